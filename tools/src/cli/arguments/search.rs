//! The flags of the commands of many runs: sweeps, the optimiser and the race search.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use bitmote_emulator::Ticks;
use bitmote_formats::{Failure, values};
use bitmote_search::batch::{ClusterOptions, Shard};
use bitmote_search::races::RaceOptions;
use bitmote_search::sweep::{OptimizeOptions, SweepOptions};

use super::ScenarioArguments;
use crate::cli::flags::OfSweep;

#[derive(clap::Args)]
pub(in crate::cli) struct SweepArguments {
    /// An ELF, Intel HEX or S-record file, or builtin:NAME; or one scenario file (.toml), or demo:NAME
    #[arg(value_name = "IMAGE", required = true)]
    pub images: Vec<PathBuf>,

    /// The folder for results. The same command goes on from what it holds [default: sweep, or optimize]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Print one JSON object with the result, and nothing else
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    pub scenario: ScenarioArguments<OfSweep>,
}

impl SweepArguments {
    pub fn options(&self, coverage: Option<PathBuf>) -> SweepOptions {
        let mut options = SweepOptions::default();
        (options.out, options.coverage) = (self.out.clone(), coverage);
        options
    }
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Search")]
pub(in crate::cli) struct OptimizeArguments {
    /// Run every point --runs times, in place of the walk
    #[arg(long, conflicts_with_all = ["iterations", "start"])]
    exhaustive: bool,

    /// The most runs that the walk may take
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    iterations: u32,

    /// Two points are told apart once their means lie this many standard errors of each apart
    #[arg(long, value_name = "NUMBER", default_value_t = 2.0, value_parser = values::positive)]
    phi: f64,

    /// Also stop once the standard errors of the best point and its rivals are all below this
    #[arg(long, value_name = "COST", value_parser = values::positive)]
    precision: Option<f64>,

    /// Where the walk begins [default: the middle of each list]
    #[arg(long, value_name = "NAME=VALUE")]
    start: Vec<String>,
}

impl OptimizeArguments {
    pub fn into_options(self, out: Option<PathBuf>) -> OptimizeOptions {
        let Self { exhaustive, iterations, phi, precision, start } = self;
        OptimizeOptions { out, exhaustive, iterations, phi, precision, start }
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Search")]
pub(in crate::cli) struct RaceArguments {
    /// The most wall time to take [default: 20s, or no limit with --offsets or --trials]
    #[arg(long, value_name = "TIME", value_parser = wall_time)]
    budget: Option<Duration>,

    /// The most runs to try
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    trials: Option<u64>,

    /// The folder for replays and reports [default: races]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Write the source lines and functions that any mote ran in any trial, for lcov and genhtml
    #[arg(long, value_name = "FILE")]
    coverage: Option<PathBuf>,

    /// Each crystal may be off by this much [default: 40]
    #[arg(long, value_name = "PPM", value_parser = clap::value_parser!(u32).range(..=i64::from(RaceOptions::MAX_DRIFT_PPM)))]
    max_drift: Option<u32>,

    /// The radio delay varies over these ticks [default: 4..48, unless --radio-delay is given or a mote is a mica2]
    #[arg(long, value_name = "FIRST..LAST", value_parser = values::tick_range)]
    delay_range: Option<RangeInclusive<i64>>,

    /// UART and sensor input may come this much early or late [default: 10ms]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    input_jitter: Option<Ticks>,

    /// Also try runs with one inverted bit
    #[arg(long)]
    bit_errors: bool,

    /// Try every boot time of the second mote in this range of ticks after the first's, and nothing else
    #[arg(long, value_name = "FIRST..LAST", value_parser = values::tick_range, allow_hyphen_values = true,
          conflicts_with_all = ["random", "max_drift", "delay_range", "input_jitter", "bit_errors"])]
    offsets: Option<RangeInclusive<i64>>,

    /// Sample at random, without guidance and without the checks of accesses
    #[arg(long)]
    random: bool,

    /// Silence findings whose summary holds this text: a variable, a function, FILE:LINE or a check
    #[arg(long, value_name = "TEXT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    ignore: Vec<String>,
}

fn wall_time(text: &str) -> Result<Duration, String> {
    let micros = values::time(text)?.0 / Ticks::from_micros(1).0;
    (micros > 0).then(|| Duration::from_micros(micros)).ok_or_else(|| "a search needs some time".into())
}

impl From<RaceArguments> for RaceOptions {
    fn from(arguments: RaceArguments) -> Self {
        let mut options = Self::default();
        RaceArguments {
            budget: options.budget,
            trials: options.trials,
            out: options.out,
            coverage: options.coverage,
            max_drift: options.max_drift,
            delay_range: options.delay_range,
            input_jitter: options.input_jitter,
            bit_errors: options.bit_errors,
            offsets: options.offsets,
            random: options.random,
            ignore: options.ignore,
        } = arguments;
        options
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Several machines")]
pub(in crate::cli) struct ClusterArguments {
    /// Run as a Slurm job array and wait for it; the options go to sbatch, as in --slurm='-p short -t 30'
    #[arg(long, value_name = "OPTIONS", num_args = 0..=1, require_equals = true, default_missing_value = "")]
    slurm: Option<String>,

    /// How many tasks that array has [default: 16]
    #[arg(long, value_name = "N", requires = "slurm", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    tasks: Option<u32>,

    /// Do only one of N shares of the work, counted from 0 or from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
}

impl ClusterArguments {
    /// Each task of an array runs this same command.
    pub fn into_options(self) -> Result<ClusterOptions, Failure> {
        let lost = |error| Failure::at("--slurm", format_args!("cannot tell where this program is: {error}"));
        let program = self.slurm.as_ref().map(|_| std::env::current_exe()).transpose().map_err(lost)?;
        let command = program.map(Into::into).into_iter().chain(std::env::args_os().skip(1)).collect();
        Ok(ClusterOptions { slurm: self.slurm, tasks: self.tasks, shard: self.shard, command })
    }
}
