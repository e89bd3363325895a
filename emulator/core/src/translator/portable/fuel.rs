//! Translated code keeps time in one word, so that a trace costs one comparison and one addition. Its
//! high part is the cycles left until `fuel_ends`, and its low part the instructions carried out.

use crate::cpu::Registers;

pub(super) const CYCLES_SHIFT: u32 = 23;
pub(super) const INSTRUCTIONS: i64 = (1 << CYCLES_SHIFT) - 1;
/// No instruction takes less than a cycle, so the count of instructions cannot overflow.
const MAX_CYCLES: u64 = 1 << (CYCLES_SHIFT - 1);

/// What a trace has done since its start.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub cycles: u32,
    pub instructions: u32,
}

impl Progress {
    /// The amount that this progress adds to the fuel.
    #[inline]
    pub fn cost(self) -> i64 {
        i64::from(self.instructions) - (i64::from(self.cycles) << CYCLES_SHIFT)
    }
}

#[inline]
pub(super) fn fill(registers: &mut Registers) {
    let cycles = (registers.limit - registers.cycles).min(MAX_CYCLES);
    (registers.fuel, registers.fuel_ends) = ((cycles as i64) << CYCLES_SHIFT, registers.cycles.0 + cycles);
}

/// Brings the CPU's own counters up to date.
#[inline]
pub(super) fn settle(registers: &mut Registers, last: Progress) {
    let fuel = registers.fuel + last.cost();
    registers.cycles.0 = registers.fuel_ends.wrapping_add_signed(-(fuel >> CYCLES_SHIFT));
    registers.instructions += (fuel & INSTRUCTIONS) as u64;
}
