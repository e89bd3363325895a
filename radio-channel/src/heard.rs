//! What a radio with a bit clock hears: the levels, and whose carrier is the strongest.

use bitmote_snapshot::{channel as stored, store_struct};

use crate::{Levels, Modulation, Tick};

/// One transmission, as it arrives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Source {
    /// When its first bit arrived.
    pub since: Tick,
    pub modulation: Modulation,
    pub dbm: f32,
    pub bit_error_rate: f32,
}

/// The levels and the strongest source over a span. What holds at its start is taken to have held for all
/// time before.
#[derive(Clone, Debug, Default)]
pub struct Heard {
    pub levels: Levels,
    first_source: Option<Source>,
    later_sources: Vec<(Tick, Option<Source>)>,
}

impl Heard {
    /// Sets the strongest source from `at` on. Calls must come in order of time.
    pub fn set_source(&mut self, at: Tick, source: Option<Source>) {
        if self.source_after(self.later_sources.len()) != source {
            self.later_sources.push((at, source));
        }
    }

    /// Takes back the changes from `tick` on.
    pub fn forget_from(&mut self, tick: Tick) {
        self.levels.forget_from(tick);
        self.later_sources.truncate(self.later_sources.partition_point(|&(at, _)| at < tick));
    }

    pub(crate) fn forget_sources_before(&mut self, tick: Tick) {
        self.first_source = self.source_at(tick);
        self.later_sources.drain(..self.changes_until(tick));
    }

    pub fn source_at(&self, tick: Tick) -> Option<Source> {
        self.source_after(self.changes_until(tick))
    }

    pub fn next_source_change(&self, after: Tick) -> Tick {
        self.later_sources.get(self.changes_until(after)).map_or(Tick::NEVER, |&(at, _)| at)
    }

    pub fn is_constant(&self) -> bool {
        self.later_sources.is_empty() && self.levels.is_constant()
    }

    /// Whether both are alike at every tick from `first` to `last`.
    pub fn agrees_with(&self, other: &Self, first: Tick, last: Tick) -> bool {
        let [mine, theirs] = [self, other].map(|heard| {
            (
                heard.source_at(first),
                &heard.later_sources[heard.changes_until(first)..heard.changes_until(last)],
            )
        });
        mine == theirs && self.levels.agrees_with(&other.levels, first, last)
    }

    fn changes_until(&self, tick: Tick) -> usize {
        self.later_sources.partition_point(|&(at, _)| at <= tick)
    }

    fn source_after(&self, changes: usize) -> Option<Source> {
        changes.checked_sub(1).map_or(self.first_source, |last| self.later_sources[last].1)
    }
}

store_struct!(Heard as stored::Heard { levels, first_source, later_sources });

store_struct!(Source as stored::Source { since, modulation, dbm, bit_error_rate });
