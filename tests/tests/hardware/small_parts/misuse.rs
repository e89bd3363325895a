//! What a part ignores or forbids gives one warning, which names the instruction.

use bitmote_emulator::{Board, EventKind, MoteConfig, Network, Settings, Tick};

use super::{ONE_WIRE, POTENTIOMETER};
use crate::motes::{self, mote_in_c};

const CC2420: &str = include_str!("../cc2420.h");
const AT86RF230: &str = include_str!("../at86rf230.h");
const CC1000: &str = include_str!("../cc1000.h");

/// Each warning's message, and its instruction as text. The engines must agree on the addresses.
fn warnings(mote: MoteConfig) -> Vec<(String, String)> {
    let firmware = mote.firmware().clone();
    motes::run(&Settings::default(), std::slice::from_ref(&mote));
    let (_, events) = Network::new(Settings::default(), vec![mote]).unwrap().run_collecting(Tick(4_000_000));
    let warning = |kind| match kind {
        EventKind::Warning { message, address, .. } => Some((message, firmware.disassemble(address))),
        _ => None,
    };
    events.into_iter().filter_map(|event| warning(event.kind)).collect()
}

fn twice(board: Board, driver: &str, setup: &str, body: &str) -> Vec<(String, String)> {
    let source = format!(
        "{driver} int main(void) {{ {setup} for (volatile uint8_t n = 0; n < 2; n++) {{ {body} }} }}"
    );
    warnings(mote_in_c(board, &source))
}

/// The instruction's text must hold the I/O address, or the name, of `register`.
#[track_caller]
fn assert_one(found: &[(String, String)], words: &str, register: (&str, &str)) {
    let is_right = |(message, instruction): &(String, String)| {
        let instruction = instruction.to_lowercase();
        message.contains(words) && (instruction.contains(register.0) || instruction.contains(register.1))
    };
    assert!(found.len() == 1 && is_right(&found[0]), "{words}: {found:?}");
}

#[test]
fn the_at86rf230_names_the_write_that_it_ignored() {
    let (spdr, portb) = (("0x2e", "spdr"), ("0x05", "portb"));
    for (setup, body, words, register) in [
        ("pins();", "put(2, TRX_OFF);", "510 us", spdr),
        ("start(1); SLP_TR(1);", "load(0, 2, 1);", "asleep", spdr),
        ("start(1); PORTA = 0;", "put(9, 1);", "in reset", spdr),
        ("power();", "put(2, RX_ON);", "out of P_ON", spdr),
        ("start(1); put(2, PLL_ON);", "put(2, RX_ON);", "during a change", spdr),
        ("start(1);", "put(2, 4);", "reserved value", spdr),
        ("start(1); go(RX_ON);", "put(2, TX_START);", "sent no frame", spdr),
        ("start(1); put(2, PLL_ON);", "pulse();", "sent no frame", portb),
        ("start(1); go(PLL_ON);", "pulse(); begin(0x60); swap(9); WAIT(600);", "stale byte", spdr),
        ("start(1);", "load(0, 2, 119);", "only 128", spdr),
        ("start(1); go(PLL_ON);", "put(8, 0xAB);", "receiver is off", spdr),
        ("start(1);", "put(8, 0x2A);", "11 to 26", spdr),
        ("start(1);", "put(0x2F, 0x53);", "later chip", spdr),
    ] {
        assert_one(&twice(Board::Iris, AT86RF230, setup, body), words, register);
    }
}

/// The pages are those of SWRS041C.
#[test]
fn the_cc2420_names_the_write_to_spdr_that_it_ignored() {
    for (setup, body, words) in [
        // Page 13.
        ("power(); PORTA = 0; PORTA = 0x60;", "strobe(1);", "regulator"),
        // Pages 29 and 31.
        ("power(); strobe(1);", "strobe(3);", "ignored a strobe"),
        ("power();", "ram(0x160, 0); swap(1);", "RAM or a FIFO"),
        // Pages 61 and 62.
        ("power(); put(0x10, 0);", "put(0x18, 1);", "stays in reset"),
        ("power();", "get(0x31);", "no register"),
        // Pages 39 and 50.
        ("start(1);", "load(0, 2, 100);", "only 128"),
        ("start(1); strobe(0x3F); swap(9);", "strobe(0x7F); swap(0);", "read beyond"),
        ("start(1); strobe(6);", "strobe(5);", "STXONCCA"),
        // Pages 45 and 46.
        ("start(1);", "strobe(0x0E); swap(0x0E);", "ENC_BUSY"),
        ("start(1);", "strobe(0x0D);", "SEC_MODE"),
        // Pages 65, 75 and 81.
        ("power();", "put(0x12, 0x0508);", "not modelled"),
        ("power();", "put(0x22, 1);", "not modelled"),
        ("power();", "put(0x1D, 1);", "not modelled"),
    ] {
        assert_one(&twice(Board::Micaz, CC2420, setup, body), words, ("0x0f", "spdr"));
    }
}

