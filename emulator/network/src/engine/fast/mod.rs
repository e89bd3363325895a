//! Run ahead, roll back.
//!
//! Time passes in *windows*. Within one, each mote runs to the end against what is known of its
//! neighbours' output, and runs again from a snapshot if that turns out to differ where it listened.
//! The radio delay means that each round settles at least a few more ticks, so this ends, and ends in
//! the one state that the reference engine reaches, whatever the order and the windows' lengths.

mod balance;
mod mailboxes;
mod partition;
mod workers;

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use balance::Balance;
use partition::{Command, Partition, Report, Window};
use radio_channel::{Tick, Ticks};

use super::{Outcome, Run, Work};

const WINDOW_TICKS: RangeInclusive<u64> = 1_000..=400_000;
const FIRST_WINDOW_TICKS: u64 = 8_000;
/// Idle time is skipped in steps of at most this, so that the observer still gets progress reports.
const MAX_IDLE_STEP: Ticks = Ticks::from_seconds(60);
/// The cost of one window, apart from its motes, in AVR instructions.
const WINDOW_COST: u64 = 2_000;
/// How much shorter a window is made when its motes keep running each other again.
const THRASH_DIVISOR: u64 = 6;
/// Windows shrink until their events and logs take about this many bytes.
const MAX_HELD: u64 = 4 << 20;

pub(crate) struct Fast {
    partitions: Vec<Partition>,
    balance: Balance,
    window_ticks: u64,
    windows: u64,
    /// Summed over the threads.
    elapsed: Duration,
}

impl Fast {
    pub fn new(motes: usize, threads: Option<NonZeroUsize>) -> Self {
        let (balance, partitions) = Balance::new(motes, threads);
        Self { partitions, balance, window_ticks: FIRST_WINDOW_TICKS, windows: 0, elapsed: Duration::ZERO }
    }

    pub fn work(&self) -> Work {
        let mut total = Work::default();
        self.partitions.iter().for_each(|partition| total += partition.work());
        let waiting = self.elapsed.saturating_sub(total.working);
        Work { windows: self.windows, threads: self.partitions.len(), waiting, ..total }
    }

    /// Drops the engine's rollback copy of a mote, so that the mote's shared data can be changed without
    /// copying it.
    pub fn release(&mut self, index: usize) {
        self.partitions.iter_mut().for_each(|partition| partition.drop_snapshot(index as u32));
    }

    pub fn run(&mut self, mut run: Run) -> (Outcome, Tick) {
        loop {
            if self.balance.time_until_review().is_zero() {
                self.balance.review(&mut self.partitions);
            }
            match self.run_until_review(&mut run) {
                (Outcome::TimeUp, now) if now < run.span.end => run.span.start = now,
                result => return result,
            }
        }
    }

    fn run_until_review(&mut self, Run { world, motes, air, span, log }: &mut Run) -> (Outcome, Tick) {
        let (started, time_until_review) = (Instant::now(), self.balance.time_until_review());
        self.partitions.iter_mut().for_each(|partition| partition.start_from(air, world));
        let (total, window_ticks) = (motes.len(), &mut self.window_ticks);
        let result = workers::with_pool(&mut self.partitions, world, motes, |pool| {
            let (mut now, mut quiet_until) = (span.start, span.start);
            let outcome = loop {
                if now >= span.end || now > span.start && started.elapsed() > time_until_review {
                    break Outcome::TimeUp;
                }
                let (start, first_act) = (now, quiet_until.clamp(now, now + MAX_IDLE_STEP));
                let until = |end: Tick| Window { start, end, may_lag: true, may_give_up: false };
                let lasting = |ticks: u64| Window {
                    may_give_up: ticks > *WINDOW_TICKS.start(),
                    ..until((first_act + Ticks(ticks)).min(span.end))
                };
                let mut report = pool.converge(Command::Begin(lasting(*window_ticks)));
                while report.is_thrashing {
                    *window_ticks = (*window_ticks / THRASH_DIVISOR).max(*WINDOW_TICKS.start());
                    report = pool.converge(Command::Shorten(lasting(*window_ticks)));
                }
                now = lasting(*window_ticks).end;
                self.windows += 1;
                self.balance.windows += 1;
                if let Some(fault) = report.first_fault {
                    now = fault + Ticks(1);
                    report = pool.converge(Command::Shorten(until(now)));
                }
                while report.stopped_motes == total
                    && report.first_fault.is_none()
                    && let Some(action) = world.schedule.split_point(start..now)
                {
                    now = action;
                    report = pool.converge(Command::Shorten(until(now)));
                }
                let summary = pool.broadcast(Command::Commit);
                quiet_until = summary.quiet_until;
                *window_ticks = next_window(*window_ticks, &summary);
                log.unpublished.extend(summary.events);
                if report.first_fault.is_some() {
                    break Outcome::Fault;
                } else if report.stopped_motes == total {
                    break Outcome::AllHalted;
                } else if log.publish(now).is_break() {
                    break Outcome::Interrupted;
                }
            };
            // Motes that lag catch up, so that all can be inspected.
            pool.converge(Command::Begin(Window {
                start: now,
                end: now,
                may_lag: false,
                may_give_up: false,
            }));
            log.unpublished.extend(pool.broadcast(Command::Commit).events);
            (outcome, now)
        });
        self.partitions.iter_mut().for_each(|partition| partition.return_outputs(air));
        self.balance.elapsed += started.elapsed();
        self.elapsed += started.elapsed() * self.partitions.len() as u32;
        result
    }
}

/// Short windows waste time on snapshots, long ones on rollbacks. The best length balances the two.
fn next_window(ticks: u64, summary: &Report) -> u64 {
    let ticks = match summary.waste / (summary.overhead + WINDOW_COST) {
        _ if summary.held > MAX_HELD => ticks * MAX_HELD / summary.held,
        0 => ticks + ticks / 8,
        1..4 => ticks - ticks / 8,
        _ => ticks - ticks / 3,
    };
    ticks.clamp(*WINDOW_TICKS.start(), *WINDOW_TICKS.end())
}
