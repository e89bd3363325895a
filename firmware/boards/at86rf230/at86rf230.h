// The AT86RF230's pins and commands.
#pragma once

#include <util/delay_basic.h>

#include "board.h"

#define PA_NOT_RESET _BV(6)
#define PB_SLP_TR _BV(7)
#define PD_IRQ _BV(4)

enum { READ_FRAME = 0x20, WRITE_FRAME = 0x60, READ_REGISTER = 0x80, WRITE_REGISTER = 0xC0 };
enum { TRX_STATUS = 1, TRX_STATE, TRX_CTRL_0, PHY_TX_PWR = 5, PHY_RSSI, PHY_CC_CCA = 8 };
enum { IRQ_MASK = 0x0E, IRQ_STATUS, SHORT_ADDR = 0x20, PAN_ID = 0x22, XAH_CTRL = 0x2C, CSMA_SEED_1 = 0x2E };
enum { TX_START = 2, FORCE_TRX_OFF, RX_ON = 6, TRX_OFF = 8, PLL_ON, RX_AACK_ON = 0x16, TX_ARET_ON = 0x19 };

// Longer than the radio takes to start or to wake.
static inline void at86rf230_wait(void)
{
    _delay_loop_2(CPU_HZ / 4 / 1000);
}

// Sets up SPI and resets the radio, which draws 1.5 mA from power-on until it is told to sleep.
void at86rf230_put_to_sleep(void);
