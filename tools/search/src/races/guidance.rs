//! What the search does with the result of one trial to choose the next.
//!
//! An aimed trial first runs only a little past its aim. If it shows nothing that passing runs have not shown, it
//! ends there. Otherwise it is examined to its end, its intrusions are judged, and it is kept to be varied further.

use std::collections::{BTreeMap, VecDeque};

use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::checks::Check;
use bitmote_scenario::Timing;

use super::access_trace::{AccessTrace, Detail};
use super::atomicity::{self, Violation};
use super::causes::{Cause, Trial};
use super::correction::{self, NearMisses};
use super::coverage::{Novelty, SeenIntrusion, Sightings};
use super::damage::Damaged;
use super::explain::{BRIEF, explain};
use super::intrusion::Signature;
use super::planner::{DirectedTrial, TrialPlanner};
use super::progress::{self, Examination, Examined, Steadiness, Work};
use super::round::{Round, SurveyPlan};
use super::search::Search;
use super::shards::Probed;
use super::space::Mover;
use super::trial::{Baseline, TrialRunner, Verdict};

/// Accesses are traced for so long on each side of where two are aimed to meet.
const AROUND_AIM: Ticks = Ticks(6000);
/// Any packet that is under way at the aim has been judged after this time.
const RUN_OUT: Ticks = Ticks::from_millis(50);
const BATCH: usize = 32;
/// One aimed trial in so many is examined even if it shows nothing new.
const EXAMINED_ANYWAY: usize = 32;
/// So many intrusions are judged of one batch of trials, and of one round's surveys.
const JUDGED: usize = 12;
const CONFIRMED: usize = 2;
const FOLLOWERS: usize = 48;

#[derive(Default)]
pub(super) struct Guidance {
    /// By the motes that are on.
    steadiness: BTreeMap<Vec<MoteId>, Steadiness>,
    /// How often each was tried, by its image. What has been shown to do harm counts as tried for ever.
    judged: BTreeMap<(MoteId, Signature), u64>,
    missed: BTreeMap<Work, u64>,
    /// The trials of this round that are worth varying.
    near_misses: NearMisses,
    kept: Vec<(Novelty, DirectedTrial)>,
    planner: TrialPlanner,
}

impl Guidance {
    fn steady(&self, timing: &Timing, motes: &[MoteId]) -> Vec<Work> {
        self.steadiness.get(&timing.motes_on()).map(|known| known.steady(motes)).unwrap_or_default()
    }

    pub fn knows_what_is_steady(&self, timing: &Timing, motes: &[MoteId]) -> bool {
        self.steadiness.get(&timing.motes_on()).is_some_and(|known| known.knows(motes))
    }
}

/// Runs a trial to a little past its aim, or to its end if the user has conditions for it.
fn probe(
    runner: TrialRunner,
    DirectedTrial { timing, aim, goal }: &DirectedTrial,
    baseline: Option<&Baseline>,
) -> Option<Probed> {
    let mut run = runner.begin_from(timing, baseline, aim.at - AROUND_AIM)?;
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
            error: goal.and_then(|goal| correction::error(&goal, &trace)),
            ..Sightings::with_near_misses(&trace)
        },
    })
}

fn examination<'a>(trial: &'a Trial, motes: &'a [MoteId], from: Tick) -> Examination<'a> {
    Examination {
        timing: &trial.timing,
        intact: trial.intact.as_ref().unwrap_or(&trial.timing),
        motes,
        from,
        aimed: trial.aim.map(|aim| aim.mote),
    }
}

