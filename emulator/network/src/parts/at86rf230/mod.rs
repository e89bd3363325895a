//! Atmel's AT86RF230, an IEEE 802.15.4 radio, in revision B. Its own crystal keeps network time.
//!
//! Its whole datasheet was not to hand. Pages are those of the AT86RF231's, document 8111, and "TinyOS" and
//! "Contiki" are their drivers for this chip. docs/fidelity/radios.md lists what is assumed.

mod buffer;
mod extended;
mod modem;
mod registers;
mod spi;
mod states;
mod strength;

use std::ops::Range;

use avr_emulator_core::{Cycle, Drive, Inputs, Pin, PinSet};
use bitmote_snapshot::{at86rf230 as stored, store_struct};
use buffer::Buffer;
use extended::Attempts;
use radio_channel::{Carrier, Passband, Tick, Ticks};
use registers::{IRQ_STATUS, PLL_LOCK, Registers};
use spi::Port;
use states::{Phase, State};
use strength::Strength;

use super::spi_port::ByteEdge;
use super::tuner::Tuner;
use super::{Air, Transceiver};
use crate::packet::ieee802154::{Decoder, Frame};
use crate::radio_state::Status;

/// The mote's other noise is keyed by ADC channel, and this is no channel's number.
const BACKOFF_KEY: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct At86rf230Pins {
    pub rstn: Pin,
    pub slp_tr: Pin,
    pub seln: Pin,
    pub sclk: Pin,
    pub mosi: Pin,
    pub miso: Pin,
    pub irq: Pin,
}

#[derive(Clone, Copy)]
pub(crate) struct At86rf230 {
    port: Port,
    is_slp_tr_high: bool,
    /// When SPI works again after a sleep.
    awake_from: Tick,
    registers: Registers,
    buffer: Buffer,
    /// The state that was last commanded, and one that must wait for the work in hand.
    state: State,
    next_state: Option<State>,
    phase: Phase,
    /// The end of the phase's wait.
    due: Tick,
    /// It is `NEVER` unless the PLL is on its way to a lock.
    pll_locks: Tick,
    /// Whether SLP_TR has put the receiver in one of the NOCLK states.
    is_clock_off: bool,
    status: Status,
    tuner: Option<Tuner>,
    strength: Strength,
    carrier: Option<Carrier>,
    shift: u16,
    next_bit: Tick,
    byte_ends: Tick,
    /// The frame that is being sent or received, as it is on the air.
    frame: Frame,
    /// The LQI of the frame that is being received, from its SFD on.
    quality: Option<u8>,
    attempts: Attempts,
    decoder: Decoder,
}

impl At86rf230 {
    pub fn new() -> Self {
        Self {
            port: Port::default(),
            is_slp_tr_high: false,
            awake_from: Tick(0),
            registers: Registers::RESET,
            buffer: Buffer::EMPTY,
            state: State::POn,
            next_state: None,
            phase: Phase::Steady,
            due: Tick::NEVER,
            pll_locks: Tick::NEVER,
            is_clock_off: false,
            status: states::AT_POWER_ON,
            tuner: None,
            strength: Strength::OFF,
            carrier: None,
            shift: 0,
            next_bit: Tick::NEVER,
            byte_ends: Tick::NEVER,
            frame: Frame::EMPTY,
            quality: None,
            attempts: Attempts::default(),
            decoder: Decoder::IDLE,
        }
    }

    #[inline]
    fn is_interrupting(&self) -> bool {
        self.registers.has(IRQ_STATUS)
    }

    #[inline(always)]
    fn has_control_change(&self, pins: &At86rf230Pins, drive: &Drive) -> bool {
        drive.is_low(pins.rstn) != matches!(self.phase, Phase::InReset)
            || pins.slp_tr.is_in(drive.high) != self.is_slp_tr_high
    }

    #[inline]
    fn next_step(&self, air: &mut Air) -> Tick {
        let heard = match (&self.tuner, self.phase) {
            (Some(tuner), _) => tuner.next_change(air).min(self.strength.due()),
            (_, Phase::Resuming(at)) => air.clock.tick_of(at),
            _ => Tick::NEVER,
        };
        heard.min(self.due).min(self.byte_ends).min(self.pll_locks)
    }

    /// Does what is due at `at`. The end of a byte is handled before a change of sender, since its bits
    /// have already arrived.
    fn step(&mut self, at: Tick, air: &mut Air) {
        self.catch_up_bits(at, air);
        if self.pll_locks <= at {
            self.pll_locks = Tick::NEVER;
            self.registers.raise(PLL_LOCK);
        }
        if self.byte_ends <= at {
            self.end_byte(at, air);
        }
        self.end_measurements(at, air);
        if self.due <= at || matches!(self.phase, Phase::Resuming(_)) {
            self.end_phase(at, air);
        }
        self.follow_air(at, air);
    }
}

