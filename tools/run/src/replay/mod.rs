//! A run that can stand at any tick. It reaches the past by running again from a checkpoint, and makes the
//! debugger's edits again at their ticks. The recorders and the observer see each event once.

mod action;
mod action_log;
mod history;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

pub use action::Action;
pub use action_log::ActionLog;
use bitmote_emulator::tooling::{Edit, Probe};
use bitmote_emulator::{Event, MoteId, MoteView, Network, TICKS_PER_SECOND, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_formats::files::Outputs;
use history::History;

use crate::observe::Observer;
use crate::record::{RecordOptions, Recording};
use crate::{Checkpoint, RunOutcome, Runner, snapshot};

/// The wall time of one stride. It bounds how long Ctrl-C and a step backwards take.
const STRIDE_TIME: Duration = Duration::from_millis(25);
/// Most stops come soon after the last, so a search begins with a short stride.
const STRIDE_TICKS: std::ops::RangeInclusive<u64> = 256..=240_000_000;

/// The motes that stand beyond the first cycle of the present tick, and by how many cycles.
pub type Nudges = BTreeMap<MoteId, u8>;

pub type Probes = BTreeMap<MoteId, Probe>;

/// How often a run that goes forwards leaves a checkpoint.
#[derive(Clone, Copy, PartialEq)]
pub enum Checkpoints {
    /// A debugger often steps back a little.
    EachStride,
    /// A paced run's strides are too short to be worth one each.
    ByWallTime,
}

pub struct ReplayableRun {
    runner: Runner,
    options: RecordOptions,
    /// This is an error once the run is finished, or if its files could not be begun again.
    recording: Result<Recording, Failure>,
    /// `None` once the run is finished.
    observer: Option<Box<dyn Observer>>,
    has_failed: bool,
    history: History,
    checkpoints: Checkpoints,
    /// The edits, in order of time. The state at a tick includes the edits at that tick.
    edits: Vec<(Tick, MoteId, Edit)>,
    /// The recorders have had all events before this tick.
    furthest: Tick,
    /// The observer has had all events before this tick. It is ahead while the files are written again.
    observed_until: Tick,
    /// Events from `furthest` on, which may yet be taken back.
    unsent: Vec<Event>,
    probed: Vec<MoteId>,
    stride: u64,
    /// The wall time spent in strides since the last checkpoint.
    unremembered: Duration,
    pub nudged: Nudges,
    before_nudge: Option<Checkpoint>,
}

impl ReplayableRun {
    pub fn new(
        mut runner: Runner,
        options: RecordOptions,
        observer: Box<dyn Observer>,
        checkpoints: Checkpoints,
    ) -> Result<Self, Failure> {
        let recording = Recording::new(&options, &mut runner)?;
        let history = History::new(runner.checkpoint(), runner.checkpoint_bytes());
        Ok(Self {
            furthest: history.start(),
            observed_until: history.start(),
            history,
            checkpoints,
            runner,
            options,
            recording: Ok(recording),
            observer: Some(observer),
            unremembered: Duration::ZERO,
            has_failed: false,
            edits: Vec::new(),
            unsent: Vec::new(),
            probed: Vec::new(),
            nudged: Nudges::new(),
            before_nudge: None,
            stride: *STRIDE_TICKS.start(),
        })
    }

    pub fn runner(&self) -> &Runner {
        &self.runner
    }

    pub fn network(&self) -> &Network {
        self.runner.network()
    }

    pub fn mote(&self, id: MoteId) -> MoteView<'_> {
        self.network().mote(id).expect("ids are checked as they come in")
    }

    pub fn now(&self) -> Tick {
        self.network().now()
    }

    pub fn start(&self) -> Tick {
        self.history.start()
    }

    pub fn furthest(&self) -> Tick {
        self.furthest
    }

    /// Why the run cannot go forwards from here, if it cannot.
    pub fn ending(&self) -> Option<RunOutcome> {
        self.runner.ending()
    }

    /// See [`Runner::waive_stops`].
    pub fn waive_stops(&mut self) {
        self.runner.waive_stops();
    }

    /// Whether an output can no longer be written.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    pub fn start_slowly(&mut self) {
        self.stride = *STRIDE_TICKS.start();
    }

    /// Above 4 MHz, several instructions can start in one tick. This lets a mote stand between them, `offset`
    /// cycles into the tick, until the network next moves.
    pub fn nudge(&mut self, id: MoteId, offset: u8) {
        if self.ending().is_none() && offset > self.offset_of(id) {
            self.nudged.insert(id, offset);
            self.before_nudge.get_or_insert_with(|| self.runner.checkpoint());
            self.runner.network_mut().edit(id, &Edit::Nudge(offset));
        }
    }

    pub fn nudge_all(&mut self, nudges: Nudges) {
        nudges.into_iter().for_each(|(id, offset)| self.nudge(id, offset));
    }

    /// How many cycles into the present tick a mote stands.
    pub fn offset_of(&self, id: MoteId) -> u8 {
        self.nudged.get(&id).copied().unwrap_or(0)
    }

    /// If a bookmark of this tick names a later instruction in it, has its mote stand before that one.
    pub fn align_with_bookmarks(&mut self) {
        let here = self.runner.bookmarks().iter().filter(|bookmark| Tick(0) + bookmark.at == self.now());
        for (id, address) in
            Vec::from_iter(here.filter_map(|bookmark| Some((bookmark.mote, bookmark.instruction?))))
        {
            if self.mote(id).pc() != address && self.nudged.is_empty() {
                let cycles = self.mote(id).firmware().clock_hz() / TICKS_PER_SECOND;
                let is_found = (1..=cycles as u8).any(|offset| {
                    self.nudge(id, offset);
                    self.mote(id).pc() == address
                });
                if !is_found {
                    self.undo_nudges();
                }
            }
        }
    }

    fn undo_nudges(&mut self) -> Nudges {
        self.before_nudge.take().into_iter().for_each(|checkpoint| self.runner.restore(&checkpoint));
        std::mem::take(&mut self.nudged)
    }

    /// Goes one stride forwards, but not past `limit`. `stop_for` may name a tick to stop at instead.
    pub fn stride(&mut self, limit: Tick, probes: &Probes, mut stop_for: impl FnMut(&Event) -> Option<Tick>) {
        let mut stop = Tick::NEVER;
        self.undo_nudges();
        if self.checkpoints == Checkpoints::EachStride || self.unremembered >= 2 * STRIDE_TIME {
            self.remember();
        }
        self.set_probes(probes);
        self.timed_play(limit.min(self.now() + Ticks(self.stride)), &mut |events, now| {
            stop = events.iter().filter_map(&mut stop_for).fold(stop, Tick::min);
            if stop <= now { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        if stop == Tick::NEVER { self.send() } else { self.seek(stop) }
    }

    /// The events of one stride that ends at `end` and begins no earlier than `floor`, and its beginning.
    pub fn look_back(&mut self, floor: Tick, end: Tick, probes: &Probes) -> (Tick, Vec<Event>) {
        let start = floor.max(end - Ticks(self.stride)).max(self.history.latest(end - Ticks(1)).tick());
        self.seek(start);
        self.remember();
        self.set_probes(probes);
        let mut all = Vec::new();
        self.timed_play(end, &mut |events, _| {
            all.extend_from_slice(events);
            ControlFlow::Continue(())
        });
        (start, all)
    }

    /// Goes to a tick, or as near as the run allows. It leaves checkpoints ever closer to the goal, since
    /// the next goal is likely to be just before this one.
    pub fn seek(&mut self, goal: Tick) {
        self.undo_nudges();
        let goal = goal.min(self.runner.last_tick());
        if goal < self.now() || self.history.latest(goal).tick() > self.now() {
            self.runner.restore(self.history.latest(goal));
            self.unsent.clear();
        }
        self.set_probes(&Probes::new());
        let mut stride = self.stride;
        while self.now() < goal
            && self.ending().is_none()
            && !(self.runner.supervisor().is_cancelled() && self.now() >= self.furthest)
        {
            let distance = (goal - self.now()).0;
            let piece = if distance > 16 * STRIDE_TICKS.start() {
                (distance - distance / 8).min(stride)
            } else {
                distance
            };
            let started = Instant::now();
            self.remember();
            self.play(self.now() + Ticks(piece), &mut |_, _| ControlFlow::Continue(()));
            self.send();
            stride = next_stride(stride, piece, started.elapsed());
        }
        self.send();
    }

    /// Lets `replan` change what lies ahead, in place of any future that had been run.
    pub fn amend<T>(&mut self, replan: impl FnOnce(&mut Network) -> T) -> T {
        self.give_up_future();
        replan(self.runner.network_mut())
    }

    /// An edit in the past replaces the future that had been run.
    pub fn edit(&mut self, id: MoteId, edit: Edit) {
        let (now, nudged) = (self.now(), self.undo_nudges());
        self.give_up_future();
        self.set_probes(&Probes::new());
        for (id, edit) in nudged.iter().map(|(&id, &offset)| (id, Edit::Nudge(offset))).chain([(id, edit)]) {
            self.runner.network_mut().edit(id, &edit);
            self.edits.push((now, id, edit));
        }
        self.nudged = nudged;
        self.history.insert(self.runner.checkpoint());
    }

    /// Stores the run as it stands in a snapshot file.
    pub fn save(&mut self, path: &Path) -> Result<(), Failure> {
        let file = Outputs::new(&self.runner.inputs).create(path)?;
        let nudged = self.undo_nudges();
        let saved = snapshot::save(file, &self.runner);
        self.nudge_all(nudged);
        saved
    }

    /// Has the observer show all that has happened, for a person who is about to look around.
    pub fn pause(&mut self) {
        self.observer.iter_mut().for_each(|observer| observer.pause());
    }

    /// Ends the run at the furthest tick that it has reached, and returns the observer's status.
    pub fn finish(&mut self, outcome: RunOutcome) -> Result<u8, Failure> {
        self.seek(self.furthest);
        self.pause();
        let finished = || Failure::new("the run is already finished");
        std::mem::replace(&mut self.recording, Err(finished()))?.finish(&self.runner)?;
        self.observer.take().ok_or_else(finished)?.finish(&self.runner, self.ending().unwrap_or(outcome))
    }

    fn give_up_future(&mut self) {
        let now = self.now();
        self.history.forget_after(now);
        self.edits.truncate(self.edits.partition_point(|&(tick, ..)| tick <= now));
        if now >= self.furthest {
            return;
        }
        self.pause();
        self.observed_until = now;
        if self.recording.as_ref().is_ok_and(Recording::has_recorders) {
            self.begin_files_again();
        } else if self.network().ending().is_some() {
            // The last mote halted within this tick, and that is part of the future.
            self.runner.restore(self.history.latest(now));
        }
        self.furthest = self.furthest.min(now);
        self.seek(now);
        self.observer.iter_mut().for_each(|observer| observer.rewind(self.runner.network()));
    }

    /// The files hold a future that is given up, so they are written again from the start.
    fn begin_files_again(&mut self) {
        self.furthest = self.start();
        self.history.forget_after(self.furthest);
        self.runner.restore(self.history.latest(self.furthest));
        self.recording = Recording::new(&self.options, &mut self.runner);
        self.has_failed |= self.recording.is_err();
    }

    /// Makes the present quick to come back to.
    pub fn remember(&mut self) {
        self.unremembered = Duration::ZERO;
        if !self.history.has(self.now()) && self.network().ending().is_none() {
            self.history.insert(self.runner.checkpoint());
        }
    }

    /// The recorders' probes stay on throughout.
    fn set_probes(&mut self, probes: &Probes) {
        let before = std::mem::replace(&mut self.probed, probes.keys().copied().collect());
        for &id in before.iter().chain(probes.keys()) {
            let mut probe = self.recording.as_ref().map(|recording| recording.probe(id)).unwrap_or_default();
            probes.get(&id).into_iter().for_each(|wanted| probe.add(wanted));
            self.runner.set_probe(id, &probe);
        }
    }

    fn timed_play(&mut self, until: Tick, observer: &mut dyn FnMut(&[Event], Tick) -> ControlFlow<()>) {
        let (started, from) = (Instant::now(), self.now());
        self.play(until, observer);
        self.unremembered += started.elapsed();
        self.stride = next_stride(self.stride, (self.now() - from).0, started.elapsed());
    }

    /// Runs, making each edit as its tick is reached.
    fn play(&mut self, until: Tick, observer: &mut dyn FnMut(&[Event], Tick) -> ControlFlow<()>) {
        let mut flow = ControlFlow::Continue(());
        while self.now() < until && self.ending().is_none() && flow.is_continue() {
            let from = self.now();
            let later_edits = &self.edits[self.edits.partition_point(|&(tick, ..)| tick <= from)..];
            let next_edit = later_edits.first().map_or(Tick::NEVER, |&(tick, ..)| tick);
            // A probe's log covers a whole run, so no run may reach from what has been seen into what is new.
            let borders = [self.furthest, self.observed_until].into_iter().filter(|&border| border > from);
            self.runner.run_until(borders.fold(until.min(next_edit), Tick::min), |progress| {
                self.unsent
                    .extend(progress.events.iter().filter(|event| event.tick >= self.furthest).cloned());
                flow = observer(progress.events, progress.now);
                flow
            });
            let (now, network) = (self.now(), self.runner.network_mut());
            let due = later_edits.iter().take_while(|&&(tick, ..)| tick == now);
            due.for_each(|(_, id, edit)| network.edit(*id, edit));
        }
    }

    /// Hands the events that are now final to the recorders and the observer.
    fn send(&mut self) {
        // When the last mote halts, the events of that very tick are final too.
        let reached = self.now() + Ticks((self.ending() == Some(RunOutcome::AllHalted)).into());
        if reached > self.furthest {
            self.has_failed |=
                self.recording.as_mut().is_ok_and(|recording| recording.take(&self.unsent).is_break());
            self.furthest = reached;
        }
        if let Some(observer) = self.observer.as_mut().filter(|_| reached > self.observed_until) {
            let seen = self.unsent.partition_point(|event| event.tick < self.observed_until);
            self.has_failed |= observer.take(&self.unsent[seen..], reached).is_break();
            self.observed_until = reached;
        }
        self.unsent.clear();
    }
}

/// The length of the next stride, given that `ticks` were run in `elapsed`.
fn next_stride(stride: u64, ticks: u64, elapsed: Duration) -> u64 {
    let affordable = ticks as f64 * STRIDE_TIME.as_secs_f64() / elapsed.as_secs_f64().max(1e-6);
    let longest = if elapsed < STRIDE_TIME { (affordable as u64).max(stride) } else { affordable as u64 };
    longest.min(stride * 4).clamp(*STRIDE_TICKS.start(), *STRIDE_TICKS.end())
}
