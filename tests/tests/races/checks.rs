//! The checks, on small programs that do and do not deserve them.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;

use super::{assert_clean, dir, only_race};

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

#[test]
fn an_update_lost_to_a_uart_byte_is_found() {
    let race = only_race(
        &program("count += 16", "count++"),
        ONE_BYTE,
        &["update of count is lost", "main (test.c:", "__vector_18"],
    );
    assert_eq!((&race["check"], &race["window"]["ticks"]), (&"lost-update".into(), &3.into()));
    assert_clean(&program("count += 16", "cli(); count++; sei()"), ONE_BYTE);
}

#[test]
fn with_the_boot_pinned_the_input_moves() {
    let dir = program("count += 16", "count++");
    only_race(&dir, &format!("{ONE_BYTE} --boot 0=0s"), &["count"]);
    let fixed = dir.races(&format!("{ONE_BYTE} --boot 0=0s --input-jitter 0s --max-drift 0"));
    assert_eq!(fixed["trials"], 1);
    assert!(fixed["coverage"][0].as_str().unwrap().contains("nothing to vary"));
}

#[test]
fn a_torn_write_is_found_but_a_read_that_is_repeated_is_safe() {
    let dir = program("seen = wide", "static uint16_t next; wide = next += 0x0101");
    only_race(&dir, ONE_BYTE, &["reads wide half written"]);
    assert_clean(
        &program("wide += 0x0101", "uint16_t copy; do copy = wide; while (copy != wide); seen = copy"),
        ONE_BYTE,
    );
}

#[test]
fn a_value_that_changes_in_one_byte_only_is_not_torn() {
    assert_clean(&program("wide++", "seen = wide"), ONE_BYTE);
}

#[test]
fn an_invariant_is_checked_after_every_assignment() {
    let dir = program("busy++; busy--", "busy = 1; count = 1; busy = 0");
    assert_clean(&dir, &format!("{ONE_BYTE} --expect 0:busy<2"));
    only_race(&dir, &format!("{ONE_BYTE} --invariant 0:busy<2"), &["'0:busy<2' is broken", "sets busy to 2"]);
}

#[test]
fn a_fault_and_a_reset_that_need_a_coincidence_are_found() {
    for (harm, check) in [("__asm__(\".word 0x0001\")", "fault"), ("{ wdt_enable(0); for (;;) {} }", "reset")]
    {
        let dir = program(&format!("if (busy) {harm}"), "busy = 1; count = 1; busy = 0");
        let race = only_race(&dir, &ONE_BYTE.replace("200ms", "400ms"), &["busy"]);
        assert_eq!(race["check"], check);
    }
}

#[test]
fn a_failure_at_every_timing_is_told_as_such() {
    let dir = program("", "count = 1");
    let story = dir.run(&format!("races {ONE_BYTE} --expect 0:count==2")).stdout;
    assert!(story.contains("no offset that was tried passes"), "{story}");
}

#[test]
fn an_interrupt_is_lost_only_if_it_is_raised_twice_unserved() {
    for (cycles, status) in [(100_000, 0), (140_000, 1)] {
        let dir = program("", &format!("cli(); __builtin_avr_delay_cycles({cycles}); sei()"));
        let phrases = ["TIMER1_OVF is raised again"];
        dir.assert_fails(
            "run app.elf --boot 0=0s --for 55ms --check lost-interrupt",
            status,
            &phrases[..status as usize],
        );
    }
}

#[test]
fn collisions_and_bit_errors_are_not_the_receivers_fault() {
    let checks = "--check missed-packet,missed-ack,busy-channel,spi-collision,spi-underrun --quiet";
    for demo in ["hidden-terminal", "grid", "radio --ber 0.02"] {
        dir().assert_fails(&format!("demo {demo} {checks}"), 0, &[]);
    }
}
