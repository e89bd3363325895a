//! Motes whose ids start above 0 or have gaps. A mote's id is its number in every option and output.

use bitmote_tests::live::Live;
use serde_json::{Value, json};

use crate::dir;

const PAIR: &str = "builtin:count-to-radio builtin:radio-to-leds";
/// Mote 5 sends, mote 70 stands next to it, and mote 900 is out of its range.
const SPARSE: &str = "moteid x_location y_location\n900 5 0\n5 0 0\n70 1 0\n";
const NETWORK: &str =
    "builtin:count-to-radio builtin:radio-to-leds --motes 1,2 --positions places --range 1.5";

#[test]
fn the_first_id_numbers_the_motes_and_their_firmware() {
    let dir = dir();
    let run = format!("run {PAIR} --motes 1,3 --grid 2x2 --first-id 7 --for 2s");
    assert_eq!(dir.column(&format!("{run} --expect 10:last_source==7"), "id"), [7, 8, 9, 10]);
    assert!(dir.run(&run).stdout.contains("mote 10  received"));
    dir.assert_fails(&format!("{run} --off 0"), 2, &["no mote 0; they are numbered 7 to 10"]);
    dir.assert_fails(&format!("run {PAIR} --first-id 4294967294"), 2, &["--first-id", "last mote"]);
}

#[test]
fn a_grid_has_the_same_links_from_any_first_id() {
    let dir = dir();
    let links = |first: u32| {
        let text = dir.run(&format!("links write --grid 3x4 --range 2 --ber 0.01 --first-id {first}")).stdout;
        let shifted =
            |line: &str| line.split(':').take(2).map(|id| id.parse::<u32>().unwrap() - first).collect();
        text.lines().map(shifted).collect::<Vec<Vec<_>>>()
    };
    assert!(links(0).len() > 50 && links(0) == links(100));
}

#[test]
fn the_ids_of_a_file_of_positions_are_used_in_options_outputs_and_snapshots() {
    let dir = dir();
    dir.write("places", SPARSE);
    let options = "--move 900=0,1@1500ms --power-off 70=2s --set 5:period=100 --sensor-formula 70:1=id --battery 900:9 \
        --metric far=sum(70..,packets_received) --check missed-packet,torn-access --expect 900:last_source==5";
    let files = "--events e --csv c --watch 70:last_count --pcap p --vcd v --profile f --only 900";
    let result = dir.json(&format!("run {NETWORK} --for 3s {options} {files}"));
    let column = |field: &str| {
        Vec::from_iter(result["motes"].as_array().unwrap().iter().map(|mote| mote[field].clone()))
    };
    assert_eq!(column("id"), [5, 70, 900]);
    assert_eq!(
        result["metrics"]["far"],
        column("packets_received").iter().filter_map(Value::as_f64).sum::<f64>()
    );
    let first_far =
        dir.events("e").into_iter().find(|event| event["mote"] == 900 && event["event"] == "packet_received");
    assert!(first_far.unwrap()["tick"].as_u64().unwrap() > 6_000_000);
    assert!(dir.read("c").contains(",70,last_count,3") && dir.read("f").starts_with("mote 900"));

    let whole = dir.json(&format!("run {NETWORK} --for 2s"));
    assert_eq!(dir.json(&format!("run {NETWORK} --for 2s --engine reference")), whole);
    dir.json(&format!("run {NETWORK} --for 1200ms --save half"));
    assert_eq!(dir.json("run --resume half --for 2s --expect 70:last_source==5"), whole);
    assert_eq!(
        dir.run("links positions --positions places").stdout,
        "id,x,y,z\n5,0,0,0\n70,1,0,0\n900,5,0,0\n"
    );
    dir.assert_fails(&format!("run {NETWORK} --first-id 1"), 2, &["already numbers the motes 5, 70, 900"]);
}

#[test]
fn sweeps_and_the_race_search_go_by_id() {
    let dir = dir();
    dir.write("places", SPARSE);
    let swept =
        dir.json(&format!("sweep {NETWORK} --for 2s --vary 5:period=100,400 --measure 70:last_count"));
    let count = |point: usize| swept["points"][point]["mean"]["70:last_count"].as_f64().unwrap();
    assert!(count(0) > 3.0 * count(1) && count(1) > 0.0, "{swept}");
    dir.write("pair", "0 0 0\n77 1 0\n");
    let race = dir.races("demo:race --positions pair --range 2 --trials 300")["races"][0].take();
    assert!(race["mote"] == 77, "{race}");
    assert_eq!(dir.run(&format!("run {} --quiet", race["replay"].as_str().unwrap())).status, Some(1));
}

#[test]
fn a_live_run_tells_its_ids_and_replays() {
    let dir = dir();
    dir.write("places", SPARSE);
    let (_live, mut control) = Live::paused(&dir, NETWORK);
    let hello = control.get("hello");
    assert_eq!((&hello["ids"], &hello["images"][1]["first"]), (&json!([5, 70, 900]), &json!(70)));
    control.run_for("1s");
    control.ask("move", json!({"mote": 900, "to": [0, 1]}));
    control.ask("power", json!({"mote": 70, "on": false}));
    assert!(control.attempt("power", json!({"mote": 0, "on": false})).unwrap_err().contains("5, 70, 900"));
    control.run_for("1s");
    assert_eq!(control.get("packets").as_array().unwrap().last().unwrap()["received"], json!([900]));
    dir.write("now.toml", control.get("scenario").as_str().unwrap());
    assert_eq!(dir.json("run now.toml")["digest"], control.get("digest"));
}
