//! The CC2420's registers, RAM and FIFOs.

use bitmote_snapshot::{cc2420 as stored, store_struct};

use crate::packet::ieee802154::{BEACON, FIRST_RESERVED_TYPE, Header};

/// A register's address, and some of its bits.
#[derive(Clone, Copy)]
pub(super) struct Field(pub u8, u16);

pub(super) const RESET_N: Field = Field(0x10, 0x8000);
const RESERVED_FRAME_MODE: Field = Field(0x11, 0x2000);
const PAN_COORDINATOR: Field = Field(0x11, 0x1000);
pub(super) const ADR_DECODE: Field = Field(0x11, 0x0800);
pub(super) const CCA_HYST: Field = Field(0x11, 0x0700);
pub(super) const CCA_MODE: Field = Field(0x11, 0x00C0);
pub(super) const AUTOCRC: Field = Field(0x11, 0x0020);
pub(super) const AUTOACK: Field = Field(0x11, 0x0010);
pub(super) const PREAMBLE_LENGTH: Field = Field(0x11, 0x000F);
pub(super) const TEST_MODES: Field = Field(0x12, 0x000F);
pub(super) const CCA_THR: Field = Field(0x13, 0xFF00);
const SYNCWORD: Field = Field(0x14, 0xFFFF);
pub(super) const TX_TURNAROUND: Field = Field(0x15, 0x2000);
pub(super) const PA_LEVEL: Field = Field(0x15, 0x001F);
pub(super) const FREQ: Field = Field(0x18, 0x03FF);
pub(super) const SEC_MODE: Field = Field(0x19, 0x0003);
const BCN_ACCEPT: Field = Field(0x1C, 0x0800);
/// The polarities of FIFO, FIFOP, SFD and CCA, from the top bit down.
pub(super) const POLARITIES: Field = Field(0x1C, 0x0780);
pub(super) const FIFOP_THR: Field = Field(0x1C, 0x007F);
pub(super) const SFDMUX: Field = Field(0x1D, 0x03E0);
pub(super) const CCAMUX: Field = Field(0x1D, 0x001F);
const MANFID: [u8; 2] = [0x1E, 0x1F];

const FIRST_REGISTER: u8 = 0x10;
#[rustfmt::skip]
const DEFAULTS: [u16; 32] = [
    0xF800, 0x0AE2, 0x0000, 0xE080, 0xA70F, 0xA0FF, 0x12E5, 0x0A56, 0x4165, 0x03C4, 0x0000, 0x0040, 0x0040, 0x0000, 0x233D, 0x3000,
    0x7A94, 0xFFFF, 0x0000, 0x07F0, 0x3649, 0x0854, 0x012A, 0x0200, 0x5002, 0x0600, 0x82DD, 0x0000, 0x0000, 0x0000, 0x0000, 0x0010,
];

const FIFO_BYTES: u8 = 128;
const RXFIFO: usize = 0x080;
const IEEEADR: usize = 0x160;
const PANID: usize = 0x168;
const SHORTADR: usize = 0x16A;
const RAM_BYTES: usize = 0x170;
const BROADCAST: [u8; 2] = [0xFF; 2];

#[derive(Clone, Copy)]
pub(super) struct Memory {
    registers: [u16; 32],
    pub ram: [u8; RAM_BYTES],
    /// Bytes in the TXFIFO, and whether they have been sent.
    loaded: u8,
    pub is_sent: bool,
    pub has_underflowed: bool,
    /// The RXFIFO's read position, and the number of its unread bytes.
    head: u8,
    pub unread: u8,
    pub has_overflowed: bool,
    /// One bit for each place in the RXFIFO that holds FIFOP up until it has been read.
    marks: [u64; 2],
}

impl Memory {
    pub const RESET: Self = Self {
        registers: DEFAULTS,
        ram: [0; RAM_BYTES],
        loaded: 0,
        is_sent: false,
        has_underflowed: false,
        head: 0,
        unread: 0,
        has_overflowed: false,
        marks: [0; 2],
    };

