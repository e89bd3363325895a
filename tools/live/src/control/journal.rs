//! The latest packets and UART bytes, in bounded memory, for clients that ask after the fact.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;

use bitmote_emulator::{Event, EventKind, MoteId, Network, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_formats::text::hex;
use serde_json::{Value, json};

const MAX_PACKET_MEMORY: usize = 64 << 20;
const UART_TAIL: usize = 2048;
/// Firmware clocks a packet in, or its answer, within this time of its end.
const LONGEST_DELAY: Ticks = Ticks::from_millis(100);
/// No packet lasts longer.
const LONGEST_PACKET: Ticks = Ticks::from_millis(200);
const DEFAULT_LIMIT: usize = 1000;
const MAX_LIMIT: usize = 20_000;
const MAX_CELLS: usize = 1 << 18;
/// Collisions are looked for over at most this many links in one answer.
const MAX_ARRIVALS: usize = 500_000;

struct Packet {
    mote: MoteId,
    span: Range<Tick>,
    bytes: Vec<u8>,
    received: Vec<(Tick, MoteId)>,
    acknowledged: Option<Tick>,
}

impl Packet {
    fn weight(&self) -> usize {
        size_of::<Self>() + self.bytes.len() + self.received.len() * size_of::<(Tick, MoteId)>()
    }

    fn concerns(&self, motes: &BTreeSet<MoteId>) -> bool {
        motes.contains(&self.mote) || self.received.iter().any(|(_, id)| motes.contains(id))
    }
}

#[derive(Default)]
pub(super) struct Journal {
    /// The packets, in order of their ends.
    packets: VecDeque<Packet>,
    weight: usize,
    uart: HashMap<MoteId, VecDeque<(Tick, u8)>>,
    /// It holds nothing from this tick on.
    end: Tick,
}

impl Journal {
    pub fn take(&mut self, events: &[Event], network: &Network) {
        for &Event { tick, mote, ref kind, .. } in events {
            self.end = tick + Ticks(1);
            let mut recent =
                self.packets.iter_mut().rev().take_while(|packet| packet.span.end + LONGEST_DELAY > tick);
            match kind {
                EventKind::PacketSent { bytes, .. } | EventKind::AckSent { bytes, .. } => {
                    let Some(view) = network.mote(mote) else { continue };
                    let span = tick - view.firmware().board().air_format().air_time(bytes.len())..tick;
                    let packet =
                        Packet { mote, span, bytes: bytes.clone(), received: Vec::new(), acknowledged: None };
                    self.weight += packet.weight();
                    self.packets.push_back(packet);
                }
                EventKind::PacketReceived { bytes, .. } => {
                    let reaches = |packet: &Packet| {
                        network.graph().links_from(packet.mote, mote..mote + 1).next().is_some()
                    };
                    if let Some(packet) = recent.find(|packet| packet.bytes == *bytes && reaches(packet)) {
                        packet.received.push((tick, mote));
                        self.weight += size_of::<(Tick, MoteId)>();
                    }
                }
                EventKind::AckReceived => {
                    recent
                        .find(|packet| packet.mote == mote)
                        .into_iter()
                        .for_each(|packet| packet.acknowledged = Some(tick));
                }
                &EventKind::Uart { port: 0, byte, .. } => {
                    let tail = self.uart.entry(mote).or_default();
                    tail.drain(..(tail.len() + 1).saturating_sub(UART_TAIL));
                    tail.push_back((tick, byte));
                }
                _ => {}
            }
        }
        while self.weight > MAX_PACKET_MEMORY {
            self.weight -= self.packets.pop_front().map_or(self.weight, |packet| packet.weight());
        }
    }

    pub fn forget_from(&mut self, tick: Tick) {
        if tick >= self.end {
            return;
        }
        self.packets.truncate(self.packets.partition_point(|packet| packet.span.end < tick));
        for packet in &mut self.packets {
            packet.received.retain(|&(at, _)| at < tick);
            packet.acknowledged = packet.acknowledged.filter(|&at| at < tick);
        }
        self.uart.values_mut().for_each(|tail| tail.retain(|&(at, _)| at < tick));
        (self.weight, self.end) = (self.packets.iter().map(Packet::weight).sum(), tick);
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

    /// The packets that were on the air within `span`, with their places in the journal.
    fn during(&self, span: Range<Tick>) -> impl DoubleEndedIterator<Item = (usize, &Packet)> {
        let [first, end] = [span.start, span.end + LONGEST_PACKET]
            .map(|tick| self.packets.partition_point(|packet| packet.span.end < tick));
        (first..end)
            .map(|index| (index, &self.packets[index]))
            .filter(move |(_, packet)| packet.span.start < span.end)
    }

    /// The latest `limit`, oldest first.
    pub fn packets(
        &self,
        network: &Network,
        span: Range<Tick>,
        motes: Option<BTreeSet<MoteId>>,
        limit: Option<usize>,
    ) -> Value {
        let wanted = self
            .during(span)
            .rev()
            .filter(|(_, packet)| motes.as_ref().is_none_or(|motes| packet.concerns(motes)));
        let chosen: Vec<_> = wanted.take(limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT)).collect();
        let whole = chosen
            .iter()
            .map(|(_, packet)| packet.span.clone())
            .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
        let mut collided = whole.map(|span| self.collisions(network, span)).unwrap_or_default();
        let describe = |(index, packet): (usize, &Packet)| {
            let format = network.mote(packet.mote).map(|mote| mote.firmware().board().air_format());
            let message = format.and_then(|format| format.parse(&packet.bytes));
            json!({
                "mote": packet.mote,
                "start": packet.span.start.0,
                "end": packet.span.end.0,
                "bytes": hex(&packet.bytes, ""),
                "destination": message.and_then(|message| message.destination),
                "type": message.and_then(|message| message.kind),
                "data": message.map(|message| hex(message.data, "")),
                "received": packet.received.iter().map(|&(_, id)| id).collect::<Vec<_>>(),
                "collided": collided.remove(&index).unwrap_or_default(),
                "acknowledged": packet.acknowledged.is_some(),
            })
        };
        chosen.into_iter().rev().map(describe).collect()
    }

    /// For each packet, the motes that it reached together with another and that did not receive it.
    fn collisions(&self, network: &Network, span: Range<Tick>) -> HashMap<usize, Vec<MoteId>> {
        let senders = self
            .during(span)
            .rev()
            .filter_map(|(index, packet)| Some((index, packet, network.mote(packet.mote)?)));
        let arrivals = senders.flat_map(|(index, packet, mote)| {
            mote.links().map(move |link| (link.to, packet.span.start, index))
        });
        let mut arrivals: Vec<_> = arrivals.take(MAX_ARRIVALS).collect();
        arrivals.sort_unstable();
        arrivals.dedup();
        let mut collided = HashMap::<_, Vec<_>>::new();
        for at_one in arrivals.chunk_by(|a, b| a.0 == b.0) {
            let mut busy_until = Tick(0);
            for (place, &(receiver, start, index)) in at_one.iter().enumerate() {
                let packet = &self.packets[index];
                let is_overlapped =
                    start < busy_until || at_one.get(place + 1).is_some_and(|next| next.1 < packet.span.end);
                busy_until = busy_until.max(packet.span.end);
                if is_overlapped && packet.received.iter().all(|&(_, id)| id != receiver) {
                    collided.entry(index).or_default().push(receiver);
                }
            }
        }
        collided
    }

    /// How many packets ended in each equal part of `span`: of all motes, and sent and received by each of some.
    pub fn activity(&self, span: Range<Tick>, buckets: usize, motes: &[MoteId]) -> Result<Value, Failure> {
        if span.is_empty() || buckets == 0 || buckets.saturating_mul(motes.len() + 1) > MAX_CELLS {
            return Err(Failure::new(format_args!(
                "give a span forwards, and from 1 to {MAX_CELLS} buckets over all motes"
            )));
        }
        let rows: HashMap<_, _> = motes.iter().copied().zip(0..).collect();
        let (mut all, mut each) =
            (vec![0u32; buckets], vec![[vec![0u32; buckets], vec![0; buckets]]; motes.len()]);
        for (_, packet) in self.during(span.clone()).filter(|(_, packet)| span.contains(&packet.span.end)) {
            let bucket = (u128::from((packet.span.end - span.start).0) * buckets as u128
                / u128::from((span.end - span.start).0)) as usize;
            all[bucket] += 1;
            let parts = packet.received.iter().map(|&(_, id)| (id, 1)).chain([(packet.mote, 0)]);
            parts
                .filter_map(|(id, side)| Some((*rows.get(&id)?, side)))
                .for_each(|(row, side): (usize, usize)| each[row][side][bucket] += 1);
        }
        let each: Vec<_> =
            each.iter().map(|[sent, received]| json!({"sent": sent, "received": received})).collect();
        Ok(json!({"all": all, "motes": each}))
    }
}
