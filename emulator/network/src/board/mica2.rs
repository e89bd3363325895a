//! MICA2.

use avr_emulator_core::{Pin as P, PinSet};

use super::design::{Design, FlashPins, Layout, set_of};
use super::mica::{ATMEGA128_FUSES, Mica};
use crate::chip::ChipKind;
use crate::load::Load::*;
use crate::parts::{Cc1000, Cc1000Pins};

pub(super) struct Mica2;

impl Design for Mica2 {
    type Radio = Cc1000;
    const RADIO: Cc1000Pins = Cc1000Pins {
        pale: P::new('D', 4),
        pclk: P::new('D', 6),
        pdata: P::new('D', 7),
        chp_out: P::new('A', 6),
        dclk: P::new('B', 1),
        dio: [P::new('B', 3), P::new('B', 2)],
    };
    const RADIO_INPUTS: PinSet =
        set_of(&[Self::RADIO.pale, Self::RADIO.pclk, Self::RADIO.pdata]) | set_of(&Self::RADIO.dio);
    const LAYOUT: Layout = Layout {
        name: "mica2",
        chip: ChipKind::Atmega128,
        clock_hz: 7_372_800,
        fuses: ATMEGA128_FUSES,
        wires: &[],
        // SPI's slave select.
        grounded: P::new('B', 0).mask(),
        leds: Mica::LAYOUT.leds,
        flash: FlashPins {
            select: P::new('A', 3),
            clock: P::new('D', 5),
            to_chip: P::new('D', 3),
            from_chip: P::new('D', 2),
        },
        id_chip: P::new('A', 4).mask(),
        potentiometer: None,
        sensor_bus: Some([P::new('D', 0), P::new('D', 1)]),
        // A reference of 1.223 V, against the battery's 3 V.
        battery_reading: 417,
        currents: &[
            (CpuActive, 8.93),
            (CpuIdle, 4.13),
            (CpuPowerDown, 0.103),
            (CpuPowerSave, 0.11),
            (FlashBusy, 18.4),
        ],
    };
}
