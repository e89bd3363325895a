//! Targets that read a file.

use std::ops::ControlFlow;
use std::path::PathBuf;

use bitmote_emulator::Tick;
use bitmote_formats::Supervisor;
use bitmote_formats::links::Chains;
use bitmote_run::Runner;
use bitmote_scenario::resolve::FirmwareCache;
use bitmote_scenario::{ResolvedScenario, Scenario, file};

use super::resolve;

/// A larger job is slow by rights.
const MOST_MOTES: usize = 64;
const MOST_STEPS: u64 = 2000;

fn written(name: &str, bytes: &[u8]) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let path = folder.path().join(name);
    std::fs::write(&path, bytes)
        .and_then(|()| std::fs::write(folder.path().join("gains"), "0 1 -80"))
        .expect("room");
    (folder, path)
}

fn run_briefly(scenario: &ResolvedScenario) {
    if let Ok(mut runner) = Runner::of(scenario, &Supervisor::default()) {
        runner.run_until(Tick(300), |_| ControlFlow::Continue(()));
        let _ = (runner.metrics(), runner.problems());
    }
}

/// The first byte chooses what kind of table the rest is.
pub(super) fn links(bytes: &[u8]) {
    let Some((&kind, text)) = bytes.split_first() else { return };
    let (folder, path) = written("table", text);
    let option = match kind % 8 {
        0 | 1 => "motes 4 links ".into(),
        2 => format!("motes 4 links {} noise ", folder.path().join("gains").display()),
        3 => "range 2 positions ".into(),
        4 => "grid 2x2 model markov for 3ticks link-period 1ticks learned ".into(),
        5 => "currents ".into(),
        6 => "sensor-file 1=".into(),
        _ => {
            return drop(
                Chains::learn(&path, None, &Supervisor::default())
                    .map(|chains| chains.write(&mut std::io::sink())),
            );
        }
    };
    resolve(&format!("builtin:count-to-leds {option}{}", path.display())).iter().for_each(run_briefly);
}

pub(super) fn scenario(bytes: &[u8]) {
    let (_folder, path) = written("first.toml", bytes);
    let Ok(mut options) = Scenario::load(path).map(|scenario| scenario.options()) else { return };
    let motes =
        options.motes.iter().map(|count| count.value).chain(options.grid.as_ref().map(|grid| grid.places()));
    let is_small = motes.fold(0, usize::saturating_add) <= MOST_MOTES;
    let steps = options.sensor_step.iter().chain(&options.link_period);
    let shortest = steps.fold(400_000, |least, step| step.0.min(least));
    let is_short = options.duration.as_ref().is_none_or(|duration| duration.0 / shortest <= MOST_STEPS);
    if !(is_small && is_short && options.files().iter().all(|file| file.starts_with(std::env::temp_dir()))) {
        return;
    }
    options.threads = None;
    let Ok(resolved) = ResolvedScenario::new(options, &FirmwareCache::default(), &Supervisor::default())
    else {
        return;
    };
    run_briefly(&resolved);
    // What has been read can be written, and reads back alike.
    let text = file::write(&resolved.options);
    let (_folder, path) = written("second.toml", text.as_bytes());
    let again = Scenario::load(path).unwrap_or_else(|failure| panic!("{failure}\n{text}"));
    assert_eq!(file::write(&again.options()), text);
}
