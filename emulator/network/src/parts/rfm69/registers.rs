//! The RFM69's registers, from pages 61 to 75, and the figures that follow from them.

use bitmote_snapshot::{rfm69 as stored, store_struct};
use radio_channel::{BitTime, Passband, Ticks};

use crate::packet::rfm::{BEST_SENSITIVITY_DBM, passband};

pub(super) const FIFO: u8 = 0x00;
pub(super) const OP_MODE: u8 = 0x01;
pub(super) const DATA_MODUL: u8 = 0x02;
const BITRATE: u8 = 0x03;
const FRF: u8 = 0x07;
pub(super) const FRF_LSB: u8 = 0x09;
const LISTEN: u8 = 0x0D;
const PA_LEVEL: u8 = 0x11;
pub(super) const RSSI_VALUE: u8 = 0x24;
const DIO_MAPPING: u8 = 0x25;
pub(super) const IRQ_FLAGS_1: u8 = 0x27;
pub(super) const IRQ_FLAGS_2: u8 = 0x28;
const PREAMBLE: u8 = 0x2C;
const SYNC_VALUE: u8 = 0x2F;
pub(super) const AUTO_MODES: u8 = 0x3B;
pub(super) const PACKET_CONFIG_2: u8 = 0x3D;
const AES_KEY: u8 = 0x3E;
pub(super) const TEMP_1: u8 = 0x4E;
const TEST_PA_1: u8 = 0x5A;

/// A register, and some of its bits.
#[derive(Clone, Copy)]
pub(super) struct Field(u8, u8);

pub(super) const LISTEN_ON: Field = Field(OP_MODE, 0x40);
pub(super) const MODE: Field = Field(OP_MODE, 0x1C);
pub(super) const LISTEN_NEEDS_SYNC: Field = Field(LISTEN, 0x08);
pub(super) const LISTEN_END: Field = Field(LISTEN, 0x06);
const PA_RAMP: Field = Field(0x12, 0x0F);
const RX_BW_MANT: Field = Field(0x19, 0x18);
const RX_BW_EXP: Field = Field(0x19, 0x07);
pub(super) const RSSI_THRESHOLD: Field = Field(0x29, 0xFF);
pub(super) const TIMEOUT_RX_START: Field = Field(0x2A, 0xFF);
pub(super) const TIMEOUT_RSSI: Field = Field(0x2B, 0xFF);
const SYNC_ON: Field = Field(0x2E, 0x80);
const SYNC_SIZE: Field = Field(0x2E, 0x38);
pub(super) const SYNC_TOLERANCE: Field = Field(0x2E, 0x07);
pub(super) const VARIABLE_LENGTH: Field = Field(0x37, 0x80);
pub(super) const DC_FREE: Field = Field(0x37, 0x60);
pub(super) const CRC_ON: Field = Field(0x37, 0x10);
pub(super) const CRC_AUTO_CLEAR_OFF: Field = Field(0x37, 0x08);
pub(super) const ADDRESS_FILTERING: Field = Field(0x37, 0x06);
pub(super) const PAYLOAD_LENGTH: Field = Field(0x38, 0xFF);
pub(super) const NODE_ADDRESS: Field = Field(0x39, 0xFF);
pub(super) const BROADCAST_ADDRESS: Field = Field(0x3A, 0xFF);
pub(super) const STARTS_IF_NOT_EMPTY: Field = Field(0x3C, 0x80);
pub(super) const FIFO_THRESHOLD: Field = Field(0x3C, 0x7F);
const INTER_PACKET_DELAY: Field = Field(PACKET_CONFIG_2, 0xF0);
pub(super) const AUTO_RX_RESTART: Field = Field(PACKET_CONFIG_2, 0x02);
pub(super) const AES_ON: Field = Field(PACKET_CONFIG_2, 0x01);

