//! The one way in which tools watch a chip. A probe says what is of interest, and the chip tells its
//! board of each probe event. It costs nothing when absent, and never changes a result.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::PinSet;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Probe {
    /// Instructions at these byte addresses. Translated code runs on around them.
    pub instructions: BTreeSet<u32>,
    pub every_instruction: bool,
    /// Calls, returns, sleeps, interrupts and their requests.
    pub flow: bool,
    /// One bit for each vector whose entry is wanted.
    pub interrupts: u64,
    /// Data addresses.
    pub reads: Vec<Range<u16>>,
    pub writes: Vec<Range<u16>>,
    pub pins: bool,
    /// What the radio does and hears. The board reports this, not the chip.
    pub air: bool,
    /// SPI's loads and bytes, and interrupts that are lost.
    pub hazards: bool,
}

impl Probe {
    /// Also watches what `other` does.
    pub fn add(&mut self, other: &Probe) {
        self.instructions.extend(&other.instructions);
        self.every_instruction |= other.every_instruction;
        self.flow |= other.flow;
        self.interrupts |= other.interrupts;
        self.reads.extend_from_slice(&other.reads);
        self.writes.extend_from_slice(&other.writes);
        self.pins |= other.pins;
        self.air |= other.air;
        self.hazards |= other.hazards;
    }

    pub(crate) fn needs_interpreter(&self) -> bool {
        self.every_instruction || self.flow || !self.reads.is_empty() || !self.writes.is_empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Flow {
    Plain,
    Call,
    Return,
    InterruptReturn,
    Sleep,
}

/// Something that a probe asked to see. Code addresses are in bytes, and `sp` is the stack pointer
/// afterwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProbeEvent {
    Executed {
        address: u32,
        next: u32,
        sp: u16,
        flow: Flow,
    },
    /// A read or write by the instruction at `instruction`, or by an interrupt that came before it. `value`
    /// is what the byte then holds, if it is in SRAM.
    Access {
        address: u16,
        is_write: bool,
        value: u8,
        instruction: u32,
    },
    Interrupt {
        vector: u8,
        from: u32,
        sp: u16,
    },
    /// One bit for each vector that is raised and enabled. This and `Pins` may repeat, unchanged and late.
    Requests(u64),
    Pins {
        levels: PinSet,
    },
    /// A write to SPDR, which is lost if it collides with a transfer.
    SpiLoad {
        instruction: u32,
        collides: bool,
    },
    SpiByte,
    /// An enabled interrupt was raised again before it had been served.
    LostInterrupt {
        vector: u8,
    },
}
