//! The later motes, with the built-in sender and receiver.

use std::process::Command;

use bitmote_emulator::Board;
use bitmote_tests::toolchain::run_tool;

use crate::dir;

const PAIR: &str = "run builtin:count-to-radio builtin:radio-to-leds --boot-spread 50ms";

#[test]
fn every_message_is_delivered_and_acknowledged() {
    for board in ["mica2", "mica2dot", "micaz", "iris"] {
        let result = dir().json(&format!(
            "{PAIR} --board {board} --set destination=1 --drift 1=80 --for 5200ms --expect 1:last_count==20 --expect 0:messages_acknowledged==20"
        ));
        let [sender, receiver] = [0, 1].map(|id| &result["motes"][id]);
        assert_eq!(
            [&sender["packets_sent"], &sender["packets_acknowledged"], &receiver["packets_received"]],
            [20; 3]
        );
    }
}

#[test]
fn boards_with_one_air_format_exchange_messages_and_acknowledgements_both_ways() {
    for boards in ["mica2,mica2dot", "mica2dot,mica2", "micaz,iris", "iris,micaz"] {
        let result = dir().json(&format!(
            "{PAIR} --board {boards} --set destination=1 --for 1200ms --expect 1:last_count==4 --expect 0:messages_acknowledged==4"
        ));
        assert_eq!(
            [&result["motes"][0]["packets_acknowledged"], &result["motes"][1]["fates"]["received"]],
            [4; 2]
        );
    }
}

#[test]
fn an_iris_is_in_range_of_a_frame_that_is_too_weak_for_a_micaz() {
    let dir = dir();
    dir.write("gains", "gain 0 1 -98\ngain 0 2 -98\nnoise 1 -120 0\nnoise 2 -120 0\n");
    let images = "builtin:micaz/count-to-radio builtin:micaz/radio-to-leds builtin:iris/radio-to-leds";
    let result = dir.json(&format!("run {images} --links gains --boot-spread 50ms --for 1200ms"));
    let count = |id: usize| {
        result["motes"][id]["fates"]
            .as_object()
            .unwrap()
            .values()
            .flat_map(|count| count.as_u64())
            .sum::<u64>()
    };
    assert_eq!((count(1), count(2), result["motes"][2]["packets_received"].as_u64()), (0, 4, Some(4)));
}

#[test]
fn a_base_station_prints_what_it_overhears_and_acknowledges_only_its_own() {
    for (board, destination, acknowledged) in [("mica2dot", 1, 2), ("iris", 1, 2), ("iris", 300, 0)] {
        let run = format!(
            "run builtin:count-to-radio builtin:base-station --board {board} --boot-spread 50ms --for 700ms --set destination={destination} --expect 0:messages_acknowledged=={acknowledged}"
        );
        let lines = [1, 2].map(|count| format!("to {destination}, type 4: 0{count} 00 00 00\n")).concat();
        let hex: String = lines.bytes().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(dir().column(&run, "uart")[1], hex, "{board}");
    }
}

#[test]
fn the_programs_without_a_radio_count_and_sense_on_every_board() {
    let dir = dir();
    for board in ["mica2", "mica2dot", "micaz", "iris", "uno"] {
        let reading = if board == "mica2dot" { "" } else { " --sensor 1=677 --expect 1:last_reading==677" };
        dir.json(&format!(
            "run builtin:count-to-leds builtin:sense-to-leds --board {board} --boot-spread 0s --for 10100ms --events events --expect 0:count==40 --expect 1:readings_taken==40{reading}"
        ));
        let events = dir.events("events");
        let changes = events.iter().filter(|event| event["event"] == "leds" && event["mote"] == 0);
        let ticks: Vec<_> = changes.map(|event| event["tick"].as_u64().unwrap()).collect();
        assert!(ticks.len() == 40 && (ticks[39] - ticks[7]).abs_diff(32_000_000) < 10, "{board}: {ticks:?}");
    }
}

#[test]
fn the_cpu_runs_at_exactly_7372800_hertz_and_is_profiled_in_its_own_cycles() {
    let dir = dir();
    let cycles =
        dir.column("run builtin:micaz/radio-to-leds --boot-spread 0s --for 10s --profile profile", "cycles");
    assert_eq!(cycles, [73_728_000]);
    let profiled: i64 = dir.read("profile").split(' ').nth(2).unwrap().parse().unwrap();
    assert!((profiled - 73_728_000).abs() <= 2, "{profiled}");
}

#[test]
fn radios_of_other_kinds_and_channels_do_not_hear_each_other() {
    let dir = dir();
    let all = "run builtin:count-to-radio builtin:mica2/count-to-radio builtin:micaz/count-to-radio";
    assert_eq!(dir.column(&format!("{all} --motes 2,2,3 --set 6:radio_channel=11 --boot-spread 0s --boot 1=90ms --boot 3=90ms --boot 5=90ms --for 500ms"), "packets_received"), [1, 1, 1, 1, 1, 1, 0]);
}

