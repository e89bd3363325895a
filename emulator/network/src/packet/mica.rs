//! The MICA air format.

use bitmote_snapshot::{store_struct, tr1000 as stored};

use super::{CRC, Direction, may_precede_end_of};
use crate::event::EventKind;

const START: [u8; 12] = [0xF0, 0xF0, 0xF0, 0xFF, 0x00, 0xFF, 0x0F, 0x00, 0xFF, 0x0F, 0x0F, 0x0F];
const TRAILER: [u8; 3] = [0xFF; 3];
/// The last four bytes of the start sequence, which no coded data can imitate.
const START_TAIL: u32 = 0xFF0F_0F0F;
static MAY_BE_START: [bool; 256] = may_precede_end_of(START_TAIL);
const HEADER_BYTES: usize = 5;
const CRC_BYTES: usize = 2;
const MAX_BYTES: usize = HEADER_BYTES + 255 + CRC_BYTES;
/// What each data bit contributes to the check byte, and the check bits that are not just for balance.
const CHECK_COLUMNS: [u8; 8] = [0x5B, 0x58, 0x52, 0x51, 0x4A, 0x49, 0x13, 0x0B];
const CHECK_BITS: u8 = 0x5B;
/// The check bits for each data byte.
static CHECKS: [u8; 256] = {
    let (mut checks, mut data) = ([0; 256], 1usize);
    while data < 256 {
        checks[data] = checks[data & (data - 1)] ^ CHECK_COLUMNS[data.trailing_zeros() as usize];
        data += 1;
    }
    checks
};
/// The first bit of an acknowledgement byte is not looked at.
const ACK: u8 = 0x55;
const ACK_BITS: u8 = 0x7F;

#[derive(Clone, Copy)]
pub(crate) struct Decoder {
    direction: Option<Direction>,
    /// The latest bits, the newest lowest.
    history: u64,
    /// Within a message, the number of bits by which its bytes end before SPI's bytes do.
    alignment: Option<u32>,
    air_bytes: usize,
    silent_bytes: usize,
    message: [u8; MAX_BYTES],
    awaits_ack: bool,
}

impl Decoder {
    pub const IDLE: Self = Self {
        direction: None,
        history: 0,
        alignment: None,
        air_bytes: 0,
        silent_bytes: 0,
        message: [0; MAX_BYTES],
        awaits_ack: false,
    };

    /// Takes a byte that has crossed SPI. A message follows a start sequence. An incoming message may also
    /// begin with the first byte, since firmware finds the start by sampling a pin and only then turns SPI
    /// on.
    #[inline]
    pub fn byte(&mut self, direction: Direction, byte: u8) -> Option<EventKind> {
        let previous = self.direction.replace(direction);
        if previous != Some(direction) {
            self.history = 0;
            self.restart((previous.is_none() && direction == Direction::In).then_some(0));
        }
        self.history = self.history << 8 | u64::from(byte);
        if MAY_BE_START[usize::from((self.history >> 8) as u8)]
            && let Some(alignment) = (0..8).find(|shift| (self.history >> shift) as u32 == START_TAIL)
        {
            self.restart(Some(alignment));
            self.awaits_ack = false;
            return None;
        }
        let [_, check, high, low] = ((self.history >> self.alignment?) as u32).to_be_bytes();
        self.air_bytes += 1;
        self.silent_bytes += usize::from(low == 0);
        if !self.air_bytes.is_multiple_of(3) {
            return None;
        }
        let length = self.air_bytes / 3;
        self.message[length - 1] = decode_byte(check, high, low);
        let is_whole =
            length > HEADER_BYTES && length == HEADER_BYTES + usize::from(self.message[4]) + CRC_BYTES;
        if is_whole { self.finish(direction, length) } else { None }
    }

    /// Notes that SPI has stopped. A sender takes the last byte that it heard as the answer to its message.
    pub fn stop(&mut self) -> Option<EventKind> {
        let heard_ack = self.direction.take() == Some(Direction::In) && self.history as u8 & ACK_BITS == ACK;
        (std::mem::take(&mut self.awaits_ack) && heard_ack).then_some(EventKind::AckReceived)
    }

    fn restart(&mut self, alignment: Option<u32>) {
        (self.alignment, self.air_bytes, self.silent_bytes) = (alignment, 0, 0);
    }

    #[inline(never)]
    fn finish(&mut self, direction: Direction, length: usize) -> Option<EventKind> {
        self.alignment = None;
        let (bytes, crc) = self.message[..length].split_at(length - CRC_BYTES);
        let crc = u16::from_le_bytes([crc[0], crc[1]]);
        // Other MACs use the same start sequence, so only a good CRC shows that this is TinyOS's message.
        if CRC.checksum(bytes) != crc {
            return None;
        } else if direction == Direction::Out {
            self.awaits_ack = true;
            return Some(EventKind::PacketSent { bytes: bytes.to_vec(), crc });
        }
        // Silence decodes as an empty message of zeros, whose CRC is good.
        let is_real = self.silent_bytes < self.air_bytes / 2;
        is_real.then(|| EventKind::PacketReceived { bytes: bytes.to_vec() })
    }
}

