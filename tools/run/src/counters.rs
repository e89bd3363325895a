//! Each mote's totals, counted from its events.

use bitmote_emulator::tooling::{Fate, FrameKind, Judgement};
use bitmote_emulator::{Event, EventKind};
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

pub type RunCounters = PerMote<Totals>;

/// The bytes that each mote has sent on its first UART. A checkpoint holds only their number, so a run that
/// goes back writes over the bytes after that.
pub(crate) type UartLogs = PerMote<Vec<u8>>;

pub(crate) fn count(events: &[Event], counters: &mut RunCounters, mut logs: Option<&mut UartLogs>) {
    for event in events {
        match (&event.kind, &mut logs) {
            (EventKind::PacketSent { .. }, _) => counters[event.mote].sent += 1,
            (EventKind::AckReceived, _) => counters[event.mote].acknowledged += 1,
            (EventKind::PacketReceived { .. }, _) => counters[event.mote].received += 1,
            (EventKind::Frame { .. }, _) => counters[event.mote].frames += 1,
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
