//! The latest frames and UART bytes, in bounded memory, for clients that ask after the fact.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;

use bitmote_emulator::tooling::{AirFormat, Fate, FrameKind, JudgedFrame, Judgement};
use bitmote_emulator::{Event, EventKind, MoteId, Network, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_formats::messages::{Decoded, MessageDecoder};
use bitmote_formats::text::hex;
use serde_json::{Map, Value, json};

use super::logbook::Logbook;

const MAX_FRAME_MEMORY: usize = 64 << 20;
const UART_TAIL: usize = 2048;
const DEFAULT_LIMIT: usize = 1000;
const MAX_LIMIT: usize = 20_000;
const MAX_CELLS: usize = 1 << 18;
/// One answer lists frames until they have this many fates in all.
const MAX_FATES: usize = 500_000;

struct Frame {
    mote: MoteId,
    end: Tick,
    judged: JudgedFrame,
    /// A MICA's or MICA2's acknowledgement says nothing but that, so it shows only as its packet's `acknowledged`.
    is_bare_answer: bool,
    /// When each fate was revised, at which place in the list, and what it was before.
    revisions: Vec<(Tick, usize, Fate)>,
    acknowledged: Option<Tick>,
}

impl Frame {
    fn weight(&self) -> usize {
        let per_fate =
            size_of_val(&self.judged.fates[..]) + self.judged.fates.len() * size_of::<(Tick, usize, Fate)>();
        size_of::<Self>() + self.judged.bytes.len() + per_fate
    }

    fn motes_where(&self, fate: Fate) -> impl Iterator<Item = MoteId> {
        self.judged.fates.iter().filter(move |at| at.fate == fate).map(|at| at.mote)
    }

    fn concerns(&self, motes: &BTreeSet<MoteId>, takes_any_fate: bool) -> bool {
        let mut reached = self.judged.fates.iter().filter(|at| takes_any_fate || at.fate == Fate::Received);
        motes.contains(&self.mote) || reached.any(|at| motes.contains(&at.mote))
    }

    fn describe(&self, network: &Network, decoder: &MessageDecoder) -> Value {
        let JudgedFrame { start, kind, ref bytes, ref fates, .. } = self.judged;
        let format = network.mote(self.mote).and_then(|mote| mote.firmware().design().air_format());
        let is_decoded = kind != FrameKind::Unknown && !self.is_bare_answer;
        let message = format.filter(|_| is_decoded).and_then(|format| format.parse(bytes));
        let decoded = decoder.on_air(bytes).filter(|_| kind == FrameKind::Packet);
        let collisions = fates.iter().filter(|at| at.fate == Fate::Collided);
        let mut described = json!({
            "mote": self.mote,
            "start": start.0,
            "end": self.end.0,
            "kind": kind.name(),
            "bytes": hex(bytes, ""),
            "destination": message.and_then(|message| message.destination),
            "type": message.and_then(|message| message.kind),
            "data": message.map(|message| hex(message.data, "")),
            "message": decoded.as_ref().map(describe_message),
            "collided_with": Map::from_iter(collisions.map(|at| (at.mote.to_string(), json!(at.rivals)))),
            "acknowledged": self.acknowledged.is_some(),
        });
        Fate::ALL.into_iter().for_each(|fate| described[fate.name()] = self.motes_where(fate).collect());
        described
    }
}

fn describe_message(decoded: &Decoded) -> Value {
    let mut described = json!(decoded);
    (described["payload"], described["text"]) =
        (hex(&decoded.payload, "").into(), decoded.to_string().into());
    described
}

#[derive(Default)]
pub(super) struct Journal {
    /// The frames, in order of their ends.
    frames: VecDeque<Frame>,
    weight: usize,
    /// No frame has lasted longer.
    longest: Ticks,
    uart: HashMap<MoteId, VecDeque<(Tick, u8)>>,
    /// It holds nothing from this tick on.
    end: Tick,
}

/// Which frames a client asks for.
pub(super) struct Selection {
    pub span: Range<Tick>,
    pub motes: Option<BTreeSet<MoteId>>,
    pub limit: Option<usize>,
    pub has_bare_answers: bool,
    /// Whether a frame concerns every mote in its range, or only those that received it.
    pub takes_any_fate: bool,
}

impl Journal {
    pub fn take(&mut self, events: &[Event], network: &Network) {
        for &Event { tick, mote, ref kind, .. } in events {
            self.end = tick + Ticks(1);
            match kind {
                EventKind::Judged(judgement) => self.take_judgement(tick, mote, judgement, network),
                &EventKind::Uart { port: 0, byte, .. } => {
                    let tail = self.uart.entry(mote).or_default();
                    tail.drain(..(tail.len() + 1).saturating_sub(UART_TAIL));
                    tail.push_back((tick, byte));
                }
                _ => {}
            }
        }
        while self.weight > MAX_FRAME_MEMORY {
            self.weight -= self.frames.pop_front().map_or(self.weight, |frame| frame.weight());
        }
    }

    fn take_judgement(&mut self, tick: Tick, mote: MoteId, judgement: &Judgement, network: &Network) {
        match *judgement {
            Judgement::Sent(ref judged) => {
                let format = network.mote(mote).and_then(|mote| mote.firmware().design().air_format());
                let is_bare_answer = judged.kind == FrameKind::Acknowledgement
                    && !format.is_some_and(AirFormat::has_ack_frames);
                let (judged, revisions) = (judged.clone(), Vec::new());
                let frame = Frame { mote, end: tick, judged, is_bare_answer, revisions, acknowledged: None };
                (self.weight, self.longest) =
                    (self.weight + frame.weight(), self.longest.max(tick - frame.judged.start));
                self.frames.push_back(frame);
            }
            Judgement::Revised { sender, end, receiver, was, is } => {
                if let Some(frame) = self.find(sender, end)
                    && let Ok(place) = frame.judged.fates.binary_search_by_key(&receiver, |at| at.mote)
                {
                    frame.judged.fates[place].fate = is;
                    frame.revisions.push((tick, place, was));
                }
            }
            Judgement::Acknowledged { end } => {
                self.find(mote, end).into_iter().for_each(|frame| frame.acknowledged = Some(tick))
            }
        }
    }

    fn find(&mut self, sender: MoteId, end: Tick) -> Option<&mut Frame> {
        let first = self.frames.partition_point(|frame| frame.end < end);
        self.frames.range_mut(first..).take_while(|frame| frame.end == end).find(|frame| frame.mote == sender)
    }

    pub fn forget_from(&mut self, tick: Tick) {
        if tick >= self.end {
            return;
        }
        self.frames.truncate(self.frames.partition_point(|frame| frame.end < tick));
        for frame in &mut self.frames {
            while let Some((_, place, was)) = frame.revisions.pop_if(|&mut (at, ..)| at >= tick) {
                frame.judged.fates[place].fate = was;
            }
            frame.acknowledged = frame.acknowledged.filter(|&at| at < tick);
        }
        self.uart.values_mut().for_each(|tail| tail.retain(|&(at, _)| at < tick));
        (self.weight, self.end) = (self.frames.iter().map(Frame::weight).sum(), tick);
    }

    pub fn uart(&self, mote: MoteId, before: Tick) -> Vec<u8> {
        self.uart
            .get(&mote)
            .into_iter()
            .flatten()
            .filter(|&&(at, _)| at < before)
            .map(|&(_, byte)| byte)
            .collect()
    }

    /// The frames that were on the air within `span`.
    fn during(&self, span: Range<Tick>, has_bare_answers: bool) -> impl DoubleEndedIterator<Item = &Frame> {
        let [first, end] = [span.start, span.end + self.longest + Ticks(1)]
            .map(|tick| self.frames.partition_point(|frame| frame.end < tick));
        let frames = self.frames.range(first..end.max(first));
        frames
            .filter(move |frame| frame.judged.start < span.end && (has_bare_answers || !frame.is_bare_answer))
    }

    /// The latest of a selection, oldest first.
    pub fn frames(&self, network: &Network, logbook: &Logbook, selection: Selection) -> Value {
        let Selection { span, motes, limit, has_bare_answers, takes_any_fate } = selection;
        let latest = self.during(span, has_bare_answers).rev();
        let wanted =
            latest.filter(|frame| motes.as_ref().is_none_or(|motes| frame.concerns(motes, takes_any_fate)));
        let mut fates = 0;
        let chosen = wanted.take(limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT)).take_while(|frame| {
            let has_room = fates < MAX_FATES;
            fates += frame.judged.fates.len();
            has_room
        });
        Vec::from_iter(chosen)
            .into_iter()
            .rev()
            .map(|frame| frame.describe(network, logbook.decoder(frame.mote)))
            .collect()
    }

    /// How many frames ended in each equal part of `span`: of all motes, and sent and received by each of some.
    pub fn activity(&self, span: Range<Tick>, buckets: usize, motes: &[MoteId]) -> Result<Value, Failure> {
        if span.is_empty() || buckets == 0 || buckets.saturating_mul(motes.len() + 1) > MAX_CELLS {
            return Err(Failure::new(format_args!(
                "give a span forwards, and from 1 to {MAX_CELLS} buckets over all motes"
            )));
        }
        let rows: HashMap<_, _> = motes.iter().copied().zip(0..).collect();
        let (mut all, mut each) =
            (vec![0u32; buckets], vec![[vec![0u32; buckets], vec![0; buckets]]; motes.len()]);
        for frame in self.during(span.clone(), false).filter(|frame| span.contains(&frame.end)) {
            let bucket = (u128::from((frame.end - span.start).0) * buckets as u128
                / u128::from((span.end - span.start).0)) as usize;
            all[bucket] += 1;
            let parts = frame.motes_where(Fate::Received).map(|id| (id, 1)).chain([(frame.mote, 0)]);
            parts
                .filter_map(|(id, side)| Some((*rows.get(&id)?, side)))
                .for_each(|(row, side): (usize, usize)| each[row][side][bucket] += 1);
        }
        let each: Vec<_> =
            each.iter().map(|[sent, received]| json!({"sent": sent, "received": received})).collect();
        Ok(json!({"all": all, "motes": each}))
    }
}
