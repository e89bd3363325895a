//! Packets of HopeRF's RFM12B and RFM69.
//!
//! An RFM69's packet event holds what its FIFO did. An RFM12B knows no packets, so JeeLabs' are decoded from its
//! bytes: a group, a header, a length, data and a CRC.

use bitmote_snapshot::{packet_radio as stored, store_struct};
use radio_channel::{BitTime, Family, Passband};

use super::{Direction, Message};
use crate::event::EventKind;

/// JeeLabs' 49.2 kbit/s, which is 203 tenths of a microsecond.
pub(crate) const USUAL_BIT: BitTime = BitTime((203 << BitTime::SHIFT) * 2 / 5);
pub(crate) const USUAL_HALF_WIDTH_KILOHERTZ: u32 = 67;
/// Page 13 of the RFM69's datasheet, at 1.2 kbit/s.
pub(crate) const BEST_SENSITIVITY_DBM: f32 = -118.0;

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
const PREAMBLE_AND_SYNC: [u8; 4] = [0xAA, 0xAA, 0xAA, 0x2D];
const HEADER_BYTES: usize = 3;
const MAX_BYTES: usize = HEADER_BYTES + 66 + 2;
/// The header's flag that its id is the destination's, and that id.
const HAS_DESTINATION: u8 = 0x40;
const ID: u8 = 0x1F;

pub(crate) fn passband(kilohertz: u32, half_width: u32, sensitivity_dbm: f32) -> Passband {
    Passband { family: Family::WideFrequencyKeyed, centres: [kilohertz; 2], half_width, sensitivity_dbm }
}

/// Follows the bytes after one sync word.
#[derive(Clone, Copy)]
pub(crate) struct Decoder {
    bytes: [u8; MAX_BYTES],
    length: Option<u8>,
}

impl Decoder {
    pub const IDLE: Self = Self { bytes: [0; _], length: None };

    /// The group is the byte after 0x2D, and may be part of the sync word.
    pub fn after_sync(last_byte: u8) -> Self {
        let mut decoder = Self { length: Some(0), ..Self::IDLE };
        if last_byte != PREAMBLE_AND_SYNC[3] {
            decoder.byte(Direction::In, last_byte);
        }
        decoder
    }

    pub fn is_within_packet(&self) -> bool {
        self.length.is_some()
    }

    /// For a sender that writes its own preamble and sync word.
    pub fn raw_byte(&mut self, byte: u8) -> Option<EventKind> {
        if self.length.is_none() && byte == PREAMBLE_AND_SYNC[3] {
            *self = Self::after_sync(byte);
            return None;
        }
        self.byte(Direction::Out, byte)
    }

    pub fn byte(&mut self, direction: Direction, byte: u8) -> Option<EventKind> {
        let count = usize::from(self.length.take()?) + 1;
        *self.bytes.get_mut(count - 1)? = byte;
        if count < HEADER_BYTES + usize::from(self.bytes[2]) + 2 {
            self.length = Some(count as u8);
            return None;
        }
        let (bytes, crc) = self.bytes[..count].split_last_chunk()?;
        let (bytes, crc) = (bytes.to_vec(), u16::from_le_bytes(*crc));
        (CRC.checksum(&bytes) == crc).then_some(match direction {
            Direction::In => EventKind::PacketReceived { bytes },
            Direction::Out => EventKind::PacketSent { bytes, crc },
        })
    }
}

/// Reads JeeLabs' header. Bytes that begin with their own length are an RFM69's, whose header is its driver's.
pub(crate) fn parse(bytes: &[u8]) -> Option<Message<'_>> {
    let &[group, header, length, ref data @ ..] = bytes else { return None };
    let (id, is_addressed) = (u16::from(header & ID), header & HAS_DESTINATION != 0);
    (data.len() == length.into() && usize::from(group) + 1 != bytes.len()).then_some(Message {
        destination: Some(if is_addressed { id } else { u16::MAX }),
        source: (!is_addressed).then_some(id),
        kind: None,
        group: Some(group.into()),
        data,
    })
}

/// The bytes on the air of one of JeeLabs' packets.
pub(crate) fn encode(message: &[u8]) -> Option<Vec<u8>> {
    let is_whole = message.get(2).is_some_and(|&length| message.len() == HEADER_BYTES + usize::from(length));
    is_whole.then(|| [&PREAMBLE_AND_SYNC, message, &CRC.checksum(message).to_le_bytes(), &[0xAA]].concat())
}

store_struct!(Decoder as stored::Decoder { bytes, length });
