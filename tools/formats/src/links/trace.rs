//! Turns measured delivery ratios into links and their changes.

use std::collections::BTreeMap;

use bitmote_emulator::{Link, LinkChange, MoteId, TICKS_PER_SECOND, Tick};

use super::Entries;
use super::loss::{NOISE, Rates};

pub(super) const CONVERSION: &str =
    "each becomes the bit error rate at which a full frame of 36 bytes arrives that often, and 0 is no link";

pub(super) struct Measurement {
    pub line: usize,
    pub ends: (MoteId, MoteId),
    pub seconds: f64,
    /// Measurements with the same number are of the same channel.
    pub channel: usize,
    pub ratio: f64,
    pub gain_db: Option<f64>,
    /// How many packets were sent. Measurements of one link, channel and time are averaged by this.
    pub weight: f64,
}

/// A delivery ratio and a gain.
type Quality = (f64, Option<f64>);

/// A link has the mean of the latest ratios of its channels. The earliest time is the start of the run.
///
/// A testbed measures its links one after another, so each channel's first ratio holds from the start.
pub(super) fn entries_of(mut measurements: Vec<Measurement>) -> Entries {
    let start = measurements.iter().map(|measurement| measurement.seconds).fold(f64::MAX, f64::min);
    measurements.sort_by(|a, b| {
        a.ends.cmp(&b.ends).then(a.seconds.total_cmp(&b.seconds)).then(a.channel.cmp(&b.channel))
    });
    let (rates, mut entries) = (Rates::new(), Entries::default());
    for own in measurements.chunk_by(|a, b| a.ends == b.ends) {
        let (ends @ (from, to), mut channels) = (own[0].ends, BTreeMap::new());
        let link_of = |channels: &BTreeMap<usize, Quality>| {
            let (ratio, gain_db) = mean(channels.values().map(|&quality| (quality, 1.0)));
            let mut link = Link::new(from, to, rates.for_delivery(ratio));
            link.gain_db = gain_db.map_or(link.gain_db, |gain_db| gain_db as f32);
            (link.bit_error_rate < NOISE && from != to).then_some(link)
        };
        channels.extend(by_channel(own).rev());
        let mut current = link_of(&channels);
        entries.add(own[0].line, ends, current);
        for moment in own.chunk_by(|a, b| a.seconds == b.seconds) {
            channels.extend(by_channel(moment));
            let link = link_of(&channels);
            if std::mem::replace(&mut current, link) != link {
                let at = Tick(((moment[0].seconds - start) * TICKS_PER_SECOND as f64).round() as u64);
                let change = link.map_or(LinkChange::remove(at, from, to), |link| LinkChange::set(at, link));
                entries.changes.push((moment[0].line, change));
            }
        }
    }
    entries
}

/// Gives one quality for each channel and time.
fn by_channel(measurements: &[Measurement]) -> impl DoubleEndedIterator<Item = (usize, Quality)> {
    measurements.chunk_by(|a, b| (a.seconds, a.channel) == (b.seconds, b.channel)).map(|same| {
        let is_weighed = same.iter().any(|own| own.weight > 0.0);
        let weighed =
            same.iter().map(|own| ((own.ratio, own.gain_db), if is_weighed { own.weight } else { 1.0 }));
        (same[0].channel, mean(weighed))
    })
}

/// The gain is the mean of those that are known.
fn mean(qualities: impl Iterator<Item = (Quality, f64)>) -> Quality {
    let (mut ratios, mut weights, mut gains, mut gain_weights) = (0.0, 0.0, 0.0, 0.0);
    for ((ratio, gain_db), weight) in qualities {
        (ratios, weights) = (ratios + ratio * weight, weights + weight);
        if let Some(gain_db) = gain_db {
            (gains, gain_weights) = (gains + gain_db * weight, gain_weights + weight);
        }
    }
    (ratios / weights, (gain_weights > 0.0).then(|| gains / gain_weights))
}
