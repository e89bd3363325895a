//! A pair of plain on-off keyed modules for 433.92 MHz, such as an FS1000A and an XY-MK-5V. They have no datasheet,
//! so all figures are assumed.

use avr_emulator_core::{Cycle, Drive, Inputs, PinSet};
use bitmote_snapshot::{packet_radio as stored, store_struct};
use radio_channel::{BitTime, Carrier, Cells, Modulation, Passband, Tick, Ticks};

use super::tuner::Tuner;
use super::{Air, Transceiver};
use crate::packet::OOK_BAND as BAND;
use crate::radio_state::{RadioMode, Status};

const KILOHERTZ: u32 = BAND.centres[0];
const OUTPUT_DBM: f32 = 10.0;
const RECEIVER_MILLIAMPS: f32 = 4.0;
const CARRIER_MILLIAMPS: f32 = 20.0;
/// A transmission is over once its pin has been low for this long.
const LONGEST_GAP: Ticks = Ticks::from_millis(20);
/// The receiver is deaf for this long after its own mote has sent.
const RECOVERY: Ticks = Ticks::from_micros(100);
/// After a signal, the receiver's gain takes this long to rise to where it shows noise.
const GAIN_RISES: Ticks = Ticks::from_millis(30);
/// Noise takes a new random level this often.
const NOISE_CELL: Ticks = Ticks(601);
/// The mote's other noise is keyed by ADC channel, and this is no channel's number.
const NOISE_KEY: u64 = u64::MAX - 1;

/// A set is empty if that pin is not wired.
#[derive(PartialEq)]
pub(crate) struct OokPins {
    pub transmit: PinSet,
    /// The transmitter is off while the chip drives this low.
    pub enable: PinSet,
    pub receive: PinSet,
}

#[derive(Clone, Copy)]
pub(crate) struct OokModules {
    status: Status,
    /// When the receiver is to be started, after power-on or a halt.
    resumes: Option<Cycle>,
    /// When the transmission ends, or the receiver has recovered from it.
    due: Tick,
    carrier: Option<Carrier>,
    tuner: Option<Tuner>,
    /// The latest stretch in which the receiver shows noise.
    noise_from: Tick,
    noise_until: Tick,
}

impl OokModules {
    pub fn new() -> Self {
        let (status, noise_from, noise_until) = (Status::default(), Tick(0), Tick::NEVER);
        Self {
            status,
            resumes: Some(Cycle(0)),
            due: Tick::NEVER,
            carrier: None,
            tuner: None,
            noise_from,
            noise_until,
        }
    }

    fn is_keyed(&self) -> bool {
        self.carrier.is_some_and(|carrier| carrier.level)
    }

    fn stop_sending(&mut self, at: Tick, air: &mut Air) {
        if self.carrier.take().is_some() {
            air.context.sent.push(at, None);
            (self.noise_from, self.noise_until) = (at + GAIN_RISES, Tick::NEVER);
        }
    }

    fn start_receiver(&mut self, pins: &OokPins, at: Tick, air: &mut Air) {
        self.stop_sending(at, air);
        let ready = at + RECOVERY;
        (self.status, self.due) = match pins.receive {
            0 => (Status::default(), Tick::NEVER),
            _ => (
                Status {
                    mode: RadioMode::Receive,
                    ready,
                    kilohertz: KILOHERTZ,
                    milliamps: RECEIVER_MILLIAMPS,
                },
                ready,
            ),
        };
    }

    fn key(&mut self, pins: &OokPins, level: bool, at: Tick, air: &mut Air) {
        let since = self.carrier.map_or(at, |carrier| carrier.since);
        let modulation = Modulation { family: BAND.family, kilohertz: KILOHERTZ, bit_time: BitTime(0) };
        self.carrier =
            Some(Carrier { level, cells: Cells::Timed(at), power_dbm: OUTPUT_DBM, since, modulation });
        air.context.sent.push(at, self.carrier);
        let milliamps =
            RECEIVER_MILLIAMPS * f32::from(pins.receive != 0) + CARRIER_MILLIAMPS * f32::from(level);
        self.status = Status { mode: RadioMode::Transmit, ready: since, kilohertz: KILOHERTZ, milliamps };
        (self.tuner, self.due) = (None, if level { Tick::NEVER } else { at + LONGEST_GAP });
    }

