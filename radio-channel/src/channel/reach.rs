//! What a whole transmission meets on its links, for those who report on frames.

use std::ops::Range;

use super::{Channel, Path};
use crate::{Carrier, Passband, ReceptionRule, Tick};

/// A link over which a transmission is heard, as that link is when the transmission begins.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    pub path: Path,
    pub dbm: f32,
    /// Whether the link states its gain.
    pub has_gain: bool,
    /// Whether no bit can be flipped on it.
    pub is_perfect: bool,
}

impl Channel {
    /// The links on which the motes at the indices `receivers` can notice a carrier.
    pub fn reach(
        &self,
        sender: u32,
        receivers: Range<u32>,
        carrier: &Carrier,
        band: &Passband,
    ) -> impl Iterator<Item = Reach> {
        self.paths_from(sender, receivers)
            .filter_map(|path| self.delivery(&path, carrier, band, carrier.since).0)
            .filter(|delivery| f64::from(delivery.dbm) > self.reception.faintest_dbm())
            .map(|delivery| Reach {
                path: delivery.path,
                dbm: delivery.dbm,
                has_gain: delivery.has_gain(),
                is_perfect: delivery.is_perfect(),
            })
    }

    /// Whether a receiver hears a sender through all of `others`. `has_gain` tells if any of their links states one.
    pub fn is_heard_through(
        &self,
        band: &Passband,
        dbm: f32,
        others: impl Iterator<Item = f32>,
        has_gain: bool,
    ) -> bool {
        let ratio = match self.reception.rule {
            ReceptionRule::Sinr { ratio, .. } => Some(ratio),
            _ => self.capture_ratio(band).filter(|_| has_gain),
        };
        let mut sums = others.scan(0.0, |sum, other| {
            *sum += libm::exp10(f64::from(other - dbm) / 10.0);
            Some(*sum)
        });
        ratio.is_some_and(|ratio| sums.all(|sum| ratio * sum < 1.0))
    }

    /// Whether a link flips any of the bit cells that begin at these ticks.
    pub fn damages(&self, reach: &Reach, mut cells: impl Iterator<Item = Tick>) -> bool {
        !reach.is_perfect && cells.any(|cell| self.is_flipped(&reach.path, cell))
    }
}
