//! The timers together: bringing them up to date, their shared flag and mask registers, and their inputs.

use super::comparator::Comparator;
use super::context::Context;
use super::pins::Pins;
use super::schedule::{PeripheralId, Schedule, set_bits};
use super::timer::{MAX_INPUT_DELAY, Timer, flag};
use super::{COMPARATOR_TIMER, CRYSTAL_TIMER, MAX_TIMERS};
use crate::{Cycle, Pin, PinSet, ProbeEvent};

/// The bits of SFIOR that reset the prescaler of the crystal's timer, and that of the other timers.
pub(super) const PSR0: u8 = 0x02;
pub(super) const PSR321: u8 = 0x01;
/// Only the last capture counts, so the edges before the last pulse are skipped if the first is older than this.
const RECENT_CYCLES: u64 = 500;

/// The timers, and the two sources of their input captures.
pub(crate) struct TimerBank<'b, 'a> {
    pub(super) context: &'b mut Context<'a>,
    pub(super) schedule: &'b mut Schedule,
    pub(super) timers: &'b mut [Timer; MAX_TIMERS],
    pub(super) pins: &'b mut Pins,
    pub(super) comparator: &'b Comparator,
}

impl<'a> TimerBank<'_, 'a> {
    /// A second view, for a call that is not inlined. The first can then stay in host registers.
    #[inline(always)]
    fn reborrow(&mut self) -> TimerBank<'_, 'a> {
        TimerBank {
            context: self.context,
            schedule: self.schedule,
            timers: self.timers,
            pins: self.pins,
            comparator: self.comparator,
        }
    }

    #[inline(always)]
    pub fn reschedule(&mut self, index: usize) {
        self.schedule.update_timer(self.context.chip, index, &self.timers[index]);
    }

    /// Brings a timer up to `at`, unless its clock is stopped.
    #[inline(always)]
    pub(super) fn sync(&mut self, index: usize, at: Cycle) {
        // Only a wide timer captures.
        if self.context.chip.timers[index].is_wide {
            self.catch_up_captures(at);
        }
        if self.schedule.is_frozen(PeripheralId::timer(index)) {
        } else if at < self.schedule.timer_boundaries[index] {
            self.timers[index].count_on(at);
        } else {
            self.timers[index].sync(at);
        }
    }

    pub fn sync_all(&mut self, at: Cycle) {
        (0..self.context.chip.timers.len()).for_each(|index| self.sync(index, at));
    }

    /// Brings a timer up to `at`, and tells repeat detection that something depends on its count.
    #[inline(always)]
    pub(super) fn sync_and_mark(&mut self, index: usize, at: Cycle) -> &mut Timer {
        self.sync(index, at);
        self.context.activity.timers_used |= 1 << index;
        self.context.activity.prescale_mask |= self.timers[index].prescale() - 1;
        &mut self.timers[index]
    }

    /// Runs a timer that is due at `at`. Returns whether a pin may have changed.
    #[inline(always)]
    pub(super) fn run(&mut self, index: usize, at: Cycle) -> bool {
        if self.context.probes_hazards() {
            report_lost_interrupts(self.context, index, self.timers[index], at);
        }
        let timer = self.sync_and_mark(index, at);
        if timer.next_input_event() <= at {
            timer.run_inputs(at);
        }
        timer.has_outputs()
    }

    /// Runs and reschedules a timer that only counts to its compare value and clears, which is by far
    /// the commonest event. Returns false, with nothing done, for any other timer.
    #[inline(always)]
    pub(super) fn wrap(&mut self, index: usize, at: Cycle) -> bool {
        let (timer, schedule, context) = (&mut self.timers[index], &mut *self.schedule, &mut *self.context);
        let is_plain = !context.probes_hazards() && timer.enabled_interrupts == flag::COMPARE_A;
        let Some(period) = is_plain.then(|| timer.wrap(at)).flatten() else { return false };
        schedule.now = at;
        context.activity.timers_used |= 1 << index;
        context.activity.prescale_mask |= timer.prescale() - 1;
        schedule.timer_requests[index] = flag::COMPARE_A;
        schedule.requests |= 1 << context.chip.timers[index].vectors[1];
        schedule.timer_boundaries[index] = at + period;
        schedule.set_due(PeripheralId::timer(index), at + period);
        context.report_requests(schedule);
        true
    }

    /// Brings the flags of all timers up to `at`, and tells repeat detection that they were accessed.
    #[inline(always)]
    fn sync_and_mark_flags(&mut self, at: Cycle) {
        self.context.activity.used_timer_flags = true;
        self.catch_up_captures(at);
        for index in 0..self.context.chip.timers.len() {
            if self.schedule.timer_boundaries[index] <= at {
                self.sync(index, at);
                self.reschedule(index);
            }
        }
    }

    /// Reads a flag register.
    pub(super) fn read_flags(&mut self, bank: u8, at: Cycle) -> u8 {
        self.sync_and_mark_flags(at);
        self.gather_bits(bank, Timer::flags)
    }

    /// Reads a mask register.
    pub(super) fn read_mask(&self, bank: u8) -> u8 {
        self.gather_bits(bank, |timer| timer.enabled_interrupts)
    }

    fn gather_bits(&self, bank: u8, bits_of: impl Fn(&Timer) -> u8) -> u8 {
        let bits: [u8; 8] = std::array::from_fn(|index| self.timers.get(index).map_or(0, &bits_of));
        let sources = self.context.chip.timer_flag_banks[usize::from(bank)].iter().enumerate();
        sources.fold(0, |byte, (bit, source)| {
            let (index, flag) = source.unwrap_or_default();
            byte | u8::from(bits[usize::from(index) % bits.len()] & flag != 0) << bit
        })
    }

    /// Writes a mask register, whose bits take the values written, or a flag register, whose bits are
    /// cleared by ones. Returns whether a capture interrupt was enabled or disabled.
    #[inline(always)]
    pub(super) fn write_bits(&mut self, bank: u8, is_mask: bool, byte: u8, at: Cycle) -> bool {
        self.sync_and_mark_flags(at);
        let (chip, mut changed_masks, mut changed_timers) = (self.context.chip, 0, 0);
        for (bit, source) in chip.timer_flag_banks[usize::from(bank)].into_iter().enumerate() {
            let Some((index, flag)) = source else { continue };
            let (timer, written) = (&mut self.timers[usize::from(index)], flag * (byte >> bit & 1));
            let before = (timer.enabled_interrupts, timer.flags());
            if is_mask {
                changed_masks |= timer.enabled_interrupts & flag ^ written;
                timer.enabled_interrupts = timer.enabled_interrupts & !flag | written;
            } else {
                timer.clear_flags(written);
            }
            changed_timers |= u32::from(before != (timer.enabled_interrupts, timer.flags())) << index;
        }
        set_bits(changed_timers).for_each(|index| self.reschedule(index));
        changed_masks & flag::CAPTURE != 0
    }

    /// Resets the prescalers whose bits are set in `reset`, and keeps those in `held` from counting. Both
    /// are values of SFIOR.
    pub(super) fn reset_prescalers(&mut self, reset: u8, held: u8, at: Cycle) {
        for (index, spec) in self.context.chip.timers.iter().enumerate() {
            let bit = if index == CRYSTAL_TIMER { PSR0 } else { PSR321 };
            if reset & bit != 0 {
                self.context.activity.is_disturbed = true;
                let timer = self.sync_and_mark(index, at);
                timer.reset_prescaler();
                timer.hold_prescaler(spec, held & bit != 0);
                self.reschedule(index);
            }
        }
    }

    /// Gives the timers the edges at their clock and capture pins. Returns whether an output may have
    /// changed.
    #[inline(always)]
    pub(super) fn sense_pins(&mut self, levels: PinSet, edges: PinSet, at: Cycle) -> bool {
        let mut may_move_pins = false;
        for (index, spec) in self.context.chip.timers.iter().enumerate() {
            let moved = |pin: &Pin| pin.is_in(edges);
            let (clock, capture) = (spec.clock_pin.filter(moved), spec.capture_pin.filter(moved));
            if clock.or(capture).is_none() || self.schedule.is_frozen(PeripheralId::timer(index)) {
                continue;
            }
            self.context.activity.timers_used |= 1 << index;
            self.context.activity.prescale_mask |= self.timers[index].prescale() - 1;
            if let Some(pin) = clock {
                self.sync(index, at);
                self.timers[index].sense_clock_pin(pin.is_in(levels), at);
                may_move_pins |= self.timers[index].has_outputs();
            }
            if capture.is_some() {
                self.sense_capture_input(index, at);
            }
            self.reschedule(index);
        }
        may_move_pins
    }

    /// Gives a timer the level of its capture pin, or of the comparator that stands in for that pin.
    #[inline(always)]
    pub(super) fn sense_capture_input(&mut self, index: usize, at: Cycle) {
        let Some(pin) = self.context.chip.timers[index].capture_pin else { return };
        let comparator = self.comparator.capture_input().filter(|_| index == COMPARATOR_TIMER);
        self.timers[index].sense_capture_input(comparator.unwrap_or(pin.is_in(self.pins.levels)), at);
    }

    /// Works through the lazy captures up to and including `to`.
    #[inline(always)]
    pub(super) fn catch_up_captures(&mut self, to: Cycle) {
        if self.schedule.lazy.next_capture <= to {
            self.reborrow().run_captures(to);
        }
    }

    #[inline(never)]
    fn run_captures(mut self, to: Cycle) {
        let pins = self.schedule.lazy.capture_pins;
        let mut at = self.schedule.lazy.next_capture;
        if at + RECENT_CYCLES < to {
            let last = Cycle(to.0 - MAX_INPUT_DELAY);
            let recent = self.context.board.before_last_pulse(last, pins);
            if recent > at && self.pulses_between(pins, recent, last) {
                at = recent;
            }
        }
        while at <= to {
            let edges = (self.levels_of(pins, at) ^ self.pins.levels) & pins;
            self.pins.levels ^= edges;
            for (index, spec) in self.context.chip.timers.iter().enumerate() {
                if spec.capture_pin.is_some_and(|pin| pin.is_in(edges)) {
                    self.timers[index].finish_captures(at);
                    self.sense_capture_input(index, at);
                }
            }
            at = self.context.board.next_change(at, pins);
        }
        self.schedule.lazy.next_capture = at;
        // A capture that is still in its synchroniser becomes an event.
        let now = to.max(self.schedule.now);
        for (index, spec) in self.context.chip.timers.iter().enumerate() {
            if spec.input_delay != 0 && spec.capture_pin.is_some_and(|pin| pin.is_in(pins)) {
                self.timers[index].finish_captures(now);
                let due = self.timers[index].next_input_event();
                if due < self.schedule.due[index] {
                    self.schedule.set_due(PeripheralId::timer(index), due);
                }
            }
        }
    }

    #[inline(always)]
    fn levels_of(&mut self, pins: PinSet, at: Cycle) -> PinSet {
        self.pins.drive.levels(self.context.board.inputs_to(at, pins))
    }

    /// Whether all of `pins` are sure to both rise and fall after `after` and by `to`.
    fn pulses_between(&mut self, pins: PinSet, after: Cycle, to: Cycle) -> bool {
        let mut changes = [Cycle::NEVER; 2];
        let toggled = self.context.board.toggles(after, pins, &mut changes).map(|(toggled, _)| toggled);
        toggled == Some(pins) && changes[0] < changes[1] && changes[1] <= to
    }
}

/// Tells the probe of each pending interrupt that `timer` raises again when it is brought up to `at`.
#[cold]
fn report_lost_interrupts(context: &mut Context, index: usize, mut timer: Timer, at: Cycle) {
    let waiting = timer.flags() & timer.enabled_interrupts;
    timer.clear_flags(waiting);
    timer.sync(at);
    for flag in (0..5).filter(|flag| (timer.flags() & waiting) >> flag & 1 != 0) {
        let vector = context.chip.timers[index].vectors[flag];
        context.emit_probe_event(at..at, ProbeEvent::LostInterrupt { vector });
    }
}
