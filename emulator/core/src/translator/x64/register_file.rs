//! Where each AVR register's value is while a trace is written: in memory, in a host register, or known.
//!
//! Only moves are emitted here, so the host's flags outlast every call.

use std::mem::offset_of;

use super::action::Group;
use super::assembler::{Assembler, Operand, R8, R9, RDI, RSI, Reg};
use super::layout::CPU;
use crate::cpu::Registers;

const SLOTS: [Reg; 6] = [RSI, RDI, R8, R9, Reg(10), Reg(11)];
/// An action has at most this many operands. Their slots are not reused until it is done.
const OPERANDS: u8 = 3;

/// A host register. It holds its group with zeros above.
#[derive(Clone, Copy)]
struct Slot {
    /// Its width is 0 if the slot is free.
    group: Group,
    is_stored: bool,
    last_used: u8,
}

#[derive(Clone, Copy)]
pub(super) struct RegisterFile {
    slots: [Slot; SLOTS.len()],
    uses: u8,
    constants: [u8; 32],
    /// One bit for each register that is in a slot, that is known, and that is known but not stored.
    held: u32,
    known: u32,
    unstored: u32,
}

/// Where a register is in memory.
pub(super) fn home(index: u8) -> Operand {
    CPU.at(offset_of!(Registers, general) as i32 + i32::from(index))
}

impl RegisterFile {
    pub const EMPTY: Self = Self {
        slots: [Slot { group: Group { first: 0, width: 0 }, is_stored: true, last_used: 0 }; SLOTS.len()],
        uses: OPERANDS,
        constants: [0; 32],
        held: 0,
        known: 0,
        unstored: 0,
    };

    pub fn constant(&self, group: Group) -> Option<i32> {
        let bytes = || self.constants[group.first.into()..][..group.width.into()].iter();
        (group.mask() & !self.known == 0)
            .then(|| bytes().rev().fold(0, |value, &byte| value << 8 | i32::from(byte)))
    }

    pub fn set_constant(&mut self, asm: &mut Assembler, group: Group, value: i32) {
        self.forget(asm, group);
        self.constants[group.first.into()..][..group.width.into()]
            .copy_from_slice(&value.to_le_bytes()[..group.width.into()]);
        self.known |= group.mask();
        self.unstored |= group.mask();
    }

    /// The slot whose lowest bytes are the group.
    fn find(&mut self, group: Group) -> Option<usize> {
        if self.held >> group.first & 1 == 0 {
            return None;
        }
        let index =
            self.slots.iter().position(|slot| slot.group.width > 0 && slot.group.first == group.first)?;
        let held = self.slots[index].group.width.min(group.width);
        let rest = Group { first: group.first + held, width: group.width - held };
        (rest.width == 0 || self.constant(rest) == Some(0)).then(|| self.touch(index))
    }

    fn touch(&mut self, index: usize) -> usize {
        self.uses = self.uses.wrapping_add(1);
        self.slots[index].last_used = self.uses;
        index
    }

    /// An operand for the group's value. In a host register, other registers' bytes may lie above it.
    pub fn read(&mut self, asm: &mut Assembler, group: Group) -> Operand {
        if let Some(value) = self.constant(group) {
            value.into()
        } else if let Some(index) = self.find(group) {
            SLOTS[index].into()
        } else {
            self.store(asm, group.mask());
            home(group.first)
        }
    }

    /// The group's value in a host register, with zeros above: in a slot if it is to be kept, or else in `spare`.
    pub fn load(&mut self, asm: &mut Assembler, group: Group, is_kept: bool, spare: Reg) -> Reg {
        if let Some(index) = self.find(group).filter(|&index| self.slots[index].group.width <= group.width) {
            return SLOTS[index];
        }
        let value = self.read(asm, group);
        let is_kept = is_kept && value == home(group.first);
        let reg = if is_kept { self.take_slot(asm, group, true) } else { spare };
        asm.load(group.width, reg, value);
        reg
    }

