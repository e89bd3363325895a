//! An action's flags stay in the host's own until something needs them in SREG.

use super::action::Action;
use super::assembler::{Alu, Condition, Operand, RAX, Shift};
use super::code_map::ARITHMETIC;
use super::emitter::Emitter;
use super::layout::{STATUS, TABLES, table};
use super::trace::Step;
use crate::cpu::{Flag, Instruction, Op};

pub(super) const C: u8 = Flag::C.mask();
pub(super) const Z: u8 = Flag::Z.mask();
pub(super) const H: u8 = Flag::H.mask();
/// The flags that logic writes: Z, N, V and S.
pub(super) const OF_LOGIC: u8 = ARITHMETIC & !C & !H;

/// The flags of the last action, which are not yet in SREG.
#[derive(Clone, Copy)]
pub(super) struct Pending {
    pub flags: u8,
    /// Those of them that the host's flags have right.
    pub in_host: u8,
    pub recipe: Recipe,
}

/// How to work the flags out. Its operands last until the next action.
#[derive(Clone, Copy)]
pub(super) enum Recipe {
    Known(u8),
    /// From a table, by the byte at this place in a value.
    ByResult {
        table: i32,
        value: Operand,
        byte: u8,
    },
    /// From the lowest byte of a value that was shifted right, and the host's carry.
    Shifted(Operand),
    /// From the host's flags. `left` is the result, unless the operation only compares.
    Sum {
        operation: Alu,
        has_carry: bool,
        width: u8,
        left: Operand,
        right: Operand,
    },
}

/// Z, N, V and S for a result.
pub(super) fn flags_of(result: u8, overflows: bool) -> u8 {
    let (is_negative, bit) = (result >= 0x80, |flag: Flag, is_set: bool| flag.mask() * u8::from(is_set));
    bit(Flag::Z, result == 0)
        | bit(Flag::N, is_negative)
        | bit(Flag::V, overflows)
        | bit(Flag::S, is_negative != overflows)
}

/// Fills the tables that give flags.
pub(super) fn fill_tables(tables: &mut [u8]) {
    let mut set = |table: i32, index: usize, flags: u8| tables[table as usize + index] = flags;
    for (index, result) in (0..=u8::MAX).enumerate() {
        set(table::LOGIC, index, flags_of(result, false));
        set(table::COMPLEMENT, index, flags_of(result, false) | C);
        set(table::INCREMENT, index, flags_of(result, result == 0x80));
        set(table::DECREMENT, index, flags_of(result, result == 0x7F));
        for carry in [0, 1] {
            set(table::SHIFT, 2 * index + usize::from(carry), flags_of(result, result >> 7 != carry) | carry);
            // LAHF gives the sign in bit 7, zero in bit 6, the half carry in bit 4 and the carry in bit 0.
            let sum = flags_of(result | 1, carry == 1)
                | (Z * (result >> 6 & 1))
                | (H * (result >> 4 & 1))
                | result & C;
            set(table::SUM, index << 8 | usize::from(carry), sum);
        }
    }
}

