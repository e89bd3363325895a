//! Gathers the symptoms of many trials under their causes, keeping one failing run of each.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_emulator::MoteId;
use bitmote_run::checks::{Check, NULL_STORE, Symptom};
use bitmote_scenario::Timing;

use super::planner::{Aim, Target};
use crate::races::blame::case::Case;
use crate::races::blame::culprit::Culprit;
use crate::races::blame::effect::has_effect;
use crate::races::blame::explain::{BRIEF, explain};
use crate::races::blame::radio;
use crate::races::trials::neighbourhood::is_recorded;
use crate::races::trials::trial::{TrialRunner, Verdict};

/// So many runs with one symptom are examined: of those aimed alike, and in one batch.
const EXAMPLES_PER_TARGET: u32 = 4;
/// Whether a clash does harm depends on the data, so many harmless ones say little of the next.
const CLASHES_PER_TARGET: u32 = 64;
const EXAMPLES_PER_BATCH: usize = 8;
const LEAST_ROUTINE: u64 = 3;

#[derive(Clone)]
pub(crate) struct Trial {
    pub timing: Timing,
    pub verdict: Verdict,
    pub aim: Option<Aim>,
    /// The same timing without its damage, if it has any.
    pub intact: Option<Timing>,
    pub is_random: bool,
    /// Whether memory was checked throughout, and progress after its end.
    pub is_examined: bool,
    /// The user's conditions need not hold with motes missing, or with damage that the user did not ask for.
    pub waives_conditions: bool,
}

impl Trial {
    pub fn new(timing: Timing, verdict: Verdict) -> Self {
        Self {
            timing,
            verdict,
            aim: None,
            intact: None,
            is_random: false,
            is_examined: false,
            waives_conditions: false,
        }
    }

    /// Gives a case what is known of how this trial came about.
    pub fn adopt(&self, mut case: Case) -> Case {
        self.aim.into_iter().for_each(|aim| case.move_by(aim.mover));
        Case {
            aimed: self.aim.map(|aim| (aim.mote, aim.at)),
            intact: case.intact.or(self.intact.clone()),
            ..case
        }
    }
}

pub(crate) struct Cause {
    pub case: Case,
    /// `None` until it has been compared with a passing run.
    pub culprit: Option<Culprit>,
    /// The number of the trial that showed it first, from 1.
    pub trial: u64,
}

/// In how many trials a symptom came.
#[derive(Clone, Copy, Default)]
struct Counts {
    all: u64,
    random: u64,
    examined: u64,
}

impl Counts {
    fn add(&mut self, trial: &Trial) {
        self.all += 1;
        self.random += u64::from(trial.is_random);
        self.examined += u64::from(trial.is_random && trial.is_examined);
    }
}

#[derive(Default)]
pub(crate) struct Causes<'a> {
    ignored: &'a [String],
    /// The causes, by their symptom and by what is blamed.
    found: BTreeMap<(String, String), Cause>,
    examined: BTreeMap<(String, Option<Target>), u32>,
    takers: BTreeSet<MoteId>,
    counts: BTreeMap<String, Counts>,
    totals: Counts,
    /// The symptoms that have at some time been routine.
    routine: BTreeMap<String, Symptom>,
    /// The first of each symptom that did no harm, by its text and its instruction.
    harmless: BTreeMap<(String, Option<u32>), Symptom>,
    pub has_frames: bool,
    pub trials: u64,
}

impl<'a> Causes<'a> {
    pub fn new(ignored: &'a [String]) -> Self {
        Self { ignored, ..Self::default() }
    }

    pub fn take(&mut self, runner: TrialRunner, trials: &[Trial]) {
        trials.iter().for_each(|trial| self.takers.extend(&trial.verdict.takers));
        let mut leads = Vec::new();
        for trial in trials {
            self.trials += 1;
            self.totals.add(trial);
            self.has_frames |= trial.verdict.has_frames;
            // Recorded packets reach a radio past the channel, so the checks of the channel cannot see them.
            let has_recording = trial.timing.inputs.iter().any(|input| is_recorded(runner.scenario, input));
            let mut texts = BTreeSet::new();
            for symptom in &trial.verdict.symptoms {
                let is_condition =
                    matches!(symptom.check, Check::Expectation | Check::Invariant | Check::NoProgress);
                if symptom.is_harmless && !is_stray_load(symptom) {
                    self.note(symptom);
                } else if (self.is_harm(symptom, &trial.verdict) || is_hazard(symptom.check))
                    && !(is_condition && trial.waives_conditions)
                    && !(symptom.check.is_of_radio() && has_recording)
                    && texts.insert(&symptom.text)
                {
                    self.counts.entry(symptom.text.clone()).or_default().add(trial);
                    if self.is_routine(symptom) {
                        self.routine.entry(symptom.text.clone()).or_insert_with(|| symptom.clone());
                        continue;
                    }
                    let examined = self
                        .examined
                        .entry((symptom.text.clone(), trial.aim.and_then(|aim| aim.target)))
                        .or_default();
                    let alike = leads
                        .iter()
                        .filter(|(_, _, other): &&(_, _, &Symptom)| other.text == symptom.text)
                        .count();
                    let most =
                        if symptom.check.is_clash() { CLASHES_PER_TARGET } else { EXAMPLES_PER_TARGET };
                    if *examined < most && alike < EXAMPLES_PER_BATCH {
                        *examined += 1;
                        leads.push((self.trials, trial, symptom));
                    }
                }
            }
        }
        leads.retain(|(.., symptom)| !self.is_explained(runner, symptom));
        let followed = runner.each(&leads, |(_, trial, symptom)| follow(runner, trial, symptom));
        for ((number, trial, _), (case, culprit)) in leads.into_iter().zip(followed) {
            // A symptom that comes with others may well have another cause when it comes alone.
            let is_other =
                |other: &Symptom| other.text != case.symptom.text && self.is_harm(other, &trial.verdict);
            let has_company = trial.verdict.symptoms.iter().any(is_other);
            self.add(runner, Cause { case, culprit, trial: number }, has_company);
        }
    }

