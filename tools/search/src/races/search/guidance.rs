//! What the search does with the result of one trial to choose the next.
//!
//! An aimed trial first runs only a little past its aim. If it shows nothing that passing runs have not shown, it
//! ends there. Otherwise it is examined to its end, its intrusions are judged, and it is kept to be varied further.

use std::collections::{BTreeMap, VecDeque};

use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::checks::Check;

use super::causes::{Cause, Trial};
use super::correction::{self, NearMisses};
use super::coverage::{Novelty, Sightings};
use super::planner::{DirectedTrial, TrialPlanner};
use super::shards::Probed;
use super::survey::SurveyPlan;
use super::{Round, Search};
use crate::races::blame::atomicity::{self, Violation};
use crate::races::traces::access_trace::{AccessTrace, Detail};
use crate::races::traces::intrusion::{SeenIntrusion, Signature};
use crate::races::trials::space::Mover;
use crate::races::trials::trial::{Baseline, TrialRunner, Verdict};

/// Accesses are traced for so long on each side of where two are aimed to meet.
const AROUND_AIM: Ticks = Ticks(6000);
/// Any packet that is under way at the aim has been judged after this time.
const RUN_OUT: Ticks = Ticks::from_millis(50);
const BATCH: usize = 32;
/// One aimed trial in so many is examined even if it shows nothing new.
const EXAMINED_ANYWAY: usize = 32;
/// The same, if all that is new is a landing at which the handler conflicts with nothing.
const EXAMINED_OF_LANDINGS: usize = 4;
/// So many intrusions are judged of one batch of trials, and of one round's surveys.
const JUDGED: usize = 12;
const FOLLOWERS: usize = 48;

#[derive(Default)]
pub(crate) struct Guidance {
    /// How often each was tried, by its image. What has been shown to do harm counts as tried for ever.
    judged: BTreeMap<(MoteId, Signature), u64>,
    /// The trials of this round that are worth varying.
    near_misses: NearMisses,
    kept: Vec<(Novelty, DirectedTrial)>,
    planner: TrialPlanner,
}

/// Runs a trial to a little past its aim, or to its end if the user has conditions for it.
fn probe(
    runner: TrialRunner,
    DirectedTrial { timing, aim, goal }: &DirectedTrial,
    baseline: Option<&Baseline>,
) -> Option<Probed> {
    let mut run = runner.begin_from(timing, baseline, aim.at - AROUND_AIM)?;
    run.count_lines();
    let assertions = runner.assertions;
    let has_marks = assertions.marks.all().any(|mark| mark.check == Check::NoProgress);
    if assertions.expectations.is_empty() && assertions.invariants.is_empty() && !has_marks {
        run.runner.set_end(timing.end.min(aim.at + RUN_OUT));
    }
    run.run_to(aim.at - AROUND_AIM, |_| {})?;
    let trace = AccessTrace::record(&mut run, aim.mote, aim.at + AROUND_AIM, Detail::Accesses)?;
    Some(Probed {
        verdict: run.finish()?,
        sightings: Sightings {
            error: goal.and_then(|goal| correction::error(&goal, aim.at, &trace)),
            ..Sightings::with_near_misses(&trace)
        },
    })
}

