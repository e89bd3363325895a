//! The checks, on small programs that do and do not deserve them.

use bitmote_emulator::Board;
use bitmote_tests::toolchain::build_elf;

use super::{ONE_BYTE, assert_clean, dir, only_race, program};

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

#[test]
fn the_firmwares_own_word_fails_a_run_and_names_its_line() {
    let beat = "busy = 1; count = 1; busy = 0";
    let race = only_race(
        &program("if (busy) __builtin_abort()", beat),
        ONE_BYTE,
        &["(test.c:14) calls abort", "busy"],
    );
    assert_eq!(race["check"], "abort");
    let dir = program("extern void exit(int); if (busy) exit(1)", beat);
    only_race(&dir, &format!("{ONE_BYTE} --fail-at exit"), &["exit is reached", "calls exit"]);
    dir.assert_fails(
        "run app.elf --for 1ms --fail-at panic",
        2,
        &["--fail-at", "no image has a function `panic`"],
    );
    let dir = program("", "TIMSK |= _BV(OCIE1A)");
    dir.assert_fails("run app.elf --boot 0=0s --for 50ms --check abort", 1, &["no handler for TIMER1_COMPA"]);
    dir.assert_fails("run app.elf --boot 0=0s --for 50ms", 0, &[]);
}

#[test]
fn a_deliberate_halt_loses_no_wake_up() {
    let network =
        "app.elf builtin:count-to-leds --for 200ms --uart 0:60ms=55 --boot-spread 50ms --trials 300";
    assert_clean(
        &program("busy = 1", "if (++count == 3 && !busy) __asm__ volatile(\"cli $ sleep\")"),
        network,
    );
}

#[test]
fn two_inputs_are_aimed_at_each_other() {
    let source = "#include <avr/interrupt.h>
        volatile uint8_t flags, is_first = 1;
        ISR(UART_RX_vect) { (void)UDR; if (is_first) { is_first = 0; OCR1A = 20000; TCCR1B = 1; } else flags |= 2; }
        ISR(TIMER1_COMPA_vect, ISR_NOBLOCK) { TCCR1B = 0; flags ^= 1; }
        int main(void) { UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); TIMSK = _BV(OCIE1A); sei(); for (;;) {} }";
    let dir = dir();
    dir.compile("app.elf", Board::Mica, source, &["-g"]);
    let network = "app.elf --for 100ms --boot-spread 10ms --uart 50ms=01 --uart 62ms=02 --trials 300";
    only_race(&dir, network, &["update of flags is lost"]);
}

const SUPPORT: &str = "#define F_CPU 7372800\n#include <avr/io.h>\n#include <util/delay.h>\nvoid report(uint16_t value) { (void)value; }";

fn with_cc2420_driver(body: &str) -> Vec<u8> {
    let source = &format!("{SUPPORT}\n{}{body}", include_str!("../hardware/cc2420.h"));
    build_elf(Board::Micaz, "app.c", source, &["-std=gnu11"])
}

#[test]
fn a_receiver_that_was_still_starting_has_missed_nothing() {
    let body = "uint16_t TOS_NODE_ID = 1;
        int main(void) {
            start(TOS_NODE_ID);
            while (TOS_NODE_ID == 0) { strobe(9); load(0, 0xFFFF, 4); strobe(4); _delay_ms(3); }
            for (;; _delay_ms(1)) {
                if (PINE & 0x40) { strobe(0x7F); for (uint8_t left = swap(0); left; left--) swap(0); }
            }
        }";
    let dir = dir();
    dir.write("app.elf", with_cc2420_driver(body));
    let network = "app.elf --board micaz --motes 2 --for 40ms --boot-spread 15ms";
    dir.assert_fails(&format!("run {network} --expect 1:packets_received>3"), 0, &[]);
    assert_clean(&dir, &format!("{network} --trials 400"));
}

#[test]
fn a_micaz_that_leaves_an_acknowledgement_unread_has_missed_it() {
    let body = "uint16_t TOS_NODE_ID = 1;
        volatile uint8_t unread = 99;
        void take(void) { if (FIFOP) { strobe(0x7F); for (uint8_t left = swap(0); left; left--) swap(0); } }
        int main(void) {
            start(TOS_NODE_ID);
            put(0x11, 0x0AF2);
            for (uint8_t count = 0; !TOS_NODE_ID; count++) {
                strobe(9); load(1, 1, 4); send(); _delay_ms(2);
                if (count == unread) { strobe(8); strobe(8); } else take();
                _delay_ms(20);
            }
            for (;;) take();
        }";
    let (dir, run) = (
        dir(),
        "run app.elf --board micaz --motes 2 --boot 0=5ms --boot 1=0s --for 120ms --check missed-ack",
    );
    dir.write("app.elf", with_cc2420_driver(body));
    dir.assert_fails(&format!("{run} --expect 0:packets_acknowledged>=4"), 0, &[]);
    dir.assert_fails(&format!("{run} --set unread=2"), 1, &["mote 0 by", "its acknowledgement is missed"]);
}

