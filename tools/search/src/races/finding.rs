//! From the causes of a search to findings: shrunk, measured, explained and grouped.

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::checks::{BlamedAccess, Check};
use bitmote_scenario::Timing;

use crate::races::blame::case::{Case, Window};
use crate::races::blame::culprit::Culprit;
use crate::races::blame::explain::{THOROUGH, explain};
use crate::races::search::causes::{Cause, Causes};
use crate::races::sites::{self, Site};
use crate::races::traces::access_trace::AccessTrace;
use crate::races::trials::neighbourhood::{MOST_SMALL, completed, is_recorded};
use crate::races::trials::space::{Space, latest_input};
use crate::races::trials::trial::TrialRunner;

/// A timeline shows so much before the first access and after the last.
const AROUND_ACCESSES: Ticks = Ticks(1200);
const LONGEST_TIMELINE: Ticks = Ticks::from_millis(100);
const LEAST_REACH: Ticks = Ticks(10_000);
/// A finding among a few motes is tried with so many timings of all the others.
const WHOLE_TRIES: u64 = 8;

pub(super) struct Finding {
    pub case: Case,
    pub culprit: Option<Culprit>,
    /// The timing in which the culprit was found.
    blamed_in: Timing,
    /// The accesses that the summary names, in order of time.
    pub sites: Vec<Site>,
    /// `None` if the time ran out first.
    pub window: Option<Window>,
    /// The nearest run that passes.
    pub passing: Option<Timing>,
    /// The traces of the failing and of the passing run.
    pub traces: Vec<AccessTrace>,
    /// Other symptoms of the same cause.
    pub also: Vec<(Check, String)>,
    pub trial: u64,
    /// How many random trials had this symptom, from whatever cause, and how many could have shown it.
    pub random_failures: [u64; 2],
    /// Whether it also fails with every mote of a large network on, if that was tried.
    pub fails_on_whole: Option<bool>,
    pub summary: String,
}

/// The gravest first. `last_runner` has a little more time, for what every replay needs.
pub(super) fn findings(
    [runner, last_runner]: [TrialRunner; 2],
    space: &Space,
    causes: &Causes,
) -> Vec<Finding> {
    let mut findings: Vec<Finding> = Vec::new();
    let position_of = |findings: &[Finding], culprit: &Option<Culprit>, case: &Case| {
        findings.iter().position(|known| match (&known.culprit, culprit) {
            (Some(known), Some(own)) => known.is_same_fault(own, runner),
            (None, Some(_)) => false,
            (Some(_), None)
                if case.symptom.check.is_of_radio() || case.is_judged_at_end() && case.mark.is_none() =>
            {
                false
            }
            (_, None) => known.case.symptom.text == case.symptom.text,
        })
    };
    let ranked = causes.ranked();
    for (index, cause) in ranked.iter().enumerate() {
        let mut twin =
            cause.culprit.as_ref().and_then(|_| position_of(&findings, &cause.culprit, &cause.case));
        if twin.is_none() {
            let mut finding = Finding::new(cause, causes);
            // What is left undone for want of time stays as the search found it.
            let _ =
                finding.analyse(if index + 1 < ranked.len() { runner.sharing_time() } else { runner }, space);
            // With nothing to blame, it is taken for a sequel of a graver symptom of the same run.
            let sequel_of =
                findings.iter().position(|known| finding.culprit.is_none() && known.trial == cause.trial);
            twin = position_of(&findings, &finding.culprit, &finding.case).or(sequel_of);
            findings.extend(twin.is_none().then_some(finding));
        }
        if let Some(twin) = twin.map(|index| &mut findings[index]) {
            let symptom = (cause.case.symptom.check, cause.case.symptom.text.clone());
            twin.trial = twin.trial.min(cause.trial);
            let is_restated =
                symptom.0 == Check::Atomicity || twin.also.iter().any(|(check, _)| *check == symptom.0);
            if symptom.1 != twin.case.symptom.text && !is_restated {
                twin.also.push(symptom);
            }
        }
    }
    for finding in &mut findings {
        finding.summary = finding.summarise(runner);
        finding.locate_sites(last_runner);
    }
    findings.iter_mut().for_each(|finding| _ = finding.record_traces(last_runner));
    findings.sort_by_key(|finding| {
        (
            finding.case.symptom.check,
            finding.culprit.is_none(),
            std::cmp::Reverse(finding.window.and_then(|window| window.width())),
        )
    });
    findings
}

