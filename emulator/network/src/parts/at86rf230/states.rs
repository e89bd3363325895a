//! The AT86RF230's state machine: its commands, its SLP_TR and RST pins, and the time that each change takes.

use avr_emulator_core::Cycle;
use bitmote_snapshot::{at86rf230 as stored, store_enum};
use radio_channel::{Tick, Ticks};

use super::At86rf230;
use super::buffer::Buffer;
use super::extended::Ack;
use super::registers::{RX_START, Registers, TX_PWR};
use super::spi::START_UP;
use crate::event::{EventKind, Observation};
use crate::packet::ieee802154::START;
use crate::parts::transceiver::interpolate;
use crate::parts::{Air, Misuse};
use crate::radio_state::{RadioMode, Status};

/// Contiki's `radio_trx_timing_t`.
const P_ON_TO_TRX_OFF: Ticks = Ticks::from_micros(510);
const SLEEP_TO_TRX_OFF: Ticks = Ticks::from_micros(880);
const TRX_OFF_TO_PLL: Ticks = Ticks::from_micros(180);
const CHANNEL_SWITCH: Ticks = Ticks::from_micros(150);
const QUICK_CHANGE: Ticks = Ticks::from_micros(1);
/// Page 43.
const RESET_TO_TRX_OFF: Ticks = Ticks::from_micros(37);
pub(super) const PLL_ON_TO_AIR: Ticks = Ticks::from_micros(16);

/// From the first page of the chip's own datasheet, but for TRX_OFF, which is from its page 80, and PLL_ON,
/// which is assumed.
const SLEEP_MILLIAMPS: f32 = 0.000_02;
const TRX_OFF_MILLIAMPS: f32 = 1.5;
const PLL_ON_MILLIAMPS: f32 = 7.8;
const RECEIVE_MILLIAMPS: f32 = 15.5;
/// By TX_PWR. The two in the middle are from Simbeeotic's model of the chip.
const TRANSMIT_MILLIAMPS: &[(u8, f32)] = &[(0, 16.5), (4, 14.5), (9, 12.5), (15, 9.5)];

pub(super) const AT_POWER_ON: Status =
    Status { mode: RadioMode::Idle, ready: Tick(0), kilohertz: 0, milliamps: TRX_OFF_MILLIAMPS };

/// Page 70: the commands that name no state.
const NOP: u8 = 0x00;
const TX_START: u8 = 0x02;
const FORCE_TRX_OFF: u8 = 0x03;

/// The states in which the chip rests, by their codes in TRX_CMD and TRX_STATUS.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    POn = 0x00,
    RxOn = 0x06,
    TrxOff = 0x08,
    PllOn = 0x09,
    RxAackOn = 0x16,
    TxAretOn = 0x19,
}

impl State {
    const COMMANDED: [Self; 5] = [Self::RxOn, Self::TrxOff, Self::PllOn, Self::RxAackOn, Self::TxAretOn];

    pub fn has_pll(self) -> bool {
        !matches!(self, Self::POn | Self::TrxOff)
    }

    pub fn receives(self) -> bool {
        matches!(self, Self::RxOn | Self::RxAackOn)
    }

    fn transmits(self) -> bool {
        matches!(self, Self::PllOn | Self::TxAretOn)
    }
}

/// What the chip is doing within its state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    Steady,
    InReset,
    Asleep,
    /// On the way to the state.
    Changing,
    /// The receiver waits for the PLL to lock on a new channel.
    Retuning,
    /// The board runs again from this cycle, after its CPU had halted.
    Resuming(Cycle),
    /// From a frame's SFD to its end. RX_START is what is due.
    Receiving,
    /// From a frame's end to TRX_END.
    Received,
    /// Before the buffer's frame, or an acknowledgement.
    StartingTransmitter(Option<Ack>),
    /// `lead` bytes of preamble and SFD are still to begin.
    Sending {
        ack: Option<Ack>,
        lead: u8,
    },
    /// The PLL returns from sending. TX_ARET may then await an acknowledgement with this sequence number.
    Settling {
        awaited: Option<u8>,
    },
    BackingOff,
    Assessing,
    AwaitingAck(u8),
}

