//! The RFM69's sequencer, its measure of signal strength, and listen mode (pages 36 to 42).

use bitmote_snapshot::{rfm69 as stored, store_enum};
use radio_channel::{Family, Modulation, Tick, Ticks};

use super::Rfm69;
use super::flag::*;
use super::registers::*;
use crate::parts::transceiver::interpolate;
use crate::parts::{Air, Misuse};
use crate::radio_state::{RadioMode, Status};

/// Table 5 on page 12.
const CRYSTAL_START: Ticks = Ticks::from_micros(250);
const SYNTHESISER_START: Ticks = Ticks::from_micros(80);
/// Table 4 on page 12, by the output power in dB above -18 dBm.
const TRANSMIT_MILLIAMPS: &[(u8, f32)] =
    &[(17, 16.0), (18, 20.0), (28, 33.0), (31, 45.0), (35, 95.0), (38, 130.0)];
const LISTEN_IDLE_MILLIAMPS: f32 = 0.0012;
/// Page 14: the least that RSSI shows.
const NOISE_FLOOR_DBM: f32 = -115.0;
const LISTEN_ABORT: u8 = 0x20;

pub(super) const AT_POWER_ON: Status =
    Status { mode: RadioMode::Idle, ready: Tick(0), kilohertz: 0, milliamps: 1.25 };

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    Sleep,
    Standby,
    Synthesiser,
    Transmit,
    Receive,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    Starting,
    /// Ready in a mode that neither sends nor receives.
    Steady,
    /// It sends a preamble until the FIFO holds enough.
    AwaitingPayload,
    /// So many bytes of the preamble are left.
    Preamble(u16),
    Searching,
    /// So many bytes of the payload have gone on the air or come from it.
    Payload(u16),
    /// The bytes of the CRC that are left, and those that have come.
    Crc {
        left: u8,
        received: u16,
    },
    Decrypting {
        is_good: bool,
    },
    /// A payload is ready, and the receiver waits to be restarted.
    Holding,
}

