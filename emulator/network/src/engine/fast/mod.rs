//! Run ahead, roll back.
//!
//! Time passes in *windows*. Within one, each mote runs to the end against what is known of its
//! neighbours' output, and runs again from a snapshot if that turns out to differ where it listened.
//! The radio delay means that each round settles at least a few more ticks, so this ends, and ends in
//! the one state that the reference engine reaches, whatever the order and the windows' lengths.

mod jobs;
mod visit;
mod window;
mod workers;

use std::num::NonZeroUsize;
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use radio_channel::{Tick, Ticks};
use visit::Worker;
use window::{Attempt, RUN_COST, SharedWindow, Summary, Window};
use workers::Pool;

use super::{Log, Outcome, Run, Work};

const WINDOW_TICKS: RangeInclusive<u64> = 1_000..=400_000;
const FIRST_WINDOW_TICKS: u64 = 8_000;
/// Idle time is skipped in steps of at most this, so that the observer still gets progress reports.
const MAX_IDLE_STEP: Ticks = Ticks::from_seconds(60);
/// The cost of one window, apart from its motes, in AVR instructions.
const WINDOW_COST: u64 = 2_000;
/// More motes than this do not stay in a core's cache from one window to the next, so each run costs more.
const CACHED_MOTES: u64 = 128;
/// How much shorter a window is made when its motes keep running each other again.
const THRASH_DIVISOR: u64 = 6;
/// Windows shrink until their events and logs take about this many bytes.
const MAX_HELD: u64 = 4 << 20;

const MAX_THREADS: usize = 256;
/// Unless the user says how many, each thread must have this many motes and AVR instructions in a usual window.
const MOTES_PER_THREAD: usize = 4;
const INSTRUCTIONS_PER_THREAD: u64 = 12_000;

/// Cached, because counting the cores reads system files.
static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

pub(crate) struct Fast {
    attempts: Vec<Attempt>,
    workers: Vec<Worker>,
    pacing: Pacing,
}

/// What the engine has learnt of the windows so far.
#[derive(Clone, Copy)]
struct Pacing {
    window_ticks: u64,
    windows: u64,
    /// The user's number of threads, if any, and the most that have been at work.
    chosen_threads: Option<usize>,
    most_threads: usize,
    /// A moving average of the windows' costs.
    usual_cost: u64,
    /// Summed over the threads.
    elapsed: Duration,
}

/// A thread that panics ends the run, so what it leaves behind does not matter.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Fast {
    pub fn new(motes: usize, threads: Option<NonZeroUsize>) -> Self {
        let chosen_threads = threads.map(|threads| threads.get().min(motes).min(MAX_THREADS));
        let useful = || if motes < 2 * MOTES_PER_THREAD { 1 } else { (motes / MOTES_PER_THREAD).min(*CORES) };
        Self {
            attempts: std::iter::repeat_with(Attempt::default).take(motes).collect(),
            workers: std::iter::repeat_with(Worker::default)
                .take(chosen_threads.unwrap_or_else(useful))
                .collect(),
            pacing: Pacing {
                window_ticks: FIRST_WINDOW_TICKS,
                windows: 0,
                chosen_threads,
                most_threads: chosen_threads.unwrap_or(1),
                usual_cost: 0,
                elapsed: Duration::ZERO,
            },
        }
    }

    pub fn work(&self) -> Work {
        let (mut total, Pacing { windows, most_threads, elapsed, .. }) = (Work::default(), self.pacing);
        self.workers.iter().for_each(|worker| total += worker.total_work());
        Work { windows, threads: most_threads, waiting: elapsed.saturating_sub(total.working), ..total }
    }

    /// Drops the engine's rollback copy of a mote, so that the mote's shared data can be changed without
    /// copying it.
    pub fn release(&mut self, index: usize) {
        self.attempts[index].snapshot = None;
    }

    pub fn run(&mut self, Run { world, motes, air, span, log }: Run) -> (Outcome, Tick) {
        let shared = &SharedWindow::new(world, (motes, &mut self.attempts), air, self.workers.len());
        self.workers.iter_mut().for_each(Worker::begin_run);
        let result =
            workers::with_pool(&mut self.workers, shared, |pool| self.pacing.lead(pool, shared, span, log));
        shared.return_outputs(air);
        result
    }
}

