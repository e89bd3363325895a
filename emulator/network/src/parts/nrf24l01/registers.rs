//! The nRF24L01+'s register map, from pages 54 to 60.

use bitmote_snapshot::{nrf24l01 as stored, store_struct};
use radio_channel::{BitTime, Ticks};

use crate::packet::shockburst::{BEST_SENSITIVITY_DBM, BIT_AT_1_MBPS};

pub(super) const CONFIG: u8 = 0x00;
const EN_AA: u8 = 0x01;
const EN_RXADDR: u8 = 0x02;
const SETUP_AW: u8 = 0x03;
const SETUP_RETR: u8 = 0x04;
const RF_CH: u8 = 0x05;
pub(super) const RF_SETUP: u8 = 0x06;
pub(super) const STATUS: u8 = 0x07;
const OBSERVE_TX: u8 = 0x08;
pub(super) const RPD: u8 = 0x09;
const RX_ADDR_P0: u8 = 0x0A;
const RX_ADDR_P1: u8 = 0x0B;
const TX_ADDR: u8 = 0x10;
const RX_PW_P0: u8 = 0x11;
pub(super) const FIFO_STATUS: u8 = 0x17;
const DYNPD: u8 = 0x1C;
const FEATURE: u8 = 0x1D;

/// A register, and some of its bits.
#[derive(Clone, Copy)]
pub(super) struct Bits(u8, u8);

const EN_CRC: Bits = Bits(CONFIG, 0x08);
const CRCO: Bits = Bits(CONFIG, 0x04);
pub(super) const PWR_UP: Bits = Bits(CONFIG, 0x02);
pub(super) const PRIM_RX: Bits = Bits(CONFIG, 0x01);
pub(super) const CONT_WAVE: Bits = Bits(RF_SETUP, 0x80);
const RF_DR_LOW: Bits = Bits(RF_SETUP, 0x20);
const RF_DR_HIGH: Bits = Bits(RF_SETUP, 0x08);
const EN_DPL: Bits = Bits(FEATURE, 0x04);
pub(super) const EN_ACK_PAY: Bits = Bits(FEATURE, 0x02);
pub(super) const EN_DYN_ACK: Bits = Bits(FEATURE, 0x01);

/// The flags of STATUS. CONFIG masks each with the same bit.
pub(super) const RX_DR: u8 = 0x40;
pub(super) const TX_DS: u8 = 0x20;
pub(super) const MAX_RT: u8 = 0x10;

pub(super) const PIPES: u8 = 6;

#[rustfmt::skip]
const WRITABLE: [u8; 32] = [
    0x7F, 0x3F, 0x3F, 0x03, 0xFF, 0x7F, 0xBF, 0x00, 0x00, 0x00, 0x00, 0x00, 0xFF, 0xFF, 0xFF, 0xFF,
    0x00, 0x3F, 0x3F, 0x3F, 0x3F, 0x3F, 0x3F, 0x00, 0x00, 0x00, 0x00, 0x00, 0x3F, 0x07, 0x00, 0x00,
];

/// What goes with a data rate: pages 14, 16 and 40. The datasheet gives no delay of IRQ at 250 kbit/s.
pub(super) struct Rate {
    pub bit_time: BitTime,
    pub sensitivity_dbm: f32,
    pub milliamps: f32,
    pub irq_delay: Ticks,
}

#[derive(Clone, Copy)]
pub(super) struct Registers {
    bytes: [u8; 32],
    /// RX_ADDR_P0, RX_ADDR_P1 and TX_ADDR.
    addresses: [u64; 3],
}

fn long_address(register: u8) -> Option<usize> {
    [RX_ADDR_P0, RX_ADDR_P1, TX_ADDR].iter().position(|&long| long == register)
}

impl Registers {
    #[rustfmt::skip]
    pub const RESET: Self = Self {
        bytes: [
            0x08, 0x3F, 0x03, 0x03, 0x03, 0x02, 0x0E, 0, 0, 0, 0, 0, 0xC3, 0xC4, 0xC5, 0xC6,
            0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
        ],
        addresses: [0xE7_E7E7_E7E7, 0xC2_C2C2_C2C2, 0xE7_E7E7_E7E7],
    };

    #[inline]
    fn byte(&self, register: u8) -> u8 {
        self.bytes[usize::from(register) % 32]
    }

    #[inline]
    pub fn has(&self, Bits(register, mask): Bits) -> bool {
        self.byte(register) & mask != 0
    }

    /// A long register is read from its lowest byte.
    pub fn read(&self, register: u8, index: u8) -> u8 {
        match long_address(register) {
            Some(long) => (self.addresses[long] >> (8 * (index % 5))) as u8,
            None if register == CONFIG && self.byte(EN_AA) != 0 => self.byte(CONFIG) | EN_CRC.1,
            None => self.byte(register),
        }
    }

