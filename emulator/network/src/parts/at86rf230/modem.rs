//! The AT86RF230's frames, byte by byte, on the air.

use radio_channel::{Source, Tick, Ticks};

use super::At86rf230;
use super::extended::Ack;
use super::registers::{RX_CRC_VALID, TRX_END, TRX_UR, TX_AUTO_CRC_ON, TX_PWR};
use super::states::{Phase, State};
use super::strength::Strength;
use crate::packet::ieee802154::{AT86RF230_SENSITIVITY_DBM, FCS_BYTES, START, acknowledgement, passband};
use crate::parts::ieee802154::{
    BYTE, badness_of, carrier, next_byte_of, received_byte, sample_bits, send_bits,
};
use crate::parts::tuner::Tuner;
use crate::parts::{Air, Misuse};

/// By TX_PWR, from page 59 of the chip's own datasheet as Simbeeotic's model quotes it.
const POWER_DBM: [f32; 16] =
    [3.0, 2.6, 2.1, 1.6, 1.1, 0.5, -0.2, -1.2, -2.2, -3.2, -4.2, -5.2, -7.2, -9.2, -12.2, -17.2];
/// The preamble's last byte and the SFD, as they lie in the shift register.
const SYNC: u16 = u16::from_le_bytes([START[3], START[4]]);
/// TinyOS's time stamps put RX_START 8 us after the sender's SFD, and TRX_END 16 us after its last bit. The
/// channel's default delay is 4 us of each.
const SFD_TO_RX_START: Ticks = Ticks::from_micros(4);
pub(super) const END_TO_TRX_END: Ticks = Ticks::from_micros(12);
/// Page 43.
pub(super) const SETTLING: Ticks = Ticks::from_micros(32);

impl At86rf230 {
    /// Sends or receives the bits up to `to`.
    #[inline]
    pub(super) fn catch_up_bits(&mut self, to: Tick, air: &mut Air) {
        let end = (to + Ticks(1)).min(self.byte_ends);
        if self.next_bit >= end {
        } else if let Some(tuner) = &self.tuner {
            sample_bits(tuner, &mut self.shift, &mut self.next_bit, end, air);
        } else if let Some(carrier) = &mut self.carrier {
            send_bits(carrier, &mut self.shift, &mut self.next_bit, end, air);
        }
    }

    pub(super) fn stop_modem(&mut self) {
        (self.tuner, self.strength, self.quality) = (None, Strength::OFF, None);
        (self.next_bit, self.byte_ends) = (Tick::NEVER, Tick::NEVER);
    }

    pub(super) fn end_byte(&mut self, at: Tick, air: &mut Air) {
        self.byte_ends = at + BYTE;
        match (self.phase, self.quality) {
            (Phase::Sending { ack, lead }, _) => self.send_byte(ack, lead, at, air),
            (_, Some(quality)) => self.receive_byte(quality, at, air),
            (_, None) if self.shift == SYNC => self.begin_frame(at),
            (_, None) => {}
        }
    }

    pub(super) fn begin_sending(&mut self, ack: Option<Ack>, at: Tick, air: &mut Air) {
        let power_dbm = POWER_DBM[usize::from(self.registers.get(TX_PWR))];
        self.carrier = Some(carrier(at, self.status.kilohertz, power_dbm));
        self.frame.clear();
        self.send_byte(ack, START.len() as u8, at, air);
    }

    /// Each byte is taken from the buffer as it begins, so firmware may write a frame after it has started it.
    fn send_byte(&mut self, ack: Option<Ack>, lead: u8, at: Tick, air: &mut Air) {
        let (address, missing) = (self.frame.count(), self.frame.missing());
        let byte = match ack {
            _ if lead > 0 => START[START.len() - usize::from(lead)],
            _ if missing == 0 => return self.end_sending(at, air),
            _ if missing <= FCS_BYTES && (ack.is_some() || self.registers.has(TX_AUTO_CRC_ON)) => {
                self.frame.next_fcs_byte()
            }
            Some(Ack { sequence, has_frame_pending }) => {
                acknowledgement(sequence, has_frame_pending).get(usize::from(address)).copied().unwrap_or(0)
            }
            None => {
                if self.port.is_short_of(address) {
                    self.registers.raise(TRX_UR);
                    air.warn_of_spi(Misuse::At86rf230Underrun, at);
                }
                self.buffer.read(address)
            }
        };
        if lead == 0 {
            self.frame.push(byte);
        }
        self.phase = Phase::Sending { ack, lead: lead.saturating_sub(1) };
        (self.shift, self.next_bit, self.byte_ends) = (byte.into(), at, at + BYTE);
    }

