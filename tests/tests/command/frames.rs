//! Frames of any format, and what became of each.

use bitmote_emulator::Board;
use bitmote_tests::live::Live;
use bitmote_tests::test_dir::TestDir;
use serde_json::{Value, json};

use crate::dir;

const PAIR: &str = "builtin:count-to-radio builtin:radio-to-leds --boot-spread 50ms";
const FRAME: &str = "aaaaaa3781c45a99f00f3355";

/// A MAC that no decoder knows. It keys a TR1000 by hand at 10 kbit/s, once, after `waits` milliseconds.
const OWN_MAC: &str = "#include <util/delay_basic.h>
    enum { SLEEP = 0, TRANSMIT = 0x80, RECEIVE = 0xC0 };
    volatile uint8_t waits = 255, rests_in = RECEIVE;
    const uint8_t frame[] = {0xAA, 0xAA, 0xAA, 0x37, 0x81, 0xC4, 0x5A, 0x99, 0xF0, 0x0F, 0x33, 0x55};
    int main(void) {
        DDRD = 0xC0; DDRB = 8; PORTD = rests_in;
        for (uint8_t left = waits; left > 0; left--) _delay_loop_2(1000);
        PORTD = TRANSMIT;
        _delay_loop_2(50);
        for (uint8_t index = 0; index < sizeof frame; index++) {
            for (uint8_t mask = 0x80; mask != 0; mask >>= 1) { PORTB = frame[index] & mask ? 8 : 0; _delay_loop_2(97); }
        }
        PORTD = rests_in; PORTB = 0;
        for (;;) _delay_loop_2(0);
    }";

fn with_own_mac() -> TestDir {
    let dir = dir();
    dir.compile("mac.elf", Board::Mica, OWN_MAC, &[]);
    dir
}

/// Each mote's fates that occurred, as `received 2`.
fn fates(dir: &TestDir, arguments: &str) -> Vec<String> {
    let describe = |fates: Value| {
        let met = fates.as_object().unwrap().iter().filter(|(_, count)| **count != 0);
        met.map(|(name, count)| format!("{name} {count}")).collect::<Vec<_>>().join(", ")
    };
    dir.column(&format!("run {arguments}"), "fates").into_iter().map(describe).collect()
}

fn named<'a>(events: &'a [Value], name: &'a str) -> impl Iterator<Item = &'a Value> {
    events.iter().filter(move |event| event["event"] == name)
}

#[test]
fn a_frame_of_unknown_format_is_counted_and_left_undecoded() {
    let dir = with_own_mac();
    let run = "run mac.elf --motes 2 --boot-spread 0s --set 0:waits=1 --for 50ms";
    let result = dir.json(&format!("{run} --events events"));
    assert_eq!([&result["motes"][0]["frames_sent"], &result["motes"][0]["packets_sent"]], [1, 0]);
    let events = dir.events("events");
    let frame = named(&events, "frame").next().unwrap();
    let ticks = frame["tick"].as_u64().unwrap() - frame["start"].as_u64().unwrap();
    assert!(frame["bytes"] == FRAME && ticks.abs_diff(96 * 400) < 1500, "{frame}");
    let printed = dir.run(run).stdout;
    assert!(
        printed.contains("frame     aa aa aa 37 81") && printed.contains("1 of 1 arrivals received."),
        "{printed}"
    );
    assert_eq!(dir.json(&format!("{run} --engine reference")), result);
}

#[test]
fn each_fate_has_its_cause() {
    let dir = with_own_mac();
    let line = "mac.elf --grid 1x3 --range 1 --boot-spread 0s --for 50ms --set 0:waits=1";
    for (options, expected) in [
        ("", ["", "received 1", ""]),
        (" --set 2:waits=20", ["", "received 2", ""]),
        (" --set 2:waits=3", ["", "collided 2", ""]),
        (" --set 1:waits=3", ["busy_sending 1", "busy_sending 1", "received 1"]),
        (" --set 1:rests_in=0", ["", "radio_off 1", ""]),
        (" --power-off 1=5ms", ["", "radio_off 1", ""]),
        (" --off 1", ["", "", ""]),
        (" --flip 0:1=5ms", ["", "damaged 1", ""]),
    ] {
        assert_eq!(fates(&dir, &format!("{line}{options}")), expected, "{options}");
    }
    let deaf = "builtin:count-to-radio mac.elf --boot-spread 0s --set 1:waits=1 --for 400ms";
    assert_eq!(fates(&dir, deaf)[1], "not_taken 1");
}

