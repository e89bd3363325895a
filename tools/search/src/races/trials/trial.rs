//! Runs of one scenario under different timings, with every check on.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use bitmote_emulator::tooling::{Observation, Probe};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_formats::Supervisor;
use bitmote_run::assertions::Assertions;
use bitmote_run::checks::{Check, LEAST_FRAME_BYTES, Symptom};
use bitmote_run::record::coverage::Watcher;
use bitmote_run::{Checkpoint, RunOutcome, Runner};
use bitmote_scenario::{ResolvedScenario, Timing};

use super::boots::{Boots, Starts, Stop};
use super::lines::Lines;

/// A symptom may move by this much more than the timing did.
pub(crate) const SLACK: Ticks = Ticks(8000);
/// A packet that is sent so often within this time is meant to be missed now and then.
const LEAST_COPIES: usize = 3;
const TRAIN: Ticks = Ticks::from_millis(30);
const MAX_CHECKPOINTS: u64 = 32;
const CHECKPOINT_BYTES: usize = 256 << 20;

/// Whatever takes one of these returns `None` once its deadline has passed.
#[derive(Clone, Copy)]
pub(crate) struct TrialRunner<'a> {
    pub scenario: &'a ResolvedScenario,
    pub assertions: &'a Arc<Assertions>,
    pub supervisor: &'a Supervisor,
    pub boots: &'a Boots,
    /// Where the lines that trials run are gathered, if they are.
    pub lines: Option<&'a Lines>,
    pub threads: usize,
    pub deadline: Option<Instant>,
}

/// Whose accesses to variables are checked, and when. That is too slow to do always.
#[derive(Clone, Default)]
pub(crate) struct Watch {
    pub motes: Vec<MoteId>,
    pub span: Range<Tick>,
}

#[derive(Clone, Default)]
pub(crate) struct Verdict {
    pub symptoms: Vec<Symptom>,
    /// The motes that took a packet.
    pub takers: BTreeSet<MoteId>,
    pub has_frames: bool,
}

#[derive(Clone)]
pub(crate) struct SentFrame {
    pub sender: MoteId,
    pub span: Range<Tick>,
    pub length: usize,
    /// The message that it held, if a decoder knew it.
    pub packet: Option<Vec<u8>>,
}

/// A run with checkpoints, from which runs of a like timing are forked.
pub(crate) struct Baseline {
    pub timing: Timing,
    pub frames: Vec<SentFrame>,
    checkpoints: Vec<Checkpoint>,
}

