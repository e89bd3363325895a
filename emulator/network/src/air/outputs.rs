//! The outputs that are on the air in a window. Each is prepared once for all its receivers, on every thread.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use radio_channel::{
    Arrivals, Channel, Heard, Levels, MoteId, Passband, Path, PreparedSignal, Receiver, Tick, Waveform,
};

/// So many outputs that are no longer used are kept for their memory.
const MAX_SPARE: usize = 64;

#[derive(Default)]
pub(crate) struct Output {
    pub sent: Waveform,
    pub signal: PreparedSignal,
}

/// One thread's view of the outputs.
#[derive(Default)]
pub(crate) struct Outputs {
    /// For each mote of the network, the version of its output that was last fetched, and that output.
    known: Vec<(u64, Option<Arc<Output>>)>,
    fetched: Vec<MoteId>,
    spare: Vec<Arc<Output>>,
    receiver: RefCell<Receiver>,
}

impl Outputs {
    /// Forgets all outputs of a network of so many motes.
    pub fn clear(&mut self, motes: usize) {
        while let Some(sender) = self.fetched.pop() {
            self.known[sender as usize].1.take().into_iter().for_each(|output| self.recycle(output));
        }
        self.known.resize(motes, (0, None));
    }

    #[inline]
    pub fn update(&mut self, sender: MoteId, version: u64, fetch: impl FnOnce() -> Option<Arc<Output>>) {
        let known = &mut self.known[sender as usize];
        if known.0 != version || known.1.is_none() {
            match std::mem::replace(known, (version, fetch())).1 {
                Some(earlier) => self.recycle(earlier),
                None => self.fetched.push(sender),
            }
        }
    }

    /// Makes an output of `sent`, and leaves anything in its place.
    pub fn prepare(&mut self, channel: &Channel, sent: &mut Waveform, span: &Range<Tick>) -> Arc<Output> {
        let mut shared = self.spare.pop().unwrap_or_default();
        let output = Arc::get_mut(&mut shared).expect("a spare output is not shared");
        std::mem::swap(&mut output.sent, sent);
        channel.prepare(&output.sent, span, &mut output.signal);
        shared
    }

    pub fn recycle(&mut self, mut output: Arc<Output>) {
        if self.spare.len() < MAX_SPARE && Arc::get_mut(&mut output).is_some() {
            self.spare.push(output);
        }
    }

    /// The output on a path, which must have been fetched.
    pub fn on(&self, path: &Path) -> &Output {
        self.known[path.from as usize].1.as_ref().expect("a path's sender has an output")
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

struct Incoming<'a>(&'a Outputs, &'a [Path]);

impl Arrivals for Incoming<'_> {
    fn paths(&self) -> &[Path] {
        self.1
    }

    fn signal(&self, path: &Path) -> &PreparedSignal {
        &self.0.on(path).signal
    }
}