/// Both pass through PLL_ON before they send, which is not a radio that is switched off.
#[test]
fn an_iris_that_leaves_its_partners_own_acknowledgement_unread_has_missed_it() {
    let body = "uint16_t TOS_NODE_ID = 1;
        volatile uint8_t unread = 99;
        int main(void) {
            start(TOS_NODE_ID);
            go(RX_ON);
            for (uint8_t count = 0; !TOS_NODE_ID; count++) {
                go(PLL_ON); pulse(); load(1, 1, 4); put(2, RX_ON); await(TRX_END); await(TRX_END);
                if (count != unread) report_frame();
                _delay_ms(20);
            }
            for (;;) {
                await(TRX_END); report_frame(); go(PLL_ON); pulse();
                begin(0x60); swap(5); swap(2); swap(0); swap(7); put(2, RX_ON); await(TRX_END);
            }
        }";
    let (dir, source) = (dir(), format!("{SUPPORT}\n{}{body}", include_str!("../hardware/at86rf230.h")));
    dir.write("app.elf", build_elf(Board::Iris, "app.c", &source, &["-std=gnu11"]));
    let run = "run app.elf --board iris --motes 2 --boot 0=5ms --boot 1=0s --for 120ms --check missed-ack";
    dir.assert_fails(&format!("{run} --expect 0:packets_acknowledged>=4"), 0, &[]);
    dir.assert_fails(&format!("{run} --set unread=2"), 1, &["mote 0 by", "its acknowledgement is missed"]);
}

#[test]
fn conditions_take_counters() {
    let (dir, run) =
        (dir(), "run builtin:count-to-radio builtin:radio-to-leds --boot-spread 0s --for 1100ms");
    dir.assert_fails(&format!("{run} --expect 1:packets_received==4 --invariant all:packets_sent<5"), 0, &[]);
    dir.assert_fails(&format!("{run} --expect all:frames_sent==0"), 1, &["frames_sent is 4 on mote 0"]);
    dir.assert_fails(
        &format!("{run} --invariant 0:packets_acknowledged<3"),
        1,
        &["mote 0 by 0.7", "is broken"],
    );
    assert_eq!(
        dir.json(&format!("{run} --until 0:packets_sent==2 --save two"))["motes"][0]["packets_sent"],
        2
    );
    dir.assert_fails("run --resume two --for 1100ms --invariant 0:packets_sent<4", 1, &["is broken"]);
}

#[test]
fn a_search_says_when_nothing_was_sent_or_aimed_at() {
    let story = dir().run("races builtin:count-to-leds --motes 2 --for 100ms --trials 20").stdout;
    assert!(story.contains("No mote sent anything") && story.contains("Nothing was aimed at"), "{story}");
}

#[test]
fn a_run_can_be_made_to_fail_at_a_place_or_for_missing_one() {
    let (dir, run) =
        (program("", "PORTA ^= 7; DDRA = 7"), "run app.elf --boot 0=0s --for 100ms --uart 30ms=55");
    for (options, status, phrase) in [
        ("--reach __vector_18 --reach 0:leds@80ms --fail-at __vector_18@40ms --fail-at frames", 0, ""),
        ("--reach __vector_18@40ms", 1, "from 0.040000 s on, it never happens that __vector_18 is reached"),
        ("--reach uart", 1, "a byte is sent on a UART"),
        ("--fail-at 0:0x0048", 1, "(0x0048) is reached"),
        ("--fail-at 0x0049", 2, "no image has an instruction at 0x0049"),
        ("--reach 3:main", 2, "there is no mote 3"),
        ("--reach 0:main@soon", 2, "soon"),
    ] {
        dir.assert_fails(&format!("{run} {options}"), status, &[phrase][..status.min(1) as usize]);
    }
    dir.write("a.toml", "version = 1\nimages = ['app.elf']\nfor = '1ms'\nfail_at = ['UART in main']");
    dir.assert_fails("run a.toml", 2, &["a.toml:4", "no interrupt `UART`", "UART_RX"]);
}

#[test]
fn a_wake_up_that_is_only_a_moment_late_is_a_note() {
    let source = |period: u16| {
        format!(
            "#include <avr/interrupt.h>
            #include <avr/sleep.h>
            volatile uint8_t has_byte, bytes;
            ISR(UART_RX_vect) {{ (void)UDR; has_byte = 1; }}
            EMPTY_INTERRUPT(TIMER1_COMPA_vect);
            int main(void) {{
              UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); OCR1A = {period}; TCCR1B = 9; TIMSK = _BV(OCIE1A);
              sleep_enable(); sei();
              for (;;) if (has_byte) {{ has_byte = 0; bytes++; }} else sleep_cpu();
            }}"
        )
    };
    for (period, list, other) in [(2500, "notes", "races"), (40_000, "races", "notes")] {
        let dir = dir();
        dir.compile("app.elf", Board::Mica, &source(period), &["-g"]);
        let result = dir.races(ONE_BYTE);
        assert!(result[list][0]["check"] == "lost-wake-up" && result[other][0].is_null(), "{result:#}");
    }
}

#[test]
fn a_counter_that_wraps_in_a_sum_is_blamed() {
    let wait = "uint16_t began = TCNT1, until = began + 400; if (until > 0xFFF0) until = 0xFFF0; while (TCNT1 < until) {} count += (uint16_t)(TCNT1 - began) < 400";
    let race = only_race(
        &program(wait, ""),
        &format!("{ONE_BYTE} --invariant 0:count==0"),
        &["TCNT1 is about to wrap"],
    );
    assert!((390..=430).contains(&race["window"]["ticks"].as_u64().unwrap()), "{race:#}");
}
