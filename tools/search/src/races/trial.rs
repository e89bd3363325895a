//! Runs of one scenario under different timings, with every check on.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use bitmote_emulator::tooling::Probe;
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_formats::Supervisor;
use bitmote_run::assertions::Assertions;
use bitmote_run::checks::{Check, Symptom};
use bitmote_run::{Checkpoint, RunOutcome, Runner};
use bitmote_scenario::{ResolvedScenario, Timing};

const MAX_CHECKPOINTS: u64 = 16;
const CHECKPOINT_BYTES: usize = 256 << 20;

/// Whatever takes one of these returns `None` once its deadline has passed.
#[derive(Clone, Copy)]
pub(super) struct TrialRunner<'a> {
    pub scenario: &'a ResolvedScenario,
    pub assertions: &'a Arc<Assertions>,
    pub supervisor: &'a Supervisor,
    pub threads: usize,
    pub deadline: Option<Instant>,
}

/// Whose accesses to variables are checked, and when. That is too slow to do always.
#[derive(Clone, Default)]
pub(super) struct Watch {
    pub motes: Vec<MoteId>,
    pub span: Range<Tick>,
}

#[derive(Clone, Default)]
pub(super) struct Verdict {
    pub symptoms: Vec<Symptom>,
    /// The motes that took a packet.
    pub takers: BTreeSet<MoteId>,
    /// Who finished sending a packet, and when.
    pub packets: Vec<(MoteId, Tick)>,
}

/// A run with checkpoints, from which runs of a like timing are forked.
pub(super) struct Baseline {
    pub timing: Timing,
    checkpoints: Vec<Checkpoint>,
}

/// One run under way.
pub(super) struct TrialRun<'a> {
    owner: TrialRunner<'a>,
    pub runner: Runner,
    verdict: Verdict,
}

impl<'a> TrialRunner<'a> {
    pub fn has_time(&self) -> bool {
        !self.supervisor.is_cancelled() && self.deadline.is_none_or(|deadline| Instant::now() < deadline)
    }

    /// The same runner, with two thirds of the time that is left.
    pub fn sharing_time(self) -> Self {
        let sooner = |deadline: Instant| deadline - deadline.saturating_duration_since(Instant::now()) / 3;
        Self { deadline: self.deadline.map(sooner), ..self }
    }

    pub fn begin(self, timing: &Timing) -> Option<TrialRun<'a>> {
        let begin = || Runner::for_trial(self.scenario, timing, self.assertions, self.supervisor).ok();
        Some(TrialRun { owner: self, runner: self.has_time().then(begin)??, verdict: Verdict::default() })
    }

    pub fn trial(self, timing: &Timing, watch: &Watch, baseline: Option<&Baseline>) -> Option<Verdict> {
        let mut run = self.begin(timing)?;
        if let Some(baseline) = baseline {
            let mut limit = timing.first_difference(&baseline.timing).min(timing.end);
            limit = if watch.motes.is_empty() { limit } else { limit.min(watch.span.start) };
            if let Some(past) = baseline.checkpoints.iter().rfind(|past| past.tick() < limit) {
                run.runner.fork_from(past);
            }
        }
        if !watch.motes.is_empty() {
            run.run_to(watch.span.start, |_| {})?;
            watch.motes.iter().for_each(|&id| run.runner.watch_memory(id, &Probe::default()));
            run.run_to(watch.span.end, |_| {})?;
            run.runner.stop_watching_memory();
        }
        run.finish()
    }

    pub fn baseline(self, timing: &Timing) -> Option<(Baseline, Verdict)> {
        let (mut run, mut checkpoints) = (self.begin(timing)?, Vec::new());
        let count = MAX_CHECKPOINTS.min((CHECKPOINT_BYTES / run.runner.checkpoint_bytes()) as u64);
        for index in 1..count {
            run.run_to(Tick(timing.end.0 / count * index), |_| {})?;
            checkpoints.extend(run.runner.ending().is_none().then(|| run.runner.checkpoint()));
        }
        Some((Baseline { timing: timing.clone(), checkpoints }, run.finish()?))
    }

    /// Runs `job` on all cores, with results in the order of `items`.
    pub fn each<T: Sync, R: Send>(self, items: &[T], job: impl Fn(&T) -> R + Sync) -> Vec<R> {
        let next = AtomicUsize::new(0);
        let work = || -> Vec<_> {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            indices.map_while(|index| Some((index, job(items.get(index)?)))).collect()
        };
        let mut results = std::thread::scope(|scope| {
            let others: Vec<_> = (1..self.threads.min(items.len())).map(|_| scope.spawn(work)).collect();
            let mut results = work();
            for other in others {
                results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            results
        });
        results.sort_by_key(|&(index, _)| index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

impl TrialRun<'_> {
    pub fn run_to(&mut self, tick: Tick, mut take: impl FnMut(&Event)) -> Option<()> {
        let Self { owner, runner, verdict } = self;
        let outcome = runner.run_until(tick, |progress| {
            for event in progress.events {
                match event.kind {
                    EventKind::PacketReceived { .. } => verdict.takers.extend([event.mote]),
                    EventKind::PacketSent { .. } => verdict.packets.push((event.mote, event.tick)),
                    _ => {}
                }
                take(event);
            }
            if owner.has_time() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        (outcome != RunOutcome::Interrupted).then_some(())
    }

    pub fn go_back(&mut self, checkpoint: &Checkpoint) {
        self.runner.restore(checkpoint);
        self.runner.renew_probes();
    }

    pub fn finish(mut self) -> Option<Verdict> {
        self.run_to(Tick::NEVER, |_| {})?;
        let runner = &self.runner;
        let mut symptoms = runner.checker().symptoms.clone();
        let end = match runner.ending() {
            Some(RunOutcome::Fault) => return Some(Verdict { symptoms, ..self.verdict }),
            Some(RunOutcome::Stopped) => runner.network().now(),
            _ => runner.last_tick(),
        };
        symptoms.extend(runner.unmet().iter().map(|unmet| Symptom {
            check: Check::Expectation,
            mote: unmet.values[0].0,
            span: end - Ticks(1)..end,
            text: format!("'{}' does not hold when the run ends", unmet.expectation.text),
            blame: None,
        }));
        Some(Verdict { symptoms, ..self.verdict })
    }
}
