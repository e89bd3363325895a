//! Decides what became of each frame at each mote in range. Every report and check takes its answer from here.
//!
//! It reads the published events, in order, and so cannot affect a run or depend on the engine.

mod need;
mod radio;

use std::collections::BTreeMap;

use bitmote_snapshot::{frames as stored, store_struct};
use need::Need;
use radio::{Arrival, RadioHistory, Untaken};
use radio_channel::{Carrier, Cells, Channel, Modulation, Tick, Ticks};
use xxhash_rust::xxh3::xxh3_64;

use crate::air::cc1000_latency;
use crate::event::{Event, EventKind, RadioChange};
use crate::judgement::{Fate, FateAt, FrameKind, JudgedFrame, Judgement};
use crate::mote::Mote;
use crate::packet::AirFormat;
use crate::radio_state::RadioMode;

/// Firmware reads a frame from a FIFO or a frame buffer within this time.
const TAKEN_WITHIN: Ticks = Ticks::from_millis(250);
/// A short frame that begins within so many byte times of a packet's reception answers that packet.
const ANSWERED_WITHIN_BYTES: u64 = 8;
const LONGEST_ANSWER_BYTES: usize = 16;
/// Without a FIFO, firmware takes a packet within so many byte times of its end.
const TAKEN_WITHIN_BYTES: u64 = 4;

#[derive(Clone, Default)]
pub(crate) struct Fates {
    /// By the motes' indices, as are all motes here.
    radios: Vec<RadioHistory>,
    on_air: BTreeMap<u32, OnAir>,
}

/// A transmission under way.
#[derive(Clone)]
struct OnAir {
    start: Tick,
    carrier: Carrier,
    receivers: Vec<u32>,
    /// The bytes of an IEEE 802.15.4 acknowledgement, once it is known to be one.
    acknowledgement: Option<Vec<u8>>,
    /// When its bit cells began, in ticks after its start, once it has ended.
    cells: Vec<u32>,
}

/// The channel, and the format of each mote that has a radio.
pub(crate) struct Site<'a> {
    pub channel: &'a Channel,
    pub formats: Vec<Option<AirFormat>>,
    /// In dBm, of each radio that hears less than others of its format.
    pub sensitivities: Vec<Option<f32>>,
}

impl Site<'_> {
    fn id_of(&self, index: u32) -> u32 {
        self.channel.ids().id_at(index as usize)
    }

    /// Only a mote with a radio sends or takes a frame.
    fn format_of(&self, index: u32) -> AirFormat {
        self.formats[index as usize].unwrap_or(AirFormat::Mica)
    }

    fn can_hear(&self, index: u32, format: AirFormat, dbm: f32) -> bool {
        self.formats[index as usize] == Some(format)
            && self.sensitivities[index as usize].is_none_or(|least| dbm >= least)
    }

    /// A CC2420 may decrypt a packet before firmware reads it, so only its length and header tell which it is.
    fn hash_of(&self, index: u32, bytes: &[u8]) -> u64 {
        let format = Some(self.format_of(index)).filter(|&format| format == AirFormat::Ieee802154);
        let payload = format.and_then(|format| format.parse(bytes)).map_or(0, |message| message.data.len());
        xxh3_64(&bytes[..bytes.len() - payload]) ^ payload as u64
    }

    /// From a packet's event to the middle of its last bit at the antenna. A CC1000 begins to send a bit only once
    /// it has clocked that bit in.
    fn latency_of(&self, index: u32) -> Ticks {
        match self.format_of(index) {
            AirFormat::Mica2 => Ticks(cc1000_latency(self.channel).0 + AirFormat::Mica2.bit_time().0 / 2),
            _ => Ticks(0),
        }
    }

    fn byte_times(&self, index: u32, count: u64) -> Ticks {
        Ticks(8 * count * self.format_of(index).bit_time().0)
    }
}