    fn end_sending(&mut self, at: Tick, air: &mut Air) {
        self.decoder.sent(&self.frame).into_iter().for_each(|packet| air.emit(at, packet));
        let awaited = match self.state {
            State::PllOn => {
                self.registers.raise(TRX_END);
                None
            }
            State::TxAretOn => self.end_attempt(),
            _ => None,
        };
        self.enter(Phase::Settling { awaited }, at + SETTLING, at, air);
    }

    pub(super) fn start_receiver(&mut self, at: Tick, air: &mut Air) {
        let band = passband(self.status.kilohertz, AT86RF230_SENSITIVITY_DBM);
        self.tuner = Some(Tuner::new(band, at, air));
        self.measure_level(at, air);
        self.search(at);
    }

    pub(super) fn source(&self) -> Option<Source> {
        self.tuner.and_then(|tuner| tuner.source)
    }

    /// Begins to search for an SFD, in step with the strongest sender's bytes. A CCA for TX_ARET takes no frame.
    pub(super) fn search(&mut self, at: Tick) {
        let source = self.source().filter(|_| matches!(self.phase, Phase::Steady | Phase::AwaitingAck(_)));
        (self.shift, self.quality) = (u16::MAX, None);
        (self.next_bit, self.byte_ends) = next_byte_of(source, at, Ticks(0));
    }

    pub(super) fn follow_air(&mut self, at: Tick, air: &mut Air) {
        let Some(tuner) = &mut self.tuner else { return };
        let began = |tuner: &Tuner| tuner.source.map(|source| source.since);
        let (before, has_changed) = (began(tuner), tuner.follow(at, air));
        let is_another = began(tuner) != before;
        if has_changed || self.strength.next_noise <= at {
            self.measure_level(at, air);
        }
        if is_another && self.quality.is_none() {
            self.search(at);
        }
    }

    fn begin_frame(&mut self, at: Tick) {
        self.frame.clear();
        let badness = badness_of(self.source(), AT86RF230_SENSITIVITY_DBM);
        self.quality = Some((255.0 * (1.0 - badness)).round() as u8);
        if self.phase == Phase::Steady {
            self.phase = Phase::Receiving;
            self.registers.set(RX_CRC_VALID, 0);
            self.strength.measure_frame(at);
            if self.state == State::RxOn {
                (self.due, self.is_clock_off) = (at + SFD_TO_RX_START, false);
            }
        }
    }

    /// An acknowledgement that TX_ARET awaits leaves the buffer alone, since the frame may be sent again.
    fn receive_byte(&mut self, quality: u8, at: Tick, air: &mut Air) {
        let byte = received_byte(self.tuner.as_ref(), self.shift, at, air);
        self.frame.push(byte);
        if self.phase == Phase::Receiving {
            self.buffer.receive(&self.frame, byte, quality);
        }
        if self.frame.missing() > 0 {
            return;
        }
        if self.phase == Phase::Receiving {
            self.registers.set(RX_CRC_VALID, self.frame.is_good().into());
            (self.phase, self.due) = (Phase::Received, at + END_TO_TRX_END);
        } else {
            self.take_ack(at, air);
        }
        self.search(at);
    }

    pub(super) fn end_reception(&mut self, at: Tick, air: &mut Air) {
        match self.state {
            State::RxAackOn => self.filter_and_acknowledge(at, air),
            State::TxAretOn => self.succeed(at, air),
            _ => {
                self.registers.raise(TRX_END);
                self.rest(at, air);
            }
        }
    }
}
