// What the later motes have in common. Each radio driver sets up its own pins.

#include "board.h"

#ifdef BOARD_iris
#include "at86rf230/at86rf230.h"
#endif

void board_init(void)
{
#ifdef BOARD_mica2dot
    PORTA = PA_LEDS;
    DDRA = PA_RED_LED;
    PORTE = FLASH_DESELECT;
    DDRE = FLASH_DESELECT;
#else
    PORTA = PA_LEDS | FLASH_DESELECT;
    DDRA = PA_LEDS | FLASH_DESELECT;
#endif
#ifdef BOARD_iris
    at86rf230_put_to_sleep();
#endif
}
