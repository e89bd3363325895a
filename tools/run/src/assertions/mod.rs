//! What a run must live up to, what is measured of it, and what ends it early.

mod expectations;
mod log_points;
mod marks;
mod metrics;
mod shown;
mod stops;

use std::sync::Arc;

use bitmote_emulator::Network;
use bitmote_formats::Failure;
use bitmote_scenario::Options;
use bitmote_scenario::motes::index_of;
use bitmote_scenario::value::{Bookmark, Check};
pub use expectations::{Expectations, Operand, Unmet, variables_named};
pub use log_points::{LogPoints, PlacedLog};
pub use marks::{Marks, PlacedMark, Sign};
pub use metrics::Metric;
pub use shown::{Decoders, Printed};
pub use stops::Stops;

#[derive(Clone)]
pub struct Assertions {
    pub expectations: Expectations,
    pub invariants: Expectations,
    pub checks: Vec<Check>,
    pub marks: Arc<Marks>,
    pub metrics: Arc<[Metric]>,
    pub stops: Stops,
    pub printed: Arc<[Printed]>,
    pub log_points: Arc<LogPoints>,
    pub decoders: Arc<Decoders>,
    pub bookmarks: Arc<[Bookmark]>,
}

impl Assertions {
    /// Finds the variables that the options name in the network's images.
    pub fn resolve(options: &Options, network: &Network) -> Result<Self, Failure> {
        let checks = options.check.iter().map(|check| check.value).collect();
        let log_points = LogPoints::resolve(&options.log, network)?.into();
        Ok(Self { log_points, ..Self::with_checks(options, network, checks)? })
    }

    /// The same, with other checks than the options name, and no log points.
    pub fn with_checks(options: &Options, network: &Network, checks: Vec<Check>) -> Result<Self, Failure> {
        let invariants = Expectations::resolve(&options.invariant, network)?;
        invariants.check_watchable()?;
        for mark in &options.bookmark {
            index_of(network.ids(), mark.mote).map_err(|cause| mark.fail(cause))?;
        }
        Ok(Self {
            marks: Marks::resolve(options, network, checks.contains(&Check::Abort))?.into(),
            expectations: Expectations::resolve(&options.expect, network)?,
            invariants,
            checks,
            metrics: options
                .metric
                .iter()
                .map(|text| Metric::new(text, network))
                .collect::<Result<_, _>>()?,
            stops: Stops::new(options, network)?,
            printed: options
                .print
                .iter()
                .map(|print| Printed::resolve(print, network))
                .collect::<Result<_, _>>()?,
            log_points: Arc::default(),
            decoders: Decoders::resolve(&options.message, network)?.into(),
            bookmarks: options.bookmark.iter().map(|mark| mark.value.clone()).collect(),
        })
    }

    /// Whether nothing but a fault can fail the run.
    pub fn is_empty(&self) -> bool {
        self.expectations.is_empty()
            && self.invariants.is_empty()
            && self.checks.is_empty()
            && self.marks.all().next().is_none()
    }
}
