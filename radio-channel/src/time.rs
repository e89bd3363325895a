//! The network clock: instants and durations in 4 MHz ticks.

use std::fmt;
use std::ops::{Add, Sub};

use bitmote_snapshot::store_newtype;
use serde::{Deserialize, Serialize};

/// The rate of the one clock that all motes share.
pub const TICKS_PER_SECOND: u64 = 4_000_000;

/// An instant, counted from the start of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tick(pub u64);

/// A duration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Ticks(pub u64);

impl Tick {
    /// Later than any instant of a run. Adding to it leaves it unchanged.
    pub const NEVER: Tick = Tick(u64::MAX);

    /// Seconds since the start of the run.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / TICKS_PER_SECOND as f64
    }
}

impl Ticks {
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros * (TICKS_PER_SECOND / 1_000_000))
    }

    pub const fn from_millis(millis: u64) -> Self {
        Self::from_micros(millis * 1000)
    }

    pub const fn from_seconds(seconds: u64) -> Self {
        Self(seconds * TICKS_PER_SECOND)
    }
}

impl Add<Ticks> for Tick {
    type Output = Tick;

    #[inline]
    fn add(self, duration: Ticks) -> Tick {
        Tick(self.0.saturating_add(duration.0))
    }
}

/// The result is never before the start of the run.
impl Sub<Ticks> for Tick {
    type Output = Tick;

    #[inline]
    fn sub(self, duration: Ticks) -> Tick {
        Tick(self.0.saturating_sub(duration.0))
    }
}

/// The result is zero if `earlier` is in fact later.
impl Sub for Tick {
    type Output = Ticks;

    #[inline]
    fn sub(self, earlier: Tick) -> Ticks {
        Ticks(self.0.saturating_sub(earlier.0))
    }
}

/// Seconds to the microsecond, as `1.250000 s`.
impl fmt::Display for Tick {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let micros = self.0 / Ticks::from_micros(1).0;
        f.pad(&format!("{}.{:06} s", micros / 1_000_000, micros % 1_000_000))
    }
}

store_newtype!(Tick as u64);

store_newtype!(Ticks as u64);
