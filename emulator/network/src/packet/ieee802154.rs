//! IEEE 802.15.4-2003 frames.

use bitmote_snapshot::{cc2420 as stored, store_struct};
use radio_channel::{Family, Passband, Ticks};

use super::Message;
use crate::event::EventKind;

pub(crate) const BIT: Ticks = Ticks(16);
/// The CC2420's sensitivity.
const SENSITIVITY_DBM: f32 = -95.0;

pub(crate) const BEACON: u8 = 0;
pub(crate) const ACKNOWLEDGEMENT: u8 = 2;
pub(crate) const FIRST_RESERVED_TYPE: u8 = 4;
pub(crate) const FCS_BYTES: usize = 2;
pub(crate) const MAX_LENGTH: u8 = 127;
const FRAME_BYTES: usize = 1 + MAX_LENGTH as usize;
const START: [u8; 5] = [0, 0, 0, 0, 0xA7];

pub(crate) static FCS: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_KERMIT);

/// A PAN, and a short or an extended address in the byte order of the air.
pub(crate) type Address<'a> = (u16, &'a [u8]);

pub(crate) struct Header<'a> {
    pub kind: u8,
    pub wants_acknowledgement: bool,
    pub sequence: u8,
    pub destination: Option<Address<'a>>,
    pub source: Option<Address<'a>>,
    pub payload: &'a [u8],
}

impl<'a> Header<'a> {
    /// Returns `None` if `bytes` do not yet hold the whole header.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[low, high, sequence], mut rest) = bytes.split_first_chunk()?;
        let mut address = |mode: u8, known_pan: Option<u16>| {
            if mode & 2 == 0 {
                return Some(None);
            }
            let pan =
                known_pan.or_else(|| rest.split_off(..2).map(|pan| u16::from_le_bytes([pan[0], pan[1]])))?;
            Some(Some((pan, rest.split_off(..if mode & 1 == 0 { 2 } else { 8 })?)))
        };
        let destination = address(high >> 2, None)?;
        let source = address(high >> 6, destination.filter(|_| low & 0x40 != 0).map(|(pan, _)| pan))?;
        Some(Self {
            kind: low & 7,
            wants_acknowledgement: low & 0x20 != 0,
            sequence,
            destination,
            source,
            payload: rest,
        })
    }
}

/// A length byte and as many of the bytes after it as have come.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    count: u8,
    bytes: [u8; FRAME_BYTES],
}

impl Frame {
    pub const EMPTY: Self = Self { count: 0, bytes: [0; _] };

    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// The number of bytes so far, including the length byte.
    pub fn count(&self) -> u8 {
        self.count
    }

    /// The number of bytes still to come. The length byte's top bit is reserved.
    pub fn missing(&self) -> usize {
        if self.count == 0 { usize::MAX } else { usize::from((self.bytes[0] & MAX_LENGTH) + 1 - self.count) }
    }

    pub fn push(&mut self, byte: u8) {
        self.bytes[usize::from(self.count)] = byte;
        self.count += 1;
    }

    /// The bytes so far, without the length byte.
    pub fn body(&self) -> &[u8] {
        &self.bytes[1..usize::from(self.count.max(1))]
    }
}

/// Watches the frames that go on the air, and the bytes that firmware reads from the receive FIFO.
#[derive(Clone, Copy)]
pub(crate) struct Decoder {
    read: Frame,
    awaited_sequence: Option<u8>,
}

impl Decoder {
    pub const IDLE: Self = Self { read: Frame::EMPTY, awaited_sequence: None };

    pub fn sent(&mut self, frame: &Frame) -> Option<EventKind> {
        let (bytes, &crc) = frame.body().split_last_chunk()?;
        let (header, crc) = (Header::parse(bytes), u16::from_le_bytes(crc));
        if header.as_ref().is_some_and(|header| header.kind == ACKNOWLEDGEMENT) {
            return Some(EventKind::AckSent { bytes: bytes.to_vec(), crc });
        }
        self.awaited_sequence =
            header.filter(|header| header.wants_acknowledgement).map(|header| header.sequence);
        Some(EventKind::PacketSent { bytes: bytes.to_vec(), crc })
    }

    /// Takes a byte that firmware has read. If the radio has checked the FCS, the last byte's top bit tells
    /// whether it was good.
    pub fn read(&mut self, byte: u8, is_checked: bool) -> Option<EventKind> {
        self.read.push(byte);
        if self.read.missing() > 0 {
            return None;
        }
        let frame = self.read;
        self.read.clear();
        let (bytes, _) = frame.body().split_last_chunk::<FCS_BYTES>()?;
        let is_good = if is_checked { byte & 0x80 != 0 } else { FCS.checksum(frame.body()) == 0 };
        match Header::parse(bytes).filter(|header| header.kind == ACKNOWLEDGEMENT) {
            _ if !is_good => None,
            Some(ack) => self
                .awaited_sequence
                .take_if(|awaited| *awaited == ack.sequence)
                .map(|_| EventKind::AckReceived),
            None => Some(EventKind::PacketReceived { bytes: bytes.to_vec() }),
        }
    }

    pub fn flush(&mut self) {
        self.read.clear();
    }
}

pub(crate) fn parse(bytes: &[u8]) -> Option<Message<'_>> {
    let header = Header::parse(bytes)?;
    let short = |address: Option<Address>| Some(u16::from_le_bytes(address?.1.try_into().ok()?));
    let group = header.destination.or(header.source).map(|(pan, _)| pan);
    Some(Message {
        destination: short(header.destination),
        source: short(header.source),
        kind: None,
        group,
        data: header.payload,
    })
}

/// The bytes on the air, each with its first bit highest, if the frame is not too long.
pub(crate) fn encode(body: &[u8]) -> Option<Vec<u8>> {
    let length = u8::try_from(body.len() + FCS_BYTES).ok().filter(|&length| length <= MAX_LENGTH)?;
    let bytes = [&START[..], &[length], body, &FCS.checksum(body).to_le_bytes()].concat();
    Some(bytes.into_iter().map(u8::reverse_bits).collect())
}

/// One channel, as a CC2420 receives it.
pub(crate) fn passband(kilohertz: u32) -> Passband {
    Passband {
        family: Family::SpreadSpectrum,
        centres: [kilohertz; 2],
        half_width: 500,
        sensitivity_dbm: SENSITIVITY_DBM,
    }
}

store_struct!(Frame as stored::Frame { count, bytes } check |frame| usize::from(frame.count) <= FRAME_BYTES);

store_struct!(Decoder as stored::Decoder { read, awaited_sequence });
