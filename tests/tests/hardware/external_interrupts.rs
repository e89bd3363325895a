//! "External Interrupts".

use avr_emulator_core::Pin;

use crate::bench::{Bench, run};
use crate::chips::*;

const INT0: Pin = Pin::new('D', 0);
const INT4: Pin = Pin::new('E', 4);

#[test]
fn each_pin_has_its_own_vector() {
    for chip in ALL {
        let lines = (0..8).filter_map(|line| Some((line, find_pin(chip, &format!("INT{line}"))?)));
        let handlers: String =
            lines.clone().map(|(line, _)| format!("INT{line}_vect: note {line}; wait 20; reti;")).collect();
        let mut bench = Bench::new(chip, &format!("put EIMSK, 0xFF; idle; {handlers}"));
        for (line, pin) in lines.clone() {
            let start = 800 - 100 * u64::from(line);
            bench = bench.toggling(pin, true, [start, start + 10]);
        }
        assert_eq!(bench.run_for(1000).log(), lines.rev().map(|(line, _)| line).collect::<Vec<u8>>());
    }
}

#[test]
fn a_low_level_latches_no_flag() {
    for chip in [M103, M128, M1281] {
        let statements = "put EIMSK, 0x11; wait 20; log EIFR; wait 50; sei; wait 4; log EIFR";
        let bench =
            Bench::new(chip, statements).toggling(INT0, true, [10, 50]).toggling(INT4, true, [10, 50]);
        assert_eq!(bench.run().log(), [0, 0]);
    }
}

#[test]
fn unmasking_a_pin_that_is_already_low_fires_at_once() {
    for chip in ALL {
        let bench = Bench::new(chip, "sei; wait 20; put EIMSK, 1; wait 4; halt; INT0_vect: mark");
        assert_eq!(bench.toggling(pin(chip, "INT0"), false, []).run().marks(), [24 + 7]);
    }
}

#[test]
fn the_sense_bits_choose_the_edge() {
    for (chip, register, line, pin) in [M103, M128, M1281]
        .map(|chip| (chip, "EICRB", 4, INT4))
        .into_iter()
        .chain(ENHANCED.map(|chip| (chip, "EICRA", 0, pin(chip, "INT0"))))
    {
        for (sense, expected) in [(2, [100, 300]), (3, [200, 400])] {
            let statements =
                format!("put {register}, {sense}; put EIMSK, 1<<{line}; idle; INT{line}_vect: mark; reti");
            let bench = Bench::new(chip, &statements).toggling(pin, true, [100, 200, 300, 400]);
            assert_eq!(bench.run_for(500).requests(), expected, "{register} = {sense}");
        }
    }
}

#[test]
fn the_atmega103_does_not_sense_any_change() {
    for (chip, expected) in [(M103, &[][..]), (M128, &[100, 200]), (M1281, &[100, 200])] {
        let bench = Bench::new(chip, "put EICRB, 1; put EIMSK, 0x10; idle; INT4_vect: mark; reti");
        assert_eq!(bench.toggling(INT4, true, [100, 200]).run_for(300).requests(), expected);
    }
}

#[test]
fn a_masked_edge_is_latched_once_until_a_one_is_written() {
    for chip in [M103, M128, M1281] {
        let statements = "put EICRB, 0x0A; wait 100; log EIFR; put EIFR, 0x20; log EIFR
                          put EIMSK, 0x30; sei; .fill 8, 2, 0; halt; INT4_vect: note 4; reti";
        let bench = Bench::new(chip, statements).toggling(INT4, true, [10, 20, 30, 40]);
        assert_eq!(bench.toggling(Pin::new('E', 5), true, [10]).run().log(), [0x30, 0x10, 4]);
    }
}

#[test]
fn the_atmega103_has_no_flags_for_int0_to_int3() {
    // EICRA's address is SRAM there.
    let bench = Bench::new(M103, "ldi r16, 0xAA; sts 0x6A, r16; wait 30; log EIFR");
    let run = bench.toggling(INT0, true, [10, 20]).run();
    assert_eq!((run.log(), run.ram[0x6A]), (vec![0], 0xAA));
}

#[test]
fn an_output_pin_raises_its_own_interrupt() {
    for chip in [M103, M128, M1281] {
        let statements = "put EICRB, 3; put EIMSK, 0x10; sei; sbi DDRE, 4; sbi PORTE, 4; wait 4; halt
                          INT4_vect: note 4";
        assert_eq!(run(chip, statements).log(), [4]);
    }
}

/// ATmega88, page 84. The ATmega128 reserves this setting for INT0.
#[test]
fn the_later_chips_sense_any_change_on_int0() {
    for chip in LATER {
        let bench = Bench::new(chip, "put EICRA, 1; put EIMSK, 1; idle; INT0_vect: mark; reti");
        assert_eq!(bench.toggling(pin(chip, "INT0"), true, [100, 200]).run_for(300).requests(), [100, 200]);
    }
}
