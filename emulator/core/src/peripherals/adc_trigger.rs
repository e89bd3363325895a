//! Conversions that another peripheral's interrupt flag starts (ATmega88, pages 241 and 254).

use super::timer::flag;
use super::{Bus, COMPARATOR_TIMER, PeripheralId};
use crate::Cycle;

/// The place of Timer 0 among the timers of the ATmega88's family.
const TIMER0: usize = 2;

/// The timer and the flag for a value of ADTS2:0, if it names a timer.
pub(super) fn triggering_flag(source: u8) -> Option<(usize, u8)> {
    match source {
        3 => Some((TIMER0, flag::COMPARE_A)),
        4 => Some((TIMER0, flag::OVERFLOW)),
        5 => Some((COMPARATOR_TIMER, flag::COMPARE_B)),
        6 => Some((COMPARATOR_TIMER, flag::OVERFLOW)),
        7 => Some((COMPARATOR_TIMER, flag::CAPTURE)),
        _ => None,
    }
}

impl Bus<'_> {
    /// This must follow anything that may set or clear an interrupt flag.
    #[inline(always)]
    pub(super) fn sense_adc_trigger(&mut self, at: Cycle) {
        if self.io.adc.trigger_source != 0 {
            self.follow_adc_trigger(at);
        }
    }

    #[cold]
    fn follow_adc_trigger(&mut self, at: Cycle) {
        let io = &mut *self.io;
        let level = match (io.adc.trigger_source, triggering_flag(io.adc.trigger_source)) {
            (_, Some((index, flag))) => io.timers[index].flags() & flag != 0,
            (1, _) => io.comparator.has_flag(),
            _ => io.external.has_flag(0),
        };
        let is_stopped = io.schedule.is_frozen(PeripheralId::Adc);
        if io.adc.sense_trigger(&self.context.chip.adc, level, is_stopped, at) {
            self.context.activity.is_disturbed = true;
            self.reschedule(PeripheralId::Adc);
        }
    }

    /// Selects the source. The flags of a timer that is one can no longer rise unseen.
    pub(super) fn select_adc_trigger(&mut self, source: u8, at: Cycle) {
        self.timer_bank().sync_all(at);
        self.io.adc.select_trigger(source);
        self.io.schedule.triggering_timer = triggering_flag(source).map_or(0, |(index, _)| 1 << index);
        (0..self.context.chip.timers.len()).for_each(|index| self.timer_bank().reschedule(index));
    }
}
