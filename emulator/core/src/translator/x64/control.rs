//! Host code for branches, calls and returns, and for the enabling of interrupts.

use super::action::Group;
use super::assembler::{Alu, Condition, Operand, RAX, RCX, RDX, Section, Shift};
use super::emitter::Emitter;
use super::layout::{CLOCK, CYCLE_SHIFT, STATUS, cpu, frame};
use super::trace::Step;
use crate::cpu::{Flag, Instruction, Op};
use crate::probe_log::LogKind;

const I: i32 = Flag::I.mask() as i32;

impl Emitter<'_> {
    /// `path` ends with the branch or skip.
    pub fn branch(&mut self, instruction: Instruction, path: &[Step]) {
        let step = &path[path.len() - 1];
        let Some((edge, leaves_by_jump)) = step.exit else { return };
        let leaves = self.test(step, instruction).or_opposite(leaves_by_jump);
        let tests_zero = matches!(instruction.op, Op::Brbs | Op::Brbc) && instruction.r == Flag::Z as u8;
        let leave = |out: &mut Self| {
            if tests_zero && leaves == Condition::ZERO {
                out.assume_zero();
            }
            out.go_to(edge, path);
        };
        // A branch back is mostly taken, so its way out is written in line.
        if edge.target <= step.pc {
            let (on, state) = (self.asm.label(), self.state);
            self.asm.jump_if(leaves.or_opposite(false), on);
            leave(self);
            self.asm.bind(on);
            self.state = state;
        } else {
            let out = self.aside(if self.trace.is_some() { Section::Branches } else { Section::Cold }, leave);
            self.asm.jump_if(leaves, out);
        }
        if tests_zero && leaves == Condition::NOT_ZERO {
            self.assume_zero();
        }
    }

    /// Returns the host's condition for the instruction's jumping.
    fn test(&mut self, step: &Step, Instruction { op, d, r, .. }: Instruction) -> Condition {
        let value = match op {
            Op::Brbs | Op::Brbc => return self.condition_of(r).or_opposite(op == Op::Brbs),
            Op::Sbic | Op::Sbis => self.read_io(step, d.into(), 0),
            _ => self.read(Group::byte(d)),
        };
        let other = if op == Op::Cpse { self.read(Group::byte(r)) } else { Operand::Constant(0) };
        let value = match (value, other) {
            (Operand::Constant(_), _) | (Operand::Memory { .. }, Operand::Memory { .. }) => {
                self.asm.load(1, RAX, value);
                RAX.into()
            }
            _ => value,
        };
        if op == Op::Cpse {
            self.asm.alu(Alu::Cmp, 1, value, other)
        } else {
            self.asm.test(1, value, 1 << r)
        }
        Condition::ZERO.or_opposite(!matches!(op, Op::Sbrs | Op::Sbis))
    }

    /// A call, a return or a computed jump, which is the first of `later`.
    pub fn transfer(&mut self, later: &[Step], instruction @ Instruction { op, r, k, .. }: Instruction) {
        let step = &later[0];
        if matches!(op, Op::Call | Op::Icall) {
            let place = self.move_stack(later);
            self.asm.mov(2, place, i32::from(instruction.after(step.pc).swap_bytes()));
        }
        if op == Op::Call {
            return self.log_step(LogKind::Call, step.pc, step.after, i32::from(k).into());
        }
        // The log needs RAX.
        let target = if self.map.probe.has_log() { RDX } else { RAX };
        let value =
            if matches!(op, Op::Ret | Op::Reti) { self.move_stack(later) } else { self.read(Group::pair(r)) };
        self.asm.load(2, target, value);
        match op {
            Op::Ret | Op::Reti => self.asm.reverse_bytes(2, target),
            // With interrupts off, a jump to itself may be a halt.
            Op::Ijmp => {
                self.asm.alu(Alu::Cmp, 4, target, i32::from(step.pc));
                self.interpret_if(Condition::ZERO, step);
            }
            _ => {}
        }
        self.flush();
        if target != RAX {
            self.log_step(LogKind::of(op), step.pc, step.after, target.into());
            self.asm.mov(4, RAX, target);
        }
        self.asm.mov(2, cpu!(previous_pc), i32::from(step.pc));
        self.add_to_clock(self.clock_offset(step.after));
        if op == Op::Reti {
            let on = self.asm.label();
            self.asm.alu(Alu::Or, 1, STATUS, I);
            self.lower_limit();
            self.asm.alu(Alu::Cmp, 8, CLOCK, RCX);
            let holds = self.aside(Section::Cold, |out| {
                out.hold_interrupts();
                out.asm.jump(on);
            });
            self.asm.jump_if(Condition::NOT_BELOW, holds);
            self.asm.bind(on);
        }
        self.dispatch();
    }

    /// Makes the limit that for enabled interrupts, and leaves it in RCX too.
    fn lower_limit(&mut self) {
        self.asm.mov(8, RCX, frame!(enabled_limit));
        self.asm.mov(8, frame!(limit), RCX);
    }

    /// Notes that interrupts were enabled just now, so that one more instruction runs before any. This matters
    /// only at the limit: before it, no interrupt is requested.
    fn hold_interrupts(&mut self) {
        self.asm.mov(8, RCX, CLOCK);
        self.asm.shift(Shift::Shr, 8, RCX, CYCLE_SHIFT as u8);
        self.asm.alu(Alu::Add, 8, RCX, frame!(epoch));
        self.asm.mov(8, cpu!(interrupts_enabled_at), RCX);
    }

    pub fn enable_interrupts(&mut self, step: &Step) {
        self.asm.mov(4, RAX, STATUS);
        self.asm.alu(Alu::Or, 1, STATUS, I);
        self.follow_interrupt_flag(step);
    }

    pub fn write_status(&mut self, step: &Step, value: Operand) {
        let on = self.asm.label();
        self.asm.mov(4, RAX, STATUS);
        self.asm.load(1, STATUS, value);
        self.asm.test(1, STATUS, I);
        self.asm.jump_if(Condition::ZERO, on);
        self.follow_interrupt_flag(step);
        self.asm.bind(on);
    }

    /// Interrupts are enabled after `step`, and AL has SREG from before it.
    fn follow_interrupt_flag(&mut self, step: &Step) {
        self.lower_limit();
        self.check_limit(step, RCX.into(), |out| {
            let on = out.asm.label();
            out.asm.test(1, RAX, I);
            out.asm.jump_if(Condition::NOT_ZERO, on);
            out.hold_interrupts();
            out.asm.bind(on);
        });
    }

    /// Leaves the trace after `step` if the limit no longer allows the rest. `on_leaving` finds the clock right.
    pub fn check_limit(&mut self, step: &Step, limit: Operand, on_leaving: impl FnOnce(&mut Self)) {
        let (offset, next) =
            (self.clock_offset(step.after), self.map.program.instruction(step.pc).after(step.pc));
        let out = self.aside(Section::Cold, |out| {
            out.flush();
            out.add_to_clock(offset);
            on_leaving(out);
            out.continue_at(next);
        });
        // In a trace, the clock is already ahead by the budget.
        let end = if self.trace.is_some() { CLOCK } else { RDX };
        if end != CLOCK {
            self.asm.lea(8, end, CLOCK.at(offset));
        }
        self.asm.alu(Alu::Cmp, 8, end, limit);
        self.asm.jump_if(Condition::NOT_BELOW, out);
    }
}
