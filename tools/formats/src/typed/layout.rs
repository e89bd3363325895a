//! Which field lies where: in a struct that is named, or in the variable at an address.

use std::sync::Arc;

use bitmote_emulator::{Firmware, Image, Memory};

use super::datum::{Datum, Decoder};
use super::scalar::Scalar;
use super::types::{DEEPEST, Field, Type, TypeId, Types};
use crate::text::{closest, excerpt};

const MAX_LEAVES: usize = 4096;

/// A struct of an image, by which to read bytes that are in no variable, such as a packet's.
#[derive(Clone)]
pub struct Layout {
    firmware: Firmware,
    types: Arc<Types>,
    kind: TypeId,
}

/// One number within a [`Layout`].
#[derive(Clone, Debug, PartialEq)]
pub struct Leaf {
    /// Its path from the struct, as `readings[2]` or `header.origin`.
    pub path: String,
    /// The offset of its first byte.
    pub offset: u32,
    pub scalar: Scalar,
    pub enumerators: Vec<(String, i64)>,
}

impl Layout {
    /// `name` is a typedef or a struct's tag.
    pub fn find(firmware: &Firmware, name: &str) -> Result<Self, String> {
        let types = super::types_of(firmware);
        let wanted = name.trim().trim_start_matches("nx_struct ").trim_start_matches("struct ").trim();
        let structs = || {
            types.all.iter().enumerate().filter_map(|(id, kind)| match kind {
                Type::Struct { name, .. } | Type::Alias { name, .. } if !name.is_empty() => {
                    matches!(types.plain(id), Type::Struct { .. }).then_some((id, name.as_str()))
                }
                _ => None,
            })
        };
        match structs().find(|&(_, own)| own == wanted) {
            Some((kind, _)) => Ok(Self { firmware: firmware.clone(), types: types.clone(), kind }),
            None if structs().next().is_none() => Err(format!(
                "the image describes no struct, so {} cannot be found; build it with -g",
                excerpt(name)
            )),
            None => Err(format!(
                "the image has no struct {}; did you mean `{}`?",
                excerpt(name),
                closest(wanted, structs().map(|(_, own)| own))
            )),
        }
    }

    pub fn size(&self) -> u32 {
        self.types.size_of(self.kind)
    }

    /// Fields that `bytes` do not reach are unreadable, and arrays end with them.
    pub fn decode(&self, bytes: &[u8]) -> Datum {
        Decoder::new(&self.types, self.firmware.image()).decode(self.kind, None, bytes, 0)
    }

    /// Its numbers, in the order of their declaration.
    pub fn leaves(&self) -> Vec<Leaf> {
        let (mut open, mut leaves) = (vec![(String::new(), whole(self.kind))], Vec::new());
        for _ in 0..4 * MAX_LEAVES {
            let Some((path, field)) = open.pop().filter(|_| leaves.len() < MAX_LEAVES) else { break };
            if let (offset, Some(scalar)) = self.types.field_scalar(&field) {
                let enumerators = if let Type::Enum { values, .. } = self.types.plain(field.kind) {
                    values.clone()
                } else {
                    Vec::new()
                };
                leaves.push(Leaf { path: path.trim_start_matches('.').into(), offset, scalar, enumerators });
            } else if open.len() < MAX_LEAVES && path.len() < 8 * DEEPEST {
                open.extend(
                    parts(&self.types, &field)
                        .into_iter()
                        .rev()
                        .map(|part| (path.clone() + &part.name, part)),
                );
            }
        }
        leaves
    }
}

fn whole(kind: TypeId) -> Field {
    Field { name: String::new(), kind, bit_offset: 0, bit_size: None }
}

/// The fields or elements of something. Each has its step in a path as its name, and its offset from the outermost.
fn parts(types: &Types, outer: &Field) -> Vec<Field> {
    let moved = |name, inner: Field| Field {
        name,
        bit_offset: outer.bit_offset.saturating_add(inner.bit_offset),
        ..inner
    };
    match *types.plain(outer.kind) {
        Type::Array { element, count } => {
            let bits = types.size_of(element).saturating_mul(8);
            let element_at = |index: u32| {
                moved(
                    format!("[{index}]"),
                    Field { bit_offset: bits.saturating_mul(index), ..whole(element) },
                )
            };
            (0..count.unwrap_or(0).min(MAX_LEAVES as u32)).map(element_at).collect()
        }
        _ => types
            .fields(outer.kind)
            .into_iter()
            .map(|field| moved(format!(".{}", field.name), field))
            .collect(),
    }
}

/// The path of the smallest part of a variable that holds `size` bytes from an address. Also returns the address's
/// offset in that part, and how it is a number. Where several fields share the bytes, the path ends at their parent.
pub(super) fn path_in(
    types: &Types,
    image: &Image,
    (memory, address): (Memory, u32),
    size: u32,
) -> Option<(String, u32, Option<Scalar>)> {
    let mut symbols = image.symbols.iter().filter(|symbol| symbol.memory == memory && !symbol.is_code);
    let symbol = symbols
        .find(|symbol| address.checked_sub(symbol.address).is_some_and(|offset| offset < symbol.size))?;
    let (mut path, offset) = (symbol.name.clone(), address - symbol.address);
    let Some(mut field) = types.of_symbol(symbol).map(whole) else { return Some((path, offset, None)) };
    for _ in 0..DEEPEST {
        let extent = |field: &Field| {
            let (start, scalar) = types.field_scalar(field);
            start..start.saturating_add(scalar.map_or(types.size_of(field.kind), |scalar| scalar.size))
        };
        let is_whole =
            types.field_scalar(&field).1.is_some() || size > 1 && extent(&field).len() <= size as usize;
        let mut inner = if is_whole { Vec::new() } else { parts(types, &field) };
        inner.retain(|part| extent(part).contains(&offset));
        match &inner[..] {
            [only] if offset.saturating_add(size) <= extent(only).end => {
                (path, field) = (path + &only.name, only.clone())
            }
            _ => break,
        }
    }
    let (start, scalar) = types.field_scalar(&field);
    Some((path, offset - start, scalar))
}

/// The path of the field or element that holds a byte of RAM, as `routes[2].cost`. Also returns the address at which
/// that begins, and how it is a number.
pub fn path_to(firmware: &Firmware, address: u16) -> Option<(String, u16, Option<Scalar>)> {
    let (path, offset, scalar) =
        path_in(&super::types_of(firmware), firmware.image(), (Memory::Ram, address.into()), 1)?;
    Some((path, address - offset as u16, scalar))
}
