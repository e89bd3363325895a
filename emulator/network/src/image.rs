//! A compiled program, whatever file it came from, and its symbols.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use avr_emulator_core::FLASH_BYTES;
use bitmote_snapshot::{image as stored, store_enum, store_struct};
use radio_channel::MoteId;
use serde::{Deserialize, Serialize};

use crate::chip::ChipKind;
use crate::error::Error;

/// TinyOS 1.x's node id, and TinyOS 2's node id and radio address.
const NODE_ID_SYMBOLS: [&str; 3] = ["TOS_LOCAL_ADDRESS", "TOS_NODE_ID", "ActiveMessageAddressC__addr"];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Image {
    /// The chip that the image was built for, if the file tells.
    pub chip: Option<ChipKind>,
    /// Whether the file tells only that `chip` has the ATmega128's instructions. Any such chip then takes it.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_chip_guessed: bool,
    /// The contents of flash, from address 0 to the last byte programmed. Gaps are 0xFF.
    #[serde(with = "serde_bytes")]
    pub flash: Vec<u8>,
    #[serde(with = "serde_bytes")]
    pub eeprom: Vec<u8>,
    #[serde(with = "serde_bytes")]
    pub fuses: Vec<u8>,
    /// The first data address above the variables, if the file tells.
    pub data_end: Option<u16>,
    pub symbols: Vec<Symbol>,
    pub source_files: Vec<String>,
    /// The source line of each stretch of code, in order of address.
    pub source_lines: Vec<SourceLine>,
    /// Stretches of code that the compiler inlined, named for their functions. Inner ones come later.
    #[serde(default)]
    pub inlined: Vec<Symbol>,
    /// For each source file, the folder that it was compiled in. It is empty or missing if that is not known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub source_folders: Vec<String>,
    /// The names and contents of the ELF file's sections that describe types and variables.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub debug_sections: Vec<(String, Vec<u8>)>,
}

/// Where the code from one flash address up to the next entry's came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SourceLine {
    pub address: u32,
    /// An index into [`Image::source_files`].
    pub file: u32,
    /// The line number, from 1. It is 0 for code whose line is not known.
    pub line: u32,
}

impl SourceLine {
    pub fn new(address: u32, file: u32, line: u32) -> Self {
        Self { address, file, line }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Memory {
    Flash,
    Ram,
    Eeprom,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Symbol {
    pub name: String,
    pub memory: Memory,
    /// A byte address within its memory.
    pub address: u32,
    /// The size in bytes, which is 0 for a bare label.
    pub size: u32,
    pub is_code: bool,
    /// For a variable in RAM, where in flash its initial value lies.
    pub load_address: Option<u32>,
}

impl Symbol {
    /// A mangled C++ name as the source spells it, without parameters and the compiler's suffixes. Any other name is
    /// left as it is.
    #[doc(hidden)]
    pub fn demangle(name: &str) -> Cow<'_, str> {
        let mangled = name.split('.').next().filter(|name| name.starts_with("_Z"));
        let options = cpp_demangle::DemangleOptions::new().no_params().no_return_type();
        let spelt = mangled
            .and_then(|name| cpp_demangle::Symbol::new(name).ok()?.demangle_with_options(&options).ok());
        spelt.map_or(name.into(), Cow::Owned)
    }

    pub fn new(name: impl Into<String>, memory: Memory, address: u32, size: u32) -> Self {
        Self { name: name.into(), memory, address, size, is_code: false, load_address: None }
    }
}

/// A little-endian integer of one to eight bytes, found by [`Image::variable`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable(pub(crate) Symbol, pub(crate) Reach);

/// How a write reaches a bit-field, or what a pointer leads to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reach {
    /// The bits of its bytes that belong to other fields.
    pub kept_bits: u64,
    /// For each of these in turn, the address is replaced by the pointer that lies there, plus this offset.
    pub through: Vec<u16>,
}

impl Variable {
    /// One to eight bytes to assign to. See [`Reach`] for the rest.
    #[doc(hidden)]
    pub fn part(symbol: Symbol, kept_bits: u64, through: Vec<u16>) -> Self {
        Self(Symbol { size: symbol.size.clamp(1, 8), ..symbol }, Reach { kept_bits, through })
    }

