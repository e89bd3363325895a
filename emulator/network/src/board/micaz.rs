//! MICAz: a MICA2 with another radio.

use avr_emulator_core::{Pin as P, PinSet};

use super::design::{Design, Layout, set_of};
use super::mica2::Mica2;
use crate::load::Load::*;
use crate::parts::{Cc2420, Cc2420Pins};

pub(super) struct Micaz;

impl Design for Micaz {
    type Radio = Cc2420;
    const RADIO: Cc2420Pins = Cc2420Pins {
        vreg_en: P::new('A', 5),
        resetn: P::new('A', 6),
        csn: P::new('B', 0),
        sclk: P::new('B', 1),
        si: P::new('B', 2),
        so: P::new('B', 3),
        fifo: P::new('B', 7),
        fifop: P::new('E', 6),
        sfd: P::new('D', 4),
        cca: P::new('D', 6),
    };
    const RADIO_INPUTS: PinSet =
        set_of(&[Self::RADIO.vreg_en, Self::RADIO.resetn, Self::RADIO.csn, Self::RADIO.sclk, Self::RADIO.si]);
    const LAYOUT: Layout = Layout {
        name: "micaz",
        grounded: 0,
        currents: &[
            (CpuActive, 8.93),
            (CpuIdle, 4.93),
            (CpuNoiseReduction, 0.32),
            (CpuPowerDown, 0.0003),
            (CpuPowerSave, 0.009),
            (CpuStandby, 1.0),
            (CpuExtendedStandby, 0.25),
            (FlashBusy, 18.4),
        ],
        ..Mica2::LAYOUT
    };
}
