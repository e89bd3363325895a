//! Faults: things that no correct program does.

use std::fmt;

use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};

use crate::Cycle;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    pub at: Cycle,
    /// Byte address of the instruction to blame.
    pub address: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    IllegalOpcode(u16),
    /// An instruction of other AVRs that this chip lacks.
    MissingInstruction(u16),
    /// Execution reached this byte address, which holds no program.
    ErasedFlash(u32),
    /// The stack grew down to this address, which lies among the variables.
    StackOverflow(u16),
    /// The stack was used with its pointer at this address.
    StackOutsideRam(u16),
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::IllegalOpcode(word) => write!(f, "illegal opcode {word:#06x}"),
            Self::MissingInstruction(word) => {
                let name = crate::cpu::missing_instruction_name(*word).unwrap_or("it");
                write!(f, "illegal opcode {word:#06x}: this chip lacks the instruction {name}")
            }
            Self::ErasedFlash(address) => write!(f, "jump into erased flash at {address:#06x}"),
            Self::StackOverflow(address) => write!(f, "stack overflow: it ran into data at {address:#06x}"),
            Self::StackOutsideRam(address) => write!(f, "the stack is outside RAM, at {address:#06x}"),
        }
    }
}

store_struct!(Fault as stored::Fault { kind, at, address });

store_enum!(FaultKind as stored::FaultKind {
    IllegalOpcode(word), MissingInstruction(word), ErasedFlash(address), StackOverflow(address),
    StackOutsideRam(address),
});
