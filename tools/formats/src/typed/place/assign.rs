//! From a value as a person writes it to the bytes that a place is to hold.

use bitmote_emulator::{Error, Memory, Variable};

use super::{NO_TYPES, Place, modules_of};
use crate::text::{closest, excerpt};
use crate::typed::literal::{Literal, Number};
use crate::typed::scalar::Encoding;
use crate::typed::types::Type;

impl Place {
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
