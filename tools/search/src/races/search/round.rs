//! One guided round: a timing is surveyed, and trials are aimed, sampled and damaged about it.

use bitmote_emulator::{MoteId, Tick, Ticks};

use super::causes::Trial;
use super::survey::{SURVEY_SHIFT, SurveyPlan};
use super::{Round, Search};
use crate::races::traces::access_trace::LONGEST_TRACE;
use crate::races::trials::damage::{self, pick_frame};
use crate::races::trials::neighbourhood::MOST_SMALL;
use crate::races::trials::space::{Mover, pick};
use crate::races::trials::trial::{Baseline, TrialRunner, Watch};

/// These are a round's trials of each kind. A large network has fewer, in proportion.
const AIMED: usize = 128;
const REFERENCES: usize = 3;
const RANDOM: usize = 12;
const DAMAGED: usize = 6;
const BIT_ERRORS: usize = 32;
/// A survey begins up to this long before the frame or input that it is about.
const SURVEY_LEAD: Ticks = Ticks::from_millis(1000);

impl Search<'_> {
    pub fn guided_round(&mut self, round: &Round) -> Option<()> {
        let (runner, key) = (self.runner, round.key);
        let base = if round.number == 0 { round.space.nominal.clone() } else { round.random(key.with(0)) };
        let (baseline, verdict) = runner.baseline(&base)?;
        let plans = plan_surveys(runner, round, &baseline);
        let watched = match base.motes_on() {
            on if on.len() <= MOST_SMALL => on,
            _ => plans.iter().map(|plan| plan.mote).collect(),
        };
        let wanted = if self.habits.knows_what_is_steady(&base, &watched) { 1 } else { REFERENCES };
        let others = (1..=wanted as u64).map(|index| round.random(key.with(5).with(index)));
        self.causes.has_frames |= verdict.has_frames;
        self.take_references(round, [base.clone()].into_iter().chain(others).collect(), &watched)?;

        let surveyed = runner.each(&plans, |plan| plan.run(runner, &baseline, key.with(6)));
        let (surveys, sightings): (Vec<_>, Vec<_>) = surveyed.into_iter().collect::<Option<_>>()?;
        let surveys: Vec<_> = surveys.into_iter().flatten().collect();
        let directed =
            self.planner.aim(runner, round.space, &base, &surveys, round.share_of(AIMED), key.with(3));
        self.run_directed(round, &directed, Some(&baseline), &watched)?;
        self.take_surveyed(round, &baseline, plans.iter().map(|plan| plan.mote).zip(sightings).collect())?;
        self.sample(round, key.with(2), round.share_of(RANDOM) as u64)?;

        let count = if round.space.bit_errors { round.share_of(BIT_ERRORS) as u64 } else { 0 };
        let flipped = (0..count)
            .filter_map(|index| damage::with_bit_error(runner.scenario, &baseline, key.with(4).with(index)));
        self.take(runner.each(&flipped.collect::<Vec<_>>(), |flipped| {
            let verdict = self.trial(&flipped.timing, &Watch::default(), Some(&baseline))?;
            Some(Trial { intact: Some(base.clone()), ..round.trial(flipped.timing.clone(), verdict) })
        }))?;
        if self.is_shard() {
            return Some(());
        }
        let draws = 0..round.share_of(DAMAGED) as u64;
        let damaged = draws
            .filter_map(|index| damage::with_damage(runner.scenario, &baseline, key.with(7).with(index)));
        self.run_damaged(round, &damaged.collect::<Vec<_>>(), &baseline, &watched)?;
        self.follow_up(round, &watched)
    }
}

/// Two motes a round, taking the images in turn. Each has its own boot moved, and then a neighbour's boot and an input.
fn plan_surveys(
    runner: TrialRunner,
    round: &Round,
    Baseline { timing: base, frames, .. }: &Baseline,
) -> Vec<SurveyPlan> {
    let (on, key) = (base.motes_on(), round.key.with(1));
    let images: Vec<_> =
        on.chunk_by(|&a, &b| runner.scenario.firmware(a).is(runner.scenario.firmware(b))).collect();
    let of_turn =
        |turn: u64| pick(key.with(turn), images[(2 * round.number + turn) as usize % images.len()]).copied();
    let mut chosen = if on.len() <= 2 { on.clone() } else { (0..2).filter_map(of_turn).collect() };
    chosen.dedup();
    let plan = |mote: MoteId| {
        let key = key.with(2).with(mote.into());
        let movers = round.space.outside_movers(runner.scenario, base, mote);
        let (boots, inputs): (Vec<_>, Vec<_>) =
            movers.into_iter().partition(|mover| matches!(mover, Mover::Boot(_)));
        let [neighbour, outside] = [boots, inputs].map(|movers| pick(key, &movers).copied());
        // An input soon after the boot would come before the later boot of a survey, so it is moved itself.
        let soon = base.boots[mote] + Ticks(2 * SURVEY_SHIFT);
        let early = base.inputs.iter().position(|input| input.mote == mote && input.at < soon);
        let early = early.filter(|_| round.space.has_jitter());
        let outside = outside.or(early.map(Mover::Input));
        let inputs: Vec<_> =
            base.inputs.iter().filter(|input| input.mote == mote).map(|input| input.at).collect();
        let (input, frame) = (
            pick(key.with(1), &inputs).copied(),
            pick_frame(frames, key.with(2)).map(|frame| frame.span.start),
        );
        let event = match (outside, key.with(3).below(4)) {
            (Some(Mover::Input(index)), _) => Some(base.inputs[index].at),
            (_, 0) => input.or(frame),
            _ => frame.or(input),
        };
        let start = event.map_or(Tick(key.with(4).below(base.end.0)), |at| {
            at - Ticks(SURVEY_SHIFT + key.with(4).below(SURVEY_LEAD.0))
        });
        SurveyPlan {
            mote,
            movers: [Mover::Boot(mote)].into_iter().chain(neighbour).chain(outside).collect(),
            start: start.min(base.end - LONGEST_TRACE),
        }
    };
    chosen.into_iter().map(plan).collect()
}
