//! Capture: a receiver that tunes hears one sender alone if it is enough stronger than all the others.

use super::{Channel, Delivery};
use crate::graph::DEFAULT_GAIN_DB;
use crate::reception::in_noise_units;
use crate::{Passband, ReceptionRule};

/// Powers are summed as whole multiples of a millionth of this.
const REFERENCE_DBM: f64 = -90.0;

impl Channel {
    /// The other rules of reception have their own ways with several senders.
    pub(super) fn capture_ratio(&self, band: &Passband) -> Option<f64> {
        band.capture_ratio().filter(|_| self.reception.rule == ReceptionRule::AnyLink)
    }
}

impl Delivery {
    pub(super) fn has_gain(&self) -> bool {
        self.path.gain_db != DEFAULT_GAIN_DB
    }
}

/// Which of the senders that are present captures the receiver. None does if no link states a gain.
pub(super) fn captor<'a>(ratio: f64, present: impl Iterator<Item = &'a Delivery> + Clone) -> Option<usize> {
    if present.clone().nth(1).is_none() || !present.clone().any(Delivery::has_gain) {
        return None;
    }
    let mut total = 0u128;
    let powers = present.map(|delivery| u128::from(in_noise_units(delivery.dbm.into(), REFERENCE_DBM)));
    let (index, power) =
        powers.inspect(|power| total += power).enumerate().max_by_key(|&(_, power)| power)?;
    (power as f64 > ratio * (total - power) as f64).then_some(index)
}
