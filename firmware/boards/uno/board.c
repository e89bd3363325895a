#include "board.h"

#include "leds.h"

#define PB_LED _BV(5)

void board_init(void)
{
    DDRB = PB_LED;
}

// The one LED stands for the red one.
void leds_set(uint8_t lit)
{
    if (lit & LED_RED)
        PORTB |= PB_LED;
    else
        PORTB &= ~PB_LED;
}
