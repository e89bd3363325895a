//! A mote's view of the radio channel during one run.

mod outputs;
mod read_set;

use std::ops::Range;

use avr_emulator_core::Cycle;
pub(crate) use outputs::{Output, Outputs};
use radio_channel::{
    Channel, Family, Heard, LevelReader, Levels, MoteId, Passband, Path, Tick, Ticks, Waveform,
};
pub(crate) use read_set::ReadSet;

use crate::clock::Clock;
use crate::event::{Event, EventKind, Observation};

/// A run may read the air this far before its first tick, because pins are read through a synchroniser. It
/// may read this far past its last tick, because the last instruction must finish.
pub(crate) const LOOK_BEHIND: Ticks = Ticks(6);
pub(crate) const LOOK_AHEAD: Ticks = Ticks(3);
/// The look-ahead of a CPU that runs below 4 MHz, down to 1 MHz.
pub(crate) const SLOW_LOOK_AHEAD: Ticks = Ticks(12);

/// The ticks of the air that a mote with this clock may read while it runs `span`.
#[inline]
pub(crate) fn readable(span: Range<Tick>, clock: Clock) -> Range<Tick> {
    let is_slow = clock.tick_of(Cycle(3)) - clock.boot > LOOK_AHEAD;
    let (behind, ahead) = if is_slow { (LOOK_BEHIND, SLOW_LOOK_AHEAD) } else { (Ticks(2), LOOK_AHEAD) };
    span.start - behind..span.end + ahead
}

/// What a CC1000 adds to the default delay. It gives the delays that TinyOS's `SysTimeStampingM.nc` holds,
/// which were measured on MICA2s.
pub(crate) fn cc1000_latency(channel: &Channel) -> Ticks {
    if channel.has_own_latencies() { Ticks::from_micros(119) } else { Ticks(0) }
}

pub(crate) struct RadioContext<'a> {
    /// The level of all carriers of the radio's family. A radio that tunes does not use it, but a probe
    /// may.
    pub heard: LevelReader<'a>,
    pub antenna: Antenna<'a>,
    pub sent: &'a mut Waveform,
    pub events: &'a mut Vec<Event>,
    pub read_set: &'a mut ReadSet,
    /// The first tick of the run that is under way.
    pub start: Tick,
}

/// All that arrives at a mote during `span`.
pub(crate) struct Antenna<'a> {
    pub channel: &'a Channel,
    pub paths: &'a [Path],
    pub senders: Senders<'a>,
    pub span: Range<Tick>,
}

pub(crate) enum Senders<'a> {
    /// Each mote's output, from which the air is worked out tick by tick.
    Plain(&'a [Waveform]),
    Prepared(&'a Outputs),
}

impl Antenna<'_> {
    fn arrivals(&self) -> impl Iterator<Item = (&Path, &Waveform)> + Clone {
        self.paths.iter().map(|path| match self.senders {
            Senders::Plain(air) => (path, &air[path.from as usize]),
            Senders::Prepared(outputs) => (path, &outputs.on(path).sent),
        })
    }

    pub fn tune(&self, band: &Passband) -> Heard {
        match self.senders {
            _ if self.paths.is_empty() => Heard::default(),
            Senders::Prepared(outputs) => outputs.tune(self.channel, self.paths, band, &self.span),
            Senders::Plain(_) => self.channel.tune_plainly(self.arrivals(), band, &self.span),
        }
    }

    /// The strongest on-off keyed carrier at a tick, in dBm.
    pub fn strength(&self, tick: Tick) -> Option<f32> {
        let band = &Passband::wide(Family::OnOffKeyed);
        self.arrivals()
            .filter_map(|(path, sent)| self.channel.power_at(path, sent, band, tick))
            .reduce(f32::max)
    }
}

impl RadioContext<'_> {
    pub fn emit(&mut self, mote: MoteId, tick: Tick, kind: EventKind) {
        self.events.push(Event { tick, mote, kind });
    }

    /// Reports the air during `span` to a probe. The run then depends on all of it, whatever the radio
    /// does.
    pub fn observe_reception(&mut self, mote: MoteId, span: Range<Tick>) {
        self.read_set.has_read_everything = true;
        let mut at = span.start;
        while at < span.end {
            let level = self.heard.level_at(at);
            self.emit(mote, at, EventKind::Observed(Observation::Air(level)));
            at = self.heard.next_edge(at);
        }
    }

    /// Reports the output after its first `sent_before` entries, and the second chips within `span`.
    pub fn observe_transmission(&mut self, mote: MoteId, sent_before: usize, span: Range<Tick>) {
        let mut tell = |tick, level| {
            self.events.push(Event { tick, mote, kind: EventKind::Observed(Observation::Sending(level)) });
        };
        let entries = self.sent.since(sent_before.saturating_sub(1));
        // Only the CC1000 has second chips, and they reach the air late by its latency.
        let latency = cc1000_latency(self.antenna.channel);
        let span = span.start + latency..span.end + latency;
        for (index, &(tick, carrier)) in entries.iter().enumerate() {
            if index > 0 || sent_before == 0 {
                tell(tick, carrier.map(|carrier| carrier.level));
            }
            let chips = span.start..entries.get(index + 1).map_or(span.end, |&(next, _)| next.min(span.end));
            if let Some(carrier) = carrier.filter(|carrier| chips.contains(&carrier.second_chip())) {
                tell(carrier.second_chip(), Some(!carrier.level));
            }
        }
    }
}

/// What reaches a mote between runs, in the few ticks around now that it may already have read.
pub(crate) struct ChannelView<'a> {
    channel: &'a Channel,
    air: &'a [Waveform],
    paths: Vec<Path>,
    span: Range<Tick>,
    pub heard: Levels,
}

impl<'a> ChannelView<'a> {
    pub fn new(channel: &'a Channel, air: &'a [Waveform], id: MoteId, family: Family, now: Tick) -> Self {
        Self::during(channel, air, id, family, now - LOOK_BEHIND..now + LOOK_AHEAD)
    }

    pub fn during(
        channel: &'a Channel,
        air: &'a [Waveform],
        id: MoteId,
        family: Family,
        span: Range<Tick>,
    ) -> Self {
        let senders = (0..).zip(air).filter(|(_, sent)| !sent.is_empty());
        let paths: Vec<_> = senders.flat_map(|(sender, _)| channel.paths_from(sender, id..id + 1)).collect();
        let band = Passband::wide(family);
        let heard = Antenna { channel, paths: &paths, senders: Senders::Plain(air), span: span.clone() }
            .tune(&band)
            .levels;
        Self { channel, air, paths, span, heard }
    }

    pub fn silence(channel: &'a Channel) -> Self {
        Self { channel, air: &[], paths: Vec::new(), span: Tick(0)..Tick(0), heard: Levels::default() }
    }

    pub fn radio_context<'s>(
        &'s self,
        sent: &'s mut Waveform,
        events: &'s mut Vec<Event>,
        read_set: &'s mut ReadSet,
    ) -> RadioContext<'s> {
        let antenna = Antenna {
            channel: self.channel,
            paths: &self.paths,
            senders: Senders::Plain(self.air),
            span: self.span.clone(),
        };
        RadioContext { heard: self.heard.reader(), antenna, sent, events, read_set, start: self.span.start }
    }
}
