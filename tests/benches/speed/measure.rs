//! Whole-process times and memory, and the simavr unit that they are stated in.

use std::process::Command;
use std::time::Instant;

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::{build_elf, build_exec_refuser, run_tool};

pub const REPEATS: usize = 3;
/// A run that takes longer is not repeated.
const LONG_SECONDS: f64 = 10.0;
const CPU_MIX: &str = include_str!("cpu_mix.c");

pub struct Bench {
    pub dir: TestDir,
    /// Mote-seconds for each wall second.
    unit: f64,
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

        let peer = median_seconds(&mut simavr);
        let unit = mote["cycles"].as_f64().expect("a number") / peer / 4e6;
        println!("simavr runs cpu_mix in {peer:.2} s, so one unit is {unit:.1} mote-seconds a second.\n");
        println!("| Work | Wall time | Measured | Target |\n|---|---|---|---|");
        build_exec_refuser(&dir.path("refuse"));
        let mut translated = dir.command("run mix.elf --board mica128 --json");
        let mut interpreted = under(Command::new(dir.path("refuse")), &translated);
        for (work, command, target) in
            [("one CPU", &mut translated, "30x"), ("executable memory refused", &mut interpreted, "2.8x")]
        {
            let wall = median_seconds(command);
            println!("| `cpu_mix`, {work} | {wall:.3} s | {:.1}x simavr | {target} |", peer / wall);
        }
        Self { dir, unit }
    }

    pub fn seconds(&self, network: &str) -> f64 {
        median_seconds(&mut self.dir.command(&format!("run {network} --json")))
    }

    /// The wall time, and the speed in simavr units.
    pub fn speed(&self, network: &str, motes: u32, seconds: u32) -> (f64, f64) {
        let wall = self.seconds(&format!("{network} --for {seconds}s"));
        (wall, f64::from(motes * seconds) / wall / self.unit)
    }

    pub fn report(&self, work: &str, network: &str, motes: u32, seconds: u32, target: &str) -> f64 {
        let (wall, units) = self.speed(network, motes, seconds);
        println!("| {motes} {work}, {seconds} s | {wall:.3} s | {units:.0} units | {target} |");
        units
    }

    pub fn peak_megabytes(&self, network: &str) -> f64 {
        let mut time = Command::new("time");
        time.args(["-f", "%M"]);
        let output =
            under(time, &self.dir.command(&format!("run {network} --quiet"))).output().expect("GNU time");
        assert!(output.status.success());
        String::from_utf8_lossy(&output.stderr).trim().parse::<f64>().expect("a number of kilobytes") / 1024.0
    }
}

fn under(mut wrapper: Command, inner: &Command) -> Command {
    wrapper.arg(inner.get_program()).args(inner.get_args());
    wrapper.current_dir(inner.get_current_dir().expect("a dir's command has a folder"));
    wrapper
}

pub fn median_seconds(command: &mut Command) -> f64 {
    let mut times = Vec::new();
    while times.len() < REPEATS && times.iter().all(|&time| time < LONG_SECONDS) {
        let started = Instant::now();
        run_tool(command);
        times.push(started.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}
