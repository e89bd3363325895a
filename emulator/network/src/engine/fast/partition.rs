//! One thread's share of the motes. Within a window, they are run again until their inputs and outputs
//! agree.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use avr_emulator_core::{Accelerator, RunCounts};
use radio_channel::{Levels, MoteId, Path, Tick, Waveform};

use super::mailboxes::Mailboxes;
use crate::air::{Antenna, LOOK_BEHIND, PreparedSignals, RadioContext, ReadSet, SLOW_LOOK_AHEAD, readable};
use crate::engine::{Work, World};
use crate::event::{Event, EventKind};
use crate::mote::{Mote, probes_radio};
use crate::radio_state::RadioMode;

/// The cost of taking a snapshot and starting a run, in AVR instructions.
const RUN_COST: u64 = 700;
/// A window is given up once it has cost this many times as much as running each mote once.
const THRASHING: u64 = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    pub start: Tick,
    pub end: Tick,
    /// Whether a mote with nothing to do may be left at an earlier time.
    pub may_lag: bool,
    /// Whether a partition may report thrashing in place of settling.
    pub may_give_up: bool,
}

impl Window {
    /// The ticks of the air that any mote's run of this window may read.
    fn heard(self) -> Range<Tick> {
        self.start - LOOK_BEHIND..self.end + SLOW_LOOK_AHEAD
    }
}

/// Every command but `Commit` runs the partition until nothing in it changes.
#[derive(Clone, Copy)]
pub(super) enum Command {
    Begin(Window),
    /// Receives the outputs that came too late for the last command.
    Continue,
    /// Runs the window again, to an earlier end.
    Shorten(Window),
    /// Makes the window final.
    Commit,
}

/// A partition's answer. The first three fields answer a command within a window, and the rest answer
/// [`Command::Commit`].
#[derive(Default)]
pub(super) struct Report {
    /// The motes have not settled, and would cost less in a shorter window.
    pub is_thrashing: bool,
    pub first_fault: Option<Tick>,
    pub stopped_motes: usize,
    pub events: Vec<Event>,
    /// Nothing happens before this tick.
    pub quiet_until: Tick,
    /// The cost of first snapshots, and of runs thrown away.
    pub overhead: u64,
    pub waste: u64,
    /// About how many bytes the events take.
    pub held: u64,
}

impl Report {
    pub fn join(&mut self, mut other: Report) {
        self.first_fault = self.first_fault.into_iter().chain(other.first_fault).min();
        self.events.append(&mut other.events);
        self.quiet_until = self.quiet_until.min(other.quiet_until);
        self.stopped_motes += other.stopped_motes;
        self.overhead += other.overhead;
        self.waste += other.waste;
        self.held += other.held;
        self.is_thrashing |= other.is_thrashing;
    }
}

/// One mote's speculative run in the current window.
#[derive(Default)]
struct Attempt {
    /// The links from senders that are on the air.
    paths: Vec<Path>,
    is_queued: bool,
    has_run: bool,
    must_run_again: bool,
    /// The mote and the length of its output before the window, once it has run.
    snapshot: Option<Box<Mote>>,
    sent_before: usize,
    heard: Levels,
    read_set: ReadSet,
    events: Vec<Event>,
    cost: u64,
    fault: Option<Tick>,
    has_stopped: bool,
    /// Whether the mote has sent anything in any window so far.
    has_sent: bool,
    has_remote_receivers: bool,
    /// The cost of its runs since the threads were last balanced.
    spent: u64,
}

/// Aligned, so that two threads never write to one cache line.
#[repr(align(128))]
pub(super) struct Partition {
    pub ids: Range<MoteId>,
    window: Window,
    /// For each of this partition's motes, the tick at which it next acts unless it hears something.
    due: Vec<Tick>,
    attempts: Vec<Attempt>,
    /// The output of each mote of the network. Only outputs that are sent or heard in this partition are
    /// kept.
    air: Vec<Waveform>,
    signals: PreparedSignals,
    /// Between windows, the motes whose output is not empty.
    senders: Vec<MoteId>,
    /// Indices of the motes that have paths, and that have run.
    receivers: Vec<usize>,
    ran: Vec<usize>,
    /// The motes that are run first, since the others depend on them: those that are transmitting, and
    /// those that have transmitted before and hear nobody.
    likely_senders: VecDeque<usize>,
    listeners: VecDeque<usize>,
    stopped_motes: usize,
    waste: u64,
    /// The cost of each mote's latest run in this window, and how much more waste the window is allowed.
    useful: u64,
    waste_allowed: u64,
    work: Work,
    /// The working time that [`Self::take_costs`] has already reported.
    time_reported: Duration,
    accelerator: Accelerator,
    /// Working space.
    heard: Levels,
    sent: Waveform,
}

