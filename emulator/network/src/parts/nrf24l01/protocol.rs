//! The nRF24L01+'s modes, and Enhanced ShockBurst as the flow charts on pages 33 and 35 have it.

use bitmote_snapshot::{nrf24l01 as stored, store_enum};
use radio_channel::{Family, Modulation, Tick, Ticks};

use super::Nrf24l01;
use super::fifo::{Payload, Purpose};
use super::registers::*;
use crate::event::EventKind;
use crate::packet::shockburst::{CONTROL_BITS, Control, Frame, MAX_PAYLOAD_BYTES, event_bytes, passband};
use crate::parts::Air;
use crate::radio_state::{RadioMode, Status};

/// Table 16 on page 23.
const START_UP: Ticks = Ticks::from_micros(1500);
pub(super) const SETTLING: Ticks = Ticks::from_micros(130);
/// Page 32: how long a sender listens for the address of an acknowledgement.
const ACK_SEARCH: Ticks = Ticks::from_micros(250);
/// Pages 22 and 24.
const POWER_THRESHOLD_DBM: f32 = -64.0;
const POWER_DELAY: Ticks = Ticks::from_micros(40);
/// Page 28: the length that a packet of fixed length states.
const ANY_LENGTH: u8 = 33;

/// Currents are from table 4 on page 14.
pub(super) const POWERED_DOWN: Status =
    Status { mode: RadioMode::Sleep, ready: Tick(0), kilohertz: 0, milliamps: 0.0009 };

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    PoweredDown,
    StartingCrystal,
    Standby,
    StartingReceiver,
    Searching,
    /// The bits of the frame that are awaited next, and how long it is, once that is known.
    Receiving {
        pipe: u8,
        count: u8,
        bits: Option<u16>,
    },
    StartingTransmitter,
    StartingAck {
        pipe: u8,
    },
    Sending {
        is_ack: bool,
        sent_bits: u16,
    },
    AwaitingRetry,
    SendingCarrier,
}

impl Nrf24l01 {
    fn enter(
        &mut self,
        phase: Phase,
        mode: RadioMode,
        milliamps: f32,
        wait: Option<Ticks>,
        at: Tick,
        air: &mut Air,
    ) {
        if self.modem.band().is_some() && self.latched_power.is_none() {
            self.latched_power = Some(self.detects_power(at, air));
        }
        let kilohertz =
            if matches!(mode, RadioMode::Sleep | RadioMode::Idle) { 0 } else { self.registers.kilohertz() };
        self.modem.switch(
            Status { mode, ready: at + wait.unwrap_or(Ticks(0)), kilohertz, milliamps },
            at,
            air,
        );
        (self.phase, self.due) = (phase, wait.map_or(Tick::NEVER, |_| self.modem.status.ready));
    }

    /// Standby-II is that of a sender whose CE is high.
    fn standby_milliamps(&self) -> f32 {
        if self.enabled_since.is_some() { 0.32 } else { 0.026 }
    }

    pub(super) fn stand_by(&mut self, at: Tick, air: &mut Air) {
        self.awaits_ack_since = None;
        self.enter(Phase::Standby, RadioMode::Idle, self.standby_milliamps(), None, at, air);
    }

    fn start_receiver(&mut self, at: Tick, air: &mut Air) {
        self.enter(Phase::StartingReceiver, RadioMode::Receive, 8.9, Some(SETTLING), at, air);
    }

    fn start_transmitter(&mut self, phase: Phase, at: Tick, air: &mut Air) {
        self.enter(phase, RadioMode::Transmit, 8.0, Some(SETTLING), at, air);
    }

    fn next_payload(&self) -> Option<Payload> {
        let reused = Some(self.last_sent).filter(|payload| self.is_reusing && !payload.bytes().is_empty());
        self.waiting.all().first().copied().or(reused)
    }