#[test]
fn bit_errors_lose_packets_at_the_rate_that_their_length_gives() {
    // 14 and 20 bytes must arrive whole, so 0.002 a bit spares 80% and 73%.
    for (board, expected) in [("mica2", 290..=345), ("micaz", 262..=320), ("iris", 262..=320)] {
        let run = format!("{PAIR} --board {board} --ber 0.002 --set period=51 --for 20s");
        let received = dir().column(&run, "packets_received")[1].as_u64().unwrap();
        assert!(expected.contains(&received), "{board}: {received}");
    }
}

#[test]
fn an_injected_packet_is_received() {
    let (message, frame) = ("ffff047d0405000900", "4188017d00ffff09003f0405000900");
    for (board, packet) in [("mica2", message), ("mica2dot", message), ("micaz", frame), ("iris", frame)] {
        dir().json(&format!(
            "run builtin:radio-to-leds --board {board} --boot-spread 0s --inject 200ms={packet} --for 300ms --expect 0:last_count==5"
        ));
    }
    let long = "00".repeat(126);
    dir().assert_fails(&format!("run builtin:micaz/radio-to-leds --inject 1s={long}"), 2, &["at most 125"]);
}

#[test]
fn wireshark_dissects_frames_and_acknowledgements_with_good_checksums() {
    let dir = dir();
    dir.json(&format!("{PAIR} --board micaz --set destination=1 --for 400ms --pcap air.pcap"));
    let mut tshark = Command::new("tshark");
    tshark.arg("-nr").arg(dir.path("air.pcap")).args(["-T", "fields"]);
    let fields = ["frame_type", "seq_no", "dst16", "src16", "fcs_ok"].map(|field| format!("-ewpan.{field}"));
    let rows = String::from_utf8(run_tool(tshark.args(fields))).unwrap().replace("True", "1");
    assert_eq!(rows, "0x0001\t1\t0x0001\t0x0000\t1\n0x0002\t1\t\t\t1\n");
}

#[test]
fn each_board_draws_its_own_currents_unless_a_table_says_otherwise() {
    let dir = dir();
    dir.write("table", "radio_rx 5");
    for (options, cpu, radio) in
        [("mica2", 4.13, 7.03), ("micaz", 4.93, 18.8), ("micaz --currents table", 4.93, 5.0)]
    {
        let energy =
            dir.column(&format!("run builtin:radio-to-leds --for 2s --energy --board {options}"), "energy");
        let milliamps = ["cpu_idle", "radio_receive"].map(|name| {
            let [joules, ticks] =
                ["joules", "ticks"].map(|field| energy[0]["loads"][name][field].as_f64().unwrap());
            (joules / 3.0 / (ticks / 4e6) * 1e5).round() / 100.0
        });
        assert_eq!(milliamps, [cpu, radio]);
    }
}

#[test]
fn a_run_saved_in_mid_packet_resumes_and_recording_changes_nothing() {
    for board in ["mica2", "micaz", "iris"] {
        let (dir, run) = (dir(), format!("{PAIR} --board {board} --set destination=1"));
        let whole = dir.json(&format!("{run} --for 450ms --events events"));
        let sent = dir.events("events").into_iter().find(|event| event["event"] == "packet_sent").unwrap();
        dir.json(&format!("{run} --for {}ticks --save saved", sent["tick"].as_u64().unwrap() - 777));
        assert_eq!(dir.json("run --resume saved --for 450ms"), whole);
        for engine in ["fast", "reference"] {
            assert_eq!(dir.json(&format!("{run} --for 450ms --vcd {engine} --engine {engine}")), whole);
        }
        assert!(dir.read("fast") == dir.read("reference"), "{board}");
    }
}

#[test]
fn the_race_search_is_quiet_on_sound_firmware_and_finds_a_torn_read() {
    for board in [Board::Mica2, Board::Micaz, Board::Iris] {
        let (dir, name) = (dir(), board.name());
        let checks = "missed-packet,missed-ack,busy-channel,spi-collision,spi-underrun";
        dir.json(&format!("{PAIR} --board {name} --motes 2,1 --set destination=2 --for 2s --check {checks}"));
        let source = "#include <avr/interrupt.h>
            volatile uint16_t ticks, seen;
            #ifdef TCCR2B
            #define TCCR2 TCCR2B
            #define TIMSK TIMSK2
            #endif
            ISR(TIMER2_OVF_vect) { ticks += 0x101; }
            int main(void) { TCCR2 = 1; TIMSK = 1 << TOIE2; sei(); for (;;) seen = ticks; }";
        dir.compile("torn.elf", board, source, &["-gdwarf-2"]);
        let races = dir.races(&format!("torn.elf --board {name} --for 20ms --boot-spread 0s --budget 5s"));
        assert!(races["races"][0]["summary"].as_str().unwrap().contains("ticks"), "{races}");
    }
}