impl Phase {
    pub fn is_within_packet(self) -> bool {
        matches!(self, Self::Preamble(_) | Self::Payload(_) | Self::Crc { .. })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Listening {
    Off,
    Cycling,
    /// A signal has met the criteria, so the receiver stays on.
    Held,
    /// It has stopped, and firmware has yet to abort it.
    Over,
}

impl Rfm69 {
    fn chosen_mode(&self) -> Option<Mode> {
        let all = [Mode::Sleep, Mode::Standby, Mode::Synthesiser, Mode::Transmit, Mode::Receive];
        all.get(usize::from(self.registers.get(MODE))).copied()
    }

    pub(super) fn follow_op_mode(&mut self, byte: u8, at: Tick, air: &mut Air) {
        let (is_on, was_listening) = (self.registers.has(LISTEN_ON), self.listening != Listening::Off);
        if is_on && !was_listening {
            self.listening = Listening::Cycling;
            return self.wake_to_listen(at, air);
        } else if was_listening && (is_on || byte & LISTEN_ABORT == 0) {
            // Page 42: only ListenAbort ends it.
            return;
        }
        (self.listening, self.listen_due) = (Listening::Off, Tick::NEVER);
        match self.chosen_mode() {
            Some(mode) if mode != self.mode || was_listening => self.enter(mode, at, air),
            Some(_) => {}
            None => air.warn_of_spi(Misuse::Rfm69ReservedMode, at),
        }
    }

    pub(super) fn enter(&mut self, mode: Mode, at: Tick, air: &mut Air) {
        let before = std::mem::replace(&mut self.mode, mode);
        if before == Mode::Sleep {
            self.crystal_ready = at + CRYSTAL_START;
        }
        let is_locked = self.flags & PLL_LOCK != 0;
        let locked = at.max(self.crystal_ready) + if is_locked { Ticks(0) } else { SYNTHESISER_START };
        let (radio_mode, ready, milliamps) = match mode {
            Mode::Sleep if self.listening != Listening::Off => (RadioMode::Sleep, at, LISTEN_IDLE_MILLIAMPS),
            Mode::Sleep => (RadioMode::Sleep, at, 0.0001),
            Mode::Standby => (RadioMode::Idle, at.max(self.crystal_ready), AT_POWER_ON.milliamps),
            Mode::Synthesiser => (RadioMode::Idle, locked, 9.0),
            Mode::Transmit => (RadioMode::Transmit, locked + self.registers.transmitter_start(), 9.0),
            Mode::Receive => (RadioMode::Receive, locked + self.registers.receiver_start(), 16.0),
        };
        let has_synthesiser = !matches!(mode, Mode::Sleep | Mode::Standby);
        let kilohertz = if has_synthesiser { self.registers.kilohertz() } else { 0 };
        self.strength = self.strength_at(at, air);
        self.modem.switch(Status { mode: radio_mode, ready, kilohertz, milliamps }, at, air);
        // Table 20 on page 47.
        if before == Mode::Transmit
            || mode == Mode::Receive
            || (before, mode) == (Mode::Receive, Mode::Transmit)
        {
            self.clear_fifo();
        }
        self.flags &= FIFO_OVERRUN | PAYLOAD_READY | CRC_OK | if has_synthesiser { PLL_LOCK } else { 0 };
        (self.phase, self.due, self.times_out) = (Phase::Starting, self.modem.status.ready, Tick::NEVER);
        if self.due <= at {
            self.due = Tick::NEVER;
            self.end_phase(at, air);
        }
    }

    pub(super) fn end_phase(&mut self, at: Tick, air: &mut Air) {
        let (bit_time, kilohertz) = (self.registers.bit_time(), self.modem.status.kilohertz);
        match (self.phase, self.mode) {
            (Phase::Starting, Mode::Transmit) => {
                let dbm = self.registers.output_dbm();
                self.modem.status.milliamps = interpolate(TRANSMIT_MILLIAMPS, (dbm + 18.0) as u8);
                self.modem.begin_sending(
                    Modulation { family: Family::WideFrequencyKeyed, kilohertz, bit_time },
                    dbm,
                    at,
                );
                (self.phase, self.flags) =
                    (Phase::AwaitingPayload, self.flags | MODE_READY | TX_READY | PLL_LOCK);
                self.send_on(at, air);
            }
            (Phase::Starting, Mode::Receive) => {
                self.modem.listen(self.registers.passband(), bit_time, at, air);
                self.flags |= MODE_READY | RX_READY | PLL_LOCK;
                self.restart_receiver(at, air);
            }
            (Phase::Starting, mode) => {
                self.flags |= MODE_READY | if mode == Mode::Synthesiser { PLL_LOCK } else { 0 };
                self.phase = Phase::Steady;
            }
            (Phase::Decrypting { is_good }, _) => self.offer_payload(is_good, at, air),
            (Phase::Holding, _) => self.restart_receiver(at, air),
            _ => {}
        }
    }

    /// Waits anew for a signal above the threshold.
    pub(super) fn restart_receiver(&mut self, at: Tick, air: &mut Air) {
        (self.phase, self.due, self.flags) =
            (Phase::Searching, Tick::NEVER, self.flags & !(RSSI | SYNC | PAYLOAD_READY | CRC_OK));
        self.times_out = self.registers.time_out(TIMEOUT_RX_START).map_or(Tick::NEVER, |time| at + time);
        self.measure(at, air);
        self.search(at);
    }

    pub(super) fn search(&mut self, at: Tick) {
        self.phase = Phase::Searching;
        if self.flags & RSSI != 0 { self.modem.search(at) } else { self.modem.ignore_bits() }
    }

    /// RegRssiValue follows the air while the receiver works, and keeps its value otherwise.
    pub(super) fn strength_at(&self, at: Tick, air: &Air) -> u8 {
        let is_working =
            self.modem.band().is_some() && !matches!(self.phase, Phase::Decrypting { .. } | Phase::Holding);
        let dbm = self.modem.power_at(at, air).unwrap_or(NOISE_FLOOR_DBM).max(NOISE_FLOOR_DBM);
        if is_working { libm::roundf(-2.0 * dbm) as u8 } else { self.strength }
    }

    pub(super) fn measure(&mut self, at: Tick, air: &Air) {
        self.strength = self.strength_at(at, air);
        if self.phase == Phase::Searching
            && self.flags & RSSI == 0
            && self.strength < self.registers.get(RSSI_THRESHOLD)
        {
            self.flags |= RSSI;
            self.times_out = self.registers.time_out(TIMEOUT_RSSI).map_or(Tick::NEVER, |time| at + time);
            if !self.registers.has(LISTEN_NEEDS_SYNC) {
                self.hold_listening();
            }
        }
    }

    fn wake_to_listen(&mut self, at: Tick, air: &mut Air) {
        // The crystal's start is taken to lie outside the receiver's time, which page 40 says holds only its own.
        self.enter(Mode::Receive, at, air);
        self.listen_due = at.max(self.crystal_ready) + self.registers.listen_times()[1];
    }

    fn rest_from_listening(&mut self, at: Tick, air: &mut Air) {
        (self.listening, self.listen_due) = (Listening::Cycling, at + self.registers.listen_times()[0]);
        self.enter(Mode::Sleep, at, air);
    }

    pub(super) fn step_listening(&mut self, at: Tick, air: &mut Air) {
        if self.mode == Mode::Receive {
            self.rest_from_listening(at, air)
        } else {
            self.wake_to_listen(at, air)
        }
    }

    pub(super) fn hold_listening(&mut self) {
        if self.listening == Listening::Cycling {
            (self.listening, self.listen_due) = (Listening::Held, Tick::NEVER);
        }
    }

    /// Table 19 on page 41: what follows a payload or a time-out.
    pub(super) fn end_listening(&mut self, at: Tick, air: &mut Air) {
        match (self.listening, self.registers.get(LISTEN_END)) {
            (Listening::Held, 1) => {
                self.listening = Listening::Over;
                self.enter(self.chosen_mode().unwrap_or(Mode::Standby), at, air);
            }
            (Listening::Held, 2) => self.rest_from_listening(at, air),
            _ => {}
        }
    }
}

store_enum!(Mode as stored::Mode { Sleep, Standby, Synthesiser, Transmit, Receive });

store_enum!(Phase as stored::Phase {
    Starting, Steady, AwaitingPayload, Preamble(left), Searching, Payload(count), Crc { left, received },
    Decrypting { is_good }, Holding,
});

store_enum!(Listening as stored::Listening { Off, Cycling, Held, Over });
