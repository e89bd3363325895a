//! The rounds of trials. Their order follows from the seed alone.

use std::ops::RangeInclusive;

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{Tick, Ticks};
use bitmote_scenario::Timing;

use super::RaceOptions;
use super::access_trace::{AccessTrace, LONGEST_TRACE};
use super::causes::{Causes, Trial};
use super::planner::{DirectedTrial, TrialPlanner};
use super::shards::Shards;
use super::space::{Space, moved, pick};
use super::survey::Survey;
use super::trial::{Baseline, TrialRunner, Verdict, Watch};

const RANDOM_PER_ROUND: u64 = 12;
const AIMED_PER_ROUND: usize = 96;
const FLIPS_PER_ROUND: u64 = 32;
const BATCH: u64 = 64;
/// A survey moves a boot by more than a packet's length, so that no external step is taken for the mote's own.
const SURVEY_SHIFT: u64 = 100_000;
/// Accesses are checked for so long on each side of where two are aimed to meet.
const AROUND_AIM: Ticks = Ticks(8000);
/// With something found, the search ends after so many rounds that find nothing new.
const QUIET_ROUNDS: u64 = 2;

pub(super) struct Search<'a> {
    runner: TrialRunner<'a>,
    space: &'a Space,
    shards: &'a Shards,
    key: Key,
    max_trials: u64,
    pub causes: Causes<'a>,
    pub planner: TrialPlanner,
    /// The offsets at which an exhaustive pass failed.
    pub failing_offsets: Vec<RangeInclusive<i64>>,
}

impl<'a> Search<'a> {
    pub fn run(
        runner: TrialRunner<'a>,
        space: &'a Space,
        shards: &'a Shards,
        options: &'a RaceOptions,
    ) -> Self {
        let mut search = Self {
            runner,
            space,
            shards,
            key: Key::new(runner.scenario.settings.seed, "race search"),
            max_trials: options.trials.unwrap_or(u64::MAX),
            causes: Causes::new(&options.ignore),
            planner: TrialPlanner::default(),
            failing_offsets: Vec::new(),
        };
        match &options.offsets {
            Some(offsets) => search.sweep(offsets),
            None if space.describe().is_empty() => {
                search.blind(std::slice::from_ref(&runner.scenario.timing), true)
            }
            None => search.rounds(options.random),
        };
        search
    }

    fn rounds(&mut self, is_random: bool) -> Option<()> {
        let mut last_news = 0;
        for round in 0.. {
            let (key, known) = (self.key.with(round), self.causes.count());
            match is_random {
                true => self.blind(&self.random_timings(round, key, BATCH), false)?,
                false => self.guided_round(round, key)?,
            }
            last_news = if self.causes.count() > known { round } else { last_news };
            if self.causes.count() > 0
                && round >= last_news + QUIET_ROUNDS
                && self.planner.has_tried_the_likely()
            {
                break;
            }
        }
        Some(())
    }

    /// A race that needs no drift has a simpler replay, so the first two rounds and every odd one have none.
    fn random(&self, round: u64, key: Key) -> Timing {
        self.space.random(key, round > 0 && round.is_multiple_of(2))
    }

    fn random_timings(&self, round: u64, key: Key, count: u64) -> Vec<Timing> {
        (0..count).map(|index| self.random(round, key.with(index))).collect()
    }

    fn guided_round(&mut self, round: u64, key: Key) -> Option<()> {
        let runner = self.runner;
        let base = if round == 0 { runner.scenario.timing.clone() } else { self.random(round, key.with(0)) };
        let (baseline, verdict) = runner.baseline(&base)?;
        let (packets, takers) = (verdict.packets.clone(), Vec::from_iter(verdict.takers.clone()));
        self.take(vec![Some(Trial::blind(base.clone(), verdict))])?;
        let surveys = self.survey(&base, round, key.with(1))?;
        self.blind(&self.random_timings(round, key.with(2), RANDOM_PER_ROUND), false)?;
        let directed_trials =
            self.planner.aim(runner.scenario, self.space, &base, &surveys, AIMED_PER_ROUND, key.with(3));
        directed_trials
            .chunks(BATCH as usize / 2)
            .try_for_each(|directed_trials| self.run_directed(directed_trials, &baseline))?;
        let flips = (0..FLIPS_PER_ROUND).filter(|_| self.space.bit_errors);
        let flipped: Vec<_> = flips
            .filter_map(|index| Space::with_bit_error(&base, &packets, &takers, key.with(4).with(index)))
            .collect();
        self.take(runner.each(&flipped, |timing| {
            let verdict = self.trial(timing, &Watch::default(), Some(&baseline))?;
            Some(Trial { is_random: false, ..Trial::blind(timing.clone(), verdict) })
        }))
    }

