//! The run loop. Plain runs, sweeps, the race search, the debugger and live runs all go through it, so that
//! they judge a scenario alike.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitmote_emulator::tooling::{ChipState, Probe, Snapshot};
use bitmote_emulator::{Error, MoteId, MoteView, Network, Outcome, Progress, Tick};
use bitmote_formats::text::describe_trouble;
use bitmote_formats::{Failure, Supervisor};
use bitmote_scenario::value::Bookmark;
use bitmote_scenario::{Options, PerMote, ResolvedScenario, Scenario, Timing};

use crate::RunReport;
use crate::assertions::{Assertions, Stops, Unmet};
use crate::checks::Checker;
use crate::counters::{self, RunCounters, Totals, UartLogs};
use crate::snapshot::{self, StoredRun};

/// Why a [`Runner`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RunOutcome {
    /// It reached the tick that was asked for, or the scenario's end.
    TimeUp,
    AllHalted,
    /// A mote's firmware failed.
    Fault,
    /// One of the scenario's `until` or `until_uart` was met.
    Stopped,
    /// The observer broke, or the supervisor cancelled the run.
    Interrupted,
}

impl RunOutcome {
    /// Its name in `--json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::TimeUp => "time_up",
            Self::AllHalted => "all_halted",
            Self::Fault => "fault",
            Self::Stopped => "stopped",
            Self::Interrupted => "interrupted",
        }
    }
}

/// What the run loop has gathered from the events so far.
#[derive(Clone)]
struct Judge {
    counters: RunCounters,
    checker: Checker,
    stops: Stops,
    has_stopped: bool,
}

/// A run at one tick, to go back to.
#[derive(Clone)]
pub struct Checkpoint {
    snapshot: Snapshot,
    judge: Judge,
}

impl Checkpoint {
    pub fn tick(&self) -> Tick {
        self.snapshot.tick()
    }
}

/// A scenario's network under way, with its counters, checks and conditions to stop.
pub struct Runner {
    network: Network,
    judge: Judge,
    assertions: Arc<Assertions>,
    end: Option<Tick>,
    uart_logs: UartLogs,
    keeps_uart: bool,
    heeds_stops: bool,
    supervisor: Supervisor,
    /// Each image's name and its number of motes, in the motes' order.
    #[doc(hidden)]
    pub groups: Vec<(String, usize)>,
    /// The files that it was read from, which no output may replace.
    #[doc(hidden)]
    pub inputs: Vec<PathBuf>,
}

