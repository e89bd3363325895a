//! TinyOS's Active Messages, on the air and on a UART, and what they carry. docs/radio.md has the formats.

use std::collections::BTreeMap;
use std::fmt;

use bitmote_emulator::Firmware;
use bitmote_emulator::tooling::{AirFormat, Message};
use serde::Serialize;

use crate::serial::Dialect;
use crate::text::hex;
use crate::typed::{Datum, Layout, Number};

const BROADCAST: u16 = 0xFFFF;
/// The types of CTP's beacons and data in TinyOS 2.1, and in 2.0.
const CTP_BEACON: [u8; 2] = [0x70, 0x18];
const CTP_DATA: [u8; 2] = [0x71, 0x17];
const PRINTF: u8 = 100;

/// A message, as far as its format has these fields. It displays as one line.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Decoded {
    pub source: Option<u16>,
    pub destination: Option<u16>,
    /// An nRF24L01+'s address, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    #[serde(rename = "type")]
    pub kind: Option<u8>,
    pub group: Option<u16>,
    /// The name and the header of a protocol within it, such as `CTP data`.
    pub protocol: Option<(&'static str, Datum)>,
    /// What follows all the headers.
    #[serde(skip)]
    pub payload: Vec<u8>,
    /// The same by field, if its type has a struct.
    pub fields: Option<Datum>,
}

/// Decodes what the motes of one image send and receive.
#[derive(Clone)]
pub struct MessageDecoder {
    format: Option<AirFormat>,
    dialect: Option<Dialect>,
    has_ctp: bool,
    /// Whether IEEE 802.15.4 frames without TinyOS's network byte are Active Messages too.
    has_bare_frames: bool,
    layouts: BTreeMap<u8, Layout>,
}

impl MessageDecoder {
    /// `layouts` are by the message's type, or within CTP by its collection id.
    pub fn new(firmware: &Firmware, layouts: BTreeMap<u8, Layout>) -> Self {
        let has_module =
            |name: &str| firmware.image().symbols.iter().any(|symbol| symbol.name.starts_with(name));
        Self {
            format: firmware.design().air_format(),
            dialect: Dialect::of_image(firmware.image()),
            // A base station has no CTP of its own, but passes it on.
            has_ctp: has_module("Ctp") || has_module("BaseStationP"),
            has_bare_frames: has_module("CC2420ActiveMessageP") && !has_module("IPDispatch"),
            layouts,
        }
    }

    /// Decodes the bytes of a packet event.
    pub fn on_air(&self, bytes: &[u8]) -> Option<Decoded> {
        let format = self.format?;
        let message = format.parse(bytes)?;
        let message = match (format, message.data, message.source) {
            _ if format != AirFormat::Ieee802154 => message,
            (_, [_, _, data @ ..], _) if message.kind.is_some() => Message { data, ..message },
            (_, &[kind, group, ref data @ ..], None) if self.dialect == Some(Dialect::One) => {
                Message { kind: Some(kind), group: Some(group.into()), data, ..message }
            }
            (_, &[kind, ref data @ ..], Some(_)) if self.has_bare_frames => {
                Message { kind: Some(kind), data, ..message }
            }
            _ => message,
        };
        Some(Decoded {
            address: format.pipe_address(bytes).map(|address| hex(address, "")),
            ..self.decode(message)
        })
    }

    /// Decodes the packet of a serial frame.
    pub fn on_uart(&self, dialect: Dialect, packet: &[u8]) -> Option<Decoded> {
        let (destination, source, kind, group, length, data) = match (dialect, packet) {
            (
                Dialect::Two,
                &[0, to_high, to_low, from_high, from_low, length, group, kind, ref data @ ..],
            ) => (
                [to_high, to_low],
                Some(u16::from_be_bytes([from_high, from_low])),
                kind,
                group,
                length,
                data,
            ),
            (Dialect::Two, _) => return None,
            // TinyOS 1.x passes on a MICAz's whole header, which begins with the length.
            (_, &[length, _, _, _, _, _, to_low, to_high, kind, group, ref data @ ..])
                if self.format == Some(AirFormat::Ieee802154) =>
            {
                ([to_high, to_low], None, kind, group, length, data)
            }
            (_, &[to_low, to_high, kind, group, length, ref data @ ..]) => {
                ([to_high, to_low], None, kind, group, length, data)
            }
            _ => return None,
        };
        let (destination, data) = (Some(u16::from_be_bytes(destination)), data.get(..length.into())?);
        Some(self.decode(Message { destination, source, kind: Some(kind), group: Some(group.into()), data }))
    }

