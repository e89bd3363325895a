//! The interface between a radio and its board.

use std::ops::Range;

use avr_emulator_core::{BitTimes, Cycle, Drive, Inputs, Notice, Pin, PinSet, SquareWave};
use radio_channel::{Family, Key, MoteId, Passband, Tick, Ticks};

use super::tuner::TunerCache;
use super::{Stimuli, Warnings};
use crate::air::RadioContext;
use crate::clock::Clock;
use crate::event::EventKind;
use crate::radio_state::Status;

/// A radio. Methods without a comment are as in [`avr_emulator_core::PinEnvironment`].
pub(crate) trait Transceiver {
    type Pins;

    fn status(&self) -> Status;

    /// What a radio with a bit clock is listening to, if anything.
    fn tuning(&self) -> Option<&Passband> {
        None
    }

    fn drive(&mut self, pins: &Self::Pins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet;

    /// Whether this drive may change the radio's status, its next event or any input but one for data.
    fn may_act_on(&self, pins: &Self::Pins, drive: &Drive) -> bool;

    /// All of its state that a drive can change without counting in [`Air::lasting_drives`], if that is so little.
    fn drive_state(&self) -> Option<u32> {
        None
    }

    /// Only a radio that SPI can shift bits to needs this.
    fn shift_out(&mut self, _: &Self::Pins, _bits: u8, _: BitTimes, _: &mut Air) {}

    /// Only the `wanted` pins need be right.
    fn inputs(&self, pins: &Self::Pins, at: Cycle, wanted: PinSet, air: &mut Air) -> Inputs;

    /// The levels of a pin at several times, or `None` to have them read through [`Self::inputs`].
    fn sample(&self, _: &Self::Pins, _: Pin, _: BitTimes, _: &mut Air) -> Option<u8> {
        None
    }

    /// Fills `bytes` as [`Self::sample`] would, if it has a faster way. Returns whether it has.
    fn sample_bytes(&self, _: &Self::Pins, _: Pin, _: BitTimes, _: &mut Air, _bytes: &mut [u8]) -> bool {
        false
    }

    fn next_change(&self, _: &Self::Pins, _after: Cycle, _: PinSet, _: &mut Air) -> Cycle {
        Cycle::NEVER
    }

    /// The pins that show what is heard as it is, from `at` on, if any do.
    fn pins_that_follow_air(&self, _: &Self::Pins, _at: Tick, _: &Air) -> PinSet {
        0
    }

    /// The analogue output for signal strength.
    fn strength_microvolts(&self, _: Tick, _: &mut Air) -> u32 {
        0
    }

    fn square_wave(&self, _: &Self::Pins, _: Pin, _after: Cycle) -> Option<SquareWave> {
        None
    }

    fn is_between_spi_bytes(&self) -> bool {
        false
    }

    fn exchange(
        &mut self,
        _: &Self::Pins,
        _byte: u8,
        _edges: Range<Cycle>,
        _: &mut Air,
    ) -> Option<(u8, PinSet)> {
        None
    }

    /// Whether a wait is under way that must end before a halted chip stops.
    fn is_busy(&self) -> bool;

    /// Continues at `at` after a time in which the radio did not run because its CPU had halted.
    fn resume(&mut self, _at: Cycle) {}

    fn next_event(&self, air: &mut Air) -> Cycle;

    fn advance(&mut self, pins: &Self::Pins, to: Cycle, air: &mut Air) -> PinSet;

    /// Sends or takes in the bits up to `to`, which need no event. Returns whether it goes on sending.
    fn catch_up(&mut self, _to: Cycle, _: &mut Air) -> bool {
        false
    }

    /// How long a bit from SPI takes to reach the air, if SPI feeds the transmitter bit by bit.
    fn spi_to_air(&self, _: &Air) -> Option<Ticks> {
        None
    }

    /// Tells the radio that the instruction at `address` reads some pins. This may lead to a warning, and to
    /// nothing else.
    fn note_read(&mut self, _: &Self::Pins, _read: PinSet, _address: u32) {}

    /// Passes a notice from the chip to the passive packet decoder.
    fn decode(&mut self, _: &Notice, _at: Cycle, _: &Air) -> Option<EventKind> {
        None
    }

    fn power_off(&mut self, at: Cycle, air: &mut Air);
}

/// Everything that a radio can use other than its pins.
pub(crate) struct Air<'a, 'w> {
    pub context: &'a mut RadioContext<'w>,
    pub stimuli: &'a Stimuli,
    pub clock: Clock,
    pub id: MoteId,
    /// The mote's key for random noise.
    pub key: Key,
    /// The setting of the potentiometer, where there is one.
    pub attenuation: u8,
    pub tuner_cache: TunerCache,
    /// A copy of the board's, which the board takes back after the run.
    pub warnings: Warnings,
    /// The cycle and the instruction of this run's latest write to a port.
    pub port_write: Option<(Cycle, u32)>,
    /// How many drives in this run may have left a trace on a part.
    pub lasting_drives: u32,
    /// Whether a probe wants to know what the radio does.
    pub is_probed: bool,
}

impl Air<'_, '_> {
    pub fn emit(&mut self, tick: Tick, kind: EventKind) {
        self.context.emit(self.id, tick, kind);
    }

    /// The noise in dBm that a receiver on this frequency meets, if a trace gives it.
    #[inline]
    pub(super) fn noise(&self, family: Family, kilohertz: u32, at: Tick) -> Option<f32> {
        self.context.antenna.channel.noise_at(self.id, family, kilohertz, at)
    }
}

/// Interpolates linearly between the points, which are in order. The value is constant beyond them.
pub(super) fn interpolate(points: &[(u8, f32)], x: u8) -> f32 {
    let next = points.partition_point(|&(known, _)| known < x).clamp(1, points.len() - 1);
    let [(x0, y0), (x1, y1)] = [points[next - 1], points[next]];
    y0 + (y1 - y0) * f32::from(x.clamp(x0, x1) - x0) / f32::from(x1 - x0)
}
