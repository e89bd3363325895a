//! A timer's registers and clock. Its count is a function of time, and is brought up to date only when it
//! is needed.

mod counter;
mod crossing;
mod inputs;

use bitmote_snapshot::{peripherals as stored, store_struct};
use counter::{Counter, DISCONNECTED, Shape, TOGGLE, Top};
use inputs::DelayedEdges;

use super::prescaler::MAX_DIVISION;
use super::{Counting, Misuse};
use crate::chip::{ClockSource, TimerDesign, TimerRegister, TimerSpec};
use crate::{Cycle, PinSet, Ratio};

/// The interrupt flags, in the order of [`TimerSpec::vectors`].
pub(crate) mod flag {
    pub const OVERFLOW: u8 = 1;
    pub const COMPARE_A: u8 = 2;
    pub const COMPARE_B: u8 = 4;
    pub const COMPARE_C: u8 = 8;
    pub const CAPTURE: u8 = 16;
}

/// No timer's inputs take more cycles than this to act.
pub(super) const MAX_INPUT_DELAY: u64 = 3;
/// The prescaler's longest period, in cycles of the clock that it counts.
const PRESCALER_PERIOD: u64 = 1024;
const FOC: u8 = 0x80;
const RESERVED_MODE: u8 = 13;
/// For each WGMn2:0 of an 8-bit timer with two control registers, the 16-bit timers' mode that is like it
/// (ATmega88, page 151).
const NARROW_MODES: [u8; 8] = [0, 1, 4, 5, RESERVED_MODE, 11, RESERVED_MODE, 15];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timer {
    counter: Counter,
    control: [u8; 2],
    /// The high byte of a 16-bit access, shared by all of the timer's registers.
    temporary: u8,
    pub enabled_interrupts: u8,
    source: ClockSource,
    /// Converts CPU cycles to crystal periods, while the timer is asynchronous.
    crystal: Option<Ratio>,
    /// The periods of the undivided clock that have been counted.
    position: u64,
    /// Added to a position, this gives the prescaler's count.
    phase: u64,
    /// The capture input after the noise canceller, and when a change will pass it.
    capture_level: bool,
    capture_settles: Cycle,
    /// Cycles from an edge at an input to its effect, and the edges that are on their way.
    input_delay: u8,
    captures: DelayedEdges,
    pin_clocks: DelayedEdges,
    /// The flags raised at the crystal's latest edge and at the one before, which the CPU cannot see yet.
    crossing: [u8; 2],
    /// Whether synchronisation mode keeps the prescaler in reset.
    is_prescaler_held: bool,
    /// The system clock's division, or 0 while the timer is on the crystal. It is part of `source`.
    division: u8,
}

impl Default for Timer {
    fn default() -> Self {
        Self::new(None, Cycle(0))
    }
}

impl Timer {
    pub fn new(spec: Option<&TimerSpec>, at: Cycle) -> Self {
        let max = if spec.is_some_and(|spec| spec.is_wide) { 0xFFFF } else { 0xFF };
        let mut timer = Self {
            counter: Counter::new(max, spec.map_or(0, |spec| spec.compare_pins.len() as u8)),
            control: [0; 2],
            temporary: 0,
            enabled_interrupts: 0,
            source: ClockSource::Stopped,
            crystal: None,
            position: at.0,
            phase: 0,
            capture_level: false,
            capture_settles: Cycle::NEVER,
            input_delay: spec.map_or(0, |spec| spec.input_delay),
            captures: DelayedEdges::NONE,
            pin_clocks: DelayedEdges::NONE,
            crossing: [0; 2],
            is_prescaler_held: false,
            division: 0,
        };
        timer.reset_prescaler();
        timer
    }

    #[inline(never)]
    pub fn sync(&mut self, at: Cycle) {
        match self.crystal {
            None => self.count_to(at.0),
            Some(ratio) => self.sync_on_crystal(ratio, at),
        }
    }

    #[inline(always)]
    fn count_to(&mut self, position: u64) {
        if position <= self.position {
            return;
        }
        self.counter.act_on_arrival();
        if let ClockSource::Divided(shift) = self.source {
            let prescaled = position + self.phase;
            self.counter.advance((prescaled >> shift) - ((self.position + self.phase) >> shift));
            if prescaled & ((1 << shift) - 1) != 0 {
                self.counter.act_on_arrival();
            }
        }
        self.position = position;
    }

    /// Does the same as [`Self::sync`], for a cycle before the next boundary.
    #[inline(always)]
    pub fn count_on(&mut self, at: Cycle) {
        let position = self.position_at(at).max(self.position);
        if let ClockSource::Divided(shift) = self.source {
            self.counter.count_on(
                (((position + self.phase) >> shift) - ((self.position + self.phase) >> shift)) as u16,
            );
        }
        self.position = position;
    }

