//! Frames and serial packets that are garbled, from a mote that has sent whole ones.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_emulator::tooling::{FrameKind, Judgement};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_formats::serial::{Deframer, FLAG};

use super::{Check, Symptom};
use crate::observe::judgement;

/// Anything shorter may be an acknowledgement, or a probe for the channel.
pub const LEAST_FRAME_BYTES: usize = 8;

#[derive(Clone, Default)]
struct Port {
    deframer: Deframer,
    /// When the last flag was sent, and how many bytes have followed.
    flag: Tick,
    length: usize,
    /// Whether that flag ended a packet, so that what follows need not be one.
    is_between_packets: bool,
    has_sent_packet: bool,
}

#[derive(Clone, Default)]
pub(super) struct OutputOracle {
    /// The length of the shortest packet that each mote has sent, as it was on the air.
    shortest: BTreeMap<MoteId, usize>,
    /// The motes whose frame under way holds a packet.
    whole: BTreeSet<MoteId>,
    ports: BTreeMap<(MoteId, u8), Port>,
}

impl OutputOracle {
    pub fn take(&mut self, event: &Event) -> Option<Symptom> {
        let (start, text) = match event.kind {
            EventKind::Uart { port, byte, .. } => {
                let start = self.ports.entry((event.mote, port)).or_default().take(byte, event.tick)?;
                (start, "a serial packet is garbled")
            }
            EventKind::Frame { start, ref bytes, .. } => {
                if self.whole.remove(&event.mote) {
                    let shortest = self.shortest.entry(event.mote).or_insert(bytes.len());
                    *shortest = bytes.len().min(*shortest);
                    return None;
                }
                self.shortest
                    .get(&event.mote)
                    .filter(|&&shortest| bytes.len() >= shortest.max(LEAST_FRAME_BYTES))?;
                (start, "a frame is as long as a packet, but garbled")
            }
            _ => {
                let is_packet =
                    matches!(judgement(event)?, Judgement::Sent(frame) if frame.kind == FrameKind::Packet);
                self.whole.extend(is_packet.then_some(event.mote));
                return None;
            }
        };
        Some(Symptom::new(Check::GarbledOutput, event.mote, start..event.tick + Ticks(1), text.into()))
    }
}

impl Port {
    /// Returns when the packet began, if this byte ends one that is garbled.
    fn take(&mut self, byte: u8, now: Tick) -> Option<Tick> {
        let is_whole = self.deframer.take(byte).is_some();
        if byte != FLAG {
            self.length += 1;
            return None;
        }
        self.has_sent_packet |= is_whole;
        let (start, length) = (std::mem::replace(&mut self.flag, now), std::mem::take(&mut self.length));
        let was_between = std::mem::replace(&mut self.is_between_packets, is_whole);
        (self.has_sent_packet && length > 0 && !is_whole && !was_between).then_some(start)
    }
}
