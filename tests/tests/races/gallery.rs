//! Each fault of the gallery is found and explained, and its twin is clean.

use std::ops::RangeInclusive;

use super::{assert_clean, dir, only_race};

/// The widths come from trying boot times one by one with `bitmote run`.
fn check(name: &str, phrases: &[&str], width: RangeInclusive<u64>) {
    let (dir, options) = (dir(), "--motes 2 --for 2s --expect all:errors==0 --trials 200");
    let race = only_race(&dir, &format!("builtin:{name} {options}"), phrases);
    assert!(width.contains(&race["window"]["ticks"].as_u64().unwrap()), "{race:#}");
    assert!(race["ticks"].as_u64().unwrap() < 7_000_000 && race["passing"].is_string(), "{race:#}");
    assert_clean(&dir, &format!("builtin:{name}-fixed {options}"));
}

/// The windows of two messages may overlap.
#[test]
fn shared_buffer() {
    check(
        "shared-buffer",
        &["ask_to_send (shared-buffer.c:73) overwrites", "_series", "start_search.c:4"],
        3000..=5200,
    );
}

#[test]
fn torn_read() {
    check("torn-read", &["total_ml", "bill (torn-read.c:33)", "(torn-read.c:22)"], 2..=2);
}

#[test]
fn lost_wake_up() {
    check(
        "lost-wake-up",
        &["has_pulse", "wait_for_pulse in main (lost-wake-up.c:48)", "(lost-wake-up.c:27)"],
        7..=9,
    );
}

#[test]
fn late_compare() {
    check("late-compare", &["(late-compare.c:48) reads TCNT1L", "TIMER1_CAPT", "(late-compare.c:50)"], 7..=7);
}

#[test]
fn late_turn() {
    check("late-turn", &["check_settings", "keeps SPI_STC waiting", "missed-ack"], 490..=510);
}

/// Two windows of about 1,900 ticks may lie so close that they count as one.
#[test]
fn early_reuse() {
    check("early-reuse", &["(early-reuse.c:50) reads pool", "(exchange.c:169)"], 1900..=4100);
}

#[test]
fn most_are_found_with_no_expectation() {
    for (name, check) in [
        ("shared-buffer", "missed-packet"),
        ("torn-read", "torn-access"),
        ("lost-wake-up", "lost-wake-up"),
        ("late-turn", "missed-ack"),
    ] {
        let race =
            only_race(&dir(), &format!("builtin:{name} --motes 2 --trials 120"), &[&format!("{name}.c")]);
        assert_eq!(race["check"], check);
    }
}

#[test]
fn the_built_in_stack_is_clean() {
    assert_clean(&dir(), "builtin:count-to-radio builtin:radio-to-leds --motes 2,1 --trials 350");
}

#[test]
fn the_demo_explains_a_race() {
    let dir = dir();
    let output = dir.command("demo race --for 1500ms").env("TMPDIR", dir.path("")).output().unwrap();
    let story = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(story.contains("ask_to_send (shared-buffer.c:73)") && story.contains("report.html"), "{story}");
}

#[test]
fn the_serial_gallery_is_found_with_no_hint() {
    let options = "--for 100ms --boot-spread 20ms --uart 30ms=01 --uart 42ms=0203040506070809 --trials 700";
    for (name, check, phrases) in [
        (
            "late-store",
            "lost-update",
            ["(late-store.c:25) interrupts and changes position", "(late-store.c:44) overwrites position"],
        ),
        (
            "null-write",
            "bad-pointer",
            ["(null-write.c:22) writes PORTA", "(null-write.c:32) sets current too late"],
        ),
        (
            "stuck",
            "no-progress",
            ["waits for SPSR for ever", "(stuck.c:13) interrupts (UART_RX) and writes SPCR"],
        ),
        (
            "time-goes-back",
            "atomicity",
            ["begins to serve TIMER1_OVF", "(time-goes-back.c:25) interrupts (UART_RX) and reads laps"],
        ),
        ("two-outside", "lost-update", ["(two-outside.c:36) overwrites flags", "(two-outside.c:19)"]),
    ] {
        let dir = dir();
        let race = only_race(&dir, &format!("builtin:mica2/{name} {options}"), &phrases);
        assert!(
            race["check"] == check && race["passing"].is_string() && race["window"].is_object(),
            "{race:#}"
        );
        assert_clean(&dir, &format!("builtin:mica2/{name}-fixed {options}"));
    }
}