impl OnAir {
    fn is_damaged(&self, site: &Site, sender: u32, receiver: u32, span: &std::ops::Range<Tick>) -> bool {
        let cells = self.cells.iter().map(|&offset| self.start + Ticks(offset.into()));
        let band = site.format_of(sender).whole_band();
        let mut links = site.channel.reach(sender, receiver..receiver + 1, &self.carrier, &band);
        links.any(|link| site.channel.damages(&link, cells.clone().filter(|cell| span.contains(cell))))
    }
}

impl Fates {
    /// It knows nothing of what the motes did before `now`. A mote that boots at `never` is absent.
    pub fn new(motes: &[Mote], now: Tick, never: Tick) -> Self {
        let radio = |mote: &Mote| {
            let (mut radio, status) = (RadioHistory::default(), mote.board.radio());
            radio.is_absent = mote.clock().boot >= never;
            if !mote.has_stopped() {
                radio.switch(now.min(status.ready), status.mode, status.ready, status.kilohertz);
            }
            radio
        };
        Self { radios: motes.iter().map(radio).collect(), on_air: BTreeMap::new() }
    }

    /// Whether it is about exactly so many motes.
    pub fn fits(&self, motes: usize) -> bool {
        let mut named = self.on_air.iter().flat_map(|(sender, frame)| frame.receivers.iter().chain([sender]));
        self.radios.len() == motes
            && self.radios.iter().all(|radio| radio.fits(motes))
            && named.all(|&index| (index as usize) < motes)
    }

    /// Adds the event to `shown` unless it serves only this code, and then the judgements that it leads to.
    pub fn take(&mut self, event: Event, site: &Site, shown: &mut Vec<Event>) {
        let (tick, mote, first) = (event.tick, event.mote, shown.len());
        let is_relevant = !matches!(
            event.kind,
            EventKind::Observed(_) | EventKind::Logged(_) | EventKind::Leds { .. } | EventKind::Uart { .. }
        );
        let Some(index) = site.channel.ids().index_of(mote).filter(|_| is_relevant) else {
            return shown.push(event);
        };
        let (index, radio) = (index as u32, &mut self.radios[index]);
        let mut tell =
            |judgement| shown.push(Event { tick, mote, kind: EventKind::Judged(Box::new(judgement)) });
        match event.kind {
            EventKind::Radio(change) => return self.follow(index, tick, change, site),
            EventKind::Halted | EventKind::PowerOff { .. } => radio.switch(tick, RadioMode::Sleep, tick, 0),
            EventKind::PowerOn => radio.is_absent = false,
            EventKind::AckReceived => {
                radio.last_acknowledged = tick;
                tell(Judgement::Acknowledged { end: radio.last_sent });
            }
            EventKind::AckSent { ref bytes, .. } => {
                self.on_air.entry(index).and_modify(|frame| frame.acknowledgement = Some(bytes.clone()));
            }
            EventKind::PacketSent { ref bytes, .. } => tell(self.judge_packet(index, tick, bytes, site)),
            EventKind::PacketReceived { ref bytes } => {
                self.note_taken(index, tick, bytes, site).into_iter().for_each(tell)
            }
            EventKind::Frame { ref bytes, .. } => self.end_frame(index, tick, bytes, site, tell),
            _ => {}
        }
        shown.insert(first, event);
    }

