//! Cycle-exact ATmegas.
//!
//! An [`Mcu`] is a plain value: cloning it is a snapshot. It runs a shared [`Program`] against a
//! [`PinEnvironment`], which is everything outside its pins. [`Mcu::run_plain`] is the definition of its
//! behaviour, and [`Mcu::run_fast`] gives the same result sooner.
//!
//! This crate serves `bitmote-emulator`. Its items are hidden because they are not a stable interface.
#![doc(hidden)]
// The peripherals' shortcuts for the x86-64 translator are of no use to the portable one.
#![cfg_attr(any(not(target_arch = "x86_64"), test, portable_translator), allow(dead_code, unused_imports))]

mod chip;
mod comparison;
mod cpu;
mod divided;
mod edit;
mod environment;
mod fault;
mod intervention;
mod mcu;
mod memo;
mod operands;
mod own_flash;
mod peripherals;
mod probe;
mod probe_log;
mod program;
mod repeat;
mod run;
mod shared;
mod spin;
mod supply;
mod time;
mod translator;

pub use chip::{
    ATMEGA103, ATMEGA128, ATMEGA328P, ATMEGA1281, ATMEGA1284P, Chip, EEPROM_BYTES, FLASH_BYTES, FuseBytes,
};
pub use environment::{
    Analog, BitTimes, Drive, Inputs, Notice, Pin, PinAccess, PinEnvironment, PinSet, SquareWave, Wiring,
};
pub use fault::{Fault, FaultKind};
pub use intervention::Intervention;
pub use mcu::{Mcu, Setup};
pub use operands::{ArrayBase, Operands};
pub use peripherals::EepromCells;
pub use probe::{Flow, Probe, ProbeEvent, Sample};
pub use probe_log::{LogEntry, LogKind, ProbeLog, Repetition};
pub use program::Program;
pub use run::{Accelerator, RunCounts};
pub use shared::Shared;
pub use supply::SLEEP_MODES;
pub use time::{Cycle, Ratio};
pub use translator::Translation;
