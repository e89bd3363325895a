//! `bitmote sweep`, `optimize` and `races`: the commands of many runs.

use bitmote_formats::{Failure, Supervisor};
use bitmote_scenario::Scenario;
use bitmote_search::batch::ClusterOptions;
use bitmote_search::races::{RaceOptions, find_races_on_cluster};
use bitmote_search::sweep::{self, OptimizeOptions, SweepOptions, SweepReport};

use crate::status::{CUT_SHORT, DONE, FIRMWARE_FAILED};
use crate::terminal::{end_progress, print_line, tell};

/// The status of a job that found no failure.
fn unfailed(supervisor: &Supervisor) -> u8 {
    if supervisor.is_cancelled() { CUT_SHORT } else { DONE }
}

pub(crate) fn sweep(
    scenario: &Scenario,
    options: &SweepOptions,
    cluster: &ClusterOptions,
    prints_json: bool,
    supervisor: &Supervisor,
) -> Result<u8, Failure> {
    let report = sweep::sweep_on_cluster(scenario, options, cluster, supervisor);
    end_progress();
    let Some(report) = report? else { return Ok(unfailed(supervisor)) };
    print_sweep(&report, prints_json)?;
    Ok(if report.failed_runs == 0 { DONE } else { FIRMWARE_FAILED })
}

pub(crate) fn optimize(
    scenario: &Scenario,
    options: &OptimizeOptions,
    cluster: &ClusterOptions,
    prints_json: bool,
    supervisor: &Supervisor,
) -> Result<u8, Failure> {
    let result = sweep::optimize(scenario, options, cluster, supervisor);
    end_progress();
    let Some((report, has_best)) = result? else { return Ok(unfailed(supervisor)) };
    print_sweep(&report, prints_json)?;
    Ok(if has_best { DONE } else { FIRMWARE_FAILED })
}

fn print_sweep(report: &SweepReport, prints_json: bool) -> Result<(), Failure> {
    if prints_json { print_line(report.to_json()) } else { print_line(report) }?;
    if let Some(replay) = report.replays.first() {
        let (count, replay) = (report.failed_runs, replay.display());
        tell(
            "error",
            format_args!("the firmware failed in {count} run(s); see the first with `bitmote run {replay}`"),
        );
    }
    Ok(())
}

pub(crate) fn races(
    scenario: &Scenario,
    options: &RaceOptions,
    cluster: &ClusterOptions,
    prints_json: bool,
    supervisor: &Supervisor,
) -> Result<u8, Failure> {
    let Some(report) = find_races_on_cluster(scenario, options, cluster, supervisor)? else {
        return Ok(unfailed(supervisor));
    };
    if prints_json { print_line(report.to_json()) } else { print_line(&report) }?;
    Ok(if report.races.is_empty() { unfailed(supervisor) } else { FIRMWARE_FAILED })
}
