//! A TR1000 on a chip's pins, with the passive decoder that watches it.

use avr_emulator_core::{BitTimes, Cycle, Drive, Inputs, Notice, Pin, PinSet};
use bitmote_snapshot::{store_struct, tr1000 as stored};
use radio_channel::{Family, Tick, Ticks};

use super::tr1000::{Tr1000, Tr1000Pins};
use super::{Air, Misuse, Transceiver};
use crate::event::EventKind;
use crate::packet::Direction;
use crate::packet::mica::Decoder;
use crate::radio_state::{RadioMode, Status};

const FULL_POWER_DBM: f32 = 1.5;
const DB_PER_POT_TAP: f32 = 0.2;

#[derive(PartialEq)]
pub(crate) struct MicaRadioPins {
    pub control: [Pin; 2],
    pub transmit: Pin,
    pub receive: PinSet,
}

#[derive(Clone, Copy)]
pub(crate) struct MicaRadio {
    radio: Tr1000,
    is_shifting_to_radio: bool,
    decoder: Decoder,
}

impl MicaRadio {
    pub fn new(to_receive: Ticks, to_transmit: Ticks) -> Self {
        let radio = Tr1000::new(to_receive, to_transmit);
        Self { radio, is_shifting_to_radio: false, decoder: Decoder::IDLE }
    }

    #[inline(always)]
    fn output(&self, at: Tick, air: &mut Air) -> bool {
        let is_injected = air.stimuli.radio_level(at) && self.radio.is_ready_in(RadioMode::Receive, at);
        is_injected || self.radio.output(at, &mut air.context.heard)
    }
}

impl Transceiver for MicaRadio {
    type Pins = MicaRadioPins;

    #[inline]
    fn status(&self) -> Status {
        Status { mode: self.radio.mode(), ready: self.radio.ready(), ..Status::default() }
    }

    #[inline]
    fn drive(&mut self, pins: &MicaRadioPins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet {
        let answering = if self.may_act_on(pins, drive) { pins.receive } else { 0 };
        self.is_shifting_to_radio = pins.transmit.is_in(drive.shifted);
        let pins = Tr1000Pins {
            control: pins.control.map(|pin| pin.is_in(drive.high)),
            data: pins.transmit.is_in(drive.high),
            bit_began: self.is_shifting_to_radio.then(|| air.clock.tick_of(drive.bit_began)),
            power_dbm: FULL_POWER_DBM - DB_PER_POT_TAP * f32::from(air.attenuation),
        };
        let tick = air.clock.tick_of(at);
        if self.radio.loses_pulse(tick) && !pins.data && !self.is_shifting_to_radio {
            air.warn_of_write(Misuse::Tr1000EarlyPulse, at);
        }
        self.radio.drive(tick, pins, air.context.sent);
        answering
    }

    #[inline(always)]
    fn may_act_on(&self, pins: &MicaRadioPins, drive: &Drive) -> bool {
        Tr1000::mode_of(pins.control.map(|pin| pin.is_in(drive.high))) != self.radio.mode()
    }

    /// Only the last bit matters to a radio that is not transmitting.
    #[inline(always)]
    fn shift_out(&mut self, _: &MicaRadioPins, bits: u8, times: BitTimes, air: &mut Air) {
        let first = if self.radio.mode() == RadioMode::Transmit { 0 } else { times.count - 1 };
        self.is_shifting_to_radio = true;
        for index in first..times.count {
            let level = bits >> (times.count - 1 - index) & 1 != 0;
            self.radio.shift(air.clock.tick_of(times.at(index)), level, air.context.sent);
        }
    }

    #[inline(always)]
    fn inputs(&self, pins: &MicaRadioPins, at: Cycle, wanted: PinSet, air: &mut Air) -> Inputs {
        let is_high = wanted & pins.receive != 0 && self.output(air.clock.tick_of(at), air);
        if is_high { Inputs { high: pins.receive, low: 0 } } else { Inputs { high: 0, low: pins.receive } }
    }

    #[inline(always)]
    fn sample(&self, pins: &MicaRadioPins, pin: Pin, times: BitTimes, air: &mut Air) -> Option<u8> {
        if !pin.is_in(pins.receive) || air.stimuli.has_radio_edges() {
            None
        } else if self.radio.mode() != RadioMode::Receive {
            Some(0)
        } else {
            let is_ready = self.radio.ready() <= air.clock.tick_of(times.first);
            is_ready.then(|| air.clock.sample(&mut air.context.heard, times))
        }
    }

    #[inline(always)]
    fn next_change(&self, pins: &MicaRadioPins, after: Cycle, wanted: PinSet, air: &mut Air) -> Cycle {
        if wanted & pins.receive == 0 || self.radio.mode() != RadioMode::Receive {
            return Cycle::NEVER;
        }
        let after = air.clock.tick_of(after);
        if !air.stimuli.has_radio_edges() {
            return air.clock.cycle_at(self.radio.next_output_change(after, &mut air.context.heard));
        }
        let ready = self.radio.ready();
        let is_high_once_ready = after < ready && air.stimuli.radio_level(ready);
        let injected = if is_high_once_ready { ready } else { air.stimuli.next_radio_edge(after.max(ready)) };
        air.clock.cycle_at(injected.min(self.radio.next_output_change(after, &mut air.context.heard)))
    }

    #[inline]
    fn pins_that_follow_air(&self, pins: &MicaRadioPins, at: Tick, air: &Air) -> PinSet {
        let follows = self.radio.is_ready_in(RadioMode::Receive, at) && !air.stimuli.has_radio_edges();
        if follows { pins.receive } else { 0 }
    }

    fn strength_microvolts(&self, at: Tick, air: &mut Air) -> u32 {
        self.radio.baseband_microvolts(at, || {
            air.context.read_set.has_read_everything = true;
            air.context
                .antenna
                .strength(at)
                .into_iter()
                .chain(air.noise(Family::OnOffKeyed, 0, at))
                .reduce(f32::max)
        })
    }

    #[inline]
    fn spi_to_air(&self, _: &Air) -> Option<Ticks> {
        Some(Ticks(0))
    }

    fn is_busy(&self) -> bool {
        self.radio.next_event() != Tick::NEVER
    }

    #[inline]
    fn next_event(&self, air: &mut Air) -> Cycle {
        air.clock.cycle_at(self.radio.next_event())
    }

    fn advance(&mut self, _: &MicaRadioPins, to: Cycle, air: &mut Air) -> PinSet {
        self.radio.advance(air.clock.tick_of(to), air.context.sent);
        0
    }

    #[inline(always)]
    fn decode(&mut self, notice: &Notice, at: Cycle, air: &Air) -> Option<EventKind> {
        let is_ready_in = |mode| self.radio.is_ready_in(mode, air.clock.tick_of(at));
        match *notice {
            Notice::SpiExchanged { received, .. } if is_ready_in(RadioMode::Receive) => {
                self.decoder.byte(Direction::In, received)
            }
            Notice::SpiExchanged { sent, .. }
                if is_ready_in(RadioMode::Transmit) && self.is_shifting_to_radio =>
            {
                self.decoder.byte(Direction::Out, sent)
            }
            Notice::SpiStopped => self.decoder.stop(),
            Notice::WatchdogReset => {
                self.decoder = Decoder::IDLE;
                None
            }
            _ => None,
        }
    }

    fn power_off(&mut self, _: Cycle, _: &mut Air) {
        self.decoder = Decoder::IDLE;
    }
}

store_struct!(MicaRadio as stored::MicaRadio { radio, is_shifting_to_radio, decoder });
