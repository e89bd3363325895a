//! The AT45DB041 serial flash, driven bit by bit on port A. Pages are those of the AT45DB041D's datasheet, 3595J.

use bitmote_emulator::{Engine, EventKind, Network, Settings, Tick};

use crate::motes::{self, mote_in_c, run_alone};
use crate::program::{BOTH, M103};

const DRIVER: &str = "
    void deselect(void) { PORTE |= 1 << 5; }
    uint8_t exchange(uint8_t byte) {
        for (uint8_t bit = 0; bit < 8; bit++) {
            PORTA = (byte & 0x80) | 7;
            PORTA |= 1 << 3;
            byte = byte << 1 | (PINA >> 6 & 1);
        }
        PORTA = 7;
        return byte;
    }
    void begin(uint8_t opcode) { PORTE &= ~(1 << 5); exchange(opcode); }
    void command(uint8_t opcode, uint16_t page, uint16_t offset) {
        begin(opcode);
        exchange(page >> 7);
        exchange(page << 1 | offset >> 8);
        exchange(offset);
    }
    uint8_t status(void) { begin(0xD7); uint8_t byte = exchange(0); deselect(); return byte; }
    void start(uint8_t opcode, uint16_t page) { command(opcode, page, 0); deselect(); }
    void operate(uint8_t opcode, uint16_t page) { start(opcode, page); while (!(status() & 0x80)) {} }
    /* Writes two bytes, and reports two bytes. */
    void store(uint8_t opcode, uint16_t offset, uint16_t word) {
        command(opcode, 0, offset);
        exchange(word >> 8);
        exchange(word);
        deselect();
    }
    void show(uint8_t opcode, uint16_t page, uint16_t offset) {
        command(opcode, page, offset);
        for (uint8_t padding = opcode == 0xD2 || opcode == 0xE8 ? 4 : 1; padding; padding--) exchange(0);
        uint16_t high = exchange(0);
        report(high << 8 | exchange(0));
        deselect();
    }
";

fn program(body: &str) -> String {
    format!("{DRIVER} int main(void) {{ deselect(); DDRE = 1 << 5; PORTA = 7; DDRA = 0x8F; {body} }}")
}

fn assert_reports(body: &str, expected: &[u16]) {
    for board in BOTH {
        assert_eq!(run_alone(board, &program(body)), expected, "on {board:?}");
    }
}

/// Page 23. The B revision leaves bits 1 and 0 undefined.
#[test]
fn the_status_shows_ready_and_four_megabits() {
    assert_reports("report(status() & 0xFC);", &[0x9C]);
}

/// Page 7.
#[test]
fn the_two_buffers_are_apart_and_wrap_after_264_bytes() {
    let body = "store(0x84, 263, 0x1234); store(0x87, 263, 0x5678); store(0x84, 1, 0x9ABC);
                show(0xD4, 0, 263); show(0xD6, 0, 263); show(0xD4, 0, 0);";
    assert_reports(body, &[0x1234, 0x5678, 0x349A]);
}

/// Pages 6 to 8 and 21.
#[test]
fn a_programmed_page_reads_back_directly_and_through_either_buffer() {
    let body = "store(0x84, 10, 0x1234); operate(0x83, 2047); store(0x87, 10, 0x5678); operate(0x86, 1);
                show(0xD2, 2047, 10); show(0xD2, 1, 10); show(0xD2, 2, 10);
                operate(0x53, 1); operate(0x55, 2047); show(0xD4, 0, 10); show(0xD6, 0, 10);";
    assert_reports(body, &[0x1234, 0x5678, 0xFFFF, 0x5678, 0x1234]);
    let network = motes::run(&Settings::default(), &[mote_in_c(M103, &program(body))]);
    assert_eq!(network.mote(0).unwrap().flash_page(2047)[10..12], [0x12, 0x34]);
}

/// Pages 5 to 7.
#[test]
fn a_page_read_wraps_and_a_continuous_read_goes_on_to_the_next_page() {
    let body = "store(0x84, 263, 0x1234); operate(0x83, 4); store(0x84, 0, 0x5600); operate(0x83, 5);
                show(0xD2, 4, 263); show(0xE8, 4, 263);";
    assert_reports(body, &[0x1234, 0x1256]);
}