    fn follow_source(&mut self, at: Tick) {
        match self.tuner.and_then(|tuner| tuner.source) {
            Some(_) => self.noise_until = self.noise_until.min(at),
            None if self.noise_until != Tick::NEVER => {
                (self.noise_from, self.noise_until) = (at + GAIN_RISES, Tick::NEVER)
            }
            None => {}
        }
    }

    fn shows_noise(&self, at: Tick) -> bool {
        (self.noise_from.max(self.status.ready)..self.noise_until).contains(&at)
    }

    fn next_step(&self, air: &mut Air) -> Tick {
        self.tuner.as_ref().map_or(Tick::NEVER, |tuner| tuner.next_change(air)).min(self.due)
    }
}

impl Transceiver for OokModules {
    type Pins = OokPins;

    fn status(&self) -> Status {
        self.status
    }

    fn tuning(&self) -> Option<&Passband> {
        self.tuner.as_ref().map(|tuner| &tuner.band)
    }

    fn drive(&mut self, pins: &OokPins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet {
        if !self.may_act_on(pins, drive) {
            return 0;
        }
        match pins.enable & drive.output & !drive.high {
            0 => self.key(pins, !self.is_keyed(), air.clock.tick_of(at), air),
            _ => self.start_receiver(pins, air.clock.tick_of(at), air),
        }
        pins.receive
    }

    fn may_act_on(&self, pins: &OokPins, drive: &Drive) -> bool {
        match pins.enable & drive.output & !drive.high {
            0 => (pins.transmit & drive.output & drive.high != 0) != self.is_keyed(),
            _ => self.carrier.is_some(),
        }
    }

    fn inputs(&self, pins: &OokPins, at: Cycle, wanted: PinSet, air: &mut Air) -> Inputs {
        let (at, mut inputs) = (air.clock.tick_of(at), Inputs::default());
        let is_high = match self.tuner.filter(|_| wanted & pins.receive != 0 && at >= self.status.ready) {
            None => false,
            Some(_) if self.shows_noise(at) => {
                air.key.with(NOISE_KEY).with(at.0 / NOISE_CELL.0).below(2) == 1
            }
            Some(tuner) => air.read(&tuner, |levels| levels.level_at(at)),
        };
        inputs.pull(pins.receive, is_high);
        inputs
    }

    fn next_change(&self, pins: &OokPins, after: Cycle, wanted: PinSet, air: &mut Air) -> Cycle {
        let Some(tuner) = self.tuner.filter(|_| wanted & pins.receive != 0) else { return Cycle::NEVER };
        let after = air.clock.tick_of(after);
        let next = match () {
            () if after < self.status.ready => self.status.ready,
            () if self.shows_noise(after) => {
                Tick((after.0 + 1).next_multiple_of(NOISE_CELL.0)).min(self.noise_until)
            }
            () if after < self.noise_from && tuner.source.is_none() => {
                air.read(&tuner, |levels| levels.next_edge(after)).min(self.noise_from)
            }
            () => air.read(&tuner, |levels| levels.next_edge(after)),
        };
        air.clock.cycle_at(next)
    }

    fn is_busy(&self) -> bool {
        self.carrier.is_some() && !self.is_keyed()
    }

    fn resume(&mut self, at: Cycle) {
        (self.resumes, self.tuner) = (Some(at), None);
    }

    fn next_event(&self, air: &mut Air) -> Cycle {
        self.resumes.unwrap_or_else(|| {
            let due = self.next_step(air);
            air.clock.cycle_at(due)
        })
    }

    fn advance(&mut self, pins: &OokPins, to: Cycle, air: &mut Air) -> PinSet {
        let to = air.clock.tick_of(to);
        if self.resumes.take().is_some() && !self.is_keyed() {
            self.start_receiver(pins, to, air);
        }
        let mut at = self.next_step(air);
        while at <= to {
            if self.carrier.is_some() {
                self.start_receiver(pins, at, air);
            } else {
                (self.tuner, self.due) = (Some(Tuner::new(BAND, at, air)), Tick::NEVER);
                self.follow_source(at);
            }
            at = self.next_step(air).max(at + Ticks(1));
        }
        pins.receive
    }

    fn power_off(&mut self, at: Cycle, air: &mut Air) {
        self.stop_sending(air.clock.tick_of(at), air);
        *self = Self::new();
    }
}

store_struct!(OokModules as stored::OokModules { status, resumes, due, carrier, tuner, noise_from, noise_until });
