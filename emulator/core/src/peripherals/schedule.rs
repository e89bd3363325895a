//! Runs the units in order of time, and gathers their interrupt requests.

use serde::{Deserialize, Serialize};

use super::lazy_edges::LazyEdges;
use super::timer::flag;
use super::{Bus, CRYSTAL_TIMER, MAX_TIMERS};
use crate::chip::{SPM_VECTOR, TWI_CLOCK, TWI_DATA, TWI_VECTOR};
use crate::{Cycle, Notice, PinSet, ProbeEvent};

/// Units due in the same cycle run in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PeripheralId {
    Timer0,
    Timer1,
    Timer2,
    Timer3,
    Crystal,
    Spi,
    Uart0,
    Uart1,
    Adc,
    Eeprom,
    TimedBits,
    Board,
    /// A change at a watched input.
    Pins,
    Twi,
    Spm,
}

impl PeripheralId {
    pub const ALL: [PeripheralId; 15] = {
        use PeripheralId::*;
        [
            Timer0, Timer1, Timer2, Timer3, Crystal, Spi, Uart0, Uart1, Adc, Eeprom, TimedBits, Board, Pins,
            Twi, Spm,
        ]
    };

    #[inline]
    pub fn timer(index: usize) -> PeripheralId {
        Self::ALL[index]
    }

    #[inline]
    pub fn uart(index: usize) -> PeripheralId {
        Self::ALL[PeripheralId::Uart0 as usize + index]
    }

    #[inline]
    pub fn bit(self) -> u16 {
        1 << self as u16
    }
}

/// All of this follows from the units' states and the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Schedule {
    /// Every unit has run up to and including this cycle.
    pub now: Cycle,
    #[serde(deserialize_with = "deadlines")]
    pub due: [Cycle; PeripheralId::ALL.len()],
    pub next_event: Cycle,
    /// One bit for each unit that is due at all.
    scheduled: u16,
    /// No timer's flags change by counting before this, whether or not it is watched.
    pub(super) timer_boundaries: [Cycle; MAX_TIMERS],
    /// The flags of each timer that stand in `requests`.
    pub(super) timer_requests: [u8; MAX_TIMERS],
    /// One bit for each vector that is both raised and enabled.
    pub requests: u64,
    /// One bit for each unit whose clock is stopped.
    pub(super) frozen: u16,
    pub lazy: LazyEdges,
}

fn deadlines<'de, D: serde::Deserializer<'de>>(
    stored: D,
) -> Result<[Cycle; PeripheralId::ALL.len()], D::Error> {
    crate::padded(stored, Cycle::NEVER)
}

impl Schedule {
    pub(super) fn new(now: Cycle) -> Self {
        Self {
            now,
            due: [Cycle::NEVER; PeripheralId::ALL.len()],
            next_event: Cycle::NEVER,
            scheduled: 0,
            timer_boundaries: [Cycle::NEVER; MAX_TIMERS],
            timer_requests: [0; MAX_TIMERS],
            requests: 0,
            frozen: 0,
            lazy: LazyEdges::NONE,
        }
    }

    #[inline]
    pub(super) fn is_frozen(&self, unit: PeripheralId) -> bool {
        self.frozen & unit.bit() != 0
    }

    #[inline]
    pub(super) fn set_due(&mut self, unit: PeripheralId, at: Cycle) {
        let at = if self.is_frozen(unit) { Cycle::NEVER } else { at };
        let before = std::mem::replace(&mut self.due[unit as usize], at);
        self.scheduled = self.scheduled & !unit.bit() | if at == Cycle::NEVER { 0 } else { unit.bit() };
        if at <= self.next_event {
            self.next_event = at;
        } else if before == self.next_event {
            self.next_event =
                set_bits(self.scheduled).fold(Cycle::NEVER, |least, unit| least.min(self.due[unit]));
        }
    }

    /// Sets the requests of `count` vectors from `first` on.
    #[inline]
    pub(super) fn request(&mut self, first: u8, count: u8, raised: u8) {
        self.requests = self.requests & !(((1 << count) - 1) << first) | u64::from(raised) << first;
    }
}

