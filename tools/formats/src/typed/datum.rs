//! What a variable holds, as a tree.

use std::fmt;

use bitmote_emulator::{Image, Memory};
use serde::ser::{Serialize, Serializer};

use super::layout::path_in;
use super::literal::Number;
use super::scalar::{Encoding, Scalar, raw_of};
use super::types::{DEEPEST, Type, TypeId, Types};
use crate::text::hex;

/// A union's members share their bytes, so a small variable could have a huge tree.
const MAX_NODES: usize = 1 << 18;
/// An element that repeats more often than this is displayed once.
const LONGEST_RUN: usize = 8;

/// It displays much as GDB prints it. In JSON a struct is an object, an array a list, an enumerator its name, a pointer
/// its address, bytes their hex, and what cannot be read null.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Number(Number),
    Boolean(bool),
    Enumerator {
        name: String,
        value: i64,
    },
    /// `target` names the variable or function that it points to.
    Pointer {
        address: u16,
        target: Option<String>,
    },
    /// An array of `char`, without the zeros at its end.
    Text(Vec<u8>),
    Array(Vec<Datum>),
    Struct(Vec<(String, Datum)>),
    /// More than eight bytes of no known type.
    Bytes(Vec<u8>),
    /// It says why.
    Unreadable(&'static str),
}

pub(super) struct Decoder<'a> {
    pub types: &'a Types,
    pub image: &'a Image,
    nodes: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(types: &'a Types, image: &'a Image) -> Self {
        Self { types, image, nodes: 0 }
    }

    /// An array has as many elements as `bytes` hold, up to its own count.
    pub fn decode(&mut self, kind: TypeId, scalar: Option<Scalar>, bytes: &[u8], depth: usize) -> Datum {
        self.nodes += 1;
        let types = self.types;
        match (scalar, types.plain(kind)) {
            _ if depth > DEEPEST || self.nodes > MAX_NODES => Datum::Unreadable("too large"),
            (Some(scalar), plain) => match bytes.get(..scalar.size as usize) {
                Some(bytes) => self.decode_scalar(plain, scalar, raw_of(bytes)),
                None => Datum::Unreadable("cut short"),
            },
            (_, &Type::Array { element, count }) => {
                let (size, scalar) = (types.size_of(element) as usize, types.scalar(element));
                let count = count.filter(|&count| count > 0).map_or(usize::MAX, |count| count as usize);
                if matches!(types.plain(element), Type::Base { name, size: 1, .. } if name == "char") {
                    let text = &bytes[..count.min(bytes.len())];
                    return Datum::Text(
                        text[..text.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)].into(),
                    );
                }
                let elements = bytes.chunks_exact(size.max(1)).take(if size == 0 { 0 } else { count });
                let room = MAX_NODES.saturating_sub(self.nodes);
                Datum::Array(
                    elements.take(room).map(|bytes| self.decode(element, scalar, bytes, depth + 1)).collect(),
                )
            }
            (_, Type::Struct { .. }) => {
                let decode = |field: super::types::Field| {
                    let (offset, scalar) = types.field_scalar(&field);
                    let own = bytes.get(offset as usize..).unwrap_or_default();
                    // A struct's last array may have no length, and then takes what is left.
                    let is_last =
                        offset.saturating_add(types.size_of(field.kind)) >= types.size_of(kind) && depth == 0;
                    let size = if is_last || scalar.is_some() {
                        own.len()
                    } else {
                        own.len().min(types.size_of(field.kind) as usize)
                    };
                    let datum = self.decode(field.kind, scalar, &own[..size], depth + 1);
                    (field.name, datum)
                };
                Datum::Struct(types.fields(kind).into_iter().map(decode).collect())
            }
            _ => Datum::Bytes(bytes[..bytes.len().min(types.size_of(kind) as usize)].into()),
        }
    }

    fn decode_scalar(&self, plain: &Type, scalar: Scalar, raw: u64) -> Datum {
        let number = scalar.number(raw);
        match plain {
            Type::Enum { values, .. } => {
                let named = values.iter().find(|&&(_, value)| number == Number::Integer(value.into()));
                named.map_or(Datum::Number(number), |(name, value)| Datum::Enumerator {
                    name: name.clone(),
                    value: *value,
                })
            }
            &Type::Pointer { target } => {
                let address = scalar.unsigned(raw) as u16;
                Datum::Pointer { address, target: self.name_at(address, target).filter(|_| address != 0) }
            }
            _ if scalar.encoding == Encoding::Boolean && scalar.unsigned(raw) <= 1 => {
                Datum::Boolean(scalar.unsigned(raw) == 1)
            }
            _ => Datum::Number(number),
        }
    }

    /// A pointer to a function holds a word address.
    fn name_at(&self, address: u16, target: TypeId) -> Option<String> {
        if matches!(self.types.plain(target), Type::Function) {
            let function = self.image.function_at(2 * u32::from(address));
            return function
                .filter(|function| function.address == 2 * u32::from(address))
                .map(|function| function.name.clone());
        }
        let (path, offset, _) = path_in(
            self.types,
            self.image,
            (Memory::Ram, address.into()),
            self.types.size_of(target).max(1),
        )?;
        Some(if offset == 0 { path } else { format!("{path}+{offset}") })
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Boolean(value) => value.fmt(f),
            Self::Enumerator { name, .. } => f.write_str(name),
            Self::Pointer { address: 0, .. } => f.write_str("NULL"),
            Self::Pointer { address, target: None } => write!(f, "{address:#06x}"),
            Self::Pointer { address, target: Some(name) } => write!(f, "{address:#06x} <{name}>"),
            Self::Text(bytes) => write!(f, "\"{}\"", bytes.escape_ascii()),
            Self::Array(elements) => {
                let run = |run: &[Datum]| match run.len() {
                    count if count > LONGEST_RUN => format!("{} <{count} times>", run[0]),
                    count => vec![run[0].to_string(); count].join(", "),
                };
                write!(f, "{{{}}}", Vec::from_iter(elements.chunk_by(|a, b| a == b).map(run)).join(", "))
            }
            Self::Struct(fields) => {
                write!(
                    f,
                    "{{{}}}",
                    Vec::from_iter(fields.iter().map(|(name, datum)| format!("{name} = {datum}"))).join(", ")
                )
            }
            Self::Bytes(bytes) => write!(f, "[{}]", hex(bytes, " ")),
            Self::Unreadable(cause) => write!(f, "<{cause}>"),
        }
    }
}

impl Serialize for Datum {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            &Self::Number(Number::Integer(value)) if value < 0 => serializer.serialize_i64(value as i64),
            &Self::Number(Number::Integer(value)) => serializer.serialize_u64(value as u64),
            &Self::Number(Number::Float(value)) if value.is_finite() => serializer.serialize_f64(value),
            Self::Number(number) => serializer.collect_str(number),
            Self::Boolean(value) => serializer.serialize_bool(*value),
            Self::Enumerator { name, .. } => serializer.serialize_str(name),
            Self::Pointer { address, .. } => serializer.serialize_u16(*address),
            // Each byte stands for the character of that number, so that none is lost.
            Self::Text(bytes) => {
                serializer.serialize_str(&String::from_iter(bytes.iter().copied().map(char::from)))
            }
            Self::Array(elements) => serializer.collect_seq(elements),
            Self::Struct(fields) => serializer.collect_map(fields.iter().map(|(name, datum)| (name, datum))),
            Self::Bytes(bytes) => serializer.serialize_str(&hex(bytes, "")),
            Self::Unreadable(_) => serializer.serialize_none(),
        }
    }
}
