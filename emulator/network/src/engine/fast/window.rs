//! What the threads share while they settle a window, and the leader's steps that open and close one. Those steps
//! are taken only while there are no jobs.

use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use crossbeam::utils::CachePadded;
use radio_channel::{Levels, MoteId, Path, Tick, Waveform};

use super::jobs::{Job, Jobs};
use super::lock;
use crate::air::{LOOK_BEHIND, Output, ReadSet, SLOW_LOOK_AHEAD};
use crate::engine::World;
use crate::event::{Event, EventKind};
use crate::mote::Mote;

/// The cost of taking a snapshot and starting a run, in AVR instructions.
pub(super) const RUN_COST: u64 = 700;
/// A window is given up once it has cost this many times as much as running each mote once.
const THRASHING: u64 = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    /// Windows are counted from 1. One that is shortened keeps its number.
    pub number: u64,
    pub start: Tick,
    pub end: Tick,
    /// Whether a mote with nothing to do may be left at an earlier time.
    pub may_lag: bool,
    /// Whether it may be given up for thrashing.
    pub may_give_up: bool,
}

impl Window {
    /// The ticks of the air that any mote's run of this window may read.
    pub fn heard(self) -> Range<Tick> {
        self.start - LOOK_BEHIND..self.end + SLOW_LOOK_AHEAD
    }
}

/// One mote's speculative run in the current window.
#[derive(Default)]
pub(super) struct Attempt {
    pub has_run: bool,
    pub must_run_again: bool,
    /// The mote and the length of its output before the window, once it has run.
    pub snapshot: Option<Box<Mote>>,
    pub sent_before: usize,
    pub heard: Levels,
    pub read_set: ReadSet,
    pub events: Vec<Event>,
    pub cost: u64,
    pub fault: Option<Tick>,
    pub has_stopped: bool,
    /// Whether the mote has sent anything in any window so far.
    pub has_sent: bool,
}

/// All that belongs to one mote. Only its visitor holds the first lock, and the others are held briefly.
pub(super) struct Slot<'a> {
    pub owned: Mutex<(&'a mut Mote, &'a mut Attempt)>,
    /// A window's number, and the links from the senders that are on the air in it.
    pub paths: Mutex<(u64, Vec<Path>)>,
    /// The window in which its receivers were last told of it, and its output if it has any.
    pub output: Mutex<(u64, Option<Arc<Output>>)>,
    /// How often the output has changed.
    pub version: AtomicU64,
    pub is_queued: AtomicBool,
    pub has_sent: AtomicBool,
}

/// Costs in AVR instructions: of the runs thrown away, of each mote's latest run, and of the waste that is forgiven.
#[derive(Default)]
pub(super) struct Costs {
    pub waste: AtomicU64,
    pub useful: AtomicU64,
    forgiven: AtomicU64,
}

pub(super) struct SharedWindow<'a> {
    pub world: &'a World<'a>,
    pub slots: Vec<Slot<'a>>,
    /// For each mote, the tick at which it next acts unless it hears something.
    pub due: Vec<AtomicU64>,
    pub jobs: Jobs,
    window: Mutex<Window>,
    pub costs: CachePadded<Costs>,
    is_given_up: AtomicBool,
    /// The motes that have run, that have an output, and whose visits were put off when the window was given up.
    pub ran: Mutex<Vec<MoteId>>,
    pub senders: Mutex<Vec<MoteId>>,
    pub put_off: Mutex<Vec<MoteId>>,
    pub stopped_motes: AtomicUsize,
    pub has_faults: AtomicBool,
}

/// What a window has come to.
pub(super) struct Summary {
    /// Nothing happens before this tick.
    pub quiet_until: Tick,
    pub runs: u64,
    pub useful: u64,
    pub waste: u64,
    /// About how many bytes its events take.
    pub held: u64,
}

impl<'a> SharedWindow<'a> {
    /// The motes may have been changed or replaced since the last run, so all are due.
    pub fn new(
        world: &'a World<'a>,
        (motes, attempts): (&'a mut [Mote], &'a mut [Attempt]),
        air: &mut [Waveform],
        most_threads: usize,
    ) -> Self {
        let senders: Vec<_> =
            (0..).zip(&*air).filter(|(_, sent)| !sent.is_empty()).map(|(id, _)| id).collect();
        let stopped_motes = attempts.iter().filter(|attempt| attempt.has_stopped).count().into();
        let slot = |((mote, attempt), sent): ((&'a mut Mote, &'a mut Attempt), &mut Waveform)| {
            let sent = Some(std::mem::take(sent)).filter(|sent| !sent.is_empty());
            Slot {
                has_sent: attempt.has_sent.into(),
                owned: Mutex::new((mote, attempt)),
                paths: Mutex::default(),
                output: Mutex::new((0, sent.map(|sent| Arc::new(Output { sent, ..Output::default() })))),
                version: 0.into(),
                is_queued: false.into(),
            }
        };
        let slots: Vec<_> = motes.iter_mut().zip(attempts).zip(air).map(slot).collect();
        Self {
            world,
            due: slots.iter().map(|_| 0.into()).collect(),
            jobs: Jobs::new(slots.len(), most_threads),
            slots,
            window: Mutex::default(),
            costs: CachePadded::default(),
            is_given_up: false.into(),
            ran: Mutex::default(),
            senders: Mutex::new(senders),
            put_off: Mutex::default(),
            stopped_motes,
            has_faults: false.into(),
        }
    }

