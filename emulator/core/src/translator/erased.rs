//! The border of the programmed flash, which both translators keep away from.

use crate::Program;
use crate::cpu::Op;

/// Whether the instruction at `pc` is erased or leads straight to one that is. Such a step is left to the
/// interpreter, which records where it came from.
pub(super) fn borders_erased_flash(program: &Program, pc: u16) -> bool {
    let instruction = program.instruction(pc);
    let next = (instruction.falls_through() || instruction.op == Op::Sleep).then_some(instruction.after(pc));
    let is_erased = |pc: u16| program.instruction(pc).op == Op::Erased;
    instruction.op == Op::Erased || next.is_some_and(is_erased) || instruction.target().is_some_and(is_erased)
}
