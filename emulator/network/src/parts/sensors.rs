//! What is wired to ADC channels 1 to 7.

use bitmote_snapshot::{board as stored, store_enum, store_newtype};
use radio_channel::{Key, Tick};
use serde::{Deserialize, Serialize};

const ADC_STEPS: u16 = 1024;

/// A sensor, in terms of what the ADC reads against the supply: 0 to 1023.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Sensor {
    Constant(u16),
    /// Uniform, and a function of the seed, the mote, the channel and the tick.
    Random,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sensors([Sensor; 7]);

impl Sensors {
    /// As in TOSSIM, sensors read at random. Channel 7 is the battery.
    pub fn new(battery_reading: u16) -> Self {
        let mut sensors = [Sensor::Random; 7];
        sensors[6] = Sensor::Constant(battery_reading);
        Self(sensors)
    }

    pub fn set(&mut self, channel: u8, sensor: Sensor) -> Option<()> {
        let slot = self.0.get_mut(usize::from(channel.checked_sub(1)?))?;
        (!matches!(sensor, Sensor::Constant(ADC_STEPS..))).then(|| *slot = sensor)
    }

    pub fn get(&self, channel: u8) -> Sensor {
        self.0[usize::from(channel - 1)]
    }
}

impl Sensor {
    /// The voltage in the middle of the reading's step. `key` is the mote's key for sensors.
    pub(crate) fn microvolts(self, channel: u8, key: Key, at: Tick, supply: u32) -> u32 {
        let reading = match self {
            Sensor::Constant(reading) => reading.into(),
            Sensor::Random => key.with(channel.into()).with(at.0).below(ADC_STEPS.into()),
        };
        ((2 * reading + 1) * u64::from(supply) / (2 * u64::from(ADC_STEPS))) as u32
    }
}

store_enum!(Sensor as stored::Sensor { Constant(reading), Random }
    check |sensor| !matches!(sensor, Sensor::Constant(ADC_STEPS..)));

store_newtype!(Sensors as [stored::Sensor; 7]);
