//! The source lines that the trials of a search have run, for `--coverage`.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bitmote_run::Runner;
use bitmote_run::record::coverage::{CodeRun, Coverage, Watcher};
use bitmote_scenario::ResolvedScenario;

pub(crate) struct Lines(Mutex<Coverage>);

impl Lines {
    pub fn new(scenario: &ResolvedScenario) -> Self {
        let mut coverage = Coverage::default();
        scenario.topology.ids.iter().for_each(|id| coverage.add_image(scenario.firmware(id)));
        Self(coverage.into())
    }

    pub fn coverage(&self) -> MutexGuard<'_, Coverage> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn watcher(&self, runner: &Runner) -> Watcher {
        let known = self.coverage().clone();
        Watcher::new(&known, runner.network().motes())
    }

    pub fn add(&self, code: &CodeRun) {
        if !code.is_empty() {
            self.coverage().add(code);
        }
    }

    /// The first run of an image needs a log, which would mix with that of the checks. So it is no trial.
    pub fn take_first_run(&self, mut runner: Runner, has_time: impl Fn() -> bool) {
        let mut watcher = self.watcher(&runner);
        watcher.attach(&mut runner);
        runner.run_to_end(|progress| {
            progress.events.iter().for_each(|event| watcher.take(event));
            if has_time() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        self.add(&watcher.take_news());
    }
}
