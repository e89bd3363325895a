//! `bitmote races` and its checks. Searches are limited by trials, so no test depends on speed.

mod atomicity;
mod checks;
mod clocks;
mod gallery;
mod memory;
mod progress;
mod reach;
mod search;

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use serde_json::Value;

fn dir() -> TestDir {
    TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"))
}

/// `ON_BYTE` runs for each byte from the UART, and `ON_BEAT` in main every 65,536 cycles.
const PROGRAM: &str = "#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
volatile uint8_t count, busy, is_due;
volatile uint16_t wide, seen;
ISR(UART_RX_vect) { (void)UDR; ON_BYTE; }
ISR(TIMER1_OVF_vect) { is_due = 1; }
int main(void) {
  UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); TCCR1B = 1; TIMSK = _BV(TOIE1); sleep_enable();
  for (;;) {
    cli();
    if (!is_due) { sei(); sleep_cpu(); continue; }
    is_due = 0;
    sei();
    __builtin_avr_delay_cycles(2);
    ON_BEAT;
  }
}";
const ONE_BYTE: &str = "app.elf --for 200ms --uart 100ms=55 --boot-spread 50ms --trials 300";

fn program(on_byte: &str, on_beat: &str) -> TestDir {
    let dir = dir();
    dir.compile(
        "app.elf",
        Board::Mica,
        &PROGRAM.replace("ON_BYTE", on_byte).replace("ON_BEAT", on_beat),
        &["-g"],
    );
    dir
}

/// The search must find one race, whose summary has these phrases and whose replay fails.
#[track_caller]
fn only_race(dir: &TestDir, arguments: &str, phrases: &[&str]) -> Value {
    let result = dir.races(arguments);
    let [race] = &result["races"].as_array().unwrap()[..] else { panic!("{arguments}: {result:#}") };
    for phrase in phrases {
        assert!(race["summary"].as_str().unwrap().contains(phrase), "no `{phrase}` in {race:#}");
    }
    let status_of = |path: &str| dir.run(&format!("run {path} --quiet")).status;
    assert_eq!(status_of(race["replay"].as_str().unwrap()), Some(1), "{race:#}");
    assert!(race["passing"].as_str().is_none_or(|path| status_of(path) == Some(0)), "{race:#}");
    race.clone()
}

#[track_caller]
fn assert_clean(dir: &TestDir, arguments: &str) {
    let result = dir.races(arguments);
    assert_eq!(result["races"], Value::Array(Vec::new()), "{arguments}");
}
