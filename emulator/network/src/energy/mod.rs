//! The currents that a mote's parts draw, and the time for which they draw them.

mod meter;

use bitmote_snapshot::{Order, OutOfRange, Store, network as stored, stored_order};
pub(crate) use meter::Meter;
use serde::{Deserialize, Deserializer, Serialize};

use crate::load::{LOADS, Load};

const DEFAULT_VOLTS: f64 = 3.0;

/// Reads a list that may have been written before the last loads were added. Those draw nothing.
fn for_each_load<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f64; LOADS], D::Error> {
    let listed = Vec::<f64>::deserialize(deserializer)?;
    Ok(std::array::from_fn(|index| listed.get(index).copied().unwrap_or(0.0)))
}

/// The current of each load. For a load that has not been set, each board uses its own figure, and
/// [`Self::milliamps`] gives a MICA's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Currents {
    /// While it is 3, each board uses its own voltage, unless [`Self::set_volts`] was called.
    pub volts: f64,
    #[serde(deserialize_with = "for_each_load")]
    milliamps: [f64; LOADS],
    /// One bit for each load whose current has been set.
    #[serde(default)]
    chosen: u32,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    are_volts_chosen: bool,
}

impl Default for Currents {
    fn default() -> Self {
        Self {
            volts: DEFAULT_VOLTS,
            milliamps: std::array::from_fn(|index| Load::ALL[index].milliamps_on_mica()),
            chosen: 0,
            are_volts_chosen: false,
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

    /// Has energy counted by this voltage on every board.
    pub fn set_volts(&mut self, volts: f64) {
        (self.volts, self.are_volts_chosen) = (volts, true);
    }

    pub(crate) fn chosen_volts(&self) -> Option<f64> {
        (self.are_volts_chosen || self.volts != DEFAULT_VOLTS).then_some(self.volts)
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

const STORED_LOADS: Order<LOADS> = stored_order!(Load {
    CpuActive,
    CpuIdle,
    CpuNoiseReduction,
    CpuPowerDown,
    CpuPowerSave,
    CpuStandby,
    CpuExtendedStandby,
    RadioSleep,
    RadioTransmit,
    RadioReceive,
    Led,
    FlashBusy,
    Board,
    RadioIdle,
    Adc,
    FlashRead,
    Sensors,
    Watchdog,
    BrownOut
});

impl Store<stored::Currents> for Currents {
    fn store(&self) -> stored::Currents {
        let Self { volts, milliamps, chosen, are_volts_chosen } = *self;
        stored::Currents {
            volts,
            are_volts_chosen,
            milliamps: STORED_LOADS.store(&milliamps),
            chosen: STORED_LOADS.store_bits(chosen),
        }
    }

    fn restore(
        stored::Currents { volts, milliamps, chosen, are_volts_chosen }: stored::Currents,
    ) -> Result<Self, OutOfRange> {
        Ok(Self {
            volts,
            are_volts_chosen,
            milliamps: STORED_LOADS.restore(milliamps, 0.0)?,
            chosen: STORED_LOADS.restore_bits(chosen)?,
        })
    }
}
