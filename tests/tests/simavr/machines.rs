//! Runs one flash image on simavr and on our core, in each of its three ways.

use std::process::Command;

use avr_emulator_core::{
    Accelerator, Analog, Chip, Cycle, Drive, EEPROM_BYTES, Inputs, Mcu, Notice, PinEnvironment, PinSet,
    Program, Setup, Shared, Translation, Wiring,
};
use bitmote_tests::toolchain::run_tool;
use radio_channel::Key;
use tempfile::TempDir;

use crate::differences::differences;

pub struct Simavr(TempDir);

/// What simavr executed.
pub struct Report {
    pub instructions: u64,
    pub opcodes: Vec<u16>,
}

impl Simavr {
    pub fn build() -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        std::fs::write(folder.path().join("harness.c"), include_str!("harness.c"))
            .expect("a writable folder");
        let arguments =
            ["-O2", "-Wall", "-Wextra", "-Werror", "harness.c", "-o", "harness", "-lsimavr", "-lelf"];
        run_tool(Command::new("gcc").current_dir(&folder).args(arguments));
        Self(folder)
    }

    pub fn assert_agrees(&self, chip: &'static Chip, flash: &[u8], label: &str) -> Report {
        let label = format!("{}, {label}", chip.name);
        let file = self.0.path().join("flash.bin");
        std::fs::write(&file, flash).expect("a writable folder");
        let output =
            run_tool(Command::new(self.0.path().join("harness")).arg(chip.name.to_lowercase()).arg(file));
        let output = String::from_utf8_lossy(&output);
        let theirs = |item: &str| -> Vec<u64> {
            let line = output.lines().find_map(|line| line.strip_prefix(item)?.strip_prefix(' '));
            line.expect("every item").split(' ').map(|number| number.parse().expect("a number")).collect()
        };
        for (way, mcu) in run_ours(chip, flash, Cycle(theirs("cycles")[0] + 1000)) {
            assert!(mcu.halted_at().is_some(), "{label}, {way}: no halt; the fault is {:?}", mcu.fault());
            for (item, ours) in state_of(chip, &mcu) {
                let theirs = theirs(item);
                assert_eq!(ours.len(), theirs.len());
                for (index, (ours, theirs)) in ours.into_iter().zip(theirs).enumerate() {
                    assert_eq!(ours, theirs, "{label}, {way}: {item}[{index:#x}], ours against simavr's");
                }
            }
        }
        let opcodes = theirs("opcodes").into_iter().map(|opcode| opcode as u16).collect();
        Report { instructions: theirs("instructions")[0], opcodes }
    }
}

/// Under the names that the harness prints.
fn state_of(chip: &Chip, mcu: &Mcu) -> [(&'static str, Vec<u64>); 7] {
    let widen = |bytes: &[u8]| bytes.iter().copied().map(u64::from).collect();
    [
        ("sram", widen(&mcu.ram()[chip.ram_start.into()..=chip.ram_end.into()])),
        ("registers", widen(mcu.registers())),
        ("sreg", vec![mcu.sreg().into()]),
        ("sp", vec![mcu.sp().into()]),
        ("pc", vec![mcu.pc().into()]),
        ("instructions", vec![mcu.instructions()]),
        ("cycles", vec![mcu.cycles().0]),
    ]
}

fn run_ours(chip: &'static Chip, flash: &[u8], until: Cycle) -> [(&'static str, Mcu); 3] {
    let [ordinary, eager] = [Translation::WhenHot, Translation::Eagerly]
        .map(|translation| Program::new(chip, flash, None, translation));
    let setup = Setup {
        clock_hz: 4_000_000,
        crystal: avr_emulator_core::Ratio::new(4_000_000, 32_768),
        fuses: [0xFF; 3],
        eeprom: Shared::new([0xFF; EEPROM_BYTES]),
        patches: Vec::new(),
    };
    let mut plain = Mcu::new(&ordinary, setup);
    let (mut fast, mut sliced) = (plain.clone(), plain.clone());
    let accelerator = &mut Accelerator::default();
    plain.run_plain(&ordinary, &mut Unconnected, until);
    fast.run_fast(&ordinary, &mut Unconnected, until, false, accelerator);
    let mut end = Cycle(0);
    while end < until {
        end += 1 + Key::new(end.0, "slices").below(until.0 / 20);
        sliced.run_fast(&eager, &mut Unconnected, end, false, accelerator);
    }
    for other in [&fast, &sliced] {
        assert_eq!(differences(&plain.comparable_state(), &other.comparable_state()), [""; 0]);
    }
    [("plain", plain), ("fast", fast), ("translated and sliced", sliced)]
}

struct Unconnected;

impl PinEnvironment for Unconnected {
    fn wiring(&self) -> &'static Wiring {
        static WIRING: Wiring = Wiring { wires: Vec::new(), sensed: 0, supply_microvolts: 3_000_000 };
        &WIRING
    }

    fn drive(&mut self, _: Cycle, _: &Drive) -> avr_emulator_core::PinSet {
        0
    }

    fn inputs(&mut self, _: Cycle) -> Inputs {
        Inputs::default()
    }

    fn next_change(&mut self, _: Cycle, _: PinSet) -> Cycle {
        Cycle::NEVER
    }

    fn microvolts(&mut self, _: Cycle, _: Analog) -> u32 {
        0
    }

    fn notice(&mut self, at: Cycle, notice: Notice) {
        panic!("the programs use no peripheral, but at {at:?}: {notice:?}");
    }
}
