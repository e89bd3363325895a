//! `--coverage` of a run, a sweep and a race search.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::run_tool;

use crate::{build, dir, line_of};

const APP: &str = "#include <avr/interrupt.h>
volatile uint8_t mode = 9, total, is_busy, clashes;
__attribute__((noinline)) void first(void) {
  total += 1;
}
__attribute__((noinline)) void second(void) {
  total *= 3;
}
__attribute__((noinline, used)) void never(void) {
  total -= 7;
}
static inline __attribute__((always_inline)) void rare(void) {
  clashes++;
}
ISR(UART_RX_vect) {
  (void)UDR;
  if (is_busy)
    rare();
}
int main(void) {
  UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); sei();
  if (mode == 1)
    first();
  if (mode == 2)
    second();
  for (;;) {
    is_busy = 1;
    __builtin_avr_delay_cycles(200);
    is_busy = 0;
    __builtin_avr_delay_cycles(4000);
  }
}";
const SWEEP: &str = "sweep app.elf --for 5ms --boot-spread 0s --vary mode=0,1,2 --runs 2";

/// Whether each line and each function has run, by the names of their files.
#[derive(Debug, Default)]
struct Tracefile {
    lines: BTreeMap<(String, u32), bool>,
    functions: BTreeMap<String, bool>,
}

impl Tracefile {
    fn read(dir: &TestDir, name: &str) -> Self {
        let (mut all, mut file) = (Self::default(), "");
        let text = dir.read(name);
        for (key, value) in text.lines().filter_map(|line| line.split_once(':')) {
            match (key, value.split_once(',')) {
                ("SF", _) => file = value.rsplit('/').next().unwrap(),
                ("DA", Some((line, count))) => {
                    assert_eq!(all.lines.insert((file.into(), line.parse().unwrap()), count != "0"), None);
                }
                ("FNDA", Some((count, name))) => {
                    *all.functions.entry(name.into()).or_default() |= count != "0"
                }
                _ => {}
            }
        }
        all
    }

    fn has_run(&self, text: &str) -> bool {
        self.lines[&("app.c".into(), line_of(APP, text))]
    }

    /// The bodies of `first`, `second`, `never` and `rare`.
    fn bodies(&self) -> [bool; 4] {
        ["+= 1", "*= 3", "-= 7", "clashes++"].map(|text| self.has_run(text))
    }
}

fn with_app(debug_flag: &str) -> TestDir {
    let dir = dir();
    dir.write("app.c", APP);
    build(&dir, "app.c", "app.elf", &[debug_flag]);
    dir
}

/// It runs in another folder than the compiler did. Returns what it prints.
fn genhtml(dir: &TestDir, name: &str) -> String {
    std::fs::create_dir_all(dir.path("html")).unwrap();
    String::from_utf8(run_tool(Command::new("genhtml").current_dir(dir.path("html")).arg(dir.path(name))))
        .unwrap()
}

#[test]
fn genhtml_shows_what_any_mote_of_any_image_ran() {
    for format in ["-gstabs", "-gdwarf-2"] {
        let dir = with_app(format);
        build(&dir, "app.c", "twin.elf", &[format, "-O1"]);
        dir.json("run app.elf twin.elf --motes 2,1 --boot-spread 0s --for 5ms --set 1:mode=1 --set 2:mode=2 --coverage c");
        let found = Tracefile::read(&dir, "c");
        assert_eq!(found.bodies(), [true, true, false, false], "{format}");
        assert_eq!(["main", "second", "never"].map(|name| found.functions[name]), [true, true, false]);
        assert_eq!(found.functions.get("rare"), (format != "-gstabs").then_some(&false));
        let run = found.lines.values().filter(|has_run| **has_run).count();
        let said = genhtml(&dir, "c");
        assert!(said.contains(&format!("({run} of {} lines)", found.lines.len())), "{said}");

        dir.json("run app.elf --motes 2 --boot-spread 0s --for 5ms --set 1:mode=1 --only 0 --coverage c");
        assert_eq!(Tracefile::read(&dir, "c").bodies(), [false; 4]);
    }
}

#[test]
fn the_lines_are_those_of_a_trace_of_every_instruction_and_nothing_else_changes() {
    for board in ["mica", "mica2", "micaz"] {
        let dir = dir();
        let run =
            format!("run builtin:count-to-radio --board {board} --motes 2 --boot-spread 20ms --for 400ms");
        let plain = dir.json(&format!("{run} --trace trace --profile plain"));
        let trace = dir.read("trace");
        let places = trace
            .lines()
            .filter_map(|line| line.rsplit([' ', '(']).next()?.trim_end_matches(')').split_once(':'));
        let traced: BTreeSet<_> =
            places.map(|(file, line)| (file.to_string(), line.parse().unwrap())).collect();
        for engine in ["fast", "reference"] {
            assert_eq!(dir.json(&format!("{run} --coverage c --profile profile --engine {engine}")), plain);
            assert_eq!(dir.read("profile"), dir.read("plain"));
            let mut found = Tracefile::read(&dir, "c").lines;
            let all = found.len();
            found.retain(|_, has_run| *has_run);
            assert!((100..all).contains(&found.len()), "{board}: {} of {all}", found.len());
            assert_eq!(found.into_keys().collect::<BTreeSet<_>>(), traced, "{board}, {engine}");
        }
    }
}

