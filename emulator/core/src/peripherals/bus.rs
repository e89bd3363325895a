//! Runs the peripherals in order of time, and makes the views through which they work on each other.

use super::context::Context;
use super::lazy_spi::LazySpi;
use super::pin_logic::PinLogic;
use super::schedule::set_bits;
use super::timer_bank::TimerBank;
use super::{CRYSTAL_TIMER, EepromCells, MAX_TIMERS, PeripheralId, Peripherals};
use crate::{Cycle, Notice, PinEnvironment, ProbeEvent, Program};

/// Only a state that no run can reach, as in an edited snapshot, stalls for this many rounds.
const MAX_STALLS: u32 = 1 << 20;

/// The peripherals joined to a board for the length of one run.
pub(crate) struct Bus<'a> {
    pub context: Context<'a>,
    pub io: &'a mut Peripherals,
    pub(super) eeprom_cells: &'a mut EepromCells,
    /// How many rounds of events in a row have not moved time on.
    stalls: u32,
}

impl<'a> Bus<'a> {
    pub fn new(
        program: &'a Program,
        io: &'a mut Peripherals,
        eeprom_cells: &'a mut EepromCells,
        board: &'a mut dyn PinEnvironment,
    ) -> Self {
        Self { context: Context::new(program, board), io, eeprom_cells, stalls: 0 }
    }

    #[inline(always)]
    pub fn timer_bank(&mut self) -> TimerBank<'_, 'a> {
        let Peripherals { schedule, timers, pins, comparator, .. } = self.io;
        TimerBank { context: &mut self.context, schedule, timers, pins, comparator }
    }

    #[inline(always)]
    pub(super) fn lazy_spi(&mut self) -> LazySpi<'_, 'a> {
        let Peripherals { schedule, pins, spi, .. } = self.io;
        LazySpi { context: &mut self.context, schedule, pins, spi }
    }

    #[inline(always)]
    pub(super) fn pin_logic(&mut self) -> PinLogic<'_, 'a> {
        let Peripherals {
            schedule,
            pins,
            timers,
            comparator,
            spi,
            uarts,
            external,
            pin_change,
            prescaler,
            twi,
            special_function,
            ..
        } = self.io;
        let context = &mut self.context;
        PinLogic {
            context,
            schedule,
            pins,
            timers,
            comparator,
            spi,
            uarts,
            external,
            pin_change,
            prescaler,
            twi,
            special_function,
        }
    }

    /// Begins a run. The board may know more about its inputs than it did in the last run.
    pub fn attach(&mut self, allows_lazy_edges: bool) {
        let now = self.io.schedule.now;
        match self.io.schedule.lazy.is_allowed.replace(allows_lazy_edges) {
            None => self.connect(now),
            Some(allowed) if allowed != allows_lazy_edges => self.propagate(now),
            Some(_) => {
                self.io.schedule.lazy.plan_captures(&mut self.context, now);
                self.reschedule(PeripheralId::Pins);
            }
        }
        self.reschedule(PeripheralId::Board);
    }

    /// Joins a chip that has just been reset to its board.
    pub(super) fn connect(&mut self, at: Cycle) {
        self.propagate(at);
        self.pin_logic().assume_levels(at);
        self.reschedule_all();
    }

    /// The one copy of [`PinLogic::propagate`].
    #[inline(never)]
    pub(super) fn propagate(&mut self, at: Cycle) {
        self.pin_logic().propagate(at);
        self.sense_adc_trigger(at);
    }

    /// Runs every peripheral that is due by `to`.
    #[inline]
    pub fn advance(&mut self, to: Cycle) {
        while self.io.schedule.next_event <= to {
            self.run_due_peripherals();
        }
        self.io.schedule.now = self.io.schedule.now.max(to);
    }

    /// Does what [`Self::advance`] does, and works through the lazy edges too.
    #[inline]
    pub fn settle(&mut self, to: Cycle) {
        self.advance(to);
        let now = self.io.schedule.now;
        self.lazy_spi().catch_up(now);
        self.timer_bank().catch_up_captures(to);
    }