#[inline]
pub(super) fn set_bits(mut bits: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// Only a state that no run can reach, as in an edited snapshot, comes to this.
const MOST_STALLS: u32 = 1 << 20;

impl Bus<'_> {
    /// Runs every unit that is due by `to`.
    #[inline]
    pub fn advance(&mut self, to: Cycle) {
        while self.io.schedule.next_event <= to {
            self.run_due_units();
        }
        self.io.schedule.now = self.io.schedule.now.max(to);
    }

    /// [`Self::advance`], with the lazy edges too.
    #[inline]
    pub fn settle(&mut self, to: Cycle) {
        self.advance(to);
        self.catch_up_shift_clock(self.io.schedule.now);
        self.catch_up_captures(to);
    }

    #[inline(never)]
    fn run_due_units(&mut self) {
        let at = self.io.schedule.next_event;
        debug_assert!(at >= self.io.schedule.now, "time never retreats");
        self.stalls = if at > self.io.schedule.now { 0 } else { self.stalls + 1 };
        assert!(self.stalls < MOST_STALLS, "the peripherals make no progress");
        self.io.schedule.now = at;
        let is_due = |unit: usize| u16::from(self.io.schedule.due[unit] == at) << unit;
        let units: u16 = set_bits(self.io.schedule.scheduled).map(is_due).sum();
        if units.is_power_of_two()
            && units >> MAX_TIMERS == 0
            && self.wrap_timer(units.trailing_zeros() as usize, at)
        {
            return;
        }
        self.activity.is_disturbed |= units >> MAX_TIMERS != 0;
        self.catch_up_shift_clock(at);
        let mut may_move_pins = false;
        for unit in set_bits(units).map(|unit| PeripheralId::ALL[unit]) {
            // The pins settle before the board acts, as they have when edges come in a batch.
            if unit == PeripheralId::Board && (may_move_pins || units & PeripheralId::Pins.bit() != 0) {
                self.propagate(at);
            }
            may_move_pins |= self.run_unit(unit, at);
            self.refresh(unit);
        }
        if may_move_pins {
            self.propagate(at);
        }
        self.report_requests();
    }

    /// The commonest event by far: a timer that only counts to its compare value and clears.
    #[inline]
    fn wrap_timer(&mut self, index: usize, at: Cycle) -> bool {
        let (timer, schedule) = (&mut self.io.timers[index], &mut self.io.schedule);
        let is_plain = self.probe.is_none() && timer.enabled_interrupts == flag::COMPARE_A;
        let Some(period) = is_plain.then(|| timer.wrap(at)).flatten() else { return false };
        self.activity.timers_used |= 1 << index;
        self.activity.prescale_mask |= timer.prescale() - 1;
        schedule.timer_requests[index] = flag::COMPARE_A;
        schedule.requests |= 1 << self.chip.timers[index].vectors[1];
        schedule.timer_boundaries[index] = at + period;
        schedule.set_due(PeripheralId::timer(index), at + period);
        true
    }

    /// Returns whether a pin may have changed.
    #[inline]
    fn run_unit(&mut self, unit: PeripheralId, at: Cycle) -> bool {
        match unit {
            PeripheralId::Timer0 | PeripheralId::Timer1 | PeripheralId::Timer2 | PeripheralId::Timer3 => {
                if self.probes_hazards() {
                    self.report_lost_timer_interrupts(unit as usize, at);
                }
                let timer = self.sync_and_mark_timer(unit as usize, at);
                if timer.capture_settles() <= at {
                    timer.accept_capture_edge(at);
                }
                return timer.has_outputs();
            }
            PeripheralId::Crystal => {
                self.sync_timer(CRYSTAL_TIMER, at);
                let io = &mut *self.io;
                io.crystal.run(&mut io.timers[CRYSTAL_TIMER], &self.chip.timers[CRYSTAL_TIMER], at);
                self.refresh_timer(CRYSTAL_TIMER);
            }
            // A lazy clock has completed the byte.
            PeripheralId::Spi if self.io.spi.next_edge > at => return std::mem::take(&mut self.inputs_dirty),
            PeripheralId::Spi => {
                let input = self.chip.spi.miso.is_in(self.levels_at(at));
                let notice = self.io.spi.edge(input, at);
                self.notify(at, notice);
            }
            PeripheralId::Uart0 | PeripheralId::Uart1 => {
                let index = unit as usize - PeripheralId::Uart0 as usize;
                let spec = &self.chip.uarts[index];
                let input = spec.receive_pin.is_in(self.levels_at(at));
                let was_overrun = self.io.uarts[index].is_overrun();
                let sent = self.io.uarts[index].run(spec, input, at);
                if self.probes_hazards() && !was_overrun && self.io.uarts[index].is_overrun() {
                    self.emit_probe_event(at..at, ProbeEvent::LostInterrupt { vector: spec.first_vector });
                }
                self.notify(at, sent.map(|byte| Notice::UartSent { port: index as u8, byte }));
            }
            PeripheralId::Adc => {
                self.io.adc.run(&self.chip.adc, self.board, at);
                return false;
            }
            PeripheralId::Eeprom => {
                self.io.eeprom.run(at);
                return false;
            }
            PeripheralId::TimedBits => {
                self.io.watchdog.unlock.expire(at);
                self.io.vector_move_unlock.expire(at);
                return false;
            }
            PeripheralId::Board => {
                let changed = self.board.advance(at);
                return self.notices_change_in(changed);
            }
            PeripheralId::Pins => {}
            PeripheralId::Twi => {
                let levels = self.levels_at(at);
                self.io.twi.run(TWI_CLOCK.is_in(levels), TWI_DATA.is_in(levels), at);
            }
            PeripheralId::Spm => {
                self.io.spm.finish();
                return false;
            }
        }
        true
    }

    /// Works out again when `unit` is due and which interrupts it requests.
    #[inline(always)]
    pub fn refresh(&mut self, unit: PeripheralId) {
        let (chip, io) = (self.chip, &mut *self.io);
        let schedule = &mut io.schedule;
        let due = match unit {
            PeripheralId::Timer0 | PeripheralId::Timer1 | PeripheralId::Timer2 | PeripheralId::Timer3 => {
                return self.refresh_timer(unit as usize);
            }
            PeripheralId::Crystal => io.crystal.next_event(),
            PeripheralId::Spi => {
                schedule.request(chip.spi.vector, 1, io.spi.requests_interrupt().into());
                schedule.lazy.completion(&io.spi)
            }
            PeripheralId::Uart0 | PeripheralId::Uart1 => {
                let index = unit as usize - PeripheralId::Uart0 as usize;
                let Some(spec) = chip.uarts.get(index) else { return };
                schedule.request(spec.first_vector, 3, io.uarts[index].requests());
                io.uarts[index].next_event()
            }
            PeripheralId::Adc => {
                schedule.request(chip.adc.vector, 1, io.adc.requests_interrupt().into());
                io.adc.next_event()
            }
            PeripheralId::Eeprom => {
                schedule.request(chip.eeprom.vector, 1, io.eeprom.requests_interrupt().into());
                io.eeprom.next_event()
            }
            PeripheralId::TimedBits => io.watchdog.unlock.expires().min(io.vector_move_unlock.expires()),
            PeripheralId::Board => self.board.next_event(),
            PeripheralId::Twi => {
                schedule.request(TWI_VECTOR, 1, io.twi.requests_interrupt().into());
                io.twi.next_step
            }
            PeripheralId::Spm => {
                schedule.request(SPM_VECTOR, 1, io.spm.requests_interrupt().into());
                io.spm.next_event()
            }
            PeripheralId::Pins => {
                schedule.request(1, 8, io.external.requests());
                schedule.request(chip.comparator.vector, 1, io.comparator.requests_interrupt().into());
                let probed = if self.probe.is_some_and(|probe| probe.pins) { PinSet::MAX } else { 0 };
                let eager = (io.pins.watched | probed) & !io.pins.drive.output & !schedule.lazy.pins();
                self.board.next_change(schedule.now, eager)
            }
        };
        self.io.schedule.set_due(unit, due);
    }

    pub fn refresh_timer(&mut self, index: usize) {
        let (timer, schedule) = (&self.io.timers[index], &mut self.io.schedule);
        let raised = timer.flags() & timer.enabled_interrupts;
        for flag in set_bits((std::mem::replace(&mut schedule.timer_requests[index], raised) ^ raised).into())
        {
            schedule.requests ^= 1 << self.chip.timers[index].vectors[flag];
        }
        let boundary = timer.next_boundary();
        schedule.timer_boundaries[index] = boundary;
        let is_lazy_clock = || schedule.lazy.clocking_timer() == Some(index);
        let is_watched = timer.enabled_interrupts != 0 || timer.has_outputs() && !is_lazy_clock();
        let due = timer.capture_settles().min(if is_watched { boundary } else { Cycle::NEVER });
        schedule.set_due(PeripheralId::timer(index), due);
    }

    pub fn refresh_all(&mut self) {
        PeripheralId::ALL.into_iter().for_each(|unit| self.refresh(unit));
    }

    /// Only a wide timer captures.
    #[inline(always)]
    pub fn sync_timer(&mut self, index: usize, at: Cycle) {
        if self.chip.timers[index].is_wide {
            self.catch_up_captures(at);
        }
        if self.io.schedule.is_frozen(PeripheralId::timer(index)) {
        } else if at < self.io.schedule.timer_boundaries[index] {
            self.io.timers[index].count_on(at);
        } else {
            self.io.timers[index].sync(at);
        }
    }

    pub fn sync_timers(&mut self, at: Cycle) {
        (0..self.chip.timers.len()).for_each(|index| self.sync_timer(index, at));
    }

    /// The timer, up to date, for something that depends on its count.
    #[inline(always)]
    pub(super) fn sync_and_mark_timer(&mut self, index: usize, at: Cycle) -> &mut super::timer::Timer {
        self.sync_timer(index, at);
        self.activity.timers_used |= 1 << index;
        self.activity.prescale_mask |= self.io.timers[index].prescale() - 1;
        &mut self.io.timers[index]
    }

    #[inline(always)]
    pub(super) fn notify(&mut self, at: Cycle, notice: Option<Notice>) {
        if let Some(notice) = notice {
            self.activity.is_disturbed = true;
            let Notice::SpiExchanged { sent, received } = notice else {
                return self.board.notice(at, notice);
            };
            if self.probes_hazards() {
                self.report_spi_byte(at);
            }
            self.board.spi_byte(at, sent, received);
        }
    }
}
