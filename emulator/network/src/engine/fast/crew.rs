//! Threads, one for each region. The caller's own takes the first.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, TryRecvError, bounded};

use super::post::Post;
use super::region::{Order, Region, Report};
use crate::engine::World;
use crate::mote::Mote;

pub(super) const MAX_THREADS: usize = 256;
/// Waking a sleeping thread is slow, so one that waits first offers its core to others for this long.
const SPIN_TIME: Duration = Duration::from_millis(3);

/// Asking reads system files.
pub(super) static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

pub(super) struct Crew<'a> {
    world: &'a World<'a>,
    post: &'a Post,
    region: &'a mut Region,
    motes: &'a mut [Mote],
    workers: Vec<(Sender<Order>, Receiver<Report>)>,
    may_spin: bool,
}

/// Lends `work` a crew. The threads end when it returns.
pub(super) fn with_crew<T>(
    regions: &mut [Region],
    world: &World,
    motes: &mut [Mote],
    work: impl FnOnce(&mut Crew) -> T,
) -> T {
    let may_spin = regions.len() > 1 && regions.len() <= *CORES;
    let post = &Post::new(regions.iter().map(|region| region.ids.clone()));
    let (region, other_regions) = regions.split_first_mut().expect("a network has a region");
    let (motes, mut other_motes) = motes.split_at_mut(region.len());
    let result = crossbeam::scope(|scope| {
        let mut workers = Vec::new();
        for region in other_regions {
            let motes;
            (motes, other_motes) = other_motes.split_at_mut(region.len());
            let ((order_sender, orders), (reports, report_receiver)) = (bounded(1), bounded(1));
            workers.push((order_sender, report_receiver));
            scope.spawn(move |_| {
                while let Some(order) = receive(&orders, may_spin)
                    && reports.send(region.obey(order, world, post, motes)).is_ok()
                {}
            });
        }
        work(&mut Crew { world, post, region, motes, workers, may_spin })
    });
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Crew<'_> {
    /// Obeys `first`, and goes on until every region has taken in every output.
    pub fn converge(&mut self, first: Order) -> Report {
        let mut report = self.order(first);
        while !self.post.is_empty() {
            report = self.order(Order::Continue);
        }
        report
    }

    /// Has every region obey `order`, and joins their reports in the regions' order.
    pub fn order(&mut self, order: Order) -> Report {
        for (orders, _) in &self.workers {
            orders.send(order).expect("a worker lives as long as its crew");
        }
        let mut report = self.region.obey(order, self.world, self.post, self.motes);
        for (_, reports) in &self.workers {
            report.join(receive(reports, self.may_spin).expect("a worker answers every order"));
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
