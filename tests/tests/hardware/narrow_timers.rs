//! Timer 0 and Timer 2 of the ATmega88's family (pages 88 to 104, and 138 to 158).

use bitmote_emulator::ChipKind;

use crate::bench::{Bench, Run, intervals, period, run};
use crate::chips::*;

const CRYSTAL: &str = "put ASSR, 1<<AS2";
const POWER_SAVE: &str = "put SMCR, 1<<SE|1<<SM1|1<<SM0";

fn each_timer() -> impl Iterator<Item = (ChipKind, u8)> {
    LATER.into_iter().flat_map(|chip| [(chip, 0), (chip, 2)])
}

/// Runs timer `n` undivided in a waveform mode, with OCRnA = 99 and OCRnB = 39.
fn generate(chip: ChipKind, n: u8, output: &str, mode: u8, actions: u8) -> Run {
    let statements = format!(
        "sbi DDR_{output}, BIT_{output}; put OCR{n}A, 99; put OCR{n}B, 39; put TCCR{n}A, {actions}|{}
         put TCCR{n}B, {}|1; idle",
        mode & 3,
        mode >> 2 << 3
    );
    Bench::new(chip, &statements).run_for(3000)
}

/// Table 15-8.
#[test]
fn each_mode_has_its_top_and_slopes_on_both_outputs() {
    for (chip, n) in each_timer() {
        for (unit, mode, actions, expected) in [
            ('A', 0, 0x40, (256, 512)),
            ('A', 1, 0x80, (198, 510)),
            ('A', 2, 0x40, (100, 200)),
            ('A', 3, 0xC0, (156, 256)),
            ('A', 5, 0x40, (198, 396)),
            ('A', 7, 0x40, (100, 200)),
            ('B', 1, 0x20, (78, 510)),
            ('B', 2, 0x10, (100, 200)),
            ('B', 3, 0x20, (40, 256)),
            ('B', 5, 0x20, (78, 198)),
            ('B', 7, 0x20, (40, 100)),
        ] {
            let output = format!("OC{n}{unit}");
            if let Some(pin) = find_pin(chip, &output) {
                let wave = generate(chip, n, &output, mode, actions).wave(pin);
                assert_eq!(wave, expected, "{output} in mode {mode} on {chip:?}");
            }
        }
    }
}

#[test]
fn timer_2_has_the_finer_prescaler_table() {
    for (chip, n) in each_timer() {
        let divisors: &[u32] = if n == 2 { &[1, 8, 32, 64, 128, 256, 1024] } else { &[1, 8, 64, 256, 1024] };
        let measure = |select| {
            format!("put TCNT{n}, 0; put TCCR{n}B, {select}; wait 21501; put TCCR{n}B, 0; log TCNT{n};")
        };
        let expected: Vec<_> = divisors.iter().map(|divisor| (21_504 / divisor) as u8).collect();
        assert_eq!(run(chip, &(1..=divisors.len()).map(measure).collect::<String>()).log(), expected);
    }
}

#[test]
fn each_flag_has_its_own_vector() {
    for (chip, n) in each_timer() {
        for (bit, vector, expected) in [(0, "OVF", 256), (1, "COMPA", 100), (2, "COMPB", 40)] {
            let statements = format!(
                "put OCR{n}A, 99; put OCR{n}B, 39; put TIMSK{n}, 1<<{bit}; put TCCR{n}B, 1; idle
                 TIMER{n}_{vector}_vect: mark"
            );
            assert_eq!(run(chip, &statements).requests(), [12 + expected], "timer {n} on {chip:?}");
        }
    }
}

#[test]
fn a_forced_match_moves_the_pin_and_reads_back_as_zero() {
    for (chip, n) in each_timer() {
        let statements = format!(
            "sbi DDR_OC{n}A, BIT_OC{n}A; put TCCR{n}A, 0x40; put TCCR{n}B, 0x40; put TCCR{n}B, 0x80; log TCCR{n}B; log TIFR{n}"
        );
        let run = run(chip, &statements);
        assert_eq!((run.edges(pin(chip, &format!("OC{n}A"))), run.log()), (vec![11], vec![0, 0]));
    }
}