    fn follow(&mut self, index: u32, at: Tick, change: RadioChange, site: &Site) {
        match change {
            RadioChange::Mode { mode, ready, kilohertz } => {
                self.radios[index as usize].switch(at, mode, ready, kilohertz)
            }
            RadioChange::Began { since, kilohertz, power_dbm_bits } => {
                let (format, mut receivers) = (site.format_of(index), Vec::new());
                let modulation = Modulation { family: format.family(), kilohertz, ..Modulation::default() };
                let power_dbm = f32::from_bits(power_dbm_bits);
                let carrier = Carrier { level: true, cells: Cells::Timed(at), power_dbm, since, modulation };
                let (everyone, band) = (0..self.radios.len() as u32, format.whole_band());
                for link in site.channel.reach(index, everyone, &carrier, &band) {
                    let (to, dbm, has_gain, is_perfect) =
                        (link.path.to, link.dbm, link.has_gain, link.is_perfect);
                    let radio = &mut self.radios[to as usize];
                    if site.can_hear(to, format, dbm) && !radio.is_absent && receivers.last() != Some(&to) {
                        radio.begin_arrival(Arrival {
                            sender: index,
                            span: at..Tick::NEVER,
                            kilohertz,
                            dbm,
                            has_gain,
                            is_perfect,
                        });
                        receivers.push(to);
                    }
                }
                let frame = OnAir { start: at, carrier, receivers, acknowledgement: None, cells: Vec::new() };
                self.on_air.insert(index, frame);
            }
            RadioChange::Ended { cells } => {
                self.on_air.entry(index).and_modify(|frame| frame.cells = cells);
            }
        }
    }

    /// A packet is judged at its last bit. Its fates are revised as motes take it, and once its bits are known.
    fn judge_packet(&mut self, sender: u32, end: Tick, bytes: &[u8], site: &Site) -> Judgement {
        let (format, hash, mut byte) =
            (site.format_of(sender), site.hash_of(sender, bytes), site.byte_times(sender, 1));
        let previous = std::mem::replace(&mut self.radios[sender as usize].last_sent, end);
        let (frame, usual_start) = (self.on_air.get(&sender), end - format.air_time(bytes.len()));
        let start = frame.map_or(usual_start, |frame| frame.start.max(previous));
        // A receiver can do without the start of a preamble.
        let lead = site.byte_times(sender, if format == AirFormat::Ieee802154 { 3 } else { 5 });
        let mut needed = (usual_start + lead).max(start);
        if format.is_open() {
            // Its rate is known only from its length.
            byte = Ticks((end - start).0 * byte.0 / format.air_time(bytes.len()).0);
            needed = start + byte;
        }
        let (need, mut fates) =
            (Need { heard: needed..end - byte, intact: needed..end, is_tone: false }, Vec::new());
        for &receiver in frame.map_or(&[][..], |frame| &frame.receivers) {
            let radio = &mut self.radios[receiver as usize];
            let Some(arrival) = frame.and_then(|frame| radio.arrival_from(sender, frame.start)) else {
                continue;
            };
            let (mut fate, mut rivals) = radio.fate_of(arrival, &need, format, site.channel);
            // A receiver whose SPI runs ahead of the sender's has the last bit a little earlier.
            if radio.last_taken.1 == Some(hash) && radio.last_taken.0 + byte > end {
                (fate, rivals, radio.last_taken.1) = (Fate::Received, Vec::new(), None);
            } else {
                radio.forget_untaken(end, TAKEN_WITHIN);
                radio.untaken.push(Untaken { sender, span: need.intact.clone(), hash, fate });
            }
            fates.push(FateAt { mote: site.id_of(receiver), fate, rivals });
        }
        let (kind, asks_for_acknowledgement) = (FrameKind::Packet, format.asks_for_acknowledgement(bytes));
        Judgement::Sent(JudgedFrame { start, kind, bytes: bytes.into(), asks_for_acknowledgement, fates })
    }

    fn note_taken(&mut self, receiver: u32, at: Tick, bytes: &[u8], site: &Site) -> Option<Judgement> {
        let (radio, hash) = (&mut self.radios[receiver as usize], site.hash_of(receiver, bytes));
        // Without a FIFO, a packet is taken as it arrives, so an earlier copy of it is not this one.
        let has_fifo = site.format_of(receiver).has_fifo();
        let on_the_fly = Ticks(site.byte_times(receiver, TAKEN_WITHIN_BYTES).0 + site.channel.delay().0);
        radio.forget_untaken(at, if has_fifo { TAKEN_WITHIN } else { on_the_fly });
        let copies = radio.untaken.iter().enumerate().filter(|(_, packet)| packet.hash == hash);
        let place = copies.max_by_key(|(_, packet)| packet.fate == Fate::NotTaken).map(|(place, _)| place);
        radio.last_taken = (at, place.is_none().then_some(hash));
        let Untaken { sender, span, fate: was, .. } = radio.untaken.remove(place?);
        let (sender, receiver) = (site.id_of(sender), site.id_of(receiver));
        Some(Judgement::Revised { sender, end: span.end, receiver, was, is: Fate::Received })
    }

