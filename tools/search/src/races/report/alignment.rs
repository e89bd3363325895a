//! Lays the steps of the failing and of the passing run side by side, so that like steps share a row.

use std::ops::Range;

use bitmote_emulator::{Tick, Ticks};
use similar::{Algorithm, DiffTag, capture_diff_slices};

use crate::races::traces::access_trace::{AccessKind, AccessTrace, Step};

/// So many steps are listed on each side of one that is blamed.
const NEIGHBOURS: usize = 5;
/// The passing run may do the same a little sooner or later, so it is searched this many steps further.
const REACH: usize = 48;
/// Of a stretch that only the passing run has, so many steps are listed at each end.
const ENDS_SHOWN: usize = 6;

#[derive(Debug, PartialEq)]
pub(super) enum Row {
    /// An index into the steps of each run, and whether the two are alike.
    Steps([Option<usize>; 2], bool),
    /// Steps are left out here.
    Gap,
}

/// The rows about some steps of the failing run, which are given in order.
pub(super) fn rows(failing: &AccessTrace, passing: Option<&AccessTrace>, centres: &[usize]) -> Vec<Row> {
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for &centre in centres {
        let around = centre.saturating_sub(NEIGHBOURS)..(centre + NEIGHBOURS + 1).min(failing.steps.len());
        let joined = stretches.pop_if(|last| last.end >= around.start);
        stretches.push(joined.map_or(around.start, |last| last.start)..around.end);
    }
    let mut rows = Vec::new();
    for own in stretches.into_iter().filter(|own| !own.is_empty()) {
        rows.extend((!rows.is_empty()).then_some(Row::Gap));
        match passing {
            Some(passing) => rows.extend(beside(failing, passing, own)),
            None => rows.extend(own.map(|index| Row::Steps([Some(index), None], true))),
        }
    }
    rows
}

fn beside(failing: &AccessTrace, passing: &AccessTrace, own: Range<usize>) -> Vec<Row> {
    // Both sides are compared over the same longer time, so that where they are cut does not look like a difference.
    let wide = own.start.saturating_sub(REACH)..(own.end + REACH).min(failing.steps.len());
    let index_at = |tick: Tick| {
        let tick = passing.boot + (tick - failing.boot);
        passing.steps.partition_point(|step| step.tick < tick)
    };
    let start = index_at(failing.steps[wide.start].tick);
    let end = index_at(failing.steps[wide.end - 1].tick + Ticks(1)).min(start + 4 * wide.len());
    let keys = |steps: &[Step]| Vec::from_iter(steps.iter().map(likeness));
    let all =
        aligned(&keys(&failing.steps[wide.clone()]), &keys(&passing.steps[start..end]), [wide.start, start]);
    let is_own = |row: &Row| matches!(row, Row::Steps([Some(index), _], _) if own.contains(index));
    let (first, last) = (all.iter().position(is_own).unwrap_or(0), all.iter().rposition(is_own).unwrap_or(0));
    // What only the passing run does next to them is shown too. It is often the handler that came at a safe moment.
    let is_extra = |row: &&Row| !matches!(row, Row::Steps([Some(_), _], _));
    let first = first - all[..first].iter().rev().take_while(is_extra).count();
    let last = last + all[last + 1..].iter().take_while(is_extra).count();
    all.into_iter().take(last + 1).skip(first).collect()
}

/// An interrupt is the same step wherever it lands, and a write whatever it changes.
fn likeness(step: &Step) -> (AccessKind, u32) {
    match step.kind {
        AccessKind::Enter(_) => (step.kind, 0),
        AccessKind::Rewrite(address) => (AccessKind::Change(address), step.instruction),
        kind => (kind, step.instruction),
    }
}

/// `starts` are added to the indices of each side.
fn aligned<T: Ord + std::hash::Hash>(own: &[T], other: &[T], starts: [usize; 2]) -> Vec<Row> {
    let mut rows = Vec::new();
    for change in capture_diff_slices(Algorithm::Myers, own, other) {
        let (tag, left, right) = change.as_tag_tuple();
        let length = left.len().max(right.len());
        for offset in 0..length {
            let index = |side: &Range<usize>, start: usize| {
                (offset < side.len()).then(|| start + side.start + offset)
            };
            if offset < left.len().max(ENDS_SHOWN) || length - offset <= ENDS_SHOWN {
                rows.push(Row::Steps(
                    [index(&left, starts[0]), index(&right, starts[1])],
                    tag == DiffTag::Equal,
                ));
            } else if rows.last() != Some(&Row::Gap) {
                rows.push(Row::Gap);
            }
        }
    }
    rows
}
