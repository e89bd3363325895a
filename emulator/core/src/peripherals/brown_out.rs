//! Turning the brown-out detector off for one sleep ("BOD Disable" in Atmel's datasheet 8271). No board's supply
//! sags, so the detector only draws current and delays waking.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::{Peripherals, Power, TimedBit};
use crate::Cycle;
use crate::chip::SleepMode;

const BODS: u8 = 0x40;
const BODSE: u8 = 0x20;
/// The least time to wake from a sleep without the detector.
pub(super) const START_UP_MICROS: u64 = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BrownOut {
    pub unlock: TimedBit,
    /// BODS. A SLEEP must come while it is set.
    pub armed: TimedBit,
    /// Whether the detector is off in the sleep that is under way.
    pub is_off: bool,
    /// How long it was off in earlier sleeps.
    pub cycles_off: u64,
}

impl BrownOut {
    pub const RESET: Self =
        Self { unlock: TimedBit::CLEAR, armed: TimedBit::CLEAR, is_off: false, cycles_off: 0 };

    /// Its bits of MCUCR.
    pub fn read(&self) -> u8 {
        (BODSE * u8::from(self.unlock.is_set())) | (BODS * u8::from(self.armed.is_set()))
    }

    pub fn write(&mut self, byte: u8, division: u8, at: Cycle) {
        if byte & (BODS | BODSE) == BODS | BODSE {
            self.unlock.set(at, division);
        } else if byte & BODS != 0 && std::mem::replace(&mut self.unlock, TimedBit::CLEAR).is_set() {
            self.armed.set(at, division);
        }
    }

    pub fn enter_sleep(&mut self, mode: SleepMode, has_detector: bool) {
        self.is_off = has_detector && self.armed.is_set() && mode != SleepMode::NoiseReduction;
    }

    pub fn leave_sleep(&mut self, cycles: u64) {
        if std::mem::take(&mut self.is_off) {
            self.cycles_off = self.cycles_off.saturating_add(cycles);
        }
    }
}

impl Peripherals {
    /// The cycles from power-on to `now` in which the detector was on.
    pub fn cycles_detecting_brown_out(&self, now: Cycle) -> u64 {
        now.0.saturating_sub(self.cycles_without_detector(now)) * u64::from(self.fuses.has_brown_out_detector)
    }

    pub(super) fn cycles_without_detector(&self, now: Cycle) -> u64 {
        let this_sleep = match self.power {
            Power::Asleep { since, .. } | Power::Waking { since, .. } | Power::Halted(since) => now - since,
            _ => 0,
        };
        self.brown_out.cycles_off.saturating_add(this_sleep * u64::from(self.brown_out.is_off))
    }
}

store_struct!(BrownOut as stored::BrownOut { unlock, armed, is_off, cycles_off });