    #[inline]
    pub fn register(&self, address: u8) -> u16 {
        self.registers.get(usize::from(address.wrapping_sub(FIRST_REGISTER))).copied().unwrap_or(0)
    }

    pub fn set_register(&mut self, address: u8, value: u16) {
        let register = self.registers.get_mut(usize::from(address.wrapping_sub(FIRST_REGISTER)));
        register.filter(|_| !MANFID.contains(&address)).into_iter().for_each(|register| *register = value);
    }

    #[inline]
    pub fn get(&self, Field(address, mask): Field) -> u16 {
        (self.register(address) & mask) >> mask.trailing_zeros()
    }

    #[inline]
    pub fn has(&self, field: Field) -> bool {
        self.get(field) != 0
    }

    /// "Synchronisation header": a symbol 0xF in SYNCWORD is sent as zero.
    pub fn sync_word(&self) -> u16 {
        let word = self.get(SYNCWORD);
        (0..16)
            .step_by(4)
            .map(|shift| 0xF << shift)
            .filter(|mask| word & mask == *mask)
            .fold(word, |word, mask| word & !mask)
    }

    /// "Buffered transmit mode": a write after a frame has been sent flushes that frame first.
    pub fn load(&mut self, byte: u8) {
        if std::mem::take(&mut self.is_sent) && !self.has_underflowed {
            self.loaded = 0;
        }
        if self.loaded < FIFO_BYTES {
            self.ram[usize::from(self.loaded)] = byte;
            self.loaded += 1;
        }
    }

    pub fn loaded_byte(&self, index: u8) -> Option<u8> {
        (index < self.loaded).then(|| self.ram[usize::from(index)])
    }

    pub fn flush_transmitter(&mut self) {
        (self.loaded, self.is_sent, self.has_underflowed) = (0, false, false);
    }

    pub fn flush_receiver(&mut self) {
        (self.head, self.unread, self.has_overflowed, self.marks) = (0, 0, false, [0; 2]);
    }

    /// Adds a byte to the RXFIFO. Returns whether there was room.
    pub fn receive(&mut self, byte: u8) -> bool {
        self.has_overflowed |= self.unread == FIFO_BYTES;
        if !self.has_overflowed {
            self.ram[RXFIFO + self.place(self.unread)] = byte;
            self.unread += 1;
        }
        !self.has_overflowed
    }

    pub fn next_received(&self) -> u8 {
        self.ram[RXFIFO + self.place(0)]
    }

    pub fn take_received(&mut self) -> Option<u8> {
        let (byte, place) = (self.next_received(), self.place(0));
        self.unread = self.unread.checked_sub(1)?;
        self.marks[place / 64] &= !(1 << (place % 64));
        self.head = self.place(1) as u8;
        Some(byte)
    }

    /// Removes the last `count` bytes from the RXFIFO, as far as they are unread.
    pub fn reject(&mut self, count: u8) {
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
        let is_own_pan = |pan: u16| pan.to_le_bytes() == self.ram[PANID..][..2];
        match (header.kind, header.destination, header.source) {
            (FIRST_RESERVED_TYPE.., ..) => self.has(RESERVED_FRAME_MODE),
            (BEACON, _, source)
                if !self.has(BCN_ACCEPT) && !source.is_some_and(|(pan, _)| is_own_pan(pan)) =>
            {
                false
            }
            (_, Some((pan, address)), _) => {
                let own = [&BROADCAST, &self.ram[SHORTADR..][..2], &self.ram[IEEEADR..][..8]];
                (is_own_pan(pan) || pan.to_le_bytes() == BROADCAST) && own.contains(&address)
            }
            (BEACON, ..) | (_, None, None) => true,
            (_, None, Some((pan, _))) => self.has(PAN_COORDINATOR) && is_own_pan(pan),
        }
    }
}

store_struct!(Memory as stored::Memory {
    registers, ram, loaded, is_sent as is_spent, has_underflowed, head, unread, has_overflowed, marks,
} check |memory| memory.loaded.max(memory.unread) <= FIFO_BYTES && memory.head < FIFO_BYTES);