    fn decode(&self, Message { destination, source, kind, group, data }: Message) -> Decoded {
        let ctp = kind
            .filter(|kind| self.has_ctp && !self.layouts.contains_key(kind))
            .and_then(|kind| ctp(kind, data));
        let (protocol, inner_kind, payload) =
            ctp.map_or((None, kind, data), |(protocol, id, rest)| (Some(protocol), id, rest));
        let fields = inner_kind.and_then(|kind| self.layouts.get(&kind)).map(|layout| layout.decode(payload));
        Decoded { source, destination, address: None, kind, group, protocol, payload: payload.into(), fields }
    }
}

type Protocol = (&'static str, Datum);

/// CTP's header, its collection id and what follows (TEP 123). A beacon is within the link estimator's header and
/// footer (TEP 124).
fn ctp(kind: u8, data: &[u8]) -> Option<(Protocol, Option<u8>, &[u8])> {
    let header = |options: u8, fields: &[(&str, u16)]| {
        let numbers =
            fields.iter().map(|&(name, value)| (name.into(), Datum::Number(Number::Integer(value.into()))));
        let flags = [("pull", 0x80), ("congested", 0x40)].into_iter().filter(|(_, bit)| options & bit != 0);
        Datum::Struct(numbers.chain(flags.map(|(name, _)| (name.into(), Datum::Boolean(true)))).collect())
    };
    let word = |at: usize| u16::from_be_bytes([data[at], data[at + 1]]);
    match *data {
        [options, hops, _, _, _, _, sequence, id, ref rest @ ..] if CTP_DATA.contains(&kind) => {
            let fields = [
                ("origin", word(4)),
                ("seqno", sequence.into()),
                ("thl", hops.into()),
                ("etx", word(2)),
                ("collect_id", id.into()),
            ];
            Some((("CTP data", header(options, &fields)), Some(id), rest))
        }
        [_, sequence, options, _, _, _, _, ref rest @ ..] if CTP_BEACON.contains(&kind) => {
            let fields = [("parent", word(3)), ("etx", word(5)), ("seqno", sequence.into())];
            Some((("CTP beacon", header(options, &fields)), None, rest))
        }
        _ => None,
    }
}

impl Decoded {
    /// The text that it carries, if it is of the type of TinyOS's printf. The rest of its buffer is zeros.
    pub fn printed_text(&self) -> Option<&[u8]> {
        let text = self.payload.split(|&byte| byte == 0).next()?;
        let is_text = |byte: &u8| !byte.is_ascii_control() || b"\t\r\n\x1B".contains(byte);
        (self.kind == Some(PRINTF) && self.fields.is_none() && !text.is_empty() && text.iter().all(is_text))
            .then_some(text)
    }
}

impl fmt::Display for Decoded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = [
            self.address.as_ref().map(|address| format!("to 0x{address}")),
            self.source.map(|source| format!("from {source}")),
            self.destination.map(|to| if to == BROADCAST { "to all".into() } else { format!("to {to}") }),
            self.kind.map(|kind| format!("type {kind}")),
            self.group.map(|group| format!("group {group:#04x}")),
        ];
        write!(f, "{}: ", Vec::from_iter(header.into_iter().flatten()).join(", "))?;
        let protocol = self.protocol.as_ref().map(|(name, header)| format!("{name} {header}"));
        let payload = self.fields.as_ref().map_or_else(|| hex(&self.payload, " "), Datum::to_string);
        f.write_str(Vec::from_iter(protocol.into_iter().chain([payload])).join(" ").trim_end())
    }
}
