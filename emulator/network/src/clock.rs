//! Maps a mote's own cycles to network time.

use avr_emulator_core::{BitTimes, Cycle, Ratio};
use bitmote_snapshot::{board as stored, store_struct};
use radio_channel::{LevelReader, TICKS_PER_SECOND, Tick, Ticks};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Clock {
    pub boot: Tick,
    cycles_to_ticks: Ratio,
}

impl Clock {
    pub fn new(boot: Tick, microhertz: u64) -> Self {
        Self { boot, cycles_to_ticks: Ratio::new(microhertz, drifted(TICKS_PER_SECOND, 0)) }
    }

    /// The tick in which a cycle begins.
    #[inline]
    pub fn tick_of(self, cycle: Cycle) -> Tick {
        self.boot + Ticks(self.cycles_to_ticks.floor(cycle.0))
    }

    /// Packs the levels at some cycles into a byte, the last lowest.
    #[inline(always)]
    pub fn sample(self, levels: &mut LevelReader, times: BitTimes) -> u8 {
        let (mut bits, first) = (0, self.tick_of(times.first));
        let take = |level: bool| bits = bits << 1 | u8::from(level);
        if self.cycles_to_ticks == self.cycles_to_ticks.inverse() {
            levels.read_each(
                (0..times.count).map(|index| Tick(first.0 + u64::from(index) * times.period)),
                first,
                take,
            );
        } else {
            let ticks = self.cycles_to_ticks.floors(times.first.0, times.period).take(times.count as usize);
            levels.read_each(ticks.map(|ticks| Tick(self.boot.0 + ticks)), first, take);
        }
        bits
    }

    /// Whether the clock's rate is within a tenth of `hz`, as that of any drifted crystal is.
    pub fn is_near(self, hz: u64) -> bool {
        self.cycles_to_ticks.is_valid()
            && self.cycles_to_ticks.floor(hz).abs_diff(TICKS_PER_SECOND) < TICKS_PER_SECOND / 10
    }

    /// Fills `cycles` with [`Self::cycle_at`] for each of `ticks`, which come after the boot, and then with `NEVER`.
    #[inline]
    pub fn cycles_at(self, ticks: &[Tick], cycles: &mut [Cycle]) {
        let (known, rest) = cycles.split_at_mut(ticks.len().min(cycles.len()));
        rest.fill(Cycle::NEVER);
        if self.cycles_to_ticks == self.cycles_to_ticks.inverse() {
            known.iter_mut().zip(ticks).for_each(|(cycle, tick)| *cycle = Cycle(tick.0 - self.boot.0));
        } else {
            known.iter_mut().zip(ticks).for_each(|(cycle, &tick)| *cycle = self.cycle_at(tick));
        }
    }

    /// The first cycle that begins in `tick` or later.
    #[inline]
    pub fn cycle_at(self, tick: Tick) -> Cycle {
        if tick == Tick::NEVER {
            Cycle::NEVER
        } else {
            Cycle(self.cycles_to_ticks.inverse().ceil((tick - self.boot).0))
        }
    }
}

/// The rate, in microhertz, of a crystal that is off by some parts per million.
pub(crate) fn drifted(hz: u64, ppm: i32) -> u64 {
    hz * 1_000_000u64.saturating_add_signed(ppm.into())
}

store_struct!(Clock as stored::Clock { boot, cycles_to_ticks }
    check |clock| clock.cycles_to_ticks.is_valid());
