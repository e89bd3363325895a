//! The crossing between the CPU's clock and Timer 0's crystal ("Asynchronous Operation of
//! Timer/Counter0").

use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};

use super::timer::Timer;
use crate::chip::{TimerRegister, TimerSpec};
use crate::{Cycle, Ratio};

const AS0: u8 = 0x08;
/// The registers whose writes are buffered, in the order of their busy bits in ASSR.
const BUFFERED: [TimerRegister; 3] =
    [TimerRegister::ControlA, TimerRegister::CompareLow(0), TimerRegister::CountLow];
const COMPARE: usize = 1;
const COUNT: usize = 2;

/// Why Timer 0 will not end the sleep that has just begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LostWakeUp {
    CompareStillBusy,
    SleptAgainTooSoon,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crystal {
    /// Converts CPU cycles to crystal periods.
    ratio: Ratio,
    /// Writes under way, with the cycle at which each lands.
    writes: [Option<(u8, Cycle)>; 3],
    /// The count from before a sleep, which is read until the crystal's next edge.
    stale_count: Option<(u8, Cycle)>,
    /// When the interrupt logic is ready again after waking the chip.
    rearmed_at: Cycle,
    lost: Option<LostWakeUp>,
}

impl Crystal {
    pub fn new(ratio: Ratio) -> Self {
        Self { ratio, writes: [None; 3], stale_count: None, rearmed_at: Cycle(0), lost: None }
    }

    pub fn status(&self, timer: &Timer) -> u8 {
        let selected = if timer.is_on_crystal() { AS0 } else { 0 };
        (0..3).fold(selected, |status, index| status | u8::from(self.writes[index].is_some()) << index)
    }

    pub fn write_status(&mut self, timer: &mut Timer, byte: u8, at: Cycle) {
        if (byte & AS0 != 0) != timer.is_on_crystal() {
            timer.set_crystal((byte & AS0 != 0).then_some(self.ratio), at);
        }
    }

    /// A read of TCNT0 gives the real count. The other registers give what was last written.
    #[inline]
    pub fn read(&self, timer: &mut Timer, register: TimerRegister) -> u8 {
        let waiting = match register {
            TimerRegister::CountLow => self.stale_count,
            _ => BUFFERED
                .iter()
                .position(|&buffered| buffered == register)
                .and_then(|index| self.writes[index]),
        };
        waiting.map_or_else(|| timer.read(register), |(byte, _)| byte)
    }

    /// A write is latched after two rising edges of the crystal.
    pub fn write(&mut self, timer: &mut Timer, register: TimerRegister, byte: u8, at: Cycle) {
        if let Some(index) = BUFFERED.iter().position(|&buffered| buffered == register) {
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

    /// Compare is off while OCR0 or TCNT0 is being written.
    fn update_compare(&self, timer: &mut Timer) {
        let is_busy = self.writes[COMPARE].is_some() || self.writes[COUNT].is_some();
        timer.disable_compare(is_busy || self.lost == Some(LostWakeUp::CompareStillBusy));
    }

    fn edge_after(&self, at: Cycle, edges: u64) -> Cycle {
        Cycle(self.ratio.inverse().ceil(self.ratio.floor(at.0) + edges))
    }
}

store_struct!(Crystal as stored::Crystal { ratio, writes, stale_count, rearmed_at, lost });

store_enum!(LostWakeUp as stored::LostWakeUp { CompareStillBusy, SleptAgainTooSoon });