    /// The cycles from one boundary to the next, if the timer only clears on its one compare value there.
    #[inline]
    pub fn cycle_period(&self) -> Option<u64> {
        let ClockSource::Divided(shift) = self.source else { return None };
        (self.crystal.is_none() && !self.has_outputs() && self.counter.is_simple_cycle())
            .then(|| (u64::from(self.counter.compare[0]) + 1) << shift)
    }

    /// Does the same as [`Self::sync`] at such a boundary, but raises no flag.
    #[inline(always)]
    pub fn restart(&mut self, at: Cycle) {
        (self.counter.count, self.position) = (0, at.0);
    }

    /// Does all of it, and returns the period, if the timer has one.
    #[inline]
    pub fn wrap(&mut self, at: Cycle) -> Option<u64> {
        let period = self.cycle_period()?;
        self.restart(at);
        self.counter.flags |= flag::COMPARE_A;
        Some(period)
    }

    /// The next cycle at which a flag or an output may change by counting.
    #[inline]
    pub fn next_boundary(&self) -> Cycle {
        let position = match self.source {
            _ if self.counter.arrived != 0 => self.position + 1,
            ClockSource::Divided(shift) => {
                ((((self.position + self.phase) >> shift) + self.counter.clocks_to_boundary()) << shift)
                    - self.phase
            }
            _ => Cycle::NEVER.0,
        };
        self.crystal.map_or(Cycle(position), |ratio| self.next_boundary_on_crystal(ratio, position))
    }

    #[inline(always)]
    fn position_at(&self, at: Cycle) -> u64 {
        if let Some(ratio) = &self.crystal { ratio.floor(at.0) } else { at.0 }
    }

    /// Continues at `at` from where the timer stopped, as after a time without a clock.
    pub fn resume(&mut self, at: Cycle) {
        let position = self.position_at(at);
        self.delay_inputs(position.saturating_sub(self.position));
        self.phase =
            (self.position + self.phase).wrapping_sub(position) % (PRESCALER_PERIOD << self.division);
        self.position = position;
    }

    /// Moves the timer's present state `cycles` into the future. The prescaler runs on.
    pub fn repeat_after(&mut self, cycles: u64) {
        self.position += cycles;
    }

    /// Whether the timer is in the same state as `earlier`, so that [`Self::repeat_after`] can replace
    /// counting.
    pub fn repeats(&self, earlier: &Timer) -> bool {
        self.crystal.is_none()
            && self.next_input_event() == Cycle::NEVER
            && *self == Timer { position: self.position, ..*earlier }
    }

    /// How the count goes on from `at`, to which the timer has been brought, until its next boundary.
    #[inline]
    pub fn counting(&self, at: Cycle) -> Counting {
        let steady = |until| Counting { count: self.counter.count, shift: None, into_count: 0, until };
        let ClockSource::Divided(shift) = self.source else {
            return steady(if self.counts_a_pin() { at } else { Cycle::NEVER });
        };
        let into_count = (self.position + self.phase) & ((1 << shift) - 1);
        let next = self.position + (1 << shift) - into_count;
        match self.crystal {
            Some(ratio) => steady(Cycle(ratio.inverse().ceil(next))),
            None if self.position != at.0 => steady(at),
            None if self.counter.is_falling => steady(Cycle(next)),
            None => Counting { shift: Some(shift), into_count, ..steady(Cycle::NEVER) },
        }
    }

    /// Does what a read of a count with this high byte does.
    #[inline]
    pub fn latch(&mut self, high: u8) {
        self.temporary = high;
    }

    /// Undivided periods in one timer clock.
    #[inline]
    pub fn prescale(&self) -> u64 {
        if let ClockSource::Divided(shift) = self.source { 1 << shift } else { 1 }
    }

    pub fn reset_prescaler(&mut self) {
        self.phase = self.position.wrapping_neg() % (PRESCALER_PERIOD << self.division);
    }

    /// Stops a prescaled clock or lets it go on (ATmega128, page 142).
    pub fn hold_prescaler(&mut self, spec: &TimerSpec, is_held: bool) {
        self.is_prescaler_held = is_held;
        self.configure(spec, self.control);
    }

    /// Follows a change of the system clock's division. The prescaler keeps its count.
    pub fn divide_clock(&mut self, spec: &TimerSpec, division: u8) {
        let division = if self.is_on_crystal() { 0 } else { division };
        if division != self.division {
            let count = ((self.position + self.phase) >> self.division) % PRESCALER_PERIOD;
            self.division = division;
            self.phase = (count << division).wrapping_sub(self.position) % (PRESCALER_PERIOD << division);
            self.configure(spec, self.control);
        }
    }

