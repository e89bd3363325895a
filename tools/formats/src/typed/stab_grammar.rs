//! The strings in which STABS defines types, as GCC writes them for C and for C++'s data.

use std::collections::HashMap;

use super::scalar::Encoding;
use super::types::{DEEPEST, Field, Type, TypeId, Types};

/// The numbers that STABS keeps for `bool`.
const BOOLEANS: [i64; 2] = [-16, -21];

/// A type's number counts within a file, and a file's within a unit.
#[derive(Default)]
pub(super) struct Numbering {
    /// For each file of the present unit, its number among those of all units.
    files: Vec<usize>,
    file_count: usize,
    ids: HashMap<(usize, i64), TypeId>,
}

impl Numbering {
    pub fn begin_unit(&mut self) {
        self.files.clear();
        self.include(None);
    }

    /// Adds a file to the unit: one that an earlier unit had, or a new one.
    pub fn include(&mut self, known: Option<usize>) -> usize {
        self.file_count += 1;
        self.files.push(known.unwrap_or(self.file_count));
        self.file_count
    }
}

pub(super) struct Parser<'a, 'b> {
    rest: &'a str,
    numbering: &'b mut Numbering,
    types: &'b mut Types,
    depth: usize,
}

impl<'a, 'b> Parser<'a, 'b> {
    /// Reads `NAME:DESCRIPTOR TYPE`. A local variable has no descriptor, and is given a space.
    pub fn symbol(
        text: &'a str,
        numbering: &'b mut Numbering,
        types: &'b mut Types,
    ) -> Option<(&'a str, char, TypeId)> {
        let mut parser = Self { rest: text, numbering, types, depth: 0 };
        let name = parser.name()?;
        let descriptor = parser.rest.chars().next().filter(char::is_ascii_alphabetic).unwrap_or(' ');
        // C++ makes one name both a tag and a typedef.
        parser.rest =
            parser.rest.strip_prefix("Tt").or(parser.rest.strip_prefix(descriptor)).unwrap_or(parser.rest);
        Some((name, descriptor, parser.reference()?))
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn until(&mut self, end: char) -> Option<&'a str> {
        let (text, rest) = self.rest.split_once(end)?;
        self.rest = rest;
        Some(text)
    }