impl Emitter<'_> {
    /// Whether a step needs no more of the last action's flags than the host has.
    pub fn can_use_host_flags(&self, step: &Step) -> bool {
        let Some(Pending { flags, in_host, .. }) = self.state.pending else { return false };
        match step.action {
            Action::Single(Instruction { op: Op::Brbs | Op::Brbc, r, .. }) => (in_host & !H) >> r & 1 != 0,
            Action::Single(Instruction { op: Op::Nop, .. }) => true,
            Action::Binary(binary) if !binary.has_carry => false,
            Action::Binary(_) | Action::ShiftRight(Op::Ror, _) => {
                flags & self.live_flags(step.pc) == C & in_host
            }
            _ => false,
        }
    }

    /// Makes the host's carry the AVR's.
    pub fn take_carry(&mut self) {
        if self.state.pending.take().is_none_or(|pending| pending.in_host & C == 0) {
            self.asm.test_bit(STATUS, 0);
        }
    }

    /// The host's condition for a flag's being set.
    pub fn condition_of(&mut self, flag: u8) -> Condition {
        if self.state.pending.is_some() {
            return [
                Condition::BELOW,
                Condition::ZERO,
                Condition::SIGN,
                Condition::OVERFLOW,
                Condition::LESS,
            ][usize::from(flag)];
        }
        self.asm.test(1, STATUS, 1 << flag);
        Condition::NOT_ZERO
    }

    /// Notes that the pending result has been found to be zero, which may tell all its flags.
    pub fn assume_zero(&mut self) {
        let Some(pending) = &mut self.state.pending else { return };
        if let Recipe::ByResult { table: table::LOGIC | table::INCREMENT | table::DECREMENT, .. }
        | Recipe::Sum { operation: Alu::Sub | Alu::Cmp, has_carry: false, .. } = pending.recipe
        {
            pending.recipe = Recipe::Known(Z);
        }
    }

    /// Puts the pending flags into SREG, if any of them is live. It uses RAX, and overwrites the host's flags.
    #[inline]
    pub fn settle_flags(&mut self, live: u8) {
        if let Some(pending) = self.state.pending.take().filter(|pending| pending.flags & live != 0) {
            self.work_out(pending, live);
        }
    }

    fn work_out(&mut self, Pending { flags, in_host, recipe }: Pending, live: u8) {
        let (asm, needed) = (&mut self.asm, flags & live);
        let (kept, found): (u8, Operand) = match recipe {
            Recipe::Known(value) => (!flags, i32::from(value).into()),
            _ if needed == C && in_host & C != 0 => {
                asm.set_if(Condition::BELOW, RAX);
                (!C, RAX.into())
            }
            Recipe::ByResult { table, value, byte } => {
                match value {
                    Operand::Memory { base, offset, .. } => {
                        asm.load(1, RAX, base.at(offset + i32::from(byte)))
                    }
                    _ => {
                        asm.load((byte + 1).next_power_of_two(), RAX, value);
                        asm.shift(Shift::Shr, 4, RAX, 8 * byte);
                    }
                }
                (!flags, TABLES.indexed(RAX, table))
            }
            Recipe::Shifted(value) => {
                asm.load(1, RAX, value);
                asm.alu(Alu::Adc, 4, RAX, RAX);
                (!flags, TABLES.indexed(RAX, table::SHIFT))
            }
            Recipe::Sum { .. } => return self.work_out_sum(Pending { flags, in_host, recipe }, live),
        };
        asm.alu(Alu::And, 1, STATUS, i32::from(kept));
        asm.alu(Alu::Or, 1, STATUS, found);
    }

    fn work_out_sum(&mut self, Pending { flags, in_host, recipe }: Pending, live: u8) {
        let Recipe::Sum { operation, has_carry, width, left, right } = recipe else { return };
        let (asm, looked_up) = (&mut self.asm, TABLES.indexed(RAX, table::SUM));
        asm.load_flags();
        asm.set_if(Condition::OVERFLOW, RAX);
        asm.load(2, RAX, RAX);
        if has_carry && operation != Alu::Add && live & Z != 0 {
            // A subtraction with carry can only clear Z.
            asm.load(1, RAX, looked_up);
            asm.alu(Alu::Or, 1, RAX, i32::from(!ARITHMETIC));
            asm.alu(Alu::Or, 1, STATUS, i32::from(ARITHMETIC & !Z));
            return asm.alu(Alu::And, 1, STATUS, RAX);
        }
        let (kept, missing) = (live & !flags, live & flags & !in_host);
        asm.alu(Alu::And, 1, STATUS, i32::from(kept | !ARITHMETIC));
        if kept | missing == 0 {
            return asm.alu(Alu::Or, 1, STATUS, looked_up);
        }
        asm.load(1, RAX, looked_up);
        asm.alu(Alu::And, 1, RAX, i32::from(!(kept | missing)));
        asm.alu(Alu::Or, 1, STATUS, RAX);
        // After a wide addition, Z is that of the highest byte alone.
        if missing & Z != 0 {
            asm.test(width, left, 0xFF << (8 * (width - 1)));
            asm.set_if(Condition::ZERO, RAX);
            asm.alu(Alu::Add, 1, RAX, RAX);
            asm.alu(Alu::Or, 1, STATUS, RAX);
        }
        // H is the carry into bit 4 of the highest byte, so it is that bit of both operands and the result, xored.
        if missing & H != 0 {
            asm.load(width, RAX, left);
            if operation != Alu::Add || left != right {
                asm.alu(if operation == Alu::Sub { Alu::Add } else { Alu::Sub }, width, RAX, right);
                asm.alu(Alu::Xor, width, RAX, left);
                asm.alu(Alu::Xor, width, RAX, right);
            }
            if width == 1 {
                asm.shift(Shift::Shl, 4, RAX, 1)
            } else {
                asm.shift(Shift::Shr, 4, RAX, 8 * width - 9)
            }
            asm.alu(Alu::And, 1, RAX, i32::from(H));
            asm.alu(Alu::Or, 1, STATUS, RAX);
        }
    }
}
