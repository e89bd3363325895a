//! Cycle-exact ATmega103 and ATmega128.
//!
//! An [`Mcu`] is a plain value: cloning it is a snapshot. It runs a shared [`Program`] against a
//! [`PinEnvironment`], which is everything outside its pins. [`Mcu::run_plain`] is the definition of its
//! behaviour, and [`Mcu::run_fast`] gives the same result sooner.
//!
//! This crate serves `bitmote-emulator`. Its items are hidden because they are not a stable interface.
#![doc(hidden)]

mod chip;
mod comparison;
mod cpu;
mod edit;
mod environment;
mod fault;
mod mcu;
mod own_flash;
mod peripherals;
mod probe;
mod program;
mod repeat;
mod run;
mod shared;
mod supply;
mod time;
mod translator;

pub use chip::{ATMEGA103, ATMEGA128, Chip, EEPROM_BYTES, FLASH_BYTES, FuseBytes};
pub use environment::{
    Analog, BitTimes, Drive, Inputs, Notice, Pin, PinAccess, PinEnvironment, PinSet, Wiring,
};
pub use fault::{Fault, FaultKind};
pub use mcu::{Mcu, Setup};
pub use peripherals::EepromCells;
pub use probe::{Flow, Probe, ProbeEvent};
pub use program::Program;
pub use run::{Accelerator, RunCounts};
pub use shared::Shared;
pub use supply::SLEEP_MODES;
pub use time::{Cycle, Ratio};
pub use translator::Translation;
