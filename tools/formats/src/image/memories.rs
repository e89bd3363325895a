//! The one address space in which the GNU tools place all of an AVR's memories.

use bitmote_emulator::{Image, Memory};

pub const RAM: u64 = 0x80_0000;
pub(super) const EEPROM: u64 = 0x81_0000;
const FUSES: u64 = 0x82_0000;
/// Lock bits and the signature lie from here on, and do not affect a run.
const LOCK_BITS: u64 = 0x83_0000;
const END: u64 = 0x86_0000;

pub const FLASH_BYTES: u64 = 128 * 1024;
pub const EEPROM_BYTES: u64 = 4096;
const FUSE_BYTES: u64 = 16;

/// The memory that an address lies in, and the offset there.
pub fn locate(address: u64) -> Option<(Memory, u32)> {
    let (memory, start) = match address {
        ..RAM => (Memory::Flash, 0),
        RAM..EEPROM => (Memory::Ram, RAM),
        EEPROM..FUSES => (Memory::Eeprom, EEPROM),
        _ => return None,
    };
    Some((memory, (address - start) as u32))
}

/// Whether the address is in the fuses, lock bits or signature, which a running chip does not look at.
pub fn is_unused_memory(address: u64) -> bool {
    (FUSES..END).contains(&address)
}

/// Flash, EEPROM and fuses, as far as they have been given.
#[derive(Default)]
pub(super) struct Memories([Vec<Option<u8>>; 3]);

impl Memories {
    pub fn place(&mut self, address: u64, bytes: &[u8]) -> Result<(), String> {
        let (index, name, start, capacity) = match address {
            _ if bytes.is_empty() => return Ok(()),
            ..RAM => (0, "flash", 0, FLASH_BYTES),
            EEPROM..FUSES => (1, "EEPROM", EEPROM, EEPROM_BYTES),
            FUSES..LOCK_BITS => (2, "fuses", FUSES, FUSE_BYTES),
            LOCK_BITS..END => return Ok(()),
            _ => return Err(format!("address {address:#x} is in no memory that a programmer can write")),
        };
        let (first, end) = (address - start, address - start + bytes.len() as u64);
        if end > capacity {
            return Err(format!(
                "bytes up to {:#x} lie beyond the chip's {capacity} bytes of {name}",
                start + end - 1
            ));
        }
        let memory = &mut self.0[index];
        memory.resize(memory.len().max(end as usize), None);
        for ((cell, &byte), address) in memory[first as usize..].iter_mut().zip(bytes).zip(address..) {
            if cell.replace(byte).is_some_and(|earlier| earlier != byte) {
                return Err(format!("address {address:#x} is given two different values"));
            }
        }
        Ok(())
    }

    pub fn into_image(self) -> Image {
        let mut image = Image::default();
        [image.flash, image.eeprom, image.fuses] =
            self.0.map(|memory| memory.into_iter().map(|cell| cell.unwrap_or(0xFF)).collect());
        image
    }
}
