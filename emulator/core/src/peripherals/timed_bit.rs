//! The enable bit of a timed sequence: EEMWE, WDCE, IVCE.

use bitmote_snapshot::store_newtype;

use crate::Cycle;

/// Hardware clears the bit after four cycles. A write that lands on the fourth is still in time.
const CYCLES: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TimedBit(Cycle);

impl TimedBit {
    pub const CLEAR: Self = Self(Cycle::NEVER);

    pub fn until(expires: Cycle) -> Self {
        Self(expires)
    }

    /// `division` is that of the clock prescaler.
    pub fn set(&mut self, at: Cycle, division: u8) {
        self.0 = at + ((CYCLES << division) + 1);
    }

    /// The CPU's cycles since the bit was set.
    pub fn age(self, at: Cycle, division: u8) -> u64 {
        ((at + ((CYCLES << division) + 1)) - self.0) >> division
    }

    pub fn is_set(self) -> bool {
        self != Self::CLEAR
    }

    pub fn expires(self) -> Cycle {
        self.0
    }

    pub fn expire(&mut self, at: Cycle) {
        if self.0 <= at {
            *self = Self::CLEAR;
        }
    }
}

store_newtype!(TimedBit as u64);
