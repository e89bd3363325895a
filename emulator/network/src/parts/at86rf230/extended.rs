//! The AT86RF230's extended modes. RX_AACK filters frames and acknowledges them. TX_ARET sends by unslotted
//! CSMA-CA, and again if no acknowledgement comes.

use bitmote_snapshot::{at86rf230 as stored, store_struct};
use radio_channel::{Tick, Ticks};

use super::modem::{END_TO_TRX_END, SETTLING};
use super::registers::{AACK_SET_PD, MAX_CSMA_RETRIES, MAX_FRAME_RETRIES, MIN_BE, TRAC_STATUS, TRX_END};
use super::states::{PLL_ON_TO_AIR, Phase};
use super::{At86rf230, BACKOFF_KEY};
use crate::packet::ieee802154::{ACKNOWLEDGEMENT, FIRST_RESERVED_TYPE, Header};
use crate::parts::Air;
use crate::parts::ieee802154::SYMBOL;

/// IEEE 802.15.4-2003: aTurnaroundTime, aUnitBackoffPeriod, macAckWaitDuration and aMaxBE.
const TURNAROUND: Ticks = Ticks(12 * SYMBOL.0);
const BACKOFF_PERIOD: Ticks = Ticks(20 * SYMBOL.0);
const ACK_WAIT: Ticks = Ticks(54 * SYMBOL.0);
const MAX_BE: u8 = 5;
/// TinyOS's time stamps allow this much before the CCA.
const BEFORE_CCA: Ticks = Ticks::from_micros(8);
/// Page 66: this value of MAX_CSMA_RETRIES sends once, at once.
const WITHOUT_CSMA: u8 = 7;

/// Page 66: the values of TRAC_STATUS.
#[derive(Clone, Copy)]
enum Outcome {
    Success = 0,
    SuccessDataPending = 1,
    ChannelAccessFailure = 3,
    NoAck = 5,
    Invalid = 7,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ack {
    pub sequence: u8,
    pub has_frame_pending: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Attempts {
    /// How often this attempt has found the channel busy, and how many attempts went before it.
    busy_channels: u8,
    retries: u8,
    /// How many back-offs have been drawn since power-on.
    draws: u32,
}

impl At86rf230 {
    /// Page 51: only a good frame that passes the filter gives TRX_END. A frame needs an address to pass.
    pub(super) fn filter_and_acknowledge(&mut self, at: Tick, air: &mut Air) {
        let Some(header) = self.frame.good_header().filter(|header| {
            header.kind < FIRST_RESERVED_TYPE
                && header.kind != ACKNOWLEDGEMENT
                && header.destination.or(header.source).is_some()
                && header.passes(&self.registers.filter())
        }) else {
            return self.rest(at, air);
        };
        self.registers.raise(TRX_END);
        self.is_clock_off = false;
        if !header.wants_acknowledgement || header.is_broadcast() {
            return self.rest(at, air);
        }
        let has_frame_pending = self.registers.has(AACK_SET_PD) && header.is_data_request();
        let ack = Ack { sequence: header.sequence, has_frame_pending };
        self.enter(Phase::StartingTransmitter(Some(ack)), at + TURNAROUND - END_TO_TRX_END, at, air);
    }

    /// The transmitter is free from `from`.
    pub(super) fn begin_transaction(&mut self, from: Tick, at: Tick, air: &mut Air) {
        self.registers.set(TRAC_STATUS, Outcome::Invalid as u8);
        (self.attempts.busy_channels, self.attempts.retries) = (0, 0);
        if self.registers.get(MAX_CSMA_RETRIES) == WITHOUT_CSMA {
            self.enter(Phase::StartingTransmitter(None), from + PLL_ON_TO_AIR, at, air);
        } else {
            self.back_off(from, at, air);
        }
    }

    fn back_off(&mut self, from: Tick, at: Tick, air: &mut Air) {
        let exponent = self.registers.get(MIN_BE).saturating_add(self.attempts.busy_channels).min(MAX_BE);
        let key = air.key.with(BACKOFF_KEY).with(self.registers.csma_seed().into());
        let periods = key.with(self.attempts.draws.into()).below(1 << exponent);
        self.attempts.draws = self.attempts.draws.wrapping_add(1);
        self.enter(Phase::BackingOff, from + Ticks(periods * BACKOFF_PERIOD.0) + BEFORE_CCA, at, air);
    }

    pub(super) fn assess_for_sending(&mut self, at: Tick, air: &mut Air) {
        self.enter(Phase::Assessing, Tick::NEVER, at, air);
        self.strength.assess_for_sending(at);
        self.start_receiver(at, air);
    }

    pub(super) fn send_if_clear(&mut self, is_clear: bool, at: Tick, air: &mut Air) {
        if is_clear {
            self.enter(Phase::StartingTransmitter(None), at + PLL_ON_TO_AIR, at, air);
        } else if self.attempts.busy_channels < self.registers.get(MAX_CSMA_RETRIES) {
            self.attempts.busy_channels += 1;
            self.back_off(at, at, air);
        } else {
            self.report(Outcome::ChannelAccessFailure);
            self.rest(at, air);
        }
    }

    /// Is called as the frame ends. Returns the sequence number of the acknowledgement that it asks for, if any.
    pub(super) fn end_attempt(&mut self) -> Option<u8> {
        let header = Header::parse(self.frame.body());
        let awaited = header.filter(|header| header.wants_acknowledgement).map(|header| header.sequence);
        if awaited.is_none() {
            self.report(Outcome::Success);
        }
        awaited
    }

    pub(super) fn await_ack(&mut self, sequence: u8, at: Tick, air: &mut Air) {
        self.enter(Phase::AwaitingAck(sequence), at + ACK_WAIT - SETTLING, at, air);
        self.start_receiver(at, air);
    }

    /// Looks at a frame that has ended during the wait.
    pub(super) fn take_ack(&mut self, at: Tick, air: &mut Air) {
        let ack = self.frame.good_header().filter(|header| header.kind == ACKNOWLEDGEMENT);
        if let Some(ack) = ack.filter(|ack| self.phase == Phase::AwaitingAck(ack.sequence)) {
            self.decoder.acknowledged(ack.sequence).into_iter().for_each(|event| air.emit(at, event));
            (self.phase, self.due) = (Phase::Received, at + END_TO_TRX_END);
        }
    }

    pub(super) fn succeed(&mut self, at: Tick, air: &mut Air) {
        let has_frame_pending = self.frame.good_header().is_some_and(|ack| ack.has_frame_pending);
        self.report(if has_frame_pending { Outcome::SuccessDataPending } else { Outcome::Success });
        self.rest(at, air);
    }

    pub(super) fn retry(&mut self, at: Tick, air: &mut Air) {
        let has_csma = self.registers.get(MAX_CSMA_RETRIES) != WITHOUT_CSMA;
        if has_csma && self.attempts.retries < self.registers.get(MAX_FRAME_RETRIES) {
            (self.attempts.busy_channels, self.attempts.retries) = (0, self.attempts.retries + 1);
            self.back_off(at, at, air);
        } else {
            self.report(Outcome::NoAck);
            self.rest(at, air);
        }
    }

    fn report(&mut self, outcome: Outcome) {
        self.registers.set(TRAC_STATUS, outcome as u8);
        self.registers.raise(TRX_END);
    }
}

store_struct!(Ack as stored::Ack { sequence, has_frame_pending });

store_struct!(Attempts as stored::Attempts { busy_channels, retries, draws });
