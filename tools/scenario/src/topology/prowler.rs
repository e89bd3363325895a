//! Prowler's propagation and its two reception models (Simon, Völgyesi, Maróti and Lédeczi, 2003).

use bitmote_emulator::{Link, Pair, RadioModel, Reception, ReceptionRule};
use bitmote_formats::text::closest;
use bitmote_formats::values;

/// Prowler's power of 1 is that of a MICA at full power, over a link of the default gain.
const UNIT_DBM: f64 = -53.5;
/// With SINR, a sender that brings less of the noise's power than this is left out.
const LEAST_INTERFERENCE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prowler {
    is_sinr: bool,
    gamma: f64,
    alpha: f64,
    beta: f64,
    error: f64,
    limit: f64,
    ratio: f64,
    noise: f64,
}

impl Prowler {
    /// `settings` are `NAME=VALUE,...`; Prowler's defaults fill the rest.
    pub fn parse(is_sinr: bool, settings: &str) -> Result<Self, String> {
        let mut model = Self {
            is_sinr,
            gamma: 2.0,
            alpha: 0.45,
            beta: 0.02,
            error: 0.05,
            limit: 0.1,
            ratio: 4.0,
            noise: 0.025,
        };
        for setting in settings.split(',').filter(|setting| !setting.trim().is_empty()) {
            let (name, value) =
                setting.split_once('=').ok_or("expected NAME=VALUE, as in prowler:gamma=3,alpha=0")?;
            let spread = || {
                Some(values::number(value)?)
                    .filter(|&spread| spread >= 0.0)
                    .ok_or("a spread is 0 or more".to_string())
            };
            match name.trim() {
                "gamma" => model.gamma = values::positive(value)?,
                "alpha" => model.alpha = spread()?,
                "beta" => model.beta = spread()?,
                "error" => model.error = values::probability(value)?,
                "limit" => model.limit = values::positive(value)?,
                "ratio" if is_sinr => model.ratio = values::positive(value)?,
                "noise" if is_sinr => model.noise = values::positive(value)?,
                other => {
                    let known = ["gamma", "alpha", "beta", "error", "limit", "ratio", "noise"]
                        .into_iter()
                        .take(if is_sinr { 7 } else { 5 });
                    return Err(format!(
                        "this model has no `{other}`; did you mean `{}`?",
                        closest(other, known)
                    ));
                }
            }
        }
        Ok(model)
    }

    /// A link of less gain than this can never matter.
    fn least_gain(&self) -> f64 {
        let least = if self.is_sinr { self.limit.min(LEAST_INTERFERENCE * self.noise) } else { self.limit };
        least / (1.0 + Pair::MOST_DEVIATIONS * self.beta)
    }

    /// Whether a link is heard at full power, alone and without fading.
    pub fn is_heard(&self, link: &Link) -> bool {
        let least = if self.is_sinr { self.ratio * self.noise } else { self.limit };
        f64::from(link.gain_db - Link::new(0, 0, 0.0).gain_db) > decibels(least)
    }
}

fn decibels(ratio: f64) -> f64 {
    10.0 * libm::log10(ratio)
}

impl RadioModel for Prowler {
    fn is_steady(&self) -> bool {
        true
    }

    fn reach(&self) -> f64 {
        libm::pow((1.0 + Pair::MOST_DEVIATIONS * self.alpha) / self.least_gain(), 1.0 / self.gamma)
    }

    fn link(&mut self, pair: &Pair) -> Option<Link> {
        let gain = (1.0 + self.alpha * pair.gaussian(0)) / (1.0 + libm::pow(pair.distance, self.gamma));
        let mut link = Link::new(pair.from, pair.to, 0.0);
        link.gain_db += decibels(Some(gain).filter(|&gain| gain > self.least_gain())?) as f32;
        Some(link)
    }

    fn reception(&self) -> Reception {
        let (mut reception, limit_dbm) = (Reception::default(), UNIT_DBM + decibels(self.limit));
        (reception.fading, reception.packet_error_rate) = (self.beta, self.error);
        reception.rule = match self.is_sinr {
            true => ReceptionRule::Sinr {
                ratio: self.ratio,
                noise_dbm: UNIT_DBM + decibels(self.noise),
                idle_limit_dbm: limit_dbm,
            },
            false => ReceptionRule::Threshold { limit_dbm },
        };
        reception
    }
}
