//! The one way in which tools watch a chip. A probe says what is of interest, and the chip tells its
//! board of each probe event, or hands it a log after each run. It costs nothing when absent, and never
//! changes a result.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::cpu::{Instruction, Op};
use crate::{LogKind, PinSet};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Probe {
    /// Instructions at these byte addresses. Translated code runs on around them.
    pub instructions: BTreeSet<u32>,
    /// What is to be read just before some of `instructions`.
    pub samples: BTreeMap<u32, BTreeSet<Sample>>,
    pub every_instruction: bool,
    /// Calls, returns, sleeps, interrupts and their requests.
    pub flow: bool,
    /// The entry to each interrupt, and the return from it.
    pub handlers: bool,
    /// One bit for each vector whose entry is wanted.
    pub interrupts: u64,
    /// Data addresses.
    pub reads: Vec<Range<u16>>,
    pub writes: Vec<Range<u16>>,
    /// Whether `reads` and `writes` leave out what pushes, pops, calls, returns and interrupts do to the stack.
    pub spares_stack: bool,
    pub pins: bool,
    /// What the radio does and hears. The board reports this, not the chip.
    pub air: bool,
    /// SPI's loads and bytes, interrupts that are lost, and bad pointers.
    pub hazards: bool,
    /// These two ask for a [`crate::ProbeLog`], which has interrupts, their returns, sleeps and resets. The first
    /// adds the accesses to a range of SRAM. The second adds all other kinds of entry, and gives the byte addresses,
    /// in order, at which one function ends or another begins.
    pub logged_accesses: Range<u16>,
    pub logged_functions: Option<Arc<[u32]>>,
}

/// Some bytes of the registers or of SRAM.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sample {
    pub address: u16,
    /// For each of these in turn, the address is replaced by the pointer that lies there, plus this offset.
    pub through: Vec<u16>,
    pub size: u16,
}

impl Probe {
    /// Also watches what `other` does.
    pub fn add(&mut self, other: &Probe) {
        self.instructions.extend(&other.instructions);
        for (&address, samples) in &other.samples {
            self.samples.entry(address).or_default().extend(samples.iter().cloned());
        }
        self.every_instruction |= other.every_instruction;
        self.flow |= other.flow;
        self.handlers |= other.handlers;
        self.interrupts |= other.interrupts;
        self.reads.extend_from_slice(&other.reads);
        self.writes.extend_from_slice(&other.writes);
        self.spares_stack |= other.spares_stack;
        self.pins |= other.pins;
        self.air |= other.air;
        self.hazards |= other.hazards;
        let logged =
            [&self.logged_accesses, &other.logged_accesses].into_iter().filter(|range| !range.is_empty());
        let hull = logged.cloned().reduce(|one, other| one.start.min(other.start)..one.end.max(other.end));
        self.logged_accesses = hull.unwrap_or_default();
        self.logged_functions =
            self.logged_functions.iter().chain(&other.logged_functions).max_by_key(|all| all.len()).cloned();
    }

    /// The part of the probe that translated code has to allow for.
    pub(crate) fn of_instructions(&self) -> Self {
        Self { interrupts: 0, pins: false, air: false, hazards: false, ..self.clone() }
    }

    /// Whether it looks at any instruction. If not, the interpreter need not either.
    pub(crate) fn sees_instructions(&self) -> bool {
        let sees_data = !self.reads.is_empty() || !self.writes.is_empty() || self.has_log();
        self.every_instruction || self.flow || self.handlers || !self.instructions.is_empty() || sees_data
    }

    /// Whether the instruction at the word address `pc` is reported as [`ProbeEvent::Executed`].
    #[inline]
    pub(crate) fn wants_execution_of(&self, pc: u16, op: Op) -> bool {
        let is_flow = matches!(op, Op::Call | Op::Icall | Op::Ret | Op::Reti | Op::Sleep);
        self.every_instruction
            || self.flow && is_flow
            || self.handlers && op == Op::Reti
            || self.instructions.contains(&(u32::from(pc) * 2))
    }

    /// Whether an instruction gives an event whatever is in the registers.
    pub(crate) fn wants_event_of(&self, pc: u16, instruction: Instruction) -> bool {
        let is_in = |ranges: &[Range<u16>]| {
            instruction
                .direct_address()
                .is_some_and(|address| ranges.iter().any(|range| range.contains(&address)))
        };
        self.wants_execution_of(pc, instruction.op)
            || !matches!(instruction.op, Op::Sts | Op::Out) && is_in(&self.reads)
            || matches!(instruction.op, Op::Sts | Op::Out | Op::Sbi | Op::Cbi) && is_in(&self.writes)
    }

    /// No read of the stack from this address up is watched or logged.
    pub(crate) fn end_of_reads(&self) -> u16 {
        self.end_of(&self.reads)
    }

    pub(crate) fn end_of_writes(&self) -> u16 {
        self.end_of(&self.writes)
    }

    fn end_of(&self, watched: &[Range<u16>]) -> u16 {
        let ends = watched.iter().filter(|_| !self.spares_stack).map(|range| range.end);
        ends.fold(self.logged_accesses.end, u16::max)
    }

    #[inline]
    pub(crate) fn follows_requests(&self) -> bool {
        self.flow || self.logged_functions.is_some()
    }

    #[inline]
    pub(crate) fn has_log(&self) -> bool {
        self.logged_functions.is_some() || !self.logged_accesses.is_empty()
    }

    /// Whether instructions of this kind are logged.
    #[inline]
    pub(crate) fn logs(&self, kind: LogKind) -> bool {
        self.logged_functions.is_some()
            || matches!(kind, LogKind::InterruptReturn | LogKind::Sleep) && self.has_log()
    }

    /// Whether going from one word address to another leads to another function, and that is logged.
    #[inline]
    pub(crate) fn logs_passage(&self, from: u16, to: u16) -> bool {
        let function =
            |borders: &[u32], pc: u16| borders.partition_point(|&border| border <= u32::from(pc) * 2);
        self.logged_functions.as_ref().is_some_and(|borders| function(borders, from) != function(borders, to))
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

/// Something that a probe asked to see. Code addresses are in bytes, and `sp` and `interrupts_enabled` are as they
/// are afterwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProbeEvent {
    Executed {
        address: u32,
        next: u32,
        sp: u16,
        flow: Flow,
        interrupts_enabled: bool,
    },
    /// A read or write by the instruction at `instruction`, or by an interrupt that came before it. `value`
    /// is what the byte then holds, if it is in SRAM.
    Access {
        address: u16,
        is_write: bool,
        value: u8,
        instruction: u32,
        interrupts_enabled: bool,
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
        byte: u8,
        collides: bool,
    },
    SpiByte,
    /// An access through a pointer that is null, or that leads to the general registers or beyond SRAM.
    BadPointer {
        pointer: u16,
        address: u16,
        is_write: bool,
        instruction: u32,
    },
    /// An enabled interrupt was raised again before it had been served.
    LostInterrupt {
        vector: u8,
    },
    /// One byte of a [`Sample`], or of a pointer on the way to it. The instruction's `Executed` follows them all.
    Sampled {
        address: u16,
        value: u8,
    },
}
