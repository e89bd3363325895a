//! Boards: a chip, its crystals, and the parts on its pins.

mod circuit;
mod design;
mod mica;
mod mica2;
mod micaz;
mod sensor_board;
mod transmission;
mod wired;

use avr_emulator_core::{Chip, FuseBytes};
use bitmote_snapshot::{board as stored, store_enum};
pub(crate) use circuit::{Circuit, CommonParts};
use design::{Design, Layout};
use mica::Mica;
use mica2::Mica2;
use micaz::Micaz;
use serde::{Deserialize, Serialize};

use crate::chip::ChipKind;
use crate::packet::AirFormat;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Board {
    /// An ATmega103 at 4 MHz with a TR1000 radio.
    Mica,
    /// The same board with an ATmega128.
    Mica128,
    /// An ATmega128 at 7.3728 MHz with a CC1000 radio.
    Mica2,
    /// An ATmega128 at 7.3728 MHz with a CC2420 radio.
    Micaz,
}

impl Board {
    pub const ALL: &[Board] = &[Board::Mica, Board::Mica128, Board::Mica2, Board::Micaz];

    #[inline]
    fn facts(self) -> (&'static Layout, AirFormat) {
        match self {
            Self::Mica => (&Mica::LAYOUT, AirFormat::Mica),
            Self::Mica128 => (&mica::MICA128, AirFormat::Mica),
            Self::Mica2 => (&Mica2::LAYOUT, AirFormat::Mica2),
            Self::Micaz => (&Micaz::LAYOUT, AirFormat::Ieee802154),
        }
    }

    pub fn name(self) -> &'static str {
        self.layout().name
    }

    pub fn chip(self) -> ChipKind {
        self.layout().chip
    }

    /// The rate of the CPU's crystal, without drift. Fuses may select another clock: see
    /// [`crate::Firmware::clock_hz`].
    pub fn clock_hz(self) -> u64 {
        self.layout().clock_hz
    }

    /// The board's low, high and extended fuse bytes, with the first of them replaced by `overrides`.
    #[doc(hidden)]
    pub fn fuses_with(self, overrides: &[u8]) -> FuseBytes {
        std::array::from_fn(|index| overrides.get(index).copied().unwrap_or(self.layout().fuses[index]))
    }

    #[doc(hidden)]
    #[inline]
    pub fn air_format(self) -> AirFormat {
        self.facts().1
    }

    #[doc(hidden)]
    pub fn description(self) -> &'static Chip {
        self.chip().description()
    }

    pub(crate) fn layout(self) -> &'static Layout {
        self.facts().0
    }

    pub(crate) fn crystal_hz(self) -> u64 {
        32_768
    }
}

store_enum!(Board as stored::Board { Mica, Mica128, Mica2, Micaz });
