//! From a C path to a place.

use bitmote_emulator::{Error, Firmware, Memory, Symbol};

use super::{NO_TYPES, Place, PlaceError, modules_of};
use crate::text::{closest, excerpt};
use crate::typed::path::{Step, roots, steps};
use crate::typed::scalar::Scalar;
use crate::typed::types::{Location, Type, TypeId};
use crate::typed::types_of;

const MAX_BYTES: u32 = 128 << 10;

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
            (firmware.image(), types_of(firmware), path.trim().trim_start_matches(['*', ' ']));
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
        let types = types_of(firmware);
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

    /// A static member of a C++ class is a variable of its own, outside the object.
    fn static_member(&self, class: TypeId, member: &str) -> Option<Self> {
        let mut classes = self.types.class_names(class).into_iter();
        let symbol = classes
            .find_map(|class| self.firmware.image().data_symbol(&format!("{class}::{member}")).ok())?;
        Some(Self::of_symbol(&self.firmware, symbol))
    }

    pub(super) fn take_step(&mut self, step: Step) -> Result<(), String> {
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
                let field = fields.iter().find(|field| field.name == wanted);
                if let Some(member) = field.is_none().then(|| self.static_member(kind, wanted)).flatten() {
                    *self = member;
                    return Ok(());
                }
                let field = field.ok_or_else(|| {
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
}
