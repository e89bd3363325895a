//! The search for the point of least mean cost.

use std::collections::btree_map::Entry;
use std::path::PathBuf;

use bitmote_formats::{Failure, Supervisor};
use bitmote_scenario::Scenario;
use bitmote_scenario::value::Axis;
use serde_json::json;

use super::batch::{Batch, jobs};
use super::columns::{Columns, number};
use super::folder::{Folder, Records};
use super::plan::Plan;
use super::report::{SweepReport, publish};
use super::results::{Conclusion, Results, short, with_margin};
use super::trial::{Record, Verdict};
use super::walk::{ExitRule, Surface, Walk, level};
use super::workers::Workers;
use crate::batch::{ClusterOptions, Work};

const EXHAUSTIVE_RUNS: u32 = 10;
const MOST_RIVALS_NAMED: usize = 8;

/// The command line's flags of the same names say what each does.
pub struct OptimizeOptions {
    pub out: Option<PathBuf>,
    pub exhaustive: bool,
    pub iterations: u32,
    pub phi: f64,
    pub precision: Option<f64>,
    pub start: Vec<String>,
}

/// Returns the report and whether there is a best point, or `None` if it was cancelled or is one shard of several.
pub fn optimize(
    scenario: &Scenario,
    options: &OptimizeOptions,
    cluster: &ClusterOptions,
    supervisor: &Supervisor,
) -> Result<Option<(SweepReport, bool)>, Failure> {
    let plan = Plan::new(scenario, false, supervisor)?;
    let columns = Columns::new(&plan)?;
    let column = columns
        .cost
        .ok_or_else(|| Failure::at("--cost", "give the formula to make least, as in 'sum(joules)'"))?;
    if plan.axes.is_empty() {
        return Err(Failure::at("--vary", "give the values to search, as in period=100..900:100"));
    } else if let Some(baseline) = plan.options.baseline.as_ref().filter(|_| !options.exhaustive) {
        return Err(baseline.fail("it needs every point to be run; add --exhaustive"));
    }
    let (start, all) =
        (start(&plan, options)?, options.exhaustive.then(|| jobs(&plan, EXHAUSTIVE_RUNS)).transpose()?);
    let folder = Folder::open(options.out.clone().unwrap_or("optimize".into()), "optimize", &plan)?;
    let rule = ExitRule { phi: options.phi, precision: options.precision.unwrap_or(0.0) };
    let cost_of = |record: &Record, records: &Records| match record.verdict {
        Verdict::Ok => number(&columns.cells(record, records)[column]),
        _ => f64::NAN,
    };

    let mut surface = Surface::new(plan.grid.clone());
    let (order, records) = if let Some(all) = all {
        let mut batch = Batch::new(&plan, &folder, all);
        let Some(records) = batch.complete(cluster)? else { return Ok(None) };
        batch.jobs.iter().for_each(|job| surface.add(job.0, cost_of(&records[job], &records)));
        (batch.jobs, records)
    } else {
        let mut walker = Walker {
            plan: &plan,
            folder: &folder,
            start,
            limit: options.iterations as usize,
            rule,
            cost_of: &cost_of,
        };
        if cluster.shard.is_some_and(|shard| shard.count > 1) {
            return Err(Failure::at(
                "--shard",
                "a walk makes one run after another, so it has no shares; add --exhaustive",
            ));
        } else if cluster.submits() {
            ClusterOptions { tasks: Some(1), ..cluster.clone() }.run_array(
                &folder.path,
                &mut walker,
                supervisor,
            )?;
        }
        let (workers, mut journal, mut records) =
            (Workers::new(&plan, &folder), folder.journal(), folder.records()?);
        let (order, is_over) = walker.walk(&mut surface, &mut records, |job| {
            let record = if supervisor.is_cancelled() { None } else { workers.run(job, true, None)? };
            record.iter().try_for_each(|record| journal.add(record)).map(|()| record)
        })?;
        if !is_over {
            supervisor.inform(
                "interrupted",
                format_args!("after {} runs; the same command goes on from them", order.len()),
            );
            return Ok(None);
        }
        (order, records)
    };

    let results = Results::new(&columns, &records, &order);
    let report = publish(&results, conclude(&results, &surface, rule, options), &folder)?;
    Ok(Some((report, surface.best().is_some())))
}

/// A point, and the number of a run of it.
type Job = (usize, u32);

/// The walk, which is the same each time as far as its runs are stored. On a cluster it is one task.
struct Walker<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    start: usize,
    limit: usize,
    rule: ExitRule,
    cost_of: &'a dyn Fn(&Record, &Records) -> f64,
}

