//! The crossing between the CPU's clock and the watch crystal ("Asynchronous Operation of Timer/Counter0", or
//! of Timer/Counter2 on the later chips).

use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};

use super::timer::{Timer, flag};
use crate::chip::{Chip, CrystalSpec, TimerRegister, TimerSpec};
use crate::{Cycle, Ratio};

const EXCLK: u8 = 0x40;
/// The registers whose writes are buffered.
const BUFFERED: [TimerRegister; 5] = {
    use TimerRegister::*;
    [ControlA, CompareLow(0), CountLow, ControlB, CompareLow(1)]
};
const COMPARE: usize = 1;
const COUNT: usize = 2;
const COMPARE_B: usize = 4;

/// A register's place in [`BUFFERED`].
#[inline(always)]
fn slot_of(register: TimerRegister) -> Option<usize> {
    match register {
        TimerRegister::ControlA => Some(0),
        TimerRegister::CompareLow(0) => Some(COMPARE),
        TimerRegister::CountLow => Some(COUNT),
        TimerRegister::ControlB => Some(3),
        TimerRegister::CompareLow(1) => Some(COMPARE_B),
        _ => None,
    }
}

/// Why the timer will not end the sleep that has just begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LostWakeUp {
    CompareStillBusy,
    SleptAgainTooSoon,
    CompareBStillBusy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crystal {
    /// Converts CPU cycles to crystal periods.
    ratio: Ratio,
    /// Writes under way, with the cycle at which each lands.
    writes: [Option<(u8, Cycle)>; 5],
    /// The count from before a sleep, which is read until the crystal's next edge.
    stale_count: Option<(u8, Cycle)>,
    /// When the interrupt logic is ready again after waking the chip.
    rearmed_at: Cycle,
    lost: Option<LostWakeUp>,
    /// EXCLK. An external clock is taken to have the crystal's rate.
    takes_external_clock: bool,
}

impl Crystal {
    pub fn new(ratio: Ratio) -> Self {
        Self {
            ratio,
            writes: [None; _],
            stale_count: None,
            rearmed_at: Cycle(0),
            lost: None,
            takes_external_clock: false,
        }
    }

    pub fn is_missing(&self) -> bool {
        self.ratio == Ratio::STOPPED
    }

    pub fn status(&self, spec: &CrystalSpec, timer: &Timer) -> u8 {
        let settings =
            (spec.select * u8::from(timer.is_on_crystal())) | (EXCLK * u8::from(self.takes_external_clock));
        if self.writes.iter().all(Option::is_none) {
            return settings;
        }
        let busy = spec.busy.iter().map(|&register| u8::from(self.waiting(register).is_some()));
        busy.enumerate().fold(settings, |status, (bit, is_busy)| status | is_busy << bit)
    }

    pub fn write_status(&mut self, chip: &Chip, timer: &mut Timer, byte: u8, at: Cycle) {
        let is_selected = byte & chip.crystal.select != 0;
        self.takes_external_clock = byte & EXCLK != 0;
        if is_selected != timer.is_on_crystal() {
            timer.set_crystal(is_selected.then_some(self.ratio), at);
        }
    }

    #[inline(always)]
    fn waiting(&self, register: TimerRegister) -> Option<(u8, Cycle)> {
        self.writes[slot_of(register)?]
    }

    /// A read of the count gives the real count. The other registers give what was last written.
    #[inline(always)]
    pub fn read(&self, timer: &mut Timer, register: TimerRegister) -> u8 {
        let waiting = match register {
            TimerRegister::CountLow => self.stale_count,
            _ => self.waiting(register),
        };
        if let Some((byte, _)) = waiting { byte } else { timer.read(register) }
    }

    /// A write is latched after two rising edges of the crystal.
    pub fn write(&mut self, timer: &mut Timer, register: TimerRegister, byte: u8, at: Cycle) {
        if let Some(index) = slot_of(register) {
            self.writes[index] = Some((byte, self.edge_after(at, 2)));
            self.update_compare(timer);
        }
    }

    pub fn next_event(&self) -> Cycle {
        self.writes
            .iter()
            .chain([&self.stale_count])
            .flatten()
            .map(|&(_, at)| at)
            .min()
            .unwrap_or(Cycle::NEVER)
    }

    pub fn run(&mut self, timer: &mut Timer, spec: &TimerSpec, at: Cycle) {
        for (write, register) in self.writes.iter_mut().zip(BUFFERED) {
            if let Some((byte, _)) = write.take_if(|(_, lands)| *lands <= at) {
                timer.write(spec, register, byte);
            }
        }
        self.stale_count.take_if(|(_, until)| *until <= at);
        self.update_compare(timer);
    }

    /// The I/O clock stops while the crystal runs on.
    pub fn enter_power_save(&mut self, timer: &mut Timer, at: Cycle) -> Option<LostWakeUp> {
        self.stale_count = Some((self.read(timer, TimerRegister::CountLow), Cycle::NEVER));
        if at < self.rearmed_at {
            self.lost = Some(LostWakeUp::SleptAgainTooSoon);
        } else if self.writes[COMPARE].is_some() {
            self.lost = Some(LostWakeUp::CompareStillBusy);
        } else if self.writes[COMPARE_B].is_some() && timer.enabled_interrupts & flag::COMPARE_B != 0 {
            self.lost = Some(LostWakeUp::CompareBStillBusy);
        }
        self.lost
    }

    pub fn leave_power_save(&mut self, timer: &mut Timer, was_woken_by_timer: bool, at: Cycle) {
        self.stale_count = self.stale_count.map(|(count, _)| (count, self.edge_after(at, 1)));
        if was_woken_by_timer {
            self.rearmed_at = at + self.ratio.inverse().ceil(1);
        }
        self.lost = None;
        self.update_compare(timer);
    }

    pub fn can_wake(&self) -> bool {
        self.lost != Some(LostWakeUp::SleptAgainTooSoon)
    }

    /// A compare unit is off while its register or the count is being written.
    fn update_compare(&self, timer: &mut Timer) {
        let units = [(COMPARE, LostWakeUp::CompareStillBusy), (COMPARE_B, LostWakeUp::CompareBStillBusy)];
        timer.disable_compare(units.map(|(index, lost)| {
            self.writes[index].is_some() || self.writes[COUNT].is_some() || self.lost == Some(lost)
        }));
    }

    fn edge_after(&self, at: Cycle, edges: u64) -> Cycle {
        Cycle(self.ratio.inverse().ceil(self.ratio.floor(at.0) + edges))
    }
}

store_struct!(Crystal as stored::Crystal { ratio, writes, stale_count, rearmed_at, lost, takes_external_clock });

store_enum!(LostWakeUp as stored::LostWakeUp { CompareStillBusy, SleptAgainTooSoon, CompareBStillBusy });