#[test]
fn programming_without_erase_only_clears_bits() {
    let body = "store(0x84, 0, 0x0FF0); operate(0x88, 3); store(0x87, 0, 0x3C3C); operate(0x89, 3);
                show(0xD2, 3, 0); operate(0x86, 3); show(0xD2, 3, 0);";
    assert_reports(body, &[0x0C30, 0x3C3C]);
}

/// Pages 8 and 9.
#[test]
fn erasing_takes_one_page_or_a_block_of_eight() {
    let body =
        "store(0x84, 0, 0x1234); operate(0x88, 6); operate(0x88, 7); operate(0x88, 15); operate(0x88, 16);
                operate(0x81, 6); operate(0x50, 8);
                show(0xD2, 6, 0); show(0xD2, 7, 0); show(0xD2, 15, 0); show(0xD2, 16, 0);";
    assert_reports(body, &[0xFFFF, 0x1234, 0xFFFF, 0x1234]);
}

/// Page 23.
#[test]
fn a_comparison_sets_status_bit_6_on_a_mismatch() {
    let body = "store(0x84, 262, 0x1234); operate(0x83, 9); store(0x87, 262, 0x1235);
                operate(0x61, 9); report(status() & 0x40); operate(0x60, 9); report(status() & 0x40);";
    assert_reports(body, &[0x40, 0x00]);
}

/// Page 27.
#[test]
fn the_other_buffer_works_while_the_array_is_busy() {
    assert_reports(
        "start(0x83, 0); store(0x87, 0, 0x1234); show(0xD6, 0, 0); report(status() & 0x80);",
        &[0x1234, 0],
    );
}

/// The B revision's times, which are assumed.
#[test]
fn busy_shows_as_a_level_on_pa6_for_the_operations_time() {
    let cases = [(0x53, 250), (0x60, 250), (0x83, 20_000), (0x88, 14_000), (0x81, 8000), (0x50, 12_000)];
    let body = cases.map(|(opcode, _)| {
        format!(
            "start({opcode}, 0); TCNT1 = 0; begin(0xD7);
             while (!(PINA & 1 << 6)) {{}} report(TCNT1); deselect();"
        )
    });
    for board in BOTH {
        // Timer 1 counts every 2 microseconds.
        let counts = run_alone(board, &program(&format!("TCCR1B = 2; {}", body.concat())));
        for (index, (opcode, micros)) in cases.into_iter().enumerate() {
            assert!((2 * counts[index]).abs_diff(micros) <= 6, "{opcode:#x}: {counts:?}");
        }
    }
}

/// Page 5.
#[test]
fn a_continuous_read_wraps_from_the_last_page_to_the_first() {
    let body = "store(0x84, 263, 0x1234); operate(0x83, 2047); store(0x84, 0, 0x5600); operate(0x83, 0);
                show(0xE8, 2047, 263);";
    assert_reports(body, &[0x1256]);
}

/// Page 11.
#[test]
fn programming_through_a_buffer_keeps_the_buffers_other_bytes() {
    let body = "store(0x87, 0, 0x1234); command(0x85, 7, 1); exchange(0x56); deselect();
                while (!(status() & 0x80)) {} show(0xD2, 7, 0);";
    assert_reports(body, &[0x1256]);
}

/// Page 22.
#[test]
fn a_rewrite_keeps_the_page_and_leaves_it_in_the_buffer() {
    let body =
        "store(0x84, 0, 0x1234); operate(0x83, 7); operate(0x59, 7); show(0xD2, 7, 0); show(0xD6, 0, 0);";
    assert_reports(body, &[0x1234, 0x1234]);
}

/// Page 22.
#[test]
fn a_comparisons_result_appears_only_when_it_ends() {
    let body = "store(0x87, 0, 0x1234); start(0x61, 0); report(status() & 0xC0); _delay_us(250);
                report(status() & 0xC0); start(0x60, 0); report(status() & 0xC0); _delay_us(250);
                report(status() & 0xC0);";
    assert_reports(body, &[0x00, 0xC0, 0x40, 0x80]);
}

