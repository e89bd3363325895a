//! How received power decides what a receiver hears, after Prowler (Simon and others, 2003).

use bitmote_snapshot::{channel as stored, store_enum, store_struct};
use serde::{Deserialize, Serialize};

/// How received power decides what a receiver hears. The default ignores power.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reception {
    pub rule: ReceptionRule,
    /// Each transmission's power on each link is multiplied by 1 plus a normal draw of this deviation.
    pub fading: f64,
    /// The chance that a link garbles a whole transmission.
    pub packet_error_rate: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ReceptionRule {
    /// A receiver hears the OR of its links.
    #[default]
    AnyLink,
    /// A receiver hears the OR of the links that bring more power than this.
    Threshold { limit_dbm: f64 },
    /// A receiver hears the strongest sender alone if its power is `ratio` times that of the others and the
    /// noise together. If not, it hears random bits while the total power is above the idle limit.
    Sinr { ratio: f64, noise_dbm: f64, idle_limit_dbm: f64 },
}

impl Reception {
    /// Whether a carrier has a part in the OR of the links.
    pub(crate) fn is_audible(&self, dbm: f32) -> bool {
        !matches!(self.rule, ReceptionRule::Threshold { limit_dbm } if f64::from(dbm) <= limit_dbm)
    }

    /// A carrier no stronger than this goes unnoticed by itself.
    pub(crate) fn faintest_dbm(&self) -> f64 {
        match self.rule {
            ReceptionRule::AnyLink => f64::MIN,
            ReceptionRule::Threshold { limit_dbm } => limit_dbm,
            ReceptionRule::Sinr { ratio, noise_dbm, idle_limit_dbm } => {
                idle_limit_dbm.min(noise_dbm + 10.0 * libm::log10(ratio))
            }
        }
    }
}

/// One noise floor, in the units of [`in_noise_units`].
pub(crate) const NOISE: u64 = 1 << 20;

/// A power as a whole number, so that a sum of powers does not depend on its order.
pub(crate) fn in_noise_units(dbm: f64, noise_dbm: f64) -> u64 {
    (libm::exp10((dbm - noise_dbm) / 10.0) * NOISE as f64) as u64
}

store_struct!(Reception as stored::Reception { rule, fading, packet_error_rate });

store_enum!(ReceptionRule as stored::ReceptionRule {
    AnyLink, Threshold { limit_dbm }, Sinr { ratio, noise_dbm, idle_limit_dbm },
});
