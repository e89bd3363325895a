//! `--stats`, and hosts that refuse executable memory. Speed itself is left to the benchmark.

use std::process::Command;

use bitmote_tests::toolchain::build_exec_refuser;
use serde_json::Value;

use crate::dir;

const BUSY: &str = "run builtin:count-to-radio --grid 3x3 --for 3s --stats";

fn cycles_of(result: &Value) -> [u64; 4] {
    ["translated", "interpreted", "skipped", "slept"]
        .map(|kind| result["stats"][format!("{kind}_cycles")].as_u64().unwrap())
}

#[test]
fn stats_account_for_every_cycle() {
    let dir = dir();
    let alone = dir.json("run builtin:count-to-radio --set period=50 --for 20s --stats");
    let (cycles, counted) = (alone["motes"][0]["cycles"].as_u64().unwrap(), cycles_of(&alone));
    assert_eq!(alone["stats"]["rollbacks"], 0);
    assert!(counted.iter().all(|&part| part > 0), "{counted:?}");
    assert!(counted.iter().sum::<u64>().abs_diff(cycles) < cycles / 1000, "{counted:?} of {cycles}");
    assert!(dir.json(BUSY)["stats"]["rollbacks"].as_u64() > Some(0));
    let printed = dir.run(&format!("{BUSY} --quiet --threads 2")).stdout;
    for phrase in ["translated", "skipped as repeats", "Rollbacks: ", "Threads: 2"] {
        assert!(printed.contains(phrase), "{printed}");
    }
}

#[test]
fn without_executable_memory_the_interpreter_gives_the_same_result_and_one_notice() {
    let dir = dir();
    build_exec_refuser(&dir.path("refuse"));
    let plain = dir.command(&format!("{BUSY} --json"));
    let output =
        Command::new(dir.path("refuse")).arg(plain.get_program()).args(plain.get_args()).output().unwrap();
    let told = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && told.matches("slower interpreter").count() == 1, "{told}");
    let (refused, translated) = (serde_json::from_slice(&output.stdout).unwrap(), dir.json(BUSY));
    assert!(cycles_of(&refused)[0] == 0 && cycles_of(&translated)[0] > 0);
    assert_eq!(refused["digest"], translated["digest"]);
}
