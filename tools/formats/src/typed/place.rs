//! A variable or a part of one, found by its C path.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::tooling::Sample;
use bitmote_emulator::{Error, Firmware, Memory, MoteView, Symbol, Variable};

use super::datum::{Datum, Decoder};
use super::literal::{Literal, Number};
use super::path::{Step, roots, steps};
use super::scalar::{Encoding, Scalar, raw_of};
use super::types::{Location, Type, TypeId, Types};
use crate::text::{closest, excerpt};

const NO_TYPES: &str = "build the image with -g";
const NULL_POINTER: &str = "null pointer";
const MAX_BYTES: u32 = 128 << 10;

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
    /// Names are matched as by [`bitmote_emulator::Image::variable`]. A path that is only `name[N]` is byte N.
    pub fn find(firmware: &Firmware, path: &str) -> Result<Self, PlaceError> {
        let (image, inner) = (firmware.image(), path.trim().trim_start_matches(['*', ' ']));
        let mut first_error = None;
        for (name, rest) in roots(inner) {
            match image.data_symbol(name) {
                Ok(symbol) => {
                    // The compiler numbers a function's statics, so `name.2` may be that or an element.
                    let (place, is_numbered) = (
                        Self::of_symbol(firmware, symbol),
                        name.rsplit_once('.').is_some_and(|(_, last)| last.parse::<u32>().is_ok()),
                    );
                    let has_elements = place.kind.is_some_and(|kind| {
                        matches!(place.types.plain(kind), Type::Array { .. } | Type::Pointer { .. })
                    });
                    if !is_numbered || symbol.name == name || !has_elements && symbol.name.contains('.') {
                        return Ok(place.descend(path, rest)?);
                    }
                }
                Err(error @ Error::AmbiguousVariable { .. }) => return Err(error.into()),
                Err(error) => {
                    first_error = first_error
                        .filter(|known| matches!(known, Error::UnknownVariable { suggestion: Some(_), .. }))
                        .or(Some(error))
                }
            }
        }
        Err(first_error.map_or_else(
            || PlaceError::Absent(format!("the image has no variable {}", excerpt(path))),
            PlaceError::from,
        ))
    }

    /// The same as the code at a byte address sees it: first its locals, then its nesC module's variables.
    pub fn find_at(firmware: &Firmware, path: &str, address: u32) -> Result<Self, PlaceError> {
        let (image, types, inner) =
            (firmware.image(), super::types_of(firmware), path.trim().trim_start_matches(['*', ' ']));
        let (name, rest) = roots(inner).last().unwrap_or((inner, ""));
        let visible = types
            .locals
            .iter()
            .filter(|local| local.name == name && local.scope.iter().any(|range| range.contains(&address)));
        if let Some(local) = visible.max_by_key(|local| local.depth) {
            let location = local
                .locations
                .iter()
                .find(|(range, _)| range.contains(&address))
                .map(|&(_, location)| location);
            let place = Self::of_local(firmware, name, local.kind, location.ok_or(PlaceError::OptimisedOut)?);
            return Ok(place.descend(path, rest)?);
        }
        let function =
            image.inlined_at(address).or(image.function_at(address)).map_or("", |function| &function.name);
        let file = image
            .source_at(address)
            .and_then(|(file, _)| file.rsplit(['/', '\\']).next()?.strip_suffix(".nc"));
        let modules = modules_of(function)
            .filter(|module| file.is_none_or(|file| module.starts_with(file)))
            .chain(file);
        let stars = &path.trim()[..path.trim().len() - inner.len()];
        let mut own = modules.map(|module| Self::find(firmware, &format!("{stars}{module}__{inner}")));
        own.find(|found| !matches!(found, Err(PlaceError::Absent(_))))
            .unwrap_or_else(|| Self::find(firmware, path))
    }

    /// A whole variable of the image.
    pub fn of_symbol(firmware: &Firmware, symbol: &Symbol) -> Self {
        let types = super::types_of(firmware);
        let (kind, mut symbol) = (types.of_symbol(symbol), symbol.clone());
        symbol.size = symbol.size.clamp(1, MAX_BYTES);
        let (scalar, root) = (kind.and_then(|kind| types.scalar(kind)), symbol.name.clone());
        symbol.size = scalar.map_or(symbol.size, |scalar| scalar.size);
        Self {
            firmware: firmware.clone(),
            types,
            symbol,
            through: Vec::new(),
            kind,
            scalar,
            constant: None,
            root,
            warning: None,
        }
    }

    fn of_local(firmware: &Firmware, name: &str, kind: TypeId, location: Location) -> Self {
        let (memory, address, through, constant) = match location {
            Location::At(address) => (Memory::Ram, address.into(), None, None),
            Location::Static(memory, address) => (memory, address, None, None),
            Location::Relative { pointer, offset } => (Memory::Ram, pointer.into(), Some(offset), None),
            Location::Constant(value) => (Memory::Ram, 0, None, Some(value)),
        };
        let mut place = Self::of_symbol(firmware, &Symbol::new(name, memory, address, 0));
        (place.through, place.constant) = (Vec::from_iter(through), constant);
        place.become_part(0, kind, place.types.scalar(kind));
        place
    }

    fn become_part(&mut self, offset: u32, kind: TypeId, scalar: Option<Scalar>) {
        self.move_by(offset);
        (self.kind, self.scalar) = (Some(kind), scalar);
        self.symbol.size = scalar.map_or(self.types.size_of(kind), |scalar| scalar.size).min(MAX_BYTES);
    }

    fn move_by(&mut self, offset: u32) {
        match (self.through.last_mut(), &mut self.constant) {
            (Some(last), _) => *last = last.wrapping_add(offset as u16),
            (_, Some(value)) => *value = value.checked_shr(offset.saturating_mul(8)).unwrap_or(0),
            _ => {
                self.symbol.address = self.symbol.address.saturating_add(offset);
                self.symbol.load_address =
                    self.symbol.load_address.map(|address| address.saturating_add(offset));
            }
        }
    }

    /// Takes the steps in `rest`, and then follows a pointer for each star before `path`.
    fn descend(mut self, path: &str, rest: &str) -> Result<Self, String> {
        let (mut all, path) = (steps(rest)?, path.trim());
        all.extend(
            path.chars()
                .take_while(|letter| "* ".contains(*letter))
                .filter(|&letter| letter == '*')
                .map(|_| Step::Follow),
        );
        match all[..] {
            [Step::Element(index)] if rest.starts_with('[') => self.take_byte(index)?,
            _ => all.into_iter().try_for_each(|step| self.take_step(step))?,
        }
        self.symbol.name = path.into();
        Ok(self)
    }

    fn take_byte(&mut self, index: u32) -> Result<(), String> {
        let (name, element) = (
            self.root.clone(),
            self.kind.and_then(|kind| match *self.types.plain(kind) {
                Type::Array { element, .. } | Type::Pointer { target: element } => Some(element),
                _ => None,
            }),
        );
        let is_array = self.scalar.is_none();
        if is_array
            && element.is_some_and(|element| self.types.size_of(element) == 1)
            && index < self.symbol.size
        {
            return self.take_step(Step::Element(index));
        }
        // A bare label has no size, and any byte after it may be named.
        if index >= self.symbol.size
            && self.firmware.image().data_symbol(&name).is_ok_and(|symbol| symbol.size > 0)
        {
            let hint = if element.is_some() {
                format!("; element {index} is `{name}.{index}`")
            } else {
                String::new()
            };
            return Err(format!("{}{hint}", Error::IndexOutOfRange { name, size: self.symbol.size }));
        }
        self.warning = element.map(|_| {
            format!(
                "`{name}[{index}]` is byte {index} of `{name}`; for element {index}, write `{name}.{index}`"
            )
        });
        self.move_by(index);
        (self.kind, self.scalar, self.symbol.size) = (None, None, 1);
        Ok(())
    }

    fn take_step(&mut self, step: Step) -> Result<(), String> {
        let (types, name) = (self.types.clone(), self.symbol.name.clone());
        let kind = self.kind.ok_or_else(|| {
            format!("the type of `{name}` is not known, so it has no fields or elements; {NO_TYPES}")
        })?;
        match (step, types.plain(kind)) {
            (Step::Element(index), &Type::Array { element, count }) => {
                if let Some(count) = count.filter(|&count| count > 0 && index >= count) {
                    return Err(format!("`{name}` has only {count} elements"));
                }
                self.become_part(
                    index.saturating_mul(types.size_of(element)),
                    element,
                    types.scalar(element),
                );
                self.symbol.name = format!("{name}[{index}]");
            }
            (Step::Follow, Type::Array { .. }) => self.take_step(Step::Element(0))?,
            (Step::Follow | Step::Element(_), &Type::Pointer { target }) if types.size_of(target) > 0 => {
                match self.constant.take() {
                    Some(address) => self.symbol.address = address as u32 & 0xFFFF,
                    None => self.through.push(0),
                }
                let index = if let Step::Element(index) = step { index } else { 0 };
                self.become_part(index.saturating_mul(types.size_of(target)), target, types.scalar(target));
            }
            (Step::Field(wanted), Type::Struct { .. }) => {
                let fields = types.fields(kind);
                let field = fields.iter().find(|field| field.name == wanted).ok_or_else(|| {
                    let closest = closest(wanted, fields.iter().map(|field| field.name.as_str()));
                    format!("`{name}` has no field {}; did you mean `{closest}`?", excerpt(wanted))
                })?;
                let (offset, scalar) = types.field_scalar(field);
                self.become_part(offset, field.kind, scalar);
                self.symbol.name = format!("{name}.{wanted}");
            }
            (Step::Field(wanted), Type::Pointer { .. }) => {
                return Err(format!("`{name}` is a pointer; write `{name}->{wanted}`"));
            }
            (Step::Field(_), _) => {
                return Err(format!("`{name}` is of type {}, which has no fields", types.name_of(kind)));
            }
            _ => {
                return Err(format!(
                    "`{name}` is of type {}, which leads to no elements of a known type",
                    types.name_of(kind)
                ));
            }
        }
        Ok(())
    }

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
        let (sram, (mut memory, mut address)) = (self.firmware.board().chip().ram(), self.start());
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

    pub fn bytes(&self, mote: &MoteView) -> Result<Vec<u8>, &'static str> {
        self.bytes_from(|memory, address| mote.peek(memory, address))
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

    /// The number that a literal stands for here. An enumerator may leave out its nesC module.
    pub fn value_of(&self, literal: &Literal) -> Result<Number, String> {
        let name = match literal {
            Literal::Number(Number::Float(value)) if self.kind.is_none() && value.fract() != 0.0 => {
                return Err(format!(
                    "the type of `{}` is not known, so it is taken for a whole number; {NO_TYPES}",
                    self.path()
                ));
            }
            Literal::Number(number) => return Ok(*number),
            Literal::Name(name) => name.replace(['$', '.'], "__"),
        };
        let own = self.kind.and_then(|kind| {
            if let Type::Enum { values, .. } = self.types.plain(kind) { Some(values) } else { None }
        });
        let known = || {
            own.into_iter()
                .flatten()
                .chain(self.types.enumerators())
                .map(|(name, value)| (name.replace('$', "__"), *value))
        };
        let root = self.root.replace('$', "__");
        let mut spellings = modules_of(&root).map(|module| format!("{module}__{name}")).chain([name.clone()]);
        let value = spellings
            .find_map(|spelling| known().find(|(known, _)| *known == spelling))
            .map(|(_, value)| value);
        let of_c = [("false", 0), ("true", 1), ("NULL", 0)]
            .into_iter()
            .find(|(known, _)| *known == name)
            .map(|(_, value)| value);
        value.or(of_c).map(|value| Number::Integer(value.into())).ok_or_else(|| match known().next() {
            Some(_) => format!(
                "{} is not a number or an enumerator; did you mean `{}`?",
                excerpt(&name),
                closest(&name, known().map(|(name, _)| name))
            ),
            None => format!(
                "{} is not a number, and the image describes no enumerators; {NO_TYPES}",
                excerpt(&name)
            ),
        })
    }

    /// What the emulator is to write, and where, to give it a value during a run.
    pub fn assignment(&self, literal: &Literal) -> Result<(Variable, i128), String> {
        let (scalar, number, name) = (self.scalar()?, self.value_of(literal)?, self.path());
        let raw = scalar.raw(number).ok_or_else(|| match (number, self.type_name()) {
            (Number::Integer(_), _) if scalar.width % 8 != 0 => {
                format!("{number} does not fit `{name}`, which has {} bit(s)", scalar.width)
            }
            (Number::Integer(value), _) => {
                Error::ValueOutOfRange { name: name.into(), value, size: scalar.size }.to_string()
            }
            _ if scalar.encoding == Encoding::Float => {
                format!("{number} does not fit `{name}`, which is a float")
            }
            (_, kind) => format!(
                "{number} is not a whole number, and `{name}` is of type {}",
                kind.unwrap_or("integer".into())
            ),
        })?;
        if self.is_behind_pointer() && self.symbol.memory != Memory::Ram {
            return Err(format!("`{name}` is behind a pointer that is not in RAM"));
        }
        let kept_bits = if scalar.width == 8 * scalar.size { 0 } else { !scalar.mask() };
        Ok((Variable::part(self.symbol.clone(), kept_bits, self.through.clone()), raw.into()))
    }

    /// The same for its initial value. Pointers on the way have the values that the image gives them.
    pub fn initialiser(&self, literal: &Literal) -> Result<(Variable, i128), String> {
        let image = self.firmware.image();
        let load_address = |address: u32| {
            let mut symbols = image.symbols.iter().filter(|symbol| symbol.memory == Memory::Ram);
            symbols.find_map(|symbol| {
                Some(symbol.load_address?.saturating_add(
                    address.checked_sub(symbol.address).filter(|&offset| offset < symbol.size)?,
                ))
            })
        };
        let mut place = self.clone();
        if self.is_behind_pointer() {
            let initial = |memory, address| {
                image
                    .flash
                    .get(if memory == Memory::Ram { load_address(address)? } else { address } as usize)
                    .copied()
            };
            let (_, extent) = self.extent(initial).map_err(|_| {
                format!("`{}` is behind a pointer that has no initial value; use --write", self.path())
            })?;
            (place.symbol.memory, place.symbol.address, place.symbol.load_address) =
                (Memory::Ram, extent.start, load_address(extent.start));
            place.through.clear();
        }
        place.assignment(literal)
    }
}

/// The nesC modules that a generated name may belong to, the longest first: `A__0` and `A` for `A__0__b`.
fn modules_of(name: &str) -> impl Iterator<Item = &str> {
    let ends = name.rmatch_indices("__").chain(name.rmatch_indices('$'));
    ends.filter(|&(at, _)| at > 0).map(|(at, _)| &name[..at])
}