    #[inline(never)]
    fn run_due_peripherals(&mut self) {
        self.run_next_event();
    }

    /// The two commonest events have a short way: a timer that wraps, and the end of a lazy SPI byte.
    #[inline(always)]
    pub(super) fn run_next_event(&mut self) {
        let (schedule, at) = (&self.io.schedule, self.io.schedule.next_event);
        match schedule.only_next().filter(|_| at > schedule.now) {
            Some(index @ ..MAX_TIMERS) if self.timer_bank().wrap(index, at) => {}
            Some(index) if index == PeripheralId::Spi as usize && self.io.schedule.lazy.clocks_spi() => {
                self.end_lazy_byte(at)
            }
            _ => self.run_any_event(),
        }
    }

    #[inline(never)]
    pub(super) fn end_lazy_byte(&mut self, at: Cycle) {
        (self.io.schedule.now, self.stalls) = (at, 0);
        self.lazy_spi().end_byte(at);
        self.reschedule(PeripheralId::Spi);
        if std::mem::take(&mut self.context.inputs_dirty) {
            self.propagate(at);
        }
        self.context.report_requests(&self.io.schedule);
    }

    #[inline(never)]
    fn run_any_event(&mut self) {
        let at = self.io.schedule.next_event;
        debug_assert!(at >= self.io.schedule.now, "time never retreats");
        self.stalls = if at > self.io.schedule.now { 0 } else { self.stalls + 1 };
        assert!(self.stalls < MAX_STALLS, "the peripherals make no progress");
        self.io.schedule.now = at;
        let is_due = |index: usize| u32::from(self.io.schedule.due[index] == at) << index;
        let all_due = || set_bits(self.io.schedule.scheduled).map(is_due).sum();
        let due: u32 = self.io.schedule.only_next().map_or_else(all_due, |index| 1 << index);
        self.context.activity.is_disturbed |= due >> MAX_TIMERS != 0;
        self.lazy_spi().catch_up(at);
        let mut may_move_pins = false;
        for id in set_bits(due).map(|index| PeripheralId::ALL[index]) {
            // The pins settle before the board acts, as they have when edges come in a batch.
            if id == PeripheralId::Board && (may_move_pins || due & PeripheralId::Pins.bit() != 0) {
                self.propagate(at);
            }
            may_move_pins |= self.run_peripheral(id, at);
            self.reschedule(id);
        }
        if may_move_pins {
            self.propagate(at);
        }
        self.sense_adc_trigger(at);
        self.context.report_requests(&self.io.schedule);
    }

