//! Ports, the units that take pins over, and the units that watch them.

use serde::{Deserialize, Serialize};

use super::adc::BANDGAP_MICROVOLTS;
use super::registers::byte_of;
use super::{Bus, COMPARATOR_TIMER, PeripheralId};
use crate::chip::{TWI_CLOCK, TWI_DATA};
use crate::{Analog, Cycle, Drive, Pin, PinSet, ProbeEvent};

const PULL_UP_DISABLE: u8 = 0x04;
/// An output that feeds back on itself within one cycle is followed this far.
const MAX_SETTLING_ROUNDS: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pins {
    pub(super) direction: PinSet,
    pub(super) port: PinSet,
    pub drive: Drive,
    /// The drive before the cycle in which it last changed.
    earlier_drive: Drive,
    drive_changed_at: Cycle,
    /// The inputs in which some unit would see an edge. Only their levels are kept up to date.
    pub(super) watched: PinSet,
    pub(super) levels: PinSet,
    /// The pins whose port bit matters to no unit.
    #[serde(default)]
    plain: PinSet,
}

impl Pins {
    /// Whether reading the pins at `at` shows the drive as it is now.
    pub fn has_settled(&self, at: Cycle) -> bool {
        at > self.drive_changed_at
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
}

impl Bus<'_> {
    #[inline]
    pub(super) fn levels_at(&mut self, at: Cycle) -> PinSet {
        self.io.pins.drive.levels(self.board.inputs(at))
    }

    /// "Reading the Pin Value": the synchroniser shows the pins as they were a cycle ago.
    #[inline]
    pub(super) fn synchronised_levels(&mut self, at: Cycle) -> PinSet {
        let pins = &self.io.pins;
        let drive = if pins.drive_changed_at == at { &pins.earlier_drive } else { &pins.drive };
        drive.levels(self.board.inputs(at.previous()))
    }

    /// Takes the levels that follow a reset as given, so that they count as no edge.
    pub(super) fn connect(&mut self, at: Cycle) {
        self.propagate(at);
        self.compare_analog_inputs(at);
        self.io.comparator.acknowledge();
        for (timer, spec) in self.io.timers.iter_mut().zip(self.chip.timers) {
            timer.assume_capture_level(spec.capture_pin.is_some_and(|pin| pin.is_in(self.io.pins.levels)));
        }
        self.refresh_all();
    }

    pub(super) fn write_port(&mut self, port: u8, byte: u8, at: Cycle) {
        self.catch_up_captures(at);
        let pins = &mut self.io.pins;
        let changed = PinSet::from(byte_of(pins.port, port) ^ byte) << (8 * port);
        pins.port ^= changed;
        let drive = Drive { high: pins.drive.high ^ changed, ..pins.drive };
        let is_plain = changed & !pins.plain == 0 && self.io.schedule.lazy.master_byte_ends.is_none();
        if changed != 0 && (!is_plain || self.probes_pins() || self.set_drive(drive, at)) {
            self.propagate(at);
        }
    }

    /// Whether any unit could notice that the board has changed these inputs.
    #[inline]
    pub(super) fn notices_change_in(&self, inputs: PinSet) -> bool {
        inputs & (self.io.pins.watched | self.chip.spi.clock.mask()) != 0 || self.probes_pins()
    }

    /// Carries any change of drive to the board, and any change of level to the units.
    pub(super) fn propagate(&mut self, at: Cycle) {
        self.catch_up_captures(at);
        let levels_before = self.io.pins.levels;
        for _ in 0..MAX_SETTLING_ROUNDS {
            let drive = self.wanted_drive(at);
            if drive != self.io.pins.drive {
                self.set_drive(drive, at);
            }
            let (levels, watched) = (self.levels_at(at), self.watched_pins());
            let pins = &mut self.io.pins;
            let changed = levels ^ std::mem::replace(&mut pins.levels, levels);
            let edges = changed & std::mem::replace(&mut pins.watched, watched);
            if changed & self.chip.external_interrupt_mask != 0 {
                self.sense_external_pins(levels);
            }
            if edges != 0 {
                self.sense_uart_pins(levels, edges, at);
            }
            if !(self.sense_spi_pins(levels, edges, at)
                | (edges != 0 && self.sense_timer_pins(levels, edges, at)))
            {
                break;
            }
        }
        // A master pays no heed to a select pin that is an output.
        let pins = &mut self.io.pins;
        pins.plain &= !pins.watched | pins.direction & self.chip.spi.select.mask_if(self.io.spi.is_master());
        self.plan_lazy_edges(at);
        self.refresh(PeripheralId::Pins);
        if self.probes_pins() && self.io.pins.levels != levels_before {
            self.emit_probe_event(at..at, ProbeEvent::Pins { levels: self.io.pins.levels });
        }
    }

