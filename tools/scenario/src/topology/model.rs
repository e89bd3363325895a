//! Radio models: from the distance between two motes to the link between them.

use std::str::FromStr;

use bitmote_emulator::{Link, Pair, RadioModel};
use bitmote_formats::links::loss::{NOISE, Rates};
use bitmote_formats::links::{Chains, with_free_space_gain};
use bitmote_formats::values;

use super::markov::Markov;
use super::prowler::Prowler;

/// The share of packets delivered, and its standard deviation between links, at every second foot.
/// Measured on MICA motes for TOSSIM (Levis, Lee, Welsh and Culler, 2003).
#[rustfmt::skip]
const EMPIRICAL: [(f64, f64); 21] = [
    (1.0, 0.0), (0.9864, 0.0036), (0.9834, 0.0101), (0.9738, 0.0115), (0.9683, 0.0215), (0.962, 0.0118),
    (0.9337, 0.1090), (0.8813, 0.1724), (0.6891, 0.3420), (0.75, 0.3330), (0.5938, 0.3344),
    (0.5571, 0.4169), (0.1922, 0.3378), (0.4536, 0.4164), (0.0113, 0.0216), (0.0657, 0.1505),
    (0.0647, 0.1404), (0.0, 0.0), (0.0304, 0.1093), (0.0, 0.0), (0.0008, 0.0029),
];
/// A sender disturbs receivers up to this many feet away.
const EMPIRICAL_REACH: f64 = 50.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    Disc,
    Empirical,
    /// Every packet arrives up to `certain`, and then fewer, in a straight line to none at `limit`.
    Ascent {
        certain: f64,
        limit: f64,
    },
    /// Power falls with distance to the `exponent`, and differs between pairs by `sigma` dB.
    Shadowing {
        exponent: f64,
        sigma: f64,
    },
    Prowler(Prowler),
    Markov,
}

/// A model that is ready to give links. A clone goes on from the same state.
pub(super) struct BuiltModel(Box<dyn CloneableModel>);

trait CloneableModel: RadioModel + Send + Sync {
    fn boxed_clone(&self) -> Box<dyn CloneableModel>;
}

impl<T: RadioModel + Clone + Send + Sync + 'static> CloneableModel for T {
    fn boxed_clone(&self) -> Box<dyn CloneableModel> {
        Box::new(self.clone())
    }
}

impl Clone for BuiltModel {
    fn clone(&self) -> Self {
        Self(self.0.boxed_clone())
    }
}

impl BuiltModel {
    pub fn as_model(&mut self) -> &mut dyn RadioModel {
        &mut *self.0
    }
}

impl Model {
    /// Each model takes those of the arguments that it needs.
    pub(super) fn build(self, range: f64, bit_error_rate: f64, chains: Option<Chains>) -> BuiltModel {
        BuiltModel(match self {
            Self::Disc => Box::new(Disc { range, bit_error_rate }),
            Self::Empirical => Box::new(Empirical(Rates::new())),
            Self::Ascent { certain, limit } => Box::new(Ascent { certain, limit, rates: Rates::new() }),
            Self::Shadowing { exponent, sigma } => Box::new(Shadowing { exponent, sigma, range }),
            Self::Prowler(model) => Box::new(model),
            Self::Markov => Box::new(Markov::new(chains.unwrap_or_else(Chains::synthetic))),
        })
    }

    /// Whether a link of this model can carry a packet, and not only disturb others.
    pub fn is_heard(self, link: &Link) -> bool {
        !matches!(self, Self::Prowler(model) if !model.is_heard(link))
    }

    pub fn has_range(self) -> bool {
        matches!(self, Self::Disc | Self::Shadowing { .. })
    }
}

impl FromStr for Model {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let pair = |prefix: &str, separator: &str| text.strip_prefix(prefix)?.split_once(separator);
        if let Some((certain, limit)) = pair("ascent:", "..") {
            let (certain, limit) = (values::number(certain)?, values::positive(limit)?);
            return (0.0..limit)
                .contains(&certain)
                .then_some(Self::Ascent { certain, limit })
                .ok_or_else(|| "A runs from 0 to below B".into());
        } else if let Some((exponent, sigma)) = pair("shadowing:", ",") {
            return Ok(Self::Shadowing {
                exponent: values::positive(exponent)?,
                sigma: values::positive(sigma)?,
            });
        }
        match text.split_once(':').unwrap_or((text, "")) {
            ("disc", "") => Ok(Self::Disc),
            ("empirical", "") => Ok(Self::Empirical),
            ("markov", "") => Ok(Self::Markov),
            (name @ ("prowler" | "prowler-sinr"), settings) => Prowler::parse(name != "prowler", settings).map(Self::Prowler),
            _ => Err("the models are disc, empirical, ascent:A..B, shadowing:EXPONENT,SIGMA, prowler, prowler-sinr and markov".into()),
        }
    }
}

#[derive(Clone)]
struct Disc {
    range: f64,
    bit_error_rate: f64,
}

impl RadioModel for Disc {
    fn is_steady(&self) -> bool {
        true
    }

    fn reach(&self) -> f64 {
        self.range
    }

    fn link(&mut self, pair: &Pair) -> Option<Link> {
        Some(with_free_space_gain(pair, self.bit_error_rate))
    }
}

#[derive(Clone)]
struct Empirical(Rates);

impl RadioModel for Empirical {
    fn is_steady(&self) -> bool {
        true
    }

    fn reach(&self) -> f64 {
        EMPIRICAL_REACH
    }

    /// TOSSIM rounds a distance up to its table's next row, and draws for each direction.
    fn link(&mut self, pair: &Pair) -> Option<Link> {
        let row = EMPIRICAL.get((pair.distance / 2.0 - 1e-9).ceil() as usize);
        let rate =
            row.map_or(NOISE, |&(mean, deviation)| self.0.for_delivery(mean + deviation * pair.gaussian(0)));
        Some(with_free_space_gain(pair, rate))
    }
}

#[derive(Clone)]
struct Ascent {
    certain: f64,
    limit: f64,
    rates: Rates,
}

impl RadioModel for Ascent {
    fn is_steady(&self) -> bool {
        true
    }

    fn reach(&self) -> f64 {
        self.limit
    }

    fn link(&mut self, pair: &Pair) -> Option<Link> {
        let share = (self.limit - pair.distance) / (self.limit - self.certain);
        (share > 0.0).then(|| with_free_space_gain(pair, self.rates.for_delivery(share)))
    }
}

#[derive(Clone)]
struct Shadowing {
    exponent: f64,
    sigma: f64,
    range: f64,
}

impl RadioModel for Shadowing {
    fn is_steady(&self) -> bool {
        true
    }

    fn reach(&self) -> f64 {
        self.range * libm::exp10(Pair::MOST_DEVIATIONS * self.sigma / (10.0 * self.exponent))
    }

    /// An obstacle shadows both directions alike.
    fn link(&mut self, pair: &Pair) -> Option<Link> {
        let fade = |distance: f64| {
            10.0 * self.exponent * libm::log10(distance) + self.sigma * pair.mutual().gaussian(0)
        };
        let mut link = Link::new(pair.from, pair.to, 0.0);
        link.gain_db -= fade(pair.distance.max(1.0)) as f32;
        (fade(pair.distance / self.range) <= 0.0).then_some(link)
    }
}
