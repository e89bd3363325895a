//! The search's options and outputs.

use serde_json::json;

use super::{assert_clean, dir, only_race};

const TORN: &str = "builtin:torn-read --motes 2 --trials 150";

#[test]
fn the_result_depends_on_the_seed_and_not_on_the_threads() {
    let dir = dir();
    let [one, three, reseeded] =
        ["--threads 1", "--threads 3", "--seed 2"].map(|option| dir.races(&format!("{TORN} {option}")));
    assert_eq!(one, three);
    assert_ne!(one["races"][0]["replay"], reseeded["races"][0]["replay"]);
}

#[test]
fn guidance_finds_what_as_many_random_trials_miss() {
    let arguments = format!("{TORN} --expect all:errors==0");
    assert_clean(&dir(), &format!("{arguments} --random"));
    let race = only_race(&dir(), &arguments, &["total_ml"]);
    assert!((1e-7..=2.0 / 4e6).contains(&race["chance"].as_f64().unwrap()), "{race}");
}

#[test]
fn an_exhaustive_pass_agrees_with_single_runs() {
    let (dir, network) = (dir(), "builtin:torn-read --motes 2 --for 600ms --expect all:errors==0");
    let result = dir.races(&format!("{network} --offsets -3400..-3200"));
    assert_eq!((&result["trials"], &result["failing_offsets"]), (&json!(201), &json!([[-3280, -3279]])));
    for (lead, status) in [(3281, 0), (3280, 1), (3279, 1), (3278, 0)] {
        dir.assert_fails(&format!("run {network} --boot 0={lead}ticks --boot 1=0s"), status, &[]);
    }
    let clean = dir.run(&format!("races {network} --offsets 0..99")).stdout;
    assert!(clean.contains("No race found") && clean.contains("every offset from 0 to 99 ticks"), "{clean}");
}

#[test]
fn a_finding_is_shrunk_to_the_motes_that_it_needs() {
    let dir = dir();
    let network = "builtin:torn-read builtin:count-to-leds --motes 2,6";
    let race = only_race(&dir, &format!("{network} --trials 1200"), &["total_ml"]);
    assert_eq!(race["motes"], json!([0, 1]));
    assert!(dir.read(race["replay"].as_str().unwrap()).contains("off = "));
}

#[test]
fn a_single_bit_error_is_tried_only_when_asked_for() {
    let network = "builtin:count-to-radio builtin:radio-to-leds --for 400ms --boot-spread 50ms";
    let arguments = format!("{network} --expect 0:messages_acknowledged==1 --trials 700");
    let dir = dir();
    assert_clean(&dir, &arguments);
    let result = dir.races(&format!("{arguments} --bit-errors"));
    let replay = result["races"][0]["replay"].as_str().unwrap();
    assert!(dir.read(replay).contains("flip = "));
    dir.assert_fails(&format!("run {replay}"), 1, &["messages_acknowledged"]);
}

#[test]
fn a_known_race_can_be_silenced() {
    for known in ["total_ml", "torn-read.c:33", "torn-access"] {
        let result = dir().races(&format!("{TORN} --ignore {known}"));
        assert_eq!((&result["races"], &result["silenced"]), (&json!([]), &json!(1)));
    }
    only_race(&dir(), &format!("{TORN} --ignore other_variable"), &[]);
}

