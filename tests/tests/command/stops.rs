//! Every command judges a scenario alike, conditions to stop included.

use bitmote_tests::live::Live;
use serde_json::json;

use crate::dir;

/// The expectation holds only if the run ends at the condition.
const SCENARIO: &str = "version = 1
images = ['builtin:count-to-radio']
motes = 2
for = '3s'
until = ['0:count == 2']
expect = ['0:count == 2']
";

#[test]
fn a_run_a_sweep_a_search_and_a_live_run_all_stop_at_the_condition() {
    let dir = dir();
    dir.write("s.toml", SCENARIO);
    let plain = dir.json("run s.toml");
    assert_eq!(plain["outcome"], "stopped");
    let swept = dir.json("sweep s.toml --measure seconds");
    assert_eq!(swept["points"][0]["mean"]["seconds"], plain["ticks"].as_f64().unwrap() / 4e6);
    assert_eq!(dir.races("s.toml --trials 40")["races"], json!([]));
    assert_eq!(dir.json("run s.toml --record live.toml"), plain);
}

#[test]
fn a_live_run_stops_once_and_may_then_go_on() {
    let dir = dir();
    dir.write("s.toml", SCENARIO);
    let (_live, mut control) = Live::paused(&dir, "s.toml");
    assert_eq!(control.run_for("1h")["reason"], "stopped");
    assert_eq!(dir.json("run s.toml")["ticks"], control.tick);
    control.ask("rewind", json!({"to": 0}));
    assert_eq!(control.run_for("1h")["reason"], "time_up");
}

#[test]
fn the_replay_of_a_race_stops_at_the_condition_too() {
    let dir = dir();
    dir.write("s.toml", SCENARIO.replace("expect = ['0:count == 2']", "expect = ['0:count == 3']"));
    let race = dir.races("s.toml --trials 3")["races"][0].take();
    dir.assert_fails(
        &format!("run {} --quiet", race["replay"].as_str().unwrap()),
        1,
        &["count is 2 on mote 0"],
    );
}
