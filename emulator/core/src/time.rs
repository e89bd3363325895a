//! A CPU's own clock, and exact conversion between clocks.

use std::ops::{Add, AddAssign, Sub};

use bitmote_snapshot::{peripherals as stored, store_newtype, store_struct};

/// An instant, counted in cycles of the CPU's undivided clock from power-on. The state "at" a cycle includes the clock edge
/// that begins it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Cycle(pub u64);

impl Cycle {
    /// Later than any instant of a run. Adding to it leaves it unchanged.
    pub const NEVER: Cycle = Cycle(u64::MAX);

    #[inline]
    pub fn previous(self) -> Cycle {
        Cycle(self.0.saturating_sub(1))
    }
}

impl Add<u64> for Cycle {
    type Output = Cycle;

    #[inline]
    fn add(self, cycles: u64) -> Cycle {
        Cycle(self.0.saturating_add(cycles))
    }
}

impl AddAssign<u64> for Cycle {
    #[inline]
    fn add_assign(&mut self, cycles: u64) {
        *self = *self + cycles;
    }
}

/// The result is zero if `earlier` is in fact later.
impl Sub for Cycle {
    type Output = u64;

    #[inline]
    fn sub(self, earlier: Cycle) -> u64 {
        self.0.saturating_sub(earlier.0)
    }
}

/// Converts counts of one clock into counts of another, with no error building up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio {
    numerator: u64,
    denominator: u64,
}

impl Ratio {
    /// To a clock whose first edge comes after more than half a year at 16 MHz.
    pub const STOPPED: Self = Self { numerator: 1, denominator: 1 << 48 };

    pub fn new(from_hz: u64, to_hz: u64) -> Self {
        let (mut divisor, mut rest) = (from_hz, to_hz);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self { numerator: to_hz / divisor, denominator: from_hz / divisor }
    }

    /// Whether neither term is zero, as one may be in a ratio that was read from a file.
    pub fn is_valid(self) -> bool {
        self.numerator != 0 && self.denominator != 0
    }

    #[inline]
    #[must_use]
    pub fn inverse(self) -> Self {
        Self { numerator: self.denominator, denominator: self.numerator }
    }

    #[inline]
    pub fn floor(self, count: u64) -> u64 {
        self.scale(count, 0)
    }

    /// [`Self::floor`] of `first` and of each count that is one `step` further, with two divisions in all.
    #[inline]
    pub fn floors(self, first: u64, step: u64) -> impl Iterator<Item = u64> {
        let [(mut whole, mut rest), (more, more_rest)] = [first, step].map(|count| {
            let whole = self.floor(count);
            (whole, count.wrapping_mul(self.numerator).wrapping_sub(whole.wrapping_mul(self.denominator)))
        });
        std::iter::repeat_with(move || {
            let carries = rest >= self.denominator - more_rest;
            rest = if carries { rest - (self.denominator - more_rest) } else { rest + more_rest };
            let next = whole.wrapping_add(more + u64::from(carries));
            std::mem::replace(&mut whole, next)
        })
    }

    #[inline]
    pub fn ceil(self, count: u64) -> u64 {
        self.scale(count, self.denominator - 1)
    }

    /// The largest count means "never", and is returned unchanged.
    #[inline]
    fn scale(self, count: u64, bias: u64) -> u64 {
        if self.numerator == self.denominator || count == u64::MAX { count } else { self.divide(count, bias) }
    }

    #[inline]
    fn divide(self, count: u64, bias: u64) -> u64 {
        let product = u128::from(count) * u128::from(self.numerator) + u128::from(bias);
        match u64::try_from(product) {
            Ok(narrow) => narrow / self.denominator,
            Err(_) => divide_wide(product, self.denominator),
        }
    }
}

#[cold]
#[inline(never)]
fn divide_wide(product: u128, denominator: u64) -> u64 {
    u64::try_from(product / u128::from(denominator)).unwrap_or(u64::MAX)
}

store_struct!(Ratio as stored::Ratio { numerator, denominator });

store_newtype!(Cycle as u64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_watch_crystal_never_drifts_from_the_cpu_clock() {
        let to_cycles = Ratio::new(32_768, 4_000_000);
        assert_eq!((to_cycles.floor(1), to_cycles.ceil(1)), (122, 123));
        assert_eq!(to_cycles.ceil(256), 31_250);
        assert_eq!(to_cycles.ceil(32_768 << 40), 4_000_000 << 40);
        assert_eq!(to_cycles.inverse().floor(31_249), 255);
    }
}
