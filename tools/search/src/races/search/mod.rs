//! The rounds of trials. Their order follows from the seed alone.

pub mod causes;
mod correction;
mod coverage;
mod examining;
mod guidance;
mod planner;
mod progress;
mod round;
pub mod shards;
mod survey;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, Tick};
use bitmote_scenario::Timing;

use self::causes::{Causes, Trial};
use self::coverage::Coverage;
use self::examining::Habits;
use self::guidance::Guidance;
use self::planner::TrialPlanner;
use self::shards::{Probed, Shards};
use crate::races::RaceOptions;
use crate::races::trials::neighbourhood::{self, MOST_SMALL};
use crate::races::trials::space::Space;
use crate::races::trials::trial::{Baseline, TrialRunner, Verdict, Watch};

const BATCH: u64 = 64;
const CRYSTAL_SETS: u64 = 4;
/// With something found, the search ends once its last rounds have brought no new cause and no new likely target.
/// They must be so many, and half of all.
const QUIET_ROUNDS: u64 = 2;
/// So much wall time is kept for explaining each cause.
const TIME_TO_EXPLAIN: Duration = Duration::from_secs(4);
/// In a large network, one round in so many is of the whole.
const WHOLE_EVERY: u64 = 5;

pub(crate) struct Round<'a> {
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

pub(crate) struct Search<'a> {
    pub runner: TrialRunner<'a>,
    space: &'a Space,
    pub shards: &'a Shards,
    key: Key,
    max_trials: u64,
    /// However much it has found to explain, the search may go on until then.
    deadline_with_findings: Option<Instant>,
    pub causes: Causes<'a>,
    pub planner: TrialPlanner,
    pub coverage: Coverage,
    guidance: Guidance,
    habits: Habits,
    /// How many trials there were of each set of motes other than the whole, and how many with damage.
    pub neighbourhoods: BTreeMap<Vec<MoteId>, u64>,
    pub damaged_trials: u64,
    /// The offsets at which an exhaustive pass failed.
    pub failing_offsets: Vec<RangeInclusive<i64>>,
}

impl<'a> Search<'a> {
    pub fn run(
        runner: TrialRunner<'a>,
        space: &'a Space,
        shards: &'a Shards,
        options: &'a RaceOptions,
        deadline_with_findings: Option<Instant>,
    ) -> Self {
        let mut search = Self {
            runner,
            space,
            shards,
            key: Key::new(runner.scenario.settings.seed, "race search"),
            max_trials: options.trials.unwrap_or(u64::MAX),
            deadline_with_findings,
            causes: Causes::new(&options.ignore),
            planner: TrialPlanner::default(),
            coverage: Coverage::default(),
            guidance: Guidance::default(),
            habits: Habits::default(),
            neighbourhoods: BTreeMap::new(),
            damaged_trials: 0,
            failing_offsets: Vec::new(),
        };
        match &options.offsets {
            Some(offsets) => search.sweep(offsets),
            None if space.describe().is_empty() => {
                search.take(search.try_blind(std::slice::from_ref(&space.nominal), true))
            }
            None => search.rounds(options.random),
        };
        search
    }

    fn rounds(&mut self, is_random: bool) -> Option<()> {
        let (runner, mut last_news) = (self.runner, 0);
        let is_large = self.space.nominal.motes_on().len() > MOST_SMALL && !is_random;
        let recording = if is_large { runner.baseline(&self.space.nominal)?.0.frames } else { Vec::new() };
        for number in 0.. {
            let (key, known) = (self.key.with(number), self.news());
            let is_partial = is_large && number % WHOLE_EVERY != WHOLE_EVERY - 1;
            let part = is_partial
                .then(|| {
                    neighbourhood::choose(
                        runner,
                        self.space,
                        &recording,
                        number - number / WHOLE_EVERY,
                        key.with(9),
                    )
                })
                .flatten();
            let round =
                Round { number, key, space: part.as_ref().unwrap_or(self.space), is_partial: part.is_some() };
            let before = self.causes.trials;
            let goes_on = match is_random {
                true => self.sample(&round, key, BATCH),
                false => self.guided_round(&round),
            };
            if let Some(part) = &part {
                *self.neighbourhoods.entry(part.nominal.motes_on()).or_default() +=
                    self.causes.trials - before;
            }
            goes_on?;
            last_news = if self.news() != known { number } else { last_news };
            if self.causes.count() > 0
                && number >= last_news + QUIET_ROUNDS.max(last_news)
                && self.planner.has_tried_the_likely()
            {
                break;
            }
        }
        Some(())
    }

