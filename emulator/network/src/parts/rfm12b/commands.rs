//! The RFM12B's commands of 16 bits, and its status word (pages 13 to 28).

use radio_channel::Tick;

use super::settings::{Settings, WAKE_UP_TIMER};
use super::{Phase, Rfm12b};
use crate::parts::packet_radio::RadioChip;
use crate::parts::{Air, Misuse};

/// The status word's first byte.
const DATA_READY: u8 = 0x80;
pub(super) const POWER_ON: u8 = 0x40;
pub(super) const OVERRUN: u8 = 0x20;
pub(super) const WAKE_UP: u8 = 0x10;
const LOW_BATTERY: u8 = 0x04;
const FIFO_EMPTY: u8 = 0x02;
const STRONG_SIGNAL: u8 = 0x01;
/// DQD and CRL, in its second byte.
const GOOD_DATA: u8 = 0xC0;

const READ_FIFO: u8 = 0xB0;
const WRITE_TRANSMITTER: u8 = 0xB8;
const SOFTWARE_RESET: u16 = 0xFE00;

impl Rfm12b {
    /// RGIT or FFIT.
    #[inline]
    fn is_data_ready(&self) -> bool {
        match self.phase {
            Phase::Sending => self.next_byte.is_none() && self.settings.has_transmit_register(),
            _ => self.fifo_bits >= self.settings.fifo_level(),
        }
    }

    #[inline]
    pub(super) fn is_interrupting(&self) -> bool {
        self.flags != 0 || self.is_data_ready()
    }

    pub(super) fn answer_to(&self, index: u8) -> u8 {
        let bit = |mask: u8, is_set: bool| mask * u8::from(is_set);
        match (index, self.command) {
            (0, _) => {
                self.flags
                    | bit(DATA_READY, self.is_data_ready())
                    | bit(LOW_BATTERY, self.settings.is_battery_low())
                    | bit(FIFO_EMPTY, self.fifo_bits == 0)
                    | bit(STRONG_SIGNAL, self.is_signal_strong)
            }
            (1, ..0x80) => bit(GOOD_DATA, self.modem.source().is_some()),
            (_, ..0x80 | READ_FIFO) => self.first_of_fifo(),
            (_, WRITE_TRANSMITTER) => bit(0xFF, self.is_data_ready()),
            _ => 0,
        }
    }

    pub(super) fn take_spi_byte(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air) {
        match (index, self.command) {
            (0, _) => {
                self.command = byte;
                self.flags = if byte < 0x80 { 0 } else { self.flags };
            }
            (1, ..0x80) => {}
            (_, ..0x80 | READ_FIFO) => self.read_fifo(at, air),
            (_, WRITE_TRANSMITTER) => self.write_transmitter(byte, at, air),
            (1, command) => self.set(u16::from_be_bytes([command, byte]), at, air),
            _ => {}
        }
    }

    fn set(&mut self, word: u16, at: Tick, air: &mut Air) {
        let ([command, byte], before, settings) = (word.to_be_bytes(), self.settings, &mut self.settings);
        match command {
            0x80 => settings.configuration = byte,
            0x82 => settings.power = byte,
            0x90..=0x97 => settings.receiver = byte,
            0x98 | 0x99 => settings.transmitter = word & 0x1FF,
            0xA0..=0xAF if (96..=3903).contains(&(word & 0xFFF)) => settings.frequency = word & 0xFFF,
            0xA0..=0xAF => air.warn_of_spi(Misuse::Rfm12bFrequency, at),
            0xC0 => settings.battery = byte,
            0xC6 => settings.rate = byte,
            0xC8 if byte & 1 != 0 => air.warn_of_spi(Misuse::Rfm12bDutyCycle, at),
            0xCA => settings.fifo = byte,
            0xCE => settings.sync = byte,
            // Page 34: it works only in the sensitive mode of reset.
            _ if word == SOFTWARE_RESET && settings.fifo & 1 == 0 => {
                self.modem.switch(Default::default(), at, air);
                return *self = Self::at_power_on();
            }
            0xE0.. => settings.wake_up = word & 0x1FFF,
            _ => {}
        }
        self.follow_timer_and_detector(&before, at);
        self.follow_settings(&before, at, air);
    }

    fn follow_timer_and_detector(&mut self, before: &Settings, at: Tick) {
        if self.settings.power & WAKE_UP_TIMER == 0 {
            self.wakes = Tick::NEVER;
        } else if before.power & WAKE_UP_TIMER == 0 {
            self.wakes = at + self.settings.wake_up_time();
        }
        if self.settings.is_battery_low() && !before.is_battery_low() {
            self.flags |= LOW_BATTERY;
        }
    }
}