    /// The place in which to change the group. It is a host register if the group `is_kept`.
    pub fn modify(&mut self, asm: &mut Assembler, group: Group, is_kept: bool) -> Operand {
        if let Some(index) = self.find(group).filter(|&index| self.slots[index].group.width <= group.width) {
            self.forget(asm, group);
            self.fill(index, group, false);
            return SLOTS[index].into();
        }
        let value = self.read(asm, group);
        if value == home(group.first) && !is_kept {
            self.forget(asm, group);
            return value;
        }
        let reg = self.define(asm, group);
        asm.load(group.width, reg, value);
        reg.into()
    }

    /// A host register that is to take the group's new value.
    pub fn define(&mut self, asm: &mut Assembler, group: Group) -> Reg {
        self.take_slot(asm, group, false)
    }

    /// Gives the group a value. It goes straight to memory if that is cheaper and it is not to be kept.
    pub fn assign(&mut self, asm: &mut Assembler, group: Group, value: Operand, is_kept: bool) {
        match value {
            Operand::Constant(value) => self.set_constant(asm, group, value),
            Operand::Reg(reg) if !is_kept => {
                self.forget(asm, group);
                asm.mov(group.width, home(group.first), reg);
            }
            _ => {
                let reg = self.define(asm, group);
                asm.load(group.width, reg, value);
            }
        }
    }

    fn take_slot(&mut self, asm: &mut Assembler, group: Group, is_stored: bool) -> Reg {
        self.forget(asm, group);
        let rank = |&index: &usize| {
            let Slot { group, last_used, .. } = self.slots[index];
            let age = self.uses.wrapping_sub(last_used);
            (age >= OPERANDS, group.width == 0, age)
        };
        let index = (0..SLOTS.len()).max_by_key(rank).unwrap_or(0);
        self.store_slot(asm, index);
        self.held &= !self.slots[index].group.mask();
        self.fill(index, group, is_stored);
        SLOTS[self.touch(index)]
    }

    fn fill(&mut self, index: usize, group: Group, is_stored: bool) {
        (self.slots[index].group, self.slots[index].is_stored) = (group, is_stored);
        self.held |= group.mask();
    }

    /// Drops what is known of a group that is about to be overwritten.
    pub fn forget(&mut self, asm: &mut Assembler, group: Group) {
        let mask = group.mask();
        self.known &= !mask;
        self.unstored &= !mask;
        for index in 0..if self.held & mask == 0 { 0 } else { SLOTS.len() } {
            let held = self.slots[index].group.mask();
            if held & mask != 0 {
                if held & !mask != 0 {
                    self.store_slot(asm, index);
                }
                (self.slots[index].group.width, self.slots[index].is_stored) = (0, true);
                self.held &= !held;
            }
        }
    }

    fn store_slot(&mut self, asm: &mut Assembler, index: usize) {
        let Slot { group, is_stored, .. } = &mut self.slots[index];
        if !std::mem::replace(is_stored, true) {
            asm.mov(group.width, home(group.first), SLOTS[index]);
        }
    }

    /// Brings some registers up to date in memory.
    #[inline]
    pub fn store(&mut self, asm: &mut Assembler, registers: u32) {
        for index in 0..if self.held & registers == 0 { 0 } else { SLOTS.len() } {
            if self.slots[index].group.mask() & registers != 0 {
                self.store_slot(asm, index);
            }
        }
        while self.unstored & registers != 0 {
            let first = (self.unstored & registers).trailing_zeros() as u8;
            let group = Group { first, width: 1 << (self.unstored >> first).trailing_ones().min(4).ilog2() };
            asm.mov(group.width, home(first), self.constant(group).unwrap_or(0));
            self.unstored &= !group.mask();
        }
    }

    /// Frees every slot, since a call may overwrite them.
    pub fn free_slots(&mut self, asm: &mut Assembler) {
        self.store(asm, self.held);
        (self.slots, self.uses, self.held) = (Self::EMPTY.slots, Self::EMPTY.uses, 0);
    }
}
