//! What is wired to the ADC's channels.

use bitmote_snapshot::{OutOfRange, Store, board as stored, store_enum};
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
pub(crate) struct Sensors([Sensor; Self::CHANNELS]);

impl Sensors {
    pub const CHANNELS: usize = 8;

    /// As in TOSSIM, sensors read at random. `battery` is a channel and what it reads.
    pub fn new(battery: Option<(u8, u16)>) -> Self {
        let mut sensors = Self([Sensor::Random; Self::CHANNELS]);
        if let Some((channel, reading)) = battery {
            sensors.set(channel, Sensor::Constant(reading));
        }
        sensors
    }

    pub fn set(&mut self, channel: u8, sensor: Sensor) {
        self.0[usize::from(channel)] = sensor;
    }

    pub fn get(&self, channel: u8) -> Sensor {
        self.0[usize::from(channel)]
    }
}

impl Sensor {
    pub(crate) fn is_in_range(self) -> bool {
        !matches!(self, Self::Constant(ADC_STEPS..))
    }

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
    check |sensor| sensor.is_in_range());

impl Store<Vec<stored::Sensor>> for Sensors {
    fn store(&self) -> Vec<stored::Sensor> {
        let [first, rest @ ..] = &self.0;
        rest.iter().chain(Some(first).filter(|&&sensor| sensor != Sensor::Random)).map(Store::store).collect()
    }

    fn restore(stored: Vec<stored::Sensor>) -> Result<Self, OutOfRange> {
        let mut sensors = Vec::<Sensor>::restore(stored)?;
        let first = if sensors.len() == Self::CHANNELS { sensors.pop() } else { None };
        sensors.insert(0, first.unwrap_or(Sensor::Random));
        sensors.try_into().map(Self).map_err(|_| OutOfRange)
    }
}
