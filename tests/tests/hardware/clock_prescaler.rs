//! CLKPR and the CKDIV8 fuse (ATmega88, pages 34 to 36). Times are cycles of the undivided clock.

use avr_emulator_core::Notice;
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, intervals, period, run};
use crate::chips::*;
use crate::program::ORIGIN;
use crate::watchdog::{UNLOCK, resets};

fn divide(division: u8) -> String {
    format!("put CLKPR, 1<<CLKPCE; put CLKPR, {division}")
}

#[test]
fn each_setting_divides_the_cpus_clock_and_can_be_undone() {
    let work = "mark; wait 100; rcall 1f; 1: pop r4; pop r4; cpse r2, r2; jmp 0; sbi EECR, EERE; mark";
    for chip in LATER {
        for division in 0..=8 {
            let run = run(chip, &format!("{}; {work}; log CLKPR; {}; {work}", divide(division), divide(0)));
            assert_eq!(intervals(&run.marks())[2], 118);
            // A mark's edge comes after its first instruction.
            assert_eq!((intervals(&run.marks())[0], run.log()), (118 << division, vec![division]));
            assert_eq!(run.divided_cycles, ORIGIN + 2 * (6 + 120) + 4 + 3);
        }
    }
}

#[test]
fn the_division_must_follow_clkpce_within_four_cycles_of_the_divided_clock() {
    for division in [0, 4] {
        for (pause, expected) in [(1, 2), (2, division)] {
            let statements =
                format!("{}; put CLKPR, 0x80; wait {pause}; put CLKPR, 2; log CLKPR", divide(division));
            assert_eq!(Bench::new(M328, &statements).run_to_end().log(), [expected]);
        }
    }
}

#[test]
fn the_ckdiv8_fuse_divides_by_eight_from_every_reset() {
    for chip in LATER {
        let statements = format!("log CLKPR; mark; mark; {}; put WDTCSR, 1<<WDE; idle", divide(0));
        let run = Bench::new(chip, &statements).fused(&[0x5F]).run_for(110_000);
        assert_eq!((run.marks().len(), intervals(&run.marks())[2], run.log()), (4, 16, vec![3]));
    }
}

/// What a program logs, and the times of its notices and marks from its start, at a divided clock.
fn divided(chip: ChipKind, division: u8, statements: &str) -> (Vec<u8>, Vec<u64>) {
    let run = run(chip, &format!("{}; put GTCCR, 3; mark; {statements}", divide(division)));
    let edges = run.edges(avr_emulator_core::Pin::new('C', 0));
    let times = edges.iter().chain(run.notices.iter().map(|(at, _)| at));
    (run.log(), times.map(|at| at - edges[0]).collect())
}

#[test]
fn the_peripherals_on_the_system_clock_slow_down_with_the_cpu() {
    for chip in LATER {
        for statements in [
            "put TIMSK0, 1; put TCCR0B, 2; idle; TIMER0_OVF_vect: mark; log TCNT0",
            "put16 OCR1A, 77; put TIMSK1, 2; put TCCR1B, 0x0B; sei; 1: adiw r24, 1; rjmp 1b; TIMER1_COMPA_vect: mark; keep r24",
            "put TCCR2B, 1; nop; log TCNT2; in r4, TIFR2; keep r4",
            "put UBRR0L, 3; put UCSR0B, 1<<TXEN; put UDR0, 1; put UDR0, 2; until UCSR0A, TXC; mark",
            "put DDRB, MASTER_OUTPUTS; put SPCR, 0x51; put SPDR, 1; until SPSR, SPIF; mark",
            "put ADCSRA, 0xC3; until ADCSRA, ADIF; mark",
            "sbi EECR, EEMPE; wait 2; sbi EECR, EEPE; log EECR",
            "ldi r30, 0; ldi r31, 0; .irp pause, 1, 3; put SPMCSR, 1<<BLBSET|1; wait \\pause; lpm r4, Z; keep r4; .endr",
            "sbi DDR_PCINT0, 0; put PCMSK0, 1; put PCICR, 1; sei; sbi PIN_PCINT0, 0; .fill 9, 2, 0; PCINT0_vect: mark",
        ] {
            let (log, times) = divided(chip, 0, statements);
            for division in [1, 5] {
                let slower = times.iter().map(|time| time << division).collect();
                assert_eq!(divided(chip, division, statements), (log.clone(), slower), "{statements}");
            }
        }
    }
}

#[test]
fn a_running_timer_keeps_its_count_and_its_prescaler_across_a_change() {
    let statements = format!(
        "put GTCCR, 1; put TCCR1B, 3; wait 1000; {}; wait 1000; {}; wait 1000; log16 TCNT1",
        divide(6),
        divide(0)
    );
    // By the read, 3,016 of the CPU's cycles have passed since the prescaler was reset.
    assert_eq!(run(M328, &statements).log_words(), [3016 / 64]);
}

#[test]
fn the_watchdog_the_watch_crystal_and_the_eeprom_keep_their_own_time() {
    for chip in LATER {
        let slow = divide(3);
        let crystal = format!(
            "{slow}; put ASSR, 1<<AS2; put TCCR2B, 1; put TIMSK2, 1; idle; TIMER2_OVF_vect: mark; reti"
        );
        let gaps = intervals(&Bench::new(chip, &crystal).run_for(140_000).marks());
        assert!(gaps.len() == 3 && gaps.iter().all(|gap| gap.abs_diff(31_250) < 8), "{gaps:?}");

        let watchdog = format!("{slow}; {UNLOCK}; put WDTCSR, 1<<WDIE; idle; WDT_vect: mark; reti");
        let run = Bench::new(chip, &watchdog).run_for(200_000);
        assert_eq!((period(&run.marks()), resets(&run)), (64_000, vec![]));

        let (_, times) =
            divided(chip, 3, "sbi EECR, EEMPE; sbi EECR, EEPE; sbi EECR, EERIE; idle; EE_READY_vect: mark");
        assert_eq!(times[2], 13_600 + 8 * (1 + 4 + 11 + 1));
    }
}

#[test]
fn a_uart_receives_at_the_divided_rate() {
    let statements = format!("{}; put UCSR0B, 1<<RXEN; until UCSR0A, RXC; log UDR0", divide(2));
    let edges = [0, 1, 2, 7, 8, 9].map(|bit| 200 + 64 * bit);
    let run = Bench::new(M328, &statements).toggling(pin(M328, "RXD0"), true, edges).run();
    assert_eq!((run.log(), run.notices), (vec![0x41], Vec::<(u64, Notice)>::new()));
}