impl Transceiver for At86rf230 {
    type Pins = At86rf230Pins;

    #[inline]
    fn status(&self) -> Status {
        self.status
    }

    fn tuning(&self) -> Option<&Passband> {
        self.tuner.as_ref().map(|tuner| &tuner.band)
    }

    #[inline]
    fn drive(&mut self, pins: &At86rf230Pins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet {
        let may_act = self.may_act_on(pins, drive);
        if self.has_control_change(pins, drive) {
            self.drive_controls(drive.is_low(pins.rstn), pins.slp_tr.is_in(drive.high), at, air);
        }
        let is_selected = drive.is_low(pins.seln);
        if self.port.is_reading() && !is_selected {
            self.end_read(air.clock.tick_of(at), air);
        }
        match self.port.drive(is_selected, pins.sclk.is_in(drive.high), pins.mosi.is_in(drive.high)) {
            Some(ByteEdge::First) => self.port.outgoing = self.next_out(),
            Some(ByteEdge::Last(byte)) => {
                // Firmware may clock the port by hand.
                if let Some(address) = air.writer_at(at).filter(|_| drive.shifted == 0) {
                    air.warnings.spi_instruction = address;
                }
                self.take_in(byte, air.clock.tick_of(at), air);
            }
            None => {}
        }
        if may_act { PinSet::MAX } else { pins.miso.mask() }
    }

    #[inline(always)]
    fn may_act_on(&self, pins: &At86rf230Pins, drive: &Drive) -> bool {
        self.port.bits == 8 || self.has_control_change(pins, drive)
    }

    #[inline]
    fn inputs(&self, pins: &At86rf230Pins, _: Cycle, wanted: PinSet, _: &mut Air) -> Inputs {
        let mut inputs = Inputs::default();
        inputs.pull(pins.irq.mask(), self.is_interrupting());
        if self.port.is_selected && pins.miso.is_in(wanted) {
            inputs.pull(pins.miso.mask(), self.port.output(|| self.next_out()));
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
        pins: &At86rf230Pins,
        byte: u8,
        edges: Range<Cycle>,
        air: &mut Air,
    ) -> Option<(u8, PinSet)> {
        let (answer, before) = (self.port.is_selected.then(|| self.next_out())?, self.is_interrupting());
        self.take_in(byte, air.clock.tick_of(edges.end), air);
        Some((answer, pins.irq.mask_if(before != self.is_interrupting())))
    }

    fn is_busy(&self) -> bool {
        self.phase.is_sending()
    }

    /// Whatever was under way is given up, since the air of that time is gone.
    fn resume(&mut self, at: Cycle) {
        if !matches!(self.phase, Phase::Asleep | Phase::InReset) {
            self.stop_modem();
            (self.phase, self.due, self.pll_locks) = (Phase::Resuming(at), Tick::NEVER, Tick::NEVER);
        }
    }

    #[inline]
    fn next_event(&self, air: &mut Air) -> Cycle {
        if let Phase::Resuming(at) = self.phase {
            return at;
        }
        let due = self.next_step(air);
        air.clock.cycle_at(due)
    }

    fn advance(&mut self, pins: &At86rf230Pins, to: Cycle, air: &mut Air) -> PinSet {
        let before = (self.is_interrupting(), self.next_out());
        // The cycle of a slow CPU spans several ticks, and each step is taken at its own.
        let (to, mut at) = (air.clock.tick_of(to), self.next_step(air));
        while at <= to {
            self.step(at, air);
            at = self.next_step(air).max(at + Ticks(1));
        }
        pins.irq.mask_if(before.0 != self.is_interrupting()) | pins.miso.mask_if(before.1 != self.next_out())
    }

    fn catch_up(&mut self, to: Cycle, air: &mut Air) -> bool {
        self.catch_up_bits(air.clock.tick_of(to), air);
        self.carrier.is_some()
    }

    fn power_off(&mut self, at: Cycle, air: &mut Air) {
        self.enter(Phase::Asleep, Tick::NEVER, air.clock.tick_of(at), air);
        *self = Self::new();
    }
}

store_struct!(At86rf230 as stored::At86rf230 {
    port, is_slp_tr_high, awake_from, registers, buffer, state, next_state, phase, due, pll_locks,
    is_clock_off, status, tuner, strength, carrier, shift, next_bit, byte_ends, frame, quality, attempts,
    decoder,
} check At86rf230::is_consistent);
