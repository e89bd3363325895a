//! Chipcon's CC2420, an IEEE 802.15.4 radio. Quoted titles are sections of its datasheet, SWRS041C,
//! and pages are its pages. Its own crystal keeps network time.

mod cipher;
mod memory;
mod modem;
mod pins;
mod registers;
mod security;
mod spi;
mod strength;

use std::ops::Range;

use avr_emulator_core::{Cycle, Drive, Inputs, PinSet};
use bitmote_snapshot::{cc2420 as stored, store_enum, store_struct};
use memory::Memory;
pub(crate) use pins::Cc2420Pins;
use pins::CcaWatch;
use radio_channel::{Carrier, Family, Passband, Tick, Ticks};
use registers::*;
use security::{Operation, Task};
use spi::Port;
use strength::{Strength, level_of};

use super::ieee802154::SYMBOL;
use super::transceiver::interpolate;
use super::tuner::Tuner;
use super::{Air, Misuse, Transceiver};
use crate::event::{EventKind, Observation};
use crate::packet::ieee802154::{CC2420_SENSITIVITY_DBM, Decoder, Frame, passband};
use crate::radio_state::{RadioMode, Status};

/// Pages 13 and 12.
const REGULATOR_START_UP: Ticks = Ticks::from_micros(300);
const OSCILLATOR_START_UP: Ticks = Ticks::from_millis(1);
/// Page 13.
const BATTERY_MONITOR_MILLIAMPS: f32 = 0.03;
/// "Output Power Programming", by PA_LEVEL.
const TRANSMIT_MILLIAMPS: &[(u8, f32)] =
    &[(3, 8.5), (7, 9.9), (11, 11.2), (15, 12.5), (19, 13.9), (23, 15.2), (27, 16.5), (31, 17.4)];

const SNOP: u8 = 0x00;
const SXOSCON: u8 = 0x01;
const STXCAL: u8 = 0x02;
const SRXON: u8 = 0x03;
const STXON: u8 = 0x04;
const STXONCCA: u8 = 0x05;
const SRFOFF: u8 = 0x06;
const SXOSCOFF: u8 = 0x07;
const SFLUSHRX: u8 = 0x08;
const SFLUSHTX: u8 = 0x09;
const SACK: u8 = 0x0A;
const SACKPEND: u8 = 0x0B;
const SRXDEC: u8 = 0x0C;
const STXENC: u8 = 0x0D;
const SAES: u8 = 0x0E;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Idle,
    /// Only the synthesiser runs. It has locked once nothing is due.
    Calibrated,
    StartingReceiver,
    Searching,
    Receiving {
        level: i8,
        correlation: u8,
        is_accepted: bool,
        must_acknowledge: bool,
    },
    /// Waiting for the end of a frame that address recognition has rejected.
    Rejecting,
    Overflowed,
    StartingTransmitter {
        is_ack: bool,
    },
    /// `lead` bytes of preamble and sync word are still to begin.
    Sending {
        is_ack: bool,
        lead: u8,
    },
}

#[derive(Clone, Copy)]
pub(crate) struct Cc2420 {
    /// When the regulator is up. It is `NEVER` while the regulator is off.
    powered_from: Tick,
    is_held_in_reset: bool,
    port: Port,
    memory: Memory,
    status: Status,
    /// When the oscillator will be stable. It is `NEVER` unless the oscillator is starting.
    oscillator_settles: Tick,
    is_oscillator_stable: bool,
    state: State,
    /// The end of the state's wait, or of the byte on the air.
    due: Tick,
    tuner: Option<Tuner>,
    strength: Strength,
    /// Whether CCA and RSSI_VALID have had their first event.
    is_strength_valid: bool,
    /// When a trace next changes the noise that the receiver hears.
    next_noise: Tick,
    carrier: Option<Carrier>,
    next_bit: Tick,
    shift: u16,
    /// During the search, the symbol that came before those in `shift`.
    earlier_symbol: u8,
    /// The frame that is being sent or received.
    frame: Frame,
    /// The sequence number of the last frame that was accepted, and whether its CRC was good.
    last_sequence: u8,
    was_last_good: bool,
    has_frame_pending: bool,
    operation: Option<Operation>,
    cca_watch: CcaWatch,
    /// How often in a row the receiver has been on with only early reads, and nothing sent in between.
    early_checks: u8,
    decoder: Decoder,
}