impl Finding {
    fn new(cause: &Cause, causes: &Causes) -> Self {
        Self {
            case: cause.case.clone(),
            culprit: cause.culprit.clone(),
            blamed_in: cause.case.timing.clone(),
            sites: Vec::new(),
            window: None,
            passing: None,
            traces: Vec::new(),
            also: Vec::new(),
            trial: cause.trial,
            random_failures: causes.random_failures(&cause.case),
            fails_on_whole: None,
            summary: String::new(),
        }
    }

    fn analyse(&mut self, runner: TrialRunner, space: &Space) -> Option<()> {
        let assertions = self.case.assertions.clone();
        let (runner, reach) =
            (runner.asserting(&assertions), space.spread.max(space.jitter).max(LEAST_REACH));
        let nearest_passing = |window: &Window| window.borders().first().map(|&(_, passing)| passing);
        let needs_damage = |intact: &Timing| Some(self.case.recurrence(runner, intact, 0)?.is_none());
        if self.case.intact.as_ref().map_or(Some(false), needs_damage)? {
            self.passing.clone_from(&self.case.intact);
        } else {
            self.case.intact = None;
        }
        // A mark holds only in the run that it was made for.
        let may_shrink = self.case.mark.is_none();
        let guard = match self.case.is_judged_at_end() && may_shrink && self.passing.is_none() {
            true => nearest_passing(&self.window_by_any_mover(runner, reach)?),
            false => None,
        };
        if may_shrink && self.passing.is_none() && (guard.is_some() || !self.case.is_judged_at_end()) {
            self.case.simplify(runner, guard)?;
        }
        if self.passing.is_none() {
            let window = self.window_by_any_mover(runner, reach)?;
            self.window = Some(window);
            self.passing = nearest_passing(&window).map(|passing| self.case.at_offset(passing));
        }
        if may_shrink {
            self.case.cut_short(runner, self.window.as_ref().and_then(nearest_passing))?;
        }
        // Simplifying has moved the accesses, so they are looked for afresh.
        if may_shrink || self.culprit.is_none() {
            let passing = self.passing.clone().map(|passing| Timing {
                end: passing.end.min(self.case.timing.end + LEAST_REACH),
                ..passing
            });
            if let Some(culprit) = explain(runner, &self.case, passing.as_ref(), THOROUGH) {
                (self.culprit, self.blamed_in) = (Some(culprit), self.case.timing.clone());
            }
        }
        self.try_on_whole(runner, space)
    }

    fn locate_sites(&mut self, runner: TrialRunner) {
        let Case { timing, symptom, .. } = &self.case;
        if let Some(Culprit { mote, blame, .. }) = &self.culprit {
            let is_in_replay = Timing { end: timing.end, ..self.blamed_in.clone() } == *timing;
            let site = |access: &BlamedAccess| {
                let tick = timing.boots[*mote] + (access.tick - self.blamed_in.boots[*mote]);
                Site { mote: *mote, access: BlamedAccess { tick, ..access.clone() }, is_in_replay }
            };
            self.sites.extend(blame.accesses.iter().map(site));
        }
        if !symptom.check.is_clash() || self.culprit.is_none() {
            let accesses = symptom.blame.iter().flat_map(|blame| blame.accesses.clone());
            self.sites.extend(accesses.map(|access| Site { mote: symptom.mote, access, is_in_replay: true }));
        }
        if sites::locate(runner, &mut self.case, &mut self.sites).is_none() {
            self.sites
                .iter_mut()
                .for_each(|site| site.is_in_replay &= site.access.tick < self.case.timing.end);
        }
        self.sites.sort_by_key(|site| site.access.tick);
    }

    fn record_traces(&mut self, runner: TrialRunner) -> Option<()> {
        let Case { timing: failing, symptom, assertions, .. } = &self.case;
        let (runner, mote) = (
            runner.asserting(assertions),
            self.culprit.as_ref().map_or(symptom.mote, |culprit| culprit.mote),
        );
        let own = self.sites.iter().filter(|site| site.mote == mote && site.is_in_replay);
        let accesses = own.map(|site| site.access.tick);
        let (first, last) =
            accesses.clone().min().zip(accesses.max()).unwrap_or((symptom.span.start, symptom.span.end));
        for timing in [failing].into_iter().chain(&self.passing) {
            let in_this_run = |tick: Tick| timing.boots[mote] + (tick - failing.boots[mote]);
            let span = in_this_run(first) - AROUND_ACCESSES
                ..in_this_run(last.min(first + LONGEST_TIMELINE)) + AROUND_ACCESSES;
            let timing = Timing { end: span.end, ..timing.clone() };
            self.traces.push(AccessTrace::excerpt(runner, &timing, mote, span)?);
        }
        Some(())
    }