impl Search<'_> {
    pub fn run_directed(
        &mut self,
        round: &Round,
        all: &[DirectedTrial],
        baseline: Option<&Baseline>,
        watched: &[MoteId],
    ) -> Option<()> {
        let runner = self.runner;
        let mut queue = VecDeque::from_iter(all.iter().cloned());
        while !queue.is_empty() {
            let batch = &Vec::from_iter(queue.drain(..queue.len().min(BATCH).min(self.trials_left())));
            let probed = runner.each(batch, |directed @ DirectedTrial { timing, aim, .. }| {
                let identity = || {
                    format!(
                        "{:?}",
                        (timing, aim.mote, aim.at, directed.goal, baseline.map(|baseline| &baseline.timing))
                    )
                };
                self.shards.result(identity, || probe(runner, directed, baseline))
            });
            let (mut trials, mut seen) = (Vec::new(), Vec::new());
            for (directed, Probed { verdict, sightings }) in
                batch.iter().zip(probed.into_iter().map_while(|probed| probed))
            {
                let aim = directed.aim;
                let corrected = sightings
                    .error
                    .filter(|_| !self.is_shard())
                    .and_then(|error| correction::corrected(round.space, directed, error));
                corrected.into_iter().for_each(|corrected| queue.push_front(corrected));
                let novelty = self.coverage.entry(runner.image_of(aim.mote)).or_default().take(&sightings);
                let one_in = match novelty {
                    Novelty::None => EXAMINED_ANYWAY,
                    Novelty::Landing => EXAMINED_OF_LANDINGS,
                    Novelty::Conflict | Novelty::Code => 1,
                };
                let is_examined = !self.is_shard() && trials.len() % one_in == 0;
                let trial = Trial { aim: Some(aim), ..round.trial(directed.timing.clone(), verdict) };
                trials.push((trial, is_examined.then_some(aim.at - AROUND_AIM)));
                seen.push((novelty, sightings));
            }
            let trials = self.examine(trials, baseline, watched);
            let mut intrusions = Vec::new();
            for (((number, trial, late), (early, sightings)), directed) in trials.iter().zip(seen).zip(batch)
            {
                self.guidance.kept.extend(
                    Some((early.max(*late), directed.clone()))
                        .filter(|(novelty, _)| *novelty > Novelty::None),
                );
                self.guidance
                    .near_misses
                    .seen
                    .extend(sightings.near_misses.into_iter().map(|miss| (directed.clone(), miss)));
                intrusions.extend(
                    sightings.intrusions.into_iter().map(|seen| (*number, trial, directed.aim.mote, seen)),
                );
            }
            self.judge(round, intrusions, baseline);
            self.goes_on()?;
        }
        Some(())
    }

    /// Takes what the surveys saw of the round's own timing.
    pub fn take_surveyed(
        &mut self,
        round: &Round,
        baseline: &Baseline,
        seen: Vec<(MoteId, Sightings)>,
    ) -> Option<()> {
        let (trial, mut intrusions) = (round.trial(baseline.timing.clone(), Verdict::default()), Vec::new());
        for (mote, sightings) in seen {
            self.coverage.entry(self.runner.image_of(mote)).or_default().take(&sightings);
            intrusions.extend(
                sightings.intrusions.into_iter().map(|seen| (self.causes.trials, &trial, mote, seen)),
            );
        }
        self.judge(round, intrusions, Some(baseline));
        self.goes_on()
    }

    /// Those go first that have been judged least often, and of those the ones with interrupts on.
    fn judge(
        &mut self,
        round: &Round,
        mut intrusions: Vec<(u64, &Trial, MoteId, SeenIntrusion)>,
        baseline: Option<&Baseline>,
    ) {
        let (runner, mut chosen) = (self.runner, Vec::new());
        intrusions.retain(|(.., seen)| seen.has_conflict && !self.is_shard());
        let key_of = |(_, _, mote, seen): &(u64, &Trial, MoteId, SeenIntrusion)| {
            (runner.image_of(*mote), seen.signature)
        };
        while chosen.len() < JUDGED {
            let turn_of = |lead: &(_, _, _, SeenIntrusion)| {
                let times = self.guidance.judged.get(&key_of(lead)).copied().unwrap_or(0);
                times.saturating_add(1).saturating_mul(if lead.3.is_exposed { 1 } else { 3 })
            };
            let next =
                intrusions.iter().map(turn_of).zip(0..).min().filter(|&(turn, _)| turn <= 6 + round.number);
            let Some(lead) = next.map(|(_, index)| intrusions.remove(index)) else { break };
            *self.guidance.judged.entry(key_of(&lead)).or_default() += 1;
            chosen.push(lead);
        }
        let rulings = runner.each(&chosen, |(_, trial, mote, seen)| {
            atomicity::judge(runner, (&trial.timing, baseline), *mote, seen)
        });
        for (lead @ (number, trial, ..), ruling) in chosen.iter().zip(rulings) {
            if let Some(Violation { case, culprit }) = ruling.flatten() {
                self.guidance.judged.insert(key_of(lead), u64::MAX / 2);
                self.causes.add(
                    runner,
                    Cause { case: trial.adopt(case), culprit: Some(culprit), trial: *number },
                    false,
                );
            }
        }
    }

    /// Varies the trials that were kept: first by the small shifts that turn near misses into hits, and then by
    /// aiming something else at a second coincidence.
    pub fn follow_up(&mut self, round: &Round, watched: &[MoteId]) -> Option<()> {
        let corrected = self.guidance.near_misses.correct(self.runner, round, &self.coverage);
        self.run_directed(round, &corrected, None, watched)?;
        let (runner, kept) = (self.runner, std::mem::take(&mut self.guidance.kept));
        self.guidance.near_misses.seen.clear();
        let others = |DirectedTrial { timing, aim, .. }: &DirectedTrial| {
            let mut movers = round.space.outside_movers(runner.scenario, timing, aim.mote);
            movers.retain(|&mover| {
                mover != aim.mover
                    && !matches!(mover, Mover::Input(index) if timing.inputs[index].at <= aim.at)
            });
            movers.sort_by_key(|mover| {
                if let Mover::Input(index) = *mover { timing.inputs[index].at } else { Tick::NEVER }
            });
            movers.truncate(2);
            movers
        };
        let best = kept
            .iter()
            .filter(|(_, directed)| !others(directed).is_empty())
            .max_by_key(|(novelty, _)| *novelty);
        let Some((_, directed @ DirectedTrial { timing, aim, .. })) = best else { return Some(()) };
        let (baseline, _) = runner.baseline(timing)?;
        let plan = SurveyPlan { mote: aim.mote, movers: others(directed), start: aim.at - AROUND_AIM };
        let (surveys, _) = plan.run(runner, &baseline, round.key.with(10))?;
        let followers = self.guidance.planner.aim(
            runner,
            round.space,
            timing,
            &surveys,
            round.share_of(FOLLOWERS),
            round.key.with(11),
        );
        self.run_directed(round, &followers, Some(&baseline), watched)?;
        self.guidance.near_misses.seen.clear();
        self.guidance.kept.clear();
        Some(())
    }
}
