//! Outputs on their way across the regions' borders. They go at once, so that threads seldom wait.

use std::ops::Range;

use crossbeam::queue::SegQueue;
use radio_channel::{MoteId, Waveform};

use crate::engine::World;

/// The outputs that a region has yet to take in, with their senders.
type Inbox = SegQueue<(MoteId, Waveform)>;

pub(super) struct Mailboxes {
    /// For each region, its motes and its inbox.
    boxes: Vec<(Range<MoteId>, Inbox)>,
}

impl Mailboxes {
    pub fn new(partitions: impl Iterator<Item = Range<MoteId>>) -> Self {
        Self { boxes: partitions.map(|ids| (ids, SegQueue::new())).collect() }
    }

    /// Returns whether any other region hears the sender.
    pub fn send(&self, world: &World, sender: MoteId, sent: &Waveform) -> bool {
        let others = self
            .boxes
            .iter()
            .filter(|(ids, _)| !ids.contains(&sender) && world.has_receivers_in(sender, ids));
        others.map(|(_, queue)| queue.push((sender, sent.clone()))).count() > 0
    }

    /// The box of the region that `id` is in.
    pub fn inbox(&self, id: MoteId) -> &Inbox {
        &self.boxes[self.boxes.partition_point(|(ids, _)| ids.end <= id)].1
    }

    pub fn is_empty(&self) -> bool {
        self.boxes.iter().all(|(_, queue)| queue.is_empty())
    }
}
