//! Results and cycles of each chip's instructions against libsimavr, an independent emulator.
//! It is no oracle for interrupts or peripherals, so the programs use neither.

mod code;
#[path = "../engines/differences.rs"]
mod differences;
mod machines;
mod random;
mod sweep;

use std::collections::BTreeSet;

use avr_emulator_core::{ATMEGA128, ATMEGA328P, ATMEGA1281, ATMEGA1284P, Chip};
use machines::Simavr;

/// simavr lacks the ATmega103.
const CHIPS: [&Chip; 4] = [&ATMEGA128, &ATMEGA328P, &ATMEGA1281, &ATMEGA1284P];
const RANDOM_PROGRAMS: u64 = 64;

#[test]
fn random_programs_agree_and_use_every_instruction() {
    let (simavr, mut executed) = (Simavr::build(), BTreeSet::new());
    for (first_seed, chip) in (0..).step_by(RANDOM_PROGRAMS as usize).zip(CHIPS) {
        let (mut opcodes, mut instructions) = (BTreeSet::new(), 0);
        for seed in first_seed..first_seed + RANDOM_PROGRAMS {
            let report = simavr.assert_agrees(chip, &random::program(chip, seed), &format!("seed {seed}"));
            opcodes.extend(report.opcodes);
            instructions += report.instructions;
        }
        println!("{}: {instructions} instructions, {} different opcodes", chip.name, opcodes.len());
        for form in code::FORMS.iter().filter(|form| random::has_elpm(chip) || !form.name.starts_with("elpm"))
        {
            assert!(opcodes.iter().any(|&opcode| form.matches(opcode)), "{} never ran", form.name);
        }
        executed.extend(opcodes);
    }
    for form in ["bset", "bclr", "brbs", "brbc"].map(code::form) {
        let flags: BTreeSet<_> = executed
            .iter()
            .filter(|&&opcode| form.matches(opcode))
            .map(|&opcode| form.field(opcode, 's'))
            .collect();
        assert_eq!(flags.len(), 8, "{} missed a flag", form.name);
    }
}

/// The chips share one arithmetic unit, so they take the sweeps in turn.
fn assert_sweeps_agree(names: &[&str]) {
    let simavr = Simavr::build();
    let counts = names
        .iter()
        .zip(CHIPS.iter().cycle())
        .map(|(name, chip)| simavr.assert_agrees(chip, &sweep::program(name), name).instructions);
    println!("{} instructions", counts.sum::<u64>());
}

#[test]
fn operations_on_two_registers_agree_for_all_operands() {
    assert_sweeps_agree(&["add", "adc", "sub", "sbc", "cp", "cpc", "and", "or", "eor"]);
}

#[test]
fn operations_with_a_constant_agree_for_all_operands() {
    assert_sweeps_agree(&["subi", "sbci", "cpi", "andi", "ori"]);
}

#[test]
fn operations_on_one_register_agree_for_all_operands_and_flags() {
    assert_sweeps_agree(&["com", "neg", "inc", "dec", "asr", "lsr", "ror", "swap"]);
}

#[test]
fn products_agree_for_all_operands() {
    assert_sweeps_agree(&["mul", "muls", "mulsu", "fmul", "fmuls", "fmulsu"]);
}
