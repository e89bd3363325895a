//! TinyOS's packets on a UART. docs/serial.md has the formats.

use std::collections::VecDeque;

use bitmote_emulator::Image;

pub const FLAG: u8 = 0x7E;
const ESCAPE: u8 = 0x7D;
const ESCAPED: u8 = 0x20;
/// A type, a token, the longest packet that a forwarder can pass on, and a CRC.
const MAX_FRAME_BYTES: usize = 2 + 255 + 2;
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_XMODEM);

/// GenericBase's: a header of five, 29 of data, and a CRC field that is 1 if the CRC was good.
const UNFRAMED_BYTES: usize = 36;
const HEADER_BYTES: usize = 5;
const UNFRAMED_CRC: usize = 34;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// TinyOS 1.x with its Framer, as TOSBase
    One,
    /// TinyOS 1.x with messages of 36 bytes and no frames, as GenericBase
    OneUnframed,
    /// TinyOS 2.x
    Two,
}

impl Dialect {
    /// That of the TinyOS whose node id the image has, if it has one.
    pub fn of_image(image: &Image) -> Option<Self> {
        let ids = [("TOS_NODE_ID", Self::Two), ("TOS_LOCAL_ADDRESS", Self::One)];
        ids.into_iter().find(|(name, _)| image.variable(name).is_ok()).map(|(_, dialect)| dialect)
    }

    /// TinyOS 2.x's packet is a dispatch byte of 0 and a header of seven bytes, of which the fifth is the length.
    pub fn of_packet(packet: &[u8]) -> Self {
        match *packet {
            [0, _, _, _, _, length, _, _, ref data @ ..] if usize::from(length) == data.len() => Self::Two,
            _ => Self::One,
        }
    }

    /// The types of an acknowledgement, of a packet that wants one, and of one that does not.
    fn types(self) -> [u8; 3] {
        if self == Self::Two { [0x43, 0x44, 0x45] } else { [0x40, 0x41, 0x42] }
    }

    /// A packet for the mote. If it is framed, it asks to be acknowledged.
    pub fn packet(self, token: u8, packet: &[u8]) -> Vec<u8> {
        if self != Self::OneUnframed {
            return frame(&[&[self.types()[1], token], packet].concat());
        }
        let mut bytes = packet.to_vec();
        bytes.resize(UNFRAMED_CRC, 0);
        bytes.extend(CRC.checksum(&bytes).to_le_bytes());
        bytes
    }

    pub fn acknowledgement(self, token: u8) -> Vec<u8> {
        frame(&[self.types()[0], token])
    }
}

fn frame(body: &[u8]) -> Vec<u8> {
    let escape =
        |byte| if [FLAG, ESCAPE].contains(&byte) { vec![ESCAPE, byte ^ ESCAPED] } else { vec![byte] };
    let inner = body.iter().copied().chain(CRC.checksum(body).to_le_bytes()).flat_map(escape);
    [FLAG].into_iter().chain(inner).chain([FLAG]).collect()
}

#[derive(Debug, PartialEq)]
pub enum Frame {
    Acknowledgement(u8),
    /// A packet has a token if it wants an acknowledgement.
    Packet(Option<u8>, Vec<u8>),
}

/// Finds frames of any dialect in a mote's bytes.
#[derive(Clone, Default)]
pub struct Deframer {
    body: Vec<u8>,
    is_escaped: bool,
    latest: VecDeque<u8>,
}

impl Deframer {
    pub fn take(&mut self, byte: u8) -> Option<(Dialect, Frame)> {
        let unframed =
            self.take_unframed(byte).map(|packet| (Dialect::OneUnframed, Frame::Packet(None, packet)));
        let was_escaped = std::mem::replace(&mut self.is_escaped, byte == ESCAPE);
        match byte {
            FLAG => return read_frame(&std::mem::take(&mut self.body)).or(unframed),
            ESCAPE => {}
            _ if self.body.len() > MAX_FRAME_BYTES => {}
            _ => self.body.push(if was_escaped { byte ^ ESCAPED } else { byte }),
        }
        unframed
    }

