//! Finished runs are never lost, and never mixed with those of another experiment.

use std::process::{Command, Stdio};
use std::time::Duration;

use bitmote_emulator::Board;

use crate::{LOSSY, assert_same_results, columns, dir, stored_runs, succeed};

#[test]
fn a_killed_sweep_goes_on_to_the_same_files() {
    let (dir, sweep) = (dir(), LOSSY.replace("--runs 4", "--runs 30"));
    let mut child = dir.command(&format!("{sweep} --out killed")).stdout(Stdio::null()).spawn().unwrap();
    while stored_runs(&dir, "killed") < 3 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    succeed(&dir, &format!("{sweep} --out killed"));
    succeed(&dir, &format!("{sweep} --out whole"));
    assert_same_results(&dir, ["killed", "whole"]);
    assert_eq!(stored_runs(&dir, "killed"), 180, "no run is made twice");
}

#[test]
fn a_full_disk_loses_only_the_run_that_did_not_fit() {
    let dir = dir();
    let sweep = dir.command(&format!("{LOSSY} --out full"));
    // No file may grow past 512 bytes.
    let mut limited = Command::new("sh");
    limited.current_dir(dir.path("")).args(["-c", "trap '' XFSZ; ulimit -f 1; exec \"$@\"", "sh"]);
    let output = limited.arg(sweep.get_program()).args(sweep.get_args()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8(output.stderr).unwrap().contains("the finished runs are kept"));
    assert!(!dir.path("full/results.csv").exists());

    let kept = stored_runs(&dir, "full");
    assert!(succeed(&dir, &format!("{LOSSY} --out full")).contains(&format!("{kept} of 24 runs are done")));
    succeed(&dir, &format!("{LOSSY} --out whole"));
    assert_same_results(&dir, ["full", "whole"]);
}

#[test]
fn shards_more_runs_and_a_damaged_line_come_to_the_same_files() {
    let dir = dir();
    succeed(&dir, &format!("{LOSSY} --out whole"));
    for (folder, shards) in [("from-0", 0..3), ("from-1", 1..4)] {
        for shard in shards {
            assert!(!dir.path(folder).join("results.csv").exists());
            succeed(&dir, &format!("{LOSSY} --out {folder} --shard {shard}/3"));
        }
        assert_same_results(&dir, [folder, "whole"]);
        assert_eq!(stored_runs(&dir, folder), 24);
    }

    succeed(&dir, &format!("{LOSSY} --out grown --runs 2"));
    let journal = dir.path("grown/runs").read_dir().unwrap().next().unwrap().unwrap().path();
    let damaged = std::fs::read_to_string(&journal).unwrap().replacen("[\"", "[\"9", 1);
    std::fs::write(journal, damaged).unwrap();
    assert!(succeed(&dir, &format!("{LOSSY} --out grown")).contains("11 of 24"));
    assert_same_results(&dir, ["grown", "whole"]);
}

#[test]
fn a_failing_run_has_its_row_and_a_replay() {
    let dir = dir();
    let source = "volatile uint8_t mode = 9, done; int main(void) { if (mode == 1) __asm__(\".word 0xFFFF\"); done = mode + 1; }";
    dir.compile("a.elf", Board::Mica, source, &[]);
    let sweep = "sweep a.elf --for 2s --vary mode=0..2 --measure 0:done --expect 0:done<3 --out o";
    for _ in 0..2 {
        dir.assert_fails(sweep, 1, &["2 run(s)", "o/scenarios/point-1-run-0.toml"]);
        assert_eq!(columns(&dir, "o/results.csv")["outcome"], "ok fault failed");
        assert_eq!((&*columns(&dir, "o/summary.csv")["0:done_mean"], stored_runs(&dir, "o")), ("1  3", 3));
    }
    std::fs::remove_file(dir.path("a.elf")).unwrap();
    dir.assert_fails("run o/scenarios/point-2-run-0.toml", 1, &["0:done<3"]);
}

#[test]
fn a_changed_experiment_is_refused_and_its_results_stay() {
    let dir = dir();
    let build = |step: u8| {
        let source = format!("volatile uint8_t a = 1, b; int main(void) {{ b = a + {step}; }}");
        dir.compile("a.elf", Board::Mica, &source, &[]);
    };
    let describe = |more: &str| dir.write("s.toml", format!("version = 1\nimages = 'a.elf'\n{more}"));
    let sweep = "sweep s.toml --vary a=1,2 --measure 0:b --out o";
    build(1);
    describe("");
    succeed(&dir, sweep);
    let results = dir.read("o/results.csv");

    for (options, phrase) in [
        ("--seed 2", "changed"),
        ("--until 0:b==1", "changed"),
        ("--new-layout", "changed"),
        ("--measure 0:a", "measures"),
        ("--vary for=1s", "--vary"),
    ] {
        dir.assert_fails(&format!("{sweep} {options}"), 2, &[phrase]);
    }
    dir.assert_fails(&format!("{sweep} --cost {{0:b}}").replace("sweep", "optimize"), 2, &["bitmote sweep"]);
    describe("for = '2s'");
    dir.assert_fails(sweep, 2, &["changed"]);
    describe("# Neither a comment nor the engine changes a result.\nengine = 'reference'");
    build(2);
    dir.assert_fails(sweep, 2, &["changed"]);
    assert_eq!(dir.read("o/results.csv"), results);
    build(1);
    succeed(&dir, sweep);

    dir.write("o/sweep.json", "{\"version\": 2}");
    dir.assert_fails(sweep, 2, &["version 2"]);
    std::fs::remove_file(dir.path("o/sweep.json")).unwrap();
    dir.assert_fails(sweep, 2, &["no sweep wrote"]);
    assert_eq!(dir.read("o/results.csv"), results);
}

#[test]
fn a_sweep_file_and_a_folder_of_format_1_are_taken_up() {
    let dir = dir();
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/sweep-1/.");
    bitmote_tests::toolchain::run_tool(Command::new("cp").args(["-r", sample]).arg(dir.path("")));
    assert!(succeed(&dir, "sweep sweep.toml --out half-done").contains("4 of 8 runs are done"));
    succeed(&dir, "sweep sweep.toml --out whole");
    assert_same_results(&dir, ["half-done", "whole"]);
    assert_eq!(columns(&dir, "whole/results.csv")["size"], "2 2 2 2 4 4 4 4");
}