    /// A cause whose symptom is harmless becomes a note.
    pub fn add(&mut self, runner: TrialRunner, cause: Cause, has_company: bool) {
        let symptom = &cause.case.symptom;
        if symptom.is_harmless {
            let blame = cause.culprit.map(|culprit| culprit.blame).or(symptom.blame.clone());
            return self.note(&Symptom { blame, ..symptom.clone() });
        }
        let blamed =
            cause.culprit.as_ref().map_or(has_company.to_string(), |culprit| culprit.identity(runner));
        self.found.entry((symptom.text.clone(), blamed)).or_insert(cause);
    }

    fn note(&mut self, symptom: &Symptom) {
        let instruction = symptom.blame.as_ref().map(|blame| blame.accesses[0].instruction);
        self.harmless.entry((symptom.text.clone(), instruction)).or_insert_with(|| symptom.clone());
    }

    fn is_explained(&self, runner: TrialRunner, symptom: &Symptom) -> bool {
        Culprit::of(symptom)
            .is_some_and(|culprit| self.found.contains_key(&(symptom.text.clone(), culprit.identity(runner))))
    }

    /// Firmware that never takes a packet is not listening for any.
    pub fn is_harm(&self, symptom: &Symptom, verdict: &Verdict) -> bool {
        let is_taker = self.takers.contains(&symptom.mote) || verdict.takers.contains(&symptom.mote);
        (symptom.check != Check::MissedPacket || is_taker)
            && !symptom.is_harmless
            && !self.is_routine(symptom)
    }

    /// Firmware may let an interrupt lapse or SPI run dry by design, and then most runs show it. It may go outside
    /// an array or reach its registers through a pointer, and then all do.
    fn is_routine(&self, symptom: &Symptom) -> bool {
        let (totals, counts) = (self.totals, self.counts.get(&symptom.text).copied().unwrap_or_default());
        match symptom.check {
            Check::BadPointer if symptom.text == NULL_STORE => false,
            Check::BadPointer => counts.random >= totals.random && counts.all >= LEAST_ROUTINE,
            Check::Overrun | Check::BadJump => {
                counts.examined >= totals.examined && counts.all >= LEAST_ROUTINE
            }
            check => {
                is_hazard(check)
                    && (2 * counts.all > totals.all || counts.random > 2 && 2 * counts.random > totals.random)
            }
        }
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

    fn is_reported(&self, text: &str) -> bool {
        self.ranked().iter().any(|cause| cause.case.symptom.text == text)
    }

    /// The symptoms that did harm in no run.
    pub fn harmless(&self) -> impl Iterator<Item = &Symptom> {
        self.harmless.values().filter(|symptom| !self.is_reported(&symptom.text))
    }

    pub fn routine(&self) -> impl Iterator<Item = &String> {
        self.routine.values().filter(|symptom| self.is_routine(symptom)).map(|symptom| &symptom.text)
    }

    pub fn random_trials(&self) -> u64 {
        self.totals.random
    }

    /// How many random runs had a case's symptom, and how many could have shown it.
    pub fn random_failures(&self, case: &Case) -> [u64; 2] {
        let counts = self.counts.get(&case.symptom.text).copied().unwrap_or_default();
        match case.symptom.check.watches_memory() {
            _ if case.mark.is_some() || case.intact.is_some() => [0, 0],
            // Only some clashes are looked into, so it is not known how many did harm.
            _ if self.harmless.keys().any(|(text, _)| *text == case.symptom.text)
                && case.symptom.check.is_clash() =>
            {
                [0, 0]
            }
            true => [counts.examined, self.totals.examined],
            false => [counts.random, self.totals.random],
        }
    }
}

/// Makes a case of a symptom, and finds what can be told of it at little cost. Garbled output is harm only if
/// something can be blamed, since firmware may send frames that no decoder knows.
fn follow(runner: TrialRunner, trial: &Trial, symptom: &Symptom) -> (Case, Option<Culprit>) {
    let mut case = trial.adopt(Case::new(trial.timing.clone(), symptom.clone()));
    if symptom.check == Check::GarbledOutput {
        let culprit = explain(runner, &case, None, BRIEF);
        case.symptom.is_harmless = culprit.is_none();
        return (case, culprit);
    }
    if symptom.check.is_clash() || is_stray_load(symptom) {
        let effect = has_effect(runner, &trial.timing, symptom);
        case.symptom.is_harmless = !effect.unwrap_or(symptom.check.is_clash());
    }
    let culprit = radio::within_run(runner, &trial.timing, symptom, &trial.verdict);
    case.mote = culprit.as_ref().filter(|_| trial.aim.is_none()).map_or(case.mote, |culprit| culprit.mote);
    (case, culprit)
}

fn is_stray_load(symptom: &Symptom) -> bool {
    symptom.is_harmless && matches!(symptom.check, Check::BadPointer | Check::Overrun)
}

fn is_hazard(check: Check) -> bool {
    check >= Check::SpiCollision
        || matches!(check, Check::BadPointer | Check::Overrun | Check::BadJump | Check::GarbledOutput)
}
