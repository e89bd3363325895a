// The AT45DB041 external flash, as one run of bytes.
//
// Use it only while the radio is stopped: on a MICA, it shares its select line with the radio's SPI.
// A call first waits for the write before it, which takes up to 20 ms.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define FLASH_PAGE_BYTES 264u
#define FLASH_BYTES (2048UL * FLASH_PAGE_BYTES)

// Whether a call would not have to wait.
bool flash_is_ready(void);

void flash_read(uint32_t address, void *data, uint16_t length);

// The other bytes of the pages that it touches stay as they are.
void flash_write(uint32_t address, const void *data, uint16_t length);
