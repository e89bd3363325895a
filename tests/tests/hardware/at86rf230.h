/* A bare AT86RF230 driver for tests. Timer 1 counts CPU cycles. */
#define IRQ (PIND >> 4 & 1)
#define TIME(...) do { TCNT1 = 0; __VA_ARGS__; report(TCNT1); } while (0)
#define UNTIL(condition) while (!(condition)) {}
#define WAIT(micros) _delay_loop_2((micros) * 1.8432)
#define SLP_TR(level) ((level) ? (PORTB |= 0x80) : (PORTB &= ~0x80))
enum { TX_START = 2, FORCE_TRX_OFF, RX_ON = 6, TRX_OFF = 8, PLL_ON, RX_AACK_ON = 0x16, TX_ARET_ON = 0x19 };
enum { PLL_LOCK = 1, RX_START = 4, TRX_END = 8, TRX_UR = 0x40 };
uint8_t swap(uint8_t byte) { SPDR = byte; UNTIL(SPSR & 0x80); return SPDR; }
void begin(uint8_t byte) { PORTB |= 1; PORTB &= ~1; swap(byte); }
void put(uint8_t at, uint8_t value) { begin(0xC0 | at); swap(value); }
uint8_t get(uint8_t at) { begin(0x80 | at); return swap(0); }
uint8_t status(void) { return get(1) & 0x1F; }
uint8_t causes(void) { return get(0x0F); }
void go(uint8_t wanted) { put(2, wanted); UNTIL(status() != 0x1F); causes(); }
void await(uint8_t cause) { do UNTIL(IRQ) while (!(causes() & cause)); }
void pins(void) { PORTB = 1; DDRB = 0x87; SPCR = 0x50; SPSR = 1; TCCR1B = 1; PORTA = 0x40; DDRA = 0x40; }
void power(void) { pins(); WAIT(510); }
/* PAN 0x22, a short address, and the radio's own CRC. It is left in TRX_OFF. */
void start(uint16_t own) {
    power();
    go(TRX_OFF);
    put(0x22, 0x22); put(0x20, own); put(0x21, own >> 8); put(5, 0x80);
}
/* A data frame whose sequence number is 7, with `bytes` bytes of payload that count up. */
void load(uint8_t wants_ack, uint16_t to, uint8_t bytes) {
    begin(0x60);
    swap(11 + bytes); swap(0x41 | wants_ack << 5); swap(0x88); swap(7);
    swap(0x22); swap(0); swap(to); swap(to >> 8); swap(9); swap(0);
    for (uint8_t index = 0; index < bytes; index++) swap(index);
    PORTB |= 1;
}
void pulse(void) { SLP_TR(1); SLP_TR(0); }
void send(void) { pulse(); await(TRX_END); }
/* The length, the frame and the LQI. */
void report_frame(void) { begin(0x20); uint8_t length = swap(0); report(length); do report(swap(0)); while (length--); }
