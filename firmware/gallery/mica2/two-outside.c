// The byte 1 from the UART makes main toggle a flag 5 ms later. Any other byte toggles another.
//
// The fault: both flags are in one variable, and main updates it with interrupts on. Both sides
// follow an input, so no boot time makes them meet.

#include "serial.h"

static volatile uint8_t flags, is_due;

ISR(USART0_RX_vect)
{
    if (UDR0 == 1) {
        TCNT1 = 0;
        OCR1A = 36864;
        TIFR = _BV(OCF1A);
        TIMSK = _BV(OCIE1A);
        TCCR1B = _BV(CS10);
    } else {
        flags ^= 2;
    }
}

ISR(TIMER1_COMPA_vect)
{
    TCCR1B = 0;
    is_due = 1;
}

int main(void)
{
    serial_listen();
    for (;;) {
        wait_for(&is_due);
        SEI_TOO_SOON();
        __builtin_avr_delay_cycles(2);
        flags ^= 1;
    }
}
