//! Trials that are run with every check on, and on past their end to see whether their work goes on.

use std::collections::BTreeMap;

use bitmote_emulator::{MoteId, Tick};
use bitmote_run::checks::Check;
use bitmote_scenario::Timing;

use super::causes::{Cause, Trial};
use super::coverage::Novelty;
use super::progress::{self, Examination, Examined, Steadiness, Work};
use super::{Round, Search};
use crate::races::blame::culprit::PASSES_ONLY_AFTER;
use crate::races::blame::explain::{BRIEF, explain};
use crate::races::trials::damage::Damaged;
use crate::races::trials::trial::{Baseline, Verdict};

/// So many runs that lack some steady work are confirmed of one batch.
const CONFIRMED: usize = 2;

#[derive(Default)]
pub(crate) struct Habits {
    /// By the motes that are on.
    steadiness: BTreeMap<Vec<MoteId>, Steadiness>,
    /// How often each was the first thing that a run lacked.
    missed: BTreeMap<Work, u64>,
}

impl Habits {
    fn steady(&self, timing: &Timing, motes: &[MoteId]) -> Vec<Work> {
        self.steadiness.get(&timing.motes_on()).map(|known| known.steady(motes)).unwrap_or_default()
    }

    pub fn knows_what_is_steady(&self, timing: &Timing, motes: &[MoteId]) -> bool {
        self.steadiness.get(&timing.motes_on()).is_some_and(|known| known.knows(motes))
    }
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
        let steadiness = self.habits.steadiness.entry(on).or_default();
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
    pub fn examine(
        &mut self,
        trials: Vec<(Trial, Option<Tick>)>,
        baseline: Option<&Baseline>,
        watched: &[MoteId],
    ) -> Vec<(u64, Trial, Novelty)> {
        let runner = self.runner;
        let steady =
            trials.first().map(|(trial, _)| self.habits.steady(&trial.timing, watched)).unwrap_or_default();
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
            let times = self.habits.missed.entry(missing[0]).or_default();
            *times += 1;
            *index < counted.len() && (*times <= 4 || times.is_power_of_two())
        });
        leads.truncate(CONFIRMED);
        let steady =
            counted.first().map(|(_, trial)| self.habits.steady(&trial.timing, watched)).unwrap_or_default();
        let stalls = runner.each(&leads, |(index, from, missing)| {
            let (number, trial) = &counted[*index];
            let mut case = trial.adopt(progress::confirm(
                runner,
                &examination(trial, watched, *from),
                missing,
                &steady,
            )?);
            let culprit = explain(runner, &case, None, BRIEF);
            // A line may run only when two streams meet, as a back-off does, and then any delay brings it back.
            let is_of_line = case.mark.as_ref().is_some_and(|mark| mark.place.starts_with("0x"));
            case.symptom.is_harmless &=
                culprit.as_ref().is_none_or(|culprit| is_of_line && culprit.evidence == PASSES_ONLY_AFTER);
            Some(Cause { case, culprit, trial: *number }).filter(|cause| !cause.case.symptom.is_harmless)
        });
        stalls.into_iter().flatten().for_each(|cause| self.causes.add(runner, cause, false));
        counted
            .into_iter()
            .zip(novelties)
            .map(|((number, trial), novelty)| (number, trial, novelty))
            .collect()
    }
}
