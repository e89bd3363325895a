//! pcapng and the dissector, read by real tshark.

use std::process::Command;

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::run_tool;

use crate::dir;

/// It keys a TR1000 by hand, with bytes that no decoder knows.
const OWN_MAC: &str = "#include <util/delay_basic.h>
    const uint8_t frame[] = {0xAA, 0xAA, 0x37, 0x81, 0xC5};
    int main(void) {
        DDRD = 0xC0; DDRB = 8; PORTD = 0x80;
        _delay_loop_2(50);
        for (uint8_t index = 0; index < sizeof frame; index++) {
            for (uint8_t mask = 0x80; mask != 0; mask >>= 1) { PORTB = frame[index] & mask ? 8 : 0; _delay_loop_2(97); }
        }
        PORTD = 0; PORTB = 0;
        for (;;) _delay_loop_2(0);
    }";
const USER0: u32 = 147;
const IEEE_802_15_4_WITHOUT_FCS: u32 = 230;

fn with_dissector(options: &str) -> TestDir {
    let dir = dir();
    write_dissector(&dir, options);
    dir
}

fn write_dissector(dir: &TestDir, options: &str) {
    let finished = dir.run(format!("wireshark {options}").trim());
    assert_eq!(finished.status, Some(0), "{}", finished.stderr);
    dir.write("bitmote.lua", finished.stdout);
}

fn tshark_with(dir: &TestDir, file: &str, arguments: &[String]) -> String {
    let mut tshark = Command::new("tshark");
    tshark.current_dir(dir.path("")).env("HOME", dir.path("")).args([
        "-X",
        "lua_script:bitmote.lua",
        "-nr",
        file,
    ]);
    String::from_utf8(run_tool(tshark.args(arguments))).unwrap()
}

/// A row for each frame, with `|` between the fields. No frame may be malformed, or make the dissector fail.
fn tshark(dir: &TestDir, file: &str, fields: &str) -> Vec<String> {
    let run = |arguments: &[String]| tshark_with(dir, file, arguments);
    assert_eq!(run(&["-Y_ws.malformed || _ws.lua.error".into()]), "");
    let fields = fields.split(' ').map(|field| format!("-e{field}"));
    let text = run(&Vec::from_iter(["-Tfields".into(), "-Eseparator=|".into()].into_iter().chain(fields)));
    text.replace("True", "1").replace("False", "0").lines().map(String::from).collect()
}

/// A pcap file of packets in hex.
fn write_pcap(dir: &TestDir, link_type: u32, packets: &[&str]) {
    let mut file = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 0xFFFF, link_type].map(u32::to_le_bytes).concat();
    for packet in packets.iter().map(|packet| packet.replace(' ', "")) {
        let length = packet.len() as u32 / 2;
        file.extend([0, 0, length, length].map(u32::to_le_bytes).concat());
        file.extend(
            (0..packet.len()).step_by(2).map(|at| u8::from_str_radix(&packet[at..at + 2], 16).unwrap()),
        );
    }
    dir.write("made.pcap", file);
}

#[test]
fn tshark_shows_the_sender_type_and_payload_for_each_board() {
    let dir = with_dissector("");
    let mut make = Command::new("make");
    make.arg("-C").arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../firmware")).arg("BOARD=mica128");
    run_tool(
        make.arg(format!("BUILD={}", dir.path("build").display())).arg(dir.path("build/count-to-radio.elf")),
    );
    for board in Board::ALL
        .iter()
        .filter(|board| board.design().air_format().is_some_and(|format| !format.is_open()))
        .map(|board| board.name())
    {
        let image = if board == "mica128" { "build/count-to-radio.elf" } else { "builtin:count-to-radio" };
        let run = format!("run {image} --board {board} --first-id 300 --boot-spread 0s --for 700ms");
        assert_eq!(dir.json(&format!("{run} --pcap air.pcapng --pcapng same")), dir.json(&run));
        let rows = tshark(&dir, "air.pcapng", "tinyos.sender tinyos.destination tinyos.type tinyos.payload");
        assert_eq!(rows, ["300|65535|4|01002c01", "300|65535|4|02002c01"], "{board}");
        assert_eq!(std::fs::read(dir.path("same")).unwrap(), std::fs::read(dir.path("air.pcapng")).unwrap());
    }
}

#[test]
fn a_mixed_network_has_every_frame_of_every_radio_at_its_time() {
    let dir = with_dissector("");
    dir.compile("mac.elf", Board::Mica, OWN_MAC, &[]);
    let images = "builtin:count-to-radio builtin:mica2/count-to-radio builtin:micaz/count-to-radio mac.elf";
    let listeners = "builtin:radio-to-leds builtin:micaz/radio-to-leds --set 2:destination=5";
    let boots = "--boot-spread 0s --boot 1=50ms --boot 2=100ms --for 420ms";
    dir.json(&format!("run {images} {listeners} {boots} --pcapng air --events events"));
    let rows = tshark(&dir, "air", "frame.interface_name frame.protocols bitmote.sender");
    let expected = [
        "mote 3|bitmote|3",
        "mote 0|tinyos|",
        "mote 4|bitmote|4",
        "mote 2|wpan:tinyos|",
        "mote 5|wpan|",
        "mote 1|tinyos|",
    ];
    assert_eq!(rows, expected);
    let events = dir.events("events");
    let frames: Vec<_> = events.iter().filter(|event| event["event"] == "frame").collect();
    let tick = frames[0]["tick"].as_u64().unwrap();
    assert_eq!(frames.len(), rows.len());
    assert_eq!(
        tshark(&dir, "air", "frame.time_epoch bitmote.bytes")[0],
        format!("0.{:09}|aaaa3781c5", 250 * tick)
    );
}

