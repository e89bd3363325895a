//! HopeRF's RFM69, which is a Semtech SX1231H, in packet mode. Pages are those of that chip's datasheet, revision 2.

mod buffer;
mod coding;
mod modes;
mod packets;
mod registers;
mod spi;

use avr_emulator_core::Cycle;
use bitmote_snapshot::{rfm69 as stored, store_struct};
use buffer::Buffer;
use coding::{BLOCK_BYTES, Coder};
use modes::{Listening, Mode, Phase};
use radio_channel::Tick;
use registers::Registers;

use super::Air;
use super::modem::Modem;
use super::packet_radio::RadioChip;
use crate::packet::rfm::Decoder;

const FIFO_BYTES: usize = 66;
/// A length byte, the longest payload, and what AES adds to it.
const PACKET_BYTES: usize = 256 + BLOCK_BYTES;

/// The flags of RegIrqFlags1 in the high byte, and those of RegIrqFlags2 in the low one (pages 70 and 71).
mod flag {
    pub const MODE_READY: u16 = 0x8000;
    pub const RX_READY: u16 = 0x4000;
    pub const TX_READY: u16 = 0x2000;
    pub const PLL_LOCK: u16 = 0x1000;
    pub const RSSI: u16 = 0x0800;
    pub const TIMEOUT: u16 = 0x0400;
    pub const SYNC: u16 = 0x0100;
    pub const FIFO_FULL: u16 = 0x80;
    pub const FIFO_NOT_EMPTY: u16 = 0x40;
    pub const FIFO_LEVEL: u16 = 0x20;
    pub const FIFO_OVERRUN: u16 = 0x10;
    pub const PACKET_SENT: u16 = 0x08;
    pub const PAYLOAD_READY: u16 = 0x04;
    pub const CRC_OK: u16 = 0x02;
}

#[derive(Clone, Copy)]
pub(crate) struct Rfm69 {
    registers: Registers,
    modem: Modem,
    mode: Mode,
    phase: Phase,
    /// The end of the phase's wait.
    due: Tick,
    crystal_ready: Tick,
    listening: Listening,
    /// When listen mode next wakes the receiver or puts it to rest.
    listen_due: Tick,
    times_out: Tick,
    temperature_ready: Tick,
    /// The flags that do not follow from the FIFO's level.
    flags: u16,
    /// RegRssiValue, as the receiver last measured it.
    strength: u8,
    is_in_reset: bool,
    /// The address of this SPI access with its write bit, and the next answer.
    address: u8,
    answer: u8,
    fifo: Buffer<FIFO_BYTES>,
    /// The payload so far, which is clear but for what a receiver has yet to decrypt.
    packet: Buffer<PACKET_BYTES>,
    /// Whether `packet` has arrived well, and firmware has yet to read it.
    is_untaken: bool,
    block: [u8; BLOCK_BYTES],
    coder: Coder,
    decoder: Decoder,
}

impl RadioChip for Rfm69 {
    fn at_power_on() -> Self {
        Self {
            registers: Registers::RESET,
            modem: Modem::with_status(modes::AT_POWER_ON),
            mode: Mode::Standby,
            phase: Phase::Steady,
            due: Tick::NEVER,
            crystal_ready: Tick(0),
            listening: Listening::Off,
            listen_due: Tick::NEVER,
            times_out: Tick::NEVER,
            temperature_ready: Tick(0),
            flags: flag::MODE_READY,
            strength: 0xFF,
            is_in_reset: false,
            address: 0,
            answer: 0,
            fifo: Buffer::EMPTY,
            packet: Buffer::EMPTY,
            is_untaken: false,
            block: [0; _],
            coder: Coder::NEW,
            decoder: Decoder::IDLE,
        }
    }

    #[inline]
    fn modem(&self) -> &Modem {
        &self.modem
    }

    #[inline]
    fn modem_mut(&mut self) -> &mut Modem {
        &mut self.modem
    }

    #[inline]
    fn outputs(&self) -> u8 {
        self.digital_outputs()
    }

    #[inline]
    fn answer(&self, index: u8) -> u8 {
        if index == 0 { 0 } else { self.answer }
    }

    fn take_in(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air) {
        if !self.is_in_reset {
            self.take_spi_byte(index, byte, at, air);
        }
    }

    fn set_control(&mut self, is_high: bool, at: Cycle, air: &mut Air) {
        self.modem.switch(modes::AT_POWER_ON, air.clock.tick_of(at), air);
        *self = Self { is_in_reset: is_high, ..Self::at_power_on() };
    }

    #[inline]
    fn due(&self) -> Tick {
        self.due.min(self.listen_due).min(self.times_out)
    }

    fn end_waits(&mut self, at: Tick, air: &mut Air) {
        if self.due <= at {
            self.due = Tick::NEVER;
            self.end_phase(at, air);
        }
        if self.times_out <= at {
            (self.times_out, self.flags) = (Tick::NEVER, self.flags | flag::TIMEOUT);
            self.end_listening(at, air);
        }
        if self.listen_due <= at {
            self.step_listening(at, air);
        }
    }

    fn end_bits(&mut self, at: Tick, air: &mut Air) {
        if self.modem.is_sending() { self.send_on(at, air) } else { self.receive_on(at, air) }
    }

    fn follow_source(&mut self, at: Tick, air: &mut Air) {
        self.measure(at, air);
        if self.phase == Phase::Searching {
            self.search(at);
        }
    }

    fn is_busy(&self) -> bool {
        self.mode == Mode::Transmit && self.phase.is_within_packet()
    }

    fn restart(&mut self, at: Tick, air: &mut Air) {
        self.listen_due = self.listen_due.max(at);
        self.enter(self.mode, at, air);
    }
}

store_struct!(Rfm69 as stored::Rfm69 {
    registers, modem, mode, phase, due, crystal_ready, listening, listen_due, times_out, temperature_ready, flags,
    strength, is_in_reset, address, answer, fifo, packet, is_untaken, block, coder, decoder,
});
