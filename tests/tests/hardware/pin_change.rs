//! The pin change interrupts (ATmega88, pages 83 to 87).

use crate::bench::{Bench, run};
use crate::chips::*;

/// Figure 11-1.
const DELAY: u64 = 3;

#[test]
fn each_group_has_its_own_mask_flag_and_vector() {
    for chip in LATER {
        for group in 0..4 {
            let Some(pin) = find_pin(chip, &format!("PCINT{}", 8 * group)) else { continue };
            let statements = format!(
                "put PCMSK{group}, 1; put PCICR, 1<<{group}; put TCCR1B, 1; idle
                 PCINT{group}_vect: log TCNT1L; log PCIFR; reti"
            );
            // The timer starts at cycle 9, and the handler reads it 12 cycles after the request.
            let log = Bench::new(chip, &statements).toggling(pin, false, [100, 200]).run_for(300).log();
            assert_eq!(
                log,
                [100 + DELAY as u8 + 3, 0, 200 + DELAY as u8 + 3, 0],
                "group {group} on {chip:?}"
            );
        }
    }
}

#[test]
fn only_a_pin_in_the_mask_sets_the_flag_and_it_does_so_with_the_interrupt_off() {
    for chip in LATER {
        let statements = "put PCMSK0, 2; wait 60; log PCIFR; put PCMSK0, 1; log PCIFR; wait 60; log PCIFR
                          put PCIFR, 1; log PCIFR";
        let bench = Bench::new(chip, statements).toggling(pin(chip, "PCINT0"), false, [30, 100]);
        assert_eq!(bench.run().log(), [0, 0, 1, 0]);
    }
}

#[test]
fn an_output_raises_its_own_interrupt() {
    for chip in LATER {
        let statements =
            "sbi DDR_PCINT0, 0; put PCMSK0, 1; put PCICR, 1; sei; sbi PIN_PCINT0, 0; mark; .fill 9, 2, 0
                          halt; PCINT0_vect: mark";
        assert_eq!(run(chip, statements).marks(), [11, 11 + DELAY + 7]);
    }
}

#[test]
fn a_change_wakes_the_chip_from_power_down_even_if_it_is_brief() {
    for chip in LATER {
        let statements =
            "put PCMSK0, 1; put PCICR, 1; put SMCR, 1<<SE|1<<SM1; sei; sleep; halt; PCINT0_vect: mark";
        let bench = Bench::new(chip, statements).toggling(pin(chip, "PCINT0"), true, [5000, 5002]);
        assert_eq!(bench.run().requests(), [5000 + 16_384]);
    }
}

/// These edges are otherwise worked through in a batch.
#[test]
fn the_edges_of_spi_and_of_a_capture_pin_count_too() {
    let counting = "put PCICR, 1; idle; PCINT0_vect: inc r20; reti";
    let spi =
        format!("put DDRB, MASTER_OUTPUTS; put PCMSK0, 1<<BIT_SCK; put SPCR, 0x53; put SPDR, 0; {counting}");
    for chip in [M328, M1281] {
        assert_eq!(Bench::new(chip, &spi).run_for(2000).registers[20], 16);
    }
    let capture = Bench::new(M328, &format!("put PCMSK0, 1; put TCCR1B, 1; {counting}"));
    assert_eq!(capture.toggling(pin(M328, "ICP1"), false, [100, 200, 300]).run_for(400).registers[20], 3);
}
