//! TinyOS's packets on the CC1000: a preamble, a sync word, a header with a length, data and a CRC.

use bitmote_snapshot::{cc1000 as stored, store_struct};
use radio_channel::{Family, Passband};

use super::{CRC, Direction, Message, may_precede_end_of};
use crate::event::EventKind;

/// The figures of the CC1000's receiver.
const INTERMEDIATE_KILOHERTZ: u32 = 150;
const HALF_BANDWIDTH_KILOHERTZ: u32 = 60;
pub(crate) const NOISE_FLOOR_DBM: f32 = -104.0;

const PREAMBLE: [u8; 8] = [0xAA; 8];
/// The last byte of the preamble, and the sync word.
const SYNC: u32 = 0xAA_33CC;
/// By the changes between bits, which are the same in both polarities.
static MAY_BE_SYNC: [bool; 256] = may_precede_end_of(SYNC ^ SYNC >> 1);
const ACK: u32 = 0xAB_BA83;
/// An answer comes within this many bytes.
const ACK_WAIT: u8 = 24;
/// The offset of the length byte and the size of the header, in TinyOS 1.x, 2.0 and 2.1.
const HEADERS: [(usize, usize); 3] = [(4, 5), (2, 5), (4, 7)];
const CRC_BYTES: usize = 2;
const MAX_BYTES: usize = 7 + 255 + CRC_BYTES;

#[derive(Clone, Copy)]
pub(crate) struct Decoder {
    /// The latest bits, the newest lowest.
    history: u32,
    readings: [Reading; 2],
    ack_wait: u8,
}

/// What has followed one sync word.
#[derive(Clone, Copy)]
struct Reading {
    /// The number of bits by which its bytes end before SPI's bytes do, and a mask of the bits to invert.
    alignment: Option<(u8, u8)>,
    length: usize,
    message: [u8; MAX_BYTES],
}

impl Decoder {
    pub const IDLE: Self = Self {
        history: 0,
        readings: [Reading { alignment: None, length: 0, message: [0; MAX_BYTES] }; 2],
        ack_wait: 0,
    };

    #[inline(always)]
    pub fn byte(&mut self, direction: Direction, byte: u8) -> Option<EventKind> {
        self.history = self.history << 8 | u32::from(byte);
        let is_idle = self.ack_wait == 0 && self.readings.iter().all(|reading| reading.alignment.is_none());
        if is_idle && !self.may_end_sync() { None } else { self.follow(direction) }
    }

    #[inline(always)]
    fn may_end_sync(&self) -> bool {
        MAY_BE_SYNC[usize::from(((self.history ^ self.history >> 1) >> 8) as u8)]
    }

    #[inline(never)]
    fn follow(&mut self, direction: Direction) -> Option<EventKind> {
        if self.ack_wait > 0 {
            self.ack_wait -= 1;
            if direction == Direction::In && self.find(ACK).is_some() {
                self.ack_wait = 0;
                return Some(EventKind::AckReceived);
            }
        }
        // Data may imitate a sync word, and a damaged length may run on into the next packet. So the
        // earliest and the latest start are both followed, until a CRC tells.
        let mut event = None;
        for reading in &mut self.readings {
            event = event.or(reading.take(self.history, direction));
        }
        if event.is_some() {
            self.ack_wait = if direction == Direction::Out { ACK_WAIT } else { 0 };
            self.readings.iter_mut().for_each(|reading| reading.alignment = None);
        } else if let Some(alignment) = self.may_end_sync().then(|| self.find(SYNC)).flatten() {
            if self.readings[0].alignment.is_none() {
                self.readings.swap(0, 1);
            }
            (self.readings[1].alignment, self.readings[1].length) = (Some(alignment), 0);
        }
        event
    }

    /// Finds a pattern of 24 bits that ends within the latest byte, in either polarity. It compares the
    /// changes between bits, which are the same in both.
    #[inline]
    fn find(&self, pattern: u32) -> Option<(u8, u8)> {
        let [changes, wanted] = [self.history, pattern].map(|bits| bits ^ bits >> 1);
        let shift = (0..8).find(|shift| (changes >> shift ^ wanted) & 0x7F_FFFF == 0)?;
        Some((shift, if (self.history >> shift ^ pattern) & 1 == 0 { 0 } else { 0xFF }))
    }
}

