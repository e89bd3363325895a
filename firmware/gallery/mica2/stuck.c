// Sends a byte over SPI at each beat. The UART's handler also uses the bus, and leaves it off.
//
// The fault: if that handler comes after main has switched SPI on, main waits for ever.

#include "serial.h"

static volatile uint8_t is_due;
volatile uint8_t rounds;

ISR(USART0_RX_vect)
{
    (void)UDR0;
    SPCR = 0;
}

ISR(TIMER1_COMPA_vect)
{
    is_due = 1;
}

int main(void)
{
    DDRB = 7;
    serial_listen();
    beat_start();
    for (;;) {
        wait_for(&is_due);
        SPCR = _BV(SPE) | _BV(MSTR);
        SEI_TOO_SOON();
        __builtin_avr_delay_cycles(3);
        SPDR = 0x55;
        loop_until_bit_is_set(SPSR, SPIF);
        rounds++;
    }
}
