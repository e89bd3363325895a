//! MICA, and the same board with an ATmega128.

use avr_emulator_core::{FuseBytes, Pin as P, PinSet};

use super::design::{Design, FlashPins, Layout, set_of};
use crate::chip::ChipKind;
use crate::parts::{MicaRadio, MicaRadioPins};

/// SPI's slave select, which selects the flash too and is wired to the id chip's line.
const SELECT: P = P::new('B', 0);
const ONE_WIRE: P = P::new('E', 5);
const LEDS: [P; 3] = [P::new('A', 2), P::new('A', 1), P::new('A', 0)];

pub(super) struct Mica;

impl Design for Mica {
    type Radio = MicaRadio;
    /// The receive output goes to MOSI, and to Timer 1's input capture.
    const RADIO: MicaRadioPins = MicaRadioPins {
        control: [P::new('D', 7), P::new('D', 6)],
        transmit: P::new('B', 3),
        receive: set_of(&[P::new('B', 2), P::new('D', 4)]),
    };
    const RADIO_INPUTS: PinSet = set_of(&Self::RADIO.control) | Self::RADIO.transmit.mask();
    const LAYOUT: Layout = Layout {
        name: "mica",
        chip: ChipKind::Atmega103,
        clock_hz: 4_000_000,
        // No source gives the start-up fuses. These choose the shortest start-up for a crystal.
        fuses: [0xDD, 0xFF, 0xFF],
        // Timer 2's output is SPI's clock.
        wires: &[(P::new('B', 7), P::new('B', 1)), (ONE_WIRE, SELECT)],
        grounded: 0,
        leds: LEDS,
        flash: FlashPins {
            select: SELECT,
            clock: P::new('A', 3),
            to_chip: P::new('A', 7),
            from_chip: P::new('A', 6),
        },
        id_chip: set_of(&[ONE_WIRE, SELECT]),
        potentiometer: Some([P::new('E', 7), P::new('D', 5), LEDS[0], LEDS[1]]),
        sensor_bus: None,
        battery_reading: 900,
        currents: &[],
    };
}

/// A crystal with the longest start-up, as Crossbow's `fuses clkext` sets it. The high and extended bytes
/// are those that TinyOS's makefiles write.
pub(super) const ATMEGA128_FUSES: FuseBytes = [0xFF, 0xD9, 0xFF];

pub(super) const MICA128: Layout =
    Layout { name: "mica128", chip: ChipKind::Atmega128, fuses: ATMEGA128_FUSES, ..Mica::LAYOUT };
