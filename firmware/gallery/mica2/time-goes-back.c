// Stamps each byte from the UART with a 32-bit time, and counts the times that go backwards.
//
// The fault: the overflow's handler turns interrupts on before it counts the lap. Its flag is clear
// by then, so a nested handler reads a time that is one lap behind. Each access is atomic by itself.

#include "serial.h"

static volatile uint16_t laps;
static volatile uint8_t never;
static uint32_t before;
volatile uint8_t errors;

#ifdef FIXED
ISR(TIMER1_OVF_vect)
#else
ISR(TIMER1_OVF_vect, ISR_NOBLOCK)
#endif
{
    cli();
    laps++;
}

ISR(USART0_RX_vect)
{
    uint16_t high = laps, low = TCNT1;
    (void)UDR0;
    if (TIFR & _BV(TOV1)) {
        high++;
        low = TCNT1;
    }
    uint32_t now = (uint32_t)high << 16 | low;
    if (now < before)
        errors++;
    before = now;
}

int main(void)
{
    serial_listen();
    TIMSK = _BV(TOIE1);
    TCCR1B = _BV(CS10);
    wait_for(&never);
}
