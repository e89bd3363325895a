//! Noise with the bursts of a measured trace, by closest-pattern matching as in TOSSIM 2's `sim_noise.c`.
//!
//! Each reading is drawn from those that follow the same 20 readings in the trace, compared in steps of
//! 5 dB. That chain is run once. Each receiver then hears stretches of the result from keyed places, so the
//! noise at any tick can be looked up without the ticks before it.

use std::fmt;
use std::sync::{Arc, OnceLock};

use bitmote_snapshot::{OutOfRange, Store};

use crate::{Key, Tick, Ticks};

/// The time from one reading to the next.
const PERIOD: Ticks = Ticks::from_millis(1);
const HISTORY: usize = 20;
const BIN_DB: i32 = 5;
const BIN_BITS: usize = 6;
/// The readings that are drawn, or as many as the trace has if that is more.
const DRAWN: usize = 1 << 20;
/// The readings that a receiver hears before it moves to another place.
const STRETCH: u64 = 4096;
/// Above this ratio of signal to noise, an error is less likely than 2^-53.
const FLAWLESS_DB: f32 = 11.0;

/// A trace of noise, or none. Clones share it.
#[derive(Clone, Default)]
pub struct Noise(Option<Arc<Trace>>);

struct Trace {
    readings: Vec<i8>,
    drawn: OnceLock<Vec<i8>>,
}

impl Noise {
    pub const MAX_READINGS: usize = 10_000_000;

    /// The readings are in dBm, a millisecond apart. Without any, there is no noise.
    pub fn from_trace(readings: Vec<i8>) -> Self {
        Self((!readings.is_empty()).then(|| Arc::new(Trace { readings, drawn: OnceLock::new() })))
    }

    /// TOSSIM 2's fit of the chance that a symbol of four bits is lost to the signal-to-noise ratio in dB.
    pub fn symbol_error_rate(ratio: f64) -> f64 {
        0.5 * libm::erfc(0.9794 * (ratio - 2.3851) / std::f64::consts::SQRT_2)
    }

    #[inline]
    pub(crate) fn is_absent(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn dbm_at(&self, key: Key, tick: Tick) -> f32 {
        let Some(trace) = &self.0 else { return f32::MIN };
        let (drawn, index) = (trace.drawn.get_or_init(|| draw(&trace.readings)), tick.0 / PERIOD.0);
        let start = key.with(index / STRETCH).below(drawn.len() as u64 - STRETCH);
        drawn[(start + index % STRETCH) as usize].into()
    }

    pub(crate) fn next_change(&self, after: Tick) -> Tick {
        if self.is_absent() { Tick::NEVER } else { after + Ticks(PERIOD.0 - after.0 % PERIOD.0) }
    }

    /// The chance that a bit is flipped which arrives at `tick` with this power.
    pub(crate) fn bit_error_rate(&self, dbm: f32, key: Key, tick: Tick) -> f64 {
        let ratio = dbm - self.dbm_at(key, tick);
        if ratio > FLAWLESS_DB {
            return 0.0;
        }
        (1.0 - (1.0 - Self::symbol_error_rate(ratio.into())).sqrt().sqrt()).min(0.5)
    }
}

/// Runs the chain. The trace is taken as a ring, so that every pattern has a reading after it.
fn draw(readings: &[i8]) -> Vec<i8> {
    let count = readings.len();
    // The bins begin at multiples of 5 dBm.
    let extend = |pattern: u128, reading: i8| {
        let bin = (i32::from(reading) + 130) / BIN_DB;
        (pattern << BIN_BITS | bin as u128) & ((1 << (BIN_BITS * HISTORY)) - 1)
    };
    let last = readings.iter().copied().cycle().skip(count - HISTORY % count).take(HISTORY);
    let mut pattern = last.fold(0, extend);
    // Each place in the trace, with the pattern that comes before it.
    let mut places = Vec::with_capacity(count);
    for (place, &reading) in readings.iter().enumerate() {
        places.push((pattern, place));
        pattern = extend(pattern, reading);
    }
    places.sort_unstable();
    let (mut matches, mut first) = (vec![0..0; count], 0);
    for alike in places.chunk_by(|a, b| a.0 == b.0) {
        alike.iter().for_each(|&(_, place)| matches[place] = first..first + alike.len());
        first += alike.len();
    }
    let (key, mut next) = (Key::new(0, "noise"), 0);
    let step = |index: usize| {
        let alike = &places[matches[next].clone()];
        let (_, place) = alike[key.with(index as u64).below(alike.len() as u64) as usize];
        next = (place + 1) % count;
        readings[place]
    };
    (0..DRAWN.max(count)).map(step).collect()
}

impl fmt::Debug for Noise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Noise({} readings)", self.0.as_ref().map_or(0, |trace| trace.readings.len()))
    }
}

impl Store<Vec<i8>> for Noise {
    fn store(&self) -> Vec<i8> {
        self.0.as_ref().map(|trace| trace.readings.clone()).unwrap_or_default()
    }

    fn restore(readings: Vec<i8>) -> Result<Self, OutOfRange> {
        (readings.len() <= Self::MAX_READINGS).then(|| Self::from_trace(readings)).ok_or(OutOfRange)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(noise: &Noise, seed: u64) -> Vec<f32> {
        (0..200_000).map(|index| noise.dbm_at(Key::new(seed, "test"), Tick(index * PERIOD.0))).collect()
    }

    #[test]
    fn bursts_keep_their_length_and_their_share_but_not_their_places() {
        let noise = Noise::from_trace([vec![-98; 92], vec![-60; 8]].concat());
        let levels = heard(&noise, 1);
        let runs = |level| levels.chunk_by(|a, b| a == b).filter(move |run| run[0] == level).map(<[_]>::len);
        // A burst is cut short only where a stretch ends.
        assert!(runs(-60.0).filter(|&length| length != 8).count() < 20);
        assert!((15_000..17_000).contains(&runs(-60.0).sum::<usize>()));
        assert!(runs(-98.0).any(|length| length < 30) && runs(-98.0).any(|length| length > 200));
        assert!(levels == heard(&noise, 1) && levels != heard(&noise, 2));
    }

    #[test]
    fn a_trace_may_be_shorter_than_the_history() {
        assert!(heard(&Noise::from_trace(vec![-128]), 1).iter().all(|&level| level == -128.0));
        let levels = heard(&Noise::from_trace(vec![127, -90, -70]), 1);
        assert!(levels[..4000].windows(4).all(|run| run[0] == run[3] && run[0] != run[1]));
    }

    /// TOSSIM 2's `prr_estimate_from_snr` is for 23 bytes.
    #[test]
    fn a_frame_survives_steady_noise_as_often_as_in_tossim() {
        let noise = Noise::from_trace(vec![-95]);
        for (dbm, expected) in [(-91.0, 0.068), (-90.0, 0.786), (-89.0, 0.991), (-80.0, 1.0), (-99.0, 0.0)] {
            let delivery = (1.0 - noise.bit_error_rate(dbm, Key::new(1, "test"), Tick(0))).powi(8 * 23);
            assert!((delivery - expected).abs() < 0.003, "{dbm} dBm: {delivery}");
        }
    }
}
