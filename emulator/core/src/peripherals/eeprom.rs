//! The EEPROM's control logic. Its cells are kept apart, copy-on-write.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::Misuse;
use crate::chip::{EEPROM_BYTES, EepromRegister, EepromSpec};
use crate::{Cycle, Ratio, Shared};

/// EEPM1:0, which only the ATmega88's family has (page 20).
const MODE: u8 = 0x30;
const ERASE_ONLY: u8 = 0x10;
const WRITE_ONLY: u8 = 0x20;
/// Either alone takes 1.8 ms of the usual 3.4.
const SPLIT_SHARE: [u64; 2] = [18, 34];
const EERIE: u8 = 0x08;
const EEMWE: u8 = 0x04;
const EEWE: u8 = 0x02;
const EERE: u8 = 0x01;
/// "EEPROM Read/Write Access": how long the CPU is halted.
const READ_STALL: u8 = 4;
const WRITE_STALL: u8 = 2;

pub type EepromCells = Shared<[u8; EEPROM_BYTES]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Eeprom {
    write_cycles: u64,
    address: u16,
    data: u8,
    mode: u8,
    is_interrupt_enabled: bool,
    unlock: super::TimedBit,
    write_ends: Cycle,
}

impl Eeprom {
    pub fn new(write_cycles: u64) -> Self {
        let unlock = super::TimedBit::CLEAR;
        Self {
            write_cycles,
            address: 0,
            data: 0,
            mode: 0,
            is_interrupt_enabled: false,
            unlock,
            write_ends: Cycle::NEVER,
        }
    }

    pub fn powered_again(&self) -> Self {
        Self::new(self.write_cycles)
    }

    /// A write under way is completed through a reset.
    pub fn after_reset(&self) -> Self {
        Self { write_ends: self.write_ends, ..Self::new(self.write_cycles) }
    }

    /// The oscillator that times the EEPROM times the flash too.
    pub fn cycles_per_microsecond(&self, spec: &EepromSpec) -> Ratio {
        Ratio::new(spec.write_micros, self.write_cycles)
    }

    /// Whether this write to EECR begins to program a cell.
    pub fn starts_write(&self, byte: u8) -> bool {
        byte & EEWE != 0 && self.unlock.is_set() && !self.is_writing()
    }

    /// The same write to EECR, without its write strobe.
    pub fn without_write(byte: u8) -> u8 {
        byte & !(EEWE | EEMWE)
    }

    /// ATmega128, pages 20 and 21. The ATmega103 does not guard its data register (page 55).
    pub fn misuse(&self, register: EepromRegister, byte: u8, guards_data: bool) -> Option<Misuse> {
        let disturbs = match register {
            EepromRegister::Control if byte & (MODE | EEWE) == MODE | EEWE => {
                return Some(Misuse::ReservedEepromMode);
            }
            EepromRegister::Control if !self.is_writing() => {
                return (byte & EEWE != 0 && !self.unlock.is_set()).then_some(Misuse::EepromNotEnabled);
            }
            EepromRegister::Control => byte & EERE != 0 || byte & (EEMWE | EEWE) == EEMWE,
            EepromRegister::Data if guards_data => false,
            _ => byte != self.read(register),
        };
        (disturbs && self.is_writing()).then_some(Misuse::EepromBusy)
    }

    pub fn is_writing(&self) -> bool {
        self.write_ends != Cycle::NEVER
    }

    /// The ready interrupt is a level, and has no flag to clear.
    pub fn requests_interrupt(&self) -> bool {
        self.is_interrupt_enabled && !self.is_writing()
    }

    pub fn next_event(&self) -> Cycle {
        self.write_ends.min(self.unlock.expires())
    }

    pub fn run(&mut self, at: Cycle) {
        self.unlock.expire(at);
        if self.write_ends <= at {
            self.write_ends = Cycle::NEVER;
        }
    }

    pub fn read(&self, register: EepromRegister) -> u8 {
        match register {
            EepromRegister::Control => {
                self.mode
                    | (EERIE * u8::from(self.is_interrupt_enabled))
                    | (EEMWE * u8::from(self.unlock.is_set()))
                    | (EEWE * u8::from(self.is_writing()))
            }
            EepromRegister::Data => self.data,
            EepromRegister::AddressLow => self.address as u8,
            EepromRegister::AddressHigh => (self.address >> 8) as u8,
        }
    }

    /// Returns the cycles for which the CPU is halted. During a write, the address cannot change
    /// and no cell can be read.
    pub fn write(
        &mut self,
        cells: &mut EepromCells,
        register: EepromRegister,
        byte: u8,
        division: u8,
        at: Cycle,
    ) -> u8 {
        match register {
            EepromRegister::Data => self.data = byte,
            EepromRegister::Control => return self.control(cells, byte, division, at),
            _ if self.is_writing() => {}
            EepromRegister::AddressLow => self.address = self.address & 0xFF00 | u16::from(byte),
            EepromRegister::AddressHigh => self.address = self.address & 0x00FF | u16::from(byte) << 8,
        }
        0
    }

    fn control(&mut self, cells: &mut EepromCells, byte: u8, division: u8, at: Cycle) -> u8 {
        let was_unlocked = self.unlock.is_set();
        self.is_interrupt_enabled = byte & EERIE != 0;
        // EEMWE is set only together with a zero for EEWE (ATmega128, page 21; ATmega103, page 55).
        if byte & (EEMWE | EEWE) == EEMWE && !was_unlocked {
            self.unlock.set(at, division);
        }
        if self.is_writing() {
            return 0;
        }
        self.mode = byte & MODE;
        if byte & EEWE != 0 && was_unlocked {
            let (cell, split) = (
                &mut cells.make_mut()[usize::from(self.address)],
                self.write_cycles.saturating_mul(SPLIT_SHARE[0]) / SPLIT_SHARE[1],
            );
            let (value, cycles) = match self.mode {
                ERASE_ONLY => (0xFF, split),
                WRITE_ONLY => (*cell & self.data, split),
                _ => (self.data, self.write_cycles),
            };
            (*cell, self.write_ends) = (value, at + cycles);
            WRITE_STALL
        } else if byte & EERE != 0 {
            self.data = cells[usize::from(self.address)];
            READ_STALL
        } else {
            0
        }
    }
}

store_struct!(Eeprom as stored::Eeprom {
    write_cycles, address, data, mode, is_interrupt_enabled, unlock, write_ends,
} check |eeprom| usize::from(eeprom.address) < EEPROM_BYTES);
