//! Batteries, which are checked between the engine's runs.

use radio_channel::{TICKS_PER_SECOND, Tick, Ticks};

use super::{MoteView, Network};
use crate::load::Load;

/// A mote goes off at the first multiple of this time at which its battery is empty.
const BATTERY_STEP: Ticks = Ticks::from_millis(10);
/// One run of the engine covers at most this many switches or writes, plus one for each mote.
const ACTIONS_PER_RUN: usize = 64;
const MAX_RADIO_MILLIAMPS: f64 = 50.0;
const TICKS_PER_HOUR: f64 = 3600.0 * TICKS_PER_SECOND as f64;

impl Network {
    /// Switches off the motes whose batteries are empty. Returns the tick at which the engine's next run
    /// must end.
    pub(super) fn check_batteries(&mut self) -> Tick {
        let now = self.now();
        let mut next = Tick::NEVER;
        for index in 0..self.actions.batteries.len() {
            let (id, capacity) = self.actions.batteries[index];
            let mote = MoteView { network: self, index: id };
            if mote.battery_emptied_at().is_some() {
                continue;
            }
            let left = capacity - mote.milliamp_hours();
            if left <= 0.0 && now.0.is_multiple_of(BATTERY_STEP.0) {
                self.state.motes[id as usize].board.small.common.meter.battery_emptied = Some(now);
                self.between_runs(id, |mote, program, context| mote.power_off(program, context, now));
            } else {
                // No mote draws more than every load at once, with three LEDs, and what its radio may add.
                let (currents, own) = (&self.actions.currents, &mote.firmware().design().layout().currents);
                let loads = Load::ALL.iter().chain(&[Load::Led; 2]);
                let peak =
                    loads.map(|&load| currents.on_board(own, load, None)).sum::<f64>() + MAX_RADIO_MILLIAMPS;
                let soonest = (now + Ticks((left / peak * TICKS_PER_HOUR) as u64)).max(now + BATTERY_STEP);
                next = next.min(Tick(soonest.0 - soonest.0 % BATTERY_STEP.0));
            }
        }
        next.min(self.actions.next_action(now + Ticks(1), ACTIONS_PER_RUN + self.firmware.len()))
    }
}
