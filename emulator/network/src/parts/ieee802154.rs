//! What the IEEE 802.15.4 radios share: their bits on the air, and the strength and quality of a signal.

use radio_channel::{BitTime, Carrier, Cells, Family, Modulation, Source, Tick, Ticks};

use super::Air;
use super::tuner::Tuner;
use crate::packet::ieee802154::BIT;

pub(super) const SYMBOL: Ticks = Ticks(4 * BIT.0);
pub(super) const BYTE: Ticks = Ticks(8 * BIT.0);
const NOISE_FLOOR_DBM: f32 = -98.0;
/// Quality falls over so many dB above the sensitivity.
const WEAK_DB: f32 = 15.0;

pub(super) fn carrier(at: Tick, kilohertz: u32, power_dbm: f32) -> Carrier {
    let modulation = Modulation { family: Family::SpreadSpectrum, kilohertz, bit_time: BitTime::of(BIT) };
    Carrier { level: false, cells: Cells::Timed(at), power_dbm, since: at, modulation }
}

/// Sends the bits of `shift` that begin before `end`, lowest first.
#[inline]
pub(super) fn send_bits(
    carrier: &mut Carrier,
    shift: &mut u16,
    next_bit: &mut Tick,
    end: Tick,
    air: &mut Air,
) {
    while *next_bit < end {
        let level = *shift & 1 != 0;
        if std::mem::replace(&mut carrier.level, level) != level || *next_bit == carrier.since {
            air.context.sent.push(*next_bit, Some(*carrier));
        }
        (*shift, *next_bit) = (*shift >> 1, *next_bit + BIT);
    }
}

/// Samples each bit before `end` once, into the top of `shift`.
#[inline(always)]
pub(super) fn sample_bits(tuner: &Tuner, shift: &mut u16, next_bit: &mut Tick, end: Tick, air: &mut Air) {
    let (first, mut bits) = (*next_bit, *shift);
    let count = (end - first).0.div_ceil(BIT.0);
    let ticks = (0..count).map(|index| Tick(first.0 + index * BIT.0));
    air.read(tuner, |levels| {
        levels.read_each(ticks, first, |level| bits = bits >> 1 | u16::from(level) << 15)
    });
    (*shift, *next_bit) = (bits, first + Ticks(count * BIT.0));
}

/// The byte of a frame that has just been shifted in. With no sender left it is noise: zeros would keep a CRC good,
/// and pass a frame whose length byte was damaged.
#[inline]
pub(super) fn received_byte(tuner: Option<&Tuner>, shift: u16, at: Tick, air: &Air) -> u8 {
    // The mote's other noise is keyed by ADC channel, and this is no channel's number.
    const NOISE_KEY: u64 = u64::MAX - 1;
    match tuner.is_some_and(|tuner| tuner.source.is_some()) {
        true => (shift >> 8) as u8,
        false => air.key.with(NOISE_KEY).with(at.0).bits() as u8,
    }
}

/// When a source's next whole byte from `at` on is first sampled, and when it has come. A receiver may decide
/// each bit `early`.
#[inline]
pub(super) fn next_byte_of(source: Option<Source>, at: Tick, early: Ticks) -> (Tick, Tick) {
    source.map_or((Tick::NEVER, Tick::NEVER), |source| {
        let start = source.since + Ticks((at - source.since).0.next_multiple_of(BYTE.0));
        (start + Ticks((BIT.0 - early.0) / 2), start + BYTE - early)
    })
}

/// The power in dBm of a source, and of the noise if a trace gives it. Their powers add.
pub(super) fn power_of(source: Option<Source>, noise: Option<f32>) -> f32 {
    match (source, noise) {
        (_, None) => source.map_or(NOISE_FLOOR_DBM, |source| source.dbm.max(NOISE_FLOOR_DBM)),
        (None, Some(noise)) => noise,
        (Some(source), Some(noise)) => {
            10.0 * libm::log10f(libm::exp10f(source.dbm / 10.0) + libm::exp10f(noise / 10.0))
        }
    }
}

/// From 0 for a strong, clean link up to 1. It rises near the sensitivity, and with the chance of an error in
/// 320 bits.
pub(super) fn badness_of(source: Option<Source>, sensitivity_dbm: f32) -> f32 {
    let Some(Source { dbm, bit_error_rate, .. }) = source else { return 1.0 };
    let errors = 320.0 * bit_error_rate;
    ((sensitivity_dbm + WEAK_DB - dbm) / WEAK_DB).max(errors / (1.0 + errors)).clamp(0.0, 1.0)
}