    fn news(&self) -> [usize; 2] {
        [self.causes.count(), self.planner.likely_targets()]
    }

    /// Tries timings at random, with only the checks that cost little.
    pub fn sample(&mut self, round: &Round, key: Key, count: u64) -> Option<()> {
        let timings: Vec<_> = (0..count).map(|index| round.random(key.with(index))).collect();
        let mut trials = self.try_blind(&timings, false);
        for trial in trials.iter_mut().flatten() {
            (trial.is_random, trial.waives_conditions) = (!round.is_partial, round.is_partial);
        }
        self.take(trials)
    }

    pub fn trial(&self, timing: &Timing, watch: &Watch, baseline: Option<&Baseline>) -> Option<Verdict> {
        let identity = || {
            format!("{:?}", (timing, &watch.motes, &watch.span, baseline.map(|baseline| &baseline.timing)))
        };
        let run =
            || Some(Probed { verdict: self.runner.trial(timing, watch, baseline)?, ..Probed::default() });
        self.shards.result(identity, run).map(|probed| probed.verdict)
    }

    fn try_blind(&self, timings: &[Timing], watches_all: bool) -> Vec<Option<Trial>> {
        self.runner.each(timings, |timing| {
            let motes = if watches_all { timing.motes_on() } else { Vec::new() };
            Some(Trial::new(
                timing.clone(),
                self.trial(timing, &Watch { motes, span: Tick(0)..timing.end }, None)?,
            ))
        })
    }

    fn sweep(&mut self, offsets: &RangeInclusive<i64>) -> Option<()> {
        let nominal = &self.runner.scenario.timing;
        let at_offset = |offset: i64| {
            let mut timing = nominal.clone();
            timing
                .boots
                .iter_mut()
                .zip([-offset, offset])
                .for_each(|((_, boot), at)| *boot = Tick(at.max(0) as u64));
            timing
        };
        for first in offsets.clone().step_by(BATCH as usize) {
            let batch = first..=(*offsets.end()).min(first + BATCH as i64 - 1);
            let mut trials = self.try_blind(&batch.clone().map(at_offset).collect::<Vec<_>>(), true);
            trials.truncate(self.trials_left());
            for (offset, Trial { verdict, .. }) in batch.zip(trials.iter().map_while(Option::as_ref)) {
                if verdict.symptoms.iter().any(|symptom| self.causes.is_harm(symptom, verdict)) {
                    let joined = self.failing_offsets.pop_if(|last| last.end() + 1 == offset);
                    self.failing_offsets.push(joined.map_or(offset, |last| *last.start())..=offset);
                }
            }
            self.take(trials)?;
        }
        Some(())
    }

    pub fn trials_left(&self) -> usize {
        (self.max_trials - self.causes.trials).try_into().unwrap_or(usize::MAX)
    }

    pub fn is_shard(&self) -> bool {
        self.shards.own.is_some()
    }

    /// Counts and judges the trials, as far as they were run and are allowed. Returns them with their numbers.
    pub fn count(&mut self, trials: Vec<Option<Trial>>) -> Vec<(u64, Trial)> {
        let trials: Vec<_> = trials.into_iter().map_while(|trial| trial).take(self.trials_left()).collect();
        let first = self.causes.trials + 1;
        match self.is_shard() {
            true => self.causes.trials += trials.len() as u64,
            false => self.causes.take(self.runner, &trials),
        }
        (first..).zip(trials).collect()
    }

    /// `None` once the time or the trials are used up.
    pub fn goes_on(&self) -> Option<()> {
        let (now, to_explain) = (Instant::now(), self.causes.count() as u32);
        let is_late =
            self.deadline_with_findings.zip(self.runner.deadline).is_some_and(|(soonest, latest)| {
                to_explain > 0 && soonest < now && latest < now + TIME_TO_EXPLAIN * to_explain
            });
        (self.trials_left() > 0 && self.runner.has_time() && !is_late).then_some(())
    }

    pub fn take(&mut self, trials: Vec<Option<Trial>>) -> Option<()> {
        self.count(trials);
        self.goes_on()
    }
}
