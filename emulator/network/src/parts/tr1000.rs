//! RFM's TR1000 radio: a carrier keyed by one pin, and a data slicer on another.

use bitmote_snapshot::{store_struct, tr1000 as stored};
use radio_channel::{Carrier, Cells, LevelReader, Tick, Ticks, Waveform};

use crate::radio_state::RadioMode;

/// BBOUT rises 10 mV/dB from 1.1 V, by at most 685 mV, above a floor of -98 dBm.
const BASEBAND_IDLE_MICROVOLTS: u32 = 1_100_000;
const BASEBAND_MICROVOLTS_PER_DB: f32 = 10_000.0;
const BASEBAND_SWING_MICROVOLTS: f32 = 685_000.0;
const BASEBAND_FLOOR_DBM: f32 = -98.0;

pub(crate) struct Tr1000Pins {
    pub control: [bool; 2],
    pub data: bool,
    /// When a shift clock began the present bit, if one drives the data pin.
    pub bit_began: Option<Tick>,
    /// The output power, which the resistor on the modulation input sets.
    pub power_dbm: f32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tr1000 {
    to_receive: Ticks,
    to_transmit: Ticks,
    mode: RadioMode,
    /// When the switch to this mode is over. Until then the radio neither sends nor receives.
    ready: Tick,
    /// The carrier that the pins select, and whether it is on the air yet.
    carrier: Carrier,
    is_on_air: bool,
}

impl Tr1000 {
    pub fn new(to_receive: Ticks, to_transmit: Ticks) -> Self {
        let carrier = Carrier {
            level: false,
            cells: Cells::Timed(Tick(0)),
            power_dbm: 0.0,
            since: Tick(0),
            modulation: Default::default(),
        };
        Self { to_receive, to_transmit, mode: RadioMode::Sleep, ready: Tick(0), carrier, is_on_air: false }
    }

    #[inline]
    pub fn mode(&self) -> RadioMode {
        self.mode
    }

    #[inline]
    pub fn ready(&self) -> Tick {
        self.ready
    }

    #[inline]
    pub fn is_ready_in(&self, mode: RadioMode, at: Tick) -> bool {
        self.mode == mode && at >= self.ready
    }

    #[inline]
    pub fn mode_of(control: [bool; 2]) -> RadioMode {
        match control {
            [false, false] => RadioMode::Sleep,
            [true, true] => RadioMode::Receive,
            // On-off and amplitude keying are alike on a channel of bits.
            _ => RadioMode::Transmit,
        }
    }

    /// Does what [`Self::drive`] does when a shift clock begins a bit at `at`, and nothing else changes.
    #[inline(always)]
    pub fn shift(&mut self, at: Tick, level: bool, air: &mut Waveform) {
        self.advance(at, air);
        let is_new = (self.carrier.cells, self.carrier.level) != (Cells::Clocked(at), level);
        (self.carrier.cells, self.carrier.level) = (Cells::Clocked(at), level);
        if is_new && self.is_on_air {
            air.push(at, Some(self.carrier));
        }
    }

    #[inline]
    pub fn drive(&mut self, at: Tick, pins: Tr1000Pins, air: &mut Waveform) {
        self.advance(at, air);
        let mode = Self::mode_of(pins.control);
        if mode != self.mode {
            let switching = match mode {
                RadioMode::Receive => self.to_receive,
                RadioMode::Transmit => self.to_transmit,
                _ => Ticks(0),
            };
            (self.mode, self.ready) = (mode, at + switching);
            if std::mem::take(&mut self.is_on_air) {
                air.push(at, None);
            }
        }
        let cells = match (pins.bit_began, self.carrier.cells) {
            (Some(began), _) => Cells::Clocked(began),
            (None, Cells::Timed(edge)) if pins.data == self.carrier.level => Cells::Timed(edge),
            (None, _) => Cells::Timed(at),
        };
        let carrier =
            Carrier { level: pins.data, cells, power_dbm: pins.power_dbm, since: self.ready, ..self.carrier };
        if std::mem::replace(&mut self.carrier, carrier) != carrier && self.is_on_air {
            air.push(at, Some(carrier));
        }
        self.advance(at, air);
    }

    /// Whether the data pin, by falling at `at`, ends a pulse that lies wholly within the switch to transmit.
    #[inline]
    pub fn loses_pulse(&self, at: Tick) -> bool {
        let began_in_switch =
            matches!(self.carrier.cells, Cells::Timed(edge) if edge + self.to_transmit >= self.ready);
        self.mode == RadioMode::Transmit && at < self.ready && self.carrier.level && began_in_switch
    }

    /// When the carrier will come on.
    #[inline]
    pub fn next_event(&self) -> Tick {
        if self.mode == RadioMode::Transmit && !self.is_on_air { self.ready } else { Tick::NEVER }
    }

    #[inline]
    pub fn advance(&mut self, to: Tick, air: &mut Waveform) {
        if self.next_event() <= to {
            self.is_on_air = true;
            if let Cells::Timed(edge) = &mut self.carrier.cells {
                *edge = self.ready;
            }
            air.push(self.ready, Some(self.carrier));
        }
    }

    /// The receive output, which is low in any other mode.
    #[inline]
    pub fn output(&self, at: Tick, heard: &mut LevelReader) -> bool {
        self.is_ready_in(RadioMode::Receive, at) && heard.level_at(at)
    }

    #[inline]
    pub fn next_output_change(&self, after: Tick, heard: &mut LevelReader) -> Tick {
        match self.mode {
            RadioMode::Receive if after < self.ready && heard.level_at(self.ready) => self.ready,
            RadioMode::Receive => heard.next_edge(after.max(self.ready)),
            _ => Tick::NEVER,
        }
    }

    /// BBOUT, the signal strength. It floats in any other mode, and then reads 0.
    pub fn baseband_microvolts(&self, at: Tick, received_dbm: impl FnOnce() -> Option<f32>) -> u32 {
        if !self.is_ready_in(RadioMode::Receive, at) {
            return 0;
        }
        let rise = received_dbm().map_or(0.0, |dbm| (dbm - BASEBAND_FLOOR_DBM) * BASEBAND_MICROVOLTS_PER_DB);
        BASEBAND_IDLE_MICROVOLTS + rise.clamp(0.0, BASEBAND_SWING_MICROVOLTS) as u32
    }
}

store_struct!(Tr1000 as stored::Tr1000 { to_receive, to_transmit, mode, ready, carrier, is_on_air });
