//! The threads. The calling thread leads: it opens and closes each window, and works on it in between. The others
//! only help, so they may come late or sleep. No result depends on how many there are.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use super::visit::Worker;
use super::window::SharedWindow;

/// Waking a thread is slow, so one without a job spins and yields for this long before it sleeps.
const SPIN_TIME: Duration = Duration::from_millis(1);
const SPINS_BEFORE_YIELDING: u32 = 64;

pub(super) struct Pool<'s, 'e, 'w> {
    scope: &'s Scope<'s, 'e>,
    window: &'e SharedWindow<'w>,
    is_over: &'e AtomicBool,
    leader: &'e mut Worker,
    unstarted: std::slice::IterMut<'e, Worker>,
    helpers: Vec<ScopedJoinHandle<'s, ()>>,
}

/// Calls `lead` with a pool that has no helpers yet. They end when it returns.
pub(super) fn with_pool<T>(
    workers: &mut [Worker],
    window: &SharedWindow,
    lead: impl FnOnce(&mut Pool) -> T,
) -> T {
    let (is_over, mut unstarted) = (&AtomicBool::new(false), workers.iter_mut());
    let leader = unstarted.next().expect("an engine has a worker");
    thread::scope(|scope| lead(&mut Pool { scope, window, is_over, leader, unstarted, helpers: Vec::new() }))
}

impl Pool<'_, '_, '_> {
    /// Between windows, sets how many threads take the next. It returns how many there are.
    pub fn employ(&mut self, threads: usize) -> usize {
        while self.helpers.len() + 1 < threads
            && let Some(worker) = self.unstarted.next()
        {
            let (window, is_over, index) = (self.window, self.is_over, self.helpers.len() + 1);
            let started =
                thread::Builder::new().spawn_scoped(self.scope, move || help(worker, index, window, is_over));
            self.helpers.extend(started);
        }
        let threads = threads.min(self.helpers.len() + 1);
        self.window.jobs.set_threads(threads);
        threads
    }

    pub fn wake_helpers(&self) {
        self.helpers[..self.window.jobs.threads() - 1].iter().for_each(|helper| helper.thread().unpark());
    }

    /// Works until every mote's inputs and outputs agree, or the window is given up.
    pub fn settle(&mut self) {
        self.wake_helpers();
        let mut spins = 0;
        while !self.window.jobs.are_finished() {
            spins = if work(self.leader, 0, self.window) { 0 } else { pause(spins) };
            if let Some(index) = self.helpers.iter().position(ScopedJoinHandle::is_finished)
                && let Err(panic) = self.helpers.remove(index).join()
            {
                std::panic::resume_unwind(panic);
            }
        }
    }
}

impl Drop for Pool<'_, '_, '_> {
    fn drop(&mut self) {
        self.is_over.store(true, Release);
        self.helpers.iter().for_each(|helper| helper.thread().unpark());
    }
}

fn help(worker: &mut Worker, index: usize, window: &SharedWindow, is_over: &AtomicBool) {
    let (mut spins, mut idle_since) = (0, Instant::now());
    while !is_over.load(Acquire) {
        if index < window.jobs.threads() && work(worker, index, window) {
            (spins, idle_since) = (0, Instant::now());
        } else if spins < SPINS_BEFORE_YIELDING || idle_since.elapsed() < SPIN_TIME {
            spins = pause(spins);
        } else {
            thread::park();
            idle_since = Instant::now();
        }
    }
}

/// Does jobs until none is queued. Returns whether there was any.
fn work(worker: &mut Worker, index: usize, window: &SharedWindow) -> bool {
    let Some(first) = window.jobs.take(index) else { return false };
    let (started, mut next) = (Instant::now(), Some(first));
    while let Some(job) = next {
        worker.execute(job, window);
        window.jobs.finish_one();
        next = window.jobs.take(index);
    }
    worker.work.working += started.elapsed();
    true
}

fn pause(spins: u32) -> u32 {
    if spins < SPINS_BEFORE_YIELDING {
        std::hint::spin_loop()
    } else {
        thread::yield_now()
    }
    spins.saturating_add(1)
}