    /// The variable's size in bytes.
    pub fn size(&self) -> u32 {
        self.0.size
    }

    #[doc(hidden)]
    pub fn symbol(&self) -> &Symbol {
        &self.0
    }

    /// The addresses in flash and the bytes that give it an id as its initial value, cut to its size.
    #[doc(hidden)]
    pub fn initial_bytes(&self, id: MoteId) -> impl Iterator<Item = (u32, u8)> + use<> {
        let start = self.0.load_address.filter(|&start| (start as usize) < FLASH_BYTES);
        start.map_or(0..0, |start| start..start + self.0.size).zip(u64::from(id).to_le_bytes())
    }

    /// The bytes that hold `value`. A negative value is stored as two's complement.
    pub(crate) fn bytes_of(&self, value: i128) -> Result<Vec<u8>, Error> {
        let size = self.0.size;
        if !(-1 << (8 * size - 1)..1 << (8 * size)).contains(&value) {
            return Err(Error::ValueOutOfRange { name: self.0.name.clone(), value, size });
        }
        Ok(value.to_le_bytes()[..size as usize].into())
    }
}

impl Image {
    /// Finds a variable by name, or one of its bytes as `name[3]`. Failing an exact match, nesC's
    /// `Module$name`, `Module__name` and `Module.name` are the same, and so are a function's static
    /// `name` and the compiler's `name.1234`. A C++ name may be mangled, or lack its class or function.
    pub fn variable(&self, name: &str) -> Result<Variable, Error> {
        let indexed = name.strip_suffix(']').and_then(|rest| rest.split_once('['));
        let indexed = indexed.and_then(|(base, index)| Some((base, index.trim().parse::<u32>().ok()?)));
        let mut symbol = self.data_symbol(indexed.map_or(name, |(base, _)| base))?.clone();
        let (base, size) = (std::mem::replace(&mut symbol.name, name.into()), symbol.size);
        match indexed {
            Some((_, index)) if size != 0 && index >= size => {
                return Err(Error::IndexOutOfRange { name: base, size });
            }
            Some((_, index)) => {
                symbol.address = symbol.address.saturating_add(index);
                symbol.load_address = symbol.load_address.map(|address| address.saturating_add(index));
                symbol.size = 1;
            }
            None if size > 8 => return Err(Error::NotANumber { name: base, size }),
            None => symbol.size = size.max(1),
        }
        Ok(Variable(symbol, Reach::default()))
    }

    /// The variables that are set to a mote's number.
    #[doc(hidden)]
    pub fn node_ids(&self) -> Vec<Variable> {
        NODE_ID_SYMBOLS.iter().filter_map(|name| self.variable(name).ok()).collect()
    }

