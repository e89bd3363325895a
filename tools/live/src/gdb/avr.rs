//! The AVR as GDB sees it: its registers, and its memories in one address space.

use bitmote_emulator::tooling::Edit;
use bitmote_emulator::{Memory, MoteView};
use bitmote_formats::image::{is_unused_memory, locate};

const SPL: u16 = 0x5D;
const SREG: u16 = 0x5F;

pub(super) enum Avr {}

impl gdbstub::arch::Arch for Avr {
    type Usize = u32;
    type Registers = Registers;
    type BreakpointKind = usize;
    type RegId = ();
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Registers {
    general: [u8; 32],
    sreg: u8,
    sp: [u8; 2],
    /// The program counter, in bytes.
    pub pc: u32,
}

impl Registers {
    pub fn of(mote: &MoteView) -> Self {
        let data = mote.data_space();
        let byte = |address: u16| data[usize::from(address)];
        Self {
            general: std::array::from_fn(|index| data[index]),
            sreg: byte(SREG),
            sp: [SPL, SPL + 1].map(byte),
            pc: mote.pc(),
        }
    }

    /// The edits that turn these into `new`, all but the program counter.
    pub fn edits_towards(&self, new: &Registers) -> Vec<Edit> {
        let parts: [(u16, &[u8], &[u8]); 3] =
            [(0, &self.general, &new.general), (SREG, &[self.sreg], &[new.sreg]), (SPL, &self.sp, &new.sp)];
        let changed = parts.into_iter().filter(|(_, old, new)| old != new);
        changed.map(|(address, _, bytes)| Edit::Data { address, bytes: bytes.into() }).collect()
    }
}

impl gdbstub::arch::Registers for Registers {
    type ProgramCounter = u32;

    fn pc(&self) -> u32 {
        self.pc
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        [&self.general[..], &[self.sreg], &self.sp, &self.pc.to_le_bytes()]
            .concat()
            .into_iter()
            .map(Some)
            .for_each(write_byte);
    }

    fn gdb_deserialize(&mut self, bytes: &[u8]) -> Result<(), ()> {
        let (general, &[sreg, sp0, sp1, pc0, pc1, pc2, pc3]) = bytes.split_first_chunk().ok_or(())? else {
            return Err(());
        };
        *self =
            Self { general: *general, sreg, sp: [sp0, sp1], pc: u32::from_le_bytes([pc0, pc1, pc2, pc3]) };
        Ok(())
    }
}

fn flash_bytes(mote: &MoteView) -> usize {
    mote.firmware().design().description().flash_bytes
}

/// Reads as much as exists. Data addresses past SRAM read 0, because a backtrace looks there.
pub(super) fn read_memory(mote: &MoteView, address: u32, length: usize) -> Vec<u8> {
    let Some((memory, start)) = locate(address.into()) else { return Vec::new() };
    match memory {
        Memory::Flash => {
            (start..flash_bytes(mote) as u32).take(length).map(|address| mote.flash_byte(address)).collect()
        }
        Memory::Eeprom => mote.eeprom().iter().copied().skip(start as usize).take(length).collect(),
        _ => {
            let data = mote.data_space();
            (start..=u16::MAX.into())
                .take(length)
                .map(|address| data.get(address as usize).copied().unwrap_or(0))
                .collect()
        }
    }
}

/// `Err` if the bytes lie in no memory, and no edit for fuses and lock bits, which `load` also writes.
pub(super) fn write_memory(mote: &MoteView, address: u32, bytes: &[u8]) -> Result<Option<Edit>, ()> {
    if bytes.is_empty() || is_unused_memory(address.into()) {
        return Ok(None);
    }
    let (memory, start) = locate(address.into()).ok_or(())?;
    let (address, end) = (start as u16, start as usize + bytes.len());
    let (size, edit) = match memory {
        Memory::Flash => (flash_bytes(mote), Edit::Flash { address: start, bytes: bytes.into() }),
        Memory::Eeprom => (mote.eeprom().len(), Edit::Eeprom { address, bytes: bytes.into() }),
        _ => (
            usize::from(*mote.firmware().design().chip().ram().end()) + 1,
            Edit::Data { address, bytes: bytes.into() },
        ),
    };
    if end <= size { Ok(Some(edit)) } else { Err(()) }
}
