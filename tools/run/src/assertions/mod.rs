//! What a run must live up to, what is measured of it, and what ends it early.

mod expectations;
mod metrics;
mod stops;

use bitmote_emulator::Network;
use bitmote_formats::Failure;
use bitmote_scenario::Options;
use bitmote_scenario::value::Check;
pub use expectations::{Expectations, Unmet, variables_named};
pub use metrics::Metric;
pub use stops::Stops;

pub struct Assertions {
    pub expectations: Expectations,
    pub invariants: Expectations,
    pub checks: Vec<Check>,
    pub metrics: Vec<Metric>,
    pub stops: Stops,
}

impl Assertions {
    /// Finds the variables that the options name in the network's images.
    pub fn resolve(options: &Options, network: &Network) -> Result<Self, Failure> {
        let invariants = Expectations::resolve(&options.invariant, network)?;
        invariants.check_watchable()?;
        Ok(Self {
            expectations: Expectations::resolve(&options.expect, network)?,
            invariants,
            checks: options.check.iter().map(|check| check.value).collect(),
            metrics: options
                .metric
                .iter()
                .map(|text| Metric::new(text, network))
                .collect::<Result<_, _>>()?,
            stops: Stops::new(options, network)?,
        })
    }

    /// Whether nothing but a fault can fail the run.
    pub fn is_empty(&self) -> bool {
        self.expectations.is_empty() && self.invariants.is_empty() && self.checks.is_empty()
    }
}
