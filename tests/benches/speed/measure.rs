//! Whole-process times, host instructions and memory, and the simavr unit that speeds are stated in.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::{build_elf, build_exec_refuser, run_tool};

pub const REPEATS: usize = 5;
/// Runs are not repeated once they have taken this long together.
const LONG_SECONDS: f64 = 8.0;
/// Counting instructions takes tens of times as long as a run, so longer runs are only timed.
const COUNTED_SECONDS: f64 = 1.5;
const CPU_MIX: &str = include_str!("cpu_mix.c");

pub struct Bench {
    pub dir: TestDir,
    /// Mote-seconds for each wall second.
    unit: f64,
    /// Another build of bitmote to take turns with.
    baseline: Option<PathBuf>,
}

/// What a command costs. Instructions are in millions, and are counted on one thread.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub instructions: Option<f64>,
}

impl Bench {
    /// Times `cpu_mix`, and begins the table with it. Both emulators must print the host's checksum.
    pub fn start() -> Self {
        let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
        dir.write("mix.c", CPU_MIX);
        dir.write("mix.elf", build_elf(Board::Mica128, "mix.c", CPU_MIX, &[]));
        run_tool(Command::new("cc").arg("-O2").arg(dir.path("mix.c")).arg("-o").arg(dir.path("mix")));
        let checksum = run_tool(&mut Command::new(dir.path("mix")));

        let mut simavr = Command::new("simavr");
        simavr.args(["-m", "atmega128", "-f", "4000000"]).arg(dir.path("mix.elf"));
        let printed = simavr.output().expect("simavr; tests/bench installs it");
        assert!([printed.stdout, printed.stderr].concat().windows(8).any(|text| text == &checksum[..8]));
        let mote = &dir.json("run mix.elf --board mica128")["motes"][0];
        assert_eq!(mote["uart"], checksum.iter().map(|byte| format!("{byte:02x}")).collect::<String>());

        let [peer] = median_seconds([&mut simavr]);
        let unit = mote["cycles"].as_f64().expect("a number") / peer / 4e6;
        let bench = Self { dir, unit, baseline: std::env::var_os("BITMOTE_BASELINE").map(PathBuf::from) };
        let [title, rule] =
            if bench.baseline.is_some() { [" Against the baseline |", "---|"] } else { [""; 2] };
        println!("simavr runs cpu_mix in {peer:.2} s, so one unit is {unit:.1} mote-seconds a second.\n");
        println!("| Work | Wall time | Host instructions | Measured |{title}\n|---|---|---|---|{rule}");
        let against_peer = |cost: Cost| format!("{:.1}x simavr", peer / cost.seconds);
        bench.report("`cpu_mix`, one CPU", "mix.elf --board mica128", against_peer);
        build_exec_refuser(&bench.dir.path("refuse"));
        let [seconds] = median_seconds([&mut under(
            bench.dir.path("refuse"),
            &[],
            &bench.run("mix.elf --board mica128"),
        )]);
        let cost = Cost { seconds, instructions: None };
        bench.print("`cpu_mix`, executable memory refused", Some(cost), &against_peer(cost), "");
        bench
    }

    pub fn run(&self, network: &str) -> Command {
        self.dir.command(&format!("run {network} --json"))
    }

    /// Copies a file from the folder that a variable names, or says why rows are missing.
    pub fn fetch(&self, variable: &str, path: &str) -> Option<()> {
        let folder = std::env::var_os(variable).or_else(|| {
            eprintln!("The rows for {path} need {variable}.");
            None
        })?;
        let contents = std::fs::read(Path::new(&folder).join(path));
        self.dir.write(path.rsplit('/').next()?, contents.unwrap_or_else(|error| panic!("{path}: {error}")));
        Some(())
    }

