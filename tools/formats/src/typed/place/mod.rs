//! A variable or a part of one, found by its C path.

mod assign;
mod find;

use std::cell::LazyCell;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::tooling::Sample;
use bitmote_emulator::{Error, Firmware, Memory, MoteView, Symbol, Variable};

use super::datum::{Datum, Decoder};
use super::literal::Number;
use super::path::Step;
use super::scalar::{Encoding, Scalar, raw_of};
use super::types::{Type, TypeId, Types};

const NO_TYPES: &str = "build the image with -g";
const NULL_POINTER: &str = "null pointer";

#[derive(Clone, Debug, PartialEq)]
pub enum PlaceError {
    /// The image has no such variable, though another may.
    Absent(String),
    /// A local variable has no place at that point of the code.
    OptimisedOut,
    Invalid(String),
}

impl fmt::Display for PlaceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent(text) | Self::Invalid(text) => f.write_str(text),
            Self::OptimisedOut => f.write_str("optimised out"),
        }
    }
}

impl From<String> for PlaceError {
    fn from(text: String) -> Self {
        Self::Invalid(text)
    }
}

impl From<Error> for PlaceError {
    fn from(error: Error) -> Self {
        let is_absent = matches!(error, Error::UnknownVariable { .. } | Error::NoSymbols(_));
        if is_absent { Self::Absent(error.to_string()) } else { Self::Invalid(error.to_string()) }
    }
}

#[derive(Clone)]
pub struct Place {
    firmware: Firmware,
    types: Arc<Types>,
    /// Its name is the path, and its size the place's. If there are pointers on the way, it lies at the first.
    symbol: Symbol,
    /// For each of these in turn, the address is replaced by the pointer that lies there, plus this offset.
    through: Vec<u16>,
    kind: Option<TypeId>,
    /// `None` for an array or a struct.
    scalar: Option<Scalar>,
    /// The value of a local variable that the compiler keeps nowhere.
    constant: Option<u64>,
    /// The name of the variable that it is part of.
    root: String,
    warning: Option<String>,
}

impl Place {
    pub fn path(&self) -> &str {
        &self.symbol.name
    }

    pub fn size(&self) -> u32 {
        self.symbol.size
    }

    /// Where it begins, or where the first pointer on the way to it lies.
    pub fn start(&self) -> (Memory, u32) {
        (self.symbol.memory, self.symbol.address)
    }

    pub fn is_behind_pointer(&self) -> bool {
        !self.through.is_empty()
    }

    /// Its type as C spells it, if the image tells.
    pub fn type_name(&self) -> Option<String> {
        self.kind.map(|kind| self.types.name_of(kind))
    }

    /// What the user should hear of how the path was understood.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// How it is one number. Up to eight bytes of any other kind are taken as one of unknown encoding.
    pub fn scalar(&self) -> Result<Scalar, String> {
        let (name, size) = (self.path(), self.size());
        let bytes = (1..=8).contains(&size).then(|| Scalar::new(size, Encoding::Unknown));
        self.scalar.or(bytes).ok_or_else(|| {
            match self.kind.map(|kind| (self.types.plain(kind), self.types.fields(kind))) {
                Some((Type::Array { .. }, _)) => format!(
                    "`{name}` is {size} bytes long, not a number; name one of its elements, as `{name}.0`"
                ),
                Some((_, fields)) if !fields.is_empty() => format!(
                    "`{name}` is {size} bytes long, not a number; name one of its fields, as `{name}.{}`",
                    fields[0].name
                ),
                _ => Error::NotANumber { name: name.into(), size }.to_string(),
            }
        })
    }