    pub fn counts_system_clock(&self) -> bool {
        !self.is_on_crystal() && self.source != ClockSource::Stopped
    }

    pub fn is_on_crystal(&self) -> bool {
        self.crystal.is_some()
    }

    pub fn set_crystal(&mut self, crystal: Option<Ratio>, at: Cycle) {
        self.crystal = crystal;
        self.counter.flags |= std::mem::take(&mut self.crossing[0]) | std::mem::take(&mut self.crossing[1]);
        self.resume(at);
    }

    /// Turns the matches of units A and B off or on.
    pub fn disable_compare(&mut self, [a, b]: [bool; 2]) {
        (self.counter.is_compare_disabled, self.counter.is_compare_b_disabled) =
            (a, b && self.counter.units > 1);
    }

    #[inline]
    pub fn flags(&self) -> u8 {
        self.counter.flags
    }

    #[inline]
    pub fn clear_flags(&mut self, flags: u8) {
        self.counter.flags &= !flags;
    }

    #[inline]
    pub fn has_outputs(&self) -> bool {
        self.counter.actions != [DISCONNECTED; 3]
    }

    /// The pins that the compare units have taken over, and those of them that are high.
    pub fn outputs(&self, spec: &TimerSpec) -> (PinSet, PinSet) {
        spec.compare_pins.iter().enumerate().fold((0, 0), |(taken, high), (unit, pin)| {
            let mask = pin.mask_if(self.counter.actions[unit] != DISCONNECTED);
            (taken | mask, high | mask & pin.mask_if(self.counter.outputs >> unit & 1 != 0))
        })
    }

    /// The next edge and the half period, if the timer's only output is a square wave from now on.
    pub fn square_wave(&self) -> Option<(Cycle, u64)> {
        let counter = &self.counter;
        let ClockSource::Divided(shift) = self.source else { return None };
        let is_regular = (counter.shape, counter.top) == (Shape::Up, Top::CompareA)
            && counter.actions == [TOGGLE, DISCONNECTED, DISCONNECTED]
            && counter.count <= counter.compare[0]
            && !(counter.is_blocked && counter.count == counter.compare[0])
            && !counter.matches_on_arrival
            && counter.arrived == 0
            && !counter.is_compare_disabled
            && self.crystal.is_none();
        is_regular.then(|| {
            let clocks = u64::from(counter.compare[0] - counter.count) + 1;
            let edge = ((((self.position + self.phase) >> shift) + clocks) << shift) - self.phase;
            (Cycle(edge), (u64::from(counter.compare[0]) + 1) << shift)
        })
    }

    /// "Accessing 16-bit Registers": reading a low byte latches the high one, but not for OCR.
    #[inline(always)]
    pub fn read(&mut self, register: TimerRegister) -> u8 {
        let latched = match register {
            TimerRegister::ControlA => return self.control[0],
            TimerRegister::ControlB => return self.control[1],
            TimerRegister::Force => return 0,
            TimerRegister::CompareLow(unit) => return self.counter.buffer[usize::from(unit)] as u8,
            TimerRegister::CompareHigh(unit) => return (self.counter.buffer[usize::from(unit)] >> 8) as u8,
            TimerRegister::CountHigh | TimerRegister::CaptureHigh => return self.temporary,
            TimerRegister::CountLow => self.counter.count,
            TimerRegister::CaptureLow => self.counter.capture,
        };
        self.temporary = (latched >> 8) as u8;
        latched as u8
    }

    #[inline]
    pub fn write(&mut self, spec: &TimerSpec, register: TimerRegister, byte: u8) {
        let word = u16::from_be_bytes([self.temporary, byte]);
        match register {
            TimerRegister::ControlB if !spec.is_wide => {
                self.configure(spec, [self.control[0], byte & 0x3F]);
                self.force(byte.reverse_bits() & 3);
            }
            TimerRegister::ControlA if spec.has_one_control_register() => {
                self.configure(spec, [byte & !FOC, 0]);
                self.force(byte >> 7);
            }
            TimerRegister::ControlA => self.configure(spec, [byte, self.control[1]]),
            TimerRegister::ControlB => self.configure(spec, [self.control[0], byte]),
            TimerRegister::Force => self.force(byte.reverse_bits()),
            TimerRegister::CountHigh | TimerRegister::CompareHigh(_) | TimerRegister::CaptureHigh => {
                self.temporary = byte;
            }
            TimerRegister::CountLow => {
                self.counter.count = word;
                self.counter.is_blocked = true;
            }
            TimerRegister::CompareLow(unit) => {
                let counter = &mut self.counter;
                // With a fixed TOP, the unused high bits are masked to zero.
                counter.buffer[usize::from(unit)] =
                    if let Top::Fixed(top) = counter.top { word & top } else { word };
                if counter.shape == Shape::Up {
                    counter.compare = counter.buffer;
                }
            }
            TimerRegister::CaptureLow if self.counter.top == Top::Capture => self.counter.capture = word,
            TimerRegister::CaptureLow => {}
        }
    }