#[test]
fn every_header_of_tinyos_is_told_apart() {
    let (dir, fields) =
        (with_dissector(""), "tinyos.version tinyos.destination tinyos.source tinyos.type tinyos.payload");
    let messages = [
        "0201 04 7d 02 aabb 0000",
        "0102 02 22 06 aabb 0000",
        "0102 0003 02 22 06 aabb 0000",
        "ffff 09 7d 00 0000",
    ];
    write_pcap(&dir, USER0, &[&messages[..], &["00", "0102030405060708"]].concat());
    let expected =
        ["1.x|258||4|aabb", "2.0|258||6|aabb", "2.1|258|3|6|aabb", "1.x|65535||9|", "||||", "||||"];
    assert_eq!(tshark(&dir, "made.pcap", fields), expected);

    let frames =
        ["0108 01 ffff 0201 04 7d aabb", "4188 01 2200 0201 0300 3f 06 aabb", "4188 01 2200 0201 0300 3f 06"];
    write_pcap(&dir, IEEE_802_15_4_WITHOUT_FCS, &frames);
    assert_eq!(tshark(&dir, "made.pcap", fields), ["1.x|258||4|aabb", "2.x|258|3|6|aabb", "2.x|258|3|6|"]);
}

#[test]
fn ctp_has_its_own_fields() {
    let dir = with_dissector("");
    let data = "0001 0002 0a 22 71  40 03 0019 0007 2a 93 beef  0000";
    let beacon = "ffff 0002 0d 22 70  02 05  80 0001 000f  0001 c8 0004 64  0000";
    write_pcap(&dir, USER0, &[data, beacon, "ffff 0002 01 22 71 00 0000"]);
    let names = [
        "pull",
        "congestion",
        "thl",
        "etx",
        "origin",
        "sequence",
        "collection",
        "data",
        "parent",
        "neighbour",
    ];
    let rows = tshark(&dir, "made.pcap", &names.map(|name| format!("tinyos.ctp.{name}")).join(" "));
    assert_eq!(rows, ["0|1|3|25|7|42|147|beef||", "1|0||15||5|||1|1,4", "|||||||||"]);
}

#[test]
fn it_is_installed_among_the_personal_plugins() {
    let dir = with_dissector("");
    let told = run_tool(dir.command("wireshark --install").env("HOME", dir.path("home")));
    let path = "home/.local/lib/wireshark/plugins/bitmote.lua";
    assert!(String::from_utf8(told).unwrap().contains(path));
    assert_eq!(dir.read(path), dir.read("bitmote.lua"));
}

/// `nx_uint16_t` is as nesC compiles it.
const STRUCTS: &str = "typedef struct { unsigned char nxdata[2]; } nx_uint16_t;
    enum __attribute__((packed)) mood { CALM, BUSY = 3 };
    typedef struct report {
        nx_uint16_t counter; int16_t offset; float level; enum mood mood;
        struct { uint8_t low : 3; int8_t high : 5; } bits;
        uint8_t readings[2]; int64_t total; uint8_t HOSTILE_NAME_OF_A_FIELD;
    } report_t;
    volatile report_t report;
    int main(void) { return report.offset; }";

#[test]
fn a_payload_is_shown_by_the_fields_of_the_struct_that_is_named() {
    for format in ["-gstabs", "-gdwarf-2"] {
        let dir = dir();
        dir.compile("app.elf", Board::Mica, STRUCTS, &[format]);
        let (mut image, hostile) =
            (std::fs::read(dir.path("app.elf")).unwrap(), br#"x"}} os.exit(3) --\%s]]"#);
        let at = image.windows(hostile.len()).position(|bytes| bytes == b"HOSTILE_NAME_OF_A_FIELD").unwrap();
        image[at..at + hostile.len()].copy_from_slice(hostile);
        dir.write("app.elf", image);
        write_dissector(&dir, "builtin:count-to-leds app.elf --message 6=report_t --message 0x93=report_t");

        let payload = "0102 feff 0000ac41 03 f5 0708 0300000001000000 09";
        let in_ctp = format!("0001 0002 1d 22 71  00 00 0000 0002 01 93 {payload} 0000");
        write_pcap(
            &dir,
            USER0,
            &[&format!("ffff 06 7d 15 {payload} 0000"), &in_ctp, "ffff 06 7d 03 010203 0000"],
        );
        let names = [
            "counter",
            "offset",
            "level",
            "mood",
            "bits.low",
            "bits.high",
            "readings_1",
            "total",
            "x_os.exit_3_s",
        ];
        let rows = tshark(&dir, "made.pcap", &names.map(|name| format!("tinyos.report_t.{name}")).join(" "));
        let whole = "258|-2|21.5|3|5|-2|8|4294967299|9";
        assert_eq!(rows, [whole, whole, "258||||||||"], "{format}");
        let list = tshark_with(&dir, "made.pcap", &[]);
        assert!(
            list.contains("counter=258 offset=-2 level=21.5 mood=BUSY bits.low=5 bits.high=-2"),
            "{list}"
        );
        assert!(list.contains(&format!("{}=9", String::from_utf8_lossy(hostile))), "{list}");

        dir.assert_fails("wireshark app.elf --message 6=reprot", 2, &["--message", "did you mean `report`"]);
        dir.assert_fails("wireshark --message 6=report", 2, &["give the image"]);
    }
}