    #[inline]
    pub fn probes_pins(&self) -> bool {
        self.probe.is_some_and(|probe| probe.pins)
    }

    /// The levels of unwatched pins may be out of date until a probe watches them.
    pub fn report_pins_at_start(&mut self) {
        let now = self.io.schedule.now;
        let (fresh, pins) = (self.levels_at(now), &mut self.io.pins);
        pins.levels = pins.levels & pins.watched | fresh & !pins.watched;
        self.emit_probe_event(now..now, ProbeEvent::Pins { levels: self.io.pins.levels });
    }

    /// Returns whether a unit could notice the board's answer.
    pub(super) fn set_drive(&mut self, drive: Drive, at: Cycle) -> bool {
        self.activity.is_disturbed = true;
        self.io.pins.begin_change(at);
        let old = std::mem::replace(&mut self.io.pins.drive, drive);
        let reclocked = if old.bit_began == drive.bit_began { 0 } else { drive.shifted };
        let changed = (old.output ^ drive.output) | (old.high ^ drive.high) | (old.shifted ^ drive.shifted);
        let mut answered = 0;
        if (changed | reclocked) & self.sensed != 0 {
            answered = self.board.drive(at, &drive);
            self.refresh(PeripheralId::Board);
        }
        if changed & (self.chip.comparator.positive.mask() | self.chip.comparator.negative.mask()) != 0 {
            self.compare_analog_inputs(at);
        }
        self.notices_change_in(answered)
    }

    /// "Alternate Port Functions": the ports, then the units that override them, then the wires.
    fn wanted_drive(&mut self, at: Cycle) -> Drive {
        let (chip, port) = (self.chip, self.io.pins.port);
        let mut drive =
            Drive { output: self.io.pins.direction | chip.output_only, high: port, ..Drive::default() };

        let mut taken = 0;
        for (index, spec) in chip.timers.iter().enumerate() {
            if self.io.timers[index].has_outputs() {
                self.sync_timer(index, at);
                let (pins, high) = self.io.timers[index].outputs(spec);
                let pins = pins & drive.output;
                // "Output Compare Modulator": two outputs on one pin are ANDed, or ORed if its port bit is set.
                let modulated = high & drive.high | port & (high | drive.high);
                drive.high = drive.high & !pins | pins & (taken & modulated | !taken & high);
                taken |= pins;
            }
        }

        let (spi, pins) = (&self.io.spi, &chip.spi);
        if spi.is_master() {
            drive.output &= !pins.miso.mask();
            drive.shifted = pins.mosi.mask() & drive.output;
            if pins.clock.is_in(drive.output) {
                pins.clock.put(&mut drive.high, spi.clock_level());
            }
        } else if spi.is_slave() {
            drive.output &= !(pins.select.mask() | pins.clock.mask() | pins.mosi.mask());
            drive.output &= !pins.miso.mask_if(!spi.is_selected());
            drive.shifted = pins.miso.mask() & drive.output;
        }
        drive.shift(spi.output, spi.bit_began);
        taken |= (pins.clock.mask() | pins.mosi.mask() | pins.miso.mask())
            * PinSet::from(spi.is_master() || spi.is_slave());

        for (uart, spec) in self.io.uarts.iter().zip(chip.uarts) {
            drive.output &= !spec.receive_pin.mask_if(uart.is_listening());
            if uart.drives_pin() {
                taken |= spec.transmit_pin.mask();
                drive.output |= spec.transmit_pin.mask();
                spec.transmit_pin.put(&mut drive.high, uart.output);
            }
        }

        if self.io.twi.is_enabled() {
            for (pin, is_pulled) in [(TWI_CLOCK, self.io.twi.pulls_clock), (TWI_DATA, self.io.twi.pulls_data)]
            {
                pin.put(&mut drive.output, is_pulled);
                drive.high &= !pin.mask_if(is_pulled);
            }
        }
        if self.io.special_function & PULL_UP_DISABLE != 0 {
            drive.high &= drive.output;
            taken = PinSet::MAX;
        }
        for &(a, b) in self.wiring.wires {
            join(&mut drive, a.mask() | b.mask());
            taken |= a.mask() | b.mask();
        }
        self.io.pins.plain = !(taken | chip.comparator.positive.mask() | chip.comparator.negative.mask());
        drive
    }

    fn watched_pins(&self) -> PinSet {
        let (chip, io) = (self.chip, &*self.io);
        let mut watched = self.chip.external_interrupt_mask;
        if !self.has_io_clock() {
            return watched;
        }
        for (timer, spec) in io.timers.iter().zip(chip.timers) {
            watched |= spec.capture_pin.map_or(0, Pin::mask);
            watched |= spec.clock_pin.map_or(0, |pin| pin.mask_if(timer.counts_a_pin()));
        }
        for (uart, spec) in io.uarts.iter().zip(chip.uarts) {
            watched |= spec.receive_pin.mask_if(uart.is_listening());
        }
        watched
            | chip.spi.select.mask_if(io.spi.is_master() || io.spi.is_slave())
            | chip.spi.clock.mask_if(io.spi.is_slave())
    }

