//! IEEE 802.15.4-2003 frames.

use bitmote_snapshot::{cc2420 as stored, store_struct};
use radio_channel::{Family, Passband, Ticks};

use super::Message;
use crate::event::EventKind;

pub(crate) const BIT: Ticks = Ticks(16);
/// Both are from the first page of the datasheet.
pub(crate) const CC2420_SENSITIVITY_DBM: f32 = -95.0;
pub(crate) const AT86RF230_SENSITIVITY_DBM: f32 = -101.0;

const BEACON: u8 = 0;
pub(crate) const ACKNOWLEDGEMENT: u8 = 2;
const COMMAND: u8 = 3;
pub(crate) const FIRST_RESERVED_TYPE: u8 = 4;
pub(crate) const FCS_BYTES: usize = 2;
pub(crate) const MAX_LENGTH: u8 = 127;
const FRAME_BYTES: usize = 1 + MAX_LENGTH as usize;
/// The preamble and the start-of-frame delimiter.
pub(crate) const START: [u8; 5] = [0, 0, 0, 0, 0xA7];
pub(crate) const BROADCAST: u16 = 0xFFFF;
const FRAME_PENDING: u8 = 0x10;
const DATA_REQUEST: u8 = 4;

static FCS: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_KERMIT);

/// A PAN, and a short or an extended address in the byte order of the air.
pub(crate) type Address<'a> = (u16, &'a [u8]);

pub(crate) struct Header<'a> {
    pub kind: u8,
    pub has_frame_pending: bool,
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
            has_frame_pending: low & FRAME_PENDING != 0,
            wants_acknowledgement: low & 0x20 != 0,
            sequence,
            destination,
            source,
            payload: rest,
        })
    }

    /// The standard's third level of filtering, for a frame whose type is not reserved.
    pub fn passes(&self, filter: &Filter) -> bool {
        let is_from_own_pan = self.source.is_some_and(|(pan, _)| pan == filter.pan);
        match (self.kind, self.destination) {
            (BEACON, _) if !filter.takes_any_beacon && !is_from_own_pan => false,
            (_, Some((pan, address))) => {
                let own = [&BROADCAST.to_le_bytes(), filter.short, filter.extended];
                [filter.pan, BROADCAST].contains(&pan) && own.contains(&address)
            }
            (BEACON, None) => true,
            (_, None) => self.source.is_none() || filter.is_coordinator && is_from_own_pan,
        }
    }

    pub fn is_broadcast(&self) -> bool {
        self.destination.is_some_and(|(_, address)| address == BROADCAST.to_le_bytes())
    }

    pub fn is_data_request(&self) -> bool {
        self.kind == COMMAND && self.payload.first() == Some(&DATA_REQUEST)
    }
}

/// What a radio knows of itself when it filters frames. Addresses are in the byte order of the air.
pub(crate) struct Filter<'a> {
    pub pan: u16,
    pub short: &'a [u8],
    pub extended: &'a [u8],
    pub is_coordinator: bool,
    pub takes_any_beacon: bool,
}

/// An acknowledgement from its length byte up to its FCS.
pub(crate) fn acknowledgement(sequence: u8, has_frame_pending: bool) -> [u8; 4] {
    [5, ACKNOWLEDGEMENT | (FRAME_PENDING * u8::from(has_frame_pending)), 0, sequence]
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

    /// Once the FCS's low byte is in the frame, the running CRC equals its high byte.
    pub fn next_fcs_byte(&self) -> u8 {
        FCS.checksum(self.body()) as u8
    }

    /// Whether it is whole, with a good FCS.
    pub fn is_good(&self) -> bool {
        self.missing() == 0 && self.body().len() >= FCS_BYTES && FCS.checksum(self.body()) == 0
    }

    /// The header of a good frame, whose payload leaves out the FCS.
    pub fn good_header(&self) -> Option<Header<'_>> {
        Header::parse(self.body().split_last_chunk::<FCS_BYTES>().filter(|_| self.is_good())?.0)
    }

    /// Whether it holds no more than its length byte says.
    pub fn is_valid(&self) -> bool {
        self.count <= (self.bytes[0] & MAX_LENGTH) + 1
    }
}

/// Watches the frames that go on the air, and the bytes that firmware reads from the radio.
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
        let is_good = if is_checked { byte & 0x80 != 0 } else { frame.is_good() };
        match Header::parse(bytes).filter(|header| header.kind == ACKNOWLEDGEMENT) {
            _ if !is_good => None,
            Some(ack) => self.acknowledged(ack.sequence),
            None => Some(EventKind::PacketReceived { bytes: bytes.to_vec() }),
        }
    }

    /// Takes an acknowledgement that firmware has read, or that the radio has handled itself.
    pub fn acknowledged(&mut self, sequence: u8) -> Option<EventKind> {
        self.awaited_sequence.take_if(|awaited| *awaited == sequence).map(|_| EventKind::AckReceived)
    }

    /// What firmware has read of a frame so far.
    pub fn so_far(&self) -> &Frame {
        &self.read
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

/// One channel.
pub(crate) fn passband(kilohertz: u32, sensitivity_dbm: f32) -> Passband {
    Passband { family: Family::SpreadSpectrum, centres: [kilohertz; 2], half_width: 500, sensitivity_dbm }
}

store_struct!(Frame as stored::Frame { count, bytes } check |frame| usize::from(frame.count) <= FRAME_BYTES);

store_struct!(Decoder as stored::Decoder { read, awaited_sequence });
