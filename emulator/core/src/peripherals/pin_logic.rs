//! Works out what the chip drives, and gives the edges at its inputs to the peripherals that watch them.

use super::comparator::Comparator;
use super::context::Context;
use super::external::ExternalInterrupts;
use super::lazy_edges::{ShiftClock, find_master_byte};
use super::pin_change::PinChange;
use super::pins::{Pins, changed_pins};
use super::prescaler::ClockPrescaler;
use super::schedule::{PeripheralId, Schedule};
use super::spi::Spi;
use super::timer::Timer;
use super::timer_bank::TimerBank;
use super::twi::Twi;
use super::uart::Uart;
use super::{COMPARATOR_TIMER, MAX_TIMERS};
use crate::{Cycle, Drive, Pin, PinSet, ProbeEvent};

pub(super) const PULL_UP_DISABLE: u8 = 0x04;
/// An output that feeds back on itself within one cycle is followed for this many rounds.
const MAX_SETTLING_ROUNDS: usize = 4;

/// The ports, and the peripherals that drive or watch a pin.
pub(super) struct PinLogic<'b, 'a> {
    pub context: &'b mut Context<'a>,
    pub schedule: &'b mut Schedule,
    pub pins: &'b mut Pins,
    pub timers: &'b mut [Timer; MAX_TIMERS],
    pub comparator: &'b mut Comparator,
    pub spi: &'b mut Spi,
    pub uarts: &'b mut [Uart; 2],
    pub external: &'b mut ExternalInterrupts,
    pub pin_change: &'b mut PinChange,
    pub prescaler: &'b ClockPrescaler,
    pub twi: &'b Twi,
    pub special_function: &'b u8,
}

