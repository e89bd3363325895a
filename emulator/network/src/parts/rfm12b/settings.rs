//! What the RFM12B's commands set, from pages 14 to 26.

use bitmote_snapshot::{rfm12b as stored, store_struct};
use radio_channel::{BitTime, Passband, Ticks};

use crate::packet::rfm::passband;

/// The power management command's bits.
pub(super) const RECEIVER: u8 = 0x80;
pub(super) const TRANSMITTER: u8 = 0x20;
pub(super) const SYNTHESISER: u8 = 0x10;
pub(super) const CRYSTAL: u8 = 0x08;
pub(super) const BATTERY_DETECTOR: u8 = 0x04;
pub(super) const WAKE_UP_TIMER: u8 = 0x02;

/// The supply that the battery detector sees, which is assumed.
const SUPPLY_MILLIVOLTS: u16 = 3300;

/// Each field is the lower bits of its command.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub configuration: u8,
    pub power: u8,
    pub frequency: u16,
    pub rate: u8,
    pub receiver: u8,
    pub fifo: u8,
    pub sync: u8,
    pub transmitter: u16,
    pub wake_up: u16,
    pub battery: u8,
}

impl Settings {
    pub const RESET: Self = Self {
        configuration: 0x08,
        power: 0x08,
        frequency: 0x680,
        rate: 0x23,
        receiver: 0x80,
        fifo: 0x80,
        sync: 0xD4,
        transmitter: 0,
        wake_up: 0x196,
        battery: 0,
    };

    pub fn has_transmit_register(&self) -> bool {
        self.configuration & 0x80 != 0
    }

    /// Bits ef and ff.
    pub fn fills_fifo(&self) -> bool {
        self.configuration & 0x40 != 0 && self.fifo & 0x02 != 0
    }

    /// 0 is reserved, and 1 to 3 are 433, 868 and 915 MHz.
    pub fn band(&self) -> u8 {
        self.configuration >> 4 & 3
    }

    pub fn kilohertz(&self) -> u32 {
        let (multiple, base) = [(1, 31), (1, 43), (2, 43), (3, 30)][usize::from(self.band())];
        multiple * (40_000 * base + 10 * u32::from(self.frequency)) / 4
    }

    /// A bit takes 2.9 us, times R + 1, and times 8 with cs.
    pub fn bit_time(&self) -> BitTime {
        let periods = (29 * (u64::from(self.rate & 0x7F) + 1)) << (3 * (self.rate >> 7));
        BitTime(((periods << BitTime::SHIFT) * 2 / 5) as u32)
    }

    fn gain_db(&self) -> f32 {
        [0.0, -6.0, -14.0, -20.0][usize::from(self.receiver >> 3 & 3)]
    }

    /// Page 10 gives -110 dBm at 1.2 kbit/s. Ten times the rate is assumed to cost 6 dB.
    pub fn passband(&self) -> Passband {
        let width = [400, 400, 340, 270, 200, 134, 67, 67][usize::from(self.receiver >> 5)];
        let speed = 3333.0 / self.bit_time().times(1).0 as f32;
        passband(self.kilohertz(), width / 2, -110.0 + 6.0 * libm::log10f(speed.max(1.0)) - self.gain_db())
    }

    /// Page 19 adds the LNA's gain to the threshold, but less gain can only need a stronger signal.
    pub fn threshold_dbm(&self) -> f32 {
        -103.0 + 6.0 * f32::from(self.receiver & 7) - self.gain_db()
    }

    pub fn fifo_level(&self) -> u8 {
        (self.fifo >> 4).max(1)
    }

    /// The sync word and its bits. With al, the FIFO fills without one.
    pub fn sync_word(&self) -> (u64, u8) {
        match self.fifo & 0x0C {
            0 => (0x2D00 | u64::from(self.sync), 16),
            0x08 => (self.sync.into(), 8),
            _ => (0, 0),
        }
    }

    pub fn inverts(&self) -> bool {
        self.transmitter & 0x100 != 0
    }

    fn most_dbm(&self) -> f32 {
        if self.band() <= 1 { 7.0 } else { 5.0 }
    }

    /// Page 11.
    pub fn output_dbm(&self) -> f32 {
        self.most_dbm() - 2.5 * f32::from(self.transmitter & 7)
    }

    /// Page 9. A transmitter's current is taken to follow its power in a straight line.
    pub fn milliamps(&self) -> f32 {
        let (has, band) = (|bits| self.power & bits != 0, f32::from(self.band().max(1)));
        let [output, most] = [self.output_dbm(), self.most_dbm()].map(|dbm| libm::exp10f(dbm / 10.0));
        match () {
            () if has(RECEIVER) => 10.0 + band,
            () if has(TRANSMITTER) => 14.0 + band + 7.0 * (output - 1.0) / (most - 1.0),
            () if has(SYNTHESISER | CRYSTAL) => 0.6,
            () => 0.0003 + 0.0005 * f32::from(has(BATTERY_DETECTOR)) + 0.0015 * f32::from(has(WAKE_UP_TIMER)),
        }
    }

    pub fn wake_up_time(&self) -> Ticks {
        Ticks::from_micros(((1030 * u64::from(self.wake_up & 0xFF)) << (self.wake_up >> 8 & 0x1F)) + 500)
    }

    pub fn is_battery_low(&self) -> bool {
        self.power & BATTERY_DETECTOR != 0 && SUPPLY_MILLIVOLTS < 2250 + 100 * u16::from(self.battery & 0x0F)
    }
}

store_struct!(Settings as stored::Settings {
    configuration, power, frequency, rate, receiver, fifo, sync, transmitter, wake_up, battery,
});
