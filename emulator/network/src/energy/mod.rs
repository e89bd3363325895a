//! The currents that a mote's parts draw, and the time for which they draw them.

mod meter;

pub(crate) use meter::Meter;
use serde::{Deserialize, Deserializer, Serialize};

use crate::load::{LOADS, Load};

fn for_each_load<'de, D: Deserializer<'de>, T: Copy + Default + Deserialize<'de>>(
    stored: D,
) -> Result<[T; LOADS], D::Error> {
    avr_emulator_core::padded(stored, T::default())
}

/// The current of each load. One that has not been set is each board's own, and reads here as a MICA's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Currents {
    pub volts: f64,
    #[serde(deserialize_with = "for_each_load")]
    milliamps: [f64; LOADS],
    /// One bit for each load.
    #[serde(default)]
    chosen: u32,
}

impl Default for Currents {
    fn default() -> Self {
        Self {
            volts: 3.0,
            milliamps: std::array::from_fn(|index| Load::ALL[index].milliamps_on_mica()),
            chosen: 0,
        }
    }
}

impl Currents {
    pub fn milliamps(&self, load: Load) -> f64 {
        self.milliamps[load as usize]
    }

    pub fn set_milliamps(&mut self, load: Load, milliamps: f64) {
        self.milliamps[load as usize] = milliamps;
        self.chosen |= 1 << load as usize;
    }

    /// The current of a load on a board that has these currents of its own. `measured` is the radio's own
    /// figure, where it has one.
    pub(crate) fn on_board(&self, board: &[(Load, f64)], load: Load, measured: Option<f64>) -> f64 {
        let own = board.iter().find(|(known, _)| *known == load).map(|&(_, milliamps)| milliamps);
        own.or(measured).filter(|_| self.chosen >> load as usize & 1 == 0).unwrap_or(self.milliamps(load))
    }

    pub(crate) fn is_physical(&self) -> bool {
        self.milliamps.iter().chain([&self.volts]).all(|value| value.is_finite() && *value >= 0.0)
    }
}