#[test]
fn a_sweep_covers_the_lines_of_all_its_runs_together() {
    let dir = dir();
    let network = "builtin:count-to-radio builtin:radio-to-leds --boot-spread 20ms --for 1s";
    let mut together = BTreeMap::new();
    for ber in ["0.5", "0", "0.02"] {
        dir.json(&format!("run {network} --ber {ber} --coverage one"));
        let one = Tracefile::read(&dir, "one").lines;
        one.into_iter().for_each(|(line, has_run)| *together.entry(line).or_default() |= has_run);
    }
    dir.json(&format!("sweep {network} --vary ber=0.5,0,0.02 --threads 1 --coverage all"));
    assert_eq!(Tracefile::read(&dir, "all").lines, together);
}

#[test]
fn a_sweep_has_the_same_coverage_however_its_runs_were_made() {
    let dir = with_app("-g");
    dir.json(&format!("{SWEEP} --out plain"));
    dir.json(&format!("{SWEEP} --out whole --coverage whole/c"));
    assert_eq!(Tracefile::read(&dir, "whole/c").bodies(), [true, true, false, false]);
    assert_eq!(dir.read("whole/results.csv"), dir.read("plain/results.csv"));
    genhtml(&dir, "whole/c");

    let journals = |folder: &str| dir.path(folder).join("runs").read_dir().unwrap().count();
    // Runs without coverage are made again, once.
    for name in ["later", "again"] {
        dir.json(&format!("{SWEEP} --out plain --coverage {name}"));
        assert_eq!((dir.read(name), journals("plain")), (dir.read("whole/c"), 2));
    }
    for shard in 0..3 {
        assert!(!dir.path("shared").exists());
        assert_eq!(
            dir.run(&format!("{SWEEP} --out shards --shard {shard}/3 --coverage shared")).status,
            Some(0)
        );
    }
    assert_eq!(dir.read("shared"), dir.read("whole/c"));
}

#[test]
fn a_race_search_covers_what_only_some_timings_run_and_finds_the_same() {
    let dir = with_app("-gdwarf-2");
    let network = "app.elf --for 40ms --uart 25ms=55 --boot-spread 5ms";
    dir.json(&format!("run {network} --coverage once"));
    assert!(!Tracefile::read(&dir, "once").has_run("clashes++"));
    for mode in ["", " --random"] {
        let search = format!("{network} --trials 200{mode}");
        assert_eq!(dir.races(&format!("{search} --coverage c")), dir.races(&search));
        assert_eq!(Tracefile::read(&dir, "c").bodies(), [false, false, false, true]);
        genhtml(&dir, "c");
    }
    let search = format!("races {network} --trials 200 --random --out shards --coverage shared");
    (0..2).for_each(|shard| assert_eq!(dir.run(&format!("{search} --shard {shard}/2")).status, Some(0)));
    assert!(dir.run(&search).stderr.contains("taking the verdicts"));
    assert_eq!(dir.read("shared"), dir.read("c"));
}

#[test]
fn missing_lines_and_sources_are_told() {
    let dir = with_app("-g");
    dir.objcopy("-O ihex app.elf app.hex");
    for command in ["run", "sweep", "races"] {
        let start = format!("{command} --board mica --for 5ms");
        dir.assert_fails(&format!("{start} app.hex --coverage c"), 2, &["--coverage", "-g"]);
        let _ = std::fs::remove_dir_all(dir.path("sweep"));
        dir.assert_fails(&format!("{start} app.elf --coverage no/c"), 2, &["no/c", "cannot write"]);
        dir.assert_fails(&format!("{start} app.elf --coverage app.elf"), 2, &["an input"]);
    }
    let both = "run app.elf app.hex builtin:count-to-leds --board mica --for 5ms --coverage c";
    dir.assert_fails(both, 0, &["1 image(s) have no source lines", "left out because they were not found"]);
    genhtml(&dir, "c");
    std::fs::remove_file(dir.path("app.c")).unwrap();
    dir.assert_fails("run app.elf --for 5ms --boot-spread 0s --coverage c", 0, &["no source file was found"]);
    assert!(Tracefile::read(&dir, "c").has_run("mode == 1"));
}