    /// A name ends at a single colon.
    fn name(&mut self) -> Option<&'a str> {
        let (text, bytes) = (self.rest, self.rest.as_bytes());
        let is_single = |&at: &usize| {
            bytes[at] == b':' && bytes.get(at + 1) != Some(&b':') && (at == 0 || bytes[at - 1] != b':')
        };
        let end = (0..bytes.len()).find(is_single)?;
        self.rest = &text[end + 1..];
        Some(&text[..end])
    }

    /// A number with a leading zero is octal.
    fn number(&mut self) -> Option<i128> {
        let is_negative = self.eat("-");
        let (digits, rest) = self
            .rest
            .split_at(self.rest.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(self.rest.len()));
        self.rest = rest;
        let value = i128::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }).ok()?;
        Some(if is_negative { -value } else { value })
    }

    fn number_before(&mut self, end: &str) -> Option<i128> {
        self.number().filter(|_| self.eat(end))
    }

    /// A type's number, with its definition if that follows, or a definition alone.
    fn reference(&mut self) -> Option<TypeId> {
        self.depth = Some(self.depth + 1).filter(|&depth| depth < 8 * DEEPEST)?;
        let (file, number) = match self.rest.chars().next()? {
            '(' if self.eat("(") => (self.number_before(",")? as usize, self.number_before(")")? as i64),
            '0'..='9' | '-' => (0, self.number()? as i64),
            _ => {
                let id = self.types.add(Type::Opaque);
                return self.define(id);
            }
        };
        let file = self.numbering.files.get(file).copied().unwrap_or(0);
        let unknown = || {
            if BOOLEANS.contains(&number) {
                Type::Base { name: "bool".into(), size: 1, encoding: Encoding::Boolean }
            } else {
                Type::Opaque
            }
        };
        let id = *self.numbering.ids.entry((file, number)).or_insert_with(|| self.types.add(unknown()));
        if number < 0 {
            self.eat(";");
        } else if self.eat("=") {
            return self.define(id);
        }
        self.depth -= 1;
        Some(id)
    }

    fn define(&mut self, id: TypeId) -> Option<TypeId> {
        let mut size = None;
        while self.rest.strip_prefix('@').is_some_and(|rest| rest.starts_with(char::is_alphabetic)) {
            size = self
                .until(';')?
                .strip_prefix("@s")
                .and_then(|bits| bits.parse().ok())
                .map(|bits: u32| bits / 8)
                .or(size);
        }
        let letter = self.rest.chars().next()?;
        if letter.is_ascii_alphabetic() || "*&".contains(letter) {
            self.rest = &self.rest[1..];
        }
        self.types.all[id] = match letter {
            'r' => self.range(size)?,
            'a' => self.array()?,
            's' | 'u' => self.structure()?,
            'e' => self.enumeration(size)?,
            '*' | '&' => Type::Pointer { target: self.reference()? },
            'f' => self.reference().map(|_| Type::Function)?,
            'x' => {
                self.rest = self.rest.get(1..)?;
                Type::Declared { name: self.name()?.into() }
            }
            // Void is defined as itself.
            'k' | 'B' | '(' | '-' | '0'..='9' => match self.reference()? {
                target if target == id => Type::Opaque,
                target => Type::Alias { name: String::new(), target },
            },
            _ => return None,
        };
        self.depth -= 1;
        Some(id)
    }

    fn bounds(&mut self) -> Option<(i128, i128)> {
        self.reference().filter(|_| self.eat(";"))?;
        Some((self.number_before(";")?, self.number_before(";")?))
    }

    /// A float's bounds are its size and 0. Octal bounds are bit patterns, so a signed type's lower one is the greater.
    fn range(&mut self, size: Option<u32>) -> Option<Type> {
        let bytes_for = |bound: i128| (128 - bound.leading_zeros()).div_ceil(8).max(1);
        let (own_size, encoding) = match self.bounds()? {
            (bytes @ 1..=16, 0) => (bytes as u32, Encoding::Float),
            (0, -1) => (2, Encoding::Unsigned),
            (0, 127) => (1, Encoding::Signed),
            (0, high) => (bytes_for(high), Encoding::Unsigned),
            (_, high) => (bytes_for(high), Encoding::Signed),
        };
        Some(Type::Base { name: String::new(), size: size.unwrap_or(own_size), encoding })
    }

    fn array(&mut self) -> Option<Type> {
        let (low, high) = self.eat("r").then(|| self.bounds())??;
        let count = high
            .checked_sub(low)
            .and_then(|last| u32::try_from(last).ok())
            .filter(|&last| last < 0xFFFF)
            .map(|last| last + 1);
        Some(Type::Array { element: self.reference()?, count })
    }

    fn enumeration(&mut self, size: Option<u32>) -> Option<Type> {
        let mut values = Vec::new();
        while !self.eat(";") {
            values.push((self.name()?.into(), self.number_before(",")? as i64));
        }
        // GCC writes `bool` as an enum.
        if values == [("False".to_string(), 0), ("True".to_string(), 1)] {
            return Some(Type::Base {
                name: String::new(),
                size: size.unwrap_or(1),
                encoding: Encoding::Boolean,
            });
        }
        Some(Type::Enum { name: String::new(), size: size.unwrap_or(2), values })
    }

    /// A class's fields are followed by its methods, which are passed over.
    fn structure(&mut self) -> Option<Type> {
        let (size, mut fields) = (u32::try_from(self.number()?).ok()?, Vec::new());
        for _ in 0..if self.eat("!") { self.number_before(",")? } else { 0 } {
            self.rest = self.rest.get(2..)?;
            let (bit_offset, kind) =
                (self.number_before(",")? as u32, self.reference().filter(|_| self.eat(";"))?);
            fields.push(Field { name: String::new(), kind, bit_offset, bit_size: None });
        }
        while !self.eat(";") && !self.rest.is_empty() {
            if self.rest.split_once(':').is_some_and(|(_, rest)| rest.starts_with(':')) {
                self.rest = "";
                break;
            }
            let name = self.until(':')?.into();
            if self.eat("/") {
                self.rest = self.rest.get(1..)?;
            }
            let kind = self.reference()?;
            if self.eat(":") {
                self.until(';')?;
                continue;
            }
            let (bit_offset, bits) =
                self.eat(",").then(|| self.number_before(",").zip(self.number_before(";")))??;
            let is_whole = bit_offset % 8 == 0
                && (bits == 8 * i128::from(self.types.size_of(kind)) || self.types.scalar(kind).is_none());
            fields.push(Field {
                name,
                kind,
                bit_offset: bit_offset as u32,
                bit_size: (!is_whole).then_some(bits as u32),
            });
        }
        Some(Type::Struct { name: String::new(), size, fields })
    }
}
