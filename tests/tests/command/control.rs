//! The control protocol's commands.

use bitmote_emulator::Board;
use bitmote_tests::live::Live;
use serde_json::{Value, json};

use crate::dir;

const LINE: &str =
    "builtin:count-to-radio builtin:radio-to-leds --motes 1,2 --grid 1x3 --range 1 --boot-spread 0s";

#[test]
fn subscribers_get_the_events_of_a_plain_run_and_the_process_ends_with_its_result() {
    let dir = dir();
    let plain = dir.json(&format!("run {LINE} --for 2s --events plain"));
    let (live, mut control) = Live::paused(&dir, &format!("{LINE} --for 2s --json"));
    assert_eq!(control.ask("hello", json!({"version": 1}))["images"][1]["first"], 1);
    control.get("subscribe");
    assert_eq!((&control.run_for("700ms")["reason"], control.tick), (&json!("time"), 2_800_000));
    assert_eq!(control.run_for("1h")["reason"], "time_up");
    assert_eq!(control.events(), dir.events("plain"));
    control.get("quit");
    let finished = live.finish();
    assert_eq!((finished.status, serde_json::from_str::<Value>(&finished.stdout).unwrap()), (Some(0), plain));
}

#[test]
fn a_run_stops_just_after_an_event_at_a_condition_and_after_a_step() {
    let dir = dir();
    let (_live, mut control) = Live::paused(&dir, LINE);
    let filter = json!({"events": ["packet_received"], "motes": [1], "contains": "0403 00"});
    let event = control.ask("run", json!({"event": filter}))["event"].take();
    assert_eq!(
        (event["tick"].as_u64(), &event["bytes"]),
        (Some(control.tick - 1), &json!("ffff047d0403000000"))
    );
    assert_eq!(control.ask("run", json!({"condition": "1:last_count == 5"}))["reason"], "condition");
    assert_eq!(control.ask("read", json!({"variable": "last_count"})), json!([null, 5, 0]));
    let before = control.tick;
    control.get("step");
    assert_eq!(control.tick, before + 1);
    let mut instructions = || {
        control.ask("step", json!({"mote": 2}));
        control.ask("mote", json!({"mote": 2}))["instructions"].as_u64().unwrap()
    };
    let first = instructions();
    assert_eq!([(); 30].map(|()| instructions() - first), std::array::from_fn(|index| index as u64 + 1));
}

#[test]
fn each_change_acts_on_the_firmware() {
    let dir = dir();
    let (_live, mut control) = Live::paused(&dir, LINE);
    control.run_for("1100ms");
    assert_eq!(
        control.ask("write", json!({"mote": 0, "variable": "count", "value": -2}))["at"],
        control.tick
    );
    assert_eq!(control.ask("read", json!({"mote": 0, "variable": "count", "signed": true})), -2);
    control.ask("move", json!({"mote": 2, "to": [0, 1]}));
    control.ask("set_link", json!({"from": 0, "to": 1, "bit_error_rate": null}));
    assert_eq!(control.get("positions")[2], json!([0.0, 1.0, 0.0]));
    let links = control.ask("links", json!({"mote": 0}));
    assert_eq!((&links[0]["to"], &links[1]), (&json!(2), &Value::Null));
    control.run_for("250ms");
    assert_eq!(control.ask("read", json!({"variable": "last_count"})), json!([null, 4, 65535]));

    control.ask("power", json!({"mote": 0, "on": false}));
    assert_eq!(control.get("states")["on"], json!([0, 1, 1]));
    control.ask("inject", json!({"mote": 1, "bytes": "ffff047d04 2a00 0900"}));
    control.run_for("1s");
    assert_eq!(control.ask("read", json!({"variable": "last_source"})), json!([null, 9, 0]));
    control.ask("power", json!({"mote": 0, "on": true}));
    control.run_for("600ms");
    assert_eq!(control.read(2, "last_count"), 2);
}

#[test]
fn a_sensor_can_be_set_and_time_passes_with_every_mote_off() {
    let dir = dir();
    let (_live, mut control) = Live::paused(&dir, "builtin:sense-to-leds --boot-spread 0s");
    control.ask("set_sensor", json!({"mote": 0, "channel": 1, "value": 700}));
    assert_eq!(
        control.ask("mote", json!({"mote": 0}))["sensors"],
        json!([700, null, null, null, null, null, 900])
    );
    control.run_for("1s");
    assert_eq!(control.read(0, "last_reading"), 700);
    control.ask("power", json!({"mote": 0, "on": false}));
    assert_eq!((&control.run_for("1s")["reason"], control.tick), (&json!("time"), 8_000_000));
    dir.write("off.toml", control.get("scenario").as_str().unwrap());
    assert_eq!(dir.json("run off.toml")["digest"], control.get("digest"));
}

#[test]
fn packets_tell_who_received_them_and_where_they_collided() {
    let dir = dir();
    let hidden = "builtin:count-to-radio builtin:radio-to-leds builtin:count-to-radio --grid 1x3 --range 1";
    for (boot, received, collided) in [("0s", json!([]), json!([1])), ("100ms", json!([1]), json!([]))] {
        let (_live, mut control) = Live::paused(&dir, &format!("{hidden} --boot-spread 0s --boot 2={boot}"));
        control.run_for("450ms");
        let packets = control.get("packets");
        assert_eq!(packets.as_array().unwrap().len(), 2);
        for packet in packets.as_array().unwrap() {
            assert_eq!((&packet["received"], &packet["collided"]), (&received, &collided), "{packet}");
        }
        let activity = control.ask("activity", json!({"from": 0, "to": "450ms", "buckets": 2, "motes": [0]}));
        assert_eq!((&activity["all"], &activity["motes"][0]["sent"]), (&json!([0, 2]), &json!([0, 1])));
    }
}