    /// ATmega128, page 116, and table 61 on page 132.
    pub fn misuse(&self, spec: &TimerSpec, register: TimerRegister, byte: u8) -> Option<Misuse> {
        let [a, b] = match register {
            TimerRegister::CaptureLow if self.counter.top != Top::Capture => {
                return Some(Misuse::CaptureReadOnly);
            }
            TimerRegister::ControlA if !spec.has_one_control_register() => [byte, self.control[1]],
            TimerRegister::ControlB => [self.control[0], byte],
            _ => return None,
        };
        (mode_of(spec, a, b) == RESERVED_MODE && b & 7 != 0).then_some(Misuse::ReservedTimerMode)
    }

    /// A forced match changes outputs, but sets no flag and clears no count.
    fn force(&mut self, units: u8) {
        if self.counter.shape == Shape::Up {
            self.counter.drive_outputs(units, false);
        }
    }

    fn configure(&mut self, spec: &TimerSpec, control: [u8; 2]) {
        let [a, b] = control;
        self.control = control;
        let counter = &mut self.counter;
        let (clock, mut mode, actions) = if !spec.has_one_control_register() {
            (b & 7, mode_of(spec, a, b), [a >> 6, a >> 4 & 3, a >> 2 & 3])
        } else {
            (a & 7, a >> 6 & 1 | a >> 1 & 4, [a >> 4 & 3, DISCONNECTED, DISCONNECTED])
        };
        if spec.design == TimerDesign::Classic && mode & 3 != 0 {
            mode &= 3;
        }
        // "Waveform Generation Mode Bit Description". A timer with one control register has modes 0, 1, 4 and 5.
        let fixed = Top::Fixed((0x80 << (mode & 3)) - 1);
        (counter.shape, counter.top) = match mode {
            1..=3 => (Shape::PhaseCorrect, fixed),
            4 => (Shape::Up, Top::CompareA),
            5..=7 => (Shape::FastPwm, fixed),
            8 => (Shape::PhaseAndFrequencyCorrect, Top::Capture),
            9 => (Shape::PhaseAndFrequencyCorrect, Top::CompareA),
            10 => (Shape::PhaseCorrect, Top::Capture),
            11 => (Shape::PhaseCorrect, Top::CompareA),
            12 => (Shape::Up, Top::Capture),
            14 => (Shape::FastPwm, Top::Capture),
            15 => (Shape::FastPwm, Top::CompareA),
            _ => (Shape::Up, Top::Fixed(counter.max)),
        };
        // ATmega88, page 129.
        let a_toggles = counter.top == Top::CompareA
            || counter.top == Top::Capture && spec.design == TimerDesign::Uniform;
        for (unit, action) in actions.into_iter().enumerate() {
            let can_toggle = counter.shape == Shape::Up || unit == 0 && a_toggles;
            counter.actions[unit] = if action == TOGGLE && !can_toggle { DISCONNECTED } else { action };
        }
        self.source = match spec.clocks[usize::from(clock)] {
            ClockSource::Divided(1..) if self.is_prescaler_held => ClockSource::Stopped,
            ClockSource::Divided(shift) => ClockSource::Divided(shift + self.division),
            source => source,
        };
        if !matches!(self.source, ClockSource::PinFalling | ClockSource::PinRising) {
            self.pin_clocks = DelayedEdges::NONE;
        }
        counter.matches_on_arrival = spec.design == TimerDesign::Classic
            && counter.shape == Shape::Up
            && self.source != ClockSource::Divided(0);
        counter.is_falling &= matches!(counter.shape, Shape::PhaseCorrect | Shape::PhaseAndFrequencyCorrect);
        if counter.shape == Shape::Up {
            counter.compare = counter.buffer;
        }
    }
}

/// The waveform mode that two control registers select, by the 16-bit timers' numbers.
fn mode_of(spec: &TimerSpec, a: u8, b: u8) -> u8 {
    let bits = a & 3 | b >> 1 & 0xC;
    if spec.is_wide { bits } else { NARROW_MODES[usize::from(bits & 7)] }
}

store_struct!(Timer as stored::Timer {
    counter, control, temporary, enabled_interrupts, source, crystal, position, phase, capture_level,
    capture_settles, input_delay, captures or DelayedEdges::NONE, pin_clocks or DelayedEdges::NONE, crossing,
    is_prescaler_held, division,
} check |timer| timer.division <= MAX_DIVISION && timer.phase < PRESCALER_PERIOD << timer.division
    && u64::from(timer.input_delay) <= MAX_INPUT_DELAY);
