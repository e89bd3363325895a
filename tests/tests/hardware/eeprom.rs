//! "EEPROM Read/Write Access".

use crate::bench::{Bench, intervals, run};
use crate::chips::*;

const WRITE: &str = "sbi EECR, EEMWE; sbi EECR, EEWE";
const FINISH: &str = "sbic EECR, EEWE; rjmp .-4";

#[test]
fn one_write_after_another_is_stored_and_read_back() {
    for chip in ALL {
        let run = run(
            chip,
            &format!(
                "put16 EEAR, E2END; put EEDR, 0x12; {WRITE}; {FINISH}
                 put16 EEAR, 0x0007; put EEDR, 0x34; {WRITE}; {FINISH}
                 .irp address, E2END, 7, 8; put16 EEAR, \\address; sbi EECR, EERE; log EEDR; .endr"
            ),
        );
        assert_eq!(
            (run.log(), run.eeprom[chip.description().eeprom_bytes - 1], run.eeprom[7]),
            (vec![0x12, 0x34, 0xFF], 0x12, 0x34)
        );
    }
}

#[test]
fn the_address_has_only_the_bits_that_the_size_needs() {
    for chip in ALL {
        let run = run(chip, &format!("put16 EEAR, E2END + 6; log16 EEAR; put EEDR, 0x12; {WRITE}; {FINISH}"));
        assert_eq!((run.log_words(), run.eeprom[5]), (vec![5], 0x12));
    }
}

#[test]
fn eewe_must_follow_eemwe_within_four_cycles() {
    for chip in ALL {
        for (sequence, expected) in [
            ("sbi EECR, EEMWE; wait 2; sbi EECR, EEWE", 0x00),
            ("sbi EECR, EEMWE; wait 4; sbi EECR, EEWE", 0xFF),
            ("sbi EECR, EEWE", 0xFF),
            ("put EECR, 1<<EEMWE|1<<EEWE", 0xFF),
            // ATmega103, page 55; ATmega128, page 21.
            ("put EECR, 1<<EEMWE|1<<EEWE; put EECR, 1<<EEMWE|1<<EEWE", 0xFF),
        ] {
            let run = Bench::new(chip, &format!("{sequence}; {FINISH}")).run_to_end();
            assert_eq!((run.eeprom[0], run.warnings().is_empty()), (expected, expected == 0), "{sequence}");
        }
    }
}

/// The ATmega103 takes 4 ms at 2.7 V, and the ATmega128 8,448 periods of a 1 MHz oscillator. The later
/// chips take 3.4 ms.
#[test]
fn ready_is_requested_when_the_write_time_is_over() {
    for (chip, cycles) in [(M103, 16_000), (M128, 33_792), (M328, 13_600), (M1281, 13_600), (M1284, 13_600)] {
        let run = run(chip, &format!("{WRITE}; sbi EECR, EERIE; idle; EE_READY_vect: mark; log EECR"));
        assert_eq!((run.requests(), run.log()), (vec![4 + cycles], vec![0x08]));
    }
}

#[test]
fn ready_is_a_level() {
    for chip in ALL {
        let statements =
            "sbi EECR, EERIE; sei; inc r20; inc r20; inc r20; halt; EE_READY_vect: keep r20; reti";
        assert_eq!(Bench::new(chip, statements).run().log(), [1, 2, 3]);
    }
}

#[test]
fn a_read_halts_the_cpu_for_four_cycles_and_a_write_for_two() {
    for chip in ALL {
        let run = run(chip, &format!("mark; sbi EECR, EERE; mark; {WRITE}; mark"));
        assert_eq!(intervals(&run.marks()), [2 + 2 + 4, 2 + 4 + 2]);
    }
}

#[test]
fn during_a_write_the_address_is_fixed_and_nothing_can_be_read() {
    for chip in ENHANCED {
        let statements = format!(
            "put EEARL, 5; put EEDR, 0x12; {WRITE}; put EEARL, 6; put EEDR, 0x34; sbi EECR, EERE
         log EEARL; log EEDR"
        );
        let run = Bench::new(chip, &format!("{statements}; {FINISH}")).run_to_end();
        assert_eq!((run.log(), &run.eeprom[5..7]), (vec![5, 0x34], &[0x12, 0xFF][..]));
    }
}

/// ATmega88, table 5-1 on page 20. Each mode is given 0x3C for a cell that holds 0x0F.
#[test]
fn the_later_chips_can_erase_alone_or_write_alone_in_1_8_ms() {
    for chip in LATER {
        for (mode, cell, cycles) in [(0x00, 0x3C, 13_600), (0x10, 0xFF, 7200), (0x20, 0x0C, 7200)] {
            let statements = format!(
                "put EEDR, 0x0F; {WRITE}; {FINISH}; put EECR, {mode}; put EEDR, 0x3C; mark; {WRITE}
                 sbi EECR, EERIE; idle; EE_READY_vect: mark"
            );
            let run = run(chip, &statements);
            assert_eq!((run.eeprom[0], intervals(&run.marks())), (cell, vec![2 + 4 + cycles + 11]));
        }
    }
}
