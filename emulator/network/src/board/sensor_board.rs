//! The MTS300 sensor board's power switches, as TinyOS's `micasb` has them.

use avr_emulator_core::{Pin, PinSet};

use super::design::{Layout, set_of};

/// The sounder, the microphone, the accelerometer and the magnetometer.
const POWER_PINS: [Pin; 4] = [Pin::new('C', 2), Pin::new('C', 3), Pin::new('C', 4), Pin::new('C', 5)];

impl Layout {
    /// The pins that power a sensor while they are driven high. The light and temperature sensors hang on the
    /// connector's INT1 and INT2, which a MICA2 has on port E.
    pub const fn sensor_switches(&self) -> PinSet {
        let (port, first) = if self.potentiometer.is_some() { ('D', 1) } else { ('E', 5) };
        set_of(&POWER_PINS) | set_of(&[Pin::new(port, first), Pin::new(port, first + 1)])
    }
}
