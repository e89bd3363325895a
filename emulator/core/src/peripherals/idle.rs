//! The commonest sleep in one piece: idle mode, ended by an interrupt that is taken at once.
//!
//! It takes the steps that the run loop would, and leaves the chip asleep for the run loop wherever anything
//! else could happen.

use super::{Bus, Power};
use crate::Cycle;
use crate::chip::SleepMode;

impl Bus<'_> {
    /// Whether a SLEEP with interrupts enabled would do nothing but stop the CPU.
    #[inline(always)]
    pub fn can_sleep_through(&self) -> bool {
        let (io, chip) = (&*self.io, self.context.chip);
        io.chosen_sleep_mode(chip) == Some(SleepMode::Idle) && !io.converts_in_idle(chip)
    }

    /// Whether a request is all that it takes for an interrupt, and no probe wants an event for one. Only a write
    /// to a register can end this.
    #[inline(always)]
    pub fn takes_interrupts_plainly(&self) -> bool {
        let io = &*self.io;
        !(io.wake_hold.is_set()
            | io.vector_move_unlock.is_set()
            | io.spm.blocks_rww_section()
            | self.context.probes_interrupts())
    }

    /// Sleeps from `at`, but not as far as `horizon`, which is well before the watchdog expires. Returns how far it
    /// has slept, and the cycle in which an interrupt is accepted, unless the chip is still asleep.
    #[inline(always)]
    pub fn sleep_through(&mut self, at: Cycle, horizon: Cycle) -> (Cycle, Option<Cycle>) {
        let mut now = at;
        while now < horizon {
            while self.io.schedule.next_event <= now {
                self.run_next_event();
            }
            let (next_event, accepted) =
                (self.io.schedule.next_event, Cycle(now.0 + self.context.chip.wake_cycles));
            if self.io.schedule.requests != 0 && next_event > accepted {
                self.io.schedule.now = accepted;
                return (now, Some(accepted));
            } else if self.io.schedule.requests != 0 || next_event >= horizon {
                break;
            }
            now = next_event;
        }
        self.io.power = Power::Asleep { mode: SleepMode::Idle, since: at };
        (now, None)
    }
}