impl<'a> PinLogic<'_, 'a> {
    #[inline(always)]
    fn timer_bank(&mut self) -> TimerBank<'_, 'a> {
        TimerBank {
            context: self.context,
            schedule: self.schedule,
            timers: self.timers,
            pins: self.pins,
            comparator: self.comparator,
        }
    }

    /// Carries any change of drive to the board, and any change of level to the peripherals.
    #[inline(always)]
    pub fn propagate(&mut self, at: Cycle) {
        self.timer_bank().catch_up_captures(at);
        let (chip, levels_before) = (self.context.chip, self.pins.levels);
        for _ in 0..MAX_SETTLING_ROUNDS {
            let drive = self.wanted_drive(at);
            if drive != self.pins.drive {
                let changed = changed_pins(&self.pins.drive, &drive);
                self.pins.set_drive(self.context, self.schedule, drive, at);
                if changed & (chip.comparator.positive.mask() | chip.comparator.negative.mask()) != 0 {
                    self.compare_analog_inputs(at);
                }
            }
            let (levels, watched) = (self.pins.levels_at(self.context, at), self.watched_pins());
            let changed = levels ^ std::mem::replace(&mut self.pins.levels, levels);
            let edges = changed & std::mem::replace(&mut self.pins.watched, watched);
            if changed & chip.external.pin_set != 0 {
                self.sense_external_pins();
            }
            if edges != 0 {
                self.sense_uart_pins(levels, edges, at);
                self.sense_pin_changes(edges, at);
            }
            let may_move_pins = self.sense_spi_pins(levels, edges, at)
                | (edges != 0 && self.timer_bank().sense_pins(levels, edges, at));
            if !may_move_pins {
                break;
            }
        }
        // An SPI master ignores a select pin that is an output.
        let ignored =
            self.pins.direction & chip.spi.select.mask_if(self.spi.is_master()) & !self.pin_change.pins;
        self.pins.plain &= !self.pins.watched | ignored;
        self.plan_lazy_edges(at);
        self.reschedule();
        if self.context.probes_pins() && self.pins.levels != levels_before {
            self.context.emit_probe_event(at..at, ProbeEvent::Pins { levels: self.pins.levels });
        }
    }

    /// Takes the interrupt requests that pins raise, and finds the next input change that is an event.
    #[inline(always)]
    pub fn reschedule(&mut self) {
        self.schedule.request(1, self.context.chip.external.pins.len() as u8, self.external.requests());
        self.schedule.request(
            self.context.chip.comparator.vector,
            1,
            self.comparator.requests_interrupt().into(),
        );
        let probed = if self.context.probes_pins() { PinSet::MAX } else { 0 };
        let eager = (self.pins.watched | probed) & !self.pins.drive.output & !self.schedule.lazy.pins();
        let due = self.context.board.next_change(self.schedule.now, eager);
        self.schedule.set_due(PeripheralId::Pins, due);
    }

    /// Takes the levels that follow a reset as given, so that they count as no edge.
    pub fn assume_levels(&mut self, at: Cycle) {
        self.compare_analog_inputs(at);
        self.comparator.acknowledge();
        for (timer, spec) in self.timers.iter_mut().zip(self.context.chip.timers) {
            timer.assume_capture_level(spec.capture_pin.is_some_and(|pin| pin.is_in(self.pins.levels)));
        }
    }

    #[inline(always)]
    pub fn compare_analog_inputs(&mut self, at: Cycle) {
        self.comparator.sense(self.context, &self.pins.drive, at);
        if self.comparator.capture_input().is_some()
            && !self.schedule.is_frozen(PeripheralId::timer(COMPARATOR_TIMER))
        {
            let mut timers = self.timer_bank();
            timers.sense_capture_input(COMPARATOR_TIMER, at);
            timers.reschedule(COMPARATOR_TIMER);
        }
    }

    /// "Alternate Port Functions": the ports, then the peripherals that override them, then the wires.
    fn wanted_drive(&mut self, at: Cycle) -> Drive {
        let (chip, port) = (self.context.chip, self.pins.port);
        let mut drive =
            Drive { output: self.pins.direction | chip.output_only, high: port, ..Drive::default() };

        let mut taken = 0;
        for (index, spec) in chip.timers.iter().enumerate() {
            if self.timers[index].has_outputs() {
                self.timer_bank().sync(index, at);
                let (pins, high) = self.timers[index].outputs(spec);
                let pins = pins & drive.output;
                // "Output Compare Modulator": two outputs on one pin are ANDed, or ORed if its port bit is set.
                let modulated = high & drive.high | port & (high | drive.high);
                drive.high = drive.high & !pins | pins & (taken & modulated | !taken & high);
                taken |= pins;
            }
        }

        let (spi, pins) = (&*self.spi, &chip.spi);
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

        for (uart, spec) in self.uarts.iter().zip(chip.uarts) {
            drive.output &= !spec.receive_pin.mask_if(uart.is_listening());
            if uart.drives_pin() {
                taken |= spec.transmit_pin.mask();
                drive.output |= spec.transmit_pin.mask();
                spec.transmit_pin.put(&mut drive.high, uart.output);
            }
        }

        if self.twi.is_enabled() {
            for (pin, is_pulled) in
                [(chip.twi.clock, self.twi.pulls_clock), (chip.twi.data, self.twi.pulls_data)]
            {
                taken |= pin.mask();
                pin.put(&mut drive.output, is_pulled);
                drive.high &= !pin.mask_if(is_pulled);
            }
        }
        if *self.special_function & PULL_UP_DISABLE != 0 {
            drive.high &= drive.output;
            taken |= !drive.output;
        }
        for &(a, b) in &self.context.wiring.wires {
            join(&mut drive, a.mask() | b.mask());
            taken |= a.mask() | b.mask();
        }
        self.pins.plain = !(taken | chip.comparator.positive.mask() | chip.comparator.negative.mask());
        drive
    }

    /// The inputs at which some peripheral would see an edge.
    fn watched_pins(&self) -> PinSet {
        let chip = self.context.chip;
        let mut watched = chip.external.pin_set | self.pin_change.pins;
        if !self.schedule.has_io_clock() {
            return watched;
        }
        for (timer, spec) in self.timers.iter().zip(chip.timers) {
            watched |= spec.capture_pin.map_or(0, Pin::mask);
            watched |= spec.clock_pin.map_or(0, |pin| pin.mask_if(timer.counts_a_pin()));
        }
        for (uart, spec) in self.uarts.iter().zip(chip.uarts) {
            watched |= spec.receive_pin.mask_if(uart.is_listening());
        }
        watched
            | chip.spi.select.mask_if(self.spi.is_master() || self.spi.is_slave())
            | chip.spi.clock.mask_if(self.spi.is_slave())
    }

    pub fn sense_external_pins(&mut self) {
        let spec = &self.context.chip.external;
        let (levels, pins) = (self.pins.levels, spec.pins.iter().enumerate());
        let clamped =
            if self.schedule.is_asleep(PeripheralId::Adc) { self.external.clamped_lines(spec) } else { 0 };
        let high = pins.fold(0, |high, (line, pin)| high | u8::from(pin.is_in(levels)) << line);
        self.external.sense(self.context.chip, high & !clamped, self.schedule.has_io_clock());
    }

    fn sense_pin_changes(&mut self, edges: PinSet, at: Cycle) {
        if edges & self.pin_change.pins != 0 {
            let (chip, division) =
                (self.context.chip, self.schedule.has_io_clock().then_some(self.prescaler.division));
            self.pin_change.sense(&chip.pin_change, edges, division, at);
            self.schedule.update_pin_change(chip, self.pin_change);
        }
    }

    fn sense_uart_pins(&mut self, levels: PinSet, edges: PinSet, at: Cycle) {
        let chip = self.context.chip;
        for (index, (uart, spec)) in self.uarts.iter_mut().zip(chip.uarts).enumerate() {
            if spec.receive_pin.is_in(edges & !levels)
                && uart.is_listening()
                && !self.schedule.is_frozen(PeripheralId::uart(index))
            {
                uart.sense_falling_edge(at);
                self.schedule.update_uart(chip, index, uart);
            }
        }
    }

    /// Returns whether an output may have changed.
    fn sense_spi_pins(&mut self, levels: PinSet, edges: PinSet, at: Cycle) -> bool {
        let (spi, pins) = (&mut *self.spi, &self.context.chip.spi);
        let (is_selected, clock) = (!pins.select.is_in(levels), pins.clock.is_in(levels));
        let notice = if self.schedule.is_frozen(PeripheralId::Spi) {
            return false;
        } else if spi.is_master() && is_selected && !pins.select.is_in(self.pins.direction) {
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
        self.context.notify_spi(at, notice, self.schedule);
        self.schedule.update_spi(self.context.chip, spi);
        true
    }

    /// Decides which edges can be worked through in a batch, now that the pins have settled.
    fn plan_lazy_edges(&mut self, at: Cycle) {
        let chip = self.context.chip;
        let is_allowed = self.schedule.lazy.is_allowed == Some(true) && self.schedule.has_io_clock();
        let is_spi_allowed = is_allowed
            && !self.schedule.is_frozen(PeripheralId::Spi)
            && (self.pin_change.pins == 0
                || self.pin_change.pins & Pin::set_of(&[chip.spi.clock, chip.spi.mosi, chip.spi.miso]) == 0);
        let clock = match is_spi_allowed && self.spi.is_selected() {
            true => ShiftClock::find(self.context, self.pins, self.timers, at).filter(|clock| {
                clock.timer.is_none_or(|index| !self.schedule.is_frozen(PeripheralId::timer(index)))
            }),
            false => None,
        };
        let before = std::mem::replace(&mut self.schedule.lazy.shift_clock, clock);
        if before != clock {
            for timer in [before, clock].into_iter().flatten().filter_map(|clock| clock.timer) {
                self.timer_bank().sync(timer, at);
                self.timer_bank().reschedule(timer);
            }
            self.schedule.update_spi(chip, self.spi);
        }
        let ends = if is_spi_allowed { find_master_byte(self.context, self.pins, self.spi) } else { None };
        if std::mem::replace(&mut self.schedule.lazy.master_byte_ends, ends) != ends {
            self.schedule.update_spi(chip, self.spi);
        }
        let eager = self.schedule.frozen | u32::from(self.schedule.triggering_timer);
        let timers = self.timers.iter().zip(chip.timers).enumerate();
        let quiet = timers
            .filter(|(index, (timer, _))| is_allowed && timer.captures_quietly() && eager >> index & 1 == 0);
        let pins = quiet.filter_map(|(_, (_, spec))| spec.capture_pin).fold(0, |pins, pin| pins | pin.mask());
        self.schedule.lazy.capture_pins =
            pins & !chip.external.pin_set & !self.pin_change.pins & !self.pins.drive.output;
        self.schedule.lazy.plan_captures(self.context, at);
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