    /// Goes to the mode that table 15 on page 23 gives, unless an exchange must end first.
    pub(super) fn follow_settings(&mut self, at: Tick, air: &mut Air) {
        let (is_enabled, is_receiver) = (self.enabled_since.is_some(), self.registers.has(PRIM_RX));
        let is_listening =
            matches!(self.phase, Phase::StartingReceiver | Phase::Searching | Phase::Receiving { .. });
        let is_blocked = (self.registers.flags() | self.rising) & MAX_RT != 0;
        match self.phase {
            Phase::PoweredDown if !self.registers.has(PWR_UP) => {}
            Phase::PoweredDown => {
                self.enter(Phase::StartingCrystal, RadioMode::Idle, 0.4, Some(START_UP), at, air)
            }
            _ if !self.registers.has(PWR_UP) => {
                self.awaits_ack_since = None;
                self.enter(Phase::PoweredDown, RadioMode::Sleep, POWERED_DOWN.milliamps, None, at, air);
            }
            Phase::Standby if is_enabled && is_receiver => {
                self.latched_power = None;
                self.start_receiver(at, air);
            }
            Phase::Standby
                if is_enabled
                    && (self.registers.has(CONT_WAVE) || !is_blocked && self.next_payload().is_some()) =>
            {
                self.registers.set_retries(0);
                self.start_transmitter(Phase::StartingTransmitter, at, air);
            }
            Phase::Standby => self.modem.status.milliamps = self.standby_milliamps(),
            Phase::SendingCarrier if !(is_enabled && self.registers.has(CONT_WAVE)) => {
                self.end_exchange(at, air)
            }
            _ if is_listening && self.awaits_ack_since.is_none() && !(is_enabled && is_receiver) => {
                self.end_exchange(at, air)
            }
            _ => {}
        }
    }

    fn end_exchange(&mut self, at: Tick, air: &mut Air) {
        self.stand_by(at, air);
        self.follow_settings(at, air);
    }

    fn raise_soon(&mut self, flags: u8, at: Tick) {
        (self.rising, self.rises) =
            (self.rising | flags, self.rises.min(at + self.registers.rate().irq_delay));
    }

    pub(super) fn detects_power(&self, at: Tick, air: &Air) -> bool {
        let since = self.modem.source().map_or(Tick(0), |source| source.since).max(self.modem.status.ready);
        since + POWER_DELAY <= at && self.modem.power_at(at, air).is_some_and(|dbm| dbm > POWER_THRESHOLD_DBM)
    }

    /// When a sender stops listening, even within an acknowledgement. The channel's delay is no part of the chip's.
    fn ack_deadline(&self, air: &Air) -> Tick {
        let round_trip = Ticks(2 * air.context.antenna.channel.delay().0);
        self.awaits_ack_since.map_or(Tick::NEVER, |since| since + self.registers.retry_delay() + round_trip)
    }

    pub(super) fn end_phase(&mut self, at: Tick, air: &mut Air) {
        match self.phase {
            Phase::StartingCrystal => self.end_exchange(at, air),
            Phase::StartingReceiver => {
                let rate = self.registers.rate();
                self.modem.status.milliamps = rate.milliamps;
                self.modem.listen(
                    passband(self.modem.status.kilohertz, rate.sensitivity_dbm),
                    rate.bit_time,
                    at,
                    air,
                );
                self.search(at);
                if self.awaits_ack_since.is_some() {
                    self.due = self.ack_deadline(air).clamp(at + Ticks(1), at + ACK_SEARCH);
                }
            }
            Phase::Searching | Phase::Receiving { .. } => self.miss_ack(at, air),
            Phase::AwaitingRetry => self.retry(at, air),
            Phase::StartingTransmitter if self.registers.has(CONT_WAVE) => {
                self.begin_sending(Phase::SendingCarrier, 0, at);
            }
            Phase::StartingTransmitter => match self.next_payload() {
                Some(payload) => self.send_packet(payload, at),
                None => self.end_exchange(at, air),
            },
            Phase::StartingAck { pipe } => self.send_ack(pipe, at),
            Phase::PoweredDown | Phase::Standby | Phase::Sending { .. } | Phase::SendingCarrier => {}
        }
    }

    fn begin_sending(&mut self, phase: Phase, first_byte: u8, at: Tick) {
        let ((dbm, milliamps), bit_time) = (self.registers.output_power(), self.registers.rate().bit_time);
        let modulation =
            Modulation { family: Family::GaussianKeyed, kilohertz: self.modem.status.kilohertz, bit_time };
        (self.phase, self.modem.status.milliamps) = (phase, milliamps);
        self.modem.begin_sending(modulation, dbm, at);
        self.modem.send(first_byte.into(), 8);
    }

    fn send_frame(&mut self, address: u64, control: Control, payload: Payload, is_ack: bool, at: Tick) {
        let (registers, control) = (&self.registers, self.registers.has_control_field().then_some(control));
        self.frame =
            Frame::new(address, registers.address_width(), control, payload.bytes(), registers.crc_bytes());
        let purpose = Purpose::Received { pipe: 0, address, width: registers.address_width() };
        self.on_air = payload.for_purpose(purpose);
        self.begin_sending(Phase::Sending { is_ack, sent_bits: 0 }, self.frame.preamble(), at);
    }