    fn sense_external_pins(&mut self, levels: PinSet) {
        let pins = self.chip.external_interrupt_pins.iter().enumerate();
        let high = pins.fold(0, |high, (line, pin)| high | u8::from(pin.is_in(levels)) << line);
        let has_io_clock = self.has_io_clock();
        self.io.external.sense(self.chip, high, has_io_clock);
    }

    fn sense_uart_pins(&mut self, levels: PinSet, edges: PinSet, at: Cycle) {
        for (index, spec) in self.chip.uarts.iter().enumerate() {
            if spec.receive_pin.is_in(edges & !levels)
                && self.io.uarts[index].is_listening()
                && self.has_io_clock()
            {
                self.io.uarts[index].sense_falling_edge(at);
                self.refresh(PeripheralId::uart(index));
            }
        }
    }

    /// Returns whether an output may have changed.
    fn sense_spi_pins(&mut self, levels: PinSet, edges: PinSet, at: Cycle) -> bool {
        let has_io_clock = self.has_io_clock();
        let (spi, pins) = (&mut self.io.spi, &self.chip.spi);
        let (is_selected, clock) = (!pins.select.is_in(levels), pins.clock.is_in(levels));
        let notice = if !has_io_clock {
            return false;
        } else if spi.is_master() && is_selected && !pins.select.is_in(self.io.pins.direction) {
            spi.yield_to_other_master(at)
        } else if !spi.is_slave() {
            return false;
        } else if is_selected != spi.is_selected() {
            spi.assume_clock_level(clock);
            spi.select(is_selected, at)
        } else if is_selected && pins.clock.is_in(edges) {
            spi.assume_clock_level(!clock);
            spi.edge(pins.mosi.is_in(levels), at)
        } else {
            spi.assume_clock_level(clock);
            return false;
        };
        self.notify(at, notice);
        self.refresh(PeripheralId::Spi);
        true
    }

    /// Returns whether an output may have changed.
    fn sense_timer_pins(&mut self, levels: PinSet, edges: PinSet, at: Cycle) -> bool {
        let mut may_move_pins = false;
        for (index, spec) in self.chip.timers.iter().enumerate() {
            let moved = |pin: &Pin| pin.is_in(edges);
            let (clock, capture) = (spec.clock_pin.filter(moved), spec.capture_pin.filter(moved));
            if clock.or(capture).is_none() || !self.has_io_clock() {
                continue;
            }
            if let Some(pin) = clock {
                self.sync_timer(index, at);
                self.io.timers[index].sense_clock_pin(pin.is_in(levels));
                may_move_pins |= self.io.timers[index].has_outputs();
            }
            if capture.is_some() {
                self.sense_capture_input(index, at);
            }
            self.refresh_timer(index);
        }
        may_move_pins
    }

    #[inline]
    pub(super) fn sense_capture_input(&mut self, index: usize, at: Cycle) {
        let Some(pin) = self.chip.timers[index].capture_pin else { return };
        let comparator = self.io.comparator.capture_input().filter(|_| index == COMPARATOR_TIMER);
        self.io.timers[index].sense_capture_input(comparator.unwrap_or(pin.is_in(self.io.pins.levels)), at);
    }

    pub(super) fn compare_analog_inputs(&mut self, at: Cycle) {
        let (spec, drive) = (&self.chip.comparator, self.io.pins.drive);
        let mut microvolts = |pin: Pin, input: Analog| match (pin.is_in(drive.output), pin.is_in(drive.high))
        {
            (true, is_high) => self.wiring.supply_microvolts * u32::from(is_high),
            (false, _) => self.board.microvolts(at, input),
        };
        let positive = match self.io.comparator.uses_bandgap() {
            true => BANDGAP_MICROVOLTS,
            false => microvolts(spec.positive, Analog::ComparatorPositive),
        };
        let negative = microvolts(spec.negative, Analog::ComparatorNegative);
        self.io.comparator.compare(positive, negative);
        if self.io.comparator.capture_input().is_some() && self.has_io_clock() {
            self.sense_capture_input(COMPARATOR_TIMER, at);
            self.refresh_timer(COMPARATOR_TIMER);
        }
    }
}

/// An input follows an output that it is wired to, and wired inputs share a pull-up.
#[inline]
fn join(drive: &mut Drive, net: PinSet) {
    let outputs = drive.output & net;
    if outputs != net {
        let is_high = drive.high & if outputs == 0 { net } else { outputs } != 0;
        drive.high = drive.high & !net | if is_high { net } else { 0 };
        drive.output |= if outputs == 0 { 0 } else { net };
    }
}
