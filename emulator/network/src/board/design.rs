//! What describes a board. docs/boards.md shows how to add one.

use avr_emulator_core::{FuseBytes, Pin, PinSet, Wiring};

use crate::chip::ChipKind;
use crate::load::Load;
use crate::parts::Transceiver;

/// A board's radio and wiring. They are constants, so that the compiler folds them into the code that joins
/// the parts to the chip.
pub(crate) trait Design {
    type Radio: Transceiver;
    const RADIO: <Self::Radio as Transceiver>::Pins;
    /// The pins that the radio listens to.
    const RADIO_INPUTS: PinSet;
    const LAYOUT: Layout;
    const WIRING: Wiring = Wiring {
        wires: Self::LAYOUT.wires,
        sensed: Self::RADIO_INPUTS | Self::LAYOUT.sensed(),
        supply_microvolts: 3_000_000,
    };
}

pub(crate) struct Layout {
    pub name: &'static str,
    pub chip: ChipKind,
    /// The rate of the CPU's crystal.
    pub clock_hz: u64,
    pub fuses: FuseBytes,
    pub wires: &'static [(Pin, Pin)],
    pub grounded: PinSet,
    /// Red, green and yellow, lit when low.
    pub leds: [Pin; 3],
    pub flash: FlashPins,
    /// The DS2401's line, which has a pull-up, and whatever is wired to it.
    pub id_chip: PinSet,
    /// The DS1804's power, select, increment and up.
    pub potentiometer: Option<[Pin; 4]>,
    /// SCL and SDA of the sensor board's potentiometers, with their pull-ups.
    pub sensor_bus: Option<[Pin; 2]>,
    /// What ADC 7 reads of a fresh battery.
    pub battery_reading: u16,
    /// The board's currents in mA, where they differ from a MICA's.
    pub currents: &'static [(Load, f64)],
}

/// The pins of the AT45DB041 serial flash.
pub(crate) struct FlashPins {
    pub select: Pin,
    pub clock: Pin,
    pub to_chip: Pin,
    pub from_chip: Pin,
}

impl Layout {
    /// The pins that parts other than the radio listen to.
    pub const fn sensed(&self) -> PinSet {
        let mut pins = self.id_chip | set_of(&self.leds);
        pins |= set_of(&[self.flash.select, self.flash.clock, self.flash.to_chip]);
        if let Some(potentiometer) = &self.potentiometer {
            pins |= set_of(potentiometer);
        }
        if let Some(bus) = &self.sensor_bus {
            pins |= set_of(bus);
        }
        pins
    }
}

pub(super) const fn set_of(pins: &[Pin]) -> PinSet {
    match pins {
        [] => 0,
        [first, rest @ ..] => first.mask() | set_of(rest),
    }
}
