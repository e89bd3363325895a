//! The processor: its state, its instructions and what they mean.

mod decode;
mod disassembly;
mod effects;
mod instruction;
mod interpreter;
mod observer;
mod semantics;
mod sram;
mod state;
mod value;

pub(crate) use decode::{decode, missing_instruction_name};
pub(crate) use disassembly::disassemble;
pub(crate) use effects::Effects;
pub(crate) use instruction::{Instruction, Op};
pub(crate) use interpreter::{INTERRUPT_ENTRY_CYCLES, Interpreter};
pub(crate) use semantics::{Machine, execute};
pub(crate) use state::{Cpu, CpuHead, DATA_BYTES, Flag, Registers};
pub(crate) use value::{Operator, Value, Word};
