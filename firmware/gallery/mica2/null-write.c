// Keeps the last byte from the UART in a message.
//
// The fault: the UART listens before the message has been chosen. The handler then stores through a
// null pointer, which leads to PORTA.

#include "serial.h"

struct message {
    uint8_t data[0x3B], last;
};

static struct message buffer, *volatile current;
static volatile uint8_t never;

ISR(USART0_RX_vect)
{
    uint8_t byte = UDR0;
#ifdef FIXED
    if (!current)
        return;
#endif
    current->last = byte;
}

int main(void)
{
    serial_listen();
    sei();
    // The rest of the set-up takes 20 ms.
    _delay_loop_2(36864);
    cli();
    current = &buffer;
    wait_for(&never);
}
