//! Host code for SRAM, the stack and flash. Every computed address is checked first, against the chip's own
//! bounds, so translated code cannot reach outside the chip's memory.

use super::action::{Action, Address, Group};
use super::assembler::{Alu, Condition, Operand, RAX, RCX, RDX, Reg, Shift};
use super::emitter::Emitter;
use super::layout::{CPU, DATA, STACK, TABLES, cpu, data, frame, table};
use super::register_file::home;
use super::trace::Step;
use crate::chip::FLASH_BYTES;
use crate::cpu::{DATA_BYTES, Instruction, Op};
use crate::probe_log::LogKind;

impl Step {
    /// Bytes pushed, or popped if negative.
    fn stack_growth(&self) -> i32 {
        match self.action {
            Action::Push(group) => group.width.into(),
            Action::Pop(group) => -i32::from(group.width),
            Action::Single(instruction) => instruction.stack_growth(),
            _ => 0,
        }
    }

    fn may_move_stack_pointer(&self) -> bool {
        use crate::chip::{SPH, SPL};
        matches!(self.action, Action::Single(Instruction { op: Op::Out | Op::Sts, k: SPL | SPH, .. }))
    }
}

impl Emitter<'_> {
    /// Leaves the step to the interpreter unless `bytes` bytes from an address lie between `lowest` and the
    /// end of SRAM. Afterwards EAX is the address less `lowest`.
    fn require_ram(&mut self, step: &Step, (reg, offset): (Reg, i32), bytes: i32, lowest: u16) {
        let (lowest, end) = (i32::from(lowest), i32::from(self.map.program.chip.ram_end) + 1);
        assert!(end as usize <= DATA_BYTES);
        self.asm.lea(4, RAX, reg.at(offset - lowest));
        self.asm.alu(Alu::Cmp, 4, RAX, (end - lowest - bytes + 1).max(0));
        self.interpret_if(Condition::NOT_BELOW, step);
    }

    /// The operand for some bytes of SRAM, and their address as an operand for LEA.
    fn locate(&mut self, step: &Step, width: u8, address: Address, is_write: bool) -> (Operand, Operand) {
        let (register, offset) = match address {
            Address::Direct(address) => {
                return (CPU.at(DATA + i32::from(address)), i32::from(address).into());
            }
            Address::Pointer { register, offset, .. } => (Group::pair(register), offset),
        };
        let is_kept = step.keeps(register) || step.written & register.mask() != 0;
        let pointer = self.state.registers.load(&mut self.asm, register, is_kept, RDX);
        self.require_ram(step, (pointer, offset), width.into(), self.map.program.chip.ram_start);
        if is_write {
            self.asm.lea(4, RAX, pointer.at(offset));
            self.asm.alu(Alu::Sub, 2, RAX, cpu!(unclaimed_start));
            self.asm.alu(Alu::Cmp, 2, RAX, cpu!(unclaimed_length));
            self.interpret_if(Condition::BELOW, step);
        }
        if ![&self.map.probe.reads, &self.map.probe.writes][usize::from(is_write)].is_empty() {
            self.asm.alu(
                Alu::Cmp,
                width,
                TABLES.indexed(pointer, table::WATCHED[usize::from(is_write)] + offset),
                0,
            );
            self.interpret_if(Condition::NOT_ZERO, step);
        }
        (data(pointer, offset), pointer.at(offset))
    }

    fn move_pointer(&mut self, step: &Step, address: Address) {
        if let Address::Pointer { register, step: distance, .. } = address
            && distance != 0
        {
            let pointer = self.modify(step, Group::pair(register));
            self.asm.alu(Alu::Add, 2, pointer, distance);
        }
    }

    pub fn load(&mut self, step: &Step, group: Group, address: Address) {
        let (place, data_address) = self.locate(step, group.width, address, false);
        self.log_access(LogKind::Read, step, data_address, place);
        match address {
            // What is loaded into a pointer's own register replaces the pointer's move.
            Address::Pointer { register, step: distance, .. }
                if distance != 0 && Group::pair(register).mask() & group.mask() != 0 =>
            {
                self.asm.load(group.width, RCX, place);
                self.move_pointer(step, address);
                self.assign(step, group, RCX);
            }
            _ => {
                self.assign(step, group, place);
                self.move_pointer(step, address);
            }
        }
    }

    pub fn store(&mut self, step: &Step, group: Group, address: Address) {
        let (place, data_address) = self.locate(step, group.width, address, true);
        let value = self.read_to_host(step, group, RCX);
        self.asm.mov(group.width, place, value);
        self.log_access(LogKind::Write, step, data_address, place);
        self.move_pointer(step, address);
    }

    /// Moves the stack pointer for the first of `later`, and returns the operand for the bytes that it passes
    /// over. One check covers all the steps that move it the same way before a branch.
    pub fn move_stack(&mut self, later: &[Step]) -> Operand {
        let (step, growth, offset) = (&later[0], later[0].stack_growth(), self.state.stack_offset);
        if self.state.stack_allowance * growth.signum() < growth.abs() {
            let is_covered = |next: &&Step| {
                next.exit.is_none() && !next.may_move_stack_pointer() && next.stack_growth() * growth >= 0
            };
            let total: i32 = later.iter().take_while(is_covered).map(Step::stack_growth).sum();
            if growth > 0 {
                // The stack pointer is never above SRAM here, unless the floor is above every address.
                self.asm.lea(4, RAX, STACK.at(offset + 1 - total));
                self.asm.alu(Alu::Cmp, 4, RAX, frame!(push_floor));
                self.interpret_if(Condition::LESS, step);
            } else {
                let lowest = self.map.program.chip.ram_start.max(self.map.probe.end_of_reads());
                self.require_ram(step, (STACK, offset + 1), -total, lowest);
            }
            self.state.stack_allowance = total;
        }
        self.state.stack_allowance -= growth;
        self.state.stack_offset -= growth;
        data(STACK, offset.min(offset - growth) + 1)
    }

    pub fn push(&mut self, later: &[Step], group: Group) {
        let (step, place) = (&later[0], self.move_stack(later));
        if group.width == 1 {
            let value = self.read_to_host(step, group, RAX);
            self.asm.mov(1, place, value);
        } else {
            self.state.registers.store(&mut self.asm, group.mask());
            self.asm.load(group.width, RAX, home(group.first));
            self.asm.reverse_bytes(group.width, RAX);
            self.asm.mov(group.width, place, RAX);
        }
        if !later.get(1).is_some_and(|next| matches!(next.action, Action::Push(_))) {
            self.log_step(LogKind::Push, step.pc, step.after, i32::from(step.pc).into());
        }
    }

    pub fn pop(&mut self, later: &[Step], group: Group) {
        let (step, place) = (&later[0], self.move_stack(later));
        if group.width == 1 {
            return self.assign(step, group, place);
        }
        self.asm.load(group.width, RAX, place);
        self.asm.reverse_bytes(group.width, RAX);
        self.state.registers.assign(&mut self.asm, group, RAX.into(), false);
    }

    pub fn load_flash(&mut self, step: &Step, Instruction { op, d, r, .. }: Instruction) {
        let pointer = self.read(Group::pair(r));
        self.asm.load(2, RDX, pointer);
        if matches!(op, Op::Elpm | Op::ElpmIncrement) {
            self.asm.load(1, RAX, cpu!(rampz));
            self.asm.shift(Shift::Shl, 4, RAX, 16);
            self.asm.alu(Alu::Or, 4, RDX, RAX);
            self.asm.alu(Alu::And, 4, RDX, FLASH_BYTES as i32 - 1);
        }
        self.asm.mov(4, RAX, RDX);
        self.asm.alu(Alu::Sub, 4, RAX, cpu!(patched_start));
        self.asm.alu(Alu::Cmp, 4, RAX, cpu!(patched_length));
        self.interpret_if(Condition::BELOW, step);
        self.asm.load_long_constant(RCX, self.map.program.flash.as_ptr() as u64);
        self.asm.load(1, RCX, RCX.indexed(RDX, 0));
        if matches!(op, Op::LpmIncrement | Op::ElpmIncrement) {
            self.asm.alu(Alu::Add, 4, RDX, 1);
            self.assign(step, Group::pair(r), RDX);
        }
        if op == Op::ElpmIncrement {
            self.asm.shift(Shift::Shr, 4, RDX, 16);
            self.asm.alu(Alu::And, 4, RDX, 1);
            self.asm.mov(1, cpu!(rampz), RDX);
        }
        self.assign(step, Group::byte(d), RCX);
    }
}