#[test]
fn gtccr_holds_and_resets_each_prescaler() {
    for chip in LATER {
        for (bit, expected) in [("PSRSYNC", [0, 0, 20]), ("PSRASY", [21, 21, 0])] {
            let statements = format!(
                "put GTCCR, 1<<TSM|1<<{bit}; put TCCR0B, 2; put TCCR1B, 2; put TCCR2B, 2; wait 155
                 get TCNT2; mov r6, r16; log TCNT0; log TCNT1L; keep r6"
            );
            let log = run(chip, &statements).log();
            assert!(
                log.iter().zip(expected).all(|(count, expected)| count.abs_diff(expected) <= expected.min(1)),
                "{log:?}"
            );
        }
    }
}

#[test]
fn timer_2_counts_the_watch_crystal() {
    for chip in LATER {
        let statements =
            format!("{CRYSTAL}; put TCCR2B, 3; put TIMSK2, 1<<TOIE2; idle; TIMER2_OVF_vect: mark; reti");
        assert_eq!(period(&Bench::new(chip, &statements).run_for(4_000_000).requests()), 1_000_000);
    }
}

/// Pages 156 and 157. The write lands at 6, and the crystal's next edges are at 75 and 197.
#[test]
fn each_of_five_registers_is_busy_until_the_second_crystal_edge() {
    for chip in LATER {
        for (register, busy) in [("TCCR2B", 1), ("TCCR2A", 2), ("OCR2B", 4), ("OCR2A", 8), ("TCNT2", 16)] {
            let statements = format!(
                "{CRYSTAL}; put {register}, 1; log {register}; wait 185; lds r4, ASSR; lds r5, ASSR; keep r4, r5"
            );
            assert_eq!(
                run(chip, &statements).log(),
                [u8::from(register != "TCNT2"), 0x20 | busy, 0x20],
                "{register}"
            );
        }
    }
}

/// Page 155.
#[test]
fn sleeping_while_a_compare_value_is_busy_loses_only_that_units_wake_up() {
    for chip in LATER {
        for (waking, written, wakes) in [('A', 'A', false), ('A', 'B', true), ('B', 'B', false)] {
            let statements = format!(
                "{CRYSTAL}; put OCR2A, 20; put OCR2B, 20; put TCCR2B, 1; settle; put TIMSK2, 1<<OCIE2{waking}
                 {POWER_SAVE}; put OCR2{written}, 20; sei; sleep; halt; TIMER2_COMP{waking}_vect: mark"
            );
            let run = Bench::new(chip, &statements).run_for(100_000);
            assert_eq!(run.marks().len(), usize::from(wakes));
            let named = run
                .warnings()
                .iter()
                .filter(|(message, _)| message.contains(&format!("OCR2{written}UB")))
                .count();
            assert_eq!(named, usize::from(!wakes));
        }
    }
}

/// Pages 155 and 156.
#[test]
fn after_power_save_the_count_is_stale_and_the_wake_up_needs_a_crystal_period() {
    for chip in LATER {
        for (pause, wakes) in [("put OCR2B, 0; settle", 3), ("nop", 1)] {
            let statements = format!(
                "{CRYSTAL}; put TCNT2, 250; put TCCR2B, 1; settle; put TIMSK2, 1<<TOIE2; {POWER_SAVE}; sei
                 1: sleep; {pause}; rjmp 1b; TIMER2_OVF_vect: mark; log TCNT2; reti"
            );
            let run = Bench::new(chip, &statements).fused(&[0xE2]).run_for(80_000);
            assert_eq!((run.log()[0], intervals(&run.marks())), (250, vec![31_250; wakes - 1]));
        }
    }
}