    pub fn window(&self) -> Window {
        *lock(&self.window)
    }

    /// The first tick of the outputs that matters from `now` on.
    pub fn oldest_heard_at(&self, now: Tick) -> Tick {
        now - LOOK_BEHIND - self.world.channel.delay()
    }

    pub fn is_due(&self, mote: MoteId, window: Window) -> bool {
        self.due[mote as usize].load(Relaxed) < window.end.0 || !window.may_lag
    }

    pub fn enqueue(&self, mote: MoteId, job: fn(MoteId) -> Job) {
        let is_queued = &self.slots[mote as usize].is_queued;
        if !is_queued.load(SeqCst) && !is_queued.swap(true, SeqCst) {
            self.jobs.push(job(mote));
        }
    }

    /// Gives the window up if its motes keep running each other again. Returns whether it has been given up.
    pub fn is_given_up(&self, window: Window) -> bool {
        let [waste, useful, forgiven] =
            [&self.costs.waste, &self.costs.useful, &self.costs.forgiven].map(|cost| cost.load(Relaxed));
        if window.may_give_up && waste > forgiven + THRASHING * useful {
            self.give_up();
        }
        self.is_given_up.load(Relaxed)
    }

    /// Ends the work on a window soon. It must then be shortened. This may be done at any time.
    pub fn give_up(&self) {
        self.is_given_up.store(true, Relaxed);
    }

    pub fn is_unsettled(&self) -> bool {
        !lock(&self.put_off).is_empty()
    }

    pub fn begin(&self, window: Window) {
        *lock(&self.window) = window;
        self.is_given_up.store(false, Relaxed);
        let senders = std::mem::take(&mut *lock(&self.senders));
        senders.into_iter().for_each(|sender| self.jobs.push(Job::Announce(sender)));
        self.enqueue_due(window);
    }

    /// Runs the window again, to an earlier end.
    pub fn shorten(&self, window: Window) {
        *lock(&self.window) = window;
        self.is_given_up.store(false, Relaxed);
        self.costs.waste.store(0, Relaxed);
        self.costs.forgiven.store(self.costs.useful.load(Relaxed), Relaxed);
        let (ran, put_off) = (lock(&self.ran).clone(), std::mem::take(&mut *lock(&self.put_off)));
        ran.iter().for_each(|&mote| lock(&self.slots[mote as usize].owned).1.must_run_again = true);
        put_off.into_iter().for_each(|mote| self.jobs.push(Job::Visit(mote)));
        ran.into_iter().for_each(|mote| self.enqueue(mote, Job::Visit));
        if !window.may_lag {
            self.enqueue_due(window);
        }
    }

    fn enqueue_due(&self, window: Window) {
        for (mote, slot) in (0..).zip(&self.slots).filter(|&(mote, _)| self.is_due(mote, window)) {
            self.enqueue(mote, if slot.has_sent.load(Relaxed) { Job::VisitEarly } else { Job::Visit });
        }
    }

    pub fn first_fault(&self) -> Option<Tick> {
        let ran = lock(&self.ran);
        let suspects = if self.has_faults.load(Relaxed) { &ran[..] } else { &[] };
        suspects.iter().filter_map(|&mote| lock(&self.slots[mote as usize].owned).1.fault).min()
    }

    /// Makes the window final, and adds its events to `events`.
    pub fn commit(&self, events: &mut Vec<Event>) -> Summary {
        let (end, known, mut ran) = (self.window().end, events.len(), lock(&self.ran));
        for &mote in ran.iter() {
            let attempt = &mut lock(&self.slots[mote as usize].owned).1;
            attempt.has_run = false;
            events.append(&mut attempt.events);
        }
        let mut senders = lock(&self.senders);
        senders.retain(|&sender| {
            let output = &mut lock(&self.slots[sender as usize].output).1;
            output.take_if(|output| output.sent.remembered_from(self.oldest_heard_at(end)).is_empty());
            output.is_some()
        });
        let next_due = || Tick(self.due.iter().map(|due| due.load(Relaxed)).min().unwrap_or(u64::MAX));
        let bytes = |event: &Event| match &event.kind {
            EventKind::Logged(logged) => 16 * logged.log.size(),
            _ => size_of::<Event>(),
        };
        let [useful, waste, _] =
            [&self.costs.useful, &self.costs.waste, &self.costs.forgiven].map(|cost| cost.swap(0, Relaxed));
        Summary {
            quiet_until: if senders.is_empty() { next_due() } else { end },
            runs: ran.drain(..).len() as u64,
            useful,
            waste,
            held: events[known..].iter().map(bytes).sum::<usize>() as u64,
        }
    }

    /// Ends a run whose last window has been committed.
    pub fn return_outputs(&self, air: &mut [Waveform]) {
        let oldest = self.oldest_heard_at(self.window().end);
        for &sender in lock(&self.senders).iter() {
            if let Some(output) = &lock(&self.slots[sender as usize].output).1 {
                air[sender as usize].set(output.sent.remembered_from(oldest));
            }
        }
    }
}
