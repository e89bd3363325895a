//! Searches the timings that can happen for runs that go wrong, and explains them.
//!
//! Each of `trials`, `traces`, `blame`, `search`, `sites`, `finding` and `report` uses only those before it.

mod blame;
mod finding;
mod options;
mod report;
mod search;
mod sites;
mod traces;
mod trials;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitmote_emulator::Tick;
use bitmote_formats::{Failure, Supervisor};
use bitmote_run::Runner;
use bitmote_run::assertions::Assertions;
use bitmote_run::checks::Check;
use bitmote_run::record::coverage::CoverageFile;
use bitmote_scenario::{ResolvedScenario, Scenario};
pub use options::RaceOptions;
use report::{Folder, Report};
pub use report::{Race, RaceReport};
use search::Search;
use search::shards::Shards;
use trials::behaviour;
use trials::boots::Boots;
use trials::lines::Lines;
use trials::space::Space;
use trials::trial::TrialRunner;

use crate::batch::ClusterOptions;

const DEFAULT_BUDGET: Duration = Duration::from_secs(20);
/// The shares of the budget after which each ends: the first look at the firmware, the search with findings and
/// without, the analysis, and the finding of the blamed accesses in the replays.
const FIRST_LOOK_SHARE: f64 = 0.1;
const FRUITFUL_SHARE: f64 = 0.65;
const SEARCH_SHARE: f64 = 0.85;
const ANALYSIS_SHARE: f64 = 0.96;
const LOCATING_SHARE: f64 = 0.99;

/// Runs a scenario under many timings, on all cores, and explains the runs that go wrong. It writes a replay
/// of each race and a report to a folder.
///
/// If `supervisor` cancels the search, the report has what was found by then.
pub fn find_races(
    scenario: &Scenario,
    options: &RaceOptions,
    supervisor: &Supervisor,
) -> Result<RaceReport, Failure> {
    let report = find_races_on_cluster(scenario, options, &ClusterOptions::default(), supervisor)?;
    report.ok_or_else(|| Failure::new("only a shard makes no report"))
}

/// Returns `None` for a shard, which only stores the verdicts of its trials.
pub fn find_races_on_cluster(
    scenario: &Scenario,
    options: &RaceOptions,
    cluster: &ClusterOptions,
    supervisor: &Supervisor,
) -> Result<Option<RaceReport>, Failure> {
    let mut began = Instant::now();
    options.check().map_err(Failure::new)?;
    let mut scenario = scenario.resolve(supervisor)?;
    let threads = scenario.settings.threads.or(std::thread::available_parallelism().ok());
    let assertions = prepare(&mut scenario, options)?;
    let has_own_end = options.offsets.is_some() || options.trials.is_some();
    let budget = options.budget.or((!has_own_end).then_some(DEFAULT_BUDGET));
    let deadline = |began: Instant, share| budget.and_then(|budget| began.checked_add(budget.mul_f64(share)));
    let boots =
        &Boots::new(&scenario, |timing| Runner::for_trial(&scenario, timing, &assertions, supervisor).ok());
    if scenario.options.duration.is_none() {
        let runner = TrialRunner {
            scenario: &scenario,
            assertions: &assertions,
            supervisor,
            boots,
            lines: None,
            threads: 1,
            deadline: deadline(began, FIRST_LOOK_SHARE),
        };
        scenario.timing.end = Tick(0) + behaviour::duration(runner).unwrap_or(behaviour::SHORTEST_RUN);
    }
    let space = Space::new(&scenario, options)?;
    let folder = Folder::create(options.out.clone().unwrap_or("races".into()), &scenario)?;
    let lines = options.coverage.as_ref().map(|_| Lines::new(&scenario));
    let create = |(path, lines): (&PathBuf, &Lines)| {
        CoverageFile::create(path, &lines.coverage(), &scenario.inputs, supervisor)
    };
    let lines = lines.as_ref();
    let coverage_file = options.coverage.as_ref().zip(lines).map(create).transpose()?;
    let mut shards = Shards::new(&folder.path, folder.fingerprint(), options, cluster.shard);
    if cluster.submits() {
        cluster.run_array(&folder.path, &mut shards, supervisor)?;
        began = Instant::now();
    }
    if let count @ 1.. = if cluster.shard.is_none() { shards.gather(lines) } else { 0 } {
        supervisor.inform("shards", format_args!("taking the verdicts of {count} trials from them"));
    }

    let runner_until = |share| TrialRunner {
        scenario: &scenario,
        assertions: &assertions,
        supervisor,
        boots,
        lines: None,
        threads: threads.map_or(1, NonZeroUsize::get),
        deadline: deadline(began, share),
    };
    if let Some(lines) = lines {
        let runner = Runner::for_trial(&scenario, &scenario.timing, &assertions, supervisor)?;
        lines.take_first_run(runner, || runner_until(FRUITFUL_SHARE).has_time());
    }
    let search = Search::run(
        TrialRunner { lines, ..runner_until(SEARCH_SHARE) },
        &space,
        &shards,
        options,
        runner_until(FRUITFUL_SHARE).deadline,
    );
    if let Some(shard) = cluster.shard {
        if !supervisor.is_cancelled() {
            let count = shards.store(shard, lines)?;
            let news =
                format!("{count} trials are stored; the command without --shard gathers them and reports");
            supervisor.inform("shard", news);
        }
        return Ok(None);
    }
    let runners = [ANALYSIS_SHARE, LOCATING_SHARE].map(runner_until);
    let findings = finding::findings(runners, &space, &search.causes);
    let is_silenced =
        |finding: &finding::Finding| options.ignore.iter().any(|text| finding.summary.contains(text));
    let (silenced, findings): (Vec<_>, Vec<_>) = findings.into_iter().partition(is_silenced);
    if search.causes.trials == 0 && !supervisor.is_cancelled() {
        let cause = "the time ran out before one run had ended; give more, or a shorter --for";
        return Err(Failure::at("--budget", cause));
    }
    coverage_file.zip(lines).map(|(file, lines)| file.finish(&lines.coverage())).transpose()?;
    Report::new(&scenario, &space, options, &search, findings, silenced.len(), folder).publish().map(Some)
}

/// Makes a scenario fit for trials, which take one core each. Returns its assertions, with every check on.
fn prepare(scenario: &mut ResolvedScenario, options: &RaceOptions) -> Result<Arc<Assertions>, Failure> {
    scenario.settings.threads = Some(NonZeroUsize::MIN);
    scenario.timing.end =
        Tick(0) + scenario.options.duration.as_deref().copied().unwrap_or(behaviour::SHORTEST_RUN);
    let assertions = Assertions::with_checks(
        &scenario.options,
        &scenario.network(&scenario.timing)?,
        Check::all().collect(),
    )?;
    let motes_on = scenario.timing.motes_on().len();
    if motes_on == 0 {
        let cause = "every mote is switched off";
        Err(scenario.options.off.last().map_or_else(|| Failure::new(cause), |off| off.fail(cause)))
    } else if options.offsets.is_some() && (scenario.topology.ids.len(), motes_on) != (2, 2) {
        Err(Failure::at("--offsets", "an exhaustive pass is for exactly two motes"))
    } else {
        Ok(assertions.into())
    }
}
