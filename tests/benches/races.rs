//! Prints the table of docs/races.md: the trials that the search needs, guided and at random.

use std::time::Instant;

use bitmote_tests::test_dir::TestDir;

const SEEDS: u64 = 5;

/// The median over the seeds of the trial that found the fault, and the longest search in seconds.
fn measure(dir: &TestDir, arguments: &str, blamed: &str) -> (String, f64) {
    let (mut trials, mut longest) = (Vec::new(), 0f64);
    for seed in 1..=SEEDS {
        let began = Instant::now();
        let result = dir.races(&format!("{arguments} --seed {seed}"));
        longest = longest.max(began.elapsed().as_secs_f64());
        let mut races = result["races"].as_array().unwrap().iter();
        let race = races.find(|race| race["summary"].as_str().unwrap().contains(blamed));
        trials
            .push((race.is_none(), race.map_or(&result["trials"], |race| &race["trial"]).as_u64().unwrap()));
    }
    trials.sort_unstable();
    let (is_missed, median) = trials[trials.len() / 2];
    let found = trials.iter().filter(|(is_missed, _)| !is_missed).count();
    (format!("{}{median} ({found} of {SEEDS})", if is_missed { "over " } else { "" }), longest)
}

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    let faults = bitmote_firmware::GALLERY.iter().step_by(2).map(|&(name, _)| name);
    let mut rows: Vec<_> = faults
        .map(|name| {
            (name, format!("builtin:{name} --motes 2 --for 2s --expect all:errors==0"), format!("{name}.c"))
        })
        .collect();
    if let Some(folder) = std::env::var_os("BITMOTE_TINYOS_IMAGES") {
        dir.write("app.elf", std::fs::read(std::path::Path::new(&folder).join("CntToRfm.elf")).unwrap());
        rows.push(("CntToRfm", "app.elf --motes 2".into(), "CM_search".into()));
    }
    println!("| Fault | Guided | At random | Longest guided search |\n|---|---|---|---|");
    for (name, arguments, blamed) in rows {
        let (guided, seconds) = measure(&dir, &arguments, &blamed);
        let (random, _) = measure(&dir, &format!("{arguments} --random"), &blamed);
        println!("| `{name}` | {guided} | {random} | {seconds:.1} s |");
    }
}