impl Phase {
    /// Whether it is a part of sending a frame.
    pub fn is_sending(self) -> bool {
        use Phase::*;
        matches!(
            self,
            StartingTransmitter(_)
                | Sending { .. }
                | Settling { .. }
                | BackingOff
                | Assessing
                | AwaitingAck(_)
        )
    }
}

impl At86rf230 {
    /// Page 69: the code in TRX_STATUS.
    pub(super) fn status_code(&self) -> u8 {
        let is_busy = match self.phase {
            Phase::Changing => return 0x1F,
            // Page 41: the PLL settles in PLL_ON.
            Phase::Settling { awaited: None } => self.state.receives() || self.next_state.is_some(),
            phase => phase.is_sending() || matches!(phase, Phase::Receiving | Phase::Received),
        };
        match (self.state, is_busy, self.is_clock_off) {
            (State::RxOn, true, _) => 0x01,
            (State::PllOn, true, _) => 0x02,
            (State::RxAackOn, true, false) => 0x11,
            (State::TxAretOn, true, _) => 0x12,
            (State::RxOn, false, true) => 0x1C,
            (State::RxAackOn, false, true) => 0x1D,
            (State::RxAackOn, true, true) => 0x1E,
            (state, ..) => state as u8,
        }
    }

    /// Enters a phase that ends at `due`. Whatever was being sent or received is given up.
    pub(super) fn enter(&mut self, phase: Phase, due: Tick, at: Tick, air: &mut Air) {
        self.catch_up_bits(at, air);
        if self.carrier.take().is_some() {
            air.context.sent.push(at, None);
        }
        self.stop_modem();
        (self.phase, self.due) = (phase, due);
        let (mode, milliamps) = match phase {
            Phase::Asleep => (RadioMode::Sleep, SLEEP_MILLIAMPS),
            Phase::StartingTransmitter(_) => {
                (RadioMode::Transmit, interpolate(TRANSMIT_MILLIAMPS, self.registers.get(TX_PWR)))
            }
            Phase::Settling { .. } => (RadioMode::Transmit, PLL_ON_MILLIAMPS),
            Phase::Assessing | Phase::AwaitingAck(_) => (RadioMode::Receive, RECEIVE_MILLIAMPS),
            _ if self.state.receives() => (RadioMode::Receive, RECEIVE_MILLIAMPS),
            _ => (RadioMode::Idle, if self.state.has_pll() { PLL_ON_MILLIAMPS } else { TRX_OFF_MILLIAMPS }),
        };
        let is_on_air = matches!(mode, RadioMode::Receive | RadioMode::Transmit);
        let kilohertz = if is_on_air { self.registers.kilohertz() } else { 0 };
        let is_starting = matches!(phase, Phase::Changing | Phase::Retuning | Phase::StartingTransmitter(_));
        let mut ready = if is_on_air && is_starting { due } else { at };
        // If the mode stays the same, so does its start: a restarted receiver counts as one stretch of
        // listening.
        if (mode, kilohertz) == (self.status.mode, self.status.kilohertz) {
            if air.is_probed && mode == RadioMode::Receive && is_starting {
                air.emit(at, EventKind::Observed(Observation::Ready(due)));
            }
            ready = self.status.ready;
        }
        self.status = Status { mode, ready, kilohertz, milliamps };
    }

    pub(super) fn end_phase(&mut self, at: Tick, air: &mut Air) {
        self.due = Tick::NEVER;
        match self.phase {
            Phase::Steady | Phase::InReset | Phase::Asleep | Phase::Sending { .. } | Phase::Assessing => {}
            Phase::Receiving => self.registers.raise(RX_START),
            Phase::Received => self.end_reception(at, air),
            Phase::StartingTransmitter(ack) => self.begin_sending(ack, at, air),
            Phase::Settling { awaited: Some(sequence) } => self.await_ack(sequence, at, air),
            Phase::BackingOff => self.assess_for_sending(at, air),
            Phase::AwaitingAck(_) => self.retry(at, air),
            Phase::Changing | Phase::Retuning | Phase::Resuming(_) | Phase::Settling { awaited: None } => {
                self.rest(at, air);
            }
        }
    }

