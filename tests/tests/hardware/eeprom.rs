//! "EEPROM Read/Write Access".

use crate::bench::{Bench, intervals, run};
use crate::program::{BOTH, M103, M128};

const WRITE: &str = "sbi EECR, EEMWE; sbi EECR, EEWE";
const FINISH: &str = "sbic EECR, EEWE; rjmp .-4";

#[test]
fn one_write_after_another_is_stored_and_read_back() {
    for chip in BOTH {
        let run = run(
            chip,
            &format!(
                "put16 EEAR, 0x0FFF; put EEDR, 0x12; {WRITE}; {FINISH}
                 put16 EEAR, 0x0007; put EEDR, 0x34; {WRITE}; {FINISH}
                 .irp address, 0x0FFF, 7, 8; put16 EEAR, \\address; sbi EECR, EERE; log EEDR; .endr"
            ),
        );
        assert_eq!((run.log(), run.eeprom[0xFFF], run.eeprom[7]), (vec![0x12, 0x34, 0xFF], 0x12, 0x34));
    }
}

#[test]
fn the_address_has_twelve_bits() {
    for chip in BOTH {
        let run = run(chip, &format!("put16 EEAR, 0x1005; log16 EEAR; put EEDR, 0x12; {WRITE}; {FINISH}"));
        assert_eq!((run.log_words(), run.eeprom[5]), (vec![5], 0x12));
    }
}

#[test]
fn eewe_must_follow_eemwe_within_four_cycles() {
    for chip in BOTH {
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

/// The ATmega103 takes 4 ms at 2.7 V, and the ATmega128 8,448 periods of a 1 MHz oscillator.
#[test]
fn ready_is_requested_when_the_write_time_is_over() {
    for (chip, cycles) in [(M103, 16_000), (M128, 33_792)] {
        let run = run(chip, &format!("{WRITE}; sbi EECR, EERIE; idle; EE_READY_vect: mark; log EECR"));
        assert_eq!((run.requests(), run.log()), (vec![4 + cycles], vec![0x08]));
    }
}

#[test]
fn ready_is_a_level() {
    for chip in BOTH {
        let statements =
            "sbi EECR, EERIE; sei; inc r20; inc r20; inc r20; halt; EE_READY_vect: keep r20; reti";
        assert_eq!(Bench::new(chip, statements).run().log(), [1, 2, 3]);
    }
}

#[test]
fn a_read_halts_the_cpu_for_four_cycles_and_a_write_for_two() {
    for chip in BOTH {
        let run = run(chip, &format!("mark; sbi EECR, EERE; mark; {WRITE}; mark"));
        assert_eq!(intervals(&run.marks()), [2 + 2 + 4, 2 + 4 + 2]);
    }
}

#[test]
fn during_a_write_the_address_is_fixed_and_nothing_can_be_read() {
    let statements = format!(
        "put EEARL, 5; put EEDR, 0x12; {WRITE}; put EEARL, 6; put EEDR, 0x34; sbi EECR, EERE
         log EEARL; log EEDR"
    );
    let run = Bench::new(M128, &format!("{statements}; {FINISH}")).run_to_end();
    assert_eq!((run.log(), &run.eeprom[5..7]), (vec![5, 0x34], &[0x12, 0xFF][..]));
}
