//! Tells a probe of transfers and interrupts that are lost for want of time.

use super::Bus;
use crate::{Cycle, ProbeEvent};

impl Bus<'_> {
    #[inline]
    pub(super) fn probes_hazards(&self) -> bool {
        self.probe.is_some_and(|probe| probe.hazards)
    }

    pub(super) fn report_spi_load(&mut self, at: Cycle, pc: u16) {
        self.emit_probe_event(
            at..at,
            ProbeEvent::SpiLoad { instruction: u32::from(pc) * 2, collides: self.io.spi.is_busy() },
        );
    }

    /// The byte has just been completed, and its request is not yet on the schedule.
    pub(super) fn report_spi_byte(&mut self, at: Cycle) {
        self.emit_probe_event(at..at, ProbeEvent::SpiByte);
        let vector = self.chip.spi.vector;
        if self.io.schedule.requests >> vector & 1 != 0 {
            self.emit_probe_event(at..at, ProbeEvent::LostInterrupt { vector });
        }
    }

    /// The timer is due at `at`, and has not yet been brought there.
    pub(super) fn report_lost_timer_interrupts(&mut self, index: usize, at: Cycle) {
        let mut timer = self.io.timers[index];
        let waiting = timer.flags() & timer.enabled_interrupts;
        timer.clear_flags(waiting);
        timer.sync(at);
        for flag in (0..5).filter(|flag| (timer.flags() & waiting) >> flag & 1 != 0) {
            self.emit_probe_event(
                at..at,
                ProbeEvent::LostInterrupt { vector: self.chip.timers[index].vectors[flag] },
            );
        }
    }
}
