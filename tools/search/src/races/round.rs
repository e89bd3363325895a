//! One guided round: a timing is surveyed, and trials are aimed, sampled and damaged about it.

use std::ops::Range;

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_scenario::Timing;

use super::access_trace::{AccessTrace, Detail, LONGEST_TRACE};
use super::causes::Trial;
use super::coverage::Sightings;
use super::damage::{self, pick_frame};
use super::neighbourhood::MOST_SMALL;
use super::search::Search;
use super::space::{Mover, Space, pick};
use super::survey::Survey;
use super::trial::{Baseline, TrialRunner, Verdict, Watch};

/// These are a round's trials of each kind. A large network has fewer, in proportion.
const AIMED: usize = 128;
const REFERENCES: usize = 3;
const RANDOM: usize = 12;
const CRYSTAL_SETS: u64 = 4;
const DAMAGED: usize = 6;
const BIT_ERRORS: usize = 32;
/// A survey moves a boot by more than a packet's length, so that no external step is taken for the mote's own.
const SURVEY_SHIFT: u64 = 100_000;
/// An input is moved less, so that it mostly keeps its place among the others.
const INPUT_SHIFT: u64 = 9000;
const SURVEY_STEPS: usize = 300_000;
/// A survey begins up to this long before the frame or input that it is about.
const SURVEY_LEAD: Ticks = Ticks::from_millis(1000);

pub(super) struct Round<'a> {
    pub number: u64,
    pub key: Key,
    pub space: &'a Space,
    /// Whether only a neighbourhood of the network is on.
    pub is_partial: bool,
}

impl Round<'_> {
    /// A race that needs no drift has a simpler replay, so the first two rounds and every odd one have none.
    /// Its trials share a few sets of crystals, so that they can share their boots too.
    pub fn random(&self, key: Key) -> Timing {
        let hardware = self.key.with(8).with(key.with(u64::MAX).below(CRYSTAL_SETS));
        self.space.random(key, (self.number > 0 && self.number.is_multiple_of(2)).then_some(hardware))
    }

    pub fn share_of(&self, count: usize) -> usize {
        (count * MOST_SMALL).div_ceil(self.space.nominal.motes_on().len().max(MOST_SMALL))
    }

    pub fn trial(&self, timing: Timing, verdict: Verdict) -> Trial {
        Trial { waives_conditions: self.is_partial, ..Trial::new(timing, verdict) }
    }
}

/// What a survey of one mote is to cover.
pub(super) struct SurveyPlan {
    pub mote: MoteId,
    pub movers: Vec<Mover>,
    pub start: Tick,
}

impl SurveyPlan {
    pub fn run(
        &self,
        runner: TrialRunner,
        baseline: &Baseline,
        key: Key,
    ) -> Option<(Vec<Survey>, Sightings)> {
        let (base, mote) = (&baseline.timing, self.mote);
        let record = |timing: &Timing, span: Range<Tick>, steps| {
            let start = span.start.max(runner.boots.quiet_until(timing, mote));
            let mut run = runner.begin_from(timing, Some(baseline), start)?;
            run.run_to(start, |_| {})?;
            let trace = AccessTrace::record_at_most(
                &mut run,
                mote,
                start + (span.end - span.start),
                Detail::Accesses,
                steps,
            )?;
            Some((trace, start..run.now()))
        };
        let (trace, span) = record(base, self.start..self.start + LONGEST_TRACE, SURVEY_STEPS)?;
        let survey = |&mover: &Mover| {
            let shift = Ticks(if matches!(mover, Mover::Input(_)) {
                INPUT_SHIFT
            } else {
                SURVEY_SHIFT + key.below(SURVEY_SHIFT / 4)
            });
            let twin = Timing { end: base.end + shift, ..mover.delayed(base, shift.0 as i64) };
            Some(Survey::new(
                &trace,
                &record(&twin, span.start..span.end + shift, 2 * SURVEY_STEPS)?.0,
                mover,
                shift,
            ))
        };
        Some((self.movers.iter().map(survey).collect::<Option<_>>()?, Sightings::of(&trace)))
    }
}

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
        let wanted = if self.guidance.knows_what_is_steady(&base, &watched) { 1 } else { REFERENCES };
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
