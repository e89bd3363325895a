//! Each mote's totals, counted from its events.

use bitmote_emulator::tooling::{Fate, FrameKind, Judgement};
use bitmote_emulator::{Event, EventKind};
use bitmote_formats::typed::{Encoding, Scalar};
use bitmote_scenario::PerMote;

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub sent: u64,
    pub acknowledged: u64,
    pub received: u64,
    pub frames: u64,
    /// The packets sent that said that they wanted an acknowledgement.
    pub asked: u64,
    /// What became of the frames in its range, other than acknowledgements, in the order of [`Fate::ALL`].
    pub fates: [u64; Fate::ALL.len()],
    /// How much of the mote's UART log lies in the past.
    pub(crate) uart_bytes: usize,
}

/// A total that conditions and metrics can name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counter {
    FramesSent,
    PacketsSent,
    PacketsReceived,
    PacketsAcknowledged,
}

impl Counter {
    pub const SCALAR: Scalar = Scalar::new(8, Encoding::Unsigned);

    pub fn named(name: &str) -> Option<Self> {
        match name {
            "frames_sent" => Some(Self::FramesSent),
            "packets_sent" => Some(Self::PacketsSent),
            "packets_received" => Some(Self::PacketsReceived),
            "packets_acknowledged" => Some(Self::PacketsAcknowledged),
            _ => None,
        }
    }

    pub fn raised_by(event: &Event) -> Option<Self> {
        match event.kind {
            EventKind::Frame { .. } => Some(Self::FramesSent),
            EventKind::PacketSent { .. } => Some(Self::PacketsSent),
            EventKind::PacketReceived { .. } => Some(Self::PacketsReceived),
            EventKind::AckReceived => Some(Self::PacketsAcknowledged),
            _ => None,
        }
    }

    pub fn of(self, totals: &Totals) -> u64 {
        let mut totals = *totals;
        *self.within(&mut totals)
    }

    fn within(self, totals: &mut Totals) -> &mut u64 {
        match self {
            Self::FramesSent => &mut totals.frames,
            Self::PacketsSent => &mut totals.sent,
            Self::PacketsReceived => &mut totals.received,
            Self::PacketsAcknowledged => &mut totals.acknowledged,
        }
    }
}

pub type RunCounters = PerMote<Totals>;

/// The bytes that each mote has sent on its first UART. A checkpoint holds only their number, so a run that
/// goes back writes over the bytes after that.
pub(crate) type UartLogs = PerMote<Vec<u8>>;

pub(crate) fn count(events: &[Event], counters: &mut RunCounters, mut logs: Option<&mut UartLogs>) {
    for event in events {
        if let Some(counter) = Counter::raised_by(event) {
            *counter.within(&mut counters[event.mote]) += 1;
        }
        match (&event.kind, &mut logs) {
            (EventKind::Judged(judgement), _) => count_fates(event, judgement, counters),
            (&EventKind::Uart { port: 0, byte, .. }, Some(logs)) => {
                let (log, length) = (&mut logs[event.mote], &mut counters[event.mote].uart_bytes);
                match log.get_mut(*length) {
                    Some(old) => *old = byte,
                    None => log.push(byte),
                }
                *length += 1;
            }
            _ => {}
        }
    }
}

fn count_fates(event: &Event, judgement: &Judgement, counters: &mut RunCounters) {
    match *judgement {
        Judgement::Sent(ref frame) if frame.kind != FrameKind::Acknowledgement => {
            counters[event.mote].asked += u64::from(frame.asks_for_acknowledgement);
            frame.fates.iter().for_each(|at| counters[at.mote].fates[at.fate as usize] += 1);
        }
        Judgement::Revised { receiver, was, is, .. } => {
            let fates = &mut counters[receiver].fates;
            fates[was as usize] = fates[was as usize].saturating_sub(1);
            fates[is as usize] += 1;
        }
        _ => {}
    }
}

impl Totals {
    /// Each fate's name and count.
    pub fn named_fates(&self) -> std::collections::BTreeMap<&'static str, u64> {
        Fate::ALL.map(Fate::name).into_iter().zip(self.fates).collect()
    }
}