/// Page 27.
#[test]
fn the_main_memory_takes_no_command_while_the_chip_is_busy() {
    let body = "store(0x84, 0, 0x1234); start(0x83, 1); operate(0x81, 1); show(0xD2, 1, 0);";
    assert_reports(body, &[0x1234]);
}

/// The opcodes of page 29, each with the number of bytes before its output, and that output.
const LEGACY_READS: [(u8, u8, u16); 5] =
    [(0x68, 7, 0xA53C), (0x52, 7, 0xA53C), (0x54, 4, 0xA53C), (0x56, 4, 0x5AC3), (0x57, 0, 0x9C9C)];

fn assert_legacy_reads(before_selection: &str, before_output: &str) {
    let reads = LEGACY_READS.map(|(opcode, zeros, _)| {
        format!(
            "{before_selection} begin({opcode}); for (uint8_t left = {zeros}; left; left--) exchange(0);
             {before_output} high = exchange(0); report(high << 8 | exchange(0)); deselect();"
        )
    });
    let body = "uint16_t high; store(0x84, 0, 0xA53C); store(0x87, 0, 0x5AC3); operate(0x83, 0);";
    assert_reports(&format!("{body}{}", reads.concat()), &LEGACY_READS.map(|(.., word)| word));
}

/// The datasheet has no waveform for these. TinyOS's boot loader gives opcode 68 this extra clock.
#[test]
fn a_legacy_read_answers_a_clock_later_if_the_clock_idles_low() {
    assert_legacy_reads("", "PORTA |= 1 << 3; PORTA = 7;");
}

/// Atmel's driver for the AVR Butterfly uses these opcodes in SPI mode 3, with no extra clock.
#[test]
fn a_legacy_read_needs_no_extra_clock_if_the_clock_idles_high() {
    assert_legacy_reads("PORTA |= 1 << 3;", "");
}

fn warnings(body: &str) -> Vec<String> {
    let [reference, fast] = [Engine::Reference, Engine::Fast].map(|engine| {
        let mut settings = Settings::default();
        settings.engine = engine;
        let mut network = Network::new(settings, vec![mote_in_c(M103, &program(body))]).unwrap();
        network.run_collecting(Tick(4_000_000)).1
    });
    assert_eq!(reference, fast);
    let message = |kind| if let EventKind::Warning { message, .. } = kind { Some(message) } else { None };
    fast.into_iter().filter_map(|event| message(event.kind)).collect()
}

#[test]
fn each_misuse_gives_one_warning() {
    for (misuse, phrase) in [
        // Pages 28 and 29.
        ("start(0x42, 0);", "does not have"),
        ("start(0x9F, 0);", "AT45DB041D"),
        // Page 27.
        ("start(0x83, 0); show(0xD2, 0, 0);", "busy"),
        ("start(0x86, 0); store(0x87, 0, 0);", "was using it"),
        // Page 8.
        ("store(0x84, 0, 0); operate(0x88, 0); operate(0x88, 0);", "without being erased"),
        // Page 4.
        ("show(0xD4, 0, 264);", "beyond"),
        ("begin(0x81); exchange(0); deselect();", "ended before"),
    ] {
        let warnings = warnings(&format!("{misuse} _delay_ms(21); {misuse}"));
        assert!(warnings.len() == 1 && warnings[0].contains(phrase), "{misuse}: {warnings:?}");
    }
}

/// Pages 27 and 31: an erasure uses neither buffer, and an operation ignores its byte address.
#[test]
fn what_the_datasheet_allows_gives_no_warning() {
    let body = "start(0x81, 0); store(0x84, 0, 1); store(0x87, 0, 2); _delay_ms(9);
                command(0x88, 0, 511); deselect(); show(0xD6, 0, 263); status(); _delay_ms(15);
                begin(0xD2); deselect();";
    assert_eq!(warnings(body), [""; 0]);
}
