//! DCLK: a square wave whose phase can be moved without touching its past.

use avr_emulator_core::Cycle;
use bitmote_snapshot::{cc1000 as stored, store_struct};

#[derive(Clone, Copy, Debug)]
pub(super) struct BitClock {
    pub half_period: u64,
    pub first_edge: Cycle,
    starts_high: bool,
}

impl BitClock {
    pub fn starting_at(at: Cycle, half_period: u64) -> Self {
        Self { half_period, first_edge: at + half_period, starts_high: false }
    }

    #[inline]
    pub fn period(&self) -> u64 {
        2 * self.half_period
    }

    #[inline]
    fn edges_until(&self, at: Cycle) -> u64 {
        if at < self.first_edge { 0 } else { (at - self.first_edge) / self.half_period + 1 }
    }

    #[inline]
    pub fn level_at(&self, at: Cycle) -> bool {
        self.starts_high ^ (self.edges_until(at) % 2 == 1)
    }

    #[inline]
    pub fn next_edge(&self, after: Cycle) -> Cycle {
        self.first_edge + self.edges_until(after) * self.half_period
    }

    pub fn next_rise(&self, after: Cycle) -> Cycle {
        self.next_edge(after) + if self.level_at(after) { self.half_period } else { 0 }
    }

    /// The cycles from the start of some earlier bit to `at`. Bits begin `lead` cycles before a rising
    /// edge.
    #[inline]
    pub fn position(&self, at: Cycle, lead: u64) -> u64 {
        at + (2 * self.period() + lead)
            - (self.first_edge + if self.starts_high { self.half_period } else { 0 })
    }

    /// Moves the phase, so that after `at` the clock rises a whole number of periods from the cycle `rise`.
    pub fn shift_to(&mut self, at: Cycle, rise: i64) {
        let is_high = self.level_at(at);
        let edge = rise + if is_high { self.half_period as i64 } else { 0 };
        let wait = (edge - (at.0 as i64 + 1)).rem_euclid(self.period() as i64) as u64;
        (self.first_edge, self.starts_high) = (at + (1 + wait), is_high);
    }
}

store_struct!(BitClock as stored::BitClock { half_period, first_edge, starts_high }
    check |clock| clock.half_period > 0);