#[test]
fn a_frame_holds_the_bytes_of_its_packet_on_every_board() {
    let dir = dir();
    for (board, start) in [
        ("mica", "f0f0f0ff00ff0f00ff0f0f0f9b5555"),
        ("mica2", "aa33cc"),
        ("micaz", "00000000a7"),
        ("iris", "00000000a7"),
    ] {
        let result = dir.json(&format!("run {PAIR} --board {board} --for 1100ms --events events"));
        let events = dir.events("events");
        let frames: Vec<_> = named(&events, "frame").filter(|frame| frame["mote"] == 0).collect();
        assert_eq!(
            [&result["motes"][0]["frames_sent"], &result["motes"][0]["packets_sent"]],
            [frames.len(); 2]
        );
        for (frame, packet) in frames.iter().zip(named(&events, "packet_sent")) {
            let [frame, packet] = [frame, packet].map(|event| event["bytes"].as_str().unwrap());
            assert!(frame.contains(start) && (board == "mica" || frame.contains(packet)), "{board}: {frame}");
        }
        assert_eq!(frames.len(), 4);
    }
}

#[test]
fn the_closing_table_counts_neither_absent_motes_nor_answers_that_nobody_asked_for() {
    let dir = dir();
    let printed =
        dir.run("run builtin:count-to-radio builtin:radio-to-leds --motes 1,2 --off 2 --for 5s -q").stdout;
    assert!(
        printed.contains("18 of 18 arrivals received.") && printed.contains("18 of 18 packets acknowledged"),
        "{printed}"
    );
    let printed = dir.run(&format!("run {PAIR} --board micaz --for 1100ms -q")).stdout;
    assert!(printed.contains("4 of 4 arrivals") && !printed.contains("packets acknowledged"), "{printed}");
}

#[test]
fn lost_packets_are_damaged_on_a_lossy_link_and_not_taken_by_another_address() {
    let dir = dir();
    for board in ["mica2", "micaz", "iris"] {
        let result =
            dir.json(&format!("run {PAIR} --board {board} --ber 0.002 --set period=51 --for 5025ms"));
        let ([sender, receiver], count) =
            ([0, 1].map(|id| &result["motes"][id]), |value: &Value| value.as_u64().unwrap());
        let [received, damaged] = ["received", "damaged"].map(|fate| count(&receiver["fates"][fate]));
        assert_eq!(received, count(&receiver["packets_received"]), "{board}");
        assert!(
            damaged > 10 && count(&sender["packets_sent"]) - received - damaged <= 3,
            "{board}: {receiver}"
        );
    }
    for board in ["micaz", "iris"] {
        let unicast = format!("{PAIR} --board {board} --motes 1,2 --set destination=1 --for 1100ms");
        assert_eq!(fates(&dir, &unicast), ["", "received 4", "not_taken 4"]);
    }
}

#[test]
fn the_control_port_tells_the_same_fates() {
    let dir = with_own_mac();
    let (_live, mut control) =
        Live::paused(&dir, "mac.elf --grid 1x3 --range 1 --boot-spread 0s --set 0:waits=1 --set 2:waits=3");
    control.run_for("50ms");
    let frame = &control.get("packets")[0];
    assert_eq!(
        [&frame["kind"], &frame["bytes"], &frame["type"]],
        [&json!("unknown"), &json!(FRAME), &Value::Null]
    );
    assert_eq!([&frame["collided"], &frame["collided_with"]], [&json!([1]), &json!({"1": [2]})]);

    for (board, listed) in [("mica", 1), ("mica2", 1), ("micaz", 2), ("iris", 2)] {
        let (_live, mut control) =
            Live::paused(&dir, &format!("{PAIR} --board {board} --set 0:destination=1"));
        control.run_for("400ms");
        let (packets, all) = (control.get("packets"), control.ask("packets", json!({"all": true})));
        assert_eq!([&packets, &all].map(|list| list.as_array().unwrap().len()), [listed, 2], "{board}");
        assert_eq!(
            [&all[0]["received"], &all[0]["type"], &all[0]["acknowledged"]],
            [&json!([1]), &json!(4), &json!(true)]
        );
        assert_eq!(
            [&all[1]["kind"], &all[1]["received"]],
            [&json!("acknowledgement"), &json!([0])],
            "{board}"
        );
    }
}

#[test]
fn a_flip_of_a_packets_last_bit_is_damage_on_every_board() {
    let dir = dir();
    for (board, bit) in [("mica", 102), ("mica2", 208), ("micaz", 16), ("iris", 16)] {
        let pair = format!("{PAIR} --board {board} --for 500ms");
        dir.run(&format!("run {pair} --events events"));
        let end = named(&dir.events("events"), "packet_sent").next().unwrap()["tick"].as_u64().unwrap();
        let met = (0..10)
            .map(|index| fates(&dir, &format!("{pair} --flip 0:1={}ticks", end - 4 * bit + index * bit)));
        let met: Vec<_> = met.map(|mut fates| fates.remove(1)).collect();
        assert!(met.iter().all(|fates| !fates.contains("not_taken")), "{board}: {met:?}");
        // A MICA's code corrects one bit.
        assert_eq!(met[0].contains("damaged"), board != "mica", "{board}: {met:?}");
    }
}
