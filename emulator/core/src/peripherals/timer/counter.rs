//! The counting logic of a timer, measured in its own clocks.

use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};

use super::flag;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// Normal mode and clear-on-compare.
    Up,
    FastPwm,
    PhaseCorrect,
    PhaseAndFrequencyCorrect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Top {
    Fixed(u16),
    CompareA,
    Capture,
}

/// The values of COMn1:0. In a PWM mode, `CLEAR` is non-inverting and `SET` is inverting.
pub(super) const DISCONNECTED: u8 = 0;
pub(super) const TOGGLE: u8 = 1;
const CLEAR: u8 = 2;

/// A clock acts on the value that the count is *leaving* ("Timer/Counter Timing Diagrams").
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Counter {
    pub max: u16,
    pub units: u8,
    pub shape: Shape,
    pub top: Top,
    /// The ATmega103 outside PWM: a match acts one undivided cycle after the count *arrives*, so
    /// a prescaled clear-on-compare period is C, not C + 1, clocks ("Bit 3 - CTC0/CTC2").
    pub matches_on_arrival: bool,
    pub count: u16,
    pub is_falling: bool,
    pub compare: [u16; 3],
    /// What firmware wrote, which a PWM mode takes over at the end of a period.
    pub buffer: [u16; 3],
    pub capture: u16,
    pub actions: [u8; 3],
    /// One bit for each unit's output latch.
    pub outputs: u8,
    pub flags: u8,
    /// A write to the count blocks any match in the next clock.
    pub is_blocked: bool,
    /// Whether units A and B are off, as they are while a write crosses to the crystal's clock.
    pub is_compare_disabled: bool,
    pub is_compare_b_disabled: bool,
    /// The units whose match on arrival has yet to act.
    pub arrived: u8,
}

impl Counter {
    pub fn new(max: u16, units: u8) -> Self {
        Self {
            max,
            units,
            shape: Shape::Up,
            top: Top::Fixed(max),
            matches_on_arrival: false,
            count: 0,
            is_falling: false,
            compare: [0; 3],
            buffer: [0; 3],
            capture: 0,
            actions: [DISCONNECTED; 3],
            outputs: 0,
            flags: 0,
            is_blocked: false,
            is_compare_disabled: false,
            is_compare_b_disabled: false,
            arrived: 0,
        }
    }

    #[inline]
    pub fn top_value(&self) -> u16 {
        match self.top {
            Top::Fixed(top) => top,
            Top::CompareA => self.compare[0],
            Top::Capture => self.capture,
        }
    }

    /// How many clocks until the first that may do more than count.
    #[inline]
    pub fn clocks_to_boundary(&self) -> u64 {
        if self.is_simple_cycle() {
            return u64::from(self.compare[0] - self.count) + 1;
        }
        // A unit that the timer lacks stands in for another.
        let compares = [0, 1, 2].map(|unit| self.compare[if unit < self.units { unit.into() } else { 0 }]);
        let compares = compares.iter();
        let quiet = if self.is_falling {
            compares.fold(self.count, |least, &value| least.min(self.count.wrapping_sub(value)))
        } else {
            let early = u16::from(self.matches_on_arrival);
            let top = if self.matches_on_arrival { self.max } else { self.top_value() };
            // A value already passed wraps to more than the distance to MAX.
            let start = (self.max - self.count).min(top.wrapping_sub(self.count));
            compares
                .fold(start, |least, &value| least.min(value.wrapping_sub(early).wrapping_sub(self.count)))
        };
        u64::from(quiet) + 1
    }

    /// Does the same as `clocks` calls of [`Self::clock`].
    #[inline]
    pub fn advance(&mut self, clocks: u64) {
        if !self.is_simple_cycle() {
            return self.advance_by_boundaries(clocks);
        }
        let (period, total) = (u64::from(self.compare[0]) + 1, u64::from(self.count) + clocks);
        let periods = if total < 2 * period { u64::from(total >= period) } else { total / period };
        self.count = (total - periods * period) as u16;
        if periods > 0 {
            self.flags |= flag::COMPARE_A;
            self.drive_outputs(u8::from(periods % 2 == 1 || self.actions[0] != TOGGLE), false);
        }
    }

