//! Pointers, indices and return addresses that go astray.

use super::{ONE_BYTE, assert_clean, only_race, program};

#[test]
fn a_null_pointer_is_a_race_unless_nothing_comes_of_it() {
    let beat = "cli(); wide = 0; sei(); count = 1; cli(); wide = (uint16_t)&seen - 0x3B";
    let guarded =
        |access: &str| format!("if (count) {{ volatile uint8_t *at = (uint8_t *)wide; {access}; }}");
    let phrases = ["a store goes through a null pointer", "writes PORTA", "reads wide"];
    assert_eq!(
        only_race(&program(&guarded("at[0x3B] = 7"), beat), ONE_BYTE, &phrases)["check"],
        "bad-pointer"
    );
    only_race(&program(&guarded("busy = at[0x3B]"), beat), ONE_BYTE, &["a load goes through a null pointer"]);
    let result = program(&guarded("(void)at[0x3B]"), beat).races(ONE_BYTE);
    assert!(result["races"][0].is_null() && result["notes"][0]["check"] == "bad-pointer", "{result:#}");
    assert_clean(&program("wide = 0x3B; *(volatile uint8_t *)wide = 7", ""), ONE_BYTE);
}

#[test]
fn an_index_that_is_too_large_for_a_moment_is_found() {
    let store = "static volatile uint8_t slots[4]; slots[count]++";
    let beat = |guard: &str| format!("{guard} count++; if (count == 4) {{ count = 0; }}");
    let phrases = ["a store goes outside slots", "byte 4 of slots", "writes count", "reads count"];
    assert_eq!(only_race(&program(store, &beat("")), ONE_BYTE, &phrases)["check"], "overrun");
    assert_clean(&program(store, &beat("cli();")), ONE_BYTE);
}

#[test]
fn a_loop_may_serve_neighbouring_arrays_but_not_run_past_one() {
    let fill = "static uint8_t first[8], second[8];
        __attribute__((noinline, noclone)) void fill(volatile uint8_t *at, uint8_t left) { while (left--) *at++ = 1; }";
    let run = "run app.elf --boot 0=0s --for 30ms --check overrun";
    for calls in ["fill(first, 8); fill(second, 8)", "fill(second, 8); fill(first, 8)"] {
        program("", &format!("{fill} {calls}")).assert_fails(run, 0, &[]);
    }
    let dir = program("", &format!("{fill} fill(first < second ? first : second, 9)"));
    dir.assert_fails(run, 1, &["writes byte 8 of"]);
}

#[test]
fn a_damaged_return_address_is_found() {
    let smash = "__attribute__((noinline)) void clear(void) { volatile uint8_t *top = (uint8_t *)SP; if (busy) top[1] = top[2] = 0; } clear()";
    let race = only_race(
        &program(smash, "busy = 1; count = 1; busy = 0"),
        ONE_BYTE,
        &["a return address is damaged", "busy"],
    );
    assert_eq!(race["check"], "bad-jump");
}

#[test]
fn a_call_through_a_null_pointer_is_found() {
    let beat = "__attribute__((noinline)) void work(void) { seen++; } cli(); wide = 0; sei(); count = 1; cli(); wide = (uint16_t)work";
    let call = |test: &str| format!("if ({test}) ((void (*)(void))wide)()");
    only_race(&program(&call("count"), beat), ONE_BYTE, &["a call goes through a null pointer", "wide"]);
    assert_clean(&program(&call("count"), &beat.replace("sei();", "")), ONE_BYTE);
}
