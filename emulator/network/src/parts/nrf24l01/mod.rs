//! Nordic's nRF24L01+. Pages are those of its preliminary product specification, revision 1.0.

mod fifo;
mod protocol;
mod registers;
mod spi;

use avr_emulator_core::Cycle;
use bitmote_snapshot::{nrf24l01 as stored, store_struct};
use fifo::{Fifo, Payload};
use protocol::Phase;
use radio_channel::{Tick, Ticks};
use registers::Registers;

use super::modem::Modem;
use super::packet_radio::RadioChip;
use super::{Air, Misuse};
use crate::packet::shockburst::Frame;

/// Page 23.
const SHORTEST_CE_PULSE: Ticks = Ticks::from_micros(10);

#[derive(Clone, Copy)]
pub(crate) struct Nrf24l01 {
    registers: Registers,
    modem: Modem,
    phase: Phase,
    /// The end of the phase's wait.
    due: Tick,
    /// When CE rose, while it is high.
    enabled_since: Option<Tick>,
    /// Flags of STATUS that are on their way, and when they rise.
    rising: u8,
    rises: Tick,
    received: Fifo,
    waiting: Fifo,
    /// The command of this SPI access, its next answer, and the payload that it is writing.
    command: u8,
    answer: u8,
    upload: Payload,
    last_sent: Payload,
    is_reusing: bool,
    next_id: u8,
    /// The frame on the air, in either direction.
    frame: Frame,
    /// The payload of the frame that is being sent.
    on_air: Payload,
    /// When the packet ended whose acknowledgement is awaited.
    awaits_ack_since: Option<Tick>,
    /// The id and the CRC of the last packet that was received.
    last_received: Option<(u8, u16)>,
    /// RPD, once a packet or the end of listening has latched it.
    latched_power: Option<bool>,
}

impl RadioChip for Nrf24l01 {
    fn at_power_on() -> Self {
        Self {
            registers: Registers::RESET,
            modem: Modem::with_status(protocol::POWERED_DOWN),
            phase: Phase::PoweredDown,
            due: Tick::NEVER,
            enabled_since: None,
            rising: 0,
            rises: Tick::NEVER,
            received: Fifo::EMPTY,
            waiting: Fifo::EMPTY,
            command: spi::NOP,
            answer: 0,
            upload: Payload::EMPTY,
            last_sent: Payload::EMPTY,
            is_reusing: false,
            next_id: 0,
            frame: Frame::EMPTY,
            on_air: Payload::EMPTY,
            awaits_ack_since: None,
            last_received: None,
            latched_power: None,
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

    /// IRQ is active low.
    #[inline]
    fn outputs(&self) -> u8 {
        (!self.registers.is_interrupting()).into()
    }

    #[inline]
    fn answer(&self, index: u8) -> u8 {
        if index == 0 { self.status() } else { self.answer }
    }

    #[inline]
    fn take_in(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air) {
        self.take_spi_byte(index, byte, at, air);
    }

    #[inline]
    fn deselect(&mut self, count: u8, at: Tick, air: &mut Air) {
        self.end_command(count, at, air);
    }

    fn set_control(&mut self, is_high: bool, cycle: Cycle, air: &mut Air) {
        let at = air.clock.tick_of(cycle);
        let since = std::mem::replace(&mut self.enabled_since, is_high.then_some(at));
        let began_with_pulse = since.is_some_and(|since| self.due == since + protocol::SETTLING);
        if self.phase == Phase::StartingTransmitter
            && began_with_pulse
            && since > Some(at - SHORTEST_CE_PULSE)
        {
            air.warn_of_write(Misuse::Nrf24l01ShortPulse, cycle);
            self.stand_by(at, air);
        }
        self.follow_settings(at, air);
    }

    #[inline]
    fn due(&self) -> Tick {
        self.due.min(self.rises)
    }

    fn end_waits(&mut self, at: Tick, air: &mut Air) {
        if self.rises <= at {
            self.registers.raise(std::mem::take(&mut self.rising));
            self.rises = Tick::NEVER;
        }
        if self.due <= at {
            self.due = Tick::NEVER;
            self.end_phase(at, air);
        }
    }

    fn end_bits(&mut self, at: Tick, air: &mut Air) {
        if self.modem.is_sending() { self.send_on(at, air) } else { self.receive_on(at, air) }
    }

    fn follow_source(&mut self, at: Tick, _: &mut Air) {
        if self.phase == Phase::Searching {
            self.modem.search(at);
        }
    }

    fn is_busy(&self) -> bool {
        matches!(self.phase, Phase::StartingTransmitter | Phase::Sending { .. }) && !self.is_reusing
    }

    fn restart(&mut self, at: Tick, air: &mut Air) {
        self.rises = self.rises.max(at);
        if self.phase != Phase::PoweredDown {
            self.stand_by(at, air);
            self.follow_settings(at, air);
        }
    }
}

store_struct!(Nrf24l01 as stored::Nrf24l01 {
    registers, modem, phase, due, enabled_since, rising, rises, received, waiting, command, answer, upload,
    last_sent, is_reusing, next_id, frame, on_air, awaits_ack_since, last_received, latched_power,
});