    /// Whether the counter will do nothing but count to its only compare value and clear.
    #[inline]
    pub fn is_simple_cycle(&self) -> bool {
        matches!((self.shape, self.top, self.units), (Shape::Up, Top::CompareA, 1))
            && (self.count..self.max).contains(&self.compare[0])
            && !(self.is_blocked | self.is_compare_disabled | self.matches_on_arrival)
            && self.arrived == 0
    }

    /// Counts a number of clocks that reach no boundary.
    #[inline]
    pub fn count_on(&mut self, clocks: u16) {
        self.count = if self.is_falling { self.count - clocks } else { self.count + clocks };
        self.is_blocked &= clocks == 0;
    }

    fn advance_by_boundaries(&mut self, mut clocks: u64) {
        let mut periods = 0u64;
        let mut earlier = None;
        while clocks > 0 {
            self.act_on_arrival();
            let quiet = (self.clocks_to_boundary() - 1).min(clocks);
            self.count_on(quiet as u16);
            clocks -= quiet;
            if clocks == 0 {
                return;
            }
            clocks -= 1;
            if self.clock() && clocks > 0 {
                // An output that toggles repeats every second period.
                periods += 1;
                if periods.is_multiple_of(2) {
                    if let Some((_, before)) = earlier.filter(|&(state, _)| state == *self) {
                        clocks %= before - clocks;
                    }
                    earlier = Some((*self, clocks));
                }
            }
        }
    }

    /// One timer clock. Returns whether it ended a period.
    #[inline]
    pub fn clock(&mut self) -> bool {
        self.act_on_arrival();
        let leaving = self.count;
        let is_blocked = std::mem::take(&mut self.is_blocked);
        let matched = if is_blocked || self.matches_on_arrival { 0 } else { self.units_at(leaving) };
        match self.shape {
            Shape::Up => self.clock_up(leaving, matched, is_blocked),
            Shape::FastPwm => self.clock_fast_pwm(leaving, matched, is_blocked),
            Shape::PhaseCorrect | Shape::PhaseAndFrequencyCorrect => self.clock_dual_slope(leaving, matched),
        }
    }

    #[inline]
    pub fn act_on_arrival(&mut self) {
        let matched = std::mem::take(&mut self.arrived);
        if matched != 0 {
            self.act_on_match(matched, false);
            if self.top == Top::CompareA && matched & 1 != 0 {
                self.count = 0;
            }
        }
    }

    /// Changes the outputs of `units` as a match does. `inverted` swaps set and clear.
    #[inline]
    pub fn drive_outputs(&mut self, units: u8, inverted: bool) {
        if self.actions == [DISCONNECTED; 3] {
            return;
        }
        for unit in (0..3).filter(|unit| units >> unit & 1 != 0) {
            match self.actions[unit] {
                DISCONNECTED => {}
                TOGGLE => self.outputs ^= 1 << unit,
                action if (action == CLEAR) != inverted => self.outputs &= !(1 << unit),
                _ => self.outputs |= 1 << unit,
            }
        }
    }

    #[inline]
    fn clock_up(&mut self, leaving: u16, matched: u8, is_blocked: bool) -> bool {
        self.act_on_match(matched, false);
        let clears = match self.top {
            Top::Fixed(_) => false,
            Top::CompareA => matched & 1 != 0,
            Top::Capture => leaving == self.capture && !is_blocked,
        };
        self.raise_if(flag::CAPTURE, clears && self.top == Top::Capture);
        self.raise_if(flag::OVERFLOW, leaving == self.max);
        self.count = if clears { 0 } else { leaving.wrapping_add(1) & self.max };
        if self.matches_on_arrival {
            self.arrived = self.units_at(self.count);
        }
        self.count == 0 || self.top == Top::CompareA && self.arrived & 1 != 0
    }

    fn clock_fast_pwm(&mut self, leaving: u16, matched: u8, is_blocked: bool) -> bool {
        self.act_on_match(matched, false);
        let is_top = leaving == self.top_value() && !is_blocked;
        self.count = if is_top { 0 } else { leaving.wrapping_add(1) & self.max };
        if is_top {
            self.flags |= flag::OVERFLOW;
            self.raise_if(flag::CAPTURE, self.top == Top::Capture);
            self.compare = self.buffer;
            self.drive_outputs(self.pwm_units(|_| true), true);
        }
        is_top
    }

