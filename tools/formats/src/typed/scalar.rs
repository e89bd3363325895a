//! How one number lies in one to eight bytes.

use super::literal::Number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Unsigned,
    Signed,
    Float,
    Boolean,
    /// The image does not say, or it is an array or a struct that is taken as a whole. It reads as unsigned.
    Unknown,
}

/// A *raw* value is the bytes read as a little-endian integer, whatever they mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar {
    pub size: u32,
    pub encoding: Encoding,
    pub is_big_endian: bool,
    /// The lowest of its bits, and how many it has.
    pub shift: u32,
    pub width: u32,
}

impl Scalar {
    /// `size` is from 1 to 8.
    pub const fn new(size: u32, encoding: Encoding) -> Self {
        Self { size, encoding, is_big_endian: false, shift: 0, width: 8 * size }
    }

    pub(super) fn narrowed(self, shift: u32, width: u32) -> Option<Self> {
        let is_sound = (1..=64 - shift).contains(&width) && self.encoding != Encoding::Float;
        is_sound.then(|| Self { size: (shift + width).div_ceil(8), shift, width, ..self })
    }

    /// The bits of a raw value that are its own.
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.width) << self.shift
    }

    fn reordered(self, value: u64) -> u64 {
        if self.is_big_endian { value.swap_bytes() >> (64 - 8 * self.size) } else { value }
    }

    pub fn unsigned(self, raw: u64) -> u64 {
        (self.reordered(raw) & self.mask()) >> self.shift
    }

    pub fn signed(self, raw: u64) -> i64 {
        (self.unsigned(raw) as i64) << (64 - self.width) >> (64 - self.width)
    }

    /// A float is given as the shortest decimal that tells it from its neighbours, so 0.1 stays 0.1.
    pub fn number(self, raw: u64) -> Number {
        match self.encoding {
            Encoding::Signed => Number::Integer(self.signed(raw).into()),
            Encoding::Float if self.size == 8 => Number::Float(f64::from_bits(raw)),
            Encoding::Float => Number::Float(shortest(f32::from_bits(raw as u32))),
            _ => Number::Integer(self.unsigned(raw).into()),
        }
    }

    /// The reading that is to be compared with `bound`, and the bound as the type would hold it.
    ///
    /// A bound that only the other of the signed and the unsigned reading can reach is compared with that one. So is 0
    /// if `asks_for_negative`.
    pub fn compared(self, raw: u64, bound: Number, asks_for_negative: bool) -> [Number; 2] {
        let fits_only_unsigned = |bound: i128| (1 << (self.width - 1)..1 << self.width).contains(&bound);
        match (self.encoding, bound) {
            (Encoding::Float, _) if self.size == 4 => {
                [self.number(raw), Number::Float(shortest(bound.to_f64() as f32))]
            }
            (Encoding::Float, _) | (_, Number::Float(_)) => [self.number(raw), bound],
            (_, Number::Integer(whole)) if whole < 0 || whole == 0 && asks_for_negative => {
                [Number::Integer(self.signed(raw).into()), bound]
            }
            (_, Number::Integer(whole)) if fits_only_unsigned(whole) => {
                [Number::Integer(self.unsigned(raw).into()), bound]
            }
            _ => [self.number(raw), bound],
        }
    }

    /// The raw value of a number, if it fits the signed or the unsigned reading.
    pub fn raw(self, number: Number) -> Option<u64> {
        let whole = match number {
            _ if self.encoding == Encoding::Float && self.size == 8 => {
                return Some(number.to_f64().to_bits());
            }
            _ if self.encoding == Encoding::Float => {
                return Some(number.to_f64() as f32)
                    .filter(|value| value.is_finite())
                    .map(|value| value.to_bits().into());
            }
            Number::Integer(whole) => whole,
            Number::Float(value) => Some(value as i128).filter(|_| value.fract() == 0.0)?,
        };
        let fits = (-1 << (self.width - 1)..1 << self.width).contains(&whole);
        fits.then(|| self.reordered((whole as u64) << self.shift & self.mask()))
    }
}

fn shortest(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}

pub(super) fn raw_of(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}
