//! Seeded random firmware that polls a radio's register and then sleeps between the bytes of an SPI slave. Its
//! handler mostly leaves no trace, or nearly none. A timer folds the traces into `sum`, so a wrong value lasts.

use bitmote_emulator::Board;
use bitmote_tests::toolchain::build_elf;
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

const SUPPORT: &str = "
    #define F_CPU 4000000
    #include <avr/interrupt.h>
    #include <avr/wdt.h>
    #include <util/delay.h>
    volatile uint8_t count, last, mode, one, other = 1, next, wait, table[4];
    uint16_t sum;
    void report(uint16_t value) { sum = sum * 31 + value; }
    uint16_t convert(uint8_t channel) { return channel; }
    ISR(TIMER0_OVF_vect) {
        report(count); report(last); report(one); report(other); report(table[sum & 3]); report(ICR1); report(TIFR);
        mode = sum & 1; next = sum; one = sum >> 8; wait = sum & 2 ? 5 : 0;
    }
";

const STATEMENTS: &[&str] = &[
    "if (byte == 0xAA || byte == 0x55) count++;",
    "if (byte > 250) count++; else one = 0;",
    "last = byte;",
    "last = byte * 3 + mode;",
    "if (byte & 1) one = 7;",
    "if (byte & 1) one = 7; else one = 8;",
    "if (byte > 100) mode = 0; else if (mode) count++; else mode = 0;",
    "if (byte & 4) one = 1; else one = one ? 1 : 2;",
    "one = other;",
    "if (mode) { uint8_t kept = one; one = other; other = kept; }",
    "if (byte == last) count++; if (mode) last = byte;",
    "table[byte & 3] = byte;",
    "if (table[byte & 3] == 9) count++;",
    "if (wait) wait--;",
    "if (byte < 9) PORTC++; else PORTC = PORTC;",
    "wdt_reset();",
    "if (mode) last = TCNT1L;",
    "if (byte & 16) _delay_loop_1(60);",
    "if (byte == 3) _delay_loop_2(900);",
    "{ volatile uint8_t frame[9]; frame[byte & 1] = byte; if (frame[byte & 1] == 77) count++; }",
];
const ANSWERS: &[&str] =
    &["", "", "SPDR = next;", "SPDR = next;", "SPDR = byte;", "SPDR = 0x33;", "SPDR = one;"];
const SLEEPS: &[&str] = &[
    "MCUCR |= 0x20; sei(); asm volatile(\"sleep\");",
    "cli(); MCUCR |= 0x20; sei(); asm volatile(\"sleep\"); MCUCR &= ~0x20;",
    "cli(); MCUCR = SPCR & 0x80 && TIMSK ? 0x20 : 0x30; if (last == 99) other++; sei(); asm volatile(\"sleep\");",
];
/// What runs beside the loop that polls the CC1000, and what that loop does besides.
const BESIDE_POLLING: &[&str] =
    &["", "SPCR = 0x40;", "SPCR = 0xC0;", "SPCR = 0xC0; sei();", "TCCR1B = 0; SPCR = 0x40;"];
const IN_POLLING: &[&str] =
    &["", "", "", "last = SPSR;", "last = PINB & 4;", "PORTA ^= 1;", "put(2, 7);", "PORTC ^= 1;"];

/// The board is a MICA or a MICA2.
pub fn random_elf(board: Board, mut random: Key) -> Vec<u8> {
    let mut pick = |choices: &[&'static str]| *choices.choose(&mut random).unwrap();
    let handler = [
        pick(ANSWERS),
        pick(STATEMENTS),
        pick(&[STATEMENTS, &[""; 20]].concat()),
        pick(&["", "", "", "SPDR = 1;"]),
    ];
    let (handler, sleep, beside, inside) =
        (handler.join(" "), pick(SLEEPS), pick(BESIDE_POLLING), pick(IN_POLLING));
    let (format, watchdog) = (pick(&["0", "0", "0", "4", "8", "0x20"]), pick(&["", "", "WDTCR = 0x08;"]));
    let (driver, start) = if board == Board::Mica2 {
        let calibrate = format!(
            "put(14, 0xA6); while (!(get(14) & 8)) {{ {inside} }} cli(); report(TCNT0); report(SPDR);"
        );
        (
            include_str!("../hardware/cc1000.h"),
            format!("start(); TCCR1B = 0; put(0, 0x11); {beside} {calibrate} receive();"),
        )
    } else {
        let half_bit = random.random_range(30..120);
        ("", format!("PORTD = DDRD = 0xC0; DDRB = 0x80; DDRE = 0x20; OCR2 = {half_bit}; TCCR2 = 0x19;"))
    };
    let source = format!(
        "{SUPPORT}{driver}
        ISR(SPI_STC_vect) {{ uint8_t byte = SPDR; (void)byte; {handler} }}
        int main(void) {{ TCCR0 = 6; {start} SPCR = 0xC0 | {format}; TIMSK = 1; {watchdog} for (;;) {{ {sleep} }} }}"
    );
    build_elf(board, "listener.c", &source, &["-std=gnu11"])
}
