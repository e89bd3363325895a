//! The two ways to run a network, and what they share.
//!
//! An engine runs a span of ticks, and returns why it stopped and the first tick not run.

mod fast;
mod reference;

use std::ops::{ControlFlow, Range};
use std::time::Duration;

use avr_emulator_core::Program;
use bitmote_snapshot::{network as stored, store_enum};
pub(crate) use fast::Fast;
use radio_channel::{Channel, Tick, Ticks, Waveform};
pub(crate) use reference::Reference;
use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::event::{Event, EventKind};
use crate::fates::{Fates, Site};
use crate::mote::Mote;
use crate::schedule::ActionSchedule;

/// Why a run returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome {
    TimeUp,
    AllHalted,
    /// A mote's firmware failed. The whole network stopped at the end of that tick.
    Fault,
    /// The observer asked to stop.
    Interrupted,
}

/// A report from a run that is under way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    pub now: Tick,
    /// The events that have become final since the last report, in order of tick and then of mote.
    pub events: &'a [Event],
}

/// What does not change during a run.
pub(crate) struct World<'a> {
    pub channel: &'a Channel,
    /// The program of each mote.
    pub programs: Vec<&'a Program>,
    pub schedule: ActionSchedule<'a>,
}

pub(crate) struct Run<'a, 'l> {
    pub world: &'a World<'a>,
    pub motes: &'a mut [Mote],
    /// Each mote's output, before the run and after it.
    pub air: &'a mut [Waveform],
    pub span: Range<Tick>,
    pub log: &'a mut Log<'l>,
}

/// Statistics of the fast engine's work. Unlike any result, they depend on the host.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Work {
    /// Instructions executed and instructions skipped, including those of runs that were rolled back.
    pub executed: u64,
    pub skipped: u64,
    /// Every cycle that was run is of one of these four kinds.
    pub translated_cycles: u64,
    pub interpreted_cycles: u64,
    pub skipped_cycles: u64,
    pub slept_cycles: u64,
    pub windows: u64,
    pub runs: u64,
    pub rollbacks: u64,
    /// Instructions executed in runs that were rolled back.
    pub wasted: u64,
    pub threads: usize,
    /// These times are summed over the threads. Translating is part of working.
    pub working: Duration,
    pub translating: Duration,
    pub waiting: Duration,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        macro_rules! add {
            ($($field:ident),*) => { $(self.$field += other.$field;)* };
        }
        add!(executed, skipped, translated_cycles, interpreted_cycles, skipped_cycles, slept_cycles);
        add!(windows, runs, rollbacks, wasted, working, translating, waiting);
    }
}

/// Sorts the events that are final, and passes them to the observer.
pub(crate) struct Log<'a> {
    pub unpublished: &'a mut Vec<Event>,
    pub digest: &'a mut Digest,
    pub fates: &'a mut Fates,
    pub site: Site<'a>,
    pub observer: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
}

impl Log<'_> {
    /// Publishes the events before `now`. Later events, from instructions that finished after `now`, are
    /// kept for the next call.
    pub fn publish(&mut self, now: Tick) -> ControlFlow<()> {
        // A mote that only catches up to `now` logs its past.
        let logs = self.unpublished.iter_mut().filter(|event| matches!(event.kind, EventKind::Logged(_)));
        logs.for_each(|event| event.tick = event.tick.min(now - Ticks(1)));
        let order =
            |event: &Event| (event.tick, u64::from(event.mote) << u8::BITS | u64::from(event.kind.rank()));
        self.unpublished.sort_by_cached_key(order);
        let count = self.unpublished.partition_point(|event| event.tick < now);
        let mut events = Vec::with_capacity(count);
        for event in self.unpublished.drain(..count) {
            self.digest.add_event(&event);
            self.fates.take(event, &self.site, &mut events);
        }
        (self.observer)(Progress { now, events: &events })
    }
}

store_enum!(Outcome as stored::Outcome { TimeUp, AllHalted, Fault, Interrupted });