impl Partition {
    fn new(all_motes: usize) -> Self {
        Self {
            window: Window::default(),
            due: Vec::new(),
            attempts: Vec::new(),
            air: vec![Waveform::default(); all_motes],
            signals: PreparedSignals::new(all_motes),
            senders: Vec::new(),
            receivers: Vec::new(),
            ran: Vec::new(),
            likely_senders: VecDeque::new(),
            listeners: VecDeque::new(),
            stopped_motes: 0,
            waste: 0,
            useful: 0,
            waste_allowed: 0,
            work: Work::default(),
            time_reported: Duration::ZERO,
            accelerator: Accelerator::default(),
            heard: Levels::default(),
            sent: Waveform::default(),
            ids: 0..0,
        }
    }

    /// Between runs, divides the motes into ranges that end at `ends`. The number of partitions never
    /// falls.
    pub fn divide(partitions: &mut Vec<Self>, ends: &[usize]) {
        let known: Vec<_> =
            partitions.iter_mut().map(|partition| std::mem::take(&mut partition.attempts)).collect();
        let mut attempts = known.into_iter().flatten().chain(std::iter::repeat_with(Attempt::default));
        partitions.resize_with(ends.len(), || Self::new(ends[ends.len() - 1]));
        let mut start = 0;
        for (partition, &end) in partitions.iter_mut().zip(ends) {
            partition.ids = std::mem::replace(&mut start, end) as MoteId..end as MoteId;
            partition.due.resize(partition.len(), Tick(0));
            partition.attempts = attempts.by_ref().take(partition.len()).collect();
            partition.stopped_motes = partition.attempts.iter().filter(|attempt| attempt.has_stopped).count();
        }
    }

    /// Returns the time worked since the last call, and each mote's cost in AVR instructions.
    pub fn take_costs(&mut self) -> (Duration, Vec<u64>) {
        let time = self.work.working.saturating_sub(self.accelerator.counts.translating);
        let costs = self.attempts.iter_mut().map(|attempt| std::mem::take(&mut attempt.spent)).collect();
        (time.saturating_sub(std::mem::replace(&mut self.time_reported, time)), costs)
    }

