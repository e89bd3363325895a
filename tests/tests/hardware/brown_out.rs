//! Turning the brown-out detector off for a sleep: "BOD Disable" in Atmel's datasheet 8271.

use bitmote_emulator::ChipKind;

use crate::bench::{Bench, Run, run};
use crate::chips::*;

const DISABLE: &str = "put MCUCR, 1<<BODS|1<<BODSE; put MCUCR, 1<<BODS";

/// A power-down until cycle 5000, with an oscillator that starts in 6 cycles.
fn sleep_after(chip: ChipKind, sequence: &str, extended_fuses: u8) -> Run {
    let statements =
        format!("put EIMSK, 1; put SMCR, 1<<SE|1<<SM1; {sequence}; sei; sleep; halt; INT0_vect: mark");
    Bench::new(chip, &statements)
        .fused(&[0xE2, 0xD9, extended_fuses])
        .toggling(pin(chip, "INT0"), true, [5000])
        .run()
}

#[test]
fn waking_takes_60_microseconds_only_if_the_sleep_follows_the_sequence_at_once() {
    for chip in [M328, M1284] {
        for (sequence, fuses, expected) in [
            (DISABLE.to_owned(), 0xFD, 240),
            (DISABLE.to_owned(), 0xFF, 6),
            (format!("{DISABLE}; wait 3"), 0xFD, 6),
            (DISABLE.replace(';', "; wait 2;"), 0xFD, 6),
            ("put MCUCR, 1<<BODS".to_owned(), 0xFD, 6),
        ] {
            assert_eq!(sleep_after(chip, &sequence, fuses).requests(), [5000 + expected], "{sequence}");
        }
    }
}

#[test]
fn the_detector_is_counted_as_off_for_that_sleep() {
    let [on, off] = ["wait 6", DISABLE].map(|sequence| {
        let run = sleep_after(M328, sequence, 0xFD);
        run.cycles.0 - run.cycles_with_monitors_on[1]
    });
    assert_eq!((on, off), (0, 5000 + 240 - 14));
}

#[test]
fn bods_clears_itself() {
    let statements = format!("{DISABLE}; in r4, MCUCR; wait 4; in r5, MCUCR; keep r4, r5");
    assert_eq!(run(M328, &statements).log(), [0x40, 0]);
}
