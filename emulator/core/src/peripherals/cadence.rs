//! A timer that wakes the chip again and again, and the pins that its handler samples.
//!
//! Until a register is written or another peripheral is due, each such sleep is like the one before: the timer
//! clears, its flag is raised, and the interrupt clears the flag. So all but the time is known from the first.

use super::timer::flag;
use super::{Bus, MAX_TIMERS, PeripheralId};
use crate::{Cycle, PinSet};

/// How many changes of a pin are fetched at a time.
const TOGGLES: usize = 32;

#[derive(Clone, Copy, Default)]
pub(crate) struct Cadence {
    timer: usize,
    period: u64,
    wake_cycles: u64,
}

/// What a port will read, where some of its pins follow one signal and the others are steady.
#[derive(Clone, Copy)]
pub(crate) struct PortForecast {
    /// It holds for reads before this cycle.
    pub until: Cycle,
    /// The byte is `first`, with the bits of `toggled` inverted at each of the changes.
    first: u8,
    toggled: u8,
    passed: usize,
    changes: [Cycle; TOGGLES],
}

impl PortForecast {
    pub const NONE: Self =
        Self { until: Cycle(0), first: 0, toggled: 0, passed: 0, changes: [Cycle::NEVER; _] };

    /// Reads come in order of time. The synchroniser shows the pins as they were a cycle ago.
    #[inline(always)]
    pub fn read(&mut self, at: Cycle) -> u8 {
        while self.changes[self.passed % TOGGLES] < at {
            self.passed += 1;
        }
        self.first ^ self.toggled & (self.passed as u8 & 1).wrapping_neg()
    }
}

impl Bus<'_> {
    /// The cadence of a chip that has just been woken at `woken`, and has accepted the interrupt with this vector.
    #[inline]
    pub fn cadence(&self, woken: Cycle, vector: u8) -> Option<Cadence> {
        let (schedule, chip) = (&self.io.schedule, self.context.chip);
        let index = schedule.only_next().filter(|&index| index < MAX_TIMERS)?;
        let (timer, wake_cycles) = (&self.io.timers[index], chip.wake_cycles);
        let period = timer.cycle_period().filter(|&period| period > wake_cycles)?;
        let is_plain = timer.enabled_interrupts == flag::COMPARE_A
            && chip.timers[index].vectors[1] == vector
            && schedule.next_event == woken + period
            && !self.context.probes_hazards();
        is_plain.then_some(Cadence { timer: index, period, wake_cycles })
    }

    /// Does what [`Self::sleep_through`] and the interrupt's acknowledgement would, if the cadence holds.
    #[inline(always)]
    pub fn sleep_in_cadence(&mut self, cadence: &Cadence, at: Cycle, horizon: Cycle) -> Option<[Cycle; 2]> {
        let (schedule, index) = (&mut self.io.schedule, cadence.timer % MAX_TIMERS);
        let woken = schedule.next_event;
        let (accepted, next) = (Cycle(woken.0 + cadence.wake_cycles), Cycle(woken.0 + cadence.period));
        if woken >= horizon || at > woken || schedule.requests != 0 || !schedule.postpone_only(index, next) {
            return None;
        }
        (schedule.now, schedule.timer_boundaries[index]) = (accepted, next);
        self.io.timers[index].restart(woken);
        Some([woken, accepted])
    }

    /// Looks ahead from a read of a port at `at`, which gave `byte`, until a register is next written.
    pub fn forecast_port(
        &mut self,
        cadence: &Cadence,
        port: u8,
        byte: u8,
        at: Cycle,
        forecast: &mut PortForecast,
    ) {
        let (schedule, pins) = (&self.io.schedule, &self.io.pins);
        let inputs: PinSet = 0xFF << (8 * port) & !pins.drive.output & !pins.disabled_inputs;
        if let Some(others) = schedule.next_other_than(PeripheralId::timer(cadence.timer))
            && pins.has_settled(at)
            && !schedule.lazy.clocks_spi()
            && let Some((toggled, until)) =
                self.context.board.toggles(at.previous(), inputs, &mut forecast.changes)
        {
            (forecast.first, forecast.toggled, forecast.passed) = (byte, (toggled >> (8 * port)) as u8, 0);
            forecast.until = until.min(others).min(forecast.changes[TOGGLES - 1]);
        }
    }
}
