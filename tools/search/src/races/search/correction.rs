//! Turns misses into hits by small shifts.
//!
//! Two steps that are brought together disturb each other: one wakes the CPU for the other, or waits for it. So an
//! aim is often off by some ticks, which its own trace tells.

use std::collections::BTreeMap;

use bitmote_emulator::{MoteId, Tick};

use super::Round;
use super::coverage::{Coverage, NearMiss, Pair};
use super::planner::{Aim, DirectedTrial, Goal, Lever};
use super::survey::{Site, site_of};
use crate::races::traces::access_trace::{AccessTrace, Step};
use crate::races::trials::space::{Mover, Space, later, latest_input};
use crate::races::trials::trial::TrialRunner;

const MOST_CORRECTIONS: u32 = 6;
const NEAR_MISSES: usize = 32;

/// By how many ticks the request came later than it should have. The time of handlers between the two does not
/// count, since those that move along with the request would hold the step up by as long.
pub(crate) fn error(goal: &Goal, at: Tick, trace: &AccessTrace) -> Option<i64> {
    let is_at = |site: Site, step: &Step| {
        site_of(trace, step).is_some_and(|own| match site.kind.address() {
            // A trace does not know the calls that were made before it began.
            Some(_) => {
                own.instruction == site.instruction
                    && (own.caller == site.caller || own.caller.min(site.caller) == 0)
            }
            None => own.kind == site.kind,
        })
    };
    let rivals = trace
        .steps
        .iter()
        .filter(|step| step.context.vector == goal.rival.handler && is_at(goal.rival, step));
    let mut requests: Vec<_> = rivals.map(|step| step.context.request).collect();
    requests.dedup();
    let steps = trace.steps.iter().filter(|step| is_at(goal.step, step));
    let pairs = steps.flat_map(|step| requests.iter().map(move |&request| (step, request)));
    let (step, request) =
        pairs.min_by_key(|(step, request)| step.until().0.abs_diff(at.0) + request.0.abs_diff(at.0))?;
    let between = request.min(step.until())..request.max(step.until());
    let free =
        (between.end - trace.time_in_handlers(between.clone(), step.context.depth) - between.start).0 as i64;
    Some(if request < step.until() { -free } else { free } - goal.lead)
}

/// The next trial for a goal, unless it is hit or seems out of reach.
///
/// A shift that doubles the error went the wrong way. If it brings them no nearer otherwise, both steps follow the
/// lever, or hardware rounds it to its own clock, as a UART that sends does. Then the next lever is tried.
pub(crate) fn corrected(
    space: &Space,
    DirectedTrial { timing, aim, goal }: &DirectedTrial,
    error: i64,
) -> Option<DirectedTrial> {
    let goal = goal.filter(|goal| goal.corrections < MOST_CORRECTIONS && error != 0)?;
    let is_better = error.abs() < goal.least_error - goal.least_error / 4;
    let is_reversed = !is_better && 4 * error.abs_diff(2 * goal.last_error) <= goal.last_error.unsigned_abs();
    let is_stuck = !is_better && !is_reversed;
    let input =
        latest_input(timing, Some(aim.mote), aim.at).map(Mover::Input).filter(|&input| input != aim.mover);
    let pull = |lever: Lever| {
        let is_step_own = match lever {
            _ if lever == goal.lever => goal.is_step_own != is_reversed,
            Lever::Mover => goal.is_step_own,
            Lever::Input => false,
            Lever::Crystal => true,
        };
        let (by, mover) = (
            if is_step_own { error } else { -error },
            if lever == Lever::Input { input? } else { aim.mover },
        );
        let (timing, own) = match lever {
            Lever::Crystal => (space.shift_crystal(timing, aim.mote, aim.at, by)?, by),
            _ => space.shift(timing, mover, by)?,
        };
        let at = later(aim.at, if is_step_own { own } else { own - by });
        // An input that has been moved is the mover from then on.
        let lever = if lever == Lever::Input { Lever::Mover } else { lever };
        let has_moved_crystal = goal.has_moved_crystal || lever == Lever::Crystal;
        let goal = Goal {
            has_moved_crystal,
            corrections: goal.corrections + 1,
            last_error: error,
            least_error: goal.least_error.min(error.abs()),
            is_step_own,
            lever,
            ..goal
        };
        Some(DirectedTrial { timing, aim: Aim { mover, at, ..*aim }, goal: Some(goal) })
    };
    let levers: &[Lever] = match (goal.lever, is_stuck) {
        (_, true) if goal.has_moved_crystal => &[],
        (Lever::Crystal, false) if is_reversed => &[Lever::Crystal],
        (_, true) => &[Lever::Input, Lever::Crystal],
        // A crystal is coarse, so the mover does the rest.
        (_, false) => &[Lever::Mover],
    };
    levers.iter().find_map(|&lever| pull(lever))
}

/// The pairs that came close in trials that were aimed at something else.
#[derive(Default)]
pub(crate) struct NearMisses {
    pub seen: Vec<(DirectedTrial, NearMiss)>,
    /// How often each was aimed at, by its image.
    aimed: BTreeMap<(MoteId, Pair), u64>,
}

impl NearMisses {
    /// Which of the two follows the mover is not known, so each shift is tried both ways.
    pub fn correct(&mut self, runner: TrialRunner, round: &Round, coverage: &Coverage) -> Vec<DirectedTrial> {
        let key_of =
            |(directed, miss): &(DirectedTrial, NearMiss)| (runner.image_of(directed.aim.mote), miss.pair);
        let turn_of = |key @ (image, pair): (MoteId, Pair)| {
            let hits = coverage.get(&image).map_or(0, |seen| seen.times_seen(pair));
            self.aimed.get(&key).copied().unwrap_or(0) + u64::from(hits)
        };
        let mut misses = std::mem::take(&mut self.seen);
        misses.sort_by_cached_key(|lead| (turn_of(key_of(lead)), key_of(lead), lead.1.gap.abs()));
        misses.dedup_by_key(|lead| key_of(lead));
        misses.retain(|lead| turn_of(key_of(lead)) <= 2 + round.number / 2);
        let mut trials = Vec::new();
        for lead @ (DirectedTrial { timing, aim, .. }, miss) in
            misses.iter().take(round.share_of(NEAR_MISSES / 2))
        {
            let (times, movers) = (
                self.aimed.entry(key_of(lead)).or_default(),
                [Some(aim.mover), latest_input(timing, Some(aim.mote), miss.tick()).map(Mover::Input)],
            );
            let mover = movers[*times as usize % movers.len()].unwrap_or(aim.mover);
            *times += 1;
            for by in [miss.gap, -miss.gap] {
                let aim =
                    |own: i64| Aim { at: later(miss.tick(), own - by / 2), mover, target: None, ..*aim };
                trials.extend(round.space.shift(timing, mover, by).map(|(timing, own)| DirectedTrial {
                    timing,
                    aim: aim(own),
                    goal: None,
                }));
            }
        }
        trials
    }
}
