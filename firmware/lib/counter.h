// The 8-bit count at 1,024 Hz that timer.c stands on, and its two handlers. Only timer.c includes it.
#pragma once

#include <stdbool.h>

#include "interrupts.h"

// Called from the handlers.
static inline void counter_on_wrap(void);
static inline void counter_on_match(void);

// The ATmega103 signals a match when the count reaches the compare value, the other chips when it leaves it.
#if defined(__AVR_ATmega103__) || defined(BOARD_uno)
#define MATCH_LAG 0
#else
#define MATCH_LAG 1
#endif

#ifdef BOARD_uno

// There is no watch crystal, and no prescaler divides the CPU's clock evenly. So Timer 1 interrupts at each count.
static volatile uint8_t counter_count, counter_compare;
#define COUNT counter_count
#define COMPARE counter_compare

ISR(TIMER1_COMPA_vect)
{
    if (!++COUNT)
        counter_on_wrap();
    else if (COUNT == COMPARE)
        counter_on_match();
}

static inline bool counter_is_running(void)
{
    return TCCR1B;
}

static inline void counter_start(void)
{
    OCR1A = CPU_HZ / TIMER_HZ - 1;
    TIMSK1 = _BV(OCIE1A);
    TCCR1B = _BV(WGM12) | _BV(CS10);
}

static inline void counter_await_compare(void)
{
}

#elif defined(AS2)

// The crystal is on Timer 2.
#define COUNT TCNT2
#define COMPARE OCR2A
#define CRYSTAL_BY_32 (_BV(CS21) | _BV(CS20))

PREEMPTIBLE_ISR(TIMER2_OVF_vect)
{
    counter_on_wrap();
}

PREEMPTIBLE_ISR(TIMER2_COMPA_vect)
{
    counter_on_match();
}

static inline bool counter_is_running(void)
{
    return bit_is_set(ASSR, AS2);
}

static inline void counter_start(void)
{
    ASSR = _BV(AS2);
    TCCR2B = CRYSTAL_BY_32;
    loop_until_bit_is_clear(ASSR, TCR2BUB);
    TIFR2 = _BV(TOV2) | _BV(OCF2A);
    TIMSK2 = _BV(TOIE2) | _BV(OCIE2A);
}

static inline void counter_await_compare(void)
{
    loop_until_bit_is_clear(ASSR, OCR2AUB);
}

#else

// The crystal is on Timer 0. Clear-on-compare is not used, since its period differs between the two chips.
#define COUNT TCNT0
#define COMPARE OCR0
#define CRYSTAL_BY_32 (_BV(CS01) | _BV(CS00))

PREEMPTIBLE_ISR(TIMER0_OVF_vect)
{
    counter_on_wrap();
}

PREEMPTIBLE_ISR(TIMER0_COMP_vect)
{
    counter_on_match();
}

static inline bool counter_is_running(void)
{
    return bit_is_set(ASSR, AS0);
}

static inline void counter_start(void)
{
    ASSR = _BV(AS0);
    TCCR0 = CRYSTAL_BY_32;
    loop_until_bit_is_clear(ASSR, TCR0UB);
    ATOMIC {
        TIFR = _BV(TOV0) | _BV(OCF0);
        TIMSK |= _BV(TOIE0) | _BV(OCIE0);
    }
}

static inline void counter_await_compare(void)
{
    loop_until_bit_is_clear(ASSR, OCR0UB);
}

#endif