    /// Returns whether a pin may have changed.
    #[inline]
    fn run_peripheral(&mut self, id: PeripheralId, at: Cycle) -> bool {
        use PeripheralId::*;
        let (io, context) = (&mut *self.io, &mut self.context);
        let chip = context.chip;
        match id {
            Timer0 | Timer1 | Timer2 | Timer3 | Timer4 | Timer5 => self.timer_bank().run(id as usize, at),
            Crystal => {
                self.timer_bank().sync(CRYSTAL_TIMER, at);
                let had_outputs = self.io.timers[CRYSTAL_TIMER].has_outputs();
                self.io.crystal.run(&mut self.io.timers[CRYSTAL_TIMER], &chip.timers[CRYSTAL_TIMER], at);
                self.timer_bank().reschedule(CRYSTAL_TIMER);
                had_outputs || self.io.timers[CRYSTAL_TIMER].has_outputs()
            }
            // A lazy clock has completed the byte.
            Spi if io.spi.next_edge > at => std::mem::take(&mut context.inputs_dirty),
            Spi => {
                let notice = io.spi.edge(chip.spi.miso.is_in(io.pins.levels_at(context, at)), at);
                context.notify_spi(at, notice, &io.schedule);
                true
            }
            Uart0 | Uart1 => {
                let index = id as usize - Uart0 as usize;
                let (uart, spec) = (&mut io.uarts[index], &chip.uarts[index]);
                let could_overrun = context.probes_hazards() && !uart.is_overrun();
                let sent = uart.run(spec, || spec.receive_pin.is_in(io.pins.levels_at(context, at)), at);
                if could_overrun && uart.is_overrun() {
                    context.emit_probe_event(at..at, ProbeEvent::LostInterrupt { vector: spec.first_vector });
                }
                if let Some(byte) = sent {
                    context.notify(at, Notice::UartSent { port: index as u8, byte });
                }
                let is_lazy = io.schedule.lazy.is_allowed == Some(true) && uart.drives_pin();
                !(is_lazy && io.pins.drive_unseen(context, spec.transmit_pin, uart.output, at))
            }
            // The comparator has the multiplexer only while the ADC is off.
            Adc if io.comparator.is_multiplexed() => {
                self.timer_bank().catch_up_captures(at);
                self.pin_logic().compare_analog_inputs(at);
                true
            }
            Adc => {
                io.adc.run(&chip.adc, context.board, at);
                false
            }
            Eeprom => {
                io.eeprom.run(at);
                false
            }
            TimedBits => {
                io.timed_bits().into_iter().for_each(|bit| bit.expire(at));
                false
            }
            Board => {
                let changed = context.board.advance(at);
                io.pins.notices_change_in(context, changed)
            }
            Pins => true,
            Twi => {
                let levels = io.pins.levels_at(context, at);
                io.twi.run(chip.twi.clock.is_in(levels), chip.twi.data.is_in(levels), at);
                true
            }
            Spm => {
                io.spm.finish();
                false
            }
            PinChange => {
                io.pin_change.run(at);
                false
            }
            Watchdog => {
                io.watchdog.run(at);
                false
            }
        }
    }

    /// Works out again when a peripheral is due and which interrupts it requests.
    #[inline(always)]
    pub(super) fn reschedule(&mut self, id: PeripheralId) {
        use PeripheralId::*;
        let (chip, io) = (self.context.chip, &mut *self.io);
        let schedule = &mut io.schedule;
        let due = match id {
            Timer0 | Timer1 | Timer2 | Timer3 | Timer4 | Timer5 => {
                return self.timer_bank().reschedule(id as usize);
            }
            Spi => return schedule.update_spi(chip, &io.spi),
            Uart0 | Uart1 => {
                let index = id as usize - Uart0 as usize;
                return schedule.update_uart(chip, index, &io.uarts[index]);
            }
            Pins => return self.pin_logic().reschedule(),
            Crystal => io.crystal.next_event(),
            Adc => {
                schedule.request(chip.adc.vector, 1, io.adc.requests_interrupt().into());
                io.adc.next_event().min(io.comparator.next_sample(schedule.now))
            }
            Eeprom => {
                schedule.request(chip.eeprom.vector, 1, io.eeprom.requests_interrupt().into());
                io.eeprom.next_event()
            }
            TimedBits => {
                io.timed_bits().into_iter().fold(Cycle::NEVER, |first, bit| first.min(bit.expires()))
            }
            Board => self.context.board.next_event(),
            Twi => {
                schedule.request(chip.twi.vector, 1, io.twi.requests_interrupt().into());
                io.twi.next_step
            }
            Spm => {
                schedule.request(chip.spm.vector, 1, io.spm.requests_interrupt().into());
                io.spm.next_event()
            }
            PinChange => return schedule.update_pin_change(chip, &io.pin_change),
            Watchdog => {
                let Some(vector) = chip.watchdog.vector else { return };
                schedule.request(vector, 1, io.watchdog.requests_interrupt().into());
                io.watchdog.next_event()
            }
        };
        self.io.schedule.set_due(id, due);
    }

    #[inline(never)]
    pub(super) fn reschedule_any(&mut self, id: PeripheralId) {
        self.reschedule(id);
    }

    pub(super) fn reschedule_all(&mut self) {
        PeripheralId::ALL.into_iter().for_each(|id| self.reschedule(id));
    }
}
