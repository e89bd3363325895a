//! Work past one machine: shards for any scheduler, and Slurm job arrays of them.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::time::Duration;

use bitmote_formats::files::make_folder;
use bitmote_formats::{Failure, Supervisor};

const DEFAULT_TASKS: usize = 16;
/// An array is given up after so many submissions in a row that finish nothing.
const FRUITLESS_SUBMISSIONS: u32 = 3;
const FAILED_QUERIES: u32 = 20;
/// The queue is asked ever less often.
const PAUSE_STEP: Duration = Duration::from_millis(250);
const MOST_PAUSE_STEPS: u32 = 60;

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
        let (logs, shards) = (folder.join("slurm"), self.tasks.map_or(DEFAULT_TASKS, |tasks| tasks as usize));
        make_folder(&logs)?;
        let logs = logs.canonicalize().map_err(|error| Failure::at(logs.display(), error))?;
        let name = format!(
            "--job-name=bitmote-{:08x}",
            xxhash_rust::xxh3::xxh3_64(logs.as_os_str().as_encoded_bytes()) as u32
        );
        let array = Array { name, options, logs: &logs, shards, command: &self.command, supervisor };

        let (mut before, mut fruitless) = (usize::MAX, 0);
        // An array may be left from a command that was killed.
        array.wait(work)?;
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
            array.wait(work)?;
        }
        Ok(())
    }
}

struct Array<'a> {
    /// The option that names its jobs, after their folder.
    name: String,
    options: Vec<String>,
    logs: &'a Path,
    shards: usize,
    command: &'a [OsString],
    supervisor: &'a Supervisor,
}

impl Array<'_> {
    fn submit(&self, tasks: &[usize]) -> Result<String, Failure> {
        let ranges =
            tasks.chunk_by(|a, b| a + 1 == *b).map(|run| format!("{}-{}", run[0], run[run.len() - 1]));
        let logs = self.logs.display().to_string().replace('%', "%%");
        let mut sbatch = Command::new("sbatch");
        sbatch.arg(format!("--output={logs}/%A_%a.log")).args(&self.options).args([&self.name, "--parsable"]);
        sbatch.arg(format!("--array={}", ranges.collect::<Vec<_>>().join(",")));
        call(&mut sbatch, &self.script()?)
    }

    fn script(&self) -> Result<String, Failure> {
        let lost =
            |error| Failure::at("--slurm", format_args!("cannot tell where this command runs: {error}"));
        let quote = |word: &OsString| {
            let quoted = word.to_str().and_then(|word| shlex::try_quote(word).ok());
            quoted.map(String::from).ok_or_else(|| Failure::at("--slurm", "paths and options must be UTF-8"))
        };
        let folder = quote(&std::env::current_dir().map_err(lost)?.into())?;
        let mut words = self.command.iter().map(quote).collect::<Result<Vec<_>, _>>()?;
        words.insert(words.len().min(2), format!("--shard=\"$SLURM_ARRAY_TASK_ID/{}\"", self.shards));
        Ok(format!("#!/bin/sh\ncd {folder} && exec {}\n", words.join(" ")))
    }

    /// Waits until none of its tasks is in the queue. If the work is cancelled, so are they.
    fn wait(&self, work: &mut dyn Work) -> Result<(), Failure> {
        let (name, mut failures) = (self.name.replace("--job-name", "--name"), 0);
        for asked in 1.. {
            match call(Command::new("squeue").args(["--me", "--noheader", "--format=%i", &name]), "") {
                _ if self.supervisor.is_cancelled() => {
                    return call(Command::new("scancel").arg(&name), "").map(drop);
                }
                Ok(jobs) if jobs.is_empty() => break,
                Ok(_) => failures = 0,
                Err(failure) if asked == 1 || failures == FAILED_QUERIES => return Err(failure),
                Err(_) => failures += 1,
            }
            work.missing(self.shards)?;
            (0..asked.min(MOST_PAUSE_STEPS))
                .take_while(|_| !self.supervisor.is_cancelled())
                .for_each(|_| std::thread::sleep(PAUSE_STEP));
        }
        Ok(())
    }
}

/// What a command of Slurm's prints.
fn call(command: &mut Command, input: &str) -> Result<String, Failure> {
    let program = command.get_program().display().to_string();
    let output =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().and_then(
            |mut child| {
                // If it will not read, its own message says why.
                let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
                child.wait_with_output()
            },
        );
    let output =
        output.map_err(|error| Failure::at("--slurm", format_args!("cannot run {program}: {error}")))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().replace('\n', "; ");
    match output.status.success() {
        true => Ok(text(&output.stdout)),
        false => Err(Failure::at("--slurm", format_args!("{program} failed: {}", text(&output.stderr)))),
    }
}
