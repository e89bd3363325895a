//! `bitmote sweep` and `bitmote optimize`, on this machine and through Slurm.

mod files;
mod optimize;
mod resuming;
mod slurm;
mod tables;

use std::collections::BTreeMap;

use bitmote_tests::test_dir::TestDir;

/// Quick runs whose results depend on the seed.
const LOSSY: &str = "sweep builtin:count-to-radio builtin:radio-to-leds --for 2s --vary period=64,128 \
    --vary ber=0.01..0.03:0.01 --runs 4 --measure 1:messages_received";

fn dir() -> TestDir {
    TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"))
}

/// Returns what it printed on standard error.
#[track_caller]
fn succeed(dir: &TestDir, arguments: &str) -> String {
    let finished = dir.run(arguments);
    assert_eq!(finished.status, Some(0), "{arguments}: {}", finished.stderr);
    finished.stderr
}

/// Each column of a CSV file that has no quotes, with its cells parted by spaces.
fn columns(dir: &TestDir, name: &str) -> BTreeMap<String, String> {
    let text = dir.read(name);
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    let cells = |index: usize| Vec::from_iter(rows[1..].iter().map(|row| row[index])).join(" ");
    rows[0].iter().enumerate().map(|(index, name)| (name.to_string(), cells(index))).collect()
}

fn numbers(cells: &str) -> Vec<f64> {
    cells.split(' ').map(|cell| cell.parse().unwrap()).collect()
}

#[track_caller]
fn assert_same_results(dir: &TestDir, folders: [&str; 2]) {
    for file in ["results.csv", "summary.csv", "report.html"] {
        let [one, other] = folders.map(|folder| dir.read(&format!("{folder}/{file}")));
        assert!(one == other, "{file} differs:\n{one}\n{other}");
    }
}

/// The lines of all journals.
fn stored_runs(dir: &TestDir, folder: &str) -> usize {
    let journals = dir.path(folder).join("runs").read_dir().into_iter().flatten();
    journals
        .map(|file| {
            std::fs::read(file.unwrap().path()).unwrap().iter().filter(|&&byte| byte == b'\n').count()
        })
        .sum()
}
