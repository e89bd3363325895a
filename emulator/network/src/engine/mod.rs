//! The two ways to run a network, and what they share.
//!
//! An engine runs a span of ticks, and returns why it stopped and the first tick not run.

mod agenda;
mod fast;
mod reference;

use std::ops::{ControlFlow, Range};
use std::time::Duration;

pub(crate) use agenda::Agenda;
use avr_emulator_core::Program;
pub(crate) use fast::{Fast, Outlines};
use radio_channel::{Channel, Levels, MoteId, Passband, Path, Tick, Waveform};
pub(crate) use reference::Reference;

use crate::board::{Antenna, Attention, Surroundings};
use crate::digest::Digest;
use crate::mote::{LOOK_AHEAD, LOOK_BEHIND, Mote};
use crate::{Board, Event, Progress};

/// What does not change during a run.
pub(crate) struct World<'a> {
    pub channel: &'a Channel,
    /// One for each mote.
    pub programs: Vec<&'a Program>,
    pub agenda: Agenda<'a>,
}

impl World<'_> {
    pub fn is_heard_among(&self, sender: MoteId, receivers: &Range<MoteId>) -> bool {
        self.channel.links_from(sender, receivers.clone()).next().is_some()
    }
}

pub(crate) struct Run<'a, 'l> {
    pub world: &'a World<'a>,
    pub motes: &'a mut [Mote],
    /// Each mote's output, before the run and after it.
    pub air: &'a mut [Waveform],
    pub span: Range<Tick>,
    pub log: &'a mut Log<'l>,
}

/// What reaches a mote between runs, in the few ticks around now that it may already have looked at.
pub(crate) struct Nearby<'a> {
    channel: &'a Channel,
    air: &'a [Waveform],
    paths: Vec<Path>,
    span: Range<Tick>,
    pub heard: Levels,
}

impl<'a> Nearby<'a> {
    pub fn new(channel: &'a Channel, air: &'a [Waveform], id: MoteId, board: Board, now: Tick) -> Self {
        let senders = (0..).zip(air).filter(|(_, sent)| !sent.is_empty());
        let paths: Vec<_> = senders.flat_map(|(sender, _)| channel.paths_from(sender, id..id + 1)).collect();
        let (span, band) = (now - LOOK_BEHIND..now + LOOK_AHEAD, Passband::wide(board.air_format().family()));
        let heard =
            Antenna { channel, paths: &paths, air, span: span.clone(), outlines: None }.tune(&band).levels;
        Self { channel, air, paths, span, heard }
    }

    pub fn silence(channel: &'a Channel) -> Self {
        Self { channel, air: &[], paths: Vec::new(), span: Tick(0)..Tick(0), heard: Levels::default() }
    }

    pub fn surroundings<'s>(
        &'s self,
        sent: &'s mut Waveform,
        events: &'s mut Vec<Event>,
        attention: &'s mut Attention,
    ) -> Surroundings<'s> {
        let antenna = Antenna {
            channel: self.channel,
            paths: &self.paths,
            air: self.air,
            span: self.span.clone(),
            outlines: None,
        };
        Surroundings { heard: self.heard.reader(), antenna, sent, events, attention }
    }
}

/// How the fast engine spent its effort. It depends on the host, unlike any result.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Work {
    /// Instructions carried out and instructions skipped, in runs that were rolled back too.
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
    /// Instructions carried out in runs that were rolled back.
    pub wasted: u64,
    pub threads: usize,
    /// Summed over the threads. Translating is part of working.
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

/// Puts final events in order and hands them on.
pub(crate) struct Log<'a> {
    pub unpublished: &'a mut Vec<Event>,
    pub digest: &'a mut Digest,
    pub observer: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
}

impl Log<'_> {
    /// Publishes the events before `now`. Later ones, left by instructions that finished late, wait.
    pub fn publish(&mut self, now: Tick) -> ControlFlow<()> {
        self.unpublished.sort_by_key(|event| (event.tick, event.mote, event.kind.rank()));
        let count = self.unpublished.partition_point(|event| event.tick < now);
        let events = &self.unpublished[..count];
        events.iter().for_each(|event| self.digest.add_event(event));
        let flow = (self.observer)(Progress { now, events });
        self.unpublished.drain(..count);
        flow
    }
}
