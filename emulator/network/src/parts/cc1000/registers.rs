//! The CC1000's registers, and what they mean with a 14.7456 MHz crystal.

use bitmote_snapshot::{ByteArray, store_newtype};

use crate::parts::Misuse;
use crate::parts::transceiver::interpolate;
use crate::radio_state::RadioMode;

pub(super) const MAIN: u8 = 0x00;
const FREQ_A: usize = 0x01;
const FREQ_B: usize = 0x04;
const FSEP: usize = 0x07;
const FRONT_END: usize = 0x0A;
const PA_POW: usize = 0x0B;
const PLL: usize = 0x0C;
pub(super) const LOCK: u8 = 0x0D;
pub(super) const CAL: u8 = 0x0E;
pub(super) const CAL_START: u8 = 0x80;
const MODEM0: usize = 0x11;

const RXTX: u8 = 0x80;
const F_REG: u8 = 0x40;
pub(super) const RX_PD: u8 = 0x20;
pub(super) const TX_PD: u8 = 0x10;
const FS_PD: u8 = 0x08;
const CORE_PD: u8 = 0x04;
const BIAS_PD: u8 = 0x02;
pub(super) const RESET_N: u8 = 0x01;

pub(super) const CRYSTAL_HZ: u64 = 14_745_600;
/// The test registers, from 0x40, are kept after the others.
const FIRST_TEST: u8 = 0x40;
const ORDINARY: usize = 0x1D;
const COUNT: usize = ORDINARY + 7;
const DEFAULTS: [u8; 20] = [
    0x3F, 0x75, 0xA0, 0xCB, 0x75, 0xA5, 0x4E, 0x00, 0x59, 0xCA, 0x08, 0x0F, 0x10, 0x00, 0x05, 0x96, 0x67,
    0x24, 0x00, 0x01,
];

/// "Output power programming": the power at 433 MHz, by PA_POW's low half plus four times its high half.
const POWER_DBM: &[(u8, f32)] =
    &[(1, -20.0), (2, -17.0), (4, -11.0), (9, -5.0), (15, 0.0), (24, 4.0), (32, 6.0), (48, 8.0), (75, 10.0)];