/// The registers that are not 0 after a reset, or not wholly writable: address, value and writable bits. Page 35
/// gives the temperature. The flags of AFC, FEI, RSSI and the RC oscillator's calibration always say "done".
#[rustfmt::skip]
const UNUSUAL: &[(u8, u8, u8)] = &[
    (0x01, 0x04, 0xDC), (0x02, 0x00, 0x7B), (0x03, 0x1A, 0xFF), (0x04, 0x0B, 0xFF), (0x05, 0x00, 0x3F),
    (0x06, 0x52, 0xFF), (0x07, 0xE4, 0xFF), (0x08, 0xC0, 0xFF), (0x0A, 0x41, 0x00), (0x0B, 0x00, 0x20),
    (0x0C, 0x02, 0xFF), (0x0D, 0x92, 0xFE), (0x0E, 0xF5, 0xFF), (0x0F, 0x20, 0xFF), (0x10, 0x24, 0x00),
    (0x11, 0x9F, 0xFF), (0x12, 0x09, 0x0F), (0x13, 0x1A, 0x1F), (0x14, 0x40, 0x00), (0x15, 0xB0, 0x00),
    (0x16, 0x7B, 0x00), (0x17, 0x9B, 0x00), (0x18, 0x08, 0x87), (0x19, 0x86, 0xFF), (0x1A, 0x8A, 0xFF),
    (0x1B, 0x40, 0xFF), (0x1C, 0x80, 0xC0), (0x1D, 0x06, 0xFF), (0x1E, 0x50, 0x0C), (0x1F, 0x00, 0x00),
    (0x20, 0x00, 0x00), (0x21, 0x00, 0x00), (0x22, 0x00, 0x00), (0x23, 0x02, 0x00), (0x24, 0xFF, 0x00),
    (0x26, 0x05, 0xF7), (0x27, 0x00, 0x00), (0x28, 0x00, 0x00), (0x29, 0xFF, 0xFF), (0x2D, 0x03, 0xFF),
    (0x2E, 0x98, 0xFF), (0x37, 0x10, 0xFF), (0x38, 0x40, 0xFF), (0x3C, 0x0F, 0xFF), (0x3D, 0x02, 0xFB),
    (0x4E, 0x01, 0x00), (0x4F, 150, 0x00), (0x58, 0x1B, 0xFF), (0x59, 0x09, 0xFF), (0x5A, 0x55, 0xFF),
    (0x5C, 0x70, 0xFF),
];

/// The values after a reset, and the writable bits.
const TABLES: [[u8; 128]; 2] = {
    let (mut tables, mut index) = ([[0; 128], [0xFF; 128]], 0);
    while index < UNUSUAL.len() {
        let (address, value, writable) = UNUSUAL[index];
        (tables[0][address as usize], tables[1][address as usize]) = (value, writable);
        index += 1;
    }
    tables
};

#[derive(Clone, Copy)]
pub(super) struct Registers {
    bytes: [u8; 128],
}

impl Registers {
    pub const RESET: Self = Self { bytes: TABLES[0] };

    #[inline]
    fn byte(&self, address: u8) -> u8 {
        self.bytes[usize::from(address) % 128]
    }

    /// The key can only be written.
    pub fn read(&self, address: u8) -> u8 {
        if (AES_KEY..TEMP_1).contains(&address) { 0 } else { self.byte(address) }
    }

    pub fn write(&mut self, address: u8, byte: u8) {
        let address = usize::from(address) % 128;
        self.bytes[address] = self.bytes[address] & !TABLES[1][address] | byte & TABLES[1][address];
    }

    #[inline]
    pub fn get(&self, Field(address, mask): Field) -> u8 {
        (self.byte(address) & mask) >> mask.trailing_zeros()
    }

    #[inline]
    pub fn has(&self, field: Field) -> bool {
        self.get(field) != 0
    }

    /// The highest byte comes first.
    fn number(&self, address: u8, bytes: u8) -> u64 {
        (address..address + bytes).fold(0, |number, address| number << 8 | u64::from(self.byte(address)))
    }

    /// The two bits for each of DIO0 to DIO5.
    #[inline]
    pub fn mapping(&self, pin: u8) -> usize {
        usize::from(self.byte(DIO_MAPPING + pin / 4) >> (6 - 2 * (pin % 4)) & 3)
    }

