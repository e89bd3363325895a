//! The signals that are on the air in a window. Each is prepared once for all its receivers.

use std::cell::RefCell;
use std::ops::Range;

use radio_channel::{
    Arrivals, Channel, Heard, Levels, MoteId, Passband, Path, PreparedSignal, Receiver, Tick, Waveform,
};

const NONE: u32 = u32::MAX;

pub(crate) struct PreparedSignals {
    /// For each mote of the network, the index of its signal in `pool`.
    places: Vec<u32>,
    pool: Vec<PreparedSignal>,
    senders: Vec<MoteId>,
    receiver: RefCell<Receiver>,
}

impl PreparedSignals {
    pub fn new(motes: usize) -> Self {
        Self {
            places: vec![NONE; motes],
            pool: Vec::new(),
            senders: Vec::new(),
            receiver: RefCell::default(),
        }
    }

    /// Returns whether the sender is new to this window.
    pub fn set(&mut self, channel: &Channel, sender: MoteId, sent: &Waveform, span: &Range<Tick>) -> bool {
        let place = &mut self.places[sender as usize];
        let is_new = *place == NONE;
        if is_new {
            *place = self.senders.len() as u32;
            self.senders.push(sender);
            self.pool.resize_with(self.pool.len().max(self.senders.len()), PreparedSignal::default);
        }
        channel.prepare(sent, span, &mut self.pool[*place as usize]);
        is_new
    }

    /// Ends a window, and returns its senders.
    pub fn clear(&mut self) -> impl Iterator<Item = MoteId> {
        self.senders.drain(..).inspect(|&sender| self.places[sender as usize] = NONE)
    }

    pub fn receive(
        &self,
        channel: &Channel,
        paths: &[Path],
        band: &Passband,
        span: &Range<Tick>,
        heard: &mut Levels,
    ) {
        self.receiver.borrow_mut().receive(channel, &Incoming(self, paths), band, span, heard);
    }

    pub fn tune(&self, channel: &Channel, paths: &[Path], band: &Passband, span: &Range<Tick>) -> Heard {
        self.receiver.borrow_mut().tune(channel, &Incoming(self, paths), band, span)
    }
}

struct Incoming<'a>(&'a PreparedSignals, &'a [Path]);

impl Arrivals for Incoming<'_> {
    fn paths(&self) -> &[Path] {
        self.1
    }

    fn signal(&self, path: &Path) -> &PreparedSignal {
        &self.0.pool[self.0.places[path.from as usize] as usize]
    }
}
