//! The CC2420's RAM and FIFOs, and the state of its registers.

use bitmote_snapshot::{cc2420 as stored, store_struct};

use super::registers::{BCN_ACCEPT, DEFAULTS, PAN_COORDINATOR, RESERVED_FRAME_MODE, RXFIFO_PROTECTION};
use crate::packet::ieee802154::{FIRST_RESERVED_TYPE, Filter, Header, MAX_LENGTH};

const FIFO_BYTES: u8 = 128;
const RXFIFO: usize = 0x080;
const IEEEADR: usize = 0x160;
const PANID: usize = 0x168;
const SHORTADR: usize = 0x16A;
const RAM_BYTES: usize = 0x170;
/// In the first byte of the frame control field.
const SECURITY_ENABLED: u8 = 0x08;

#[derive(Clone, Copy)]
pub(super) struct Memory {
    pub registers: [u16; 32],
    /// The register RESERVED, which holds what is written and does nothing.
    pub spare: u16,
    pub ram: [u8; RAM_BYTES],
    /// Bytes in the TXFIFO, and whether they have been sent.
    pub loaded: u8,
    pub is_sent: bool,
    /// Whether in-line security has been begun on them.
    pub is_secured: bool,
    pub has_underflowed: bool,
    /// The RXFIFO's read position, and the number of its unread bytes.
    head: u8,
    pub unread: u8,
    /// The bytes of the RXFIFO's first frame that have been read, and its length byte if any have.
    taken: u8,
    first_length: u8,
    /// Whether that frame has been through in-line security.
    pub is_decrypted: bool,
    pub has_overflowed: bool,
    /// One bit for each place in the RXFIFO that holds FIFOP up until it has been read.
    marks: [u64; 2],
}

impl Memory {
    pub const RESET: Self = Self {
        registers: DEFAULTS,
        spare: 0,
        ram: [0; RAM_BYTES],
        loaded: 0,
        is_sent: false,
        is_secured: false,
        has_underflowed: false,
        head: 0,
        unread: 0,
        taken: 0,
        first_length: 0,
        is_decrypted: false,
        has_overflowed: false,
        marks: [0; 2],
    };

    /// "Buffered transmit mode": a write after a frame has been sent flushes that frame first. Returns
    /// whether there was room.
    pub fn load(&mut self, byte: u8) -> bool {
        if std::mem::take(&mut self.is_sent) && !self.has_underflowed {
            (self.loaded, self.is_secured) = (0, false);
        }
        let has_room = self.loaded < FIFO_BYTES;
        if has_room {
            self.ram[usize::from(self.loaded)] = byte;
            self.loaded += 1;
        }
        has_room
    }

    pub fn loaded_byte(&self, index: u8) -> Option<u8> {
        (index < self.loaded).then(|| self.ram[usize::from(index)])
    }

    pub fn flush_transmitter(&mut self) {
        (self.loaded, self.is_sent, self.is_secured, self.has_underflowed) = (0, false, false, false);
    }

    pub fn flush_receiver(&mut self) {
        (self.head, self.unread, self.has_overflowed, self.marks) = (0, 0, false, [0; 2]);
        (self.taken, self.is_decrypted) = (0, false);
    }

    /// Adds a byte to the RXFIFO. Returns whether there was room.
    pub fn receive(&mut self, byte: u8) -> bool {
        self.has_overflowed |= self.unread + self.protected() >= FIFO_BYTES;
        if !self.has_overflowed {
            self.ram[RXFIFO + self.place(self.unread)] = byte;
            self.unread += 1;
        }
        !self.has_overflowed
    }

    /// Page 33: what has been read of a secured frame keeps its room until the frame is decrypted.
    fn protected(&self) -> u8 {
        let is_secured = self.taken > 1 && self.ram[self.in_first_frame(1)] & SECURITY_ENABLED != 0;
        if is_secured && self.has(RXFIFO_PROTECTION) && !self.is_decrypted { self.taken } else { 0 }
    }

    /// Whether the RXFIFO's first frame has been read in part.
    pub fn is_within_frame(&self) -> bool {
        self.taken > 0
    }

    /// The address of a byte of the RXFIFO's first frame, whose length byte is at 0.
    pub fn in_first_frame(&self, index: u8) -> usize {
        RXFIFO + self.place(index.wrapping_sub(self.taken))
    }

    /// The length of the RXFIFO's first frame, if all of it has come.
    pub fn whole_first_frame(&self) -> Option<u8> {
        let length = if self.taken == 0 { self.next_received() } else { self.first_length } & MAX_LENGTH;
        (self.taken + self.unread > length).then_some(length)
    }

    pub fn next_received(&self) -> u8 {
        self.ram[RXFIFO + self.place(0)]
    }

    pub fn take_received(&mut self) -> Option<u8> {
        let (byte, place) = (self.next_received(), self.place(0));
        self.unread = self.unread.checked_sub(1)?;
        self.marks[place / 64] &= !(1 << (place % 64));
        self.head = self.place(1) as u8;
        if self.taken == 0 {
            self.first_length = byte;
        }
        self.taken += 1;
        if self.taken > self.first_length & MAX_LENGTH {
            (self.taken, self.is_decrypted) = (0, false);
        }
        Some(byte)
    }

    /// Removes the last `count` bytes from the RXFIFO, as far as they are unread.
    pub fn reject(&mut self, count: u8) {
        if count > self.unread {
            (self.taken, self.is_decrypted) = (0, false);
        }
        self.unread = self.unread.saturating_sub(count);
    }

    /// Marks the last `count` bytes as a whole frame. FIFOP stays high until one more of them has been
    /// read.
    pub fn end_frame(&mut self, count: u8) {
        let place = self.place(self.unread.saturating_sub(count));
        self.marks[place / 64] |= u64::from(self.unread > 0) << (place % 64);
    }

    #[inline]
    pub fn holds_whole_frame(&self) -> bool {
        self.marks != [0; 2]
    }

    fn place(&self, offset: u8) -> usize {
        (usize::from(self.head) + usize::from(offset)) % usize::from(FIFO_BYTES)
    }

    /// "Address Recognition".
    pub fn recognises(&self, header: &Header) -> bool {
        if header.kind >= FIRST_RESERVED_TYPE {
            return self.has(RESERVED_FRAME_MODE);
        }
        header.passes(&Filter {
            pan: u16::from_le_bytes([self.ram[PANID], self.ram[PANID + 1]]),
            short: &self.ram[SHORTADR..][..2],
            extended: &self.ram[IEEEADR..][..8],
            is_coordinator: self.has(PAN_COORDINATOR),
            takes_any_beacon: self.has(BCN_ACCEPT),
        })
    }
}

store_struct!(Memory as stored::Memory {
    registers, spare or 0, ram, loaded, is_sent as is_spent, has_underflowed, head, unread, has_overflowed,
    marks, is_secured or false, taken or 0, first_length or 0, is_decrypted or false,
} check |memory| memory.loaded.max(memory.unread) <= FIFO_BYTES && memory.head.max(memory.taken) < FIFO_BYTES);
