//! The nRF24L01+'s commands, from table 19 on page 48.

use radio_channel::Tick;

use super::Nrf24l01;
use super::fifo::{Fifo, Payload, Purpose};
use super::registers::*;
use crate::event::EventKind;
use crate::packet::shockburst::event_bytes;
use crate::parts::{Air, Misuse};

const W_REGISTER: u8 = 0x20;
const R_RX_PL_WID: u8 = 0x60;
const R_RX_PAYLOAD: u8 = 0x61;
const W_TX_PAYLOAD: u8 = 0xA0;
const W_ACK_PAYLOAD: u8 = 0xA8;
const W_TX_PAYLOAD_NOACK: u8 = 0xB0;
const FLUSH_TX: u8 = 0xE1;
const FLUSH_RX: u8 = 0xE2;
const REUSE_TX_PL: u8 = 0xE3;
pub(super) const NOP: u8 = 0xFF;
const TEST_REGISTERS: std::ops::RangeInclusive<u8> = 0x18..=0x1B;

impl Nrf24l01 {
    #[inline]
    pub(super) fn status(&self) -> u8 {
        let pipe = self.received.all().first().map_or(7, |payload| match payload.purpose {
            Purpose::Received { pipe, .. } => pipe & 7,
            _ => 0,
        });
        self.registers.flags() | pipe << 1 | u8::from(self.waiting.is_full())
    }

    fn fifo_status(&self) -> u8 {
        let bits = |fifo: &Fifo| u8::from(fifo.is_full()) << 1 | u8::from(fifo.all().is_empty());
        u8::from(self.is_reusing) << 6 | bits(&self.waiting) << 4 | bits(&self.received)
    }

    /// Acts on a byte as it ends, and prepares the answer to the next.
    pub(super) fn take_spi_byte(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air) {
        if index == 0 {
            self.begin_command(byte, at, air);
        } else if self.command & 0xE0 == W_REGISTER {
            self.write_register(self.command - W_REGISTER, index - 1, byte, at, air);
        } else if self.is_uploading() && !self.upload.push(byte) {
            air.warn_of_spi(Misuse::Nrf24l01PayloadTooLong, at);
        }
        let first = self.received.all().first().map_or(&[][..], Payload::bytes);
        self.answer = match self.command {
            STATUS => self.status(),
            FIFO_STATUS => self.fifo_status(),
            RPD => self.latched_power.unwrap_or_else(|| self.detects_power(at, air)).into(),
            register @ ..W_REGISTER => self.registers.read(register, index),
            R_RX_PL_WID => first.len() as u8,
            R_RX_PAYLOAD => first.get(usize::from(index)).or(first.last()).copied().unwrap_or(0),
            _ => 0,
        };
    }

    fn is_uploading(&self) -> bool {
        (W_TX_PAYLOAD..=W_TX_PAYLOAD_NOACK).contains(&self.command)
    }

    fn begin_command(&mut self, command: u8, at: Tick, air: &mut Air) {
        self.command = command;
        let to_send = |wants_no_ack| Purpose::ToSend { id: self.next_id, wants_no_ack };
        let (purpose, feature) = match command {
            W_TX_PAYLOAD => (to_send(false), None),
            W_TX_PAYLOAD_NOACK => (to_send(true), Some(EN_DYN_ACK)),
            W_ACK_PAYLOAD..=0xAD => {
                (Purpose::ToAcknowledge { pipe: command & 7, was_sent: false }, Some(EN_ACK_PAY))
            }
            FLUSH_TX => return (self.waiting, self.is_reusing) = (Fifo::EMPTY, false),
            FLUSH_RX => return self.received = Fifo::EMPTY,
            REUSE_TX_PL => return self.is_reusing = true,
            _ if self.is_uploading() => return self.command = NOP,
            _ => return,
        };
        self.upload = Payload::new(purpose);
        if feature.is_some_and(|feature| !self.registers.has(feature)) {
            air.warn_of_spi(Misuse::Nrf24l01FeatureOff, at);
            self.command = NOP;
        }
    }

    fn write_register(&mut self, register: u8, index: u8, byte: u8, at: Tick, air: &mut Air) {
        if TEST_REGISTERS.contains(&register) {
            air.warn_of_spi(Misuse::Nrf24l01TestRegister, at);
        }
        self.registers.write(register, index, byte);
        if [CONFIG, RF_SETUP, STATUS].contains(&register) {
            self.follow_settings(at, air);
        }
    }

    /// A payload enters or leaves its FIFO as CSN rises.
    pub(super) fn end_command(&mut self, count: u8, at: Tick, air: &mut Air) {
        if count > 1 && self.command == R_RX_PAYLOAD {
            if let Some(payload) = self.received.remove(0)
                && let Purpose::Received { address, width, .. } = payload.purpose
            {
                air.emit(
                    at,
                    EventKind::PacketReceived { bytes: event_bytes(address, width, payload.bytes()) },
                );
            }
        } else if count > 1 && self.is_uploading() {
            if !self.waiting.push(self.upload) {
                air.warn_of_spi(Misuse::Nrf24l01FifoFull, at);
            }
            (self.is_reusing, self.next_id) = (false, (self.next_id + 1) & 3);
            self.follow_settings(at, air);
        } else if self.command == REUSE_TX_PL {
            self.follow_settings(at, air);
        }
        self.command = NOP;
    }
}
