#include "flash.h"

#include "board.h"

enum { READ_STATUS = 0xD7, READ_ARRAY = 0xE8, LOAD_BUFFER = 0x53, WRITE_AND_PROGRAM = 0x82 };
enum { READY = 0x80, OFFSET_BITS = 9, READ_PADDING_BYTES = 4 };

static uint8_t transfer(uint8_t byte)
{
    for (uint8_t bit = 0; bit < 8; bit++) {
        if (byte & 0x80)
            FLASH_PORT |= TO_FLASH;
        else
            FLASH_PORT &= ~TO_FLASH;
        FLASH_PORT |= FLASH_CLOCK;
        byte = byte << 1 | ((FLASH_PIN & FROM_FLASH) != 0);
        FLASH_PORT &= ~FLASH_CLOCK;
    }
    return byte;
}

static void begin(uint8_t opcode)
{
    FLASH_DDR |= FLASH_CLOCK | TO_FLASH;
    FLASH_SELECT_PORT &= ~FLASH_DESELECT;
    transfer(opcode);
}

static void end(void)
{
    FLASH_SELECT_PORT |= FLASH_DESELECT;
}

bool flash_is_ready(void)
{
    begin(READ_STATUS);
    uint8_t status = transfer(0);
    end();
    return status & READY;
}

static void begin_when_ready(uint8_t opcode, uint32_t address)
{
    while (!flash_is_ready()) {
    }
    uint32_t place = address / FLASH_PAGE_BYTES << OFFSET_BITS | address % FLASH_PAGE_BYTES;
    begin(opcode);
    transfer(place >> 16);
    transfer(place >> 8);
    transfer(place);
}

void flash_read(uint32_t address, void *data, uint16_t length)
{
    begin_when_ready(READ_ARRAY, address);
    for (uint8_t count = 0; count < READ_PADDING_BYTES; count++)
        transfer(0);
    for (uint8_t *byte = data; length--; byte++)
        *byte = transfer(0);
    end();
}

void flash_write(uint32_t address, const void *data, uint16_t length)
{
    const uint8_t *byte = data;
    while (length) {
        uint16_t room = FLASH_PAGE_BYTES - address % FLASH_PAGE_BYTES;
        begin_when_ready(LOAD_BUFFER, address);
        end();
        begin_when_ready(WRITE_AND_PROGRAM, address);
        for (; length && room; length--, room--, address++)
            transfer(*byte++);
        end();
    }
}
