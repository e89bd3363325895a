//! DCLK: a square wave whose phase can be moved without touching its past.

use avr_emulator_core::{Cycle, Ratio, SquareWave};
use bitmote_snapshot::{cc1000 as stored, store_struct};
use radio_channel::{BitTime, TICKS_PER_SECOND};

use super::registers::CRYSTAL_HZ;
use crate::clock::Clock;

/// Converts CPU cycles to periods of half the radio's crystal. A CPU on the board's crystal has that same
/// rate, and the radio shares its drift. Beside a CPU on any other clock, the radio keeps network time.
pub(super) fn cycles_to_periods(cpu: Clock) -> Ratio {
    let ticks = (cpu.tick_of(Cycle(CRYSTAL_HZ / 2)) - cpu.boot).0;
    let is_on_crystal = (TICKS_PER_SECOND * 100 / 105..=TICKS_PER_SECOND * 100 / 95).contains(&ticks);
    if is_on_crystal { Ratio::new(1, 1) } else { Ratio::new(TICKS_PER_SECOND, ticks) }
}

/// Its instants are CPU cycles. Its durations, and `first_edge`, count periods of half the crystal.
#[derive(Clone, Copy, Debug)]
pub(super) struct BitClock {
    pub half_period: u64,
    pub first_edge: u64,
    starts_high: bool,
    to_periods: Ratio,
}

impl BitClock {
    pub fn starting_at(at: Cycle, half_period: u64, to_periods: Ratio) -> Self {
        Self { half_period, first_edge: to_periods.floor(at.0) + half_period, starts_high: false, to_periods }
    }

    #[inline]
    pub fn period(&self) -> u64 {
        2 * self.half_period
    }

    pub fn bit_time(&self, cpu: Clock) -> BitTime {
        BitTime((cpu.tick_of(self.cycle_of(self.period() << BitTime::SHIFT)) - cpu.boot).0 as u32)
    }

    /// Whether a period is a CPU cycle, so that the edges are evenly spaced in cycles.
    #[inline]
    pub fn counts_cycles(&self) -> bool {
        self.to_periods == self.to_periods.inverse()
    }

    /// The first cycle that begins in a period or later.
    #[inline]
    fn cycle_of(&self, period: u64) -> Cycle {
        Cycle(self.to_periods.inverse().ceil(period))
    }

    /// The cycle that comes some periods after `at`.
    #[inline]
    pub fn after(&self, at: Cycle, periods: u64) -> Cycle {
        self.cycle_of(self.to_periods.floor(at.0) + periods)
    }

    #[inline]
    fn edges_until(&self, at: Cycle) -> u64 {
        self.to_periods.floor(at.0).checked_sub(self.first_edge).map_or(0, |past| past / self.half_period + 1)
    }

    #[inline]
    pub fn level_at(&self, at: Cycle) -> bool {
        self.starts_high ^ (self.edges_until(at) % 2 == 1)
    }

    #[inline]
    pub fn next_edge(&self, after: Cycle) -> Cycle {
        self.cycle_of(self.wave_after(after).next_edge)
    }

    #[inline]
    pub fn wave_after(&self, at: Cycle) -> SquareWave {
        let next_edge = self.first_edge + self.edges_until(at) * self.half_period;
        SquareWave { next_edge, half_period: self.half_period, to_cycles: self.to_periods.inverse() }
    }

    pub fn next_rise(&self, after: Cycle) -> Cycle {
        let edges = self.edges_until(after) + u64::from(self.level_at(after));
        self.cycle_of(self.first_edge + edges * self.half_period)
    }

    /// The rising edge that follows the one at `rise`.
    #[inline]
    pub fn following_rise(&self, rise: Cycle) -> Cycle {
        if self.counts_cycles() { rise + self.period() } else { self.next_rise(rise) }
    }

    /// The periods from the start of some earlier bit to `at`. Bits begin `lead` periods before a rising
    /// edge.
    #[inline]
    pub fn position(&self, at: Cycle, lead: u64) -> u64 {
        let first_rise = self.first_edge + if self.starts_high { self.half_period } else { 0 };
        (self.to_periods.floor(at.0) + 2 * self.period() + lead).saturating_sub(first_rise)
    }

    /// Moves the phase, so that after `at` the clock rises `lead` periods after `bit_begins`, give or take
    /// whole bits.
    pub fn shift_to(&mut self, at: Cycle, bit_begins: Cycle, lead: u64) {
        let (is_high, next) = (self.level_at(at), self.to_periods.floor(at.0) + 1);
        let edge = self.to_periods.floor(bit_begins.0) + lead + if is_high { self.half_period } else { 0 };
        let wait = (edge as i64 - next as i64).rem_euclid(self.period() as i64) as u64;
        (self.first_edge, self.starts_high) = (next + wait, is_high);
    }
}

store_struct!(BitClock as stored::BitClock {
    half_period, first_edge, starts_high, to_periods or Ratio::new(1, 1),
} check |clock| clock.half_period > 0 && clock.to_periods.is_valid());
