//! Results and cycles of the ATmega128's instructions against libsimavr, an independent emulator.
//! It is no oracle for interrupts or peripherals, so the programs use neither.

mod code;
#[path = "../engines/differences.rs"]
mod differences;
mod machines;
mod random;
mod sweep;

use std::collections::BTreeSet;

use machines::Simavr;

const RANDOM_PROGRAMS: u64 = 64;

#[test]
fn random_programs_agree_and_use_every_instruction() {
    let simavr = Simavr::build();
    let (mut executed, mut instructions) = (BTreeSet::new(), 0);
    for seed in 0..RANDOM_PROGRAMS {
        let report = simavr.assert_agrees(&random::program(seed), &format!("seed {seed}"));
        executed.extend(report.opcodes);
        instructions += report.instructions;
    }
    println!("{instructions} instructions, {} different opcodes", executed.len());
    for form in code::FORMS {
        assert!(executed.iter().any(|&opcode| form.matches(opcode)), "{} never ran", form.name);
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

fn assert_sweeps_agree(names: &[&str]) {
    let simavr = Simavr::build();
    let counts = names.iter().map(|name| simavr.assert_agrees(&sweep::program(name), name).instructions);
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
