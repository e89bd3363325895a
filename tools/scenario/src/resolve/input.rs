//! What reaches one mote from outside at a set time.

use bitmote_emulator::tooling::Stimulus;
use bitmote_emulator::{Error, Firmware, MoteConfig, MoteId, Tick};

use crate::value::{Assignment, Channel, PinName, TimedLevel, TimedSensor};
use crate::{Located, Motes, Options};

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub mote: MoteId,
    pub at: Tick,
    pub stimulus: Stimulus,
}

impl Input {
    /// The limit on the bytes of all inputs of one run.
    pub const MAX_BYTES: usize = 16 << 20;

    /// Bytes for a UART go at the rate that the options give, or else at the board's.
    pub fn uart(options: &Options, firmware: &Firmware, bytes: Vec<u8>) -> Stimulus {
        Stimulus::Uart { baud: options.baud.as_deref().copied().unwrap_or(firmware.design().baud()), bytes }
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.stimulus {
            Stimulus::Uart { bytes, .. } | Stimulus::Packet(bytes) => bytes,
            Stimulus::Sensor(..) | Stimulus::Pin(..) => &[],
        }
    }

    /// Tries it on a mote of no network, to see whether it is valid.
    pub fn check(&self, firmware: &Firmware) -> Result<(), Error> {
        MoteConfig::new(firmware).add_input(self.at, &self.stimulus)
    }

    pub fn add_to(&self, options: &mut Options) {
        let (motes, at) = (Motes::One(self.mote), self.at - Tick(0));
        match self.stimulus.clone() {
            Stimulus::Uart { bytes: to, .. } => {
                options.uart.push(Located::call("uart", Assignment { motes, target: at, to }))
            }
            Stimulus::Packet(to) => {
                options.inject.push(Located::call("inject", Assignment { motes, target: at, to }))
            }
            Stimulus::Pin(port, bit, level) => {
                let (target, to) = (PinName(port, bit), TimedLevel { level, at });
                options.pin.push(Located::call("pin", Assignment { motes, target, to }));
            }
            Stimulus::Sensor(channel, sensor) => {
                let (target, to) = (Channel(channel), TimedSensor { sensor, at: Some(at) });
                options.sensor.push(Located::call("sensor", Assignment { motes, target, to }));
            }
        }
    }
}
