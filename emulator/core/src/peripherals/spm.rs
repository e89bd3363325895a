//! SPMCSR: what the next SPM instruction will do, and how long the flash then takes.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::TimedBit;
use crate::{Cycle, Ratio};

const SPMIE: u8 = 0x80;
const RWWSB: u8 = 0x40;
const RWWSRE: u8 = 0x10;
const BLBSET: u8 = 0x08;
const PGWRT: u8 = 0x04;
const PGERS: u8 = 0x02;
const SPMEN: u8 = 0x01;
const COMMAND: u8 = 0x1F;
/// The byte address at which the section begins that cannot be read while it is written.
const NRWW_START: u32 = 0x1E000;
/// "SPM Programming Time": the longest.
const PROGRAMMING_MICROS: u64 = 4500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FlashCommand {
    FillBuffer,
    ClearBuffer,
    ErasePage,
    WritePage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spm {
    control: u8,
    armed: TimedBit,
    ends: Cycle,
    /// "Filling the Temporary Buffer": a reset or an EEPROM write has emptied it since the last SPM.
    pub has_lost_buffer: bool,
}

impl Default for Spm {
    fn default() -> Self {
        Self { control: 0, armed: TimedBit::CLEAR, ends: Cycle::NEVER, has_lost_buffer: true }
    }
}

impl Spm {
    pub fn read(&self) -> u8 {
        self.control
    }

    pub fn requests_interrupt(&self) -> bool {
        self.control & (SPMIE | SPMEN) == SPMIE
    }

    /// Only five values of the low bits have an effect, and none while the flash is busy.
    pub fn write(&mut self, byte: u8, at: Cycle) {
        self.control = self.control & !SPMIE | byte & SPMIE;
        let is_valid = [0, RWWSRE, BLBSET, PGWRT, PGERS].contains(&(byte & COMMAND ^ SPMEN));
        if is_valid && self.ends == Cycle::NEVER {
            self.control = self.control & !COMMAND | byte & COMMAND;
            self.armed.set(at);
        }
    }

    pub fn next_event(&self) -> Cycle {
        self.armed.expires().min(self.ends)
    }

    pub fn finish(&mut self) {
        *self =
            Self { control: self.control & !COMMAND, armed: TimedBit::CLEAR, ends: Cycle::NEVER, ..*self };
    }

    /// Executes an SPM that ends at `at`, for the byte `address` of flash. Returns its command, and when
    /// the CPU goes on. `micros` converts microseconds to cycles.
    pub fn execute(&mut self, address: u32, micros: Ratio, at: Cycle) -> Option<(FlashCommand, Cycle)> {
        let command = match self.control & COMMAND & !SPMEN {
            _ if !self.armed.is_set() => return None,
            0 => FlashCommand::FillBuffer,
            RWWSRE => FlashCommand::ClearBuffer,
            PGERS => FlashCommand::ErasePage,
            PGWRT => FlashCommand::WritePage,
            _ => return None,
        };
        let mut resumes = at;
        if let FlashCommand::FillBuffer | FlashCommand::ClearBuffer = command {
            self.control &= !RWWSB;
            self.finish();
        } else {
            (self.armed, self.ends) = (TimedBit::CLEAR, at + micros.ceil(PROGRAMMING_MICROS));
            if address < NRWW_START { self.control |= RWWSB } else { resumes = self.ends }
        }
        Some((command, resumes))
    }
}

pub(super) fn touches_lock_bits(byte: u8) -> bool {
    byte & COMMAND == BLBSET | SPMEN
}

store_struct!(Spm as stored::Spm { control, armed, ends, has_lost_buffer });
