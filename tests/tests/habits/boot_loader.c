/* A boot loader for the MICAz, at 0x1f000. If the EEPROM's first byte is not 0xFF, it copies that many pages
 * of 256 bytes from the serial flash over the program. It reads as TinyOS's loader does: with opcode 68, the
 * clock idling low, and one extra clock. */
#include <avr/boot.h>
#include <avr/wdt.h>

enum { SELECT = 1 << PA3, CLOCK = 1 << PD5, TO_FLASH = 1 << PD3, FROM_FLASH = 1 << PD2 };

static uint8_t exchange(uint8_t byte, uint8_t bits) {
    while (bits--) {
        PORTD = byte & 0x80 ? TO_FLASH : 0;
        PORTD |= CLOCK;
        byte = byte << 1 | !!(PIND & FROM_FLASH);
        PORTD &= ~CLOCK;
    }
    return byte;
}

static void copy_page(uint8_t page) {
    const uint8_t header[8] = {0x68, page >> 7, page << 1};
    uint16_t address = (uint16_t)page << 8;
    PORTA &= ~SELECT;
    for (uint8_t index = 0; index < sizeof header; index++) exchange(header[index], 8);
    exchange(0, 1);
    for (uint16_t offset = 0; offset < SPM_PAGESIZE; offset += 2) {
        uint8_t low = exchange(0, 8);
        boot_page_fill(address + offset, (uint16_t)exchange(0, 8) << 8 | low);
    }
    PORTA |= SELECT;
    boot_page_erase(address);
    boot_spm_busy_wait();
    boot_page_write(address);
    boot_spm_busy_wait();
}

int main(void) {
    wdt_disable();
    PORTA = SELECT;
    DDRA = SELECT;
    DDRD = CLOCK | TO_FLASH;
    uint8_t pages = eeprom_read_byte(0);
    if (pages != 0xFF) {
        for (uint8_t page = 0; page < pages; page++) copy_page(page);
        boot_rww_enable();
        eeprom_write_byte(0, 0xFF);
        eeprom_busy_wait();
    }
    __asm__ volatile("jmp 0");
}
