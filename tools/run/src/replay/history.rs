//! Checkpoints of the past in bounded memory: close together near the present, and sparse far from it.

use std::collections::BTreeMap;

use bitmote_emulator::Tick;

use crate::Checkpoint;

const MEMORY_BYTES: usize = 256 << 20;
const CHECKPOINTS: std::ops::RangeInclusive<usize> = 4..=160;

pub(super) struct History {
    checkpoints: BTreeMap<Tick, Checkpoint>,
    capacity: usize,
}

impl History {
    /// The first checkpoint is kept for good.
    pub fn new(first: Checkpoint, bytes_each: usize) -> Self {
        let capacity = (MEMORY_BYTES / bytes_each).clamp(*CHECKPOINTS.start(), *CHECKPOINTS.end());
        Self { checkpoints: BTreeMap::from([(first.tick(), first)]), capacity }
    }

    pub fn start(&self) -> Tick {
        self.checkpoints.keys().next().copied().unwrap_or_default()
    }

    pub fn has(&self, tick: Tick) -> bool {
        self.checkpoints.contains_key(&tick)
    }

    /// The last checkpoint that is not after `tick`, or else the first.
    pub fn latest(&self, tick: Tick) -> &Checkpoint {
        self.checkpoints.range(..=tick.max(self.start())).next_back().expect("the first checkpoint is kept").1
    }

    pub fn insert(&mut self, checkpoint: Checkpoint) {
        let now = checkpoint.tick();
        self.checkpoints.insert(now, checkpoint);
        if self.checkpoints.len() > self.capacity {
            let ticks: Vec<_> = self.checkpoints.keys().copied().collect();
            self.checkpoints.remove(&least_missed(&ticks, now));
        }
    }

    pub fn forget_after(&mut self, tick: Tick) {
        self.checkpoints.retain(|&at, _| at <= tick);
    }
}

/// The inner tick whose loss leaves the smallest gap for its distance from `now`.
fn least_missed(ticks: &[Tick], now: Tick) -> Tick {
    let harm = |three: &[Tick]| (three[2] - three[0]).0 as f64 / three[1].0.abs_diff(now.0) as f64;
    ticks.windows(3).min_by(|a, b| harm(a).total_cmp(&harm(b))).map_or(Tick::NEVER, |three| three[1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn going_back_never_replays_much_more_than_the_distance_gone() {
        let mut ticks = vec![Tick(0)];
        for now in (1..=20_000).map(Tick) {
            ticks.push(now);
            if ticks.len() > 64 {
                let dropped = least_missed(&ticks, now);
                ticks.retain(|&tick| tick != dropped);
            }
        }
        assert_eq!((ticks.len(), ticks[0], ticks[63]), (64, Tick(0), Tick(20_000)));
        for pair in ticks.windows(2) {
            assert!((pair[1] - pair[0]).0 <= 1 + (20_000 - pair[1].0) / 2, "{ticks:?}");
        }
    }
}
