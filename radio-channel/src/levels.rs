//! What one receiver hears.

use std::ops::Range;

use bitmote_snapshot::{channel as stored, store_struct};

use crate::{Tick, Ticks};

/// A logic level over time, kept as the ticks at which it changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Levels {
    initial: bool,
    edges: Vec<Tick>,
}

impl Levels {
    /// Starts again with a constant level.
    pub fn reset(&mut self, level: bool) {
        self.initial = level;
        self.edges.clear();
    }

    /// The level after the last edge.
    #[inline]
    pub fn last(&self) -> bool {
        self.after_edges(self.edges.len())
    }

    /// Holds `level` from `at` on. Calls come in order of time.
    #[inline]
    pub fn set(&mut self, at: Tick, level: bool) {
        // The data is random, so a branch here would mostly be mispredicted.
        let kept = self.edges.len() + usize::from(level != self.last());
        self.edges.push(at);
        self.edges.truncate(kept);
    }

    /// Changes the level at `at`, which is later than every edge so far.
    #[inline]
    pub(crate) fn toggle(&mut self, at: Tick) {
        self.edges.push(at);
    }

    pub fn is_constant(&self) -> bool {
        self.edges.is_empty()
    }

    /// Takes back the edges from `tick` on.
    pub fn forget_from(&mut self, tick: Tick) {
        self.edges.truncate(self.edges.partition_point(|&edge| edge < tick));
    }

    /// Drops what matters only before `tick`.
    pub fn forget_before(&mut self, tick: Tick) {
        let past = self.edges_until(tick);
        self.initial = self.after_edges(past);
        self.edges.drain(..past);
    }

    /// Whether both have the same level at every tick from `first` to `last`.
    pub fn agrees_with(&self, other: &Self, first: Tick, last: Tick) -> bool {
        fn part(levels: &Levels, first: Tick, last: Tick) -> (bool, &[Tick]) {
            let start = levels.edges_until(first);
            (levels.after_edges(start), &levels.edges[start..levels.edges_until(last).max(start)])
        }
        part(self, first, last) == part(other, first, last)
    }

    pub fn reader(&self) -> LevelReader<'_> {
        LevelReader { levels: self, passed: 0 }
    }

    /// A reader whose first query will be near `tick`.
    pub fn reader_at(&self, tick: Tick) -> LevelReader<'_> {
        LevelReader { levels: self, passed: self.edges_until(tick) }
    }

    /// A reader that starts where another reader of these levels stopped.
    #[inline]
    pub fn reader_from(&self, passed: usize) -> LevelReader<'_> {
        LevelReader { levels: self, passed: passed.min(self.edges.len()) }
    }

    /// Becomes the OR of two levels, each of which begins and ends low.
    pub(crate) fn set_to_either(&mut self, one: &Self, other: &Self) {
        let ([mut one, mut other], mut open) =
            ([one, other].map(|levels| levels.edges.as_chunks().0), None::<[Tick; 2]>);
        self.reset(false);
        while let Some(first) = one.first().or(other.first()) {
            let is_other = other.first().is_some_and(|second| second[0] <= first[0]);
            let &[start, end] = if is_other { &other[0] } else { first };
            (one, other) = if is_other { (one, &other[1..]) } else { (&one[1..], other) };
            match &mut open {
                Some([_, last]) if start <= *last => *last = end.max(*last),
                _ => open.replace([start, end]).into_iter().for_each(|pulse| self.edges.extend(pulse)),
            }
        }
        self.edges.extend(open.into_iter().flatten());
    }

    /// The stretches of `span` in which the level is high.
    pub(crate) fn pulses(&self, span: &Range<Tick>) -> impl Iterator<Item = Range<Tick>> {
        let (first, Range { start, end }) = (self.edges_until(span.start), span.clone());
        let is_high = self.after_edges(first);
        let rises =
            (first + usize::from(is_high)..).step_by(2).map(|index| self.edge(index)..self.edge(index + 1));
        let pulses = is_high.then(|| start..self.edge(first)).into_iter().chain(rises);
        pulses.take_while(move |pulse| pulse.start < end).map(move |pulse| pulse.start..pulse.end.min(end))
    }

    #[inline]
    fn edge(&self, index: usize) -> Tick {
        self.edges.get(index).copied().unwrap_or(Tick::NEVER)
    }

    #[inline]
    fn after_edges(&self, count: usize) -> bool {
        self.initial ^ (count % 2 == 1)
    }

    fn edges_until(&self, tick: Tick) -> usize {
        self.edges.partition_point(|&edge| edge <= tick)
    }
}

