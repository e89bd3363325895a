//! One run of a sweep.

use std::ops::ControlFlow;

use bitmote_emulator::Tick;
use bitmote_formats::Failure;
use bitmote_formats::typed::{Number, Place};
use bitmote_run::record::coverage::{CodeRun, Coverage, Watcher};
use bitmote_run::{RunOutcome, Runner};
use bitmote_scenario::ResolvedScenario;
use serde::{Deserialize, Serialize};

use super::plan::{Measure, Plan};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Verdict {
    Ok,
    /// An expectation, an invariant or a check failed.
    Failed,
    /// A fault ended the run early.
    Fault,
}

impl Verdict {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// Numbers are kept as text, which holds both a 64-bit count and a fraction exactly. A missing value is empty.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Record {
    pub point: usize,
    pub run: u32,
    pub verdict: Verdict,
    pub values: Vec<String>,
    /// The values at each multiple of `--every`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<Vec<String>>,
    /// With `--coverage`, the code that it ran. That leaves out some that stored runs of no higher number ran too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<CodeRun>,
}

impl Record {
    /// The same run may be stored twice, with other code or with none.
    pub fn add_code_of(&mut self, twin: Record) {
        let Some(code) = twin.code else { return };
        let own = self.code.get_or_insert_default();
        code.into_iter().for_each(|(image, starts)| own.entry(image).or_default().extend(starts));
    }
}

pub(super) fn format_number(number: f64) -> String {
    if number.is_finite() { (number + 0.0).to_string() } else { String::new() }
}

/// Returns `None` if it was cancelled.
pub(super) fn run(
    plan: &Plan,
    scenario: &ResolvedScenario,
    point: usize,
    run: u32,
    known: Option<&Coverage>,
) -> Result<Option<Record>, Failure> {
    let (mut runner, mut series) = (Runner::of(scenario, &plan.supervisor)?, Vec::new());
    let mut watcher = known.map(|known| Watcher::new(known, runner.network().motes()));
    watcher.iter().for_each(|watcher| watcher.attach(&mut runner));
    let heed_cancel =
        || if plan.supervisor.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    while runner.ending().is_none() {
        let sample =
            plan.every.map_or(Tick::NEVER, |every| Tick(every.0.saturating_mul(series.len() as u64 + 1)));
        let outcome = runner.run_until(sample, |progress| {
            watcher
                .iter_mut()
                .for_each(|watcher| progress.events.iter().for_each(|event| watcher.take(event)));
            heed_cancel()
        });
        match outcome {
            RunOutcome::Interrupted => return Ok(None),
            RunOutcome::TimeUp | RunOutcome::Stopped if runner.network().now() == sample => {
                series.push(measure(plan, &runner))
            }
            _ => {}
        }
    }
    let verdict = match runner.ending() {
        Some(RunOutcome::Fault) => Verdict::Fault,
        _ if runner.problems().is_empty() => Verdict::Ok,
        _ => Verdict::Failed,
    };
    let code = watcher.as_mut().map(Watcher::take_news);
    Ok(Some(Record { point, run, verdict, values: measure(plan, &runner), series, code }))
}

fn measure(plan: &Plan, runner: &Runner) -> Vec<String> {
    let metrics = runner.metrics();
    let value = |Measure { name, variable, .. }: &Measure| match variable {
        Some((id, symbol)) => {
            let mote = runner.network().mote(*id)?;
            Place::find(mote.firmware(), symbol).ok()?.number(&mote).map(|number| match number {
                Number::Integer(value) => value.to_string(),
                Number::Float(value) => format_number(value),
            })
        }
        None => metrics.get(name.as_str()).copied().map(format_number),
    };
    plan.measures.iter().map(|measure| value(measure).unwrap_or_default()).collect()
}
