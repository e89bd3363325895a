//! The result of one run, for programs that use the library.

use std::collections::BTreeMap;

use bitmote_emulator::{MoteId, MoteView, Tick};

use crate::{RunOutcome, Runner, energy};

/// How a run ended, and what was measured of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunReport {
    pub outcome: RunOutcome,
    /// The tick at which the run ended.
    pub end: Tick,
    /// A fingerprint of every event and of the final state, as in `--json`.
    pub digest: String,
    /// The scenario's metrics. One that has no value is NaN.
    pub metrics: BTreeMap<String, f64>,
    /// The motes, in order of id.
    pub motes: Vec<MoteReport>,
    /// A sentence for each fault, each failed check and each unmet expectation.
    pub problems: Vec<String>,
}

/// What one mote did in a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MoteReport {
    pub id: MoteId,
    pub packets_sent: u64,
    pub packets_received: u64,
    pub packets_acknowledged: u64,
    /// Transmissions of any format.
    pub frames_sent: u64,
    /// How many frames in its range met each fate, by the names that `--json` has.
    pub fates: BTreeMap<&'static str, u64>,
    pub joules: f64,
    /// What it sent on its first UART.
    pub uart: Vec<u8>,
}

impl RunReport {
    pub(crate) fn new(runner: &Runner, outcome: RunOutcome) -> Self {
        let network = runner.network();
        let report = |mote: MoteView| {
            let totals = runner.counters()[mote.id()];
            MoteReport {
                id: mote.id(),
                packets_sent: totals.sent,
                packets_received: totals.received,
                packets_acknowledged: totals.acknowledged,
                frames_sent: totals.frames,
                fates: totals.named_fates(),
                joules: energy::joules(&mote),
                uart: runner.uart(mote.id()).into(),
            }
        };
        Self {
            outcome,
            end: network.now(),
            digest: network.digest(),
            metrics: runner.metrics().into_iter().map(|(name, value)| (name.into(), value)).collect(),
            motes: network.motes().map(report).collect(),
            problems: runner.problems(),
        }
    }

    /// Whether the run came to its end, and had no problem.
    pub fn has_passed(&self) -> bool {
        self.problems.is_empty() && self.outcome != RunOutcome::Interrupted
    }
}
