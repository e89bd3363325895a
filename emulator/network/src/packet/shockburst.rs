//! Nordic's Enhanced ShockBurst, from pages 27 and 28 of the nRF24L01+'s datasheet.
//!
//! A packet event holds the width of the address, the address from its highest byte, and the payload.

use bitmote_snapshot::{nrf24l01 as stored, store_struct};
use radio_channel::{BitTime, Family, Passband, Ticks};

pub(crate) const BIT_AT_1_MBPS: BitTime = BitTime::of(Ticks(4));
/// Page 16, at 250 kbit/s.
pub(crate) const BEST_SENSITIVITY_DBM: f32 = -94.0;
pub(crate) const MAX_PAYLOAD_BYTES: u8 = 32;
pub(crate) const CONTROL_BITS: u8 = 9;
const FRAME_BYTES: usize = 42;

pub(crate) fn passband(kilohertz: u32, sensitivity_dbm: f32) -> Passband {
    Passband { family: Family::GaussianKeyed, centres: [kilohertz; 2], half_width: 500, sensitivity_dbm }
}

/// The bits from the address to the CRC, each field from its highest.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    bytes: [u8; FRAME_BYTES],
    pub bits: u16,
}

impl Frame {
    pub const EMPTY: Self = Self { bytes: [0; _], bits: 0 };

    pub fn new(address: u64, width: u8, control: Option<Control>, payload: &[u8], crc_bytes: u8) -> Self {
        let mut frame = Self::EMPTY;
        frame.push(address, 8 * width);
        control.into_iter().for_each(|control| frame.push(control.bits(), CONTROL_BITS));
        payload.iter().for_each(|&byte| frame.push(byte.into(), 8));
        frame.push(frame.crc_of_first(frame.bits, crc_bytes).into(), 8 * crc_bytes);
        frame
    }

    /// Bits beyond the longest frame are dropped.
    pub fn push(&mut self, value: u64, count: u8) {
        for bit in (0..count).rev() {
            if let Some(byte) = self.bytes.get_mut(usize::from(self.bits / 8)) {
                *byte |= ((value >> bit & 1) as u8) << (7 - self.bits % 8);
                self.bits += 1;
            }
        }
    }

    fn bit(&self, index: u16) -> bool {
        self.bytes.get(usize::from(index / 8)).is_some_and(|byte| byte << (index % 8) & 0x80 != 0)
    }

    pub fn field(&self, start: u16, count: u8) -> u64 {
        (start..start + u16::from(count)).fold(0, |value, index| value << 1 | u64::from(self.bit(index)))
    }

    /// The last bytes, which are the CRC.
    pub fn crc(&self, crc_bytes: u8) -> u16 {
        self.field(self.bits.saturating_sub(8 * u16::from(crc_bytes)), 8 * crc_bytes) as u16
    }

    pub fn is_good(&self, crc_bytes: u8) -> bool {
        self.crc_of_first(self.bits.saturating_sub(8 * u16::from(crc_bytes)), crc_bytes)
            == self.crc(crc_bytes)
    }

    /// It goes bit by bit, since the control field leaves no whole number of bytes.
    fn crc_of_first(&self, bits: u16, crc_bytes: u8) -> u16 {
        let (polynomial, first): (u16, u16) =
            if crc_bytes == 2 { (0x1021, 0xFFFF) } else { (0x0700, 0xFF00) };
        let step =
            |crc: u16, index| crc << 1 ^ if (crc >> 15 != 0) != self.bit(index) { polynomial } else { 0 };
        (u32::from((0..bits).fold(first, step)) >> (16 - 8 * crc_bytes)) as u16
    }

    pub fn preamble(&self) -> u8 {
        if self.bit(0) { 0xAA } else { 0x55 }
    }
}

/// The packet control field.
#[derive(Clone, Copy)]
pub(crate) struct Control {
    pub length: u8,
    pub id: u8,
    pub wants_no_ack: bool,
}

impl Control {
    pub fn of(bits: u64) -> Self {
        Self { length: (bits >> 3) as u8, id: bits as u8 >> 1 & 3, wants_no_ack: bits & 1 != 0 }
    }

    fn bits(self) -> u64 {
        u64::from(self.length) << 3 | u64::from(self.id & 3) << 1 | u64::from(self.wants_no_ack)
    }
}

pub(crate) fn event_bytes(address: u64, width: u8, payload: &[u8]) -> Vec<u8> {
    [&[width], &address.to_be_bytes()[8 - usize::from(width)..], payload].concat()
}

/// The address and the payload in the bytes of a packet event.
pub(crate) fn parse(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&width, rest) = bytes.split_first().filter(|(width, _)| (2..=5).contains(*width))?;
    rest.split_at_checked(width.into()).filter(|(_, payload)| payload.len() <= MAX_PAYLOAD_BYTES.into())
}

/// The bytes on the air, with the payload's length and a CRC of two bytes.
pub(crate) fn encode(message: &[u8], id: u8) -> Option<Vec<u8>> {
    let (address, payload) = parse(message)?;
    let number = address.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
    let control = Control { length: payload.len() as u8, id, wants_no_ack: false };
    let frame = Frame::new(number, address.len() as u8, Some(control), payload, 2);
    Some([&[frame.preamble()], &frame.bytes[..frame.bits.div_ceil(8).into()]].concat())
}

store_struct!(Frame as stored::Frame { bytes, bits } check |frame| usize::from(frame.bits) <= 8 * FRAME_BYTES);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_bytes_have_the_catalogues_crcs() {
        let frame = |crc_bytes| Frame::new(0x31_3233, 3, None, b"456789", crc_bytes);
        assert_eq!(frame(2).crc(2), crc::CRC_16_IBM_3740.check);
        let mut digest = const { &crc::Crc::<u8>::new(&crc::CRC_8_SMBUS) }.digest_with_initial(0xFF);
        digest.update(b"123456789");
        assert_eq!(frame(1).crc(1), digest.finalize().into());
        assert!((0..=2).all(|crc_bytes| frame(crc_bytes).is_good(crc_bytes)));
    }
}