    /// Ends the work in hand. Page 41: a change of state that was commanded meanwhile follows.
    pub(super) fn rest(&mut self, at: Tick, air: &mut Air) {
        if let Some(state) = self.next_state.take() {
            self.change_to(state, at, air);
        } else if self.state == State::TrxOff && self.is_slp_tr_high {
            self.sleep(at, air);
        } else if self.state.receives() && self.tuner.is_some() {
            self.phase = Phase::Steady;
            self.search(at);
        } else if self.state.receives() && self.pll_locks != Tick::NEVER {
            self.enter(Phase::Retuning, self.pll_locks, at, air);
        } else {
            let requested = self.strength;
            self.enter(Phase::Steady, Tick::NEVER, at, air);
            if self.state.receives() {
                self.strength = requested;
                self.start_receiver(at, air);
            }
        }
    }

    /// The end of a wait that also needs the PLL's lock.
    pub(super) fn once_locked(&self, at: Tick) -> Tick {
        if self.pll_locks == Tick::NEVER { at } else { at.max(self.pll_locks) }
    }

    fn change_to(&mut self, state: State, at: Tick, air: &mut Air) {
        if !state.has_pll() {
            self.pll_locks = Tick::NEVER;
        } else if !self.state.has_pll() {
            self.pll_locks = at + TRX_OFF_TO_PLL;
        }
        let takes = if self.state == State::POn { P_ON_TO_TRX_OFF } else { QUICK_CHANGE };
        (self.state, self.next_state, self.is_clock_off) = (state, None, false);
        self.enter(Phase::Changing, self.once_locked(at + takes), at, air);
    }

    pub(super) fn command(&mut self, command: u8, at: Tick, air: &mut Air) {
        let named = State::COMMANDED.into_iter().find(|&state| state as u8 == command);
        match (command, named) {
            (NOP, _) => {}
            (TX_START, _) if self.try_to_start(at, air) => {}
            (TX_START, _) => air.warn_of_spi(Misuse::At86rf230StartWithoutPll, at),
            (FORCE_TRX_OFF, _) if self.state == State::TrxOff => self.next_state = None,
            (FORCE_TRX_OFF, _) => self.change_to(State::TrxOff, at, air),
            (_, None) => air.warn_of_spi(Misuse::At86rf230NoSuchCommand, at),
            (_, Some(state)) if state == self.state => self.next_state = None,
            (_, Some(state)) if self.state == State::POn && state.has_pll() => {
                air.warn_of_spi(Misuse::At86rf230CommandAtPowerOn, at);
            }
            (_, Some(state)) if matches!(self.phase, Phase::Steady | Phase::Retuning) => {
                self.change_to(state, at, air);
            }
            (_, Some(state)) => {
                // Page 69 forbids this.
                if self.phase == Phase::Changing && self.due > at + QUICK_CHANGE {
                    air.warn_of_spi(Misuse::At86rf230CommandInTransition, at);
                }
                self.next_state = Some(state);
            }
        }
    }

    /// Starts to send the buffer's frame, if the state allows that. Returns whether it does.
    fn try_to_start(&mut self, at: Tick, air: &mut Air) -> bool {
        let from = match self.phase {
            _ if !self.state.transmits() || self.next_state.is_some() => return false,
            Phase::Steady => self.once_locked(at),
            Phase::Settling { awaited: None } => self.once_locked(self.due),
            Phase::Changing if self.due <= at + QUICK_CHANGE => self.due,
            _ => return false,
        };
        if self.state == State::TxAretOn {
            self.begin_transaction(from, at, air);
        } else {
            self.enter(Phase::StartingTransmitter(None), from + PLL_ON_TO_AIR, at, air);
        }
        true
    }