    pub fn key(&self) -> [u8; 16] {
        std::array::from_fn(|index| self.byte(AES_KEY + index as u8))
    }

    pub fn preamble_bytes(&self) -> u16 {
        self.number(PREAMBLE, 2) as u16
    }

    /// The sync word, and its bits.
    pub fn sync_word(&self) -> (u64, u8) {
        let bytes = if self.has(SYNC_ON) { self.get(SYNC_SIZE) + 1 } else { 0 };
        (self.number(SYNC_VALUE, bytes), 8 * bytes)
    }

    /// A step is 32 MHz over 2 to the 19th.
    pub fn kilohertz(&self) -> u32 {
        ((self.number(FRF, 3) * 32_000 + (1 << 18)) >> 19) as u32
    }

    /// The register counts periods of 32 MHz. Page 13 allows 300 kbit/s at most.
    pub fn bit_time(&self) -> BitTime {
        BitTime((self.number(BITRATE, 2).max(107) as u32) << (BitTime::SHIFT - 3))
    }

    fn bit_micros(&self) -> f32 {
        self.number(BITRATE, 2).max(107) as f32 / 32.0
    }

    /// Of one side band.
    fn bandwidth_kilohertz(&self) -> f32 {
        32_000.0 / f32::from((16 + 4 * u16::from(self.get(RX_BW_MANT))) << (self.get(RX_BW_EXP) + 2))
    }

    /// Page 13 gives -105 dBm at 38.4 kbit/s and -114 at 4.8, so the power that is needed follows the rate.
    pub fn passband(&self) -> Passband {
        let dbm = (-105.0 + 10.0 * libm::log10f(26.04 / self.bit_micros())).max(BEST_SENSITIVITY_DBM);
        passband(self.kilohertz(), (self.bandwidth_kilohertz() / 2.0) as u32, dbm)
    }

    /// TS_RE, from figure 18 on page 38.
    pub fn receiver_start(&self) -> Ticks {
        let (sample, bit) = (250.0 / self.bandwidth_kilohertz(), self.bit_micros());
        let cut_off = libm::exp2f(libm::roundf(libm::log2f(2.0 * bit / sample)) + 1.0).max(8.0);
        Ticks((4.0 * (20.0 + sample * (21.0 + cut_off + 4.0 * libm::floorf(bit / sample)))) as u64)
    }

    /// TS_TR, from page 37.
    pub fn transmitter_start(&self) -> Ticks {
        const RAMP_MICROS: [u64; 16] =
            [3400, 2000, 1000, 500, 250, 125, 100, 62, 50, 40, 31, 25, 20, 15, 12, 10];
        Ticks(20 + 5 * RAMP_MICROS[usize::from(self.get(PA_RAMP))] + self.bit_time().times(1).0 / 2)
    }

    /// Page 67.
    pub fn output_dbm(&self) -> f32 {
        let least = match self.byte(PA_LEVEL) & 0x60 {
            0x60 if self.byte(TEST_PA_1) == 0x5D => -11.0,
            0x60 => -14.0,
            _ => -18.0,
        };
        least + f32::from(self.byte(PA_LEVEL) & 0x1F)
    }

    /// A time-out of so many times 16 bits, unless it is off.
    pub fn time_out(&self, field: Field) -> Option<Ticks> {
        self.has(field).then(|| self.bit_time().times(16 * u64::from(self.get(field))))
    }

    pub fn inter_packet_delay(&self) -> Ticks {
        let power = self.get(INTER_PACKET_DELAY);
        self.bit_time().times(if power < 12 { 1 << power } else { 0 })
    }

    /// The idle time and the receiver's time in listen mode. They count periods of a 62.5 kHz oscillator.
    pub fn listen_times(&self) -> [Ticks; 2] {
        [(6, 1), (4, 2)].map(|(shift, offset)| {
            let step = 1 << (6 * (self.byte(LISTEN) >> shift & 3).max(1));
            Ticks::from_micros(step * u64::from(self.byte(LISTEN + offset).max(1)))
        })
    }
}

store_struct!(Registers as stored::Registers { bytes });