    /// Where its bytes now are, given those of memory.
    pub fn extent(
        &self,
        byte_at: impl Fn(Memory, u32) -> Option<u8>,
    ) -> Result<(Memory, Range<u32>), &'static str> {
        let (sram, (mut memory, mut address)) = (self.firmware.design().chip().ram(), self.start());
        for &offset in &self.through {
            let [Some(low), Some(high)] = [0, 1].map(|half| byte_at(memory, address.saturating_add(half)))
            else {
                return Err("outside memory");
            };
            let pointer =
                Some(u16::from_le_bytes([low, high])).filter(|&pointer| pointer != 0).ok_or(NULL_POINTER)?;
            let target = Some(pointer.wrapping_add(offset))
                .filter(|target| sram.contains(target))
                .ok_or("wild pointer")?;
            (memory, address) = (Memory::Ram, target.into());
        }
        Ok((memory, address..address.saturating_add(self.size())))
    }

    /// Its bytes, or why they cannot be read.
    pub fn bytes_from(&self, byte_at: impl Fn(Memory, u32) -> Option<u8>) -> Result<Vec<u8>, &'static str> {
        if let Some(value) = self.constant {
            return Ok(value.to_le_bytes().into_iter().take(self.size() as usize).collect());
        }
        let (memory, addresses) = self.extent(&byte_at)?;
        addresses.map(|address| byte_at(memory, address).ok_or("outside memory")).collect()
    }

    /// A local may lie in the CPU's registers, which are at the bottom of the data space.
    pub fn bytes(&self, mote: &MoteView) -> Result<Vec<u8>, &'static str> {
        let (data, sram) = (LazyCell::new(|| mote.data_space()), self.firmware.design().chip().ram());
        self.bytes_from(|memory, address| match memory {
            Memory::Ram if address < u32::from(*sram.start()) => data.get(address as usize).copied(),
            _ => mote.peek(memory, address),
        })
    }

    /// Its raw value, as [`Scalar`] takes it.
    pub fn raw_from(&self, byte_at: impl Fn(Memory, u32) -> Option<u8>) -> Result<u64, &'static str> {
        self.bytes_from(byte_at).map(|bytes| raw_of(&bytes[..bytes.len().min(8)]))
    }

    /// Writes that are due at the present tick have not been made.
    pub fn raw(&self, mote: &MoteView) -> Result<u64, &'static str> {
        let byte = |memory, address| Variable::part(Symbol::new("", memory, address, 1), 0, Vec::new());
        self.raw_from(|memory, address| mote.read(&byte(memory, address)).ok().map(|value| value as u8))
    }

    pub fn number(&self, mote: &MoteView) -> Option<Number> {
        Some(self.scalar().ok()?.number(self.raw(mote).ok()?))
    }

    pub fn read(&self, mote: &MoteView) -> Datum {
        self.bytes(mote).map_or_else(Datum::Unreadable, |bytes| self.decode(&bytes))
    }

    /// What these bytes would mean in it.
    pub fn decode(&self, bytes: &[u8]) -> Datum {
        match self.kind {
            Some(kind) => {
                Decoder::new(&self.types, self.firmware.image()).decode(kind, self.scalar, bytes, 0)
            }
            None if bytes.len() <= 8 => Datum::Number(Number::Integer(raw_of(bytes).into())),
            None => Datum::Bytes(bytes.into()),
        }
    }

    /// If it is a pointer to `char`, the first so many bytes that it points to.
    pub fn string(&self, length: u32) -> Option<Self> {
        let &Type::Pointer { target } = self.types.plain(self.kind?) else { return None };
        let mut string = Some(self.clone())
            .filter(|_| matches!(self.types.plain(target), Type::Base { name, .. } if name == "char"))?;
        string.take_step(Step::Follow).ok()?;
        (string.kind, string.scalar, string.symbol.size) = (None, None, length);
        Some(string)
    }

    /// What a probe must sample for it to be read. A sample reaches only the data space.
    pub fn sample(&self) -> Option<Sample> {
        let is_sampled = self.symbol.memory == Memory::Ram && self.constant.is_none();
        is_sampled.then(|| Sample {
            address: self.symbol.address as u16,
            through: self.through.clone(),
            size: self.size() as u16,
        })
    }
}

/// The nesC modules that a generated name may belong to, the longest first: `A__0` and `A` for `A__0__b`.
fn modules_of(name: &str) -> impl Iterator<Item = &str> {
    let ends = name.rmatch_indices("__").chain(name.rmatch_indices('$'));
    ends.filter(|&(at, _)| at > 0).map(|(at, _)| &name[..at])
}
