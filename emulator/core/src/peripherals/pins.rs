//! The ports: what the chip drives, and what it reads.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::context::Context;
use super::schedule::{PeripheralId, Schedule};
use crate::{Cycle, Drive, Pin, PinSet, ProbeEvent};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pins {
    pub(super) direction: PinSet,
    pub(super) port: PinSet,
    pub drive: Drive,
    /// The drive before the cycle in which it last changed.
    earlier_drive: Drive,
    drive_changed_at: Cycle,
    /// The inputs in which some peripheral would see an edge. Only their levels are kept up to date.
    pub(super) watched: PinSet,
    pub(super) levels: PinSet,
    /// The pins whose port bit matters to no peripheral.
    pub(super) plain: PinSet,
    /// The pins that DIDR makes read as 0.
    pub(super) disabled_inputs: PinSet,
}

impl Pins {
    /// Whether reading the pins at `at` shows the drive as it is now.
    pub fn has_settled(&self, at: Cycle) -> bool {
        at > self.drive_changed_at
    }

    /// Whether both, once settled, are the same to the CPU and to the peripherals that do not take `lazy` pins.
    pub(super) fn repeats(&self, other: &Self, lazy: PinSet) -> bool {
        let state = |pins: &Self| {
            (
                pins.direction,
                pins.port,
                pins.drive,
                pins.watched,
                pins.plain,
                pins.disabled_inputs,
                pins.levels & pins.watched & !lazy,
            )
        };
        state(self) == state(other)
    }

    #[inline]
    pub(super) fn begin_change(&mut self, at: Cycle) {
        self.begin_change_from(self.drive, at);
    }

    #[inline]
    pub(super) fn begin_change_from(&mut self, before: Drive, at: Cycle) {
        if self.drive_changed_at != at {
            self.earlier_drive = before;
            self.drive_changed_at = at;
        }
    }

    #[inline]
    pub(super) fn levels_at(&self, context: &mut Context, at: Cycle) -> PinSet {
        self.drive.levels(context.board.inputs(at))
    }

    /// "Reading the Pin Value": the synchroniser shows the pins as they were a cycle ago.
    #[inline]
    pub(super) fn read_port(&self, context: &mut Context, port: u8, at: Cycle) -> u8 {
        let drive = if self.drive_changed_at == at { &self.earlier_drive } else { &self.drive };
        byte_of(
            drive.levels(context.board.inputs_to(at.previous(), 0xFF << (8 * port) & !drive.output))
                & !self.disabled_inputs,
            port,
        )
    }

    /// Whether a peripheral or the probe could notice that the board has changed these inputs.
    #[inline]
    pub(super) fn notices_change_in(&self, context: &Context, inputs: PinSet) -> bool {
        inputs & (self.watched | context.chip.spi.clock.mask()) != 0 || context.probes_pins()
    }

    /// Changes the drive and tells the board. Returns whether the board's answer must be propagated.
    #[inline(always)]
    pub(super) fn set_drive(
        &mut self,
        context: &mut Context,
        schedule: &mut Schedule,
        drive: Drive,
        at: Cycle,
    ) -> bool {
        context.activity.has_driven = true;
        self.begin_change(at);
        let old = std::mem::replace(&mut self.drive, drive);
        let reclocked = if old.bit_began == drive.bit_began { 0 } else { drive.shifted };
        let mut answered = 0;
        if (changed_pins(&old, &drive) | reclocked) & context.sensed != 0 {
            answered = context.board.drive(at, &drive);
            schedule.set_due(PeripheralId::Board, context.board.next_event());
        }
        self.notices_change_in(context, answered)
    }

    /// Sets the level of an output if nothing but a read of its port can see it. Returns whether it has.
    #[inline]
    pub(super) fn drive_unseen(&mut self, context: &Context, pin: Pin, level: bool, at: Cycle) -> bool {
        let is_unseen = !pin.is_in(self.watched | context.seen_pins) && pin.is_in(self.drive.output);
        if is_unseen && pin.is_in(self.drive.high) != level {
            self.begin_change(at);
            self.drive.high ^= pin.mask();
        }
        is_unseen
    }

    /// Writes a PORT register. Returns whether the change must be propagated. It need not be if the
    /// pins matter to no peripheral, since the board is then told directly.
    #[inline(always)]
    pub(super) fn write_port(
        &mut self,
        context: &mut Context,
        schedule: &mut Schedule,
        port: u8,
        byte: u8,
        at: Cycle,
    ) -> bool {
        let changed = PinSet::from(byte_of(self.port, port) ^ byte) << (8 * port);
        self.port ^= changed;
        let drive = Drive { high: self.drive.high ^ changed, ..self.drive };
        let is_plain = changed & !self.plain == 0 && schedule.lazy.master_byte_ends.is_none();
        changed != 0 && (!is_plain || context.probes_pins() || self.set_drive(context, schedule, drive, at))
    }

    /// The same for a DDR register. `pulls_up` is whether an input's port bit is a pull-up.
    pub(super) fn write_direction(
        &mut self,
        context: &mut Context,
        schedule: &mut Schedule,
        changed: PinSet,
        pulls_up: bool,
        at: Cycle,
    ) -> bool {
        self.direction ^= changed;
        let special = context.special_pins | self.watched;
        if changed & special != 0 || schedule.lazy.master_byte_ends.is_some() {
            return true;
        }
        let driven = changed & if pulls_up { PinSet::MAX } else { self.direction };
        self.plain = self.plain & !changed | driven;
        let high = self.drive.high & !changed | self.port & driven;
        self.set_drive(
            context,
            schedule,
            Drive { output: self.drive.output ^ changed, high, ..self.drive },
            at,
        )
    }

    /// Tells the probe the level of every pin. Those that were not watched may be out of date, so they
    /// are read again.
    pub fn report_levels(&mut self, context: &mut Context, at: Cycle) {
        self.levels = self.levels & self.watched | self.levels_at(context, at) & !self.watched;
        context.emit_probe_event(at..at, ProbeEvent::Pins { levels: self.levels });
    }
}

/// The pins that are driven differently.
#[inline]
pub(super) fn changed_pins(old: &Drive, new: &Drive) -> PinSet {
    (old.output ^ new.output) | (old.high ^ new.high) | (old.shifted ^ new.shifted)
}

#[inline]
pub(super) fn byte_of(pins: PinSet, port: u8) -> u8 {
    (pins >> (8 * port)) as u8
}

store_struct!(Pins as stored::Pins {
    direction, port, drive, earlier_drive, drive_changed_at, watched, levels, plain, disabled_inputs,
});
