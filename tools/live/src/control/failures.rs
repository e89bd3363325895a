//! The failures that a live run has met. They stay known when it goes back to before them.

use std::collections::BTreeMap;

use bitmote_emulator::{MoteId, Network, Tick};
use bitmote_run::{RunFailure, Runner};
use serde_json::{Value, json};

const MAX_LISTED: usize = 1000;

#[derive(Default)]
pub(super) struct Failures(BTreeMap<(Tick, MoteId, String), RunFailure>);

impl Failures {
    /// Notes what has failed by now. Returns the first failure that is new, or later than `resumed`.
    pub fn take(&mut self, runner: &Runner, resumed: Tick) -> Option<RunFailure> {
        let mut first_new = None;
        for failure in runner.failures() {
            let key = (failure.tick, failure.mote, failure.text.clone());
            if self.0.insert(key, failure.clone()).is_none() {
                first_new.get_or_insert(failure);
            }
        }
        let passed =
            self.0.values().find(|known| known.tick > resumed && known.tick <= runner.network().now());
        passed.cloned().into_iter().chain(first_new).min_by_key(|failure| failure.tick)
    }

    pub fn last_before(&self, tick: Tick) -> Option<&RunFailure> {
        self.0.values().rfind(|failure| failure.tick < tick)
    }

    pub fn forget_after(&mut self, tick: Tick) {
        self.0.retain(|_, failure| failure.tick <= tick);
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn list(&self, network: &Network) -> Value {
        self.0.values().take(MAX_LISTED).map(|failure| describe(failure, network)).collect()
    }
}

pub(super) fn describe(failure: &RunFailure, network: &Network) -> Value {
    let image = network.mote(failure.mote).map(|mote| mote.firmware().image());
    let (file, line) = image.zip(failure.instruction).and_then(|(image, at)| image.source_at(at)).unzip();
    json!({
        "tick": failure.tick.0,
        "mote": failure.mote,
        "check": failure.check,
        "text": failure.text,
        "file": file,
        "line": line,
    })
}
