//! `--events`: JSON Lines.

use std::io::{self, Write};

use bitmote_emulator::{Event, EventKind, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::text::hex;
use serde::Serialize;

use super::Recorder;

pub(super) struct EventLog(pub Writer);

pub const NAMES: [&str; 15] = [
    "leds",
    "uart",
    "uart1",
    "packet_sent",
    "packet_received",
    "ack_sent",
    "ack_received",
    "watchdog_reset",
    "warning",
    "fault",
    "halted",
    "battery_empty",
    "power_off",
    "power_on",
    "frame",
];

#[derive(Serialize)]
pub struct Line<'a> {
    tick: u64,
    mote: u32,
    event: &'static str,
    #[serde(flatten)]
    details: Option<Details<'a>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Details<'a> {
    Leds { red: bool, green: bool, yellow: bool },
    Byte { byte: u8 },
    Bytes { bytes: String },
    Frame { start: u64, bytes: String },
    Trouble { message: &'a str, address: u32 },
}

/// `None` for what only the tools see.
pub fn name(kind: &EventKind) -> Option<&'static str> {
    Some(match kind {
        EventKind::Leds { .. } => "leds",
        EventKind::Uart { port: 0, .. } => "uart",
        EventKind::Uart { .. } => "uart1",
        EventKind::PacketSent { .. } => "packet_sent",
        EventKind::PacketReceived { .. } => "packet_received",
        EventKind::AckSent { .. } => "ack_sent",
        EventKind::AckReceived => "ack_received",
        EventKind::WatchdogReset => "watchdog_reset",
        EventKind::Warning { .. } => "warning",
        EventKind::Fault { .. } => "fault",
        EventKind::Halted => "halted",
        EventKind::PowerOff { is_battery_empty: true, .. } => "battery_empty",
        EventKind::PowerOff { .. } => "power_off",
        EventKind::PowerOn => "power_on",
        EventKind::Frame { .. } => "frame",
        _ => return None,
    })
}

pub fn line(event: &Event) -> Option<Line<'_>> {
    let details = match &event.kind {
        &EventKind::Leds { red, green, yellow, .. } => Some(Details::Leds { red, green, yellow }),
        &EventKind::Uart { byte, .. } => Some(Details::Byte { byte }),
        EventKind::PacketSent { bytes, .. }
        | EventKind::PacketReceived { bytes, .. }
        | EventKind::AckSent { bytes, .. } => Some(Details::Bytes { bytes: hex(bytes, "") }),
        EventKind::Frame { start, bytes, .. } => {
            Some(Details::Frame { start: start.0, bytes: hex(bytes, "") })
        }
        EventKind::Warning { message, address, .. } | EventKind::Fault { message, address, .. } => {
            Some(Details::Trouble { message, address: *address })
        }
        _ => None,
    };
    Some(Line { tick: event.tick.0, mote: event.mote, event: name(&event.kind)?, details })
}

impl Recorder for EventLog {
    fn take(&mut self, event: &Event) -> io::Result<()> {
        let Some(line) = line(event) else { return Ok(()) };
        serde_json::to_writer(&mut self.0, &line)?;
        writeln!(self.0)
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.0.flush()
    }
}