    fn send_packet(&mut self, payload: Payload, at: Tick) {
        let (id, wants_no_ack) = match payload.purpose {
            Purpose::ToSend { id, wants_no_ack } => (id, wants_no_ack),
            _ => (self.next_id, false),
        };
        let length = self.registers.fixed_length(0).map_or(payload.bytes().len() as u8, |_| ANY_LENGTH);
        self.last_sent = payload;
        self.send_frame(
            self.registers.destination(),
            Control { length, id, wants_no_ack },
            payload,
            false,
            at,
        );
    }

    fn send_ack(&mut self, pipe: u8, at: Tick) {
        let is_for_pipe = |payload: &&mut Payload| matches!(payload.purpose, Purpose::ToAcknowledge { pipe: own, .. } if own == pipe);
        let payload = self.waiting.all_mut().iter_mut().find(is_for_pipe).map_or(Payload::EMPTY, |payload| {
            payload.purpose = Purpose::ToAcknowledge { pipe, was_sent: true };
            *payload
        });
        let id = self.last_received.map_or(0, |(id, _)| id);
        let control = Control { length: payload.bytes().len() as u8, id, wants_no_ack: false };
        self.send_frame(self.registers.own_address(pipe), control, payload, true, at);
    }

    pub(super) fn send_on(&mut self, at: Tick, air: &mut Air) {
        let Phase::Sending { is_ack, sent_bits } = self.phase else { return self.modem.send(0, 64) };
        let count = self.frame.bits.saturating_sub(sent_bits).min(64) as u8;
        if count > 0 {
            self.phase = Phase::Sending { is_ack, sent_bits: sent_bits + u16::from(count) };
            return self.modem.send(self.frame.field(sent_bits, count), count);
        }
        if let Purpose::Received { address, width, .. } = self.on_air.purpose {
            let (bytes, crc) = (
                event_bytes(address, width, self.on_air.bytes()),
                self.frame.crc(self.registers.crc_bytes()),
            );
            air.emit(
                at,
                if is_ack { EventKind::AckSent { bytes, crc } } else { EventKind::PacketSent { bytes, crc } },
            );
        }
        let wants_no_ack = matches!(self.last_sent.purpose, Purpose::ToSend { wants_no_ack: true, .. });
        if is_ack {
            let latched = self.latched_power;
            self.end_exchange(at, air);
            self.latched_power = latched;
        } else if self.registers.acknowledges(0) && !wants_no_ack {
            (self.awaits_ack_since, self.latched_power) = (Some(at), None);
            self.start_receiver(at, air);
        } else {
            self.succeed(at, air);
        }
    }

    fn succeed(&mut self, at: Tick, air: &mut Air) {
        if !self.is_reusing {
            self.waiting.remove(0);
        }
        self.raise_soon(TX_DS, at);
        self.end_exchange(at, air);
    }

    fn miss_ack(&mut self, at: Tick, air: &mut Air) {
        let retries_at = self.awaits_ack_since.map_or(at, |since| since + self.registers.retry_delay());
        if retries_at <= at {
            return self.retry(at, air);
        }
        self.enter(Phase::AwaitingRetry, RadioMode::Idle, 0.32, None, at, air);
        self.due = retries_at;
    }

    fn retry(&mut self, at: Tick, air: &mut Air) {
        self.awaits_ack_since = None;
        if self.registers.retries() < self.registers.most_retries() {
            self.registers.set_retries(self.registers.retries() + 1);
            self.start_transmitter(Phase::StartingTransmitter, at, air);
        } else {
            self.registers.count_loss();
            self.raise_soon(MAX_RT, at);
            self.end_exchange(at, air);
        }
    }

    fn search(&mut self, at: Tick) {
        self.phase = Phase::Searching;
        self.modem.search(at);
    }

    pub(super) fn receive_on(&mut self, at: Tick, air: &mut Air) {
        let Phase::Receiving { pipe, count, bits } = self.phase else {
            return self.look_for_address(at, air);
        };
        self.frame.push(self.modem.latest(count, at, air), count);
        let control =
            Control::of(self.frame.field(self.frame.bits.saturating_sub(CONTROL_BITS.into()), CONTROL_BITS));
        let Some(bits) = bits.or_else(|| self.frame_bits(pipe, control.length)) else {
            return self.reject(at, air);
        };
        if self.frame.bits >= bits {
            return self.end_frame(pipe, at, air);
        }
        self.phase = Phase::Receiving { pipe, count: 8, bits: Some(bits) };
        self.modem.expect(8);
    }