    /// Finds a variable of any size, by the same rules of spelling as [`Self::variable`].
    #[doc(hidden)]
    pub fn data_symbol(&self, name: &str) -> Result<&Symbol, Error> {
        if self.symbols.is_empty() {
            return Err(Error::NoSymbols(name.into()));
        }
        let (data, demangled) =
            (|| self.symbols.iter().filter(|symbol| !symbol.is_code), Symbol::demangle(name));
        let mut found: Vec<_> = data().filter(|symbol| [name, &demangled].contains(&&*symbol.name)).collect();
        if found.is_empty() {
            found.extend(data().filter(|symbol| plain_name(&symbol.name) == plain_name(name)));
        }
        if found.is_empty() {
            let is_within =
                |symbol: &&Symbol| symbol.name.strip_suffix(name).is_some_and(|scope| scope.ends_with("::"));
            found.extend(data().filter(is_within));
        }
        found.dedup_by_key(|symbol| (symbol.memory, symbol.address));
        match found[..] {
            [symbol] => Ok(symbol),
            [] => {
                let likeness =
                    |symbol: &Symbol| strsim::jaro_winkler(&symbol.name.to_lowercase(), &name.to_lowercase());
                let closest =
                    data().map(|symbol| (likeness(symbol), symbol)).max_by(|a, b| a.0.total_cmp(&b.0));
                let suggestion =
                    closest.filter(|&(score, _)| score > 0.85).map(|(_, symbol)| symbol.name.clone());
                Err(Error::UnknownVariable { name: name.into(), suggestion })
            }
            _ => {
                let places: Vec<_> =
                    found.iter().map(|symbol| format!("{} at {:#x}", symbol.name, symbol.address)).collect();
                Err(Error::AmbiguousVariable { name: name.into(), candidates: places.join(", ") })
            }
        }
    }

    /// The file and line of the code at a byte address of flash.
    pub fn source_at(&self, address: u32) -> Option<(&str, u32)> {
        let before = self.source_lines.partition_point(|entry| entry.address <= address);
        let entry = self.source_lines[..before].last().filter(|entry| entry.line != 0)?;
        Some((self.source_files.get(entry.file as usize)?, entry.line))
    }

    /// The path of a source file, joined to the folder that it was compiled in if that is known.
    pub fn source_path(&self, file: u32) -> Option<PathBuf> {
        let folder = self.source_folders.get(file as usize).map_or("", String::as_str);
        Some(Path::new(folder).join(self.source_files.get(file as usize)?))
    }

    /// The addresses at which a stretch of a line's code begins, in order.
    pub fn addresses_of_line(&self, file: u32, line: u32) -> Vec<u32> {
        let is_it = |entry: &SourceLine| (entry.file, entry.line) == (file, line);
        let stretches = self.source_lines.chunk_by(|a, b| (a.file, a.line) == (b.file, b.line));
        let mut addresses: Vec<_> =
            stretches.map(|all| all[0]).filter(is_it).map(|entry| entry.address).collect();
        addresses.dedup();
        addresses
    }

    /// The innermost inlined function that a byte address of flash came from.
    pub fn inlined_at(&self, address: u32) -> Option<&Symbol> {
        self.inlined
            .iter()
            .rfind(|code| address.checked_sub(code.address).is_some_and(|offset| offset < code.size))
    }

    /// The function that holds a byte address of flash: one whose extent covers it, or else the
    /// nearest label before it.
    pub fn function_at(&self, address: u32) -> Option<&Symbol> {
        let before = || self.symbols.iter().filter(|symbol| symbol.is_code && symbol.address <= address);
        let covering = before()
            .filter(|symbol| address - symbol.address < symbol.size)
            .max_by_key(|symbol| symbol.address);
        let nearest =
            || before().max_by_key(|symbol| (symbol.address, symbol.size)).filter(|symbol| symbol.size == 0);
        covering.or_else(nearest).filter(|_| (address as usize) < self.flash.len())
    }
}

fn plain_name(name: &str) -> String {
    let numbered =
        name.rsplit_once('.').filter(|(_, suffix)| suffix.bytes().all(|byte| byte.is_ascii_digit()));
    numbered.map_or(name, |(base, _)| base).trim_end_matches(".lto_priv").replace("__", ".").replace('$', ".")
}

store_struct!(Image as stored::Image {
    chip, flash, eeprom, fuses, data_end, symbols, source_files, source_lines, inlined, source_folders,
    debug_sections,
} skip { is_chip_guessed: false });

store_struct!(Symbol as stored::Symbol { name, memory, address, size, is_code, load_address });

store_enum!(Memory as stored::Memory { Flash, Ram, Eeprom });

store_struct!(SourceLine as stored::SourceLine { address, file, line });
