//! Tries the ways of finding what is to blame for a case, the surest first.

use std::ops::Range;

use bitmote_emulator::{Tick, Ticks};
use bitmote_run::checks::{Check, Symptom};
use bitmote_scenario::Timing;

use super::case::Case;
use super::culprit::Culprit;
use super::interleaving::{self, Suspects};
use super::radio;
use super::state;
use super::wrap;
use crate::races::traces::access_trace::{LONGEST_TRACE, Step};
use crate::races::traces::data_flow;
use crate::races::traces::experiment::Experiment;
use crate::races::trials::neighbourhood::MOST_SMALL;
use crate::races::trials::trial::{TrialRunner, Verdict, Watch};

const COMPANIONS: usize = 4;
/// A radio may be left deaf or stuck for this long before a packet shows it.
const UNGUARDED_LEAD_UP: Ticks = Ticks::from_millis(600);

/// How many spans of time, and how many interleavings in each, are tried.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    spans: usize,
    suspects: usize,
}

/// For what may yet turn out to be harmless, and for a finding.
pub(crate) const BRIEF: Effort = Effort { spans: 1, suspects: 4 };
pub(crate) const THOROUGH: Effort = Effort { spans: usize::MAX, suspects: 24 };

/// `passing` is the nearest run that passes, if one is known.
pub(crate) fn explain(
    runner: TrialRunner,
    case: &Case,
    passing: Option<&Timing>,
    effort: Effort,
) -> Option<Culprit> {
    let (runner, symptom) = (runner.asserting(&case.assertions), &case.symptom);
    let left_wrong = |passing: Option<&Timing>| {
        state::left_wrong(runner, case, passing.filter(|_| symptom.check == Check::NoProgress)?)
    };
    let is_of_pointer = matches!(symptom.check, Check::BadPointer | Check::Overrun | Check::BadJump);
    let sources = sources(runner, case, is_of_pointer).unwrap_or_default();
    let by_interleaving = || {
        let mut motes = vec![symptom.mote, case.aimed.map_or(case.mote, |(mote, _)| mote)];
        motes.dedup();
        let mut places = case
            .lead_ups()
            .into_iter()
            .take(effort.spans)
            .flat_map(|span| motes.iter().map(move |&mote| (mote, span.clone())));
        places.find_map(|(mote, span)| {
            let span = span.start.max(runner.boots.quiet_until(&case.timing, mote))..span.end;
            interleaving::blame(
                runner,
                case,
                (mote, span),
                Suspects::Any(effort.suspects),
                passing,
                if mote == symptom.mote { &sources } else { &[] },
            )
        })
    };
    let within_run = || {
        if !symptom.check.is_of_radio() {
            return Culprit::of(symptom);
        }
        radio::within_run(
            runner,
            &case.timing,
            symptom,
            &runner.trial(&case.timing, &Watch::default(), None)?,
        )
    };
    // Many a write can be undone so that a radio's trouble goes, so the surer proof of a changed order goes first.
    passing
        .filter(|_| symptom.check.is_of_radio() && case.intact.is_none())
        .and_then(|passing| by_unguarded_intrusion(runner, case, passing, effort))
        .or_else(within_run)
        .or_else(|| left_wrong(case.intact.as_ref()))
        .or_else(|| by_companion(runner, case, passing?))
        .or_else(by_interleaving)
        .or_else(|| wrap::blame(runner, case, symptom.mote, case.lead_ups().into_iter().next()?))
        .or_else(|| state::of_pointer(runner, case, Some(&sources).filter(|_| is_of_pointer)?))
        .or_else(|| left_wrong(passing.filter(|_| case.intact.is_none())))
}

fn by_unguarded_intrusion(
    runner: TrialRunner,
    case: &Case,
    passing: &Timing,
    effort: Effort,
) -> Option<Culprit> {
    let mut motes = vec![case.symptom.mote, case.aimed.map_or(case.mote, |(mote, _)| mote), case.mote];
    motes.extend(case.timing.motes_on().into_iter().take(MOST_SMALL));
    let distinct = motes.iter().enumerate().filter(|&(index, mote)| !motes[..index].contains(mote));
    distinct.into_iter().find_map(|(_, &mote)| {
        let Range { start, end } = case.symptom.span;
        let span = (start - UNGUARDED_LEAD_UP).max(runner.boots.quiet_until(&case.timing, mote))..end;
        interleaving::blame(
            runner,
            case,
            (mote, span),
            Suspects::Unguarded(effort.suspects),
            Some(passing),
            &[],
        )
    })
}

/// The reads on which the failing instruction depended.
fn sources(runner: TrialRunner, case: &Case, is_of_pointer: bool) -> Option<Vec<Step>> {
    let (Symptom { mote, blame, .. }, run) = (&case.symptom, (&case.timing, None));
    let failing = blame.as_ref()?.accesses.last()?;
    let (_, trace) = Experiment::new(runner, run, *mote, failing.tick..failing.tick + Ticks(1))?;
    Some(data_flow::sources(&trace, runner.scenario.firmware(*mote), failing, is_of_pointer))
}

/// Another check's symptom that only the failing run has is the likeliest link in the chain.
fn by_companion(runner: TrialRunner, case: &Case, passing: &Timing) -> Option<Culprit> {
    let end = case.symptom.span.end;
    let mut motes = vec![case.symptom.mote, case.mote];
    motes.dedup();
    let watch = Watch { motes, span: end - LONGEST_TRACE..Tick::NEVER };
    let verdicts = runner.each(&[&case.timing, passing], |timing| runner.trial(timing, &watch, None));
    let (own, sound) = verdicts[0].as_ref().zip(verdicts[1].as_ref())?;
    let count = |verdict: &Verdict, text: &str| {
        verdict.symptoms.iter().filter(|symptom| symptom.text == text).count()
    };
    let is_link = |other: &&Symptom| {
        let is_before = other.span.start < end
            && (!case.symptom.check.is_of_radio() || other.span.end > case.symptom.span.start);
        (other.check.is_clash() || other.check.is_of_radio())
            && is_before
            && other.text != case.symptom.text
            && count(own, &other.text) > count(sound, &other.text)
    };
    let mut companions: Vec<_> = own.symptoms.iter().filter(is_link).collect();
    companions.sort_by_key(|other| other.check);
    companions.iter().take(COMPANIONS).find_map(|other| radio::within_run(runner, &case.timing, other, own))
}