    /// Such a message is addressed to the UART, 0x007E, and no frame begins so.
    fn take_unframed(&mut self, byte: u8) -> Option<Vec<u8>> {
        self.latest.drain(..(self.latest.len() + 1).saturating_sub(UNFRAMED_BYTES));
        self.latest.push_back(byte);
        let length = HEADER_BYTES + usize::from(*self.latest.get(HEADER_BYTES - 1)?);
        let is_whole = self.latest.len() == UNFRAMED_BYTES
            && [self.latest[0], self.latest[1], self.latest[UNFRAMED_CRC]] == [FLAG, 0, 1]
            && length <= UNFRAMED_CRC;
        is_whole.then(|| self.latest.drain(..).take(length).collect())
    }
}

fn read_frame(bytes: &[u8]) -> Option<(Dialect, Frame)> {
    let (body, &crc) = bytes.split_last_chunk().filter(|_| bytes.len() <= MAX_FRAME_BYTES)?;
    let (kind, rest) = body.split_first().filter(|_| CRC.checksum(body) == u16::from_le_bytes(crc))?;
    let dialect = [Dialect::One, Dialect::Two].into_iter().find(|dialect| dialect.types().contains(kind))?;
    let frame = match kind - dialect.types()[0] {
        0 => Frame::Acknowledgement(*rest.first()?),
        1 => rest.split_first().map(|(&token, packet)| Frame::Packet(Some(token), packet.into()))?,
        _ => Frame::Packet(None, rest.into()),
    };
    Some((dialect, frame))
}

/// Any bytes are noise, after which a packet of those same bytes comes through whole.
#[cfg(feature = "fuzzing")]
pub fn fuzz(bytes: &[u8]) {
    let (mut deframer, packet) = (Deframer::default(), &bytes[..bytes.len().min(255)]);
    for dialect in [Dialect::One, Dialect::Two] {
        let wire = [bytes, &dialect.packet(7, packet)].concat();
        let last = wire.into_iter().filter_map(|byte| deframer.take(byte)).last();
        assert_eq!(last, Some((dialect, Frame::Packet(Some(7), packet.into()))));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(bytes: &[u8]) -> Vec<(Dialect, Frame)> {
        let mut deframer = Deframer::default();
        bytes.iter().filter_map(|&byte| deframer.take(byte)).collect()
    }

    /// The CRC is that of Python's `binascii.crc_hqx`.
    #[test]
    fn a_frame_has_flags_escapes_and_a_crc_low_byte_first() {
        let bytes = Dialect::Two.packet(0x7E, &[0x00, 0x7D, 0x01]);
        assert_eq!(bytes, [0x7E, 0x44, 0x7D, 0x5E, 0x00, 0x7D, 0x5D, 0x01, 0x65, 0x16, 0x7E]);
        assert_eq!(frames(&bytes), [(Dialect::Two, Frame::Packet(Some(0x7E), vec![0x00, 0x7D, 0x01]))]);
    }

    #[test]
    fn damage_loses_one_frame_and_no_more() {
        let good = Dialect::One.packet(1, b"packet");
        for index in 1..good.len() - 1 {
            let mut bad = good.clone();
            bad[index] ^= 0x10;
            assert_eq!(
                frames(&[&b"noise"[..], &bad, &[0x55; 1000], &good].concat()).len(),
                1,
                "byte {index}"
            );
        }
    }

    #[test]
    fn an_unframed_message_is_cut_to_its_length_and_needs_a_good_crc() {
        let mut message = [&[0x7E, 0, 4, 0x7D, 2, 0x7E, 9][..], &[0; 27], &[1, 0]].concat();
        let expected = (Dialect::OneUnframed, Frame::Packet(None, message[..7].into()));
        assert_eq!(frames(&[&[0x7E, 0x12][..], &message].concat()), [expected]);
        message[34] = 0;
        assert_eq!(frames(&message), []);
    }
}
