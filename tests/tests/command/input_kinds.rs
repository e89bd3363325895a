//! Files and formulas mean to a run what they mean to the person who wrote them. The readers' own tests are in
//! `tools/formats`.

use std::process::Command;

use bitmote_emulator::Board;
use serde_json::json;

use crate::dir;

const PAIR: &str = "run builtin:count-to-radio builtin:radio-to-leds --boot-spread 0s";

#[test]
fn formulas_follow_ordinary_precedence() {
    let metrics = "--metric a=-2^2 --metric b=2^3^2 --metric c=1e-3 --metric d=exp(-seconds^2)";
    let result = dir().json(&format!("run builtin:count-to-leds --for 1s {metrics}"));
    assert_eq!(result["metrics"], json!({"a": -4.0, "b": 512.0, "c": 0.001, "d": (-1f64).exp()}));
}

#[test]
fn a_delivery_ratio_is_the_share_of_full_packets_that_arrive() {
    let dir = dir();
    dir.write("ratios", "from to ratio\n0 1 0.5\n1 0 1\n");
    let (_live, mut control) =
        bitmote_tests::live::Live::paused(&dir, "builtin:count-to-radio --motes 2 --links ratios");
    assert_eq!(control.ask("links", json!({"mote": 0}))[0]["delivery"], 0.5);
}

#[test]
fn a_k7_trace_changes_its_links_during_the_run() {
    let dir = dir();
    let rows = "2018-01-11 16:32:20,1,2,11,-60,1.0,100\n2018-01-11 16:32:22,1,2,11,-60,0,100\n";
    dir.write(
        "trace.k7",
        format!("{{\"node_count\": 2}}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n{rows}"),
    );
    let received = dir.column(&format!("{PAIR} --links trace.k7 --first-id 1 --for 4s"), "packets_received");
    assert_eq!(received, dir.column(&format!("{PAIR} --first-id 1 --for 2s"), "packets_received"));
    assert!(dir.run(&format!("{PAIR} --links trace.k7 --for 0s")).stderr.contains("--first-id 1"));
}

#[test]
fn a_cooja_simulation_gives_ids_positions_and_the_range() {
    let dir = dir();
    let mote = |(id, x)| {
        let interface = |text: String| format!("<interface_config>{text}</interface_config>");
        let place = interface(format!("org.contikios.cooja.interfaces.Position<x>{x}</x><y>0</y><z>0</z>"));
        format!(
            "<mote>{place}{}</mote>",
            interface(format!("org.contikios.cooja.mspmote.interfaces.MspMoteID<id>{id}</id>"))
        )
    };
    let medium = "<radiomedium>org.contikios.cooja.radiomediums.UDGM<transmitting_range>50.0</transmitting_range></radiomedium>";
    let motes = [(1, 0), (2, 40), (4, 80)].map(mote).concat();
    dir.write("line.csc", format!("<simconf><simulation>{medium}{motes}</simulation></simconf>"));
    assert_eq!(dir.run("links write --positions line.csc").stdout, "1:2:0\n2:1:0\n2:4:0\n4:2:0\n");
    assert_eq!(dir.run("links write --positions line.csc --range 90").stdout.lines().count(), 6);
}

#[test]
fn a_recording_in_epoch_times_starts_with_the_run() {
    let dir = dir();
    dir.write("light.csv", "time,value\n1700000000,100\n1700000001,900\n");
    let run = "run builtin:sense-to-leds --boot-spread 0s --sensor-file 1=light.csv --quiet";
    dir.assert_fails(&format!("{run} --for 900ms --expect 0:last_reading==100"), 0, &["note: light.csv"]);
    dir.assert_fails(&format!("{run} --for 2s --expect 0:last_reading==900"), 0, &[]);
}

#[test]
fn a_symbol_that_looks_like_a_formula_stays_text_in_a_spreadsheet() {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, "volatile uint8_t count; int main(void) { count = 1; }", &[]);
    dir.objcopy("--redefine-sym count=@SUM app.elf");
    dir.json("run app.elf --csv values.csv --watch @SUM");
    assert!(dir.read("values.csv").ends_with(",0,'@SUM,1\n"), "{}", dir.read("values.csv"));
}

#[test]
fn what_cannot_be_done_is_refused_with_status_2() {
    let dir = dir();
    dir.assert_fails("run builtin:count-to-leds --for 5000000h", 2, &["500 years"]);
    dir.assert_fails("run --resume saved --layout-seed 2", 2, &["cannot be used with"]);
    dir.assert_fails("run --resume saved --first-id 2", 2, &["cannot be used with"]);
    let capped = "ulimit -v 2000000; exec \"$0\" run builtin:count-to-leds --motes 1000000 --for 1ms";
    let output = Command::new("sh").args(["-c", capped]).arg(dir.command("").get_program()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--motes: 1000000 motes need about"));
}
