//! All runs of a sweep, made here or on a cluster.

use bitmote_formats::Failure;

use super::folder::{Folder, Records};
use super::plan::Plan;
use super::trial::Record;
use super::workers::Workers;
use crate::batch::{ClusterOptions, Shard, Work};

const MAX_RUNS: usize = 10_000_000;

/// All runs of a plan, and the folder that gathers them.
pub(super) struct Batch<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    /// Each run's point and number, in the order of the results.
    pub jobs: Vec<(usize, u32)>,
}

pub(super) fn jobs(plan: &Plan, default_runs: u32) -> Result<Vec<(usize, u32)>, Failure> {
    let (points, runs) = (plan.grid.points(), plan.options.runs.as_deref().copied().unwrap_or(default_runs));
    if points.saturating_mul(runs as usize) > MAX_RUNS {
        let cause = format!("a sweep has at most {MAX_RUNS} runs in all");
        return Err(plan
            .options
            .runs
            .as_ref()
            .map_or_else(|| Failure::new(&cause), |runs| runs.fail(&cause)));
    }
    Ok((0..points).flat_map(|point| (0..runs).map(move |run| (point, run))).collect())
}

impl<'a> Batch<'a> {
    pub fn new(plan: &'a Plan, folder: &'a Folder, jobs: Vec<(usize, u32)>) -> Self {
        Self { plan, folder, jobs }
    }

    /// The runs that are not yet made, each with its index among the jobs.
    fn lacking(&self, records: &Records) -> impl Iterator<Item = (usize, (usize, u32))> {
        let will_do = |record: &Record| record.code.is_some() || self.plan.coverage.is_none();
        self.jobs.iter().copied().enumerate().filter(move |(_, job)| !records.get(job).is_some_and(will_do))
    }

    /// Makes the runs that the folder lacks, or this shard's. Returns `None` if some are then still missing.
    pub fn complete(&mut self, cluster: &ClusterOptions) -> Result<Option<Records>, Failure> {
        let supervisor = &self.plan.supervisor;
        let (records, total) = (self.folder.records()?, self.jobs.len());
        let left = self.lacking(&records).count();
        if (1..total).contains(&left) {
            supervisor.inform("resuming", format_args!("{} of {total} runs are done", total - left));
        }
        if cluster.submits() && left > 0 {
            cluster.run_array(&self.folder.path.clone(), self, supervisor)?;
        } else {
            let shard = cluster.shard.unwrap_or(Shard { index: 0, count: 1 });
            let own = self.lacking(&records).filter(|&(number, _)| shard.takes(number as u64));
            let mut own: Vec<_> = own.map(|(_, job)| job).collect();
            // Every point comes early, so the time left is soon known.
            own.sort_by_key(|&(point, run)| (run, point));
            Workers::new(self.plan, self.folder).run_all(&own, total - left)?;
        }
        let records = self.folder.records()?;
        let left = self.lacking(&records).count();
        let done = format!("{} of {total} runs are done", total - left);
        match left {
            0 => return Ok(Some(records)),
            _ if supervisor.is_cancelled() => {
                supervisor.inform("interrupted", format_args!("{done}; the same command goes on from them"))
            }
            _ if cluster.shard.is_some() => {
                supervisor.inform("shard", format_args!("{done}; the last shard to end writes the results"))
            }
            _ => {
                return Err(Failure::at(
                    self.folder.path.display(),
                    format_args!("runs have vanished from it; {done}"),
                ));
            }
        }
        Ok(None)
    }
}

impl Work for Batch<'_> {
    fn missing(&mut self, shards: usize) -> Result<Vec<usize>, Failure> {
        let (mut missing, total) = (vec![0; shards], self.jobs.len());
        self.lacking(&self.folder.records()?).for_each(|(number, _)| missing[number % shards] += 1);
        let done = total - missing.iter().sum::<usize>();
        self.plan.supervisor.progress(done, total);
        Ok(missing)
    }
}