/// Reads levels in constant time, as long as each query is near the one before.
pub struct LevelReader<'a> {
    levels: &'a Levels,
    pub passed: usize,
}

impl LevelReader<'_> {
    #[inline]
    pub fn level_at(&mut self, tick: Tick) -> bool {
        self.seek(tick);
        self.levels.after_edges(self.passed)
    }

    /// Gives `take` the level at each of `ticks`, which rise from `first` on and are about a bit apart.
    #[inline(always)]
    pub fn read_each(&mut self, ticks: impl Iterator<Item = Tick>, first: Tick, mut take: impl FnMut(bool)) {
        self.seek(first);
        let (levels, mut passed) = (self.levels, self.passed);
        let mut edge = levels.edge(passed);
        for tick in ticks {
            while edge <= tick {
                passed += 1;
                edge = levels.edge(passed);
            }
            take(levels.after_edges(passed));
        }
        self.passed = passed;
    }

    /// The first edge later than `tick`, or [`Tick::NEVER`].
    #[inline]
    pub fn next_edge(&mut self, tick: Tick) -> Tick {
        self.seek(tick);
        self.levels.edge(self.passed)
    }

    /// The edges later than `tick`.
    #[inline]
    pub fn edges_after(&mut self, tick: Tick) -> &[Tick] {
        self.seek(tick);
        &self.levels.edges[self.passed..]
    }

    /// The edges up to and including `tick`.
    pub fn edges_until(&mut self, tick: Tick) -> &[Tick] {
        self.seek(tick);
        &self.levels.edges[..self.passed]
    }

    /// The first edge from `tick` on that is followed by `gap` ticks without another, or `tick` itself if
    /// it lies in such a gap.
    pub fn next_quiet_interval(&mut self, mut tick: Tick, gap: Ticks) -> Tick {
        self.seek(tick);
        for &edge in &self.levels.edges[self.passed..] {
            if edge > tick + gap {
                break;
            }
            tick = edge;
        }
        tick
    }

    /// Appends a span to `other`.
    pub(crate) fn copy(&mut self, span: Range<Tick>, is_inverted: bool, other: &mut Levels) {
        if !span.is_empty() {
            other.set(span.start, self.level_at(span.start) ^ is_inverted);
            let later = &self.levels.edges[self.passed..];
            let count = later.partition_point(|&edge| edge < span.end);
            other.edges.extend_from_slice(&later[..count]);
            self.passed += count;
        }
    }

    #[inline(always)]
    fn seek(&mut self, tick: Tick) {
        let edges = &self.levels.edges;
        // Most queries pass one edge or none, at random, so that step is taken without a branch.
        self.passed += usize::from(edges.get(self.passed).is_some_and(|&edge| edge <= tick));
        let is_short = edges.get(self.passed).is_some_and(|&edge| edge <= tick);
        if is_short || edges.get(self.passed.wrapping_sub(1)).is_some_and(|&edge| edge > tick) {
            self.seek_far(tick);
        }
    }

    #[inline(never)]
    fn seek_far(&mut self, tick: Tick) {
        const NEAR: usize = 8;
        let (edges, first) = (&self.levels.edges, self.passed.saturating_sub(NEAR / 4));
        let near =
            edges[first..].first_chunk::<NEAR>().filter(|near| near[0] <= tick && tick < near[NEAR - 1]);
        self.passed = match near {
            Some(near) => first + near.iter().filter(|&&edge| edge <= tick).count(),
            None => self.levels.edges_until(tick),
        };
    }
}

store_struct!(Levels as stored::Levels { initial, edges });
