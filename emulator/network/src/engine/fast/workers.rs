//! The worker threads, one for each partition. The calling thread takes the first partition.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, TryRecvError, bounded};

use super::mailboxes::Mailboxes;
use super::partition::{Command, Partition, Report};
use crate::engine::World;
use crate::mote::Mote;

pub(super) const MAX_THREADS: usize = 256;
/// Waking a sleeping thread is slow, so a waiting thread spins and yields for this long before it sleeps.
const SPIN_TIME: Duration = Duration::from_millis(3);

/// Cached, because counting the cores reads system files.
pub(super) static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

pub(super) struct WorkerPool<'a> {
    world: &'a World<'a>,
    mailboxes: &'a Mailboxes,
    partition: &'a mut Partition,
    motes: &'a mut [Mote],
    workers: Vec<(Sender<Command>, Receiver<Report>)>,
    may_spin: bool,
}

/// Calls `work` with a pool of workers. The threads end when it returns.
pub(super) fn with_pool<T>(
    partitions: &mut [Partition],
    world: &World,
    motes: &mut [Mote],
    work: impl FnOnce(&mut WorkerPool) -> T,
) -> T {
    let may_spin = partitions.len() > 1 && partitions.len() <= *CORES;
    let mailboxes = &Mailboxes::new(partitions.iter().map(|partition| partition.ids.clone()));
    let (partition, other_partitions) = partitions.split_first_mut().expect("a network has a partition");
    let (motes, mut other_motes) = motes.split_at_mut(partition.len());
    let result = crossbeam::scope(|scope| {
        let mut workers = Vec::new();
        for partition in other_partitions {
            let motes;
            (motes, other_motes) = other_motes.split_at_mut(partition.len());
            let ((command_sender, commands), (reports, report_receiver)) = (bounded(1), bounded(1));
            workers.push((command_sender, report_receiver));
            scope.spawn(move |_| {
                while let Some(command) = receive(&commands, may_spin)
                    && reports.send(partition.execute(command, world, mailboxes, motes)).is_ok()
                {
                }
            });
        }
        work(&mut WorkerPool { world, mailboxes, partition, motes, workers, may_spin })
    });
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl WorkerPool<'_> {
    /// Executes `first`, and continues until every partition has received every output.
    pub fn converge(&mut self, first: Command) -> Report {
        let mut report = self.broadcast(first);
        while !self.mailboxes.is_empty() && !report.is_thrashing {
            report = self.broadcast(Command::Continue);
        }
        report
    }

    /// Has every partition execute `command`, and joins their reports in order.
    pub fn broadcast(&mut self, command: Command) -> Report {
        for (commands, _) in &self.workers {
            commands.send(command).expect("a worker lives as long as its pool");
        }
        let mut report = self.partition.execute(command, self.world, self.mailboxes, self.motes);
        for (_, reports) in &self.workers {
            report.join(receive(reports, self.may_spin).expect("a worker answers every command"));
        }
        report
    }
}

fn receive<T>(channel: &Receiver<T>, may_spin: bool) -> Option<T> {
    let started = Instant::now();
    while may_spin && started.elapsed() < SPIN_TIME {
        match channel.try_recv() {
            Err(TryRecvError::Empty) => std::thread::yield_now(),
            result => return result.ok(),
        }
    }
    channel.recv().ok()
}
