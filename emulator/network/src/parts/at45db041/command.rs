//! The flash chip's opcodes, and the ways to misuse them.

use bitmote_snapshot::{board as stored, store_enum};
use radio_channel::Ticks;

/// The opcode and three address bytes.
pub const HEADER_BYTES: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Ignored,
    ReadStatus,
    ReadBuffer,
    ReadPage,
    ReadArray,
    WriteBuffer,
    WriteBufferAndProgram,
    LoadBuffer,
    Compare,
    EraseAndProgram,
    Program,
    Rewrite,
    ErasePage,
    EraseBlock,
}

impl Command {
    /// Pages 28 and 29.
    pub fn decode(opcode: u8) -> Result<Self, Misuse> {
        Ok(match opcode {
            0x57 | 0xD7 => Self::ReadStatus,
            0x54 | 0xD4 | 0x56 | 0xD6 => Self::ReadBuffer,
            0x52 | 0xD2 => Self::ReadPage,
            0x68 | 0xE8 => Self::ReadArray,
            0x84 | 0x87 => Self::WriteBuffer,
            0x82 | 0x85 => Self::WriteBufferAndProgram,
            0x53 | 0x55 => Self::LoadBuffer,
            0x60 | 0x61 => Self::Compare,
            0x83 | 0x86 => Self::EraseAndProgram,
            0x88 | 0x89 => Self::Program,
            0x58 | 0x59 => Self::Rewrite,
            0x81 => Self::ErasePage,
            0x50 => Self::EraseBlock,
            0x03 | 0x0B | 0xD1 | 0xD3 | 0x7C | 0xC7 | 0x3D | 0x32 | 0x35 | 0x9B | 0x77 | 0xB9 | 0xAB
            | 0x9F => {
                return Err(Misuse::LaterRevision);
            }
            _ => return Err(Misuse::UnknownOpcode),
        })
    }

    /// How many bytes of opcode, address and padding come before the output (page 31).
    pub fn first_output_byte(self) -> Option<u32> {
        match self {
            Self::ReadStatus => Some(1),
            Self::ReadBuffer => Some(HEADER_BYTES + 1),
            Self::ReadPage | Self::ReadArray => Some(HEADER_BYTES + 4),
            _ => None,
        }
    }

    pub fn reads_memory(self) -> bool {
        matches!(self, Self::ReadBuffer | Self::ReadPage | Self::ReadArray)
    }

    /// Whether the low nine bits of the address matter (page 31).
    pub fn has_byte_address(self) -> bool {
        self.reads_memory() || matches!(self, Self::WriteBuffer | Self::WriteBufferAndProgram)
    }

    /// The longest that the operation keeps a B revision busy, if the command starts one.
    pub fn duration(self) -> Option<Ticks> {
        match self {
            Self::LoadBuffer | Self::Compare => Some(Ticks::from_micros(250)),
            Self::EraseAndProgram | Self::WriteBufferAndProgram | Self::Rewrite => {
                Some(Ticks::from_millis(20))
            }
            Self::Program => Some(Ticks::from_millis(14)),
            Self::ErasePage => Some(Ticks::from_millis(8)),
            Self::EraseBlock => Some(Ticks::from_millis(12)),
            _ => None,
        }
    }
}

/// The buffer that an opcode uses, if it uses one.
pub fn buffer_of(opcode: u8) -> usize {
    [0x56, 0xD6, 0x87, 0x85, 0x55, 0x61, 0x86, 0x89, 0x59].contains(&opcode).into()
}

/// The reads of table 15-5, page 29.
pub fn is_legacy_read(opcode: u8) -> bool {
    [0x52, 0x54, 0x56, 0x57, 0x68].contains(&opcode)
}

/// Snapshots hold a set of these by number, so new ones go last.
#[derive(Clone, Copy, Debug)]
pub enum Misuse {
    UnknownOpcode,
    LaterRevision,
    ArrayBusy,
    BufferBusy,
    NotErased,
    ByteAddress,
    CutShort,
}

impl Misuse {
    pub fn message(self) -> &'static str {
        match self {
            Self::UnknownOpcode => "the serial flash ignored an opcode that it does not have",
            Self::LaterRevision => "the serial flash, an AT45DB041B, ignored an opcode of the AT45DB041D",
            Self::ArrayBusy => "the serial flash ignored a command for its main memory, because it was busy",
            Self::BufferBusy => "a buffer of the serial flash was accessed while an operation was using it",
            Self::NotErased => "a page of the serial flash was programmed without being erased first",
            Self::ByteAddress => "the serial flash was given a byte address beyond the 264 bytes of a page",
            Self::CutShort => "the serial flash ignored a command that ended before its address did",
        }
    }
}

store_enum!(Command as stored::FlashCommand {
    Ignored, ReadStatus, ReadBuffer, ReadPage, ReadArray, WriteBuffer, WriteBufferAndProgram, LoadBuffer,
    Compare, EraseAndProgram, Program, Rewrite, ErasePage, EraseBlock,
});
