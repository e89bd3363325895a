//! The flags of a timer on the crystal, on their way to the CPU. They take one period of the crystal and
//! three CPU cycles (ATmega128, page 105; ATmega103, page 43).

use std::mem::take;

use super::Timer;
use crate::{Cycle, Ratio};

const CPU_CYCLES: u64 = 3;

impl Timer {
    pub(super) fn sync_on_crystal(&mut self, ratio: Ratio, at: Cycle) {
        let (position, mut visible) = (ratio.floor(at.0), take(&mut self.counter.flags));
        // The last two edges are taken one by one, since their flags may not have arrived.
        for edge in [2, 1, 0].map(|back| position.saturating_sub(back)) {
            if edge > self.position {
                self.count_to(edge);
                visible |= self.crossing[1];
                self.crossing = [take(&mut self.counter.flags), self.crossing[0]];
            }
        }
        if self.crossing[1] != 0 && at >= self.arrival(ratio) {
            visible |= take(&mut self.crossing[1]);
        }
        self.counter.flags = visible;
    }

    /// The next cycle at which a flag moves on, or else the count reaches a boundary at `position`.
    #[inline(never)]
    pub(super) fn next_boundary_on_crystal(&self, ratio: Ratio, position: u64) -> Cycle {
        match self.crossing {
            [0, 0] => Cycle(ratio.inverse().ceil(position)),
            [_, 0] => Cycle(ratio.inverse().ceil(self.position + 1)),
            _ => self.arrival(ratio),
        }
    }

    /// When the CPU sees the flags from before the crystal's latest edge.
    fn arrival(&self, ratio: Ratio) -> Cycle {
        Cycle(ratio.inverse().ceil(self.position)) + CPU_CYCLES
    }
}