impl Cc2420 {
    pub fn new() -> Self {
        Self {
            powered_from: Tick::NEVER,
            is_held_in_reset: false,
            port: Port::default(),
            memory: Memory::RESET,
            status: Status::default(),
            oscillator_settles: Tick::NEVER,
            is_oscillator_stable: false,
            state: State::Idle,
            due: Tick::NEVER,
            tuner: None,
            strength: Strength::OFF,
            is_strength_valid: false,
            next_noise: Tick::NEVER,
            carrier: None,
            next_bit: Tick::NEVER,
            shift: 0,
            earlier_symbol: 0,
            frame: Frame::EMPTY,
            last_sequence: 0,
            was_last_good: false,
            has_frame_pending: false,
            operation: None,
            cca_watch: CcaWatch::Off,
            early_checks: 0,
            decoder: Decoder::IDLE,
        }
    }

    #[inline(always)]
    fn is_reset_by(&self, is_powered: bool, is_held_in_reset: bool) -> bool {
        (is_powered, is_held_in_reset) != (self.powered_from != Tick::NEVER, self.is_held_in_reset)
    }

    #[inline(never)]
    fn drive_supply(
        &mut self,
        is_powered: bool,
        is_held_in_reset: bool,
        is_by_hand: bool,
        at: Cycle,
        air: &mut Air,
    ) {
        // Firmware may clock the port by hand.
        if let Some(address) = air.writer_at(at).filter(|_| is_by_hand && self.port.bits == 8) {
            air.warnings.spi_instruction = address;
        }
        if self.is_reset_by(is_powered, is_held_in_reset) {
            let at = air.clock.tick_of(at);
            self.powered_from =
                if is_powered { self.powered_from.min(at + REGULATOR_START_UP) } else { Tick::NEVER };
            self.is_held_in_reset = is_held_in_reset;
            self.reset(at, air);
        }
    }

    fn reset(&mut self, at: Tick, air: &mut Air) {
        self.enter(State::Idle, at, air);
        let Self { powered_from, is_held_in_reset, port, .. } = *self;
        *self = Self { powered_from, is_held_in_reset, port, ..Self::new() };
        self.enter(State::Idle, at, air);
    }

    /// Enters a state, and ends whatever is being sent. The synthesiser takes its frequency when it is
    /// calibrated.
    fn enter(&mut self, state: State, at: Tick, air: &mut Air) {
        self.catch_up_bits(at, air);
        self.watch_cca_into(state, at, air);
        if self.carrier.take().is_some() {
            air.context.sent.push(at, None);
        }
        let has_oscillator = self.is_oscillator_stable || self.oscillator_settles != Tick::NEVER;
        let monitor = if self.memory.has(BATTMON_EN) { BATTERY_MONITOR_MILLIAMPS } else { 0.0 };
        let (mode, symbols, milliamps) = match state {
            State::StartingReceiver => (RadioMode::Receive, Some(12), 18.8),
            State::StartingTransmitter { is_ack } => {
                let symbols = if is_ack || self.memory.has(TX_TURNAROUND) { 12 } else { 8 };
                (
                    RadioMode::Transmit,
                    Some(symbols),
                    interpolate(TRANSMIT_MILLIAMPS, self.memory.get(PA_LEVEL) as u8),
                )
            }
            _ if has_oscillator => (RadioMode::Idle, None, 0.426),
            _ => (RadioMode::Sleep, None, if self.powered_from == Tick::NEVER { 0.0 } else { 0.02 }),
        };
        self.due = symbols.map_or(Tick::NEVER, |symbols| at + Ticks(symbols * SYMBOL.0));
        let kilohertz = symbols.map_or(0, |_| 1000 * (2048 + u32::from(self.memory.get(FREQ))));
        // If the mode stays the same, so does its start: a restarted receiver counts as one stretch of
        // listening.
        if air.is_probed && [mode, self.status.mode] == [RadioMode::Receive; 2] {
            air.emit(at, EventKind::Observed(Observation::Ready(self.due)));
        }
        let ready =
            if mode == self.status.mode { self.status.ready } else { symbols.map_or(at, |_| self.due) };
        self.status = Status { mode, ready, kilohertz, milliamps: milliamps + monitor };
        if state == State::Calibrated {
            self.due = at + Ticks(12 * SYMBOL.0);
        }
        (self.state, self.tuner, self.next_bit) = (state, None, Tick::NEVER);
        (self.strength, self.is_strength_valid, self.next_noise) = (Strength::OFF, false, Tick::NEVER);
    }

