//! Host code for the actions that work on registers alone.

use super::action::{Binary, Group, Source, Sources, as_group};
use super::assembler::{Alu, Condition, Operand, RAX, RCX, RDX, Reg, Shift, Unary};
use super::code_map::ARITHMETIC;
use super::emitter::Emitter;
use super::flags::{C, H, OF_LOGIC, Pending, Recipe, Z, flags_of};
use super::layout::{STATUS, table};
use super::trace::Step;
use crate::cpu::{Flag, Instruction, Op};

impl Step {
    /// Whether the group is worth a host register, because the trace uses it again.
    pub fn keeps(&self, group: Group) -> bool {
        self.used_later & group.mask() != 0
    }
}

impl Emitter<'_> {
    pub fn read(&mut self, group: Group) -> Operand {
        self.state.registers.read(&mut self.asm, group)
    }

    /// The same as [`Self::read`], but a value that is in memory is loaded, into `spare` unless it is to be kept.
    pub fn read_to_host(&mut self, step: &Step, group: Group, spare: Reg) -> Operand {
        match self.read(group) {
            Operand::Memory { .. } => {
                self.state.registers.load(&mut self.asm, group, step.keeps(group), spare).into()
            }
            value => value,
        }
    }

    pub fn modify(&mut self, step: &Step, group: Group) -> Operand {
        self.state.registers.modify(&mut self.asm, group, step.keeps(group))
    }

    pub fn assign(&mut self, step: &Step, group: Group, value: impl Into<Operand>) {
        self.state.registers.assign(&mut self.asm, group, value.into(), step.keeps(group));
    }

    pub fn copy(&mut self, step: &Step, to: Group, from: u8) {
        let value = self.read(Group { first: from, ..to });
        self.assign(step, to, value);
    }

    /// Sources that are neither a group nor constants are put together in `spare`, which changes the host's flags.
    fn gather(&mut self, sources: &Sources, width: u8, spare: Reg) -> Operand {
        if let Some(group) = as_group(sources, width) {
            return self.read(group);
        }
        let mut bytes = [Operand::Constant(0); 4];
        for (byte, source) in bytes.iter_mut().zip(&sources[..width.into()]) {
            *byte = match *source {
                Source::Constant(value) => i32::from(value).into(),
                Source::Register(index) => self.read(Group::byte(index)),
            };
        }
        let join = |high: i32, byte: &Operand| {
            if let Operand::Constant(low) = byte { Some(high << 8 | low) } else { None }
        };
        if let Some(value) = bytes.iter().rev().try_fold(0, join) {
            return value.into();
        }
        let highest = bytes.iter().rposition(|&byte| byte != Operand::Constant(0)).unwrap_or(0);
        self.asm.load(1, spare, bytes[highest]);
        for &byte in bytes[..highest].iter().rev() {
            self.asm.shift(Shift::Shl, 4, spare, 8);
            if byte != Operand::Constant(0) {
                self.asm.mov(1, spare, byte);
            }
        }
        spare.into()
    }

    /// Keeps the value of a second operand apart from a first that is in memory or overlaps it.
    fn set_apart(&mut self, width: u8, right: Operand, is_needed: bool) -> Operand {
        if is_needed && right != RDX.into() && !matches!(right, Operand::Constant(_)) {
            self.asm.load(width, RDX, right);
            return RDX.into();
        }
        right
    }

    pub fn binary(&mut self, step: &Step, binary: &Binary) {
        let &Binary { operation, has_carry, width, flags, .. } = binary;
        let [target, source] = [&binary.left, &binary.right].map(|sources| as_group(sources, width));
        let Some(target) = target.filter(|_| operation != Alu::Cmp) else { return self.compare(binary) };
        if source == Some(target) && !has_carry && operation != Alu::Sub {
            return self.with_itself(step, operation, target);
        }
        let right = self.gather(&binary.right, width, RDX);
        let right =
            self.set_apart(width, right, source.is_some_and(|source| source.mask() & target.mask() != 0));
        let left = self.modify(step, target);
        let right = self.set_apart(width, right, is_memory(left) && is_memory(right));
        if has_carry {
            self.take_carry();
        }
        let with_carry = if operation == Alu::Add { Alu::Adc } else { Alu::Sbb };
        self.asm.alu(if has_carry { with_carry } else { operation }, width, left, right);
        if flags == OF_LOGIC { self.note_logic(left, width) } else { self.note_sum(binary, left, right) }
    }

    fn compare(&mut self, binary: &Binary) {
        let width = binary.width;
        let (mut left, right) =
            (self.gather(&binary.left, width, RCX), self.gather(&binary.right, width, RDX));
        if binary.has_carry || matches!(left, Operand::Constant(_)) || is_memory(left) && is_memory(right) {
            self.asm.load(width, RCX, left);
            left = RCX.into();
        }
        if binary.has_carry {
            self.take_carry();
        }
        self.asm.alu(if binary.has_carry { Alu::Sbb } else { Alu::Cmp }, width, left, right);
        self.note_sum(binary, left, right);
    }

    /// LSL, CLR and TST.
    fn with_itself(&mut self, step: &Step, operation: Alu, group: Group) {
        let width = group.width;
        if operation == Alu::Xor {
            self.assign(step, group, 0);
        }
        if operation == Alu::Add {
            let value = self.modify(step, group);
            self.asm.shift(Shift::Shl, width, value, 1);
            let recipe = Recipe::Sum { operation, has_carry: false, width, left: value, right: value };
            let in_host = ARITHMETIC & !H & if width == 1 { !0 } else { !Z };
            self.state.pending = Some(Pending { flags: ARITHMETIC, in_host, recipe });
            return;
        }
        match self.read(Group::byte(group.first + width - 1)) {
            Operand::Constant(value) => {
                let recipe = Recipe::Known(flags_of(value as u8, false));
                self.state.pending = Some(Pending { flags: OF_LOGIC, in_host: 0, recipe });
            }
            value => {
                self.asm.alu(Alu::Cmp, 1, value, 0);
                self.note_logic(value, 1);
            }
        }
    }

    fn note_logic(&mut self, value: Operand, width: u8) {
        let recipe = Recipe::ByResult { table: table::LOGIC, value, byte: width - 1 };
        let in_host = if width == 1 { OF_LOGIC } else { OF_LOGIC & !Z };
        self.state.pending = Some(Pending { flags: OF_LOGIC, in_host, recipe });
    }

    fn note_sum(
        &mut self,
        &Binary { operation, has_carry, width, flags, .. }: &Binary,
        left: Operand,
        right: Operand,
    ) {
        // Only ADIW leaves H alone, and its Z is of both bytes.
        let has_own_z = if operation == Alu::Add { width == 1 || flags & H == 0 } else { !has_carry };
        let in_host = flags & if width == 1 { !0 } else { !H } & if has_own_z { !0 } else { !Z };
        let recipe = Recipe::Sum { operation, has_carry, width, left, right };
        self.state.pending = Some(Pending { flags, in_host, recipe });
    }

    pub fn shift_right(&mut self, step: &Step, op: Op, group: Group) {
        let value = self.modify(step, group);
        let shift = match op {
            Op::Lsr => Shift::Shr,
            Op::Asr => Shift::Sar,
            _ => {
                self.take_carry();
                Shift::Rcr
            }
        };
        self.asm.shift(shift, group.width, value, 1);
        let in_host = if group.width == 1 && op != Op::Ror { C | Z } else { C };
        self.state.pending = Some(Pending { flags: OF_LOGIC | C, in_host, recipe: Recipe::Shifted(value) });
    }

    pub fn shift_by(&mut self, step: &Step, op: Op, group: Group, places: u8) {
        let shift = match op {
            Op::Add => Shift::Shl,
            Op::Lsr => Shift::Shr,
            _ => Shift::Sar,
        };
        let value = self.modify(step, group);
        self.asm.shift(shift, group.width, value, places);
    }

    /// The instructions that are not joined with others.
    pub fn compute(&mut self, step: &Step, instruction @ Instruction { op, d, r, k, .. }: Instruction) {
        let (byte, t) = (Group::byte(d), Flag::T as u8);
        match op {
            Op::Ldi => self.assign(step, byte, i32::from(k)),
            Op::Bset => self.asm.alu(Alu::Or, 1, STATUS, 1 << r),
            Op::Bclr => self.asm.alu(Alu::And, 1, STATUS, !(1 << r)),
            Op::Bst => {
                let value = self.read(byte);
                self.asm.load(1, RAX, value);
                self.move_bit(r, t, STATUS.into());
            }
            Op::Bld => {
                let value = self.modify(step, byte);
                self.asm.load(1, RAX, STATUS);
                self.move_bit(t, r, value);
            }
            Op::Swap => {
                let value = self.modify(step, byte);
                self.asm.shift(Shift::Rol, 1, value, 4);
            }
            Op::Inc | Op::Dec | Op::Com | Op::Neg => {
                let value = self.modify(step, byte);
                let by_result = |table| Recipe::ByResult { table, value, byte: 0 };
                let negation = Recipe::Sum {
                    operation: Alu::Sub,
                    has_carry: false,
                    width: 1,
                    left: value,
                    right: value,
                };
                let (unary, flags, in_host, recipe) = match op {
                    Op::Inc => (Unary::INC, OF_LOGIC, OF_LOGIC, by_result(table::INCREMENT)),
                    Op::Dec => (Unary::DEC, OF_LOGIC, OF_LOGIC, by_result(table::DECREMENT)),
                    Op::Com => (Unary::NOT, OF_LOGIC | C, 0, by_result(table::COMPLEMENT)),
                    _ => (Unary::NEG, ARITHMETIC, ARITHMETIC, negation),
                };
                self.asm.unary(unary, 1, value);
                self.state.pending = Some(Pending { flags, in_host, recipe });
            }
            _ => self.multiply(step, instruction),
        }
    }

    /// Copies a bit of AL to a bit of a byte.
    fn move_bit(&mut self, from: u8, to: u8, byte: Operand) {
        self.asm.shift(Shift::Rol, 1, RAX, to.wrapping_sub(from) % 8);
        self.asm.alu(Alu::And, 1, RAX, 1 << to);
        self.asm.alu(Alu::And, 1, byte, !(1 << to));
        self.asm.alu(Alu::Or, 1, byte, RAX);
    }

    fn multiply(&mut self, step: &Step, instruction @ Instruction { op, d, r, .. }: Instruction) {
        let (are_signed, is_fractional) = match op {
            Op::Mul | Op::Fmul => ([false, false], op == Op::Fmul),
            Op::Muls | Op::Fmuls => ([true, true], op == Op::Fmuls),
            Op::Mulsu | Op::Fmulsu => ([true, false], op == Op::Fmulsu),
            _ => unreachable!("every other instruction has its own action"),
        };
        for ((reg, index), is_signed) in [(RAX, d), (RDX, r)].into_iter().zip(are_signed) {
            let value = self.read(Group::byte(index));
            self.asm.load(1, reg, value);
            if is_signed {
                self.asm.extend_sign_of_byte(reg);
            }
        }
        self.asm.multiply(4, RAX, RDX);
        let live = self.live_flags(instruction.after(step.pc));
        if live & C != 0 {
            self.asm.alu(Alu::And, 1, STATUS, i32::from(!C));
            self.asm.test_bit(RAX, 15);
            self.asm.alu(Alu::Adc, 1, STATUS, 0);
        }
        self.asm.shift(Shift::Shl, 4, RAX, is_fractional.into());
        if live & Z != 0 {
            self.asm.alu(Alu::Cmp, 2, RAX, 0);
            self.asm.set_if(Condition::ZERO, RDX);
            self.asm.alu(Alu::Add, 1, RDX, RDX);
            self.asm.alu(Alu::And, 1, STATUS, i32::from(!Z));
            self.asm.alu(Alu::Or, 1, STATUS, RDX);
        }
        self.assign(step, Group::pair(0), RAX);
    }
}

fn is_memory(operand: Operand) -> bool {
    matches!(operand, Operand::Memory { .. })
}
