//! The AT86RF230's registers, as Contiki's `at86rf230_registermap.h` lays them out.

use bitmote_snapshot::{ByteArray, store_newtype};

use crate::packet::ieee802154::{BROADCAST, Filter};

/// A register's address, and the mask of some of its bits.
#[derive(Clone, Copy)]
pub(super) struct Field(pub u8, pub u8);

pub(super) const TRX_STATUS: u8 = 0x01;
pub(super) const CCA_DONE: Field = Field(0x01, 0x80);
pub(super) const CCA_STATUS: Field = Field(0x01, 0x40);
pub(super) const TRX_STATE: u8 = 0x02;
pub(super) const TRAC_STATUS: Field = Field(0x02, 0xE0);
pub(super) const TRX_CMD: Field = Field(0x02, 0x1F);
pub(super) const TX_AUTO_CRC_ON: Field = Field(0x05, 0x80);
pub(super) const TX_PWR: Field = Field(0x05, 0x0F);
pub(super) const PHY_RSSI: u8 = 0x06;
pub(super) const RX_CRC_VALID: Field = Field(0x06, 0x80);
pub(super) const PHY_ED_LEVEL: u8 = 0x07;
pub(super) const ED_LEVEL: Field = Field(0x07, 0xFF);
pub(super) const PHY_CC_CCA: u8 = 0x08;
pub(super) const CCA_REQUEST: Field = Field(0x08, 0x80);
pub(super) const CCA_MODE: Field = Field(0x08, 0x60);
pub(super) const CHANNEL: Field = Field(0x08, 0x1F);
pub(super) const CCA_ED_THRES: Field = Field(0x09, 0x0F);
const IRQ_MASK: Field = Field(0x0E, 0xFF);
pub(super) const IRQ_STATUS: Field = Field(0x0F, 0xFF);
pub(super) const VREG_CTRL: u8 = 0x10;
pub(super) const AVDD_OK: Field = Field(0x10, 0x40);
pub(super) const DVDD_OK: Field = Field(0x10, 0x04);
pub(super) const BATMON: u8 = 0x11;
pub(super) const BATMON_OK: Field = Field(0x11, 0x20);
const BATMON_HR: Field = Field(0x11, 0x10);
const BATMON_VTH: Field = Field(0x11, 0x0F);
const SHORT_ADDR: usize = 0x20;
const PAN_ID: usize = 0x22;
const IEEE_ADDR: usize = 0x24;
pub(super) const MAX_FRAME_RETRIES: Field = Field(0x2C, 0xF0);
pub(super) const MAX_CSMA_RETRIES: Field = Field(0x2C, 0x0E);
const CSMA_SEED_0: Field = Field(0x2D, 0xFF);
pub(super) const MIN_BE: Field = Field(0x2E, 0xC0);
pub(super) const AACK_SET_PD: Field = Field(0x2E, 0x20);
const I_AM_COORD: Field = Field(0x2E, 0x08);
const CSMA_SEED_1: Field = Field(0x2E, 0x07);

/// The bits of IRQ_STATUS. The PLL never loses its lock, so PLL_UNLOCK never comes.
pub(super) const PLL_LOCK: u8 = 0x01;
pub(super) const RX_START: u8 = 0x04;
pub(super) const TRX_END: u8 = 0x08;
pub(super) const TRX_UR: u8 = 0x40;
pub(super) const BAT_LOW: u8 = 0x80;

const SUPPLY_MILLIVOLTS: u32 = 3000;
const COUNT: usize = 0x30;

