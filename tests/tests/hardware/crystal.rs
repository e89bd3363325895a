//! "Asynchronous Operation of Timer/Counter0", on a 32,768 Hz crystal.

use avr_emulator_core::Pin;
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, intervals, period, run};
use crate::chips::*;

const OC0: Pin = Pin::new('B', 4);
const CRYSTAL: &str = "put ASSR, 1<<AS0";
const POWER_SAVE: &str = "put MCUCR, 1<<SE|1<<SM1|1<<SM0";

/// Fuses with which the oscillator starts in 1,024 cycles or fewer.
fn quick_start(chip: ChipKind) -> &'static [u8] {
    if chip == M103 { &[0xDC] } else { &[0xCF] }
}

#[test]
fn a_tick_is_122_or_123_cycles_and_256_are_exactly_31250() {
    for chip in BOTH {
        let bench = Bench::new(chip, &format!("{CRYSTAL}; put DDRB, 0x10; put TCCR0, 0x19; idle"));
        let ticks = intervals(&bench.run_for(70_000).edges(OC0));
        assert!(ticks.len() > 512 && ticks.iter().all(|tick| [122, 123].contains(tick)), "{ticks:?}");
        assert!(ticks.windows(256).all(|window| window.iter().sum::<u64>() == 31_250));
    }
}

#[test]
fn the_prescaler_divides_the_crystal() {
    for chip in BOTH {
        let statements =
            format!("{CRYSTAL}; put TCCR0, 3; put TIMSK, 1<<TOIE0; idle; TIMER0_OVF_vect: mark; reti");
        let bench = Bench::new(chip, &statements);
        assert_eq!(period(&bench.clocked_at(7_372_800).run_for(8_000_000).requests()), 1_843_200);
        assert_eq!(period(&bench.run_for(8_000_000).requests()), 1_000_000);
    }
}

#[test]
fn a_write_is_busy_until_the_second_crystal_edge() {
    for chip in BOTH {
        for (register, busy) in [("TCCR0", 1), ("OCR0", 2), ("TCNT0", 4)] {
            // The write lands at 6, and the crystal's next edges are at 75 and 197.
            let statements =
                format!("{CRYSTAL}; put {register}, 0; wait 190; in r4, ASSR; in r5, ASSR; keep r4, r5");
            assert_eq!(run(chip, &statements).log(), [8 | busy, 8], "{register}");
        }
    }
}

#[test]
fn while_busy_the_count_reads_its_old_value_and_the_others_their_new_one() {
    for chip in BOTH {
        let statements = format!(
            "{CRYSTAL}; put TCNT0, 5; put OCR0, 6; put TCCR0, 0x08; log TCNT0; log OCR0; log TCCR0
             settle; log TCNT0"
        );
        assert_eq!(run(chip, &statements).log(), [0, 6, 0x08, 5]);
    }
}

#[test]
fn the_count_is_stale_after_power_save_until_the_next_crystal_edge() {
    for chip in BOTH {
        let statements = format!(
            "{CRYSTAL}; put TCNT0, 250; put TCCR0, 5; settle; put TIMSK, 1<<TOIE0
             {POWER_SAVE}; sei; sleep; wait 3; halt
             TIMER0_OVF_vect: log TCNT0; wait 123; log TCNT0"
        );
        assert_eq!(Bench::new(chip, &statements).fused(quick_start(chip)).run().log(), [250, 0]);
    }
}

#[test]
fn sleeping_while_the_compare_value_is_busy_loses_the_wake_up() {
    for chip in BOTH {
        for (pause, wakes) in [("settle", true), ("", false)] {
            let statements = format!(
                "{CRYSTAL}; put OCR0, 200; put TCCR0, 1; settle; put TIMSK, 1<<OCIE0; {POWER_SAVE}
                 put OCR0, 20; {pause}; sei; sleep; wait 3; halt; TIMER0_COMP_vect: mark"
            );
            let run = Bench::new(chip, &statements).run_for(100_000);
            assert_eq!((run.marks().len(), run.warnings().len()), (wakes.into(), (!wakes).into()));
        }
    }
}

#[test]
fn sleeping_again_within_one_crystal_period_loses_the_wake_up() {
    for chip in BOTH {
        for (pause, wakes, warnings) in [("put OCR0, 0; settle", 3, 0), ("nop", 1, 1)] {
            let statements = format!(
                "{CRYSTAL}; put TCCR0, 1; settle; put TIMSK, 1<<TOIE0; {POWER_SAVE}; sei
                 1: sleep; {pause}; rjmp 1b; TIMER0_OVF_vect: mark; reti"
            );
            let run = Bench::new(chip, &statements).fused(quick_start(chip)).run_for(110_000);
            assert_eq!((run.marks().len(), run.warnings().len()), (wakes, warnings));
        }
    }
}

#[test]
fn only_power_save_and_extended_standby_keep_the_crystal_among_the_deep_sleeps() {
    for (chip, mode, wakes) in
        [(M103, 0x10, 0), (M103, 0x18, 1), (M128, 0x10, 0), (M128, 0x14, 0), (M128, 0x18, 1), (M128, 0x1C, 1)]
    {
        let statements = format!(
            "{CRYSTAL}; put TCCR0, 1; settle; put TIMSK, 1<<TOIE0; put MCUCR, 1<<SE|{mode}; sei; sleep; wait 3; halt
             TIMER0_OVF_vect: mark"
        );
        assert_eq!(Bench::new(chip, &statements).run_for(100_000).marks().len(), wakes, "{mode:#x}");
    }
}

/// ATmega128, page 105; ATmega103, page 43. The compare output changes on the timer's clock.
#[test]
fn a_flag_takes_a_crystal_period_and_three_cycles_to_reach_the_cpu() {
    for chip in BOTH {
        for prescaler in [1, 2] {
            let statements = format!(
                "{CRYSTAL}; put DDRB, 0x10; put OCR0, 9; put TCCR0, 0x18|{prescaler}; put TIMSK, 1<<OCIE0
                 idle; TIMER0_COMP_vect: mark; reti"
            );
            let run = Bench::new(chip, &statements).run_for(40_000);
            let delays: Vec<_> =
                run.requests().iter().zip(run.edges(OC0)).map(|(flag, edge)| flag - edge).collect();
            assert!(delays.len() > 2 && delays.iter().all(|delay| [125, 126].contains(delay)), "{delays:?}");
        }
    }
}

/// ATmega128, page 105; ATmega103, page 43.
#[test]
fn the_count_has_moved_on_when_a_polled_flag_shows() {
    for chip in BOTH {
        let statements = format!(
            "{CRYSTAL}; put OCR0, 20; put TCCR0, 1; settle; put TIFR, 3
             until TIFR, OCF0; log TCNT0; until TIFR, TOV0; log TCNT0"
        );
        assert_eq!(run(chip, &statements).log(), [22, 1]);
    }
}

/// ATmega128, page 104. Extended standby takes 6 cycles to end.
#[test]
fn waking_begins_a_crystal_period_after_the_match() {
    let statements = format!(
        "{CRYSTAL}; put DDRB, 0x10; put OCR0, 9; put TCCR0, 0x11; settle; put TIMSK, 1<<OCIE0
         put MCUCR, 0x3C; sei; sleep; halt; TIMER0_COMP_vect: mark"
    );
    let run = run(M128, &statements);
    assert!([125, 126].contains(&(run.requests()[0] - 6 - run.edges(OC0)[0])));
}