impl Search<'_> {
    /// Examines runs from start to end, to learn what is steady. The first is the round's own timing.
    pub fn take_references(&mut self, round: &Round, timings: Vec<Timing>, watched: &[MoteId]) -> Option<()> {
        if self.is_shard() {
            return self.goes_on();
        }
        let is_random = |index: usize| !round.is_partial && (index > 0 || round.number > 0);
        let trials = timings.into_iter().map(|timing| round.trial(timing, Verdict::default())).enumerate();
        let trials: Vec<_> = trials
            .map(|(index, trial)| (Trial { is_random: is_random(index), ..trial }, Some(Tick(0))))
            .collect();
        let runner = self.runner;
        let mut examined =
            runner.each(&trials, |(trial, _)| examination(trial, watched, Tick(0)).run(runner, None, None));
        let (on, end) = (round.space.nominal.motes_on(), round.space.nominal.end);
        let steadiness = self.guidance.steadiness.entry(on).or_default();
        examined
            .iter()
            .flatten()
            .filter(|run| run.missing.is_some())
            .for_each(|run| steadiness.take(&run.activity, end));
        let steady = steadiness.steady(watched);
        for Examined { activity, missing, .. } in examined.iter_mut().flatten() {
            missing.iter_mut().for_each(|missing| {
                missing.extend(steady.iter().filter(|&&work| !activity.has_done(work, end)))
            });
        }
        self.take_examined(trials, examined, watched);
        self.goes_on()
    }

    pub fn run_damaged(
        &mut self,
        round: &Round,
        damaged: &[Damaged],
        baseline: &Baseline,
        watched: &[MoteId],
    ) -> Option<()> {
        let trial = |Damaged { timing, at, .. }: &Damaged| {
            let (intact, waives_conditions) =
                (Some(baseline.timing.clone()), round.is_partial || !round.space.bit_errors);
            (Trial { intact, waives_conditions, ..Trial::new(timing.clone(), Verdict::default()) }, Some(*at))
        };
        let trials = damaged.iter().filter(|damaged| watched.contains(&damaged.mote)).map(trial).collect();
        self.damaged_trials += self.examine(trials, Some(baseline), watched).len() as u64;
        self.goes_on()
    }

    /// Each trial comes with the tick from which to examine it, if it is to be. Returns them with their numbers.
    fn examine(
        &mut self,
        trials: Vec<(Trial, Option<Tick>)>,
        baseline: Option<&Baseline>,
        watched: &[MoteId],
    ) -> Vec<(u64, Trial, Novelty)> {
        let runner = self.runner;
        let steady =
            trials.first().map(|(trial, _)| self.guidance.steady(&trial.timing, watched)).unwrap_or_default();
        let examined = runner.each(&trials, |(trial, from)| {
            examination(trial, watched, (*from)?).run(runner, baseline, Some(&steady))
        });
        self.take_examined(trials, examined, watched)
    }

    fn take_examined(
        &mut self,
        trials: Vec<(Trial, Option<Tick>)>,
        examined: Vec<Option<Examined>>,
        watched: &[MoteId],
    ) -> Vec<(u64, Trial, Novelty)> {
        let runner = self.runner;
        let (mut whole, mut leads, mut novelties) = (Vec::new(), Vec::new(), Vec::new());
        for (index, ((mut trial, from), examined)) in trials.into_iter().zip(examined).enumerate() {
            let mut novelty = Novelty::None;
            match (from, examined) {
                (Some(from), Some(Examined { verdict, activity, missing })) => {
                    for &mote in watched {
                        novelty = self
                            .coverage
                            .entry(runner.image_of(mote))
                            .or_default()
                            .take_code(activity.code(mote))
                            .max(novelty);
                    }
                    let is_sound = !verdict
                        .symptoms
                        .iter()
                        .any(|symptom| symptom.check < Check::Expectation && !symptom.is_harmless);
                    leads.extend(
                        missing
                            .filter(|missing| is_sound && !missing.is_empty())
                            .map(|missing| (index, from, missing)),
                    );
                    (trial.verdict, trial.is_examined) = (verdict, true);
                }
                (Some(_), None) if trial.aim.is_none() => break,
                _ => {}
            }
            whole.push(Some(trial));
            novelties.push(novelty);
        }
        let counted = self.count(whole);
        leads.retain(|(index, _, missing)| {
            let times = self.guidance.missed.entry(missing[0]).or_default();
            *times += 1;
            *index < counted.len() && (*times <= 4 || times.is_power_of_two())
        });
        leads.truncate(CONFIRMED);
        let steady = counted
            .first()
            .map(|(_, trial)| self.guidance.steady(&trial.timing, watched))
            .unwrap_or_default();
        let stalls = runner.each(&leads, |(index, from, missing)| {
            let (number, trial) = &counted[*index];
            let mut case = trial.adopt(progress::confirm(
                runner,
                &examination(trial, watched, *from),
                missing,
                &steady,
            )?);
            let culprit = explain(runner, &case, None, BRIEF);
            case.symptom.is_harmless &= culprit.is_none();
            Some(Cause { case, culprit, trial: *number }).filter(|cause| !cause.case.symptom.is_harmless)
        });
        stalls.into_iter().flatten().for_each(|cause| self.causes.add(runner, cause, false));
        counted
            .into_iter()
            .zip(novelties)
            .map(|((number, trial), novelty)| (number, trial, novelty))
            .collect()
    }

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
                let identity =
                    || format!("{:?}", (timing, aim.mote, aim.at, baseline.map(|baseline| &baseline.timing)));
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
                let is_examined =
                    !self.is_shard() && (novelty > Novelty::None || trials.len() % EXAMINED_ANYWAY == 0);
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