impl Pacing {
    /// The events of each window are published while the helpers begin on the next.
    fn lead(
        &mut self,
        pool: &mut Pool,
        shared: &SharedWindow,
        span: Range<Tick>,
        log: &mut Log,
    ) -> (Outcome, Tick) {
        let (mut now, mut quiet_until, mut number) = (span.start, span.start, 1);
        let (mut threads, mut counted_until, mut is_open) = (1, Instant::now(), false);
        let outcome = loop {
            if now >= span.end {
                break if number > 1 && log.publish(now).is_break() {
                    Outcome::Interrupted
                } else {
                    Outcome::TimeUp
                };
            }
            let wanted =
                self.chosen_threads.unwrap_or((self.usual_cost / INSTRUCTIONS_PER_THREAD).max(1) as usize);
            threads = pool.employ(wanted);
            self.most_threads = self.most_threads.max(threads);
            let (start, first_act) = (now, quiet_until.clamp(now, now + MAX_IDLE_STEP));
            let until = |end: Tick| Window { number, start, end, may_lag: true, may_give_up: false };
            let lasting = |ticks: u64| Window {
                may_give_up: ticks > *WINDOW_TICKS.start(),
                ..until((first_act + Ticks(ticks)).min(span.end))
            };
            shared.begin(lasting(self.window_ticks));
            pool.wake_helpers();
            if number > 1 && log.publish(now).is_break() {
                shared.give_up();
                pool.settle();
                is_open = true;
                break Outcome::Interrupted;
            }
            pool.settle();
            let mut shorten = |window: Window| {
                shared.shorten(window);
                pool.settle();
            };
            while shared.is_unsettled() {
                self.window_ticks = (self.window_ticks / THRASH_DIVISOR).max(*WINDOW_TICKS.start());
                shorten(lasting(self.window_ticks));
            }
            if let Some(fault) = shared.first_fault() {
                shorten(until(fault + Ticks(1)));
            }
            let have_all_stopped = || shared.stopped_motes.load(Relaxed) == shared.slots.len();
            while have_all_stopped()
                && shared.first_fault().is_none()
                && let Some(action) = shared.world.schedule.split_point(start..shared.window().end)
            {
                shorten(until(action));
            }
            let has_fault = shared.first_fault().is_some();
            let summary = shared.commit(log.unpublished);
            (now, quiet_until, number) = (shared.window().end, summary.quiet_until, number + 1);
            self.learn_from(&summary);
            self.elapsed += std::mem::replace(&mut counted_until, Instant::now()).elapsed() * threads as u32;
            if has_fault {
                break Outcome::Fault;
            } else if have_all_stopped() {
                break Outcome::AllHalted;
            }
        };
        // Motes that lag catch up, and those that have run ahead go back, so that all can be inspected.
        let last = Window { number, start: now, end: now, may_lag: false, may_give_up: false };
        if is_open {
            shared.shorten(last)
        } else {
            shared.begin(last)
        }
        pool.settle();
        shared.commit(log.unpublished);
        self.elapsed += counted_until.elapsed() * threads as u32;
        (outcome, now)
    }

    /// Short windows waste time on snapshots, long ones on rollbacks. The best length balances the two.
    fn learn_from(&mut self, summary: &Summary) {
        let ticks = self.window_ticks;
        let run_cost = if summary.runs > CACHED_MOTES { 2 * RUN_COST } else { RUN_COST };
        let ticks = match summary.waste / (summary.runs * run_cost + WINDOW_COST) {
            _ if summary.held > MAX_HELD => ticks * MAX_HELD / summary.held,
            0 => ticks + ticks / 8,
            1..4 => ticks - ticks / 8,
            _ => ticks - ticks / 3,
        };
        self.window_ticks = ticks.clamp(*WINDOW_TICKS.start(), *WINDOW_TICKS.end());
        self.usual_cost = (7 * self.usual_cost + summary.useful + summary.waste) / 8;
        self.windows += 1;
    }
}
