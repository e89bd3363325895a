//! Host code that writes a probe's log. It uses RAX and RCX, and leaves the host's flags alone.

use std::mem::offset_of;

use super::assembler::{Operand, RAX, RCX};
use super::emitter::Emitter;
use super::layout::{CLOCK, FRAME, Frame, STACK, frame};
use super::trace::{Progress, Step};
use crate::probe_log::{LogEntry, LogKind};

/// A field of the entry that is being written.
fn field(offset: usize) -> Operand {
    FRAME.indexed(RCX, (offset_of!(Frame, log) + offset) as i32)
}

impl Emitter<'_> {
    /// `address` is a constant or an operand for LEA, and `place` holds the byte. A log may have accesses that its
    /// probe did not ask for.
    pub fn log_access(&mut self, kind: LogKind, step: &Step, address: Operand, place: Operand) {
        let logged = &self.map.probe.logged_accesses;
        if logged.is_empty()
            || matches!(address, Operand::Constant(address) if !logged.contains(&(address as u16)))
        {
            return;
        }
        self.begin_entry(kind, step.pc, step.before, address);
        self.asm.load(1, RAX, place);
        self.asm.mov(1, field(offset_of!(LogEntry, value)), RAX);
    }

    /// Logs the end of an instruction, if the probe asks for its kind.
    pub fn log_step(&mut self, kind: LogKind, pc: u16, after: Progress, next: Operand) {
        if self.map.probe.logs(kind) {
            self.begin_entry(kind, pc, after, next);
            self.asm.lea(4, RAX, STACK.at(self.state.stack_offset));
            self.asm.mov(2, field(offset_of!(LogEntry, sp)), RAX);
        }
    }

    fn begin_entry(&mut self, kind: LogKind, pc: u16, at: Progress, address: Operand) {
        const START: usize = offset_of!(LogEntry, instruction);
        let placed = |value: u16, offset: usize| u64::from(value) << (8 * (offset - START));
        let known = if let Operand::Constant(address) = address { address as u16 } else { 0 };
        let rest = placed(pc, START)
            | placed(known, offset_of!(LogEntry, address))
            | placed(kind as u16, offset_of!(LogEntry, kind));
        self.asm.mov(4, RCX, frame!(logged_bytes));
        self.asm.lea(4, RAX, RCX.at(size_of::<LogEntry>() as i32));
        self.asm.mov(4, frame!(logged_bytes), RAX);
        self.asm.lea(8, RAX, CLOCK.at(self.clock_offset(at)));
        self.asm.mov(8, field(offset_of!(LogEntry, cycle)), RAX);
        self.asm.load_long_constant(RAX, rest);
        self.asm.mov(8, field(START), RAX);
        match address {
            Operand::Constant(_) => {}
            Operand::Reg(reg) => self.asm.mov(2, field(offset_of!(LogEntry, address)), reg),
            Operand::Memory { .. } => {
                self.asm.lea(4, RAX, address);
                self.asm.mov(2, field(offset_of!(LogEntry, address)), RAX);
            }
        }
    }
}