    /// A sender takes its acknowledgement on pipe 0 alone.
    fn look_for_address(&mut self, at: Tick, air: &mut Air) {
        let (registers, pipes) =
            (&self.registers, if self.awaits_ack_since.is_some() { 0..1 } else { 0..PIPES });
        let pipe_of =
            |word| pipes.clone().find(|&pipe| registers.is_open(pipe) && registers.own_address(pipe) == word);
        let Some((pipe, later)) = self.modem.find(8 * registers.address_width(), 0, pipe_of) else { return };
        self.frame = Frame::EMPTY;
        self.frame.push(registers.own_address(pipe), 8 * registers.address_width());
        let (count, bits) = match self.frame_bits(pipe, 0) {
            _ if self.registers.has_control_field() => (CONTROL_BITS, None),
            None => return,
            bits => (8, bits),
        };
        (self.phase, self.due) =
            (Phase::Receiving { pipe, count, bits }, self.ack_deadline(air).max(at + Ticks(1)));
        self.modem.expect(count - later);
    }

    /// The length of the whole frame, from what it has so far. It is `None` if the pipe takes no such frame.
    fn frame_bits(&self, pipe: u8, stated: u8) -> Option<u16> {
        let length = match self.registers.fixed_length(pipe) {
            Some(_) if self.awaits_ack_since.is_some() => 0,
            Some(0) => return None,
            fixed => fixed.unwrap_or(stated),
        };
        (length <= MAX_PAYLOAD_BYTES)
            .then(|| self.frame.bits + 8 * u16::from(length + self.registers.crc_bytes()))
    }

    fn reject(&mut self, at: Tick, air: &mut Air) {
        if self.awaits_ack_since.is_some() { self.miss_ack(at, air) } else { self.search(at) }
    }

    fn end_frame(&mut self, pipe: u8, at: Tick, air: &mut Air) {
        let (width, crc_bytes) = (self.registers.address_width(), self.registers.crc_bytes());
        if !self.frame.is_good(crc_bytes) {
            return self.reject(at, air);
        }
        let control_bits = if self.registers.has_control_field() { CONTROL_BITS } else { 0 };
        let control = Control::of(self.frame.field((8 * width).into(), control_bits));
        let mut payload =
            Payload::new(Purpose::Received { pipe, address: self.frame.field(0, 8 * width), width });
        for start in (u16::from(8 * width + control_bits)
            ..self.frame.bits.saturating_sub(8 * u16::from(crc_bytes)))
            .step_by(8)
        {
            payload.push(self.frame.field(start, 8) as u8);
        }
        self.latched_power = Some(self.detects_power(at, air));
        if self.awaits_ack_since.is_some() {
            if !payload.bytes().is_empty() && self.received.push(payload.for_purpose(Purpose::Answer)) {
                self.raise_soon(RX_DR, at);
            }
            air.emit(at, EventKind::AckReceived);
            return self.succeed(at, air);
        }
        // An empty packet is another exchange's acknowledgement.
        if self.received.is_full() || payload.bytes().is_empty() {
            return self.search(at);
        }
        let (acknowledges, mark) =
            (self.registers.acknowledges(pipe), (control.id, self.frame.crc(crc_bytes)));
        if self.last_received.replace(mark) != Some(mark) || !acknowledges {
            self.received.push(payload);
            let has_arrived = |own: &Payload| own.purpose == Purpose::ToAcknowledge { pipe, was_sent: true };
            let arrived =
                self.waiting.all().iter().position(has_arrived).and_then(|index| self.waiting.remove(index));
            self.raise_soon(RX_DR | arrived.map_or(0, |_| TX_DS), at);
        }
        if acknowledges && !control.wants_no_ack {
            self.start_transmitter(Phase::StartingAck { pipe }, at, air);
        } else {
            self.search(at);
        }
    }
}

store_enum!(Phase as stored::Phase {
    PoweredDown, StartingCrystal, Standby, StartingReceiver, Searching, Receiving { pipe, count, bits },
    StartingTransmitter, StartingAck { pipe }, Sending { is_ack, sent_bits }, AwaitingRetry, SendingCarrier,
} check |phase| !matches!(phase, Phase::Receiving { count: 10.., .. }));
