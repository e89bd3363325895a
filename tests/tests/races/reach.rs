//! How far a search reaches, what it costs, and what it says it has covered.

use bitmote_emulator::Board;
use serde_json::json;

use super::{ONE_BYTE, PROGRAM, dir, only_race, program};

#[test]
fn a_fault_that_needs_two_coincidences_is_reached() {
    // The first byte must come in one short window, and the second in another that only the first opens.
    let dir = program(
        "if (busy == 1) count = 1; if (busy == 2) __builtin_abort()",
        "busy = 1; busy = 0; if (count) { busy = 2; busy = 0; }",
    );
    let network = "app.elf --for 200ms --uart 60ms=55 --uart 140ms=55 --boot-spread 30ms --trials 1000";
    only_race(&dir, network, &["abort is called", "busy"]);
}

#[test]
fn a_boot_that_is_skipped_gives_the_same_run() {
    let dir = dir();
    let slow = PROGRAM.replace("UBRR = 12;", "TCCR1B = 3; while (TCNT1 < 9000) seen++; UBRR = 12;");
    dir.compile(
        "app.elf",
        Board::Mica,
        &slow.replace("ON_BYTE", "count += 16").replace("ON_BEAT", "count++"),
        &["-g"],
    );
    // The replay and the passing run are one tick apart, and are run from their start.
    let race = only_race(
        &dir,
        "app.elf --for 300ms --uart 250ms=55 --boot-spread 50ms --trials 300",
        &["count is lost"],
    );
    assert!(race["window"]["ticks"] == 3 && race["passing"].is_string(), "{race:#}");
}

#[test]
fn with_no_length_given_a_run_sees_its_output_three_times() {
    for (beats, length) in [(10, "2.000000 s"), (120, "7.000000 s")] {
        let dir =
            program("", &format!("if (++count == {beats}) {{ count = 0; UCR |= _BV(TXEN); UDR = 1; }}"));
        let result = dir.races("app.elf --trials 1");
        assert!(result["coverage"][0].as_str().unwrap().contains(length), "{result:#}");
    }
}

#[test]
fn a_large_network_is_searched_by_neighbourhood_and_confirmed_whole() {
    let story = dir().run("races builtin:shared-buffer --grid 3x3 --for 2s --trials 250").stdout;
    for phrase in ["shared-buffer.c:73", "neighbourhood(s)", "with all 9 motes on"] {
        assert!(story.contains(phrase), "no `{phrase}` in {story}");
    }
}

#[test]
fn the_report_tells_what_was_interrupted_and_what_was_never_tested() {
    let dir = program(
        "(void)count; seen = 1",
        "count = 1; count = 2; if (!is_due && !wide) { wide = 1; (void)seen; }",
    );
    let image = &dir.races(ONE_BYTE)["images"][0];
    assert!(
        image["interrupted"]["UART_RX"]
            .as_array()
            .unwrap()
            .iter()
            .all(|line| line.as_str().unwrap().starts_with("test.c:"))
    );
    assert!(image["tested"].as_array().unwrap().contains(&json!("count")), "{image:#}");
    assert_eq!(image["untested"], json!(["seen"]));
    assert!(dir.read("races/report.html").contains("Never put to the test</dt><dd>seen"));
}

#[test]
fn a_handler_that_keeps_to_the_motes_own_clock_is_aimed_by_its_crystal() {
    // The byte only chooses one of Timer 1's beats. Which tick of Timer 0 that meets is up to the two crystals.
    let source = "#include <avr/interrupt.h>
        #include <avr/sleep.h>
        volatile uint8_t count, beats, is_due;
        ISR(UART_RX_vect) { (void)UDR; TIFR = _BV(OCF1A); TIMSK |= _BV(OCIE1A); }
        ISR(TIMER1_COMPA_vect) { if (++beats == 10) { count += 16; TIMSK &= ~_BV(OCIE1A); } }
        ISR(TIMER0_OVF_vect) { is_due = 1; }
        int main(void) {
          UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); OCR1A = 330; TCCR1B = _BV(CTC1) | 1;
          ASSR = _BV(AS0); TCCR0 = 6; TIMSK = _BV(TOIE0); sleep_enable();
          for (;;) {
            cli();
            if (!is_due) { sei(); sleep_cpu(); continue; }
            is_due = 0;
            sei();
            __builtin_avr_delay_cycles(2);
            uint8_t old = count;
            __builtin_avr_delay_cycles(8);
            count = old + 1;
          }
        }";
    let dir = dir();
    dir.compile("app.elf", Board::Mica, source, &["-g"]);
    let network = "app.elf --for 2500ms --uart 2100ms=55 --boot-spread 200ms --trials 150";
    let race = only_race(&dir, network, &["count is lost"]);
    assert!(dir.read(race["replay"].as_str().unwrap()).contains("drift"), "{race:#}");
}

#[test]
fn one_gap_that_loses_two_updates_is_one_finding() {
    let dir = program("count += 16; busy += 16", "uint8_t a = count, b = busy; busy = b + 1; count = a + 1");
    only_race(&dir, ONE_BYTE, &["is lost"]);
}
