//! The state of all the parts on one board.

use std::mem::discriminant;

use avr_emulator_core::{Cycle, Shared};
use bitmote_snapshot::{OutOfRange, Store, board as stored, store_struct};
use radio_channel::{Key, MoteId, Passband, Tick, Ticks};

use super::layout::Layout;
use super::radios::{Radio, RadioWork};
use super::transmission::FrameRecorder;
use super::wired::{Connected, OtherParts, Wired};
use super::{Board, BoardDesign};
use crate::air::RadioContext;
use crate::clock::Clock;
use crate::energy::Meter;
use crate::parts::{
    Ad5242Pair, At45db041, Attached, Ds1804, Ds2401, Sensor, Sensors, Stimuli, Transceiver, Warnings,
};
use crate::radio_state::Status;

#[derive(Clone)]
pub(crate) struct Circuit {
    design: BoardDesign,
    pub small: SmallParts,
    pub flash: At45db041,
    pub stimuli: Shared<Stimuli>,
    /// Attached parts are not stored: only the library attaches them, and only the command stores
    /// snapshots.
    pub attached: Attached,
    recorder: FrameRecorder,
}

/// The parts whose state is cheap to copy.
#[derive(Clone, Copy)]
pub(crate) struct SmallParts {
    pub common: CommonParts,
    radio: Radio,
}

/// The parts that several boards have. A board does not use those that it lacks.
#[derive(Clone, Copy)]
pub(crate) struct CommonParts {
    pub id: MoteId,
    pub clock: Clock,
    /// The drive last seen: which pins were outputs, and which were high.
    pub(super) output: u64,
    pub(super) high: u64,
    /// Red, green and yellow.
    pub leds: [bool; 3],
    pub potentiometer: Ds1804,
    pub(super) id_chip: Ds2401,
    pub(super) sensor_gains: Ad5242Pair,
    pub(super) sensors: Sensors,
    pub(super) sensor_key: Key,
    pub(super) warnings: Warnings,
    pub meter: Meter,
}

impl CommonParts {
    pub fn new(id: MoteId, clock: Clock, sensors: Sensors, seed: u64) -> Self {
        Self {
            id,
            clock,
            output: 0,
            high: 0,
            leds: [false; 3],
            potentiometer: Ds1804::new(),
            id_chip: Ds2401::new(id),
            sensor_gains: Ad5242Pair::default(),
            sensors,
            sensor_key: Key::new(seed, "sensors").with(id.into()),
            warnings: Warnings::default(),
            meter: Meter::starting_at(clock.boot),
        }
    }
}

impl Circuit {
    /// The two durations are the times that a TR1000 takes to begin receiving and transmitting.
    pub fn new(
        design: BoardDesign,
        common: CommonParts,
        switching: [Ticks; 2],
        stimuli: Shared<Stimuli>,
        attached: Attached,
    ) -> Self {
        let radio = Radio::new(&design.layout().radio_pins, switching);
        let (small, recorder) = (SmallParts { common, radio }, FrameRecorder::default());
        Self { design, small, flash: At45db041::new(), stimuli, attached, recorder }
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.small.common = source.small.common;
        self.small.radio.copy_from(&source.small.radio);
        self.flash.copy_from(&source.flash);
        self.stimuli.clone_from(&source.stimuli);
        self.attached.clone_from(&source.attached);
        self.recorder.copy_from(&source.recorder);
    }

    pub fn sensor(&self, channel: u8, at: Tick) -> Sensor {
        self.stimuli.sensor(channel, at).unwrap_or(self.small.common.sensors.get(channel))
    }

    #[inline]
    pub fn radio(&self) -> Status {
        self.small.radio.status()
    }

    /// What a radio with a bit clock is listening to, if anything.
    #[inline]
    pub fn tuning(&self) -> Option<&Passband> {
        self.small.radio.tuning()
    }

    /// Moves the radio's clock on to `at`. It is called before a halted chip is reset or loses its power.
    pub fn resume(&mut self, at: Cycle) {
        self.small.radio.resume(at);
    }

    /// Gives a restored circuit the design that was stored with its image. Returns whether it has that radio.
    pub fn adopt(&mut self, design: BoardDesign) -> bool {
        self.design = design;
        discriminant(&self.small.radio) == discriminant(&Radio::new(&self.layout().radio_pins, [Ticks(0); 2]))
    }

    #[inline]
    pub fn layout(&self) -> &'static Layout {
        self.design.layout()
    }

    /// Calls `work` with the board wired to its chip's pins.
    #[inline]
    pub fn with_wiring<T>(
        &mut self,
        context: &mut RadioContext,
        is_probed: bool,
        work: impl FnOnce(&mut dyn Connected) -> T,
    ) -> T {
        let layout = self.layout();
        let parts =
            (&mut self.small.common, &mut self.flash, &mut self.attached, &mut self.recorder, &*self.stimuli);
        let wiring_up = WiringUp { layout, parts, context, is_probed, work };
        self.small.radio.with_pins(&layout.radio_pins, wiring_up).expect("a board has its own radio")
    }
}

struct WiringUp<'a, 'w, F> {
    layout: &'static Layout,
    parts: OtherParts<'a>,
    context: &'a mut RadioContext<'w>,
    is_probed: bool,
    work: F,
}

impl<'a, T, F: FnOnce(&mut dyn Connected) -> T> RadioWork<'a> for WiringUp<'a, '_, F> {
    type Output = T;

    #[inline(always)]
    fn run<R: Transceiver>(self, radio: &'a mut R, pins: &'a R::Pins) -> T {
        (self.work)(&mut Wired::new(self.layout, radio, pins, self.parts, self.context, self.is_probed))
    }
}

impl Store<stored::Circuit> for Circuit {
    fn store(&self) -> stored::Circuit {
        let Self { design, small, flash, stimuli, attached: _, recorder } = self;
        stored::Circuit {
            kind: design.board().store(),
            small: small.store(),
            flash: flash.store(),
            stimuli: stimuli.store(),
            recorder: recorder.store(),
        }
    }

    /// A board that is not built in is taken for a MICA until [`Self::adopt`] is called.
    fn restore(stored: stored::Circuit) -> Result<Self, OutOfRange> {
        let stored::Circuit { kind, small, flash, stimuli, recorder } = stored;
        let mut circuit = Self {
            design: Board::Mica.design(),
            small: Store::restore(small)?,
            flash: Store::restore(flash)?,
            stimuli: Store::restore(stimuli)?,
            attached: Attached::default(),
            recorder: Store::restore(recorder)?,
        };
        let board = Board::restore(kind)?;
        (board == Board::Custom || circuit.adopt(board.design())).then_some(circuit).ok_or(OutOfRange)
    }
}

store_struct!(SmallParts as stored::SmallParts { common, radio });

store_struct!(CommonParts as stored::CommonParts {
    id, clock, output, high, leds, potentiometer, id_chip, sensor_gains or Ad5242Pair::default(), sensors,
    sensor_key, warnings or Warnings::default(), meter,
});
