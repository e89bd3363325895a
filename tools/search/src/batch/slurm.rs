//! One job array, through Slurm's commands. Options are as in their manual pages for Slurm 22.05.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use bitmote_formats::{Failure, Supervisor};

const FAILED_QUERIES: u32 = 20;
/// The queue is asked ever less often.
const PAUSE_STEP: Duration = Duration::from_millis(250);
const MOST_PAUSE_STEPS: u32 = 60;
/// The default of slurm.conf's MaxArraySize.
const USUAL_ARRAY_LIMIT: usize = 1001;

pub(super) struct Array<'a> {
    /// The option that names its jobs, after their folder.
    name: String,
    options: Vec<String>,
    logs: &'a Path,
    /// The clusters that its jobs may be on. It is empty for the local one.
    clusters: Vec<String>,
    pub shards: usize,
    command: &'a [OsString],
    supervisor: &'a Supervisor,
}

impl<'a> Array<'a> {
    /// It has `wanted` shards, or as many as an array may have.
    pub fn new(
        options: Vec<String>,
        logs: &'a Path,
        wanted: usize,
        command: &'a [OsString],
        supervisor: &'a Supervisor,
    ) -> Result<Self, Failure> {
        let name = format!(
            "--job-name=bitmote-{:08x}",
            xxhash_rust::xxh3::xxh3_64(logs.as_os_str().as_encoded_bytes()) as u32
        );
        let clusters = clusters_of(&options);
        // scontrol takes one cluster at a time.
        let each = if clusters.is_empty() { vec![&[][..]] } else { clusters.chunks(1).collect() };
        let limit_of =
            |cluster| array_limit(&call(query("scontrol", cluster).args(["show", "config"]), "").ok()?);
        let shards = each.into_iter().filter_map(limit_of).min().unwrap_or(USUAL_ARRAY_LIMIT).min(wanted);
        if shards == 0 {
            return Err(Failure::at(
                "--slurm",
                "this cluster allows no job arrays; use --shard in jobs of your own",
            ));
        } else if shards < wanted {
            supervisor.inform(
                "slurm",
                format_args!("an array may have only {shards} tasks here, so they share the work"),
            );
        }
        Ok(Self { name, options, logs, clusters, shards, command, supervisor })
    }

    /// Returns the job's id.
    pub fn submit(&mut self, tasks: &[usize]) -> Result<String, Failure> {
        let ranges =
            tasks.chunk_by(|a, b| a + 1 == *b).map(|run| format!("{}-{}", run[0], run[run.len() - 1]));
        let logs = self.logs.display().to_string().replace('%', "%%");
        let mut sbatch = Command::new("sbatch");
        sbatch.arg(format!("--output={logs}/%A_%a.log")).args(&self.options).args([&self.name, "--parsable"]);
        sbatch.arg(format!("--array={}", ranges.collect::<Vec<_>>().join(",")));
        let answer = call(&mut sbatch, &self.script()?)?;
        let job = answer.rsplit("; ").next().unwrap_or_default();
        let Some((id, cluster)) = job.split_once(';') else { return Ok(job.into()) };
        self.clusters = vec![cluster.into()];
        Ok(format!("{id} on {cluster}"))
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
    pub fn wait(&self, mut look_at_progress: impl FnMut() -> Result<(), Failure>) -> Result<(), Failure> {
        let (name, mut failures) = (self.name.replace("--job-name", "--name"), 0);
        for asked in 1.. {
            // Without --all, squeue leaves out hidden partitions. With --clusters, it heads each cluster's jobs.
            match call(
                query("squeue", &self.clusters).args(["--all", "--me", "--noheader", "--format=%i", &name]),
                "",
            ) {
                _ if self.supervisor.is_cancelled() => {
                    return call(query("scancel", &self.clusters).args(["--me", &name]), "").map(drop);
                }
                Ok(jobs)
                    if jobs
                        .split(';')
                        .map(str::trim)
                        .all(|line| line.is_empty() || line.starts_with("CLUSTER:")) =>
                {
                    break;
                }
                Ok(_) => failures = 0,
                Err(failure) if asked == 1 || failures == FAILED_QUERIES => return Err(failure),
                Err(_) => failures += 1,
            }
            look_at_progress()?;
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

/// The clusters that sbatch's options, or else its environment, name.
fn clusters_of(options: &[String]) -> Vec<String> {
    let named = options.iter().enumerate().filter_map(|(index, option)| {
        let (name, value) =
            option.split_once('=').map_or((option.as_str(), None), |(name, value)| (name, Some(value)));
        // A long option may be cut short, as far as it stays apart from --cluster-constraint.
        let is_named = ["-M", "--cluster", "--clusters"].contains(&name);
        if is_named {
            value.or(options.get(index + 1).map(String::as_str))
        } else {
            option.strip_prefix("-M")
        }
    });
    let inherited = || ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].iter().find_map(|name| std::env::var(name).ok());
    let list = named.map(String::from).next_back().or_else(inherited).unwrap_or_default();
    list.split(',').filter(|name| !name.is_empty()).map(String::from).collect()
}

/// The most tasks that an array numbered from 0 may have, by what `scontrol show config` prints.
fn array_limit(configuration: &str) -> Option<usize> {
    let limit = |name: &str| {
        let (_, rest) = configuration.split_once(name)?;
        rest.trim_start_matches([' ', '=']).split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    ["MaxArraySize", "max_array_tasks"].into_iter().filter_map(limit).min()
}

/// A command about the jobs on these clusters. A person's own filters for it would hide ours.
fn query(program: &str, clusters: &[String]) -> Command {
    let (mut command, prefix) = (Command::new(program), format!("{}_", program.to_uppercase()));
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with(&prefix)) {
        command.env_remove(name);
    }
    command.args((!clusters.is_empty()).then(|| format!("--clusters={}", clusters.join(","))));
    command
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clusters_are_found_in_every_spelling() {
        for line in ["-M a,b", "-Ma,b", "-p x --clusters=a,b", "--clusters a,b -t 5", "-M old --cluster=a,b"]
        {
            assert_eq!(clusters_of(&shlex::split(line).unwrap()), ["a", "b"], "{line}");
        }
    }

    #[test]
    fn the_lower_of_the_two_limits_holds() {
        assert_eq!(array_limit("MaxArraySize            = 11; MaxJobCount = 5"), Some(11));
        assert_eq!(
            array_limit("MaxArraySize = 1001; SchedulerParameters = a=1,max_array_tasks=50,b"),
            Some(50)
        );
        assert_eq!(array_limit(""), None);
    }
}
