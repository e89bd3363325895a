//! Frequencies and modulations: which carriers a receiver can hear at all.

use bitmote_snapshot::{channel as stored, store_enum, store_newtype, store_struct};

use crate::{Tick, Ticks};

/// Radios of different families never hear each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Family {
    /// A one is a carrier, and a zero is none.
    #[default]
    OnOffKeyed,
    FrequencyKeyed,
    SpreadSpectrum,
    /// The RFM12B's and the RFM69's.
    WideFrequencyKeyed,
    /// The nRF24L01+'s.
    GaussianKeyed,
}

/// A bit time, in 65,536ths of a tick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BitTime(pub u32);

impl BitTime {
    pub const SHIFT: u32 = 16;

    pub const fn of(Ticks(ticks): Ticks) -> Self {
        Self((ticks as u32) << Self::SHIFT)
    }

    #[inline]
    pub fn times(self, bits: u64) -> Ticks {
        Ticks(((u128::from(bits) * u128::from(self.0)) >> Self::SHIFT) as u64)
    }

    /// The start of the bit that is under way at `tick`, if the first began at `first`.
    pub fn start_of_bit(self, first: Tick, tick: Tick) -> Tick {
        first + self.times(((u128::from((tick - first).0) << Self::SHIFT) / u128::from(self.0.max(1))) as u64)
    }
}

/// How a carrier is modulated. The default is the TR1000's, which has one frequency and no bit clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Modulation {
    pub family: Family,
    pub kilohertz: u32,
    pub bit_time: BitTime,
}

/// The carriers that a receiver is tuned to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passband {
    pub family: Family,
    /// The centre frequencies in kHz. They differ for a mixer that does not reject its image.
    pub centres: [u32; 2],
    pub half_width: u32,
    pub sensitivity_dbm: f32,
}

impl Passband {
    /// Every carrier of a family.
    pub const fn wide(family: Family) -> Self {
        Self { family, centres: [0; 2], half_width: u32::MAX, sensitivity_dbm: f32::MIN }
    }

    #[inline]
    pub fn covers(&self, Modulation { family, kilohertz, .. }: Modulation) -> bool {
        family == self.family
            && self.centres.iter().any(|centre| centre.abs_diff(kilohertz) <= self.half_width)
    }

    /// How many times the power of all other senders one must have, to be heard as if it were alone.
    pub(crate) fn capture_ratio(&self) -> Option<f64> {
        match self.family {
            // This band shows what is on the air, and belongs to no receiver.
            _ if self.half_width == u32::MAX => None,
            Family::OnOffKeyed => None,
            // 6 dB, which is assumed.
            Family::FrequencyKeyed => Some(3.981),
            // The CC2420's co-channel rejection is -3 dB: SWRS041C, page 10.
            Family::SpreadSpectrum => Some(1.995),
            // 10 dB, from page 13 of the SX1231H's datasheet.
            Family::WideFrequencyKeyed => Some(10.0),
            // 9 dB at 1 Mbit/s, from page 16 of the nRF24L01+'s.
            Family::GaussianKeyed => Some(7.943),
        }
    }

    #[inline]
    pub(crate) fn admits(&self, modulation: Modulation, dbm: f32) -> bool {
        self.covers(modulation) && dbm >= self.sensitivity_dbm
    }
}

store_newtype!(BitTime as u32);

store_struct!(Modulation as stored::Modulation { family, kilohertz, bit_time });

store_enum!(Family as stored::Family { OnOffKeyed, FrequencyKeyed, SpreadSpectrum, WideFrequencyKeyed, GaussianKeyed });

store_struct!(Passband as stored::Passband { family, centres, half_width, sensitivity_dbm });