const HIGH_BAND_LOSS_DB: f32 = 5.5;
/// The transmit current for the same settings, from PowerTOSSIM.
const TRANSMIT_MILLIAMPS: &[(u8, f32)] = &[
    (0, 3.72),
    (1, 5.21),
    (3, 5.37),
    (6, 6.47),
    (9, 7.05),
    (15, 8.47),
    (24, 11.57),
    (32, 13.77),
    (48, 17.37),
    (75, 21.48),
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Registers([u8; COUNT]);

impl Registers {
    pub fn new() -> Self {
        Self(std::array::from_fn(|index| DEFAULTS.get(index).copied().unwrap_or(0)))
    }

    fn index(address: u8) -> Option<usize> {
        match address.checked_sub(FIRST_TEST) {
            Some(test) => Some(ORDINARY + usize::from(test)).filter(|&index| index < COUNT),
            None => Some(address.into()).filter(|&index| index < ORDINARY),
        }
    }

    #[inline]
    pub fn read(&self, address: u8) -> u8 {
        Self::index(address).map_or(0, |index| self.0[index])
    }

    /// While RESET_N is low, all but MAIN hold their defaults.
    pub fn write(&mut self, address: u8, value: u8) {
        Self::index(address).into_iter().for_each(|index| self.0[index] = value);
        let main = self.0[0];
        if main & RESET_N == 0 {
            *self = Self::new();
            self.0[0] = main;
        }
    }

    /// What is wrong with a write to this address, now that it has been made.
    pub fn misuse_by(&self, address: u8) -> Option<Misuse> {
        let is_running = self.has_synthesiser_on();
        match address {
            _ if Self::index(address).is_none() => Some(Misuse::Cc1000NoSuchRegister),
            1.. if self.0[0] & RESET_N == 0 => Some(Misuse::Cc1000HeldInReset),
            CAL if self.read(CAL) & CAL_START != 0 && !is_running => {
                Some(Misuse::Cc1000CalibrationWithoutSynthesiser)
            }
            _ if is_running && self.0[PLL] >> 3 & 15 < 2 => Some(Misuse::Cc1000ReferenceDivider),
            _ if is_running && self.half_bit().is_none() => Some(Misuse::Cc1000Asynchronous),
            _ => None,
        }
    }

    pub fn has_synthesiser_on(&self) -> bool {
        self.0[0] & (FS_PD | CORE_PD | BIAS_PD) == 0
    }

    pub fn mode(&self) -> RadioMode {
        let main = self.0[0];
        match main & RXTX != 0 {
            _ if main & CORE_PD != 0 => RadioMode::Sleep,
            true if self.has_synthesiser_on() && main & TX_PD == 0 => RadioMode::Transmit,
            false if self.has_synthesiser_on() && main & RX_PD == 0 => RadioMode::Receive,
            _ => RadioMode::Idle,
        }
    }

    /// Returns 0 if frequency A is chosen, and 1 for B.
    pub fn chosen_frequency(&self) -> usize {
        usize::from(self.0[0] & F_REG != 0)
    }

    /// REFDIV's values 0 and 1 are not allowed.
    pub fn reference_divider(&self) -> u64 {
        u64::from(self.0[PLL] >> 3 & 15).max(2)
    }

    /// "Frequency programming": the local oscillator, or when transmitting the middle of the two tones.
    pub fn kilohertz(&self) -> u32 {
        let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let word = number(&self.0[[FREQ_A, FREQ_B][self.chosen_frequency()]..][..3]) + 8192;
        let separation = if self.0[0] & RXTX != 0 { number(&self.0[FSEP..][..2]) & 0x7FF } else { 0 };
        (CRYSTAL_HZ * (2 * word + separation) / (2 * 16384 * 1000 * self.reference_divider())) as u32
    }

    #[inline]
    pub fn is_manchester(&self) -> bool {
        self.0[MODEM0] >> 2 & 3 == 1
    }

    /// Half a period of DCLK, in periods of half the crystal's rate. The asynchronous formats have none.
    /// The slowest rate is 600 baud, where XOSC_FREQ matches the crystal.
    pub fn half_bit(&self) -> Option<u64> {
        let modem = self.0[MODEM0];
        let baud_period = (3072 * (u64::from(modem & 3) + 1)) >> (modem >> 4 & 7);
        (modem & 0x08 == 0).then_some(if self.is_manchester() { baud_period } else { baud_period / 2 })
    }

    pub fn shows_signal_strength(&self) -> bool {
        self.0[FRONT_END] >> 1 & 3 == 1
    }

    pub fn is_high_band(&self) -> bool {
        self.kilohertz() > 600_000
    }

    fn amplifier_drive(&self) -> u8 {
        (self.0[PA_POW] & 15) + 4 * (self.0[PA_POW] >> 4)
    }

    /// The output power, or `None` if the amplifier is off.
    pub fn power_dbm(&self) -> Option<f32> {
        let loss = if self.is_high_band() { HIGH_BAND_LOSS_DB } else { 0.0 };
        (self.amplifier_drive() != 0).then(|| interpolate(POWER_DBM, self.amplifier_drive()) - loss)
    }

    pub fn milliamps(&self) -> f32 {
        match self.mode() {
            RadioMode::Sleep => 0.0002,
            RadioMode::Transmit => interpolate(TRANSMIT_MILLIAMPS, self.amplifier_drive()),
            RadioMode::Receive => 7.03,
            RadioMode::Idle if self.has_synthesiser_on() => 5.5,
            RadioMode::Idle if self.0[0] & BIAS_PD == 0 => 1.38,
            RadioMode::Idle => 0.06,
        }
    }
}

store_newtype!(Registers as ByteArray<COUNT>);
