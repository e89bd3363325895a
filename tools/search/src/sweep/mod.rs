//! Sweeps and the optimiser: many runs over lists of values.

mod batch;
mod columns;
mod drawing;
mod folder;
mod grid;
mod html;
mod optimize;
mod plan;
mod plots;
mod report;
mod results;
mod statistics;
mod trial;
mod walk;
mod workers;

use std::path::PathBuf;

use batch::{Batch, jobs};
use bitmote_formats::{Failure, Supervisor};
use bitmote_run::record::coverage::CoverageFile;
use bitmote_scenario::Scenario;
use columns::Columns;
use folder::Folder;
pub use optimize::{OptimizeOptions, optimize};
use plan::Plan;
use report::publish;
pub use report::{SweepPoint, SweepReport};
use results::{Conclusion, Results};

use crate::batch::ClusterOptions;

/// How a sweep is carried out. What it varies and measures is in the scenario's keys `vary`, `runs`,
/// `measure` and the rest of `[sweep]`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SweepOptions {
    /// The folder for the results, `sweep` by default. A sweep goes on from the runs that it holds.
    pub out: Option<PathBuf>,
    /// A file for the source lines that any run ran, in lcov's format. Runs that were made without it are made again.
    pub coverage: Option<PathBuf>,
}

/// Runs every point of a scenario's sweep on all cores, and writes its tables, plots and report.
///
/// A run in which the firmware fails is counted in the report. If `supervisor` cancels the sweep, the result
/// is an error, and the finished runs stay in the folder.
pub fn sweep(
    scenario: &Scenario,
    options: &SweepOptions,
    supervisor: &Supervisor,
) -> Result<SweepReport, Failure> {
    let report = sweep_on_cluster(scenario, options, &ClusterOptions::default(), supervisor)?;
    report
        .ok_or_else(|| Failure::new("the sweep was cancelled; the same call goes on from its finished runs"))
}

/// Returns `None` if runs are still missing, because it was cancelled or is one shard of several.
pub fn sweep_on_cluster(
    scenario: &Scenario,
    options: &SweepOptions,
    cluster: &ClusterOptions,
    supervisor: &Supervisor,
) -> Result<Option<SweepReport>, Failure> {
    let plan = Plan::new(scenario, options.coverage.is_some(), supervisor)?;
    let (columns, jobs) = (Columns::new(&plan)?, jobs(&plan, 1)?);
    let folder = Folder::open(options.out.clone().unwrap_or("sweep".into()), "sweep", &plan)?;
    let create = |(path, images): (&PathBuf, _)| CoverageFile::create(path, images, &plan.files, supervisor);
    let coverage_file = options.coverage.as_ref().zip(plan.coverage.as_ref()).map(create).transpose()?;
    let mut batch = Batch::new(&plan, &folder, jobs);
    let Some(records) = batch.complete(cluster)? else { return Ok(None) };
    if let Some((file, mut coverage)) = coverage_file.zip(plan.coverage.clone()) {
        batch.jobs.iter().filter_map(|job| records[job].code.as_ref()).for_each(|code| coverage.add(code));
        file.finish(&coverage)?;
    }
    publish(&Results::new(&columns, &records, &batch.jobs), Conclusion::default(), &folder).map(Some)
}
