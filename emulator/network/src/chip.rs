//! The microcontrollers that boards carry.

use std::ops::RangeInclusive;

use avr_emulator_core::{ATMEGA103, ATMEGA128, ATMEGA328P, ATMEGA1281, ATMEGA1284P, Chip};
use bitmote_snapshot::{image as stored, store_enum};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ChipKind {
    Atmega103,
    Atmega128,
    Atmega328p,
    Atmega1281,
    Atmega1284p,
}

impl ChipKind {
    pub const ALL: &[Self] =
        &[Self::Atmega103, Self::Atmega128, Self::Atmega328p, Self::Atmega1281, Self::Atmega1284p];

    pub fn name(self) -> &'static str {
        self.description().name
    }

    /// The data addresses of SRAM.
    pub fn ram(self) -> RangeInclusive<u16> {
        self.description().ram_start..=self.description().ram_end
    }

    #[doc(hidden)]
    pub fn description(self) -> &'static Chip {
        match self {
            Self::Atmega103 => &ATMEGA103,
            Self::Atmega128 => &ATMEGA128,
            Self::Atmega328p => &ATMEGA328P,
            Self::Atmega1281 => &ATMEGA1281,
            Self::Atmega1284p => &ATMEGA1284P,
        }
    }
}

store_enum!(ChipKind as stored::ChipKind { Atmega103, Atmega128, Atmega328p, Atmega1281, Atmega1284p });
