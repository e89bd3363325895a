//! From the causes of a search to findings: shrunk, measured, explained and grouped.

use bitmote_emulator::{Tick, Ticks};
use bitmote_run::checks::Check;
use bitmote_scenario::Timing;

use super::access_trace::{AccessTrace, LONGEST_TRACE};
use super::blame::{self, ANY_WAIT, Culprit, LONG_WAIT};
use super::case::{Case, Window};
use super::causes::{Cause, Causes};
use super::compare;
use super::space::Space;
use super::trial::{TrialRunner, Watch};

/// A timeline shows so much before the first access and after the last.
const AROUND_ACCESSES: Ticks = Ticks(1200);
const LEAST_REACH: Ticks = Ticks(10_000);

pub(super) struct Finding {
    pub case: Case,
    pub culprit: Option<Culprit>,
    /// `None` if the time ran out first.
    pub window: Option<Window>,
    /// The nearest run that passes.
    pub passing: Option<Timing>,
    /// The traces of the failing and of the passing run.
    pub traces: Vec<AccessTrace>,
    /// Other symptoms of the same cause.
    pub also: Vec<(Check, String)>,
    pub trial: u64,
    /// How many of the random trials had this symptom, from whatever cause.
    pub random_failures: u64,
    pub summary: String,
}

/// The gravest first.
pub(super) fn findings(runner: TrialRunner, space: &Space, causes: &Causes) -> Vec<Finding> {
    let mut findings: Vec<Finding> = Vec::new();
    let position_of = |findings: &[Finding], culprit: &Option<Culprit>, case: &Case| {
        let identity = |culprit: &Option<Culprit>, case: &Case| {
            culprit.as_ref().map_or(case.symptom.text.clone(), |culprit| culprit.identity(runner))
        };
        findings.iter().position(|known| identity(&known.culprit, &known.case) == identity(culprit, case))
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
            if symptom.1 != twin.case.symptom.text && !twin.also.contains(&symptom) {
                twin.also.push(symptom);
            }
        }
    }
    findings.iter_mut().for_each(|finding| finding.summary = finding.summarise(runner));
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
            window: None,
            passing: None,
            traces: Vec::new(),
            also: Vec::new(),
            trial: cause.trial,
            random_failures: causes.random_failures(&cause.case.symptom),
            summary: String::new(),
        }
    }

    fn analyse(&mut self, runner: TrialRunner, space: &Space) -> Option<()> {
        let reach = space.spread.max(space.jitter).max(LEAST_REACH);
        let nearest_passing = |window: &Window| window.borders().first().map(|&(_, passing)| passing);
        let guard = match self.case.is_judged_at_end() {
            true => nearest_passing(&self.case.window(runner, reach)?),
            false => None,
        };
        if guard.is_some() || !self.case.is_judged_at_end() {
            self.case.simplify(runner, guard)?;
        }
        let (uncut, window) = (self.case.clone(), self.case.window(runner, reach)?);
        self.window = Some(window);
        self.case.cut_short(runner, nearest_passing(&window))?;

        // Simplifying has moved the accesses, so they are looked for afresh.
        let Case { timing, symptom, .. } = &self.case;
        let verdict = runner.trial(timing, &Watch::default(), None)?;
        let within_run = |least_wait| {
            blame::within_run(runner, timing, symptom, &verdict, least_wait).map(|culprit| (culprit, 0))
        };
        // At the window's edges the failure may come in a later period, so as much is compared as a trace holds.
        let mut long = self.case.clone();
        if long.is_judged_at_end() {
            long.symptom.span.end = long.timing.end.max(uncut.timing.end.min(Tick(0) + LONGEST_TRACE));
        }
        let compared = || compare::with_passing_runs(runner, &long, &window);
        let (culprit, offset) =
            within_run(LONG_WAIT).or_else(compared).or_else(|| within_run(ANY_WAIT)).unzip();
        self.culprit = culprit.or(self.culprit.take());
        self.passing = nearest_passing(&window).map(|passing| uncut.at_offset(passing));

        let accesses =
            self.culprit.iter().flat_map(|culprit| &culprit.blame.accesses).map(|access| access.tick);
        let (first, last) =
            accesses.clone().min().zip(accesses.max()).unwrap_or((symptom.span.start, symptom.span.end));
        let mote = self.culprit.as_ref().map_or(symptom.mote, |culprit| culprit.mote);
        let failing = uncut.at_offset(offset.unwrap_or(0));
        for timing in [&failing].into_iter().chain(&self.passing) {
            let in_this_run = |tick: Tick| timing.boots[mote] + (tick - failing.boots[mote]);
            let span = in_this_run(first) - AROUND_ACCESSES..in_this_run(last) + AROUND_ACCESSES;
            self.traces.push(AccessTrace::excerpt(runner, timing, mote, span)?);
        }
        Some(())
    }

    fn summarise(&self, runner: TrialRunner) -> String {
        let symptom = &self.case.symptom;
        let firmware = |id| runner.scenario.firmware(id);
        let harm = if symptom.check.watches_memory() {
            symptom.text.clone()
        } else {
            symptom.describe(firmware(symptom.mote))
        };
        let mut summary = format!("{}: on mote {}, {harm}.", symptom.check.name(), symptom.mote);
        if let Some(Culprit { mote, blame, .. }) = &self.culprit {
            summary += &format!(" On mote {mote}, {}.", blame.describe(firmware(*mote)));
        }
        let also = self.also.iter().map(|(check, text)| format!(" Also {}: {text}.", check.name()));
        summary + &also.collect::<String>()
    }

    /// The first and last failing boot time of the case's mote, after the first other mote's, if any.
    pub fn failing_boots(&self) -> Option<(Option<u32>, i64, i64)> {
        let (Case { timing, mote, .. }, [first, last]) = (&self.case, self.window?.edges);
        let other = timing.motes_on().into_iter().find(|id| id != mote);
        let boot_of = |id: u32| timing.boots[id].0 as i64;
        let own = boot_of(*mote) - other.map_or(0, boot_of);
        Some((other, own + first?, own + last?))
    }

    /// The chance of landing in this window, with boots uniform over the spread. The difference of two
    /// such boots has a triangular density.
    pub fn chance(&self, space: &Space) -> Option<f64> {
        let ((other, first, last), window) = (self.failing_boots()?, self.window?);
        let spread = space.spread.0 as f64;
        let density = match other {
            Some(_) => (spread - first.midpoint(last).abs() as f64) / (spread * spread),
            None => 1.0 / spread.max(2.0 * space.jitter.0 as f64),
        };
        Some((window.width()? as f64 * window.density * density).min(1.0))
            .filter(|&chance| chance > 0.0 && density.is_finite())
    }
}
