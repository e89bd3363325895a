#include "at86rf230.h"

#include "ieee802154.h"

void at86rf230_put_to_sleep(void)
{
    PORTB |= PB_DESELECT;
    DDRB |= PB_DESELECT | PB_SPI_OUTPUTS | PB_SLP_TR;
    SPCR = _BV(SPE) | _BV(MSTR);
    SPSR = _BV(SPI2X);
    DDRA |= PA_NOT_RESET;
    at86rf230_wait();
    PORTA |= PA_NOT_RESET;
    command(WRITE_REGISTER | TRX_STATE);
    exchange(TRX_OFF);
    at86rf230_wait();
    PORTB |= PB_SLP_TR | PB_DESELECT;
}