impl Reading {
    #[inline]
    fn take(&mut self, history: u32, direction: Direction) -> Option<EventKind> {
        let (shift, inversion) = self.alignment?;
        self.message[self.length] = (history >> shift) as u8 ^ inversion;
        self.length += 1;
        let (bytes, crc) = self.message[..self.length].split_last_chunk()?;
        let (crc, ends) =
            (u16::from_le_bytes(*crc), HEADERS.map(|(index, size)| size + usize::from(self.message[index])));
        // Silence would be an empty message of zeros, whose CRC is good.
        let is_whole =
            ends.contains(&bytes.len()) && CRC.checksum(bytes) == crc && bytes.iter().any(|&byte| byte != 0);
        if bytes.len() > 4 && ends.iter().all(|&end| end <= bytes.len()) {
            self.alignment = None;
        }
        (is_whole && is_surely_tinyos(bytes)).then(|| match direction {
            Direction::In => EventKind::PacketReceived { bytes: bytes.to_vec() },
            Direction::Out => EventKind::PacketSent { bytes: bytes.to_vec(), crc },
        })
    }
}

/// S-MAC and its heirs have the same sync word and CRC, and begin a frame with its length, so now and then a
/// later byte fits as TinyOS's length too. A message that begins so must have a plausible address and group.
fn is_surely_tinyos(bytes: &[u8]) -> bool {
    const USUAL_GROUPS: [u16; 2] = [0x7D, 0x22];
    let is_plausible = |message: Message| {
        message.group.is_some_and(|group| {
            USUAL_GROUPS.contains(&group) || group != 0 && message.destination < Some(256)
        })
    };
    !(bytes.len()..=bytes.len() + CRC_BYTES).contains(&usize::from(bytes[0]))
        || parse(bytes).is_some_and(is_plausible)
}

pub(crate) fn parse(bytes: &[u8]) -> Option<Message<'_>> {
    let fits = |&(index, size): &(usize, usize)| {
        bytes.len() > index && bytes.len() == size + usize::from(bytes[index])
    };
    let (index, size) = HEADERS.into_iter().find(fits)?;
    let (header, data) = bytes.split_at(size);
    let word = |index: usize| u16::from_be_bytes([header[index], header[index + 1]]);
    let (destination, source, kind, group) = match (index, size) {
        (4, 5) => (word(0).swap_bytes(), None, header[2], header[3]),
        (_, 5) => (word(0), None, header[4], header[3]),
        _ => (word(0), Some(word(2)), header[6], header[5]),
    };
    Some(Message {
        destination: Some(destination),
        source,
        kind: Some(kind),
        group: Some(group.into()),
        data,
    })
}

/// The bytes on the air, if the message is as long as it says.
pub(crate) fn encode(message: &[u8]) -> Option<Vec<u8>> {
    let crc = CRC.checksum(message).to_le_bytes();
    parse(message).map(|_| [&PREAMBLE[..], &SYNC.to_be_bytes()[1..], message, &crc, &PREAMBLE[..2]].concat())
}

/// The two bands, below and above a CC1000's local oscillator, that mix to its intermediate frequency.
pub(crate) fn passband(kilohertz: u32) -> Passband {
    Passband {
        family: Family::FrequencyKeyed,
        centres: [kilohertz.saturating_sub(INTERMEDIATE_KILOHERTZ), kilohertz + INTERMEDIATE_KILOHERTZ],
        half_width: HALF_BANDWIDTH_KILOHERTZ,
        sensitivity_dbm: NOISE_FLOOR_DBM,
    }
}

store_struct!(Decoder as stored::Decoder { history, readings, ack_wait });

store_struct!(Reading as stored::Reading { alignment, length, message }
    check |reading| reading.length <= MAX_BYTES && reading.alignment.is_none_or(|(shift, _)| shift < 8));

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_that_begins_with_its_own_length_is_no_message_unless_its_header_is_plausible() {
        let is_decoded = |message: &[u8]| {
            let mut decoder = Decoder::IDLE;
            encode(message).unwrap().into_iter().any(|byte| decoder.byte(Direction::Out, byte).is_some())
        };
        assert!(!is_decoded(&[10, 0x40, 1, 0, 1, 0, 0x69, 0]) && !is_decoded(&[10, 0, 1, 0, 3, 0, 0x69, 0]));
        assert!(is_decoded(&[10, 0, 4, 0x42, 3, 1, 2, 3]) && is_decoded(&[10, 0x40, 4, 0x7D, 3, 1, 2, 3]));
    }
}
