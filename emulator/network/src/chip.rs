//! The microcontrollers that boards carry.

use std::ops::RangeInclusive;

use avr_emulator_core::{ATMEGA103, ATMEGA128, Chip};
use bitmote_snapshot::{image as stored, store_enum};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ChipKind {
    Atmega103,
    Atmega128,
}

impl ChipKind {
    pub fn name(self) -> &'static str {
        self.description().name
    }

    /// The data addresses of SRAM.
    pub fn ram(self) -> RangeInclusive<u16> {
        self.description().ram_start..=self.description().ram_end
    }

    pub(crate) fn description(self) -> &'static Chip {
        match self {
            Self::Atmega103 => &ATMEGA103,
            Self::Atmega128 => &ATMEGA128,
        }
    }
}

store_enum!(ChipKind as stored::ChipKind { Atmega103, Atmega128 });