    pub fn write(&mut self, register: u8, index: u8, byte: u8) {
        match (long_address(register), index) {
            (Some(long), ..5) => {
                self.addresses[long] =
                    self.addresses[long] & !(0xFF << (8 * index)) | u64::from(byte) << (8 * index)
            }
            (None, 0) if register == STATUS => self.bytes[usize::from(STATUS)] &= !byte,
            (None, 0) => {
                let (kept, mask) = (&mut self.bytes[usize::from(register)], WRITABLE[usize::from(register)]);
                *kept = *kept & !mask | byte & mask;
                self.bytes[usize::from(OBSERVE_TX)] &= if register == RF_CH { 0x0F } else { 0xFF };
            }
            _ => {}
        }
    }

    #[inline]
    pub fn flags(&self) -> u8 {
        self.byte(STATUS)
    }

    pub fn raise(&mut self, flags: u8) {
        self.bytes[usize::from(STATUS)] |= flags;
    }

    #[inline]
    pub fn is_interrupting(&self) -> bool {
        self.flags() & !self.byte(CONFIG) != 0
    }

    /// The illegal setting gives two bytes, as it is known to on real chips.
    pub fn address_width(&self) -> u8 {
        (self.byte(SETUP_AW) & 3) + 2
    }

    fn within_width(&self, address: u64) -> u64 {
        address & ((1 << (8 * self.address_width())) - 1)
    }

    pub fn own_address(&self, pipe: u8) -> u64 {
        self.within_width(match pipe {
            0 | 1 => self.addresses[usize::from(pipe)],
            _ => self.addresses[1] & !0xFF | u64::from(self.byte(RX_ADDR_P0 + pipe % PIPES)),
        })
    }

    pub fn destination(&self) -> u64 {
        self.within_width(self.addresses[2])
    }

    pub fn is_open(&self, pipe: u8) -> bool {
        self.has(Bits(EN_RXADDR, 1 << (pipe % PIPES)))
    }

    pub fn acknowledges(&self, pipe: u8) -> bool {
        self.has(Bits(EN_AA, 1 << (pipe % PIPES)))
    }

    /// The length of a pipe's payloads, unless each packet tells its own.
    pub fn fixed_length(&self, pipe: u8) -> Option<u8> {
        let is_dynamic = self.has(EN_DPL) && self.has(Bits(DYNPD, 1 << (pipe % PIPES)));
        (!is_dynamic).then(|| self.byte(RX_PW_P0 + pipe % PIPES))
    }

    /// Page 47: with no acknowledgement and no retry, a packet has no control field, as the nRF2401's have none.
    pub fn has_control_field(&self) -> bool {
        self.byte(EN_AA) != 0 || self.most_retries() != 0 || self.has(EN_DPL)
    }

    pub fn crc_bytes(&self) -> u8 {
        if self.has(EN_CRC) || self.byte(EN_AA) != 0 { 1 + u8::from(self.has(CRCO)) } else { 0 }
    }

    pub fn most_retries(&self) -> u8 {
        self.byte(SETUP_RETR) & 0x0F
    }

    pub fn retry_delay(&self) -> Ticks {
        Ticks::from_micros(250 * (u64::from(self.byte(SETUP_RETR) >> 4) + 1))
    }

    pub fn retries(&self) -> u8 {
        self.byte(OBSERVE_TX) & 0x0F
    }

    pub fn set_retries(&mut self, count: u8) {
        self.bytes[usize::from(OBSERVE_TX)] = self.byte(OBSERVE_TX) & 0xF0 | count;
    }

    pub fn count_loss(&mut self) {
        self.bytes[usize::from(OBSERVE_TX)] =
            self.byte(OBSERVE_TX).checked_add(0x10).unwrap_or(self.byte(OBSERVE_TX));
    }

    pub fn kilohertz(&self) -> u32 {
        2_400_000 + 1000 * u32::from(self.byte(RF_CH))
    }

    pub fn rate(&self) -> Rate {
        let (bit_time, sensitivity_dbm, milliamps, irq_delay) =
            match [RF_DR_LOW, RF_DR_HIGH].map(|bit| self.has(bit)) {
                [true, _] => (BitTime::of(Ticks(16)), BEST_SENSITIVITY_DBM, 12.6, Ticks(33)),
                [_, false] => (BIT_AT_1_MBPS, -85.0, 13.1, Ticks(33)),
                [_, true] => (BitTime::of(Ticks(2)), -82.0, 13.5, Ticks(24)),
            };
        Rate { bit_time, sensitivity_dbm, milliamps, irq_delay }
    }

    /// Table 17 on page 25: dBm and mA.
    pub fn output_power(&self) -> (f32, f32) {
        [(-18.0, 7.0), (-12.0, 7.5), (-6.0, 9.0), (0.0, 11.3)][usize::from(self.byte(RF_SETUP) >> 1 & 3)]
    }
}

store_struct!(Registers as stored::Registers { bytes, addresses });
