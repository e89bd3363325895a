//! What goes into a mote's memories beside its image: fuses, its id, and files.

use std::path::PathBuf;

use bitmote_emulator::{Memory, MoteId};
use bitmote_formats::text::{excerpt, hex};
use bitmote_formats::values;

use super::Value;
use crate::Motes;

/// The low, high and extended fuse bytes, as far as they are given.
#[derive(Clone, Debug, PartialEq)]
pub struct Fuses(pub Vec<u8>);

impl Value for Fuses {
    fn parse(text: &str) -> Result<Self, String> {
        let byte = |text: &str| {
            u8::from_str_radix(text.trim().to_ascii_lowercase().trim_start_matches("0x"), 16).ok()
        };
        let bytes = text.split(',').map(byte).collect::<Option<Vec<_>>>().filter(|bytes| bytes.len() <= 3);
        bytes.map(Self).ok_or_else(|| "expected LOW,HIGH[,EXTENDED] in hex, as in ff,d9,ff".into())
    }

    fn write(&self) -> String {
        hex(&self.0, ",")
    }
}

/// How an id is laid out in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum IdType {
    U8,
    U16Le,
    U16Be,
}

impl IdType {
    const NAMES: [(Self, &str); 3] = [(Self::U8, "u8"), (Self::U16Le, "u16le"), (Self::U16Be, "u16be")];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    /// `None` if the id does not fit.
    pub fn bytes_of(self, id: MoteId) -> Option<Vec<u8>> {
        Some(match self {
            Self::U8 => vec![id.try_into().ok()?],
            Self::U16Le => u16::try_from(id).ok()?.to_le_bytes().into(),
            Self::U16Be => u16::try_from(id).ok()?.to_be_bytes().into(),
        })
    }
}

/// Where a mote's number goes.
#[derive(Clone, Debug, PartialEq)]
pub enum IdPlace {
    Symbol(String),
    Address(Memory, u32, IdType),
}

impl Value for IdPlace {
    fn parse(text: &str) -> Result<Self, String> {
        let expected =
            "expected a symbol, eeprom:ADDRESS:TYPE or flash:ADDRESS:TYPE, with u8, u16le or u16be";
        match text.trim().to_ascii_lowercase().split(':').collect::<Vec<_>>()[..] {
            [symbol] if !symbol.is_empty() => Ok(Self::Symbol(text.trim().into())),
            [memory @ ("eeprom" | "flash"), address, layout] => {
                let number = values::integer(address)?.try_into();
                let address = number.map_err(|_| format!("{} is not an address", excerpt(address)))?;
                let (layout, _) =
                    IdType::NAMES.into_iter().find(|&(_, name)| name == layout.trim()).ok_or(expected)?;
                Ok(Self::Address(
                    if memory == "flash" { Memory::Flash } else { Memory::Eeprom },
                    address,
                    layout,
                ))
            }
            _ => Err(expected.into()),
        }
    }

    fn write(&self) -> String {
        match self {
            Self::Symbol(name) => name.clone(),
            Self::Address(Memory::Flash, address, layout) => format!("flash:{address:#x}:{}", layout.name()),
            Self::Address(_, address, layout) => format!("eeprom:{address:#x}:{}", layout.name()),
        }
    }
}

/// `[ID:]FILE`, where the file's name may have colons of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct MoteFile {
    pub motes: Motes,
    pub path: PathBuf,
}

impl Value for MoteFile {
    fn parse(text: &str) -> Result<Self, String> {
        let (id, path) = values::for_mote(text).unwrap_or((None, text));
        Ok(Self { motes: id.into(), path: PathBuf::parse(path)? })
    }

    fn write(&self) -> String {
        let id = if let Motes::One(id) = self.motes { id.to_string() } else { "all".into() };
        format!("{id}:{}", self.path.write())
    }

    fn file_mut(&mut self) -> Option<&mut PathBuf> {
        self.path.file_mut()
    }

    fn motes_mut(&mut self) -> Option<&mut Motes> {
        Some(&mut self.motes)
    }
}
