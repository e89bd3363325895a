// What the CC2420's and the AT86RF230's drivers share: TinyOS 2's frames, and SPI as a master.
#pragma once

#include "board.h"

#define PB_DESELECT _BV(0)
#define PB_SPI_OUTPUTS (_BV(1) | _BV(2))

enum { SHORT_DATA_FRAME = 0x8841, ACK_REQUEST = 0x0020, ACK_LENGTH = 5, TINYOS_NETWORK = 0x3F };

struct header {
    uint16_t control;
    uint8_t sequence;
    uint16_t pan, destination, source;
    uint8_t network, type;
};

static uint8_t exchange(uint8_t byte)
{
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
    return SPDR;
}

// Ends the access before, and returns the radio's first byte.
static uint8_t command(uint8_t byte)
{
    PORTB |= PB_DESELECT;
    PORTB &= ~PB_DESELECT;
    return exchange(byte);
}

static __attribute__((unused)) void write_bytes(const void *bytes, uint8_t count)
{
    for (const uint8_t *byte = bytes; count--;)
        exchange(*byte++);
}

static __attribute__((unused)) void read_bytes(void *bytes, uint8_t count)
{
    for (uint8_t *byte = bytes; count--;)
        *byte++ = exchange(0);
}