    /// "Command Strobes". All but SXOSCON need the oscillator.
    fn strobe(&mut self, strobe: u8, at: Tick, air: &mut Air) {
        match strobe {
            SXOSCON if !self.is_oscillator_stable => {
                self.oscillator_settles = self.oscillator_settles.min(at + OSCILLATOR_START_UP);
                self.enter(State::Idle, at, air);
            }
            SXOSCOFF => {
                (self.oscillator_settles, self.is_oscillator_stable) = (Tick::NEVER, false);
                self.enter(State::Idle, at, air);
            }
            // Ignoring these two loses nothing.
            SNOP | SRFOFF if !self.is_oscillator_stable => {}
            _ if !self.is_oscillator_stable => air.warn_of_spi(Misuse::Cc2420StrobeWithoutCrystal, at),
            STXCAL => self.enter(State::Calibrated, at, air),
            SRXON => self.enter(State::StartingReceiver, at, air),
            STXON if !self.is_transmitting() => self.transmit(at, air),
            STXONCCA if self.is_clear() => self.transmit(at, air),
            STXONCCA if self.status.mode == RadioMode::Idle => {
                air.warn_of_spi(Misuse::Cc2420StxonccaWithoutReceiver, at);
            }
            SRFOFF => self.enter(State::Idle, at, air),
            SFLUSHRX => {
                self.memory.flush_receiver();
                self.operation.take_if(|operation| operation.task == Task::Receive);
                self.decoder.flush();
                if matches!(self.state, State::Receiving { .. } | State::Rejecting | State::Overflowed) {
                    self.search(at, air);
                }
            }
            SFLUSHTX => {
                self.memory.flush_transmitter();
                self.operation.take_if(|operation| operation.task == Task::Transmit && operation.is_waiting);
            }
            // Page 42: the acknowledgement follows the frame under way, or else the strobe, by 12 symbols.
            // It is sent only if that frame's CRC is good.
            SACK | SACKPEND => {
                self.has_frame_pending = strobe == SACKPEND;
                if let State::Receiving { must_acknowledge, .. } = &mut self.state {
                    *must_acknowledge = !self.memory.has(AUTOACK);
                } else if self.status.mode == RadioMode::Receive
                    && self.was_last_good
                    && !self.memory.has(AUTOACK)
                {
                    self.enter(State::StartingTransmitter { is_ack: true }, at, air);
                }
            }
            SRXDEC..=SAES if self.operation.is_some() => air.warn_of_spi(Misuse::Cc2420CipherBusy, at),
            SRXDEC | STXENC if !self.memory.has(SEC_MODE) => {
                air.warn_of_spi(Misuse::Cc2420NoSecurityMode, at)
            }
            SRXDEC => self.begin_operation(Task::Receive, at),
            STXENC => self.begin_operation(Task::Transmit, at),
            SAES => self.begin_operation(Task::StandAlone, at),
            _ => {}
        }
    }

    fn transmit(&mut self, at: Tick, air: &mut Air) {
        self.secure_for_sending(at);
        self.enter(State::StartingTransmitter { is_ack: false }, at, air);
    }

