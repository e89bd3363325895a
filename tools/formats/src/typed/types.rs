//! An image's types, and which variable has which.

use std::collections::HashMap;
use std::ops::Range;

use bitmote_emulator::{Memory, Symbol};

use super::scalar::{Encoding, Scalar};

/// No real program nests its types or its typedefs deeper than this. A damaged one may have circles.
pub(super) const DEEPEST: usize = 48;
pub(super) const MAX_TYPES: usize = 1 << 20;

/// An index into [`Types::all`].
pub(super) type TypeId = usize;

#[derive(Clone, Debug, Default)]
pub(super) enum Type {
    /// Void, a function, or a type that was not understood.
    #[default]
    Opaque,
    Base {
        name: String,
        size: u32,
        encoding: Encoding,
    },
    Enum {
        name: String,
        size: u32,
        values: Vec<(String, i64)>,
    },
    Pointer {
        target: TypeId,
    },
    Function,
    Array {
        element: TypeId,
        count: Option<u32>,
    },
    /// A struct, a union or a class.
    Struct {
        name: String,
        size: u32,
        fields: Vec<Field>,
    },
    /// A struct or an enum that is defined elsewhere.
    Declared {
        name: String,
    },
    /// A typedef, or with no name a qualifier.
    Alias {
        name: String,
        target: TypeId,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    /// It is empty for a base class, and for an anonymous struct or union.
    pub name: String,
    pub kind: TypeId,
    pub bit_offset: u32,
    pub bit_size: Option<u32>,
}

/// Where a local variable is, in a stretch of code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Location {
    /// In the data space, which begins with the general registers.
    At(u16),
    Static(Memory, u32),
    /// At an offset from the pointer that lies at a data address.
    Relative {
        pointer: u16,
        offset: u16,
    },
    Constant(u64),
}

pub(super) struct Local {
    pub name: String,
    pub kind: TypeId,
    /// The code that can see it, and how deeply that scope is nested.
    pub scope: Vec<Range<u32>>,
    pub depth: usize,
    pub locations: Vec<(Range<u32>, Location)>,
}

#[derive(Default)]
pub(super) struct Types {
    pub all: Vec<Type>,
    pub by_address: HashMap<(u8, u32), TypeId>,
    /// STABS gives no address for a global.
    pub by_name: HashMap<String, TypeId>,
    pub locals: Vec<Local>,
    /// The code of each inlined call. An inner one comes after those that hold it.
    pub inlined_calls: Vec<Vec<Range<u32>>>,
}

impl Types {
    pub fn add(&mut self, kind: Type) -> TypeId {
        self.all.push(kind);
        self.all.len() - 1
    }

    pub fn place(&mut self, (memory, address): (Memory, u32), kind: TypeId) {
        self.by_address.insert((memory as u8, address), kind);
    }

    pub fn of_symbol(&self, symbol: &Symbol) -> Option<TypeId> {
        let found =
            self.by_address.get(&(symbol.memory as u8, symbol.address)).or(self.by_name.get(&symbol.name));
        // A bare label may lie at a variable's address, and a linker may have merged a variable with a larger one.
        found
            .copied()
            .filter(|&kind| symbol.size > 0 && self.size_of(kind) <= symbol.size && !self.is_opaque(kind))
    }

    fn is_opaque(&self, kind: TypeId) -> bool {
        matches!(self.plain(kind), Type::Opaque | Type::Declared { .. } | Type::Alias { .. })
    }

    pub fn link_declarations(&mut self) {
        let mut defined = HashMap::new();
        for (id, kind) in self.all.iter().enumerate().rev() {
            if let Type::Struct { name, .. } | Type::Enum { name, .. } = kind {
                defined.insert(name.clone(), id);
            }
        }
        for kind in &mut self.all {
            if let Type::Declared { name } = kind
                && let Some(&target) = defined.get(name).filter(|_| !name.is_empty())
            {
                *kind = Type::Alias { name: String::new(), target };
            }
        }
    }

    /// A type, and each that it is an alias of in turn.
    fn aliases(&self, kind: TypeId) -> impl Iterator<Item = &Type> {
        let next =
            |kind: &&Type| if let Type::Alias { target, .. } = kind { self.all.get(*target) } else { None };
        std::iter::successors(self.all.get(kind), next).take(DEEPEST)
    }

    /// A type without its typedefs and qualifiers.
    pub fn plain(&self, kind: TypeId) -> &Type {
        self.aliases(kind).last().unwrap_or(&Type::Opaque)
    }

    pub fn size_of(&self, mut kind: TypeId) -> u32 {
        let mut count = 1u32;
        for _ in 0..DEEPEST {
            match *self.plain(kind) {
                Type::Array { element, count: own } => {
                    (kind, count) = (element, count.saturating_mul(own.unwrap_or(0)))
                }
                Type::Base { size, .. } | Type::Enum { size, .. } | Type::Struct { size, .. } => {
                    return count.saturating_mul(size);
                }
                Type::Pointer { .. } => return count.saturating_mul(2),
                _ => break,
            }
        }
        0
    }

