//! SPMCSR: what the next SPM instruction will do, and how long the flash then takes.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::TimedBit;
use crate::{Cycle, Ratio};

const SPMIE: u8 = 0x80;
const RWWSB: u8 = 0x40;
/// Only the later chips have it.
const SIGRD: u8 = 0x20;
const RWWSRE: u8 = 0x10;
const BLBSET: u8 = 0x08;
const PGWRT: u8 = 0x04;
const PGERS: u8 = 0x02;
const SPMEN: u8 = 0x01;
const COMMAND: u8 = 0x3F;
/// Page 281: an LPM reads fuses if it starts within this many cycles of the command.
const FUSE_READ_CYCLES: u64 = 3;
/// Table 112 on page 282: the longest.
const PROGRAMMING_MICROS: u64 = 4500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FlashCommand {
    FillBuffer,
    ClearBuffer,
    ErasePage,
    WritePage,
}

#[derive(Clone, Copy)]
pub(super) enum Request {
    Flash(FlashCommand),
    SetLockBits,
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

    /// Only some values of the low bits have an effect, and none while the flash is busy.
    pub fn write(&mut self, byte: u8, division: u8, at: Cycle) {
        self.control = self.control & !SPMIE | byte & SPMIE;
        let is_valid = [0, SIGRD, RWWSRE, BLBSET, PGWRT, PGERS].contains(&(byte & COMMAND ^ SPMEN));
        if is_valid && !self.is_programming() {
            self.control = self.control & !COMMAND | byte & COMMAND;
            self.armed.set(at, division);
        }
    }

    pub fn next_event(&self) -> Cycle {
        self.armed.expires().min(self.ends)
    }

    pub fn finish(&mut self) {
        *self =
            Self { control: self.control & !COMMAND, armed: TimedBit::CLEAR, ends: Cycle::NEVER, ..*self };
    }

    pub fn is_programming(&self) -> bool {
        self.ends != Cycle::NEVER
    }

    #[inline]
    pub fn blocks_rww_section(&self) -> bool {
        self.control & RWWSB != 0
    }

    /// Whether an LPM may do anything but read flash.
    #[inline]
    pub fn may_intercept_reads(&self) -> bool {
        self.control & (RWWSB | BLBSET | SIGRD) != 0
    }

    /// Whether an LPM that starts at `at` reads the fuses, the lock bits or the signature.
    pub fn reads_fuses(&self, at: Cycle, division: u8) -> bool {
        // At a divided clock, `at` is in the last of the LPM's three cycles.
        let age = self.armed.age(at, division).saturating_sub(if division == 0 { 0 } else { 2 });
        self.control & (BLBSET | SIGRD) != 0 && self.armed.is_set() && age < FUSE_READ_CYCLES
    }

    pub fn selects_signature(&self) -> bool {
        self.control & SIGRD != 0
    }

    /// What an SPM would do now.
    pub(super) fn request(&self) -> Option<Request> {
        (self.armed.is_set() && !self.selects_signature()).then_some(match self.control & COMMAND & !SPMEN {
            RWWSRE => Request::Flash(FlashCommand::ClearBuffer),
            PGERS => Request::Flash(FlashCommand::ErasePage),
            PGWRT => Request::Flash(FlashCommand::WritePage),
            BLBSET => Request::SetLockBits,
            _ => Request::Flash(FlashCommand::FillBuffer),
        })
    }

    /// Executes an SPM that ends at `at`, for a page that `halts` the CPU or not. Returns when the CPU goes on.
    /// `micros` converts microseconds to cycles.
    pub(super) fn execute(&mut self, request: Request, halts: bool, micros: Ratio, at: Cycle) -> Cycle {
        if let Request::Flash(FlashCommand::FillBuffer | FlashCommand::ClearBuffer) = request {
            self.control &= !RWWSB;
            self.finish();
            return at;
        }
        (self.armed, self.ends) = (TimedBit::CLEAR, at + micros.ceil(PROGRAMMING_MICROS));
        match request {
            Request::Flash(_) if halts => return self.ends,
            Request::Flash(_) => self.control |= RWWSB,
            Request::SetLockBits => {}
        }
        at
    }
}

store_struct!(Spm as stored::Spm { control, armed, ends, has_lost_buffer });