impl Runner {
    /// Loads the scenario's files and builds its network. Warnings about them go to `supervisor`.
    pub fn new(scenario: &Scenario, supervisor: &Supervisor) -> Result<Self, Failure> {
        let mut runner = Self::of(&scenario.resolve(supervisor)?, supervisor)?;
        runner.keep_uart();
        Ok(runner)
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Runs every tick before `until`, unless the run ends first or `observer` breaks. How a span of time is
    /// divided among calls does not change the result.
    pub fn run_until(
        &mut self,
        until: Tick,
        mut observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> RunOutcome {
        let mut flow = ControlFlow::Continue(());
        loop {
            match self.ending() {
                Some(ending) => return ending,
                None if self.network.now() >= until => return RunOutcome::TimeUp,
                None if flow.is_break() => return RunOutcome::Interrupted,
                None => {}
            }
            let last_tick = self.last_tick();
            let Judge { counters, checker, stops, has_stopped } = &mut self.judge;
            let look = if self.heeds_stops { stops.next_look(self.network.now()) } else { Tick::NEVER };
            self.network.run_until(until.min(look).min(last_tick), |progress| {
                counters::count(progress.events, counters, self.keeps_uart.then_some(&mut self.uart_logs));
                checker.take(progress.events, progress.now);
                stops.take(progress.events);
                if observer(progress).is_break() {
                    flow = ControlFlow::Break(());
                }
                flow
            });
            *has_stopped =
                self.network.now() == look && look < last_tick && stops.is_met(&self.network, counters);
        }
    }

    /// Runs until the scenario ends, `observer` breaks, or the supervisor cancels.
    pub fn run_to_end(&mut self, mut observer: impl FnMut(Progress) -> ControlFlow<()>) -> RunOutcome {
        let supervisor = self.supervisor.clone();
        self.run_until(Tick::NEVER, |progress| {
            observer(progress)?;
            if supervisor.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    /// Runs the rest of the scenario, and judges it.
    pub fn finish(mut self) -> RunReport {
        let outcome = self.run_to_end(|_| ControlFlow::Continue(()));
        RunReport::new(&self, outcome)
    }
}

#[doc(hidden)]
impl Runner {
    /// It keeps no UART output until [`Self::keep_uart`].
    pub fn of(scenario: &ResolvedScenario, supervisor: &Supervisor) -> Result<Self, Failure> {
        let network = scenario.network(&scenario.timing)?;
        let assertions = Assertions::resolve(&scenario.options, &network)?;
        let end = scenario.options.duration.as_ref().map(|_| scenario.timing.end);
        let mut runner = Self::assemble(network, assertions.into(), end, supervisor);
        (runner.groups, runner.inputs) = (scenario.groups.clone(), scenario.inputs.clone());
        runner.watch_all_memory();
        Ok(runner)
    }

    /// A run of another timing. No mote's memory is checked until [`Self::watch_memory`].
    pub fn for_trial(
        scenario: &ResolvedScenario,
        timing: &Timing,
        assertions: &Arc<Assertions>,
        supervisor: &Supervisor,
    ) -> Result<Self, Failure> {
        Ok(Self::assemble(scenario.network(timing)?, assertions.clone(), Some(timing.end), supervisor))
    }

    /// Goes on from a snapshot file. The options' duration still counts from the start of the first run.
    pub fn resume(path: &Path, options: &Options, supervisor: &Supervisor) -> Result<Self, Failure> {
        let StoredRun { network, groups, counters } = snapshot::load(path)?;
        let (engine, threads) = (options.engine.as_deref().copied(), options.threads.as_deref().copied());
        let network = Network::from_stored(network, engine.unwrap_or_default(), threads);
        let network = network.map_err(|error| Failure::at(path.display(), error))?;
        let grouped = groups.iter().fold(0usize, |total, (_, count)| total.saturating_add(*count));
        let counted = counters.unpack(network.ids()).filter(|_| grouped == network.ids().len());
        let (counters, uart_logs) =
            counted.ok_or_else(|| Failure::at(path.display(), Error::InconsistentSnapshot))?;
        if let Some(duration) = options.duration.as_ref().filter(|duration| Tick(duration.0) < network.now())
        {
            let cause = format!(
                "it counts from the start of the first run, and the snapshot is at {}",
                network.now()
            );
            return Err(duration.fail(cause));
        }
        let (assertions, end) = (Assertions::resolve(options, &network)?, options.duration.as_deref());
        let mut runner = Self::assemble(network, assertions.into(), end.map(|end| Tick(end.0)), supervisor);
        (runner.groups, runner.inputs) = (groups, vec![path.into()]);
        runner.judge.checker.resume(&counters);
        (runner.judge.counters, runner.uart_logs) = (counters, uart_logs);
        runner.watch_all_memory();
        Ok(runner)
    }

    fn assemble(
        network: Network,
        assertions: Arc<Assertions>,
        end: Option<Tick>,
        supervisor: &Supervisor,
    ) -> Self {
        let judge = Judge {
            counters: PerMote::of(&network, |_| Totals::default()),
            checker: Checker::new(&network, &assertions),
            stops: assertions.stops.clone(),
            has_stopped: false,
        };
        let mut runner = Self {
            uart_logs: PerMote::of(&network, |_| Vec::new()),
            network,
            judge,
            assertions,
            end,
            keeps_uart: false,
            heeds_stops: true,
            supervisor: supervisor.clone(),
            groups: Vec::new(),
            inputs: Vec::new(),
        };
        runner.renew_probes();
        runner
    }

    fn watch_all_memory(&mut self) {
        if self.assertions.checks.iter().any(|check| check.watches_memory()) {
            self.network.ids().iter().for_each(|id| self.watch_memory(id, &Probe::default()));
        }
    }

    /// Checks a mote's accesses to its variables from now on. Its events also show what `extra` sees.
    pub fn watch_memory(&mut self, id: MoteId, extra: &Probe) {
        self.network.mote(id).iter().for_each(|mote| self.judge.checker.watch_memory(mote));
        self.set_probe(id, extra);
    }

    /// See [`Network::skip_ahead`].
    pub fn skip_ahead(&mut self, id: MoteId, later: &ChipState, until: Tick) {
        self.network.skip_ahead(id, later, until);
        let checker = &mut self.judge.checker;
        if let Some(mote) = self.network.mote(id).filter(|_| checker.watches_memory(id)) {
            checker.watch_memory(&mote);
        }
    }

    pub fn stop_watching_memory(&mut self) {
        self.judge.checker.stop_watching_memory();
        self.renew_probes();
    }

    /// A mote's events show what the checks need, and what `extra` sees.
    pub fn set_probe(&mut self, id: MoteId, extra: &Probe) {
        let mut probe = self.judge.checker.probe(id);
        probe.add(extra);
        if let Some(mote) = self.network.mote(id) {
            self.assertions.log_points.add_to_probe(&mut probe, id, mote.firmware());
        }
        self.network.set_probe(id, probe);
    }

    /// Leaves only the probes that the checks need.
    pub fn renew_probes(&mut self) {
        self.network.ids().iter().for_each(|id| self.set_probe(id, &Probe::default()));
    }

    pub fn keep_uart(&mut self) {
        self.keeps_uart = true;
    }

    /// From now on, `until` and `until_uart` do not end the run.
    pub fn waive_stops(&mut self) {
        self.heeds_stops = false;
    }

    pub fn network_mut(&mut self) -> &mut Network {
        &mut self.network
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { snapshot: self.network.snapshot(), judge: self.judge.clone() }
    }

    /// Roughly how much memory a checkpoint takes.
    pub fn checkpoint_bytes(&self) -> usize {
        self.network.ids().len() * Snapshot::BYTES_PER_MOTE + self.judge.checker.bytes()
    }

    /// Goes to a checkpoint of this same run. The probes stay as they are.
    pub fn restore(&mut self, checkpoint: &Checkpoint) {
        self.network.restore(&checkpoint.snapshot);
        self.judge.clone_from(&checkpoint.judge);
    }

    /// Takes up the past of a twin run that has been the same as this new one up to `checkpoint`.
    pub fn fork_from(&mut self, checkpoint: &Checkpoint) {
        self.network.fork_from(&checkpoint.snapshot);
        self.judge.clone_from(&checkpoint.judge);
    }

    /// Lets it run on, or end sooner.
    pub fn set_end(&mut self, end: Tick) {
        self.end = Some(end);
    }

    /// `None` if it runs until every mote has halted.
    pub fn end(&self) -> Option<Tick> {
        self.end
    }

    pub fn last_tick(&self) -> Tick {
        self.end.unwrap_or(Network::END_OF_TIME)
    }

    /// Why the run cannot go on from here, if it cannot.
    pub fn ending(&self) -> Option<RunOutcome> {
        match self.network.ending() {
            Some(Outcome::AllHalted) => Some(RunOutcome::AllHalted),
            Some(_) => Some(RunOutcome::Fault),
            None if self.judge.has_stopped && self.heeds_stops => Some(RunOutcome::Stopped),
            None => (self.network.now() >= self.last_tick()).then_some(RunOutcome::TimeUp),
        }
    }

    pub fn supervisor(&self) -> &Supervisor {
        &self.supervisor
    }

    pub fn assertions(&self) -> &Assertions {
        &self.assertions
    }

    pub fn bookmarks(&self) -> &[Bookmark] {
        &self.assertions.bookmarks
    }

    pub fn checker(&self) -> &Checker {
        &self.judge.checker
    }

    pub fn counters(&self) -> &RunCounters {
        &self.judge.counters
    }

    /// What a mote has sent on its first UART, as far as that was kept.
    pub fn uart(&self, id: MoteId) -> &[u8] {
        &self.uart_logs[id][..self.judge.counters[id].uart_bytes]
    }

    /// A later metric replaces an earlier one of its name.
    pub fn metrics(&self) -> BTreeMap<&str, f64> {
        let metrics = self.assertions.metrics.iter();
        metrics.map(|metric| (metric.name.as_str(), metric.value(&self.network, self.counters()))).collect()
    }

    /// The expectations that do not hold now.
    pub fn unmet(&self) -> Vec<Unmet<'_>> {
        self.assertions.expectations.unmet(&self.network, self.counters())
    }

    /// A message for each mote that has faulted.
    pub fn faults(&self) -> Vec<String> {
        let describe = |mote: MoteView| {
            let (fault, tick) = mote.fault().zip(mote.faulted_at())?;
            Some(describe_trouble(mote.id(), tick, mote.firmware().image(), fault.address, fault.kind))
        };
        self.network.motes().filter_map(describe).collect()
    }

    /// A message for each fault, each failed check and each unmet expectation. The run passes if there is none.
    pub fn problems(&self) -> Vec<String> {
        let unmet = self.unmet().into_iter().map(|unmet| unmet.to_string());
        self.faults()
            .into_iter()
            .chain(self.judge.checker.describe_symptoms(self.network.now()))
            .chain(unmet)
            .collect()
    }
}
