//! `bitmote races` and its checks. Searches are limited by trials, so no test depends on speed.

mod checks;
mod gallery;
mod search;

use bitmote_tests::test_dir::TestDir;
use serde_json::Value;

fn dir() -> TestDir {
    TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"))
}

/// The search must find one race, whose summary has these phrases and whose replay fails.
#[track_caller]
fn only_race(dir: &TestDir, arguments: &str, phrases: &[&str]) -> Value {
    let result = dir.races(arguments);
    let [race] = &result["races"].as_array().unwrap()[..] else { panic!("{arguments}: {result:#}") };
    for phrase in phrases {
        assert!(race["summary"].as_str().unwrap().contains(phrase), "no `{phrase}` in {race:#}");
    }
    let status_of = |path: &str| dir.run(&format!("run {path} --quiet")).status;
    assert_eq!(status_of(race["replay"].as_str().unwrap()), Some(1), "{race:#}");
    assert!(race["passing"].as_str().is_none_or(|path| status_of(path) == Some(0)), "{race:#}");
    race.clone()
}

#[track_caller]
fn assert_clean(dir: &TestDir, arguments: &str) {
    let result = dir.races(arguments);
    assert_eq!(result["races"], Value::Array(Vec::new()), "{arguments}");
}