    fn end_frame(
        &mut self,
        sender: u32,
        end: Tick,
        bytes: &[u8],
        site: &Site,
        mut tell: impl FnMut(Judgement),
    ) {
        let Some(frame) = self.on_air.remove(&sender) else { return };
        frame
            .receivers
            .iter()
            .for_each(|&receiver| self.radios[receiver as usize].end_arrival(sender, frame.start..end));
        if self.radios[sender as usize].last_sent <= frame.start {
            return tell(Judgement::Sent(self.judge_undecoded(sender, &frame, end, bytes, site)));
        }
        for &receiver in &frame.receivers {
            let radio = &mut self.radios[receiver as usize];
            let may_be_damaged =
                radio.arrival_from(sender, frame.start).is_some_and(|arrival| !arrival.is_perfect);
            for packet in radio.untaken.iter_mut().filter(|_| may_be_damaged) {
                let is_own = packet.sender == sender && packet.span.end > frame.start;
                if is_own
                    && packet.fate == Fate::NotTaken
                    && frame.is_damaged(
                        site,
                        sender,
                        receiver,
                        &(packet.span.start..packet.span.end + site.latency_of(sender)),
                    )
                {
                    let (sender, receiver) = (site.id_of(sender), site.id_of(receiver));
                    let was = std::mem::replace(&mut packet.fate, Fate::Damaged);
                    tell(Judgement::Revised {
                        sender,
                        end: packet.span.end,
                        receiver,
                        was,
                        is: Fate::Damaged,
                    });
                }
            }
        }
    }

    fn judge_undecoded(
        &self,
        sender: u32,
        frame: &OnAir,
        end: Tick,
        bytes: &[u8],
        site: &Site,
    ) -> JudgedFrame {
        let (format, taken_at) = (site.format_of(sender), self.radios[sender as usize].last_taken.0);
        let is_answer = matches!(format, AirFormat::Mica | AirFormat::Mica2)
            && bytes.len() <= LONGEST_ANSWER_BYTES
            && taken_at > Tick(0)
            && taken_at + site.byte_times(sender, ANSWERED_WITHIN_BYTES) > frame.start;
        let is_acknowledgement = is_answer || frame.acknowledgement.is_some();
        let need = Need::of_undecoded(format, frame.start..end, bytes);
        let judge = |&receiver: &u32| {
            let (radio, mote) = (&self.radios[receiver as usize], site.id_of(receiver));
            let arrival = radio.arrival_from(sender, frame.start)?;
            let (fate, rivals) = match radio.fate_of(arrival, &need, format, site.channel) {
                _ if is_acknowledgement && radio.last_acknowledged > frame.start => {
                    (Fate::Received, Vec::new())
                }
                (Fate::NotTaken, none) => {
                    let is_damaged =
                        !arrival.is_perfect && frame.is_damaged(site, sender, receiver, &need.intact);
                    (if is_damaged { Fate::Damaged } else { Fate::Received }, none)
                }
                spoilt => spoilt,
            };
            Some(FateAt { mote, fate, rivals })
        };
        JudgedFrame {
            start: frame.start,
            kind: if is_acknowledgement { FrameKind::Acknowledgement } else { FrameKind::Unknown },
            bytes: frame.acknowledgement.clone().unwrap_or_else(|| bytes.into()),
            asks_for_acknowledgement: false,
            fates: frame.receivers.iter().filter_map(judge).collect(),
        }
    }
}

store_struct!(Fates as stored::Fates { radios, on_air });

store_struct!(OnAir as stored::OnAir { start, carrier, receivers, acknowledgement, cells });