    /// TinyOS waits for PLL_LOCK after it changes the channel. A frame that is being sent stays on the old one.
    pub(super) fn retune(&mut self, at: Tick, air: &mut Air) {
        if !self.state.has_pll() {
            return;
        }
        self.pll_locks = self.once_locked(at + CHANNEL_SWITCH);
        if self.phase == Phase::Changing {
            self.enter(Phase::Changing, self.pll_locks, at, air);
        } else if self.state.receives() && !self.phase.is_sending() {
            self.enter(Phase::Retuning, self.pll_locks, at, air);
        }
    }

    /// The registers last through a sleep, and the frame buffer does not.
    fn sleep(&mut self, at: Tick, air: &mut Air) {
        self.buffer = Buffer::EMPTY;
        self.enter(Phase::Asleep, Tick::NEVER, at, air);
    }

    #[inline(never)]
    pub(super) fn drive_controls(
        &mut self,
        is_reset: bool,
        is_slp_tr_high: bool,
        cycle: Cycle,
        air: &mut Air,
    ) {
        let at = air.clock.tick_of(cycle);
        let has_changed = std::mem::replace(&mut self.is_slp_tr_high, is_slp_tr_high) != is_slp_tr_high;
        if self.phase == Phase::Asleep && (is_reset || !is_slp_tr_high) {
            self.awake_from = at + START_UP;
            self.enter(Phase::Changing, at + SLEEP_TO_TRX_OFF, at, air);
        }
        match (self.phase == Phase::InReset, is_reset) {
            (false, true) => self.reset(at, air),
            (true, false) if self.state == State::POn => self.rest(at, air),
            (true, false) => self.enter(Phase::Changing, at.max(self.awake_from) + RESET_TO_TRX_OFF, at, air),
            (false, false) if has_changed && is_slp_tr_high => self.raise_slp_tr(cycle, air),
            _ => self.is_clock_off &= is_slp_tr_high,
        }
    }

    fn raise_slp_tr(&mut self, cycle: Cycle, air: &mut Air) {
        let at = air.clock.tick_of(cycle);
        match self.state {
            State::TrxOff if self.phase == Phase::Steady => self.sleep(at, air),
            State::POn | State::TrxOff => {}
            State::RxOn | State::RxAackOn => self.is_clock_off = self.phase == Phase::Steady,
            State::PllOn | State::TxAretOn => {
                if !self.try_to_start(at, air) {
                    air.warn_of_write(Misuse::At86rf230StartWithoutPll, cycle);
                }
            }
        }
    }

    /// A chip that has never left P_ON stays there.
    fn reset(&mut self, at: Tick, air: &mut Air) {
        if self.state != State::POn {
            self.state = State::TrxOff;
        }
        (self.next_state, self.pll_locks, self.is_clock_off) = (None, Tick::NEVER, false);
        (self.registers, self.buffer) = (Registers::RESET, Buffer::EMPTY);
        self.enter(Phase::InReset, Tick::NEVER, at, air);
    }

    /// Whether a stored state is one from which the modem stays within its frame.
    pub(super) fn is_consistent(&self) -> bool {
        let is_lead_valid =
            !matches!(self.phase, Phase::Sending { lead, .. } if usize::from(lead) > START.len());
        let is_frame_valid = self.frame.is_valid() && (self.quality.is_none() || self.frame.missing() > 0);
        is_lead_valid && is_frame_valid && self.decoder.so_far().is_valid()
    }
}

store_enum!(State as stored::State { POn, TrxOff, PllOn, RxOn, RxAackOn, TxAretOn });

store_enum!(Phase as stored::Phase {
    Steady, InReset, Asleep, Changing, Retuning, Resuming(at), Receiving, Received, StartingTransmitter(ack),
    Sending { ack, lead }, Settling { awaited }, BackingOff, Assessing, AwaitingAck(sequence),
});
