//! Most of SRAM, between the variables and the stack, is never written. That part is neither copied nor
//! compared, which makes a snapshot cost what the firmware uses, not what the chip has.
//!
//! A store that begins in the *unclaimed* range must first shrink it. So that a store of several bytes need check
//! only its first, the range's first bytes count as written.

use std::ops::Range;

use super::{Cpu, Registers};

const WIDEST_STORE: u16 = 4;
/// Memory is claimed in pieces of this size, and snapshots tell its use in pages.
const PIECE_BYTES: u16 = 32;
const PAGE_BYTES: usize = 256;

impl Registers {
    #[inline]
    fn unclaimed(&self) -> Range<u16> {
        self.unclaimed_start..self.unclaimed_start + self.unclaimed_length
    }

    fn set_unclaimed(&mut self, range: Range<u16>) {
        (self.unclaimed_start, self.unclaimed_length) =
            if range.is_empty() { (0, 0) } else { (range.start, range.end - range.start) };
    }

    #[inline]
    pub fn claim_below(&mut self, address: u16) {
        self.set_unclaimed(self.unclaimed_start.max(address)..self.unclaimed().end);
    }

    #[cold]
    fn claim_from(&mut self, address: u16) {
        self.set_unclaimed(self.unclaimed_start..self.unclaimed().end.min(address - address % PIECE_BYTES));
    }

    /// Claims all from the stack pointer up, once that has been set. Returns the end of the unclaimed range.
    #[inline]
    pub fn claim_stack(&mut self) -> u16 {
        if self.sp < self.unclaimed().end && self.sp > 0xFF {
            self.claim_from(self.sp);
        }
        self.unclaimed().end
    }
}

impl Cpu {
    #[inline]
    pub fn write_ram(&mut self, address: u16, byte: u8) {
        self.data[usize::from(address)] = byte;
        let (Range { start, end }, registers) = (self.registers.unclaimed(), &mut self.registers);
        if !(start..end).contains(&address) {
        } else if address - start <= end - address {
            registers.claim_below((address + 1).next_multiple_of(PIECE_BYTES));
        } else {
            registers.claim_from(address);
        }
    }

    /// The two parts of SRAM in which either CPU may hold anything but zeros.
    #[inline]
    fn in_use_in_either(&self, other: &Cpu) -> [Range<usize>; 2] {
        let [own, other] = [self, other].map(|cpu| cpu.registers.unclaimed());
        let start = usize::from(own.start.max(other.start) + WIDEST_STORE - 1).min(self.data.len());
        [0..start, usize::from(own.end.min(other.end)).max(start)..self.data.len()]
    }

    pub fn copy(target: &mut Box<Self>, source: &Cpu) {
        if target.data.len() != source.data.len() {
            *target = Cpu::new(source.data.len());
        }
        for part in target.in_use_in_either(source) {
            target.data[part.clone()].copy_from_slice(&source.data[part]);
        }
        target.registers = source.registers;
        target.slept = source.slept;
    }

    pub(super) fn has_same_ram(&self, other: &Cpu) -> bool {
        self.in_use_in_either(other).into_iter().all(|part| self.data[part.clone()] == other.data[part])
    }

    /// For each page, 1 unless it is all zeros.
    pub(super) fn pages_in_use(&self) -> impl Iterator<Item = u8> {
        self.data.as_chunks().0.iter().map(|page| (*page != [0; PAGE_BYTES]).into())
    }

    /// Claims all but the longest run of zeros. Returns whether every page in use is among those `listed`.
    pub(super) fn claim_pages(&mut self, listed: &[u8]) -> bool {
        let (mut longest, mut start) = (0..0, 0);
        for run in self.data.split(|&byte| byte != 0) {
            longest = std::cmp::max_by_key(longest, start..start + run.len() as u16, Range::len);
            start += run.len() as u16 + 1;
        }
        self.registers.set_unclaimed(longest);
        listed.len() * PAGE_BYTES == self.data.len()
            && self.pages_in_use().zip(listed).all(|(is_used, &is_listed)| is_used == 0 || is_listed != 0)
    }
}
