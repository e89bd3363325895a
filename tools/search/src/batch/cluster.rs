//! Work past one machine: shards for any scheduler, and Slurm job arrays of them.

use std::ffi::OsString;
use std::path::Path;
use std::str::FromStr;

use bitmote_formats::files::make_folder;
use bitmote_formats::{Failure, Supervisor};

use super::slurm::Array;

const DEFAULT_TASKS: usize = 16;
/// An array is given up after so many submissions in a row that finish nothing.
const FRUITLESS_SUBMISSIONS: u32 = 3;

#[derive(Clone, Debug, Default)]
pub struct ClusterOptions {
    /// The options for sbatch, if the work is to be a Slurm job array.
    pub slurm: Option<String>,
    /// How many tasks that array has.
    pub tasks: Option<u32>,
    /// The share of the work that this process does.
    pub shard: Option<Shard>,
    /// The program, its subcommand and the other arguments that a task runs, with `--shard` added.
    pub command: Vec<OsString>,
}

#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(index, count)| {
            index.trim().parse::<usize>().ok().zip(count.trim().parse::<usize>().ok())
        });
        let (index, count) = numbers
            .filter(|&(index, count)| count > 0 && index <= count)
            .ok_or("expected I/N with I at most N, as in 2/8")?;
        Ok(Self { index: index % count, count })
    }
}

impl Shard {
    pub fn takes(self, number: u64) -> bool {
        number % self.count as u64 == self.index as u64
    }
}

/// What an array is to get done.
pub(crate) trait Work {
    /// How many pieces of a shard are not yet stored, for each of `shards`.
    fn missing(&mut self, shards: usize) -> Result<Vec<usize>, Failure>;
}

impl ClusterOptions {
    /// A task is this same command with `--shard` added, and submits nothing itself.
    pub(crate) fn submits(&self) -> bool {
        self.slurm.is_some() && self.shard.is_none()
    }

    /// Returns once nothing is missing, or once it is cancelled. Tasks log to `folder`, which all nodes must see.
    pub(crate) fn run_array(
        &self,
        folder: &Path,
        work: &mut dyn Work,
        supervisor: &Supervisor,
    ) -> Result<(), Failure> {
        let options = shlex::split(self.slurm.as_deref().unwrap_or_default());
        let options = options.ok_or_else(|| Failure::at("--slurm", "a quote is not closed"))?;
        let (logs, wanted) = (folder.join("slurm"), self.tasks.map_or(DEFAULT_TASKS, |tasks| tasks as usize));
        make_folder(&logs)?;
        let logs = logs.canonicalize().map_err(|error| Failure::at(logs.display(), error))?;
        let mut array = Array::new(options, &logs, wanted, &self.command, supervisor)?;
        let shards = array.shards;

        let (mut before, mut fruitless) = (usize::MAX, 0);
        // An array may be left from a command that was killed.
        array.wait(|| work.missing(shards).map(drop))?;
        while !supervisor.is_cancelled() {
            let missing = work.missing(shards)?;
            let left = missing.iter().sum();
            fruitless = if left < before { 0 } else { fruitless + 1 };
            if left == 0 {
                break;
            } else if fruitless == FRUITLESS_SUBMISSIONS {
                let cause = format!(
                    "{fruitless} submissions in a row finished nothing; the tasks' logs are in {}",
                    logs.display()
                );
                return Err(Failure::at("--slurm", cause));
            }
            let tasks: Vec<_> = (0..shards).filter(|&shard| missing[shard] > 0).collect();
            let job = array.submit(&tasks)?;
            let again = if before == usize::MAX { "" } else { " again" };
            supervisor
                .inform("slurm", format_args!("submitted {} task(s){again}, as job {job}", tasks.len()));
            before = left;
            array.wait(|| work.missing(shards).map(drop))?;
        }
        Ok(())
    }
}
