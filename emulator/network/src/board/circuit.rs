//! The state of all the parts on one board.

use avr_emulator_core::{Cycle, Shared};
use bitmote_snapshot::{board as stored, store_enum, store_struct};
use radio_channel::{Key, MoteId, Passband, Tick, Ticks};

use super::transmission::FrameRecorder;
use super::wired::{Connected, Wired};
use super::{Board, Mica, Mica2, Micaz};
use crate::air::RadioContext;
use crate::clock::Clock;
use crate::energy::Meter;
use crate::parts::{
    Ad5242Pair, At45db041, Attached, Cc1000, Cc2420, Ds1804, Ds2401, MicaRadio, Sensor, Sensors, Stimuli,
    Transceiver, Warnings,
};
use crate::radio_state::Status;

#[derive(Clone)]
pub(crate) struct Circuit {
    kind: Board,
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

#[derive(Clone, Copy)]
enum Radio {
    Tr1000(MicaRadio),
    Cc1000 { cc1000: Cc1000 },
    Cc2420 { cc2420: Cc2420 },
}

macro_rules! with_radio {
    ($any:expr, |$radio:ident| $body:expr) => {
        match $any {
            Radio::Tr1000($radio) => $body,
            Radio::Cc1000 { cc1000: $radio } => $body,
            Radio::Cc2420 { cc2420: $radio } => $body,
        }
    };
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
        kind: Board,
        common: CommonParts,
        [to_receive, to_transmit]: [Ticks; 2],
        stimuli: Shared<Stimuli>,
        attached: Attached,
    ) -> Self {
        let radio = match kind {
            Board::Mica | Board::Mica128 => Radio::Tr1000(MicaRadio::new(to_receive, to_transmit)),
            Board::Mica2 => Radio::Cc1000 { cc1000: Cc1000::new() },
            Board::Micaz => Radio::Cc2420 { cc2420: Cc2420::new() },
        };
        let (small, recorder) = (SmallParts { common, radio }, FrameRecorder::default());
        Self { kind, small, flash: At45db041::new(), stimuli, attached, recorder }
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.small.common = source.small.common;
        match (&mut self.small.radio, &source.small.radio) {
            (Radio::Tr1000(own), Radio::Tr1000(other)) => *own = *other,
            (own, other) => *own = *other,
        }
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
        with_radio!(&self.small.radio, |radio| radio.status())
    }

    /// What a radio with a bit clock is listening to, if anything.
    #[inline]
    pub fn tuning(&self) -> Option<&Passband> {
        with_radio!(&self.small.radio, |radio| radio.tuning())
    }

    /// Moves the radio's clock on to `at`. It is called before a halted chip is reset or loses its power.
    pub fn resume(&mut self, at: Cycle) {
        with_radio!(&mut self.small.radio, |radio| radio.resume(at));
    }

    fn has_own_radio(&self) -> bool {
        match self.kind {
            Board::Mica | Board::Mica128 => matches!(self.small.radio, Radio::Tr1000(_)),
            Board::Mica2 => matches!(self.small.radio, Radio::Cc1000 { .. }),
            Board::Micaz => matches!(self.small.radio, Radio::Cc2420 { .. }),
        }
    }

    pub fn board(&self) -> Board {
        self.kind
    }

    /// Calls `work` with the board wired to its chip's pins.
    #[inline]
    pub fn with_wiring<T>(
        &mut self,
        context: &mut RadioContext,
        is_probed: bool,
        work: impl FnOnce(&mut dyn Connected) -> T,
    ) -> T {
        let parts =
            (&mut self.small.common, &mut self.flash, &mut self.attached, &mut self.recorder, &*self.stimuli);
        match (self.kind, &mut self.small.radio) {
            (Board::Mica | Board::Mica128, Radio::Tr1000(radio)) => {
                work(&mut Wired::<Mica>::new(radio, parts, context, is_probed))
            }
            (Board::Mica2, Radio::Cc1000 { cc1000 }) => {
                work(&mut Wired::<Mica2>::new(cc1000, parts, context, is_probed))
            }
            (Board::Micaz, Radio::Cc2420 { cc2420 }) => {
                work(&mut Wired::<Micaz>::new(cc2420, parts, context, is_probed))
            }
            // The boards are listed so that a new one fails to compile until it has its wiring above.
            (Board::Mica | Board::Mica128 | Board::Mica2 | Board::Micaz, _) => {
                unreachable!("a board has its own radio")
            }
        }
    }
}

store_struct!(Circuit as stored::Circuit { kind, small, flash, stimuli, recorder }
    skip { attached: Attached::default() } check Circuit::has_own_radio);

store_struct!(SmallParts as stored::SmallParts { common, radio });

store_enum!(Radio as stored::Radio { Tr1000(radio), Cc1000 { cc1000 }, Cc2420 { cc2420 } });

store_struct!(CommonParts as stored::CommonParts {
    id, clock, output, high, leds, potentiometer, id_chip, sensor_gains or Ad5242Pair::default(), sensors,
    sensor_key, warnings or Warnings::default(), meter,
});
