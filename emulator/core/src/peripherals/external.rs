//! The external interrupts INT0 to INT7, or as many as the chip has.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::Misuse;
use crate::chip::{Chip, ExternalRegister, ExternalSpec, Generation};

const LOW_LEVEL: u16 = 0;
const ANY_CHANGE: u16 = 1;
const FALLING: u16 = 2;
const RISING: u16 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ExternalInterrupts {
    /// The sense control: two bits for each line.
    sense: u16,
    mask: u8,
    flags: u8,
    /// The lines that sense an edge, not a low level.
    edge_lines: u8,
    high: u8,
}

impl ExternalInterrupts {
    /// A low level requests an interrupt for as long as it lasts, and latches no flag.
    pub fn requests(&self) -> u8 {
        self.mask & (self.flags | !self.edge_lines & !self.high)
    }

    /// The lines that can wake the chip when the I/O clock is stopped.
    pub fn unclocked_lines(&self, spec: &ExternalSpec) -> u8 {
        (spec.asynchronous | !self.edge_lines) & self.mask
    }

    pub fn has_flag(&self, line: u8) -> bool {
        self.flags >> line & 1 != 0
    }

    pub fn acknowledge(&mut self, line: u8) {
        self.flags &= !(1 << line);
    }

    /// The lines that a deep sleep clamps to ground, which can set their flags (ATmega128, page 66).
    pub fn clamped_lines(&self, spec: &ExternalSpec) -> u8 {
        spec.asynchronous & !self.mask
    }

    /// Whether a write leaves a line enabled with a reserved sense (ATmega128, page 87; ATmega103, page 30).
    pub fn misuse(mut self, chip: &Chip, register: ExternalRegister, byte: u8) -> Option<Misuse> {
        self.write(register, byte);
        let lines = self.mask & chip.external.lacks_any_change;
        let is_reserved = |line: u8| lines >> line & 1 != 0 && self.sense >> (2 * line) & 3 == ANY_CHANGE;
        (0..8).any(is_reserved).then_some(Misuse::ReservedInterruptSense)
    }

    pub fn sense(&mut self, chip: &Chip, high: u8, has_io_clock: bool) {
        let changed = (self.high ^ high) & if has_io_clock { 0xFF } else { chip.external.asynchronous };
        self.high = high;
        for line in (0..8).filter(|line| changed >> line & 1 != 0) {
            let sense = self.sense >> (2 * line) & 3;
            let edge = if high >> line & 1 != 0 { RISING } else { FALLING };
            self.flags |=
                u8::from(sense == edge || sense == ANY_CHANGE && chip.generation > Generation::Atmega103)
                    << line;
        }
    }

    pub fn read(&self, register: ExternalRegister) -> u8 {
        match register {
            ExternalRegister::Sense(half) => self.sense.to_le_bytes()[usize::from(half)],
            ExternalRegister::Mask => self.mask,
            ExternalRegister::Flags => self.flags,
        }
    }

    pub fn write(&mut self, register: ExternalRegister, byte: u8) {
        match register {
            ExternalRegister::Sense(half) => {
                self.sense = self.sense & (0xFF00 >> (8 * half)) | u16::from(byte) << (8 * half);
                let is_edge = |line: u8| u8::from(self.sense >> (2 * line) & 3 != LOW_LEVEL) << line;
                self.edge_lines = (0..8).map(is_edge).sum();
                self.flags &= self.edge_lines;
            }
            ExternalRegister::Mask => self.mask = byte,
            ExternalRegister::Flags => self.flags &= !byte,
        }
    }
}

store_struct!(ExternalInterrupts as stored::ExternalInterrupts { sense, mask, flags, edge_lines, high });