/// The bytes on the air, if the message is as long as it says.
pub(crate) fn encode(message: &[u8]) -> Option<Vec<u8>> {
    let length = usize::from(*message.get(HEADER_BYTES - 1)?);
    let coded = message.iter().copied().chain(CRC.checksum(message).to_le_bytes()).flat_map(encode_byte);
    (message.len() == HEADER_BYTES + length).then(|| START.into_iter().chain(coded).chain(TRAILER).collect())
}

fn encode_byte(data: u8) -> [u8; 3] {
    let nibble = |bits: u8| (0..4).fold(0, |coded, index| coded | (2 - (bits >> index & 1)) << (2 * index));
    let check = CHECKS[usize::from(data)];
    let balance = [(0x40, 0x80), (0x50, 0x20), (0x0A, 0x04)]
        .map(|(clear, bit)| if check & clear == 0 { bit } else { 0 });
    [check | balance.into_iter().sum::<u8>(), nibble(data >> 4), nibble(data & 15)]
}

/// Corrects one error among the 13 bits that count.
fn decode_byte(check: u8, high: u8, low: u8) -> u8 {
    let nibble = |coded: u8| {
        let pairs = (coded & 0x55 | (coded & 0x55) >> 1) & 0x33;
        (pairs | pairs >> 2) & 0x0F
    };
    let data = nibble(high) << 4 | nibble(low);
    match check & CHECK_BITS ^ CHECKS[usize::from(data)] {
        0 => data,
        syndrome => {
            data ^ CHECK_COLUMNS.iter().position(|&column| column == syndrome).map_or(0, |bit| 1 << bit)
        }
    }
}

store_struct!(Decoder as stored::Decoder {
    direction, history, alignment, air_bytes, silent_bytes, message, awaits_ack,
} check |decoder| decoder.air_bytes <= 3 * MAX_BYTES && decoder.alignment < Some(8));

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: [u8; 9] = [0xFF, 0xFF, 0x04, 0x7D, 0x04, 0x01, 0x00, 0x01, 0x00];
    const CODED: [u32; 11] = [
        0x9B5555, 0x9B5555, 0x52AA9A, 0x489559, 0x52AA9A, 0x5BAAA9, 0xA4AAAA, 0x5BAAA9, 0xA4AAAA, 0xA4566A,
        0x95A956,
    ];

    fn coded() -> Vec<u8> {
        CODED.iter().flat_map(|word| word.to_be_bytes().into_iter().skip(1)).collect()
    }

    fn feed(decoder: &mut Decoder, direction: Direction, air: &[u8]) -> Vec<EventKind> {
        air.iter().filter_map(|&byte| decoder.byte(direction, byte)).collect()
    }

    fn received(air: &[u8]) -> bool {
        let events = feed(&mut { Decoder::IDLE }, Direction::In, air);
        assert!(events.iter().all(|event| *event == EventKind::PacketReceived { bytes: MESSAGE.into() }));
        !events.is_empty()
    }

    #[test]
    fn a_message_is_coded_as_tinyos_codes_it() {
        assert_eq!(encode(&MESSAGE), Some([&START[..], &coded(), &TRAILER].concat()));
        assert_eq!(encode(&MESSAGE[..8]), None);
    }

    #[test]
    fn a_sent_message_and_its_acknowledgement_are_seen() {
        for (answer, expected) in [(0xD5, Some(EventKind::AckReceived)), (0x00, None)] {
            let mut decoder = Decoder::IDLE;
            let sent = feed(&mut decoder, Direction::Out, &[&START[..], &coded(), &[0xFF]].concat());
            assert_eq!(sent, [EventKind::PacketSent { bytes: MESSAGE.into(), crc: 0x1EE8 }]);
            feed(&mut decoder, Direction::In, &[0x00, answer]);
            assert_eq!(decoder.stop(), expected);
        }
    }

    #[test]
    fn one_flipped_bit_is_corrected_and_two_in_a_byte_are_not() {
        for bit in 0..coded().len() * 8 {
            let mut air = coded();
            air[bit / 8] ^= 1 << (bit % 8);
            assert!(received(&air), "bit {bit}");
        }
        let mut air = coded();
        air[17] ^= 0b101;
        assert!(!received(&air));
    }

    #[test]
    fn a_message_is_found_at_any_bit_offset_but_not_in_silence() {
        let air = [&[0][..], &START, &coded(), &[0]].concat();
        for shift in 0..8 {
            let shifted: Vec<_> =
                air.windows(2).map(|pair| (u16::from_be_bytes([pair[0], pair[1]]) >> shift) as u8).collect();
            assert!(received(&shifted), "shift {shift}");
        }
        assert!(!received(&[0; 100]));
    }
}
