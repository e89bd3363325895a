//! "Configuration Registers", pages 61 to 80.

use super::memory::Memory;

/// A register's address, and some of its bits.
#[derive(Clone, Copy)]
pub(super) struct Field(pub u8, u16);

pub(super) const RESET_N: Field = Field(0x10, 0x8000);
pub(super) const RESERVED_FRAME_MODE: Field = Field(0x11, 0x2000);
pub(super) const PAN_COORDINATOR: Field = Field(0x11, 0x1000);
pub(super) const ADR_DECODE: Field = Field(0x11, 0x0800);
pub(super) const CCA_HYST: Field = Field(0x11, 0x0700);
pub(super) const CCA_MODE: Field = Field(0x11, 0x00C0);
pub(super) const AUTOCRC: Field = Field(0x11, 0x0020);
pub(super) const AUTOACK: Field = Field(0x11, 0x0010);
pub(super) const PREAMBLE_LENGTH: Field = Field(0x11, 0x000F);
pub(super) const CCA_THR: Field = Field(0x13, 0xFF00);
const SYNCWORD: Field = Field(0x14, 0xFFFF);
pub(super) const TX_TURNAROUND: Field = Field(0x15, 0x2000);
pub(super) const PA_LEVEL: Field = Field(0x15, 0x001F);
pub(super) const FREQ: Field = Field(0x18, 0x03FF);
pub(super) const RXFIFO_PROTECTION: Field = Field(0x19, 0x0200);
pub(super) const SEC_CBC_HEAD: Field = Field(0x19, 0x0100);
pub(super) const SEC_SAKEYSEL: Field = Field(0x19, 0x0080);
pub(super) const SEC_TXKEYSEL: Field = Field(0x19, 0x0040);
pub(super) const SEC_RXKEYSEL: Field = Field(0x19, 0x0020);
pub(super) const SEC_M: Field = Field(0x19, 0x001C);
pub(super) const SEC_MODE: Field = Field(0x19, 0x0003);
pub(super) const SEC_TXL: Field = Field(0x1A, 0x7F00);
pub(super) const SEC_RXL: Field = Field(0x1A, 0x007F);
pub(super) const BATTMON_OK: Field = Field(0x1B, 0x0040);
pub(super) const BATTMON_EN: Field = Field(0x1B, 0x0020);
const BATTMON_VOLTAGE: Field = Field(0x1B, 0x001F);
pub(super) const BCN_ACCEPT: Field = Field(0x1C, 0x0800);
/// The polarities of FIFO, FIFOP, SFD and CCA, from the top bit down.
pub(super) const POLARITIES: Field = Field(0x1C, 0x0780);
pub(super) const FIFOP_THR: Field = Field(0x1C, 0x007F);
pub(super) const SFDMUX: Field = Field(0x1D, 0x03E0);
pub(super) const CCAMUX: Field = Field(0x1D, 0x001F);

const FIRST: u8 = 0x10;
pub(super) const RESERVED: u8 = 0x30;
#[rustfmt::skip]
pub(super) const DEFAULTS: [u16; 32] = [
    0xF800, 0x0AE2, 0x0500, 0xE080, 0xA70F, 0xA0FF, 0x12E5, 0x0A56, 0x4165, 0x03C4, 0x0000, 0x0040, 0x0040, 0x0000, 0x233D, 0x3000,
    0x7A94, 0xFFFF, 0x0000, 0x07F3, 0x3649, 0x0854, 0x012A, 0x0210, 0x5002, 0x0620, 0x82DD, 0x0000, 0x0000, 0x0000, 0x0000, 0x0010,
];
/// The bits that are neither read-only nor reserved.
#[rustfmt::skip]
const WRITABLE: [u16; 32] = [
    0xF801, 0x3FFF, 0x07FF, 0xFF00, 0xFFFF, 0xFFDF, 0x3FFF, 0x3FFF, 0xCBFF, 0x03FF, 0x7F7F, 0x003F, 0x0FFF, 0x1FFF, 0x0000, 0x0000,
    0xFFFF, 0xFFFF, 0xFFFF, 0x0FFC, 0xFFFF, 0x7FFF, 0x03FF, 0x0FE0, 0xFFFF, 0x7FC0, 0xFFFF, 0x7F80, 0x0000, 0x8000, 0x7FFF, 0x00FF,
];
/// The bits for tests, whose other values are not modelled: the parts' resets in MAIN, the modes in MDMCTRL1,
/// HSSD_SRC, MANAND, MANOR and DAC_SRC.
const FOR_TESTS: [Field; 6] = [
    Field(0x10, 0x7800),
    Field(0x12, 0x001F),
    Field(0x1D, 0x1C00),
    Field(0x21, 0xFFFF),
    Field(0x22, 0xFFFF),
    Field(0x2E, 0x7000),
];
/// The voltage on VREG_IN, which is the board's supply.
const SUPPLY_MILLIVOLTS: u32 = 3000;

impl Memory {
    #[inline]
    pub fn register(&self, address: u8) -> u16 {
        let other = if address == RESERVED { self.spare } else { 0 };
        self.registers.get(usize::from(address.wrapping_sub(FIRST))).copied().unwrap_or(other)
    }

    pub fn set_register(&mut self, address: u8, value: u16) {
        let index = usize::from(address.wrapping_sub(FIRST));
        if let Some(register) = self.registers.get_mut(index) {
            *register = *register & !WRITABLE[index] | value & WRITABLE[index];
        } else if address == RESERVED {
            self.spare = value;
        }
    }

    #[inline]
    pub fn get(&self, Field(address, mask): Field) -> u16 {
        (self.register(address) & mask) >> mask.trailing_zeros()
    }

    #[inline]
    pub fn has(&self, field: Field) -> bool {
        self.get(field) != 0
    }

    pub fn selects_test_feature(&self) -> bool {
        let is_changed = |&Field(address, mask): &Field| {
            (self.register(address) ^ DEFAULTS[usize::from(address - FIRST)]) & mask != 0
        };
        FOR_TESTS.iter().any(is_changed)
    }

    /// BATTMON as it reads. Page 53: the toggle voltage is 1.25 V times (72 - BATTMON_VOLTAGE) / 27.
    pub fn battery_monitor(&self) -> u16 {
        let is_low = 27 * SUPPLY_MILLIVOLTS <= 1250 * (72 - u32::from(self.get(BATTMON_VOLTAGE)));
        let settings = self.register(BATTMON_OK.0) & !BATTMON_OK.1;
        if self.has(BATTMON_EN) && is_low { settings } else { settings | BATTMON_OK.1 }
    }

    /// The bits of SYNCWORD that belong to symbols other than 0xF.
    fn required_symbols(&self) -> u16 {
        let word = self.get(SYNCWORD);
        [0xF, 0xF0, 0xF00, 0xF000].into_iter().filter(|mask| word & mask != *mask).sum()
    }

    /// The sync word as it is sent. Page 37: a symbol 0xF is sent as zero.
    pub fn sync_word(&self) -> u16 {
        self.get(SYNCWORD) & self.required_symbols()
    }

    /// Whether the last five symbols, of which the latest is the highest, end a synchronisation header.
    /// Page 66: a symbol 0xF is not required, and a zero must come before the first that is.
    pub fn is_sync_word(&self, symbols: u32) -> bool {
        let required = u32::from(self.required_symbols()) << 4;
        let leading_zero = 0xF << ((required.trailing_zeros().min(20)) - 4);
        symbols & (required | leading_zero) == u32::from(self.sync_word()) << 4
    }
}