    /// Two motes a round, taking the images in turn.
    fn survey(&mut self, base: &Timing, round: u64, key: Key) -> Option<Vec<Survey>> {
        let (runner, on) = (self.runner, base.motes_on());
        let images: Vec<_> =
            on.chunk_by(|&a, &b| runner.scenario.firmware(a).is(runner.scenario.firmware(b))).collect();
        let of_turn =
            |turn: u64| pick(key.with(turn), images[(2 * round + turn) as usize % images.len()]).copied();
        let chosen = if on.len() <= 2 { on.clone() } else { (0..2).filter_map(of_turn).collect() };

        let start = Tick(key.with(2).below((base.end - LONGEST_TRACE).0 + 1));
        let shift = SURVEY_SHIFT + key.with(3).below(SURVEY_SHIFT / 4);
        let surveyed = runner.each(&chosen, |&mote| {
            let (trace, verdict) = AccessTrace::record(runner, base, mote, start..start + LONGEST_TRACE)?;
            let twin = Timing { end: base.end + Ticks(shift), ..moved(base, mote, shift as i64, 0) };
            let twin =
                AccessTrace::excerpt(runner, &twin, mote, start..start + LONGEST_TRACE + Ticks(shift))?;
            Some((
                Survey::new(&trace, &twin),
                Some(Trial { is_random: false, ..Trial::blind(base.clone(), verdict) }),
            ))
        });
        let (surveys, trials) = surveyed.into_iter().collect::<Option<_>>()?;
        self.take(trials).map(|()| surveys)
    }

    fn run_directed(&mut self, directed_trials: &[DirectedTrial], baseline: &Baseline) -> Option<()> {
        let runner = self.runner;
        self.take(runner.each(directed_trials, |directed| {
            let watch = Watch {
                motes: vec![directed.mote],
                span: directed.at - AROUND_AIM..directed.at + AROUND_AIM,
            };
            let verdict = self.trial(&directed.timing, &watch, Some(baseline))?;
            Some(Trial {
                timing: directed.timing.clone(),
                verdict,
                aim: Some((directed.mote, directed.target)),
                is_random: false,
            })
        }))
    }

    fn trial(&self, timing: &Timing, watch: &Watch, baseline: Option<&Baseline>) -> Option<Verdict> {
        let identity = || {
            format!("{:?}", (timing, &watch.motes, &watch.span, baseline.map(|baseline| &baseline.timing)))
        };
        self.shards.verdict(identity, || self.runner.trial(timing, watch, baseline))
    }

    fn try_blind(&self, timings: &[Timing], watches_all: bool) -> Vec<Option<Trial>> {
        let runner = self.runner;
        runner.each(timings, |timing| {
            let motes = if watches_all { timing.motes_on() } else { Vec::new() };
            Some(Trial::blind(
                timing.clone(),
                self.trial(timing, &Watch { motes, span: Tick(0)..timing.end }, None)?,
            ))
        })
    }

    fn blind(&mut self, timings: &[Timing], watches_all: bool) -> Option<()> {
        self.take(self.try_blind(timings, watches_all))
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
            let mut failing = Vec::new();
            for (offset, trial) in batch.zip(trials.iter_mut().map_while(Option::as_mut)) {
                trial.is_random = false;
                failing.extend(
                    trial
                        .verdict
                        .symptoms
                        .iter()
                        .any(|symptom| self.causes.is_harm(symptom, &trial.verdict))
                        .then_some(offset),
                );
            }
            for offset in failing {
                let joined = self.failing_offsets.pop_if(|last| last.end() + 1 == offset);
                self.failing_offsets.push(joined.map_or(offset, |last| *last.start())..=offset);
            }
            self.take(trials)?;
        }
        Some(())
    }

    fn trials_left(&self) -> usize {
        (self.max_trials - self.causes.trials).try_into().unwrap_or(usize::MAX)
    }

    /// `None` once the time or the trials are used up.
    fn take(&mut self, trials: Vec<Option<Trial>>) -> Option<()> {
        let trials: Vec<_> = trials.into_iter().map_while(|trial| trial).take(self.trials_left()).collect();
        match self.shards.own {
            Some(_) => self.causes.trials += trials.len() as u64,
            None => self.causes.take(self.runner, trials),
        }
        (self.trials_left() > 0 && self.runner.has_time()).then_some(())
    }
}