#[test]
fn the_output_folder_stands_alone() {
    let dir = dir();
    let (_, image) = bitmote_firmware::GALLERY.iter().find(|(name, _)| *name == "torn-read").unwrap();
    dir.write("a<b>.elf", image);
    let race = only_race(&dir, "a<b>.elf --motes 2 --trials 150 --out deep/found", &[]);
    dir.write("a<b>.elf", "rebuilt");
    std::fs::rename(dir.path("deep/found"), dir.path("moved")).unwrap();
    let replay = race["replay"].as_str().unwrap().replace("deep/found", "moved");
    dir.assert_fails(&format!("run {replay}"), 1, &["total_ml", "torn-read.c:33"]);

    let (page, junit) = (dir.read("moved/report.html"), dir.read("moved/junit.xml"));
    assert!(["Failing run", "Nearest passing run", "a&lt;b&gt;.elf"].iter().all(|part| page.contains(part)));
    assert!(!["<b>", "src=", "url("].iter().any(|part| page.contains(part)));
    assert_eq!(page.matches("href=").count(), page.matches("href=\"#").count());
    assert!(junit.contains("failures=\"1\"") && junit.contains("total_ml"));
}

#[test]
fn bad_options_are_refused() {
    for (options, phrase) in [
        ("--offsets 0..9", "exactly two motes"),
        ("--offsets 9..0", "backwards"),
        ("--delay-range 0..9", "--delay-range"),
        ("--budget 0s", "needs some time"),
        ("--off 0", "switched off"),
        ("--out taken/folder", "cannot make this folder"),
    ] {
        let dir = dir();
        dir.write("taken", "");
        dir.assert_fails(&format!("races builtin:torn-read {options}"), 2, &[phrase]);
    }
}

#[test]
fn a_race_between_a_motes_two_crystals_needs_drift() {
    let dir = dir();
    // Timer 0 overflows every 31,250 cycles, give or take the drift.
    let program = "volatile uint8_t is_odd;
        int main(void) {
          ASSR = _BV(AS0); TCCR0 = 1; TCCR1B = 1;
          uint16_t first = 0;
          for (uint8_t wraps = 0; wraps <= 16; wraps++) {
            while (!(TIFR & _BV(TOV0))) {}
            TIFR = _BV(TOV0);
            if (!wraps) first = TCNT1;
          }
          is_odd = (uint16_t)(TCNT1 - first - (uint16_t)(16 * 31250ul)) + 30u > 60;
          for (;;) {}
        }";
    dir.compile("app.elf", bitmote_emulator::Board::Mica, program, &[]);
    let arguments = "app.elf --boot-spread 0s --for 200ms --expect 0:is_odd==0 --trials 100";
    assert_clean(&dir, &format!("{arguments} --max-drift 10"));
    let race = only_race(&dir, &format!("{arguments} --max-drift 200"), &["is_odd"]);
    assert!(dir.read(race["replay"].as_str().unwrap()).contains("drift = "));
}

#[test]
fn a_mote_that_listens_once_and_briefly_is_aimed_at_by_the_carrier() {
    let dir = dir();
    let program = "#include <avr/interrupt.h>
        #include \"radio/transceiver.h\"
        volatile uint16_t TOS_LOCAL_ADDRESS = 1, total, seen;
        ISR(TIMER1_CAPT_vect) { total += 0x0101; }
        int main(void) {
          board_init();
          transceiver_set(TOS_LOCAL_ADDRESS ? TRANSCEIVER_RECEIVE : TRANSCEIVER_TRANSMIT);
          __builtin_avr_delay_cycles(400000);
          if (TOS_LOCAL_ADDRESS) {
            TCCR1B = _BV(ICES1) | 1; TIMSK = _BV(TICIE1); sei();
            __builtin_avr_delay_cycles(100);
            seen = total;
          } else {
            PORTB |= PB_TO_RADIO; __builtin_avr_delay_cycles(300); PORTB &= ~PB_TO_RADIO;
          }
          cli();
          for (;;) {}
        }";
    let library = bitmote_tests::networks::firmware_folder().join("lib");
    let flags =
        ["-g", "-std=gnu11", "-I", library.to_str().unwrap(), &format!("{}/board.c", library.display())];
    dir.compile("app.elf", bitmote_emulator::Board::Mica, program, &flags);
    let race = only_race(&dir, "app.elf --motes 2 --trials 400", &["a read of total is torn"]);
    assert_eq!(race["window"]["ticks"], 2);
}