    fn is_transmitting(&self) -> bool {
        self.status.mode == RadioMode::Transmit
    }

    /// Whether the radio is between the end of the start-of-frame delimiter and the end of the frame.
    #[inline]
    fn is_in_frame(&self) -> bool {
        match self.state {
            State::Sending { .. } => self.frame.count() > 0,
            state => matches!(state, State::Receiving { .. }),
        }
    }

    /// Whether the channel is clear. Bit 0 of CCA_MODE requires low energy, and bit 1 requires that no
    /// frame is being received.
    #[inline]
    fn is_clear(&self) -> bool {
        let busy_reasons = u16::from(self.strength.is_above_threshold) | u16::from(self.is_in_frame()) << 1;
        self.is_strength_valid && busy_reasons & self.memory.get(CCA_MODE) == 0
    }

    fn level_at(&self, at: Tick, air: &Air) -> i8 {
        let noise = air.noise(Family::SpreadSpectrum, self.status.kilohertz, at);
        level_of(self.tuner.and_then(|tuner| tuner.source), noise)
    }

    fn assess_channel(&mut self, at: Tick) {
        self.is_strength_valid = at >= self.strength.valid_from;
        self.strength.assess(at, self.memory.get(CCA_THR) as i8, self.memory.get(CCA_HYST) as u8);
    }

    #[inline]
    fn next_step(&self, air: &mut Air) -> Tick {
        let heard = self.tuner.as_ref().map_or(Tick::NEVER, |tuner| tuner.next_change(air));
        let waits =
            [self.due, self.oscillator_settles, self.strength.due, self.next_noise, self.cipher_due()];
        waits.into_iter().fold(heard, Tick::min)
    }

    /// Does what is due at `at`. The end of a byte is handled before a change of sender, since its bits
    /// have already arrived.
    fn step(&mut self, at: Tick, air: &mut Air) {
        self.catch_up_bits(at, air);
        if self.oscillator_settles <= at {
            (self.oscillator_settles, self.is_oscillator_stable) = (Tick::NEVER, true);
        }
        if self.cipher_due() <= at {
            self.end_operation();
        }
        match self.state {
            _ if self.due > at => {}
            State::StartingReceiver => {
                self.tuner =
                    Some(Tuner::new(passband(self.status.kilohertz, CC2420_SENSITIVITY_DBM), at, air));
                self.strength = Strength::starting_at(at, self.level_at(at, air));
                self.next_noise = air.context.antenna.channel.next_noise_change(at);
                self.search(at, air);
            }
            State::Calibrated => self.due = Tick::NEVER,
            State::StartingTransmitter { is_ack } => self.begin_sending(is_ack, at, air),
            State::Sending { .. } => self.send_byte(at, air),
            _ => self.receive_byte(at, air),
        }
        if let Some(tuner) = &mut self.tuner {
            let began = |tuner: &Tuner| tuner.source.map(|source| source.since);
            let (before, has_changed) = (began(tuner), tuner.follow(at, air));
            let is_another = began(tuner) != before;
            let has_changed = has_changed || self.next_noise <= at;
            if has_changed {
                self.strength.move_to(self.level_at(at, air), at);
                self.next_noise = air.context.antenna.channel.next_noise_change(at);
            }
            if has_changed || self.strength.due <= at {
                self.assess_channel(at);
            }
            if is_another && self.state == State::Searching {
                self.search(at, air);
            }
        }
    }
}

impl Transceiver for Cc2420 {
    type Pins = Cc2420Pins;

    #[inline]
    fn status(&self) -> Status {
        self.status
    }

    fn tuning(&self) -> Option<&Passband> {
        self.tuner.as_ref().map(|tuner| &tuner.band)
    }

