//! Counts the time that a board's parts spend in each state. A part changes state only when a pin changes,
//! and that ends any repeat, so repeat skipping cannot lose a change.

use bitmote_snapshot::{Order, OutOfRange, Store, board as stored, stored_order};
use radio_channel::Tick;

use super::STORED_LOADS;
use crate::load::{LOADS, Load};
use crate::radio_state::{RadioMode, Status};

#[derive(Clone, Copy, Default)]
pub(crate) struct Meter {
    /// The ticks spent in each load. The radio, the LEDs and the sensors are counted up to their last change, and the
    /// other loads up to the last loss of power.
    pub ticks: [u64; LOADS],
    /// The charge drawn in each mode, in mA times ticks, by a radio that knows its own currents.
    pub radio_charge: [f64; 4],
    pub radio_since: Tick,
    pub leds_since: Tick,
    pub sensors_on_since: Option<Tick>,
    pub is_off: bool,
    pub battery_emptied: Option<Tick>,
}

impl Meter {
    pub fn starting_at(boot: Tick) -> Self {
        Self { radio_since: boot, leds_since: boot, ..Self::default() }
    }

    /// Counts the time up to `at`, during which the radio was in `state`.
    pub fn count_radio(&mut self, state: Status, at: Tick) {
        let ticks = (at - self.radio_since).0;
        self.ticks[state.mode.load() as usize] += ticks;
        self.radio_charge[state.mode as usize] += ticks as f64 * f64::from(state.milliamps);
        self.radio_since = self.radio_since.max(at);
    }

    /// The mean current of one of the radio's loads.
    pub fn radio_milliamps(&self, load: Load) -> Option<f64> {
        let mode = RadioMode::ALL.into_iter().find(|mode| mode.load() == load)?;
        Some(self.radio_charge[mode as usize] / self.ticks[load as usize].max(1) as f64)
    }

    /// Counts the time up to `at`, during which these LEDs were lit.
    pub fn count_leds(&mut self, lit: [bool; 3], at: Tick) {
        self.ticks[Load::Led as usize] +=
            (at - self.leds_since).0 * lit.into_iter().map(u64::from).sum::<u64>();
        self.leds_since = self.leds_since.max(at);
    }

    /// Counts the time up to `at`, from which the sensor board is on or off.
    pub fn count_sensors(&mut self, is_on: bool, at: Tick) {
        let since = std::mem::replace(&mut self.sensors_on_since, is_on.then_some(at));
        self.ticks[Load::Sensors as usize] += since.map_or(0, |since| (at - since).0);
    }
}

const STORED_MODES: Order<4> = stored_order!(RadioMode { Sleep, Transmit, Receive, Idle });

impl Store<stored::Meter> for Meter {
    fn store(&self) -> stored::Meter {
        let Self { ticks, radio_charge, radio_since, leds_since, sensors_on_since, is_off, battery_emptied } =
            *self;
        stored::Meter {
            ticks: STORED_LOADS.store(&ticks),
            radio_charge: STORED_MODES.store(&radio_charge),
            radio_since: radio_since.store(),
            leds_since: leds_since.store(),
            sensors_on_since: sensors_on_since.store(),
            is_off,
            battery_emptied: battery_emptied.store(),
        }
    }

    fn restore(stored: stored::Meter) -> Result<Self, OutOfRange> {
        Ok(Self {
            ticks: STORED_LOADS.restore(stored.ticks, 0)?,
            radio_charge: STORED_MODES.restore(stored.radio_charge, 0.0)?,
            radio_since: Store::restore(stored.radio_since)?,
            leds_since: Store::restore(stored.leds_since)?,
            sensors_on_since: Store::restore(stored.sensors_on_since)?,
            is_off: stored.is_off,
            battery_emptied: Store::restore(stored.battery_emptied)?,
        })
    }
}
