//! A live run, saved as a scenario, replays exactly.

use bitmote_tests::live::{Control, Live};
use radio_channel::Key;
use serde_json::{Value, json};

use crate::dir;

const NETWORKS: [&str; 4] = [
    "builtin:count-to-radio builtin:sense-to-leds --motes 3,1 --grid 2x2 --range 1 --uart 1:300ms=6162",
    "builtin:count-to-radio --motes 4 --layout random:20x20 --model empirical --waypoint 5 --link-period 100ms --for 9s",
    "builtin:count-to-radio --board mica2 --grid 1x4 --move 2=0,1@400ms --inject 0:500ms=ffff047d0100",
    "builtin:count-to-radio builtin:sense-to-leds --board micaz,mica --motes 3,1 --grid 2x2 --sensor-formula 1=300*x --for 9s",
];

/// Those that do not suit a mote are refused, and must leave no mark.
fn act_at_random(control: &mut Control, key: Key, longest: u64) -> bool {
    let draw = |index, bound| key.with(index).below(bound);
    let mote = draw(0, 4);
    let (command, mut fields) = match draw(1, 12) {
        0..4 => return control.attempt("run", json!({"for": draw(2, longest) >> (6 * draw(3, 2))})).is_ok(),
        4 => return control.attempt("rewind", json!({"by": draw(2, longest / 2)})).is_ok(),
        5 => ("power", json!({"mote": mote, "on": draw(2, 3) > 0})),
        6 => ("write", json!({"mote": mote, "variable": "count", "value": draw(2, 999)})),
        7 => ("move", json!({"mote": mote, "to": [draw(2, 30) as f64 / 10.0, draw(3, 2)]})),
        8 => (
            "set_link",
            json!({"from": mote, "to": draw(2, 4), "bit_error_rate": (draw(3, 2) == 0).then_some(0.01)}),
        ),
        9 => ("set_sensor", json!({"mote": mote, "channel": 1, "value": draw(2, 1024)})),
        10 => ("inject", json!({"mote": mote, "bytes": "ffff047d0401000900"})),
        _ => ("uart", json!({"mote": mote, "bytes": "00ff55"})),
    };
    if draw(4, 4) == 0 {
        fields["at"] = (control.tick + draw(5, longest)).into();
    }
    control.attempt(command, fields).is_ok()
}

#[test]
fn random_commands_with_rewinds_replay_to_the_same_digest_totals_and_events() {
    let dir = dir();
    let scale = std::env::var("BITMOTE_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap());
    for seed in 0..12 * scale {
        let network = format!(
            "{} --seed {seed} --boot-spread 20ms --threads {}",
            NETWORKS[seed as usize % 4],
            1 + seed % 2
        );
        let events = if seed % 3 == 0 { " --events live.jsonl" } else { "" };
        let (live, mut control) = Live::paused(&dir, &format!("{network} --json --record live.toml{events}"));
        let done =
            (0..90).filter(|&step| act_at_random(&mut control, Key::new(seed, "live").with(step), 700_000));
        assert!(done.count() > 60, "seed {seed}");
        dir.write("now.toml", control.get("scenario").as_str().unwrap());
        assert_eq!(dir.json("run now.toml")["digest"], control.get("digest"), "seed {seed}");
        control.get("quit");
        let result: Value = serde_json::from_str(&live.finish().stdout).unwrap();
        let replayed = dir.json("run live.toml --events replayed.jsonl");
        assert_eq!(
            (&replayed["digest"], &replayed["motes"]),
            (&result["digest"], &result["motes"]),
            "seed {seed}"
        );
        assert!(events.is_empty() || dir.read("live.jsonl") == dir.read("replayed.jsonl"), "seed {seed}");
    }
}

#[test]
fn the_reference_engine_replays_a_live_run_whose_files_have_moved_with_it() {
    let dir = dir();
    dir.write(
        "app.elf",
        &bitmote_tests::networks::built_images(bitmote_emulator::Board::Mica)["count-to-radio"],
    );
    let (live, mut control) =
        Live::paused(&dir, "app.elf --grid 2x2 --set period=40 --boot-spread 5ms --record live.toml --json");
    (0..80).for_each(|step| _ = act_at_random(&mut control, Key::new(1, "reference").with(step), 120_000));
    control.get("quit");
    let result: Value = serde_json::from_str(&live.finish().stdout).unwrap();
    std::fs::create_dir(dir.path("moved")).unwrap();
    for name in ["app.elf", "live.toml"] {
        std::fs::rename(dir.path(name), dir.path("moved").join(name)).unwrap();
    }
    assert_eq!(dir.json("run moved/live.toml --engine reference")["digest"], result["digest"]);
}

#[test]
fn a_timeline_writes_variables() {
    let dir = dir();
    let timeline = "[[timeline]]\nat = '600ms'\nwrite = ['count=100', '1:count=200']";
    dir.write(
        "s.toml",
        format!(
            "version = 1\nimages = ['builtin:count-to-radio']\nmotes = 2\nboot_spread = '0s'\n{timeline}"
        ),
    );
    dir.json("run s.toml --for 1100ms --expect 0:count==102 --expect 1:count==202");
    dir.assert_fails("run s.toml --write count=1", 2, &["@TIME"]);
    dir.assert_fails("run s.toml --write 2:count=1@1s", 2, &["--write", "no mote 2"]);
}

/// The requests switch a mote off at a time that they take from an event. Corrected timing has moved that event
/// since the scenario was saved, so each has a digest of its own.
#[test]
fn the_stored_requests_of_protocol_1_and_the_scenario_that_they_saved_give_their_digests() {
    let dir = dir();
    let digest = include_str!("../../samples/live-1/digest.txt").trim();
    dir.write("app.elf", include_bytes!("../../samples/live-1/app.elf"));
    dir.write("saved.toml", include_str!("../../samples/live-1/saved.toml"));
    assert_eq!(dir.json("run saved.toml")["digest"], digest);
    let (_live, mut control) = Live::paused(&dir, "app.elf --grid 1x3 --boot-spread 100ms");
    for request in include_str!("../../samples/live-1/requests.jsonl").lines() {
        control.send(request);
        assert_eq!(control.next_reply()["error"], Value::Null, "{request}");
    }
    let digest = include_str!("../../samples/live-1/requests-digest.txt").trim();
    assert_eq!(control.get("digest"), digest);
    dir.write("again.toml", control.get("scenario").as_str().unwrap());
    assert_eq!(dir.json("run again.toml")["digest"], digest);
}
