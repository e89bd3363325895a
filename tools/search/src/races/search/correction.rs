//! Turns misses into hits by small shifts.
//!
//! Two steps that are brought together disturb each other: one wakes the CPU for the other, or waits for it. So an
//! aim is often off by some ticks, which its own trace tells.

use std::collections::BTreeMap;

use bitmote_emulator::MoteId;

use super::Round;
use super::coverage::{Coverage, NearMiss, Pair};
use super::planner::{Aim, DirectedTrial, Goal};
use super::survey::site_of;
use crate::races::traces::access_trace::{AccessKind, AccessTrace};
use crate::races::trials::space::{Mover, Space, later, latest_input};
use crate::races::trials::trial::TrialRunner;

const MOST_CORRECTIONS: u32 = 3;
const NEAR_MISSES: usize = 32;

/// By how many ticks the request came later than it should have.
pub(crate) fn error(goal: &Goal, trace: &AccessTrace) -> Option<i64> {
    let entries = trace.steps.iter().filter(|step| step.kind == AccessKind::Enter(goal.vector));
    let is_goal = |step: &&_| {
        site_of(trace, step).is_some_and(|site| match goal.step.kind.address() {
            Some(_) => (site.instruction, site.caller) == (goal.step.instruction, goal.step.caller),
            None => site.kind == goal.step.kind,
        })
    };
    let errors = trace.steps.iter().filter(is_goal).flat_map(|step| {
        entries.clone().map(|entry| entry.context.request.0 as i64 - step.until().0 as i64 - goal.lead)
    });
    errors.min_by_key(|error| error.abs())
}

/// Hardware may round the mover's shifts to its own clock, as a UART that sends does. So after the first correction
/// an input is moved instead, if the interrupt may follow from one.
pub(crate) fn corrected(
    space: &Space,
    DirectedTrial { timing, aim, goal }: &DirectedTrial,
    error: i64,
) -> Option<DirectedTrial> {
    let goal = goal.filter(|goal| goal.corrections < MOST_CORRECTIONS && error != 0)?;
    let input = latest_input(timing, Some(aim.mote), aim.at)
        .map(Mover::Input)
        .filter(|&input| goal.corrections > 0 && goal.is_step_own && input != aim.mover);
    // If the last shift changed nothing, one of the two follows from the other.
    input.or((error != goal.last_error).then_some(aim.mover))?;
    let (mover, is_step_own) = input.map_or((aim.mover, goal.is_step_own), |input| (input, false));
    let (timing, _) = space.shift(timing, mover, if is_step_own { error } else { -error })?;
    let goal = Goal { corrections: goal.corrections + 1, last_error: error, is_step_own, ..goal };
    Some(DirectedTrial { timing, aim: Aim { mover, ..*aim }, goal: Some(goal) })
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
