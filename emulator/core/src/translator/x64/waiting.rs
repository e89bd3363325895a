//! Skips the iterations of a loop that only waits.
//!
//! A trace that leads back to its own start is such a loop in two cases. If it stores nothing and carries no
//! register or flag from one iteration to the next, each is like the last until something that it reads changes:
//! SRAM cannot before the limit, nor a register before its entry in the read cache expires. If it only counts
//! down, each is like the last until the count is 1. In both cases a whole iteration runs after those that
//! are skipped, and writes every flag that they would have.

use super::action::{Action, Address, Binary, Group, Source, as_group};
use super::assembler::{Alu, Condition, Operand, RAX, RCX, RDX, Shift, Unary};
use super::emitter::Emitter;
use super::io::cached_byte;
use super::layout::{CLOCK, CYCLE_SHIFT, frame};
use super::register_file::home;
use super::trace::{Edge, Step};
use crate::cpu::{Flag, Instruction, Op};

impl Emitter<'_> {
    /// `path` is one iteration, which `edge` ends. Nothing is put off, and the clock is ahead by the budget.
    pub fn skip_iterations(&mut self, path: &[Step], edge: Edge) {
        let (polled, counter) = match (self.polled_registers(path), counter(path, edge)) {
            (Some(polled), _) => (polled, None),
            (None, Some(counter)) => (Vec::new(), Some(counter)),
            (None, None) => return,
        };
        let (asm, period) = (&mut self.asm, edge.progress);
        let done = asm.label();
        asm.mov(8, RAX, frame!(limit));
        for entry in polled {
            asm.alu(Alu::Cmp, 8, RAX, entry);
            asm.mov_if(Condition::ABOVE, 8, RAX, entry);
        }
        asm.lea(8, RCX, CLOCK.at((period.cycles << CYCLE_SHIFT) as i32));
        asm.alu(Alu::Sub, 8, RAX, RCX);
        asm.jump_if(Condition::NOT_ABOVE, done);
        asm.shift(Shift::Shr, 8, RAX, CYCLE_SHIFT as u8);
        asm.mov(4, RDX, 0);
        asm.mov(4, RCX, period.cycles as i32);
        asm.unary(Unary::DIV, 4, RCX);
        if let Some(Group { first, width }) = counter {
            asm.load(width, RCX, home(first));
            asm.unary(Unary::DEC, 4, RCX);
            asm.alu(Alu::Cmp, 4, RAX, RCX);
            asm.mov_if(Condition::ABOVE, 4, RAX, RCX);
            asm.alu(Alu::Sub, width, home(first), RAX);
        }
        asm.multiply(8, RAX, (period.cycles << CYCLE_SHIFT | period.instructions) as i32);
        asm.alu(Alu::Add, 8, CLOCK, RAX);
        asm.bind(done);
    }

    /// The read cache's entries for what a loop reads, if the loop does nothing but look.
    fn polled_registers(&self, path: &[Step]) -> Option<Vec<Operand>> {
        use Op::*;
        let (mut entries, mut carried, mut written) = (Vec::new(), 0, 0);
        for step in path {
            let polled = match step.action {
                Action::Load(_, Address::Direct(address))
                    if !self.map.probe.logged_accesses.contains(&address) =>
                {
                    None
                }
                Action::Copy { .. } | Action::Binary(_) | Action::ShiftRight(..) => None,
                Action::Single(instruction) => match instruction.op {
                    In | Lds | Sbic | Sbis => instruction.direct_address(),
                    Nop | Ldi | Swap | Com | Jump | Cpse | Sbrc | Sbrs | Brbs | Brbc => None,
                    _ => return None,
                },
                _ => return None,
            };
            if let Some(address) = polled {
                // Of two reads of one register, the first may be out of date.
                let is_cached =
                    self.way_to_read(step.pc, address).1 && !entries.contains(&cached_byte(address));
                entries.push(is_cached.then(|| cached_byte(address))?);
            }
            // Flags are counted as registers above the others.
            let effects = self.map.at(step.pc).effects;
            let is_moved = matches!(step.action, Action::Single(Instruction { op: Ldi, .. }));
            let [flags_read, flags_written] =
                if is_moved { [0; 2] } else { [effects.flags_read, effects.flags_written] };
            carried |= (u64::from(step.read) | u64::from(flags_read) << 32) & !written;
            written |= u64::from(step.written) | u64::from(flags_written) << 32;
        }
        (carried & written == 0).then_some(entries)
    }
}

/// The registers that a loop counts down to zero, if it does nothing else.
fn counter(path: &[Step], back: Edge) -> Option<Group> {
    let is_idle =
        |step: &&Step| matches!(step.action, Action::Single(Instruction { op: Op::Nop | Op::Jump, .. }));
    let mut steps = path.iter().filter(|step| !is_idle(step));
    let (Some(count), Some(test), None) = (steps.next(), steps.next(), steps.next()) else { return None };
    let Action::Single(Instruction { op: op @ (Op::Brbs | Op::Brbc), r, .. }) = test.action else {
        return None;
    };
    let (exit, leaves_by_jump) = test.exit?;
    let is_exit_back = (exit.target, exit.progress.cycles) == (back.target, back.progress.cycles)
        && std::ptr::eq(test, path.last()?);
    let leaves_at_zero = (op == Op::Brbs) == leaves_by_jump;
    if r != Flag::Z as u8 || leaves_at_zero == is_exit_back {
        return None;
    }
    match count.action {
        Action::Single(Instruction { op: Op::Dec, d, .. }) => Some(Group::byte(d)),
        Action::Binary(Binary { operation: Alu::Sub, has_carry: false, width, left, right, .. }) => {
            let is_one = right[..width.into()] == [1, 0, 0, 0].map(Source::Constant)[..width.into()];
            as_group(&left, width).filter(|_| is_one)
        }
        _ => None,
    }
}