    /// If no boot time passes, the race may be between two inputs. Then the last one before the failure is moved.
    fn window_by_any_mover(&mut self, runner: TrialRunner, reach: Ticks) -> Option<Window> {
        let (window, Case { timing, symptom, input, .. }) = (self.case.window(runner, reach)?, &self.case);
        let last = latest_input(timing, None, symptom.span.end);
        if window.width().is_none() && input.is_none() && timing.inputs.len() > 1 && last.is_some() {
            let by_input = Case { input: last, ..self.case.clone() };
            if let Some(window) =
                Some(by_input.window(runner, LEAST_REACH)?).filter(|window| window.width().is_some())
            {
                self.case = by_input;
                return Some(window);
            }
        }
        Some(window)
    }

    fn try_on_whole(&mut self, runner: TrialRunner, space: &Space) -> Option<()> {
        let (all, own) = (space.nominal.motes_on().len(), &self.case.timing);
        if all > MOST_SMALL && own.motes_on().len() < all {
            let fails = |draw: u64| {
                let whole = completed(runner.scenario, space, own, Key::new(draw, "whole network"));
                Some(self.case.recurrence(runner, &whole, 0)?.is_some())
            };
            self.fails_on_whole =
                (0..WHOLE_TRIES).map(fails).find(|fails| *fails != Some(false)).unwrap_or(Some(false));
        }
        runner.has_time().then_some(())
    }

    /// Whether it was seen only with a recording in place of other motes, which may be what is wrong.
    pub fn needs_recording(&self, runner: TrialRunner) -> bool {
        self.fails_on_whole != Some(true)
            && self.case.timing.inputs.iter().any(|input| is_recorded(runner.scenario, input))
    }

    fn summarise(&self, runner: TrialRunner) -> String {
        let symptom = &self.case.symptom;
        let firmware = |id| runner.scenario.firmware(id);
        let harm = if symptom.check.is_clash() {
            symptom.text.clone()
        } else {
            symptom.describe(firmware(symptom.mote))
        };
        let mut summary = format!("{}: on mote {}, {harm}.", symptom.check.name(), symptom.mote);
        if let Some(Culprit { mote, blame, .. }) = &self.culprit {
            summary += &format!(" On mote {mote}, {}.", blame.describe(firmware(*mote)));
        } else {
            summary += " It is not explained.";
        }
        let also = self.also.iter().map(|(check, text)| format!(" Also {}: {text}.", check.name()));
        summary + &also.collect::<String>()
    }

    /// The first and last failing time of what is moved: a boot after the first other mote's, if any, or an input.
    pub fn failing_times(&self) -> Option<(Option<MoteId>, i64, i64)> {
        let (Case { timing, mote, input, .. }, [first, last]) = (&self.case, self.window?.edges);
        let other = timing.motes_on().into_iter().find(|id| id != mote && input.is_none());
        let boot_of = |id: MoteId| timing.boots[id].0 as i64;
        let own =
            input.map_or(boot_of(*mote), |index| timing.inputs[index].at.0 as i64) - other.map_or(0, boot_of);
        Some((other, own + first?, own + last?))
    }

    /// The chance of landing in this window, with boots uniform over the spread. The difference of two such boots has
    /// a triangular density. It is `None` if the random runs failed too seldom for that to be true.
    pub fn chance(&self, space: &Space) -> Option<f64> {
        let ((other, first, last), window) = (self.failing_times()?, self.window?);
        let (spread, jitter) = (space.spread.0 as f64, 2.0 * space.jitter.0 as f64);
        let density = match other {
            Some(_) => (spread - first.midpoint(last).abs() as f64) / (spread * spread),
            None if self.case.input.is_some() => 1.0 / jitter,
            None => 1.0 / spread.max(jitter),
        };
        let (chance, [failures, runs]) =
            ((window.width()? as f64 * window.density * density).min(1.0), self.random_failures);
        let expected = chance * runs as f64;
        let is_borne_out = failures as f64 >= expected - 2.0 * (expected * (1.0 - chance)).sqrt();
        Some(chance).filter(|&chance| chance > 0.0 && density.is_finite() && is_borne_out)
    }
}