    /// Drops the copy of a mote that is kept for rollbacks, if the mote is in this partition.
    pub fn drop_snapshot(&mut self, index: MoteId) {
        if self.ids.contains(&index) {
            self.attempts[(index - self.ids.start) as usize].snapshot = None;
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn work(&self) -> Work {
        let RunCounts {
            executed,
            skipped,
            translated_cycles,
            interpreted_cycles,
            skipped_cycles,
            slept_cycles,
            translating,
        } = self.accelerator.counts;
        Work {
            executed,
            skipped,
            translated_cycles,
            interpreted_cycles,
            skipped_cycles,
            slept_cycles,
            translating,
            ..self.work
        }
    }

    /// Begins a run. The motes may have been changed or replaced since the last, so all are due.
    pub fn start_from(&mut self, air: &[Waveform], world: &World) {
        self.due.fill(Tick(0));
        for (sender, sent) in (0..).zip(air).filter(|(_, sent)| !sent.is_empty()) {
            if self.ids.contains(&sender) || world.has_receivers_in(sender, &self.ids) {
                self.air[sender as usize].copy_from(sent);
                self.senders.push(sender);
            }
        }
    }

    /// Ends a run, and moves this partition's outputs back into `air`.
    pub fn return_outputs(&mut self, air: &mut [Waveform]) {
        air[self.ids.start as usize..self.ids.end as usize].fill(Waveform::default());
        for sender in self.senders.drain(..) {
            let sent = std::mem::take(&mut self.air[sender as usize]);
            if self.ids.contains(&sender) {
                air[sender as usize] = sent;
            }
        }
    }

    pub fn execute(
        &mut self,
        command: Command,
        world: &World,
        mailboxes: &Mailboxes,
        motes: &mut [Mote],
    ) -> Report {
        let started = Instant::now();
        let report = self.run_command(command, world, mailboxes, motes);
        self.work.working += started.elapsed();
        report
    }

    fn run_command(
        &mut self,
        command: Command,
        world: &World,
        mailboxes: &Mailboxes,
        motes: &mut [Mote],
    ) -> Report {
        match command {
            Command::Begin(window) => {
                self.begin(window, world, motes);
                while let Some(index) = self.likely_senders.pop_front() {
                    self.visit(index, world, mailboxes, &mut motes[index]);
                }
                // Motes with remote receivers run first, so that their output reaches other partitions
                // while those still have work.
                self.listeners
                    .make_contiguous()
                    .sort_by_key(|&index| !self.attempts[index].has_remote_receivers);
            }
            Command::Continue => {}
            Command::Shorten(window) => {
                self.window = window;
                (self.waste, self.waste_allowed) = (0, self.useful);
                for index in self.ran.clone() {
                    self.attempts[index].must_run_again = true;
                    self.enqueue(index);
                }
            }
            Command::Commit => return self.commit(world),
        }
        let inbox = mailboxes.inbox(self.ids.start);
        loop {
            while let Some((sender, sent)) = inbox.pop() {
                self.air[sender as usize] = sent;
                self.announce(sender, world);
            }
            if self.window.may_give_up && self.waste > self.waste_allowed + THRASHING * self.useful {
                return Report { is_thrashing: true, ..Report::default() };
            }
            let Some(index) = self.listeners.pop_front() else { break };
            self.visit(index, world, mailboxes, &mut motes[index]);
        }
        let first_fault = self.ran.iter().filter_map(|&index| self.attempts[index].fault).min();
        Report { first_fault, stopped_motes: self.stopped_motes, ..Report::default() }
    }

    fn begin(&mut self, window: Window, world: &World, motes: &[Mote]) {
        (self.window, self.useful, self.waste_allowed) = (window, 0, 0);
        for sender in std::mem::take(&mut self.senders) {
            self.announce(sender, world);
        }
        for (index, mote) in motes.iter().enumerate() {
            if self.due[index] < window.end || !window.may_lag {
                let attempt = &mut self.attempts[index];
                if attempt.has_sent && attempt.paths.is_empty() || mote.radio_mode() == RadioMode::Transmit {
                    attempt.is_queued = true;
                    self.likely_senders.insert(
                        if attempt.has_remote_receivers { 0 } else { self.likely_senders.len() },
                        index,
                    );
                } else {
                    self.enqueue(index);
                }
            }
        }
    }

    /// Prepares the output of `sender`, and queues its receivers in this partition.
    fn announce(&mut self, sender: MoteId, world: &World) {
        if !self.signals.set(world.channel, sender, &self.air[sender as usize], &self.window.heard()) {
            let links = world.channel.links_from(sender, self.ids.clone());
            return links.for_each(|(to, _)| self.enqueue((to - self.ids.start) as usize));
        }
        for path in world.channel.paths_from(sender, self.ids.clone()) {
            let index = (path.to - self.ids.start) as usize;
            let paths = &mut self.attempts[index].paths;
            self.receivers.extend(paths.is_empty().then_some(index));
            paths.push(path);
            self.enqueue(index);
        }
    }

    fn enqueue(&mut self, index: usize) {
        if !std::mem::replace(&mut self.attempts[index].is_queued, true) {
            self.listeners.push_back(index);
        }
    }

    /// Runs a mote if it is due, or if what it hears has changed.
    fn visit(&mut self, index: usize, world: &World, mailboxes: &Mailboxes, mote: &mut Mote) {
        let (attempt, window) = (&mut self.attempts[index], self.window);
        if !std::mem::take(&mut attempt.is_queued) {
            return;
        }
        let is_due = self.due[index] < window.end || !window.may_lag;
        let id = self.ids.start + index as MoteId;
        let is_listening = mote.radio_mode() == RadioMode::Receive && !attempt.has_stopped;
        if !(attempt.has_run || is_due || is_listening || probes_radio(world.programs[id as usize])) {
            return;
        }
        let antenna = Antenna {
            channel: world.channel,
            paths: &attempt.paths,
            air: &self.air,
            span: readable(window.start..window.end, mote.clock()),
            signals: Some(&self.signals),
        };
        match mote.wide_band(world.programs[id as usize]) {
            Some(band) => {
                self.signals.receive(world.channel, &attempt.paths, &band, &antenna.span, &mut self.heard)
            }
            None => self.heard.reset(false),
        }
        if !attempt.has_run {
            attempt.read_set.forget_air();
        }
        match &mut attempt.snapshot {
            Some(snapshot) if attempt.has_run => {
                let is_valid = attempt.read_set.is_unaffected(&attempt.heard, &self.heard, &antenna);
                if !std::mem::take(&mut attempt.must_run_again) && is_valid {
                    return;
                }
                mote.copy_from(snapshot);
                self.waste += attempt.cost + RUN_COST;
                self.useful -= attempt.cost + RUN_COST;
                self.work.rollbacks += 1;
                self.work.wasted += attempt.cost;
            }
            _ if !is_due
                && self.heard.is_constant()
                && mote
                    .board
                    .tuning()
                    .is_none_or(|band| attempt.read_set.tuned(band, &antenna).is_constant()) =>
            {
                return;
            }
            snapshot => {
                snapshot.get_or_insert_with(|| Box::new(mote.clone())).copy_from(mote);
                attempt.sent_before = self.air[id as usize].len();
                attempt.has_run = true;
                self.ran.push(index);
            }
        }
        self.run(index, world, mote);
        if self.sent != self.air[id as usize] {
            std::mem::swap(&mut self.sent, &mut self.air[id as usize]);
            self.attempts[index].has_sent = true;
            self.announce(id, world);
            self.attempts[index].has_remote_receivers = mailboxes.send(world, id, &self.air[id as usize]);
        }
    }

    /// Runs a mote against `self.heard`, leaving its output in `self.sent`.
    fn run(&mut self, index: usize, world: &World, mote: &mut Mote) {
        let (attempt, id) = (&mut self.attempts[index], self.ids.start as usize + index);
        std::mem::swap(&mut attempt.heard, &mut self.heard);
        self.work.runs += 1;
        attempt.events.clear();
        attempt.read_set.clear();
        self.sent.copy_from(&self.air[id]);
        self.sent.truncate(attempt.sent_before);
        let mut context = RadioContext {
            heard: attempt.heard.reader(),
            antenna: Antenna {
                channel: world.channel,
                paths: &attempt.paths,
                air: &self.air,
                span: readable(self.window.start..self.window.end, mote.clock()),
                signals: Some(&self.signals),
            },
            sent: &mut self.sent,
            events: &mut attempt.events,
            read_set: &mut attempt.read_set,
            start: self.window.start,
        };
        let (program, Window { start, end, may_lag, .. }) = (world.programs[id], self.window);
        let executed_before = self.accelerator.counts.executed;
        self.due[index] = world.schedule.run_mote(
            (id as MoteId, mote, program),
            &mut context,
            start..end,
            |mote, context, span, is_last| {
                mote.run_fast(program, context, span, may_lag && is_last, &mut self.accelerator)
            },
        );
        attempt.cost = self.accelerator.counts.executed - executed_before;
        attempt.spent += attempt.cost + RUN_COST;
        self.useful += attempt.cost + RUN_COST;
        attempt.fault = mote.faulted_at();
        self.stopped_motes -= usize::from(attempt.has_stopped);
        attempt.has_stopped = mote.has_stopped();
        self.stopped_motes += usize::from(attempt.has_stopped);
    }

    fn commit(&mut self, world: &World) -> Report {
        let (overhead, mut events) = (self.ran.len() as u64 * RUN_COST, Vec::new());
        for index in self.ran.drain(..) {
            self.attempts[index].has_run = false;
            events.append(&mut self.attempts[index].events);
        }
        for index in self.receivers.drain(..) {
            self.attempts[index].paths.clear();
        }
        let oldest = self.window.end - LOOK_BEHIND - world.channel.delay();
        self.senders.extend(self.signals.clear());
        self.senders.retain(|&sender| {
            self.air[sender as usize].forget_before(oldest);
            !self.air[sender as usize].is_empty()
        });
        let next_due = || self.due.iter().copied().min().unwrap_or(Tick::NEVER);
        let quiet_until = if self.senders.is_empty() { next_due() } else { self.window.end };
        let waste = std::mem::take(&mut self.waste);
        let bytes = |event: &Event| {
            if let EventKind::Logged(logged) = &event.kind {
                16 * logged.log.size()
            } else {
                size_of::<Event>()
            }
        };
        let held = events.iter().map(bytes).sum::<usize>() as u64;
        Report { events, quiet_until, overhead, waste, held, ..Report::default() }
    }
}