    #[inline(always)]
    fn drive(&mut self, pins: &Cc2420Pins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet {
        let (is_powered, is_held_in_reset) = (pins.vreg_en.is_in(drive.high), drive.is_low(pins.resetn));
        let may_act = self.may_act_on(pins, drive);
        if may_act {
            self.drive_supply(is_powered, is_held_in_reset, drive.shifted == 0, at, air);
        }
        let is_selected = drive.is_low(pins.csn) && is_powered && !is_held_in_reset;
        self.drive_port(is_selected, pins.sclk.is_in(drive.high), pins.si.is_in(drive.high), at, air);
        if may_act { PinSet::MAX } else { pins.so.mask() }
    }

    #[inline(always)]
    fn may_act_on(&self, pins: &Cc2420Pins, drive: &Drive) -> bool {
        self.port.bits == 8 || self.is_reset_by(pins.vreg_en.is_in(drive.high), drive.is_low(pins.resetn))
    }

    #[inline(always)]
    fn inputs(&self, pins: &Cc2420Pins, at: Cycle, wanted: PinSet, air: &mut Air) -> Inputs {
        let high = self.high_pins(pins);
        let mut inputs =
            Inputs { high, low: pins.status().iter().fold(0, |all, pin| all | pin.mask()) & !high };
        if self.port.is_selected && pins.so.is_in(wanted) {
            inputs.pull(pins.so.mask(), self.serial_output(air.clock.tick_of(at)));
        }
        inputs
    }

    #[inline]
    fn is_between_spi_bytes(&self) -> bool {
        self.port.is_between_bytes()
    }

    #[inline]
    fn exchange(
        &mut self,
        pins: &Cc2420Pins,
        byte: u8,
        edges: Range<Cycle>,
        air: &mut Air,
    ) -> Option<(u8, PinSet)> {
        let answer = self.port.is_selected.then(|| self.next_out(air.clock.tick_of(edges.start)))?;
        if self.port.ignores(byte) {
            return Some((answer, 0));
        }
        let before = self.status_levels();
        self.take_in(byte, air.clock.tick_of(edges.end), air);
        Some((answer, pins.of_bits(before ^ self.status_levels())))
    }

    #[inline]
    fn note_read(&mut self, pins: &Cc2420Pins, read: PinSet, address: u32) {
        if pins.cca.is_in(read) {
            self.watch_cca_read(address);
        }
    }

    fn is_busy(&self) -> bool {
        self.is_transmitting()
    }

    #[inline]
    fn next_event(&self, air: &mut Air) -> Cycle {
        let due = self.next_step(air);
        air.clock.cycle_at(due)
    }

    #[inline]
    fn advance(&mut self, pins: &Cc2420Pins, to: Cycle, air: &mut Air) -> PinSet {
        let before = self.status_levels();
        // The cycle of a slow CPU spans several ticks, and each step is taken at its own.
        let (to, mut at) = (air.clock.tick_of(to), self.next_step(air));
        while at < to {
            self.step(at, air);
            at = self.next_step(air).max(at + Ticks(1));
        }
        self.step(to, air);
        pins.of_bits(before ^ self.status_levels())
    }

    fn catch_up(&mut self, to: Cycle, air: &mut Air) -> bool {
        self.catch_up_bits(air.clock.tick_of(to), air);
        self.carrier.is_some()
    }

    /// Nothing is left to do: releasing VREG_EN has already reset the chip.
    fn power_off(&mut self, _: Cycle, _: &mut Air) {}
}

store_struct!(Cc2420 as stored::Cc2420 {
    powered_from, is_held_in_reset, port, memory, status, oscillator_settles, is_oscillator_stable, state,
    due, tuner, strength, is_strength_valid, next_noise or Tick::NEVER, carrier,
    next_bit, shift, earlier_symbol or 0, frame,
    last_sequence, was_last_good or true, has_frame_pending, operation, cca_watch or CcaWatch::Off,
    early_checks or 0, decoder,
});

store_enum!(State as stored::State {
    Idle, Calibrated, StartingReceiver, Searching,
    Receiving { level, correlation, is_accepted, must_acknowledge }, Rejecting, Overflowed,
    StartingTransmitter { is_ack }, Sending { is_ack, lead },
});
