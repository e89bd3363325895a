//! Each mote's totals, counted from its events.

use bitmote_emulator::{Event, EventKind};
use bitmote_scenario::PerMote;

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub sent: u64,
    pub acknowledged: u64,
    pub received: u64,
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