    /// Measures a run and prints its row, taking turns with the baseline if that can do the run.
    pub fn report(&self, work: &str, network: &str, measured: impl Fn(Cost) -> String) -> Cost {
        let own = &mut self.run(network);
        let mut other = self.baseline.as_ref().map(|baseline| with_arguments_of(Command::new(baseline), own));
        other.take_if(|other| refuses(other));
        let (seconds, other_seconds) = match &mut other {
            Some(other) => median_seconds([own, other]).into(),
            None => (median_seconds([own])[0], 0.0),
        };
        let cost =
            Cost { seconds, instructions: (seconds < COUNTED_SECONDS).then(|| count_instructions(own)) };
        let gain = other.map_or_else(String::new, |other| {
            let fewer = |own| format!("{:.1}x fewer, ", count_instructions(&other) / own);
            format!(
                "{}{:.1}x as fast",
                cost.instructions.map_or_else(String::new, fewer),
                other_seconds / seconds
            )
        });
        self.print(work, Some(cost), &measured(cost), &gain);
        cost
    }

    /// The same for motes whose speed is given in simavr units.
    pub fn report_speed(&self, work: &str, network: &str, motes: u32, seconds: u32) -> Cost {
        let units = |cost: Cost| format!("{:.0} units", self.units(motes * seconds, cost.seconds));
        self.report(&format!("{motes} {work}, {seconds} s"), &format!("{network} --for {seconds}s"), units)
    }

    pub fn units(&self, mote_seconds: u32, wall_seconds: f64) -> f64 {
        f64::from(mote_seconds) / wall_seconds / self.unit
    }

    pub fn print(&self, work: &str, cost: Option<Cost>, measured: &str, gain: &str) {
        let wall = cost.map_or_else(String::new, |cost| format!("{:.3} s", cost.seconds));
        let count =
            cost.and_then(|cost| cost.instructions).map_or_else(String::new, |count| format!("{count:.0} M"));
        let gain = if self.baseline.is_some() { format!(" {gain} |") } else { String::new() };
        println!("| {work} | {wall} | {count} | {measured} |{gain}");
    }

    pub fn peak_megabytes(&self, network: &str) -> f64 {
        let output = under("time", &["-f", "%M"], &self.dir.command(&format!("run {network} --quiet")))
            .output()
            .expect("GNU time");
        assert!(output.status.success());
        String::from_utf8_lossy(&output.stderr).trim().parse::<f64>().expect("a number of kilobytes") / 1024.0
    }
}

/// Whether a build lacks one of the command's options, which it tells before it looks for help.
fn refuses(command: &Command) -> bool {
    let asked = with_arguments_of(Command::new(command.get_program()), command).arg("--help").output();
    !asked.expect("BITMOTE_BASELINE names a build of bitmote").status.success()
}

fn with_arguments_of(mut outer: Command, inner: &Command) -> Command {
    outer.args(inner.get_args()).current_dir(inner.get_current_dir().expect("a dir's command has a folder"));
    outer
}

fn under(wrapper: impl Into<PathBuf>, options: &[&str], inner: &Command) -> Command {
    let mut outer = Command::new(wrapper.into());
    outer.args(options).arg(inner.get_program());
    with_arguments_of(outer, inner)
}

/// Valgrind's count, in millions. Unlike a time, it repeats to 0.01%.
pub fn count_instructions(command: &Command) -> f64 {
    let options = [
        "--tool=cachegrind",
        "--cache-sim=no",
        "--smc-check=all-non-file",
        "--cachegrind-out-file=/dev/null",
    ];
    let output = under("valgrind", &options, command).args(["--threads", "1"]).output();
    let report =
        String::from_utf8_lossy(&output.expect("valgrind; tests/bench installs it").stderr).into_owned();
    let count = report
        .split("refs:")
        .nth(1)
        .and_then(|rest| rest.split_whitespace().next()?.replace(',', "").parse().ok());
    count.map_or_else(|| panic!("valgrind printed no count:\n{report}"), |count: f64| count / 1e6)
}

/// The commands take turns, so that all meet the same load on the host.
pub fn median_seconds<const N: usize>(mut commands: [&mut Command; N]) -> [f64; N] {
    let mut times = [(); N].map(|()| Vec::new());
    while times[0].len() < REPEATS && times[0].iter().sum::<f64>() < LONG_SECONDS {
        for (command, times) in commands.iter_mut().zip(&mut times) {
            let started = Instant::now();
            run_tool(command);
            times.push(started.elapsed().as_secs_f64());
        }
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    })
}