    fn clock_dual_slope(&mut self, leaving: u16, matched: u8) -> bool {
        let top = self.top_value();
        let is_top = !self.is_falling && leaving == top;
        let is_bottom = (self.is_falling || is_top) && leaving == 0;
        self.is_falling = (self.is_falling || is_top) && !is_bottom;
        self.act_on_match(matched, self.is_falling);
        self.raise_if(flag::CAPTURE, is_top && self.top == Top::Capture);
        self.raise_if(flag::OVERFLOW, is_bottom);
        if if self.shape == Shape::PhaseCorrect { is_top } else { is_bottom } {
            self.compare = self.buffer;
        }
        if is_top {
            // For symmetry, the output at TOP is what an up-counting match would have left.
            self.drive_outputs(self.pwm_units(|value| value < top), false);
            self.drive_outputs(self.pwm_units(|value| value == top), true);
        }
        if !(is_top && is_bottom) {
            self.count = if self.is_falling { leaving - 1 } else { leaving.wrapping_add(1) & self.max };
        }
        is_bottom
    }

    #[inline]
    fn act_on_match(&mut self, units: u8, inverted: bool) {
        self.flags |= units * flag::COMPARE_A;
        self.drive_outputs(units, inverted);
    }

    #[inline]
    fn raise_if(&mut self, flag: u8, condition: bool) {
        self.flags |= flag * u8::from(condition);
    }

    #[inline]
    fn units_at(&self, count: u16) -> u8 {
        let disabled = u8::from(self.is_compare_disabled) | u8::from(self.is_compare_b_disabled) << 1;
        self.units_where(|unit| self.compare[unit] == count) & !disabled
    }

    fn pwm_units(&self, has_value: impl Fn(u16) -> bool) -> u8 {
        self.units_where(|unit| self.actions[unit] != TOGGLE && has_value(self.compare[unit]))
    }

    #[inline]
    fn units_where(&self, holds: impl Fn(usize) -> bool) -> u8 {
        (0..3).fold(0, |units, unit| units | u8::from(holds(unit)) << unit) & ((1 << self.units) - 1)
    }
}

store_struct!(Counter as stored::Counter {
    max, units, shape, top, matches_on_arrival, count, is_falling, compare, buffer, capture, actions, outputs,
    flags, is_blocked, is_compare_disabled, is_compare_b_disabled, arrived,
} check |counter| counter.units <= 3 && matches!(counter.max, 0xFF | 0xFFFF) && counter.count <= counter.max);

store_enum!(Shape as stored::Shape { Up, FastPwm, PhaseCorrect, PhaseAndFrequencyCorrect });

store_enum!(Top as stored::Top { Fixed(top), CompareA, Capture });

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn advancing_at_once_equals_clock_after_clock(
            shape in 0..5usize,
            top in 0..3usize,
            compare in [0..64u16, 0..64u16, 0..64u16],
            buffer in [0..64u16, 0..64u16, 0..64u16],
            actions in [0..4u8, 0..4u8, 0..4u8],
            (count, capture, units) in (0..64u16, 0..64u16, 1..=3u8),
            is_blocked: bool,
            clocks in 0..2000u64,
        ) {
            use Shape::*;
            let matches_on_arrival = shape == 4;
            let shape = [Up, FastPwm, PhaseCorrect, PhaseAndFrequencyCorrect, Up][shape];
            let fixed = Top::Fixed(if shape == Up { 63 } else { 31 });
            let top = [fixed, Top::CompareA, if matches_on_arrival { fixed } else { Top::Capture }][top];
            let mut at_once = Counter {
                shape, top, matches_on_arrival, compare, buffer, actions, count, capture, is_blocked,
                ..Counter::new(63, units)
            };
            let mut stepped = at_once;
            at_once.advance(clocks);
            for _ in 0..clocks {
                stepped.clock();
            }
            prop_assert_eq!(at_once, stepped);
        }
    }
}
