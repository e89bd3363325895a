//! What a run prints and writes.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use bitmote_emulator::Board;
use bitmote_tests::toolchain::run_tool;
use serde_json::json;

use crate::dir;

const PAIR: &str = "run builtin:count-to-radio builtin:radio-to-leds --boot-spread 0s";

#[test]
fn the_result_and_the_events_have_the_documented_form() {
    let dir = dir();
    let result = dir.json(&format!("{PAIR} --for 400ms --events events"));
    assert_eq!(result["ticks"], 1_600_000);
    let mut receiver = result["motes"][1].clone();
    assert!(receiver["instructions"].take().as_u64().unwrap() > 100_000);
    let expected = json!({"id": 1, "cycles": 1_600_000, "instructions": null, "halted": false, "uart": "",
        "packets_sent": 0, "packets_received": 1, "packets_acknowledged": 0, "frames_sent": 1,
        "fates": {"received": 1, "collided": 0, "damaged": 0, "radio_off": 0, "busy_sending": 0, "not_taken": 0}});
    assert_eq!(receiver, expected);

    let mut events = dir.events("events");
    assert!(events.iter_mut().map(|event| event["tick"].take().as_u64().unwrap()).is_sorted());
    events.retain(|event| event["event"] != "frame");
    events.sort_by_key(|event| event["mote"].as_u64());
    let expected = json!([
        {"tick": null, "mote": 0, "event": "packet_sent", "bytes": "ffff047d0401000000"},
        {"tick": null, "mote": 0, "event": "ack_received"},
        {"tick": null, "mote": 1, "event": "packet_received", "bytes": "ffff047d0401000000"},
        {"tick": null, "mote": 1, "event": "leds", "red": true, "green": false, "yellow": false},
    ]);
    assert_eq!(json!(events), expected);
}

#[test]
fn engines_and_threads_write_the_same_bytes() {
    let dir = dir();
    let outputs = ["--engine reference", "--threads 1", "--threads 3"].map(|engine| {
        let run = format!("{PAIR} --motes 2,1 --ber 0.002 --for 600ms --events events --json {engine}");
        (dir.run(&run).stdout, dir.read("events"))
    });
    assert!(outputs[0].1.contains("packet_sent") && outputs.iter().all(|output| *output == outputs[0]));
}

#[test]
fn every_demo_runs_and_the_default_one_tells_its_story() {
    let dir = dir();
    let story = dir.run("demo").stdout;
    for phrase in [
        "sent      to all, type 4, group 0x7d: 01 00 00 00",
        "LEDs      red green",
        "UART",
        "(100.0%)",
        "real time",
    ] {
        assert!(story.contains(phrase), "no `{phrase}` in:\n{story}");
    }
    let help = dir.run("demo --help").stdout;
    let names =
        help.split("Demos:\n").nth(1).unwrap().lines().filter_map(|line| line.split_whitespace().next());
    let ticks: Vec<_> = names
        .filter(|&name| name != "race")
        .map(|name| dir.json(&format!("demo {name} --for 300ms"))["ticks"].clone())
        .collect();
    assert_eq!(ticks, [1_200_000; 10]);
}

#[test]
fn firmware_cannot_command_the_terminal() {
    let dir = dir();
    let source = r#"int main(void) { for (const char *c = "\033[2Jhi\r\nlast"; *c; c++) put(*c); }"#;
    dir.compile("app.elf", Board::Mica, source, &[]);
    let printed = dir.run("run app.elf").stdout;
    assert!(
        printed.contains("UART      \\u{1b}[2Jhi\n") && printed.contains("UART      last\n"),
        "{printed}"
    );
}

#[test]
fn an_output_that_cannot_be_written_is_refused_and_no_input_is_overwritten() {
    let dir = dir();
    dir.write("links.nss", "0:1:0\n");
    dir.assert_fails(&format!("{PAIR} --events nowhere/events"), 2, &["nowhere/events", "cannot write"]);
    dir.assert_fails(&format!("{PAIR} --links links.nss --events ./links.nss"), 2, &["overwritten"]);
    assert_eq!(dir.read("links.nss"), "0:1:0\n");
}

#[test]
fn ctrl_c_leaves_whole_output() {
    for (limit, status) in [(" --for 1000h", 130), ("", 0)] {
        let dir = dir();
        let mut child = dir
            .command(&format!("{PAIR} --events events{limit}"))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.contains("received")));
        assert!(!dir.path("events").exists());
        run_tool(Command::new("bash").args(["-c", &format!("kill -INT {}", child.id())]));
        assert!(lines.last().unwrap().contains("until interrupted"));
        assert_eq!(child.wait().unwrap().code(), Some(status));
        assert!(!dir.events("events").is_empty() && dir.read("events").ends_with('\n'));
        assert_eq!(std::fs::read_dir(dir.path("")).unwrap().count(), 1);
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let dir = dir();
    let mut child = dir.command(PAIR).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
