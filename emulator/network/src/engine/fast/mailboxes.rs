//! Queues that carry outputs between partitions. An output is sent as soon as it is known, so that threads
//! seldom wait.

use std::ops::Range;

use crossbeam::queue::SegQueue;
use radio_channel::{MoteId, Waveform};

use crate::engine::World;

/// The outputs that a partition has yet to receive, with their senders.
type Inbox = SegQueue<(MoteId, Waveform)>;

pub(super) struct Mailboxes {
    /// For each partition, its motes and its inbox.
    boxes: Vec<(Range<MoteId>, Inbox)>,
}

impl Mailboxes {
    pub fn new(partitions: impl Iterator<Item = Range<MoteId>>) -> Self {
        Self { boxes: partitions.map(|ids| (ids, SegQueue::new())).collect() }
    }

    /// Sends an output to each other partition that hears the sender. Returns whether there is any.
    pub fn send(&self, world: &World, sender: MoteId, sent: &Waveform) -> bool {
        let others = self
            .boxes
            .iter()
            .filter(|(ids, _)| !ids.contains(&sender) && world.has_receivers_in(sender, ids));
        others.map(|(_, queue)| queue.push((sender, sent.clone()))).count() > 0
    }

    /// The inbox of the partition that holds the mote `id`.
    pub fn inbox(&self, id: MoteId) -> &Inbox {
        &self.boxes[self.boxes.partition_point(|(ids, _)| ids.end <= id)].1
    }

    pub fn is_empty(&self) -> bool {
        self.boxes.iter().all(|(_, queue)| queue.is_empty())
    }
}
