//! Gathers the symptoms of many trials under their causes, keeping one failing run of each.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_emulator::MoteId;
use bitmote_run::checks::{Check, Symptom};
use bitmote_scenario::Timing;

use super::blame::{self, Culprit, LONG_WAIT};
use super::case::Case;
use super::planner::Target;
use super::trial::{TrialRunner, Verdict};

/// So many runs with one symptom are examined: of those aimed alike, and in one batch.
const EXAMPLES_PER_TARGET: u32 = 4;
const EXAMPLES_PER_BATCH: usize = 16;

pub(super) struct Trial {
    pub timing: Timing,
    pub verdict: Verdict,
    pub aim: Option<(MoteId, Target)>,
    pub is_random: bool,
}

impl Trial {
    pub fn blind(timing: Timing, verdict: Verdict) -> Self {
        Self { timing, verdict, aim: None, is_random: true }
    }
}

pub(super) struct Cause {
    pub case: Case,
    /// `None` until it has been compared with a passing run.
    pub culprit: Option<Culprit>,
    /// The number of the trial that showed it first, from 1.
    pub trial: u64,
}

#[derive(Default)]
pub(super) struct Causes<'a> {
    ignored: &'a [String],
    /// The causes, by their symptom and by what is blamed.
    found: BTreeMap<(String, String), Cause>,
    examined: BTreeMap<(String, Option<Target>), u32>,
    takers: BTreeSet<MoteId>,
    /// In how many trials each symptom came: of all, and of the random ones.
    counts: BTreeMap<String, (u64, u64)>,
    pub trials: u64,
    pub random_trials: u64,
}

impl<'a> Causes<'a> {
    pub fn new(ignored: &'a [String]) -> Self {
        Self { ignored, ..Self::default() }
    }

    pub fn take(&mut self, runner: TrialRunner, trials: Vec<Trial>) {
        trials.iter().for_each(|trial| self.takers.extend(&trial.verdict.takers));
        let mut leads = Vec::new();
        for trial in &trials {
            self.trials += 1;
            self.random_trials += u64::from(trial.is_random);
            let mut texts = BTreeSet::new();
            for symptom in &trial.verdict.symptoms {
                if (!self.is_harm(symptom, &trial.verdict) && !is_hazard(symptom.check))
                    || !texts.insert(&symptom.text)
                {
                    continue;
                }
                let (all, random) = self.counts.entry(symptom.text.clone()).or_default();
                (*all, *random) = (*all + 1, *random + u64::from(trial.is_random));
                let examined = self
                    .examined
                    .entry((symptom.text.clone(), trial.aim.map(|(_, target)| target)))
                    .or_default();
                let alike = leads
                    .iter()
                    .filter(|(_, _, other): &&(_, _, &Symptom)| other.text == symptom.text)
                    .count();
                if *examined < EXAMPLES_PER_TARGET && alike < EXAMPLES_PER_BATCH {
                    *examined += 1;
                    leads.push((self.trials, trial, symptom));
                }
            }
        }
        leads.retain(|(.., symptom)| !self.is_routine(symptom));
        let culprits = runner.each(&leads, |(_, trial, symptom)| {
            blame::within_run(runner, &trial.timing, symptom, &trial.verdict, LONG_WAIT)
        });
        for ((number, trial, symptom), culprit) in leads.into_iter().zip(culprits) {
            // A symptom that comes with others may well have another cause when it comes alone.
            let company = || {
                trial
                    .verdict
                    .symptoms
                    .iter()
                    .any(|other| other.text != symptom.text && self.is_harm(other, &trial.verdict))
                    .to_string()
            };
            let blamed = culprit.as_ref().map_or_else(company, |culprit| culprit.identity(runner));
            let mote = culprit.as_ref().map(|culprit| culprit.mote).or(trial.aim.map(|(mote, _)| mote));
            let case = Case {
                timing: trial.timing.clone(),
                symptom: symptom.clone(),
                mote: mote.unwrap_or(symptom.mote),
            };
            self.found.entry((symptom.text.clone(), blamed)).or_insert(Cause {
                case,
                culprit,
                trial: number,
            });
        }
    }

    /// Firmware that never takes a packet is not listening for any.
    pub fn is_harm(&self, symptom: &Symptom, verdict: &Verdict) -> bool {
        let is_taker = self.takers.contains(&symptom.mote) || verdict.takers.contains(&symptom.mote);
        (symptom.check != Check::MissedPacket || is_taker) && !self.is_routine(symptom)
    }

    /// Firmware may let an interrupt lapse, or SPI run dry, by design. Then most runs show it.
    fn is_routine(&self, symptom: &Symptom) -> bool {
        is_hazard(symptom.check)
            && self.counts.get(&symptom.text).is_some_and(|&(all, _)| 2 * all > self.trials)
    }

    /// The number of causes that are neither routine nor silenced.
    pub fn count(&self) -> usize {
        let is_silenced = |(text, blamed): &(String, String), cause: &Cause| {
            let subject = cause.culprit.as_ref().map_or("", |culprit| &culprit.blame.subject);
            let words = format!("{} {text} {blamed} {subject}", cause.case.symptom.check.name());
            self.ignored.iter().any(|ignored| words.contains(ignored))
        };
        self.found
            .iter()
            .filter(|(key, cause)| !self.is_routine(&cause.case.symptom) && !is_silenced(key, cause))
            .count()
    }

    /// The gravest first.
    pub fn ranked(&self) -> Vec<&Cause> {
        let mut causes: Vec<_> =
            self.found.values().filter(|cause| !self.is_routine(&cause.case.symptom)).collect();
        causes.sort_by_key(|cause| (cause.case.symptom.check, cause.culprit.is_none(), cause.trial));
        causes
    }

    pub fn routine(&self) -> Vec<String> {
        let is_reported = |text: &String| self.ranked().iter().any(|cause| cause.case.symptom.text == *text);
        let common =
            self.counts.iter().filter(|&(text, &(all, _))| 2 * all > self.trials && !is_reported(text));
        common.map(|(text, _)| text.clone()).collect()
    }

    pub fn random_failures(&self, symptom: &Symptom) -> u64 {
        self.counts.get(&symptom.text).map_or(0, |&(_, random)| random)
    }
}

fn is_hazard(check: Check) -> bool {
    check >= Check::SpiCollision
}