/// The first and last of a run of registers, their value after a reset, and the bits that a write keeps. A
/// calibration ends at once, so its start bit is not kept.
const MAP: &[(usize, usize, u8, u8)] = &[
    (0x01, 0x01, 0x00, 0x00), // TRX_STATUS
    (0x02, 0x02, 0x00, 0x1F), // TRX_STATE
    (0x03, 0x03, 0x19, 0xFF), // TRX_CTRL_0
    (0x05, 0x05, 0x00, 0x8F), // PHY_TX_PWR
    (0x06, 0x07, 0x00, 0x00), // PHY_RSSI, PHY_ED_LEVEL
    (0x08, 0x08, 0x2B, 0x7F), // PHY_CC_CCA
    (0x09, 0x09, 0xC7, 0xFF), // CCA_THRES
    (0x0E, 0x0E, 0xFF, 0xFF), // IRQ_MASK
    (0x0F, 0x0F, 0x00, 0x00), // IRQ_STATUS
    (0x10, 0x10, 0x00, 0xBB), // VREG_CTRL
    (0x11, 0x11, 0x02, 0x1F), // BATMON
    (0x12, 0x12, 0xF0, 0xFF), // XOSC_CTRL
    (0x18, 0x18, 0x58, 0x7F), // FTN_CTRL
    (0x1A, 0x1A, 0x5F, 0x7F), // PLL_CF
    (0x1B, 0x1B, 0x20, 0x7F), // PLL_DCU
    (0x1C, 0x1D, 0x02, 0x00), // PART_NUM, VERSION_NUM
    (0x1E, 0x1E, 0x1F, 0x00), // MAN_ID_0
    (0x1F, 0x1F, 0x00, 0x00), // MAN_ID_1
    (0x20, 0x2B, 0x00, 0xFF), // SHORT_ADDR, PAN_ID, IEEE_ADDR
    (0x2C, 0x2C, 0x38, 0xFE), // XAH_CTRL
    (0x2D, 0x2D, 0xEA, 0xFF), // CSMA_SEED_0
    (0x2E, 0x2E, 0xC2, 0xEF), // CSMA_SEED_1
];

#[derive(Clone, Copy)]
pub(super) struct Registers([u8; COUNT]);

impl Registers {
    pub const RESET: Self = {
        let (mut values, mut row, mut address) = ([0; COUNT], 0, 0);
        while row < MAP.len() {
            let (first, last, value, _) = MAP[row];
            if address >= first {
                values[address] = value;
            }
            row += (address == last) as usize;
            address += 1;
        }
        Self(values)
    };

    pub fn read(&self, address: u8) -> u8 {
        self.0.get(usize::from(address)).copied().unwrap_or(0)
    }

    /// Returns whether there is such a register.
    pub fn write(&mut self, address: u8, value: u8) -> bool {
        let address = usize::from(address);
        let row = MAP.iter().find(|&&(first, last, ..)| (first..=last).contains(&address));
        row.map(|&(.., kept)| self.0[address] = self.0[address] & !kept | value & kept).is_some()
    }

    #[inline]
    pub fn get(&self, Field(address, mask): Field) -> u8 {
        (self.0[usize::from(address)] & mask) >> mask.trailing_zeros()
    }

    #[inline]
    pub fn has(&self, field: Field) -> bool {
        self.get(field) != 0
    }

    pub fn set(&mut self, Field(address, mask): Field, value: u8) {
        let register = &mut self.0[usize::from(address)];
        *register = *register & !mask | value << mask.trailing_zeros() & mask;
    }

    /// An interrupt that is masked leaves no trace.
    pub fn raise(&mut self, interrupt: u8) {
        self.set(IRQ_STATUS, self.get(IRQ_STATUS) | interrupt & self.get(IRQ_MASK));
    }

    /// Channel 11 is at 2,405 MHz.
    pub fn kilohertz(&self) -> u32 {
        2_350_000 + 5000 * u32::from(self.get(CHANNEL))
    }

    pub fn is_battery_ok(&self) -> bool {
        let (lowest, step) = if self.has(BATMON_HR) { (2550, 75) } else { (1700, 50) };
        SUPPLY_MILLIVOLTS > lowest + step * u32::from(self.get(BATMON_VTH))
    }

    pub fn csma_seed(&self) -> u16 {
        u16::from_le_bytes([self.get(CSMA_SEED_0), self.get(CSMA_SEED_1)])
    }

    pub fn filter(&self) -> Filter<'_> {
        let pan = u16::from_le_bytes([self.0[PAN_ID], self.0[PAN_ID + 1]]);
        Filter {
            pan,
            short: &self.0[SHORT_ADDR..][..2],
            extended: &self.0[IEEE_ADDR..][..8],
            is_coordinator: self.has(I_AM_COORD),
            takes_any_beacon: pan == BROADCAST,
        }
    }
}

store_newtype!(Registers as ByteArray<COUNT>);
