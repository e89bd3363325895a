/* Small drivers for the radios on an ATmega328P's SPI. Timer 1 counts half microseconds. */

#define US(micros) __builtin_avr_delay_cycles(16UL * (micros))
#define UNTIL(condition) while (!(condition)) {}
/* Reports the microseconds that the statements take. */
#define TIME(...) do { TCNT1 = 0; __VA_ARGS__; report(TCNT1 / 2); } while (0)
#define IRQ (PIND & 4)

uint8_t swap(uint8_t byte) { SPDR = byte; UNTIL(SPSR & 1 << SPIF); return SPDR; }

/* SELECT is the bit of port B that selects the radio. */
void begin(void) { PORTB = 1 << SELECT; DDRB = 0x2C | 1 << SELECT; DDRD = 0x80; SPCR = 0x50; TCCR1B = 2; }
void open(uint8_t first) { PORTB &= ~(1 << SELECT); swap(first); }
void close(void) { PORTB |= 1 << SELECT; }

uint16_t word(uint16_t command) {
    PORTB &= ~(1 << SELECT);
    uint16_t answer = swap(command >> 8) << 8;
    answer |= swap(command);
    close();
    return answer;
}

uint8_t get(uint8_t address) { return word(address << 8); }
/* Sends a command, and then `count` bytes that count up from `first`. */
void fill(uint8_t command, uint8_t first, uint8_t count) { open(command); while (count--) swap(first++); close(); }
void report_bytes(uint8_t command, uint8_t count) { open(command); while (count--) report(swap(0)); close(); }

/* The RFM12B, at 868 MHz and 49.2 kbit/s, in group 100. */
void start_12(void) {
    begin(); word(0); word(0x80E7); word(0xA640); word(0xC606); word(0x94A2); word(0xCA83); word(0xCE64); word(0x9850);
}
void put_12(uint8_t byte) { UNTIL(!IRQ); word(0xB800 | byte); }
void send_12(uint8_t count) {
    word(0x823D);
    put_12(0xAA); put_12(0xAA); put_12(0x2D); put_12(0x64);
    for (uint8_t byte = 1; byte <= count; byte++) put_12(byte);
    put_12(0xAA); UNTIL(!IRQ); word(0x820D);
}
void report_12(uint8_t count) { while (count--) { UNTIL(!IRQ); report(word(0xB000) & 0xFF); } }

/* The RFM69, set up as that RFM12B, with packets of variable length. DIO0 is PacketSent or CrcOk. */
void put_69(uint8_t address, uint8_t value) { word(0x8000 | address << 8 | value); }
void start_69(void) {
    begin(); put_69(3, 0x02); put_69(4, 0x8A); put_69(7, 0xD9); put_69(8, 0); put_69(9, 0); put_69(0x19, 0x42);
    put_69(0x29, 220); put_69(0x2E, 0x88); put_69(0x2F, 0x2D); put_69(0x30, 0x64); put_69(0x37, 0x90); put_69(0x3C, 0x8F);
}
void load_69(uint8_t count) { put_69(0, count); fill(0x80, 1, count); }
void send_69(void) { put_69(1, 0x0C); UNTIL(IRQ); put_69(1, 0x04); }
void report_69(void) { while (get(0x28) & 0x40) report(get(0)); }

/* The nRF24L01+ at 1 Mbit/s, with a CRC of two bytes and dynamic lengths. */
void put_24(uint8_t address, uint8_t value) { word(0x2000 | address << 8 | value); }
void start_24(uint8_t is_receiver) {
    begin(); put_24(0, 0x0E | is_receiver); put_24(6, 0x06); put_24(0x1C, 0x3F); put_24(0x1D, 7); US(1600);
}
void pulse(void) { PORTD = 0x80; US(11); PORTD = 0; }
void send_24(void) { pulse(); UNTIL(!IRQ); report(get(7)); put_24(7, 0x70); }
void report_24(void) { while (!(get(0x17) & 1)) { report(get(7) >> 1 & 7); report_bytes(0x61, get(0x60)); } }
