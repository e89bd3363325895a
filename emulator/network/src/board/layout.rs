//! What a board file says, in the form that a running board uses.

use avr_emulator_core::{FuseBytes, Pin, PinSet, Shared, Wiring};
use radio_channel::{Family, Tick};

use super::radios::{RadioFacts, RadioPins};
use crate::chip::ChipKind;
use crate::error::Error;
use crate::load::Load;
use crate::packet::AirFormat;
use crate::parts::{Sensor, Sensors, Stimuli, Stimulus};

#[derive(PartialEq)]
pub(crate) struct Layout {
    pub name: String,
    pub summary: String,
    pub chip: ChipKind,
    /// The rate of the CPU's crystal.
    pub clock_hz: u64,
    pub watch_crystal_hz: Option<u64>,
    pub fuses: FuseBytes,
    pub volts: f64,
    pub baud: u32,
    pub wiring: Wiring,
    pub grounded: PinSet,
    /// The first UART's receive pin, and whatever is wired to it.
    pub uart_receive: PinSet,
    /// Red, green and yellow. The set is empty for one that the board lacks.
    pub leds: [PinSet; 3],
    /// For each LED, its pin if it is lit when high.
    pub leds_lit_high: [PinSet; 3],
    pub radio: Option<RadioFacts>,
    pub(super) radio_pins: RadioPins,
    pub flash: Option<FlashPins>,
    /// The DS2401's line, which has a pull-up, and whatever is wired to it.
    pub id_chip: PinSet,
    /// The DS1804's power, select, increment and up.
    pub potentiometer: Option<[Pin; 4]>,
    /// SCL and SDA of the sensor board's potentiometers, with their pull-ups.
    pub sensor_bus: Option<[Pin; 2]>,
    /// The pins that power a sensor while they are driven high.
    pub sensor_switches: PinSet,
    pub adc: AdcChannels,
    /// The board's currents in mA, where they differ from the defaults.
    pub currents: Vec<(Load, f64)>,
    /// The pins that parts other than the radio listen to, without the sensors' switches.
    pub sensed_by_parts: PinSet,
    /// Whether a part other than the radio is on SPI's clock or data, and so must see each edge of a byte.
    pub shares_spi: bool,
    /// The pins whose edges are worked out in batches, so that nothing from outside may join them.
    pub reserved: PinSet,
}

/// The pins of the AT45DB041 serial flash.
#[derive(PartialEq)]
pub(crate) struct FlashPins {
    pub select: Pin,
    pub clock: Pin,
    pub si: Pin,
    pub so: Pin,
}

/// What is on each channel. One with nothing on it is at 0 V.
#[derive(PartialEq)]
pub(crate) struct AdcChannels {
    pub signal_strength: Option<u8>,
    /// The channel, and what it reads of a fresh battery.
    pub battery: Option<(u8, u16)>,
    /// One bit for each channel that takes a sensor, the battery's among them.
    pub sensors: u8,
}

impl AdcChannels {
    #[inline]
    pub fn takes_sensor(&self, channel: u8) -> bool {
        self.sensors.checked_shr(channel.into()).is_some_and(|bits| bits & 1 != 0)
    }

    pub fn sensor_channels(&self) -> impl Iterator<Item = u8> {
        (0..Sensors::CHANNELS as u8).filter(|&channel| self.takes_sensor(channel))
    }

    pub fn fresh_sensors(&self) -> Sensors {
        Sensors::new(self.battery)
    }
}

impl Layout {
    #[inline]
    pub fn air_format(&self) -> Option<AirFormat> {
        self.radio.map(|radio| radio.format)
    }

    /// The carriers that tools are shown at this board. One with no radio never reads them.
    #[inline]
    pub fn family(&self) -> Family {
        self.air_format().map_or(Family::FrequencyKeyed, AirFormat::family)
    }

    #[inline]
    pub fn flash_output(&self) -> PinSet {
        self.flash.as_ref().map_or(0, |flash| flash.so.mask())
    }

    pub fn lacks(&'static self, part: &'static str) -> Error {
        Error::NoSuchPart { board: &self.name, part }
    }

    pub fn needed_air_format(&'static self) -> Result<AirFormat, Error> {
        self.air_format().ok_or_else(|| self.lacks("radio"))
    }

    pub fn check_sensor(&'static self, channel: u8, sensor: Sensor) -> Result<(), Error> {
        if self.adc.takes_sensor(channel) && sensor.is_in_range() {
            Ok(())
        } else if self.adc.sensor_channels().eq(1..=7) {
            Err(Error::BadSensor)
        } else {
            Err(Error::BadSensorOnBoard { board: &self.name, channels: self.adc.sensor_channels().collect() })
        }
    }

    /// Adds a stimulus, if this board can take it.
    pub fn add_stimulus(
        &'static self,
        stimuli: &mut Shared<Stimuli>,
        at: Tick,
        stimulus: &Stimulus,
    ) -> Result<(), Error> {
        match *stimulus {
            Stimulus::Sensor(channel, sensor) => self.check_sensor(channel, sensor)?,
            Stimulus::Pin(port, bit, _) if !self.chip.description().pins().any(|pin| pin == (port, bit)) => {
                return Err(Error::NoSuchPin(port, bit));
            }
            Stimulus::Pin(port, bit, _) if Pin::new(port, bit).is_in(self.reserved) => {
                return Err(Error::ReservedPin);
            }
            _ => {}
        }
        stimuli.make_mut().add(&self.needed_air_format(), at, stimulus)
    }

    pub fn has_load(&self, load: Load) -> bool {
        match load {
            Load::RadioSleep | Load::RadioTransmit | Load::RadioReceive | Load::RadioIdle => {
                self.radio.is_some()
            }
            Load::FlashBusy | Load::FlashRead => self.flash.is_some(),
            Load::Led => self.leds != [0; 3],
            Load::Sensors => self.sensor_switches != 0,
            _ => true,
        }
    }
}
