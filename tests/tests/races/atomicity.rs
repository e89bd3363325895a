//! Handlers that come between accesses that belong together.

use super::{ONE_BYTE, assert_clean, only_race, program};

/// The fault is found as atomicity, and goes with interrupts off.
#[track_caller]
fn check(on_byte: &str, on_beat: &str, phrases: &[&str], harm: &str) {
    let race = only_race(&program(on_byte, on_beat), ONE_BYTE, phrases);
    assert!(race["check"] == "atomicity" && race["evidence"].as_str().unwrap().contains(harm), "{race:#}");
    assert_clean(&program(on_byte, &format!("cli(); {on_beat}")), ONE_BYTE);
}

#[test]
fn two_variables_that_must_agree() {
    check(
        "seen += count != busy",
        "count++; busy++",
        &["writes count", "goes on and writes busy"],
        "seen is left at 1, not 0",
    );
}

#[test]
fn a_mixture_of_old_and_new_that_is_sent() {
    let send = "UCR |= _BV(TXEN); UDR = count; loop_until_bit_is_set(USR, UDRE); UDR = busy";
    check(send, "count++; busy++", &["writes count", "writes busy"], "a byte on UART 0");
}

#[test]
fn an_update_of_a_register() {
    check("PORTC |= 2", "PORTC ^= 0x11", &["reads PORTC", "goes on and writes PORTC"], "PORTC is left at");
}

#[test]
fn a_buffer_on_the_stack() {
    let compare = "volatile uint8_t *at = (uint8_t *)wide; if (at && at[0] != at[1]) seen++";
    let fill = "volatile uint8_t pair[2]; if (!wide) { cli(); pair[0] = pair[1] = 0; wide = (uint16_t)pair; continue; } pair[0]++; pair[1]++";
    check(compare, fill, &["on the stack or heap"], "seen is left at 1");
}

#[test]
fn a_flag_that_handlers_are_meant_to_see_is_a_note() {
    let result = program("seen += busy", "busy = 1; count = 1; busy = 0").races(ONE_BYTE);
    assert!(result["races"][0].is_null() && result["notes"][0]["check"] == "atomicity", "{result:#}");
}

#[test]
fn what_passes_or_only_follows_the_clock_is_no_harm() {
    assert_clean(&program("(void)count; (void)busy", "count++; busy++"), ONE_BYTE);
    assert_clean(
        &program("seen = TCNT1 + 0 * count", "count++; cli(); wide = TCNT1; sei(); count++"),
        ONE_BYTE,
    );
}

#[test]
fn a_torn_value_that_nothing_uses_is_a_note() {
    let result = program("wide += 0x0101", "(void)wide").races(ONE_BYTE);
    assert!(result["races"][0].is_null() && result["notes"][0]["check"] == "torn-access", "{result:#}");
}

#[test]
fn the_latch_that_a_timers_registers_share() {
    only_race(
        &program("OCR1B = 0x1111", "if (!wide) { OCR1A = 0x2222; wide = OCR1A != 0x2222; }"),
        ONE_BYTE,
        &["writes OCR1AH", "writes OCR1B"],
    );
}
