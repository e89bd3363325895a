//! What one mote's radio has lately done, and what has reached it.

use std::ops::Range;

use bitmote_snapshot::{frames as stored, store_struct};
use radio_channel::{Channel, MoteId, Tick, Ticks};

use super::need::Need;
use crate::judgement::Fate;
use crate::packet::AirFormat;
use crate::radio_state::RadioMode;

const MAX_RIVALS: usize = 4;
/// A TR1000 passes through transmit mode while its two control pins change one after the other.
const SHORTEST_SENDING: Ticks = Ticks::from_micros(10);

#[derive(Clone, Default)]
pub(super) struct RadioHistory {
    /// Whether the mote is switched off from the start, and so is in nobody's range.
    pub is_absent: bool,
    /// The last two stretches of listening, each with its frequency in kHz. One that lasts ends at `NEVER`.
    listening: [(Range<Tick>, u32); 2],
    /// The last two stretches in transmit mode.
    sending: [Range<Tick>; 2],
    /// In the order in which they began.
    arrivals: Vec<Arrival>,
    /// The packets that the mote may yet take.
    pub untaken: Vec<Untaken>,
    /// When it last took a packet, and that packet's hash if its sender had not yet finished it.
    pub last_taken: (Tick, Option<u64>),
    pub last_acknowledged: Tick,
    /// The end of the last packet that it sent.
    pub last_sent: Tick,
}

/// A transmission within range. Senders are indices.
#[derive(Clone)]
pub(super) struct Arrival {
    pub sender: u32,
    pub span: Range<Tick>,
    pub kilohertz: u32,
    pub dbm: f32,
    pub has_gain: bool,
    pub is_perfect: bool,
}

#[derive(Clone)]
pub(super) struct Untaken {
    pub sender: u32,
    /// The part of the frame that a receiver needs, up to the packet's end.
    pub span: Range<Tick>,
    pub hash: u64,
    pub fate: Fate,
}

fn overlap(a: &Range<Tick>, b: &Range<Tick>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

impl RadioHistory {
    /// The radio leaves its mode at `at`, and is in the new one from `ready`.
    pub fn switch(&mut self, at: Tick, mode: RadioMode, ready: Tick, kilohertz: u32) {
        let is_sending = self.sending[1].end == Tick::NEVER;
        self.listening[1].0.end = self.listening[1].0.end.min(at);
        match (is_sending, mode == RadioMode::Transmit) {
            (true, false) if at - self.sending[1].start < SHORTEST_SENDING => {
                self.sending[1] = self.sending[0].clone()
            }
            (true, false) => self.sending[1].end = at,
            (false, true) => self.sending = [self.sending[1].clone(), at..Tick::NEVER],
            _ => {}
        }
        if mode == RadioMode::Receive {
            let kept = usize::from(!self.listening[1].0.is_empty());
            self.listening = [self.listening[kept].clone(), (ready.max(at)..Tick::NEVER, kilohertz)];
        }
    }

    /// An arrival is kept while it overlaps one that is still under way.
    pub fn begin_arrival(&mut self, arrival: Arrival) {
        let ended = self.arrivals.iter().take_while(|known| known.span.end != Tick::NEVER).count();
        let oldest = self.arrivals.get(ended).unwrap_or(&arrival).span.start;
        self.arrivals.extract_if(..ended, |known| known.span.end <= oldest).for_each(drop);
        self.arrivals.push(arrival);
    }

    pub fn end_arrival(&mut self, sender: u32, span: Range<Tick>) {
        if let Some(index) = self.find(sender, span.start) {
            self.arrivals[index].span.end = span.end;
        }
    }

    pub fn arrival_from(&self, sender: u32, start: Tick) -> Option<&Arrival> {
        self.find(sender, start).map(|index| &self.arrivals[index])
    }

    fn find(&self, sender: u32, start: Tick) -> Option<usize> {
        let begun = self.arrivals.partition_point(|arrival| arrival.span.start <= start);
        self.arrivals[..begun].iter().rposition(|arrival| arrival.sender == sender)
    }

    pub fn forget_untaken(&mut self, now: Tick, kept_for: Ticks) {
        self.untaken.retain(|packet| packet.span.end + kept_for > now);
    }

    /// What the radio and the other senders did to a frame. If neither spoilt it, it is not yet taken.
    pub fn fate_of(
        &self,
        frame: &Arrival,
        need: &Need,
        format: AirFormat,
        channel: &Channel,
    ) -> (Fate, Vec<MoteId>) {
        let span = &need.heard;
        let heard = self.listening.iter().find(|(listened, kilohertz)| {
            let is_long_enough = match need.is_tone {
                true => overlap(listened, span),
                false => listened.start <= span.start && listened.end >= span.end,
            };
            is_long_enough && format.hears(*kilohertz, frame.kilohertz)
        });
        let Some(&(_, kilohertz)) = heard else {
            let was_sending = self.sending.iter().any(|sending| overlap(sending, span));
            return (if was_sending { Fate::BusySending } else { Fate::RadioOff }, Vec::new());
        };
        let is_rival = |other: &&Arrival| {
            other.sender != frame.sender
                && overlap(&other.span, span)
                && format.hears(kilohertz, other.kilohertz)
        };
        let rivals = self.arrivals.iter().filter(is_rival);
        let Some(first) = rivals.clone().next() else { return (Fate::NotTaken, Vec::new()) };
        // A receiver that has begun on a weaker frame stays with it.
        let is_first = first.span.start >= frame.span.start || !format.has_fifo();
        let (band, others) = (format.band(kilohertz), rivals.clone().map(|other| other.dbm));
        let has_gain = || frame.has_gain || rivals.clone().any(|other| other.has_gain);
        // Gains can only help, and take long to look for.
        let is_heard = |has_gain| channel.is_heard_through(&band, frame.dbm, others.clone(), has_gain);
        if is_first && is_heard(true) && is_heard(has_gain()) {
            return (Fate::NotTaken, Vec::new());
        }
        let mut rivals: Vec<_> =
            rivals.take(MAX_RIVALS).map(|other| channel.ids().id_at(other.sender as usize)).collect();
        rivals.sort_unstable();
        rivals.dedup();
        (Fate::Collided, rivals)
    }

    /// Whether every sender that it names is one of so many motes.
    pub fn fits(&self, motes: usize) -> bool {
        let senders = self.arrivals.iter().map(|arrival| arrival.sender);
        senders.chain(self.untaken.iter().map(|packet| packet.sender)).all(|sender| (sender as usize) < motes)
    }
}

store_struct!(RadioHistory as stored::RadioHistory {
    is_absent, listening, sending, arrivals, untaken, last_taken, last_acknowledged, last_sent,
});

store_struct!(Arrival as stored::Arrival { sender, span, kilohertz, dbm, has_gain, is_perfect });

store_struct!(Untaken as stored::Untaken { sender, span, hash, fate });
