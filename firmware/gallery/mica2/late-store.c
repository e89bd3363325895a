// Sends four bytes over SPI at each beat. The first comes from main, and the rest from the handler.
//
// The fault: main starts the transfer, and only then stores the position. If a long handler comes
// in between, the transfer's handler finds the old position, and sends the first byte again.

#include "serial.h"

static volatile uint8_t is_due, position;

ISR(USART0_RX_vect)
{
    (void)UDR0;
    sei();
    _delay_loop_1(50);
}

ISR(TIMER1_COMPA_vect)
{
    is_due = 1;
}

ISR(SPI_STC_vect)
{
    while (position < 4) {
        SPDR = position++;
        loop_until_bit_is_set(SPSR, SPIF);
        (void)SPDR;
    }
    position = 0;
}

int main(void)
{
    DDRB = 7;
    SPCR = _BV(SPIE) | _BV(SPE) | _BV(MSTR);
    serial_listen();
    beat_start();
    for (;;) {
        wait_for(&is_due);
        uint8_t first = position;
        SEI_TOO_SOON();
        SPDR = first;
        __builtin_avr_delay_cycles(4);
        position = first + 1;
    }
}
