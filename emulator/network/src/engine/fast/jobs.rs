//! The jobs of a window. Each thread has queues for its own range of motes, so that a mote mostly stays in one
//! core's cache, and takes from the others' when its own are empty. No thread waits for one that has no job.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam::utils::CachePadded;
use radio_channel::MoteId;

use super::lock;

#[derive(Clone, Copy)]
pub(super) enum Job {
    /// Tells the receivers of an output that goes on from the last window.
    Announce(MoteId),
    /// Visits a mote that is likely to send, before those that may hear it.
    VisitEarly(MoteId),
    Visit(MoteId),
}

#[derive(Default)]
struct Queues {
    /// One for each kind of job, in the order in which they are taken.
    kinds: Mutex<[VecDeque<MoteId>; 3]>,
    length: AtomicUsize,
}

pub(super) struct Jobs {
    motes: usize,
    queues: Vec<CachePadded<Queues>>,
    /// How many of the queues are in use.
    threads: AtomicUsize,
    /// The jobs that are queued or under way.
    unfinished: CachePadded<AtomicUsize>,
}

impl Jobs {
    pub fn new(motes: usize, most_threads: usize) -> Self {
        let queues = std::iter::repeat_with(CachePadded::default).take(most_threads).collect();
        Self { motes, queues, threads: 1.into(), unfinished: CachePadded::default() }
    }

    pub fn threads(&self) -> usize {
        self.threads.load(Relaxed)
    }

    /// There must be no jobs.
    pub fn set_threads(&self, threads: usize) {
        self.threads.store(threads, Relaxed);
    }

    pub fn push(&self, job: Job) {
        let (kind, mote) = match job {
            Job::Announce(mote) => (0, mote),
            Job::VisitEarly(mote) => (1, mote),
            Job::Visit(mote) => (2, mote),
        };
        self.unfinished.fetch_add(1, AcqRel);
        let home = &self.queues[mote as usize * self.threads() / self.motes];
        let mut kinds = lock(&home.kinds);
        kinds[kind].push_back(mote);
        home.length.store(home.length.load(Relaxed) + 1, Relaxed);
    }

    /// The job must be followed by [`Self::finish_one`].
    pub fn take(&self, thread: usize) -> Option<Job> {
        let (before, after) = self.queues[..self.threads().max(thread)].split_at(thread);
        after.iter().chain(before).filter(|queues| queues.length.load(Relaxed) > 0).find_map(|queues| {
            let mut kinds = lock(&queues.kinds);
            let mut makers = kinds.iter_mut().zip([Job::Announce, Job::VisitEarly, Job::Visit]);
            let job = makers.find_map(|(queue, make)| queue.pop_front().map(make))?;
            queues.length.store(queues.length.load(Relaxed) - 1, Relaxed);
            Some(job)
        })
    }

    pub fn finish_one(&self) {
        self.unfinished.fetch_sub(1, AcqRel);
    }

    pub fn are_finished(&self) -> bool {
        self.unfinished.load(Acquire) == 0
    }
}
