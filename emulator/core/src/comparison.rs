//! A chip's whole stored state, in a form on which the plain and the fast run must agree.

use bitmote_snapshot::peripherals::{Pins, Schedule};
use bitmote_snapshot::{Store, mcu as stored};

use crate::peripherals::PeripheralId;
use crate::{Cycle, Mcu};

impl Mcu {
    /// The stored form of a chip that does not lag. Every field is in it, but those that the comments
    /// here and below name: the two ways to run hold them differently, and no result depends on that.
    pub fn comparable_state(&self) -> stored::Mcu {
        let mut mcu = self.clone();
        // A timer counts only when it is asked, so each is brought up to now.
        for (index, timer) in mcu.io.timers.iter_mut().enumerate() {
            if !mcu.io.schedule.is_frozen(PeripheralId::timer(index)) {
                timer.sync(mcu.io.schedule.now);
            }
        }
        let registers = &mut mcu.cpu.registers;
        // Only one bit of a raw flag counts.
        registers.set_sreg(registers.sreg());
        // The limits are worked out again before each instruction or trace.
        (registers.limit, registers.interrupt_limit) = (Cycle(0), Cycle(0));
        // Translated code keeps this only for a jump into erased flash, whose fault then records it.
        registers.previous_pc = 0;
        // This matters only while it holds interrupts off. After that, repeat skipping moves it freely.
        if !registers.is_holding_interrupts() {
            registers.interrupts_enabled_at = Cycle::NEVER;
        }
        let mut state: stored::Mcu = mcu.store();
        clear_deadlines(&mut state.io.schedule);
        clear_stale_levels(&mut state.io.pins, self.cycles());
        state
    }
}

/// Deadlines follow from the peripherals' own states, and depend on which edges are events: all of them
/// in a plain run, and only some in a fast one. The time, the requests and the stopped clocks stay.
fn clear_deadlines(schedule: &mut Schedule) {
    (schedule.due, schedule.next_event, schedule.scheduled) = (Vec::new(), 0, 0);
    (schedule.timer_boundaries, schedule.lazy) = Default::default();
}

fn clear_stale_levels(pins: &mut Pins, next_instruction: Cycle) {
    // The level of a pin is kept up to date only while a peripheral watches it. A master's select
    // output counts as watched, but is plain, since the master ignores it.
    pins.levels &= pins.watched & !pins.plain;
    // The earlier drive shows only to a read in the very cycle of the change, and only by its levels.
    // A batch of SPI edges notes its last edge as a change even if no level moved.
    let [earlier, present] = [&pins.earlier_drive, &pins.drive].map(|drive| (drive.output, drive.high));
    if pins.drive_changed_at < next_instruction.0 || earlier == present {
        (pins.earlier_drive, pins.drive_changed_at) = Default::default();
    }
    pins.earlier_drive.bit_began = 0;
}