/// One run under way.
pub(crate) struct TrialRun<'a> {
    owner: TrialRunner<'a>,
    pub runner: Runner,
    verdict: Verdict,
    pub frames: Vec<SentFrame>,
    /// The packets whose frames have yet to end.
    packets: Vec<(MoteId, Vec<u8>)>,
    stops: Vec<Stop>,
    starts: Starts,
    watcher: Option<Watcher>,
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

    /// The same runner, with other assertions if there are any.
    pub fn asserting<'b>(self, assertions: &'b Option<Arc<Assertions>>) -> TrialRunner<'b>
    where
        'a: 'b,
    {
        TrialRunner { assertions: assertions.as_ref().unwrap_or(self.assertions), ..self }
    }

    /// The first mote that runs the same image.
    pub fn image_of(&self, mote: MoteId) -> MoteId {
        let is_twin = |&id: &MoteId| self.scenario.firmware(id).is(self.scenario.firmware(mote));
        self.scenario.topology.ids.iter().find(is_twin).unwrap_or(mote)
    }

    pub fn begin(self, timing: &Timing) -> Option<TrialRun<'a>> {
        let begin = || Runner::for_trial(self.scenario, timing, self.assertions, self.supervisor).ok();
        let (runner, verdict) = (self.has_time().then(begin)??, Verdict::default());
        Some(TrialRun {
            owner: self,
            runner,
            verdict,
            frames: Vec::new(),
            packets: Vec::new(),
            stops: self.boots.stops(timing),
            starts: Starts::new(),
            watcher: None,
        })
    }

    /// Begins as late before `limit` as the baseline's past is also this run's.
    pub fn begin_from(
        self,
        timing: &Timing,
        baseline: Option<&Baseline>,
        limit: Tick,
    ) -> Option<TrialRun<'a>> {
        let mut run = self.begin(timing)?;
        if let Some(baseline) = baseline {
            let limit = timing.first_difference(&baseline.timing).min(timing.end).min(limit);
            if let Some(past) = baseline.checkpoints.iter().rfind(|past| past.tick() < limit) {
                run.runner.fork_from(past);
            }
        }
        Some(run)
    }

    pub fn trial(self, timing: &Timing, watch: &Watch, baseline: Option<&Baseline>) -> Option<Verdict> {
        let mut run = self.begin_from(
            timing,
            baseline,
            if watch.motes.is_empty() { Tick::NEVER } else { watch.span.start },
        )?;
        run.count_lines();
        if !watch.motes.is_empty() {
            run.run_to(watch.span.start, |_| {})?;
            run.watch(&watch.motes);
            run.run_to(watch.span.end, |_| {})?;
            run.stop_watching();
        }
        run.finish()
    }

    pub fn baseline(self, timing: &Timing) -> Option<(Baseline, Verdict)> {
        let (mut run, mut checkpoints) = (self.begin(timing)?, Vec::new());
        run.count_lines();
        let count = MAX_CHECKPOINTS.min((CHECKPOINT_BYTES / run.runner.checkpoint_bytes()) as u64);
        for index in 1..count {
            run.run_to(Tick(timing.end.0 / count * index), |_| {})?;
            checkpoints.extend(run.runner.ending().is_none().then(|| run.runner.checkpoint()));
        }
        let verdict = run.finish()?;
        Some((Baseline { timing: timing.clone(), frames: run.frames, checkpoints }, verdict))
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
    pub fn now(&self) -> Tick {
        self.runner.network().now()
    }

    pub fn has_radio_on(&self, mote: MoteId) -> bool {
        self.verdict.has_frames || self.runner.network().mote(mote).is_some_and(|view| !view.is_radio_off())
    }

    /// The lines that it runs count as covered. That is not for a run with an intervention, which no chip would make.
    pub fn count_lines(&mut self) {
        self.watcher = self.owner.lines.map(|lines| lines.watcher(&self.runner));
        self.watcher.iter().for_each(|watcher| watcher.attach(&mut self.runner));
    }

    fn with_lines(&self, id: MoteId, extra: &Probe) -> Probe {
        let mut probe = extra.clone();
        self.watcher.iter().filter_map(|watcher| watcher.probe(id)).for_each(|lines| probe.add(lines));
        probe
    }

    pub fn set_probe(&mut self, id: MoteId, extra: &Probe) {
        self.runner.set_probe(id, &self.with_lines(id, extra));
    }

    pub fn watch(&mut self, motes: &[MoteId]) {
        motes.iter().for_each(|&id| self.watch_with(id, &Probe::default()));
    }

    /// Checks a mote's accesses to its variables from now on. Its events also show what `extra` sees.
    pub fn watch_with(&mut self, id: MoteId, extra: &Probe) {
        self.runner.watch_memory(id, &self.with_lines(id, extra));
    }

    pub fn stop_watching(&mut self) {
        self.runner.stop_watching_memory();
        self.watcher.iter().for_each(|watcher| watcher.attach(&mut self.runner));
    }

    pub fn run_to(&mut self, tick: Tick, mut take: impl FnMut(&Event)) -> Option<()> {
        let (now, end) = (self.now(), tick.min(self.runner.last_tick()));
        let stops: Vec<_> =
            self.stops.iter().filter(|stop| (now..end).contains(&stop.tick)).cloned().collect();
        for stop in stops {
            self.advance(stop.tick, &mut take)?;
            if self.now() == stop.tick {
                self.owner.boots.take_stop(&stop, &mut self.runner, &mut self.starts);
            }
        }
        self.advance(tick, take)
    }

    fn advance(&mut self, tick: Tick, mut take: impl FnMut(&Event)) -> Option<()> {
        let Self { owner, runner, verdict, frames, packets, watcher, .. } = self;
        let outcome = runner.run_until(tick, |progress| {
            for event in progress.events {
                match event.kind {
                    EventKind::PacketReceived { .. } => verdict.takers.extend([event.mote]),
                    EventKind::PacketSent { ref bytes, .. } => packets.push((event.mote, bytes.clone())),
                    EventKind::Frame { start, ref bytes, .. } => {
                        let packet = packets.extract_if(.., |(sender, _)| *sender == event.mote).last();
                        let (span, packet) = (start..event.tick + Ticks(1), packet.map(|(_, bytes)| bytes));
                        frames.push(SentFrame { sender: event.mote, span, length: bytes.len(), packet });
                    }
                    EventKind::Observed(Observation::Sending(Some(true))) => verdict.has_frames = true,
                    _ => {}
                }
                watcher.iter_mut().for_each(|watcher| watcher.take(event));
                take(event);
            }
            if owner.has_time() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        owner.lines.iter().zip(watcher).for_each(|(lines, watcher)| lines.add(&watcher.take_news()));
        (outcome != RunOutcome::Interrupted).then_some(())
    }

    pub fn go_back(&mut self, checkpoint: &Checkpoint) {
        self.runner.restore(checkpoint);
        self.runner.renew_probes();
        self.starts.clear();
        self.frames.retain(|frame| frame.span.end <= checkpoint.tick());
    }

    pub fn finish(&mut self) -> Option<Verdict> {
        self.run_to(Tick::NEVER, |_| {})?;
        Some(Verdict { symptoms: self.symptoms(), ..self.verdict.clone() })
    }

    /// A spoilt acknowledgement is short, and has a check of its own.
    fn is_in_spoilt_frame(&self, mote: MoteId, tick: Tick) -> bool {
        let mut around =
            self.frames.iter().filter(|frame| frame.sender == mote && frame.span.contains(&tick));
        around.any(|frame| frame.packet.is_none() && frame.length >= LEAST_FRAME_BYTES)
    }

    /// Whether the first packet in a span of time is one of a train of copies, as low-power listening sends.
    fn is_one_copy(&self, span: &Range<Tick>) -> bool {
        let own = self.frames.iter().find(|frame| frame.packet.is_some() && span.contains(&frame.span.start));
        let is_copy = |frame: &&SentFrame| {
            own.is_some_and(|own| {
                (own.sender, &own.packet) == (frame.sender, &frame.packet)
                    && own.span.start.0.abs_diff(frame.span.start.0) < TRAIN.0
            })
        };
        self.frames.iter().filter(is_copy).count() >= LEAST_COPIES
    }

    /// All that has gone wrong, if the run ends here.
    pub fn symptoms(&self) -> Vec<Symptom> {
        let runner = &self.runner;
        let mut symptoms = runner.checker().symptoms.clone();
        for symptom in &mut symptoms {
            symptom.is_harmless |= match symptom.check {
                Check::SpiCollision | Check::SpiUnderrun => {
                    !self.is_in_spoilt_frame(symptom.mote, symptom.span.end - Ticks(1))
                }
                Check::MissedPacket => self.is_one_copy(&symptom.span),
                _ => false,
            };
        }
        let end = match runner.ending() {
            Some(RunOutcome::Fault) => return symptoms,
            Some(RunOutcome::Stopped) => self.now(),
            _ => runner.last_tick(),
        };
        symptoms.extend(runner.checker().unreached(end));
        symptoms.extend(runner.unmet().iter().map(|unmet| {
            let text = format!("'{}' does not hold when the run ends", unmet.expectation.text);
            Symptom::new(Check::Expectation, unmet.values[0].0, end - Ticks(1)..end, text)
        }));
        symptoms
    }
}
