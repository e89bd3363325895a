// What the gallery's programs for one MICA2 share: a UART that listens, and a beat from Timer 1.
#pragma once

#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <stdint.h>
#include <util/delay_basic.h>

// The fault is one `sei` too many, unless the program says otherwise.
#ifdef FIXED
#define SEI_TOO_SOON()
#else
#define SEI_TOO_SOON() sei()
#endif

static inline void serial_listen(void)
{
    UBRR0L = 7;
    UCSR0B = _BV(RXEN0) | _BV(RXCIE0);
}

// Raises TIMER1_COMPA every 10 ms.
static inline void beat_start(void)
{
    OCR1A = 9215;
    TIMSK = _BV(OCIE1A);
    TCCR1B = _BV(WGM12) | _BV(CS11);
}

// Sleeps until a handler sets the flag, and clears it. Returns with interrupts off.
static inline void wait_for(volatile uint8_t *flag)
{
    cli();
    while (!*flag) {
        sleep_enable();
        sei();
        sleep_cpu();
        cli();
    }
    *flag = 0;
}
