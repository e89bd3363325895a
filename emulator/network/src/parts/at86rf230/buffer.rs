//! The AT86RF230's one frame buffer, which the transmitter, the receiver and SPI all use without protection.

use bitmote_snapshot::{at86rf230 as stored, store_struct};

use crate::packet::ieee802154::{Frame, MAX_LENGTH};

pub(super) const BUFFER_BYTES: u8 = 128;

/// A frame to send has its length at address 0. A received frame begins at 0 without its length, and its LQI
/// follows it. RIOT's driver for the AT86RF231 relies on both.
#[derive(Clone, Copy)]
pub(super) struct Buffer {
    bytes: [u8; BUFFER_BYTES as usize],
    /// The length byte that a frame read gives.
    pub length: u8,
    /// Whether the receiver wrote the frame.
    is_received: bool,
    /// Whether the passive decoder has yet to report that firmware read the frame.
    pub is_untaken: bool,
}

impl Buffer {
    pub const EMPTY: Self = Self { bytes: [0; _], length: 0, is_received: false, is_untaken: false };

    #[inline]
    pub fn read(&self, address: u8) -> u8 {
        self.bytes.get(usize::from(address)).copied().unwrap_or(0)
    }

    /// Returns whether there is such an address.
    pub fn write(&mut self, address: u8, byte: u8) -> bool {
        if address == 0 {
            (self.length, self.is_received, self.is_untaken) = (byte, false, false);
        }
        self.bytes.get_mut(usize::from(address)).map(|cell| *cell = byte).is_some()
    }

    /// The address of the byte that follows the length.
    pub fn first_address(&self) -> u8 {
        (!self.is_received).into()
    }

    /// Stores the byte that has just been added to a frame, and the LQI after the last.
    pub fn receive(&mut self, frame: &Frame, byte: u8, quality: u8) {
        match frame.body().len().checked_sub(1) {
            None => (self.length, self.is_received) = (byte & MAX_LENGTH, true),
            Some(address) => self.bytes[address] = byte,
        }
        if frame.missing() == 0 {
            (self.bytes[frame.body().len()], self.is_untaken) = (quality, true);
        }
    }
}

store_struct!(Buffer as stored::Buffer { bytes, length, is_received, is_untaken });