/// Page 50.
#[test]
fn cca_that_is_read_only_before_it_is_valid_names_the_read() {
    let found = |body| twice(Board::Micaz, CC2420, "start(1); strobe(6);", &str::repeat(body, 2));
    assert_one(
        &found("strobe(3); _delay_us(400); report(CCA); _delay_ms(2); strobe(6);"),
        "CCA",
        ("0x10", "pind"),
    );
    assert_eq!(found("strobe(3); report(CCA); strobe(6); load(0, 2, 1); send(); strobe(6);"), []);
    assert_eq!(found("strobe(3); UNTIL(CCA); strobe(6);"), []);
    assert_eq!(found("strobe(3); load(0, 2, 1); send(); report(SFD); strobe(6);"), []);
}

#[test]
fn what_careful_drivers_do_to_a_cc2420_is_quiet() {
    let body = "PORTA = 0; PORTA = 0x60; strobe(0); _delay_ms(1); put(0x10, 0); put(0x10, 0xF800); strobe(6);
                start(1); strobe(0x7F); swap(0); strobe(8); strobe(8); strobe(3); strobe(5); strobe(7);";
    assert_eq!(twice(Board::Micaz, CC2420, "power();", body), []);
}

#[test]
fn the_cc1000_names_the_clock_edge_that_ends_a_wrong_write() {
    for (body, words) in [
        ("put(0, 0x3A); put(9, 1);", "RESET_N"),
        ("put(0x30, 1);", "no register"),
        ("put(14, 0xA6);", "CAL_START"),
        ("put(12, 8); put(0, 0x11);", "REFDIV"),
        ("put(17, 0x59); put(0, 0x11);", "asynchronous"),
    ] {
        assert_one(&twice(Board::Mica2, CC1000, "start();", body), words, ("0x12", "portd"));
    }
}

#[test]
fn a_pulse_during_the_tr1000s_switch_to_transmit_is_named() {
    let found = |wait| {
        let body = format!("PORTD = 0x40; _delay_us({wait}); PORTB = 8; PORTB = 0; PORTD = 0;");
        twice(Board::Mica, "", "DDRD = 0xC0; DDRB = 8;", &body)
    };
    assert_one(&found(1), "TR1000", ("0x18", "portb"));
    assert_eq!(found(13), []);
}

#[test]
fn a_step_of_the_unpowered_potentiometer_is_named_and_a_blinking_led_is_not() {
    let found = |setup, body| twice(Board::Mica, POTENTIOMETER, setup, body);
    assert_one(&found("power_up(); PORTE = 0;", "set(3);"), "no power", ("0x1b", "porta"));
    assert_eq!(found("DDRA = 7;", "step(0, 3);"), []);
}

#[test]
fn the_id_chip_names_the_end_of_a_command_that_it_ignores() {
    let driver = ONE_WIRE.replace("DDRE = 1 << 5", "DDRA = 1 << 4").replace("DDRE", "DDRA");
    // The delays are written for 4 MHz.
    let driver = driver.replace("(micros);", "(2 * micros);");
    let found = |command| twice(Board::Mica2, &driver, "", &format!("read_rom({command});"));
    assert_one(&found(0x55), "ignored a command", ("0x1a", "ddra"));
    assert_one(&found(0xF0), "Search ROM", ("0x1a", "ddra"));
    assert_eq!(found(0x33), []);
}

#[test]
fn a_byte_for_an_ad5242_that_is_cut_short_is_named() {
    let driver = "
        void bits(uint16_t value, uint8_t count) {
            while (count--) { uint8_t low = value >> count & 1 ? 0 : 2; DDRD = 1 | low; DDRD = low; DDRD = 1 | low; }
        }";
    let found = |count| {
        let body = format!(
            "DDRD = 2; DDRD = 3; bits(0x2C << 2 | 1, 9); bits(1, {count}); DDRD = 3; DDRD = 2; DDRD = 0;"
        );
        twice(Board::Mica2, driver, "", &body)
    };
    assert_one(&found(4), "cut short", ("0x11", "ddrd"));
    assert_eq!(found(9), []);
}

#[test]
fn the_serial_flash_names_the_clock_edge_that_ends_an_unknown_opcode() {
    let body = "PORTA = 0; for (uint8_t bit = 0; bit < 32; bit++) { PORTD = 8; PORTD = 0x28; } PORTA = 8;";
    assert_one(
        &twice(Board::Mica2, "", "DDRD = 0x28; PORTA = 8; DDRA = 8;", body),
        "serial flash",
        ("0x12", "portd"),
    );
}
