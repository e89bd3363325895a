//! "RSSI / Energy Detection" and "Clear Channel Assessment".

use bitmote_snapshot::{cc2420 as stored, store_struct};
use radio_channel::{Source, Tick, Ticks};

use crate::packet::ieee802154::CC2420_SENSITIVITY_DBM;
use crate::parts::ieee802154::{SYMBOL, badness_of, power_of};

const AVERAGED: Ticks = Ticks(8 * SYMBOL.0);
/// RSSI_VAL is the power in dBm plus this offset.
const OFFSET_DB: f32 = 45.0;
/// Page 11: the bottom of the RSSI's range.
const LOWEST_DBM: f32 = -100.0;
const INVALID: i8 = -128;

/// The RSSI, which is an average over eight symbols. It moves in a straight line to each new level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Strength {
    pub valid_from: Tick,
    ramp_began: Tick,
    from: i8,
    to: i8,
    /// Whether the energy is above the threshold, and when that must next be assessed.
    pub is_above_threshold: bool,
    pub due: Tick,
}

/// RSSI_VAL for a source, and for the noise if a trace gives it.
pub(super) fn level_of(source: Option<Source>, noise: Option<f32>) -> i8 {
    (power_of(source, noise).max(LOWEST_DBM) + OFFSET_DB).round() as i8
}

/// The correlation value, from 110 for a strong, clean link down to 50.
pub(super) fn correlation_of(source: Option<Source>) -> u8 {
    (110.0 - 60.0 * badness_of(source, CC2420_SENSITIVITY_DBM)).round() as u8
}

impl Strength {
    pub const OFF: Self = Self {
        valid_from: Tick::NEVER,
        ramp_began: Tick(0),
        from: 0,
        to: 0,
        is_above_threshold: true,
        due: Tick::NEVER,
    };

    pub fn starting_at(at: Tick, level: i8) -> Self {
        Self {
            valid_from: at + AVERAGED,
            ramp_began: at,
            from: level,
            to: level,
            is_above_threshold: true,
            due: at + AVERAGED,
        }
    }

    pub fn value(&self, at: Tick) -> i8 {
        if at < self.valid_from { INVALID } else { self.average(at) }
    }

    fn average(&self, at: Tick) -> i8 {
        let rise =
            (i64::from(self.to) - i64::from(self.from)) * (at - self.ramp_began).min(AVERAGED).0 as i64;
        (i64::from(self.from) + rise / AVERAGED.0 as i64) as i8
    }

    pub fn move_to(&mut self, level: i8, at: Tick) {
        (self.from, self.to, self.ramp_began) = (self.average(at), level, at);
    }

    /// The channel is busy from the threshold up, and clear again below it by the hysteresis.
    pub fn assess(&mut self, at: Tick, threshold: i8, hysteresis: u8) {
        if at < self.valid_from {
            return;
        }
        let assess = |was_above: bool, value: i8| {
            i16::from(value) >= i16::from(threshold) - if was_above { hysteresis.into() } else { 0 }
        };
        self.is_above_threshold = assess(self.is_above_threshold && at > self.valid_from, self.average(at));
        // The average is worked out once a symbol.
        let mut later =
            (1..=8).map(|symbols| self.ramp_began + Ticks(symbols * SYMBOL.0)).filter(|&later| later > at);
        self.due = later
            .find(|&later| assess(self.is_above_threshold, self.average(later)) != self.is_above_threshold)
            .unwrap_or(Tick::NEVER);
    }
}

store_struct!(Strength as stored::Strength {
    valid_from, ramp_began, from, to, is_above_threshold as is_loud, due,
});