impl Walker<'_> {
    /// Goes on until `run` gives nothing for a run that is not stored. Returns the runs, and whether it is over.
    fn walk(
        &self,
        surface: &mut Surface,
        records: &mut Records,
        mut run: impl FnMut(Job) -> Result<Option<Record>, Failure>,
    ) -> Result<(Vec<Job>, bool), Failure> {
        let (mut walk, mut order) = (Walk::new(self.start, self.plan.seed(0, 0)), Vec::new());
        self.plan.supervisor.progress(records.len().min(self.limit), self.limit);
        while order.len() < self.limit && !surface.is_settled(self.rule) {
            let job = (walk.point, surface.runs[walk.point]);
            if let Entry::Vacant(place) = records.entry(job) {
                let Some(record) = run(job)? else { return Ok((order, false)) };
                place.insert(record);
                self.plan.supervisor.progress(order.len() + 1, self.limit);
            }
            walk.step(surface, (self.cost_of)(&records[&job], records));
            order.push(job);
        }
        Ok((order, true))
    }
}

impl Work for Walker<'_> {
    fn missing(&mut self, _: usize) -> Result<Vec<usize>, Failure> {
        let mut surface = Surface::new(self.plan.grid.clone());
        let (order, is_over) = self.walk(&mut surface, &mut self.folder.records()?, |_| Ok(None))?;
        Ok(vec![if is_over { 0 } else { self.limit - order.len() }])
    }
}

fn start(plan: &Plan, options: &OptimizeOptions) -> Result<usize, Failure> {
    let middles = plan.grid.sides.iter().map(|side| side / 2).enumerate().map(Ok);
    let given = options.start.iter().map(|text| Axis::locate(&plan.axes, text));
    let start = middles
        .chain(given)
        .try_fold(0, |point, place| place.map(|(axis, index)| plan.grid.with(point, axis, index)));
    start.map_err(|cause| Failure::at("--start", cause))
}

fn conclude(results: &Results, surface: &Surface, rule: ExitRule, options: &OptimizeOptions) -> Conclusion {
    let Some(best) = surface.best() else {
        let lines = vec!["There is no best point: at each, a run failed or had no cost.".into()];
        return Conclusion { lines, json: json!({"best": null}), ..Conclusion::default() };
    };
    let (cost, confidence) = (&surface.costs[best], surface.confidence(best, rule.phi));
    let (rivals, ties) = (surface.rivals(best, rule.phi), surface.ties(best));
    let (ending, reason) = match (surface.is_settled(rule), rivals.is_empty()) {
        _ if options.exhaustive => ("exhaustive", "every point was run"),
        (true, true) if ties.is_empty() => ("distinct", "the best point stands clear of all others tried"),
        (true, true) => {
            ("distinct", "the best point stands clear of all others tried that are not equal to it")
        }
        (true, false) => ("precision", "the best point and its rivals are known to the precision asked for"),
        (false, _) => ("iterations", "the limit of --iterations was reached"),
    };
    let list = |label: &str, points: &[usize]| {
        let named: Vec<_> =
            points.iter().take(MOST_RIVALS_NAMED).map(|&point| results.plan.label(point, 0)).collect();
        let more = if named.len() < points.len() { "; and more" } else { "" };
        (!points.is_empty()).then(|| format!("{label}: {}{more}.", named.join("; ")))
    };
    let lines = [
        Some(format!(
            "Best: {}, at a cost of {} over {} run(s).",
            results.plan.label(best, 0),
            with_margin(cost),
            cost.count
        )),
        Some(describe_confidence(confidence, (!rivals.is_empty()).then(|| level(rule.phi)))),
        Some(format!("The search ended because {reason}.")),
        list("Not told apart from it", &rivals),
        list("Equal to it in every run", &ties),
    ];
    let values = |points: &[usize]| Vec::from_iter(points.iter().map(|&point| results.values_json(point)));
    let json = json!({
        "best": results.values_json(best),
        "cost": cost.mean(),
        "ci95": cost.margin(),
        "confidence": confidence,
        "rivals": values(&rivals),
        "ties": values(&ties),
        "ending": ending,
    });
    Conclusion { lines: lines.into_iter().flatten().collect(), json, best: Some(best), rivals, ties }
}

/// `needed` is the confidence that would tell the best from its rivals, if it has any. No figure is rounded up to it.
fn describe_confidence(confidence: f64, needed: Option<f64>) -> String {
    if confidence.is_nan() {
        return "Confidence: unknown, for want of runs.".into();
    }
    let percent = (100.0 * confidence + 1e-9).floor().min(99.0);
    let figure = if needed.is_none() && confidence > 0.99 { "over 99".into() } else { percent.to_string() };
    let lack = needed.map(|needed| {
        let needed = short((1e6 * needed).floor().min(999_999.0) / 1e4, if needed < 0.999 { 3 } else { 6 });
        format!(" That is too little: it takes {needed}% to tell two points apart.")
    });
    format!("Confidence: {figure}% that no point tried is better.{}", lack.unwrap_or_default())
}