    /// How a type is one number, if it is.
    pub fn scalar(&self, kind: TypeId) -> Option<Scalar> {
        let size = Some(self.size_of(kind)).filter(|size| (1..=8).contains(size))?;
        let encoding = match self.plain(kind) {
            Type::Base { encoding: Encoding::Float, .. } if size != 4 && size != 8 => return None,
            Type::Base { encoding, .. } => *encoding,
            Type::Enum { values, .. } if values.iter().any(|&(_, value)| value < 0) => Encoding::Signed,
            Type::Enum { .. } | Type::Pointer { .. } => Encoding::Unsigned,
            Type::Struct { .. } => return self.aliases(kind).find_map(|alias| network_scalar(alias, size)),
            _ => return None,
        };
        Some(Scalar::new(size, encoding))
    }

    /// The same for a field, which may be a bit-field. Also returns the offset of its first byte.
    pub fn field_scalar(&self, field: &Field) -> (u32, Option<Scalar>) {
        let whole = self.scalar(field.kind);
        let scalar = field.bit_size.map_or(whole, |width| whole?.narrowed(field.bit_offset % 8, width));
        (field.bit_offset / 8, scalar)
    }

    /// A struct's fields, with those of its anonymous members in their place.
    pub fn fields(&self, kind: TypeId) -> Vec<Field> {
        let (mut open, mut all) =
            (vec![Field { name: String::new(), kind, bit_offset: 0, bit_size: None }], Vec::new());
        for _ in 0..1 << 12 {
            let Some(field) = open.pop() else { break };
            match self.plain(field.kind) {
                Type::Struct { fields, .. } if field.name.is_empty() => {
                    let moved = |inner: &Field| Field {
                        bit_offset: inner.bit_offset.saturating_add(field.bit_offset),
                        ..inner.clone()
                    };
                    open.extend(fields.iter().rev().take(1 << 12).map(moved));
                }
                _ => all.extend(Some(field).filter(|field| !field.name.is_empty())),
            }
        }
        all
    }

    /// The names of a C++ class and of its base classes, the nearest first.
    pub(super) fn class_names(&self, kind: TypeId) -> Vec<&str> {
        let (mut open, mut names) = (std::collections::VecDeque::from([kind]), Vec::new());
        while let Some(kind) = open.pop_front().filter(|_| names.len() < 64) {
            if let Type::Struct { name, fields, .. } = self.plain(kind) {
                names.push(name.as_str());
                open.extend(fields.iter().filter(|field| field.name.is_empty()).map(|base| base.kind));
            }
        }
        names
    }

    /// A type's name as C would spell it, near enough.
    pub fn name_of(&self, mut kind: TypeId) -> String {
        let mut suffix = String::new();
        for _ in 0..DEEPEST {
            let name = match self.all.get(kind).unwrap_or(&Type::Opaque) {
                Type::Alias { name, target } if name.is_empty() => {
                    kind = *target;
                    continue;
                }
                &Type::Pointer { target } => {
                    (kind, suffix) = (target, format!("*{suffix}"));
                    continue;
                }
                &Type::Array { element, count } => {
                    (kind, suffix) = (
                        element,
                        format!("{suffix}[{}]", count.map(|count| count.to_string()).unwrap_or_default()),
                    );
                    continue;
                }
                Type::Alias { name, .. } | Type::Base { name, .. } => name.clone(),
                Type::Struct { name, .. } | Type::Declared { name } => format!("struct {name}"),
                Type::Enum { name, .. } => format!("enum {name}"),
                Type::Function => "function".into(),
                Type::Opaque => "void".into(),
            };
            return format!("{}{}{suffix}", name.trim_end(), if suffix.starts_with('*') { " " } else { "" });
        }
        "?".into()
    }

    pub fn enumerators(&self) -> impl Iterator<Item = &(String, i64)> {
        self.all.iter().flat_map(|kind| if let Type::Enum { values, .. } = kind { &values[..] } else { &[] })
    }
}

/// nesC compiles `nx_uint16_t` and its kin to a typedef of a struct of bytes. Those named `nx_` are big-endian, but
/// for `nx_float`, which TinyOS copies as it is.
fn network_scalar(alias: &Type, size: u32) -> Option<Scalar> {
    let Type::Alias { name, .. } = alias else { return None };
    let (base, is_big_endian) = name
        .strip_prefix("nx_")
        .map(|base| (base, true))
        .or(name.strip_prefix("nxle_").map(|base| (base, false)))?;
    let encoding = match base.strip_suffix(&format!("{}_t", 8 * size)) {
        Some("uint") => Encoding::Unsigned,
        Some("int") => Encoding::Signed,
        _ => return (base == "float" && size == 4).then(|| Scalar::new(size, Encoding::Float)),
    };
    Some(Scalar { is_big_endian, ..Scalar::new(size, encoding) })
}