#[test]
fn a_trace_shows_a_packets_bits_and_leaves_the_run_alone() {
    let dir = dir();
    let (_live, mut control) = Live::paused(&dir, LINE);
    control.run_for("1s");
    let (digest, packet) = (control.get("digest"), control.get("packets")[0].take());
    let [start, end] = ["start", "end"].map(|name| packet[name].as_u64().unwrap());
    let trace = control.ask("trace", json!({"from": start - 5000, "to": end, "motes": [0, 1], "bits": true}));
    let rises = |changes: &Value| -> Vec<u64> {
        let high = changes.as_array().unwrap().iter().filter(|change| change[1] == true);
        high.map(|change| change[0].as_u64().unwrap()).filter(|&tick| tick < end - 100).collect()
    };
    let (sent, heard) = (rises(&trace["motes"][0]["sending"]), rises(&trace["motes"][1]["air"]));
    assert!(sent.len() > 100 && sent[0].abs_diff(start) < 2 * 102, "{} for {start}", sent[0]);
    assert_eq!(sent.iter().map(|tick| tick + 16).collect::<Vec<_>>(), heard);
    assert_eq!(trace["motes"][0]["radio"].as_array().unwrap().last().unwrap()[1], "transmit");
    assert!(trace["motes"][0]["interrupt"].to_string().contains("SPI"));
    assert_eq!((control.get("digest"), control.tick), (digest, 4_000_000));
}

#[test]
fn a_fault_stops_the_run_and_can_be_rewound_from() {
    let dir = dir();
    let source = "volatile uint8_t is_mended = 2;
        int main(void) { __builtin_avr_delay_cycles(9999); if (is_mended != 1) __asm__(\".word 0xFFFF\"); for (;;) put(0); }";
    dir.compile("bad.elf", Board::Mica, source, &[]);
    let (live, mut control) = Live::paused(&dir, "bad.elf --boot-spread 0s");
    let stop = control.run_for("1s");
    assert!(stop["reason"] == "fault" && stop["faults"][0].as_str().unwrap().contains("in main"), "{stop}");
    let mend = json!({"mote": 0, "variable": "is_mended", "value": 1});
    assert!(control.attempt("write", mend.clone()).unwrap_err().contains("rewind"));
    control.ask("rewind", json!({"by": 100}));
    control.ask("write", mend);
    assert_eq!(control.run_for("10ms")["reason"], "time");
    control.get("quit");
    assert_eq!(live.finish().status, Some(0));
}

#[test]
fn a_paced_run_is_never_ahead_of_the_clock_and_ends_by_itself() {
    let (dir, started) = (dir(), std::time::Instant::now());
    let paced = dir.json(&format!("run {LINE} --for 2s --pace 4 --until 1:last_count==5"));
    assert!(started.elapsed().as_secs_f64() >= paced["ticks"].as_f64().unwrap() / 4e6 / 4.0);
    assert_eq!(paced, dir.json(&format!("run {LINE} --for 2s --until 1:last_count==5")));
    dir.assert_fails(&format!("run {LINE} --paused"), 2, &["--control"]);
}

#[test]
fn a_bad_request_is_refused_with_its_cause_and_changes_nothing() {
    let dir = dir();
    let (_live, mut control) = Live::paused(&dir, "builtin:count-to-radio --motes 2");
    control.run_for("2s");
    control.ask("rewind", json!({"to": "1500ms"}));
    let digest = control.get("digest");
    for (request, cause) in [
        (r#"{"command": "hello", "version": 2}"#, "version 1"),
        (r#"{"command": "fly"}"#, "unknown variant `fly`"),
        (r#"{"command": "pause", "hard": true}"#, "unknown field `hard`"),
        (r#"{"command": "run", "fro": "1s"}"#, "unknown field `fro`"),
        (r#"{"command": "run", "for": -1}"#, "a time is"),
        (r#"{"command": "run", "until": 5}"#, "past"),
        (r#"{"command": "run", "event": {"events": ["led"]}}"#, "did you mean `leds`"),
        (r#"{"command": "rewind", "to": "3s"}"#, "not been that far"),
        (r#"{"command": "read", "mote": 2, "variable": "count"}"#, "no mote 2"),
        (r#"{"command": "write", "mote": 0, "variable": "cuont", "value": 1}"#, "did you mean `count`"),
        (r#"{"command": "write", "mote": 0, "variable": "count", "value": 65536}"#, "does not fit"),
        (r#"{"command": "set_link", "from": 0, "to": 1, "bit_error_rate": 2}"#, "probability"),
        (r#"{"command": "set_link", "from": 0, "to": 1}"#, "missing field"),
        (r#"{"command": "move", "mote": 0, "to": [1, 1]}"#, "--grid"),
        (r#"{"command": "set_sensor", "mote": 0, "channel": 0, "value": 1}"#, "channel 1 to 7"),
        (r#"{"command": "inject", "mote": 0, "bytes": "ff"}"#, "a message is"),
        (r#"{"command": "uart", "mote": 0, "bytes": "f"}"#, "pairs"),
        (r#"{"command": "trace", "from": 0, "to": "1s", "motes": [0], "bits": true}"#, "250 ms"),
        (r#"{"command": "activity", "from": 0, "to": 1, "buckets": 99999999999}"#, "buckets"),
        ("{not json", "one JSON object"),
    ] {
        control.send(request);
        let reply = control.next_reply();
        assert!(reply["error"].as_str().is_some_and(|error| error.contains(cause)), "{request}: {reply}");
    }
    assert_eq!((control.get("digest"), &control.get("status")["furthest"]), (digest, &json!(8_000_000)));
}
