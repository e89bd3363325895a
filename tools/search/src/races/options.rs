//! The options of a race search.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use bitmote_emulator::{Network, Ticks};

/// How a race search is carried out. Each field is the flag of that name in `bitmote races`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RaceOptions {
    /// The most wall time to take. The default is 20 s, or no limit with `offsets` or `trials`.
    pub budget: Option<Duration>,
    /// The most runs to try.
    pub trials: Option<u64>,
    /// The folder for replays and reports, `races` by default.
    pub out: Option<PathBuf>,
    /// A file for the source lines that any trial ran, in lcov's format.
    pub coverage: Option<PathBuf>,
    /// Each crystal may be off by this many ppm, 40 by default.
    pub max_drift: Option<u32>,
    /// The radio delay varies over these ticks. The default is 4 to 48, unless the scenario sets the delay,
    /// or has a MICA2 or a CPU below 4 MHz.
    pub delay_range: Option<RangeInclusive<i64>>,
    /// UART and sensor input may come this much early or late, 10 ms by default.
    pub input_jitter: Option<Ticks>,
    /// Whether to try runs with one inverted bit too.
    pub bit_errors: bool,
    /// Try every boot time of the second mote in this range of ticks after the first mote's, and nothing else.
    pub offsets: Option<RangeInclusive<i64>>,
    /// Whether to sample at random, without guidance and without the checks of accesses.
    pub random: bool,
    /// A finding whose summary holds one of these texts is silenced.
    pub ignore: Vec<String>,
}

impl RaceOptions {
    pub const MAX_DRIFT_PPM: u32 = 50_000;

    /// The command line refuses these values as it parses them, but a program can set them.
    pub(super) fn check(&self) -> Result<(), &'static str> {
        let is_sound = |range: &RangeInclusive<i64>| {
            let farthest = range.start().unsigned_abs().max(range.end().unsigned_abs());
            !range.is_empty() && farthest <= Network::END_OF_TIME.0
        };
        if self.trials == Some(0) {
            Err("trials: a search needs at least one")
        } else if self.max_drift.is_some_and(|drift| drift > Self::MAX_DRIFT_PPM) {
            Err("max_drift: a crystal is off by at most 50000 ppm")
        } else if !self.delay_range.iter().chain(&self.offsets).all(is_sound) {
            Err("delay_range and offsets run forwards, and within the length of a run")
        } else if self.input_jitter.is_some_and(|jitter| jitter.0 > Network::END_OF_TIME.0) {
            Err("input_jitter: that is longer than a run can last")
        } else {
            Ok(())
        }
    }
}
