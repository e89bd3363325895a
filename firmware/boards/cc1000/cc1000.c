#include "cc1000.h"

#include <util/delay_basic.h>

#include "driver.h"

#ifdef BOARD_mica2dot
#define PD_PALE _BV(5)
#else
#define PD_PALE _BV(4)
#endif
#define PD_PCLK _BV(6)
#define PD_PDATA _BV(7)
#define PB_DIO _BV(3)

enum { MAIN, FREQ_A, FREQ_B = 4, FSEP = 7, CURRENT = 9, FRONT_END, PA_POW, PLL, CAL = 14, MODEM0 = 17 };
enum { OFF = 0x3F, IN_RESET = 0x3A, CRYSTAL_ON = 0x3B, RECEIVING = 0x11, TRANSMITTING = 0xE1 };
enum { CAL_IDLE = 0x26, CAL_START = 0x80, CAL_COMPLETE = 0x08 };
enum { RSSI_OUTPUT = 0x02, ZERO_DBM = 0x0F, MANCHESTER_38400_BAUD = 0x55 };
enum { RECEIVE_CURRENT = 0x44, TRANSMIT_CURRENT = 0x81 };

// "Frequency programming": f = 14.7456 MHz / REFDIV * (word + 8192) / 16384.
#define REFDIV 12
#define STEP_HZ (14745600UL / REFDIV / 16384)
#define CENTRE_HZ 433002000UL
#define IF_HZ 150000UL
#define SEPARATION_HZ 64000UL

static bool is_calibrated;
static uint8_t power = ZERO_DBM;

static uint8_t shift(uint8_t byte)
{
    for (uint8_t bit = 0; bit < 8; bit++) {
        PORTD = (PORTD & ~PD_PDATA) | (byte & 0x80 ? PD_PDATA : 0);
        PORTD &= ~PD_PCLK;
        __asm__ volatile("nop");
        byte = byte << 1 | !!(PIND & PD_PDATA);
        PORTD |= PD_PCLK;
    }
    return byte;
}

static void select(uint8_t address, uint8_t is_write)
{
    PORTD &= ~PD_PALE;
    shift(address << 1 | is_write);
    PORTD |= PD_PALE;
}

static void write(uint8_t address, uint8_t value)
{
    select(address, 1);
    shift(value);
}

static uint8_t read(uint8_t address)
{
    select(address, 0);
    DDRD &= ~PD_PDATA;
    uint8_t value = shift(0);
    DDRD |= PD_PDATA;
    return value;
}

static void write_word(uint8_t address, uint8_t bytes, uint32_t word)
{
    for (; bytes > 0; word >>= 8)
        write(address + --bytes, word);
}

static void calibrate(uint8_t mode, uint8_t current)
{
    write(MAIN, mode);
    write(CURRENT, current);
    write(CAL, CAL_IDLE | CAL_START);
    while (!(read(CAL) & CAL_COMPLETE)) {
    }
    write(CAL, CAL_IDLE);
}

void cc1000_start(void)
{
    PORTD |= PD_PALE | PD_PCLK | PD_PDATA;
    DDRD |= PD_PALE | PD_PCLK | PD_PDATA;
    if (!is_calibrated)
        write(MAIN, IN_RESET);
    write(MAIN, CRYSTAL_ON);
    _delay_loop_2(CPU_HZ / 4 / 500);
    if (is_calibrated) {
        cc1000_receive();
        return;
    }
    if (DRIVER_IS_FULL)
        is_calibrated = true;
    write_word(FREQ_A, 3, (CENTRE_HZ + IF_HZ) / STEP_HZ - 8192);
    write_word(FREQ_B, 3, (CENTRE_HZ - SEPARATION_HZ / 2) / STEP_HZ - 8192);
    write_word(FSEP, 2, SEPARATION_HZ / STEP_HZ);
    write(PLL, REFDIV << 3);
    write(FRONT_END, RSSI_OUTPUT);
    write(MODEM0, MANCHESTER_38400_BAUD);
    write(PA_POW, 0);
    calibrate(RECEIVING, RECEIVE_CURRENT);
    calibrate(TRANSMITTING, TRANSMIT_CURRENT);
    cc1000_receive();
}

void cc1000_stop(void)
{
    write(MAIN, OFF);
}

void cc1000_receive(void)
{
    DDRB &= ~PB_DIO;
    write(MAIN, RECEIVING);
    write(CURRENT, RECEIVE_CURRENT);
    write(PA_POW, 0);
}

void cc1000_transmit(void)
{
    write(MAIN, TRANSMITTING);
    write(CURRENT, TRANSMIT_CURRENT);
    write(PA_POW, power);
    DDRB |= PB_DIO;
}

#if DRIVER_IS_FULL

void driver_set_attenuation(uint8_t decibels)
{
    static const uint8_t below_full[] = {0, 2, 5, 8, 11, 14, 17, 20};
    static const uint8_t settings[] = {ZERO_DBM, 0x0C, 0x09, 0x06, 0x04, 0x03, 0x02, 0x01};
    power = settings[driver_nearest(decibels, below_full, sizeof below_full)];
}

#endif
