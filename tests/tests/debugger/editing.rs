//! Changing a mote from GDB.

use bitmote_emulator::Board;
use bitmote_tests::gdb::Server;

use crate::{PAIR, TO_MID_PACKET, assert_shows, dir, printed};

#[test]
fn an_edit_is_part_of_the_timeline() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1 --expect 1:messages_received==104"));
    let commands = [
        "set variable messages_received = 100",
        "set $r2 = 0x5a",
        "set {char}0x810007 = 9",
        "reverse-stepi",
        "print messages_received",
        "stepi 2",
        "print messages_received",
        "print/x $r2",
        "print/d {char}0x810007",
        "x/1db 0x810007",
    ];
    let transcript = server.gdb("receiver.elf", &[&TO_MID_PACKET[..], &commands].concat());
    assert_eq!(printed(&transcript), ["0", "100", "0x5a", "9"]);
    assert_shows(&transcript, &["0x810007:\t9"]);
    assert_eq!(server.finish().status, Some(0));
}

#[test]
fn an_edit_in_the_past_replaces_the_future_in_every_output() {
    let outputs = [&["monitor goto 1s", "monitor goto 0.4s"][..], &["monitor goto 0.4s"]].map(|journey| {
        let dir = dir();
        let server = Server::start(&dir, &format!("{PAIR} --events events"));
        server.gdb("sender.elf", &[journey, &["set variable count = 0x40"]].concat());
        (server.finish().stdout, dir.read("events"))
    });
    assert!(outputs[0].1.contains("ffff047d044100") && !outputs[0].1.contains("ffff047d040200"));
    assert_eq!(outputs[0], outputs[1]);
}

#[test]
fn a_write_to_an_io_register_acts_and_a_function_can_be_called() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1 --events events"));
    let commands =
        ["tbreak show_count", "continue", "set *(char *)0x80003b = 6", "stepi", "call leds_set(2)", "kill"];
    let transcript = server.gdb("receiver.elf", &commands);
    server.finish();
    let leds: Vec<_> = dir.events("events").into_iter().filter(|event| event["event"] == "leds").collect();
    let lit: Vec<_> = leds
        .iter()
        .map(|event| [&event["red"], &event["green"], &event["yellow"]].map(|led| led == true))
        .collect();
    assert_eq!(lit, [[false, false, true], [false, true, false]], "{transcript}");
}

#[test]
fn load_programs_and_resets_one_mote_and_can_be_undone() {
    let dir = dir();
    dir.compile(
        "new.elf",
        Board::Mica,
        "volatile char letter = 'N';\nint main(void) { put(letter); }",
        &["-gdwarf-2"],
    );
    let server = Server::start(&dir, &format!("{PAIR} --motes 1,2 --boot 2=0s --mote 1"));
    let load = [
        "file new.elf",
        "load",
        "compare-sections",
        "monitor goto -1",
        "compare-sections",
        "monitor goto +1",
    ];
    let transcript = server.gdb(
        "receiver.elf",
        &[&TO_MID_PACKET[..], &load, &["tbreak main", "continue", "print letter"]].concat(),
    );
    assert_shows(&transcript, &[".text", ": matched", ".data", ": matched", "MIS-MATCHED", "$1 = 78 'N'"]);
    let result: serde_json::Value = serde_json::from_str(&server.finish().stdout).unwrap();
    assert_eq!(
        (&result["motes"][1]["uart"], &result["motes"][2]["packets_received"]),
        (&"4e".into(), &4.into())
    );
}

#[test]
fn reset_starts_a_mote_again() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --expect 0:count==1 --expect 1:messages_received==3"));
    server.gdb("sender.elf", &["monitor goto 0.7s", "monitor reset"]);
    let finished = server.finish();
    assert_eq!(finished.status, Some(0), "{}", finished.stderr);
}

#[test]
fn load_keeps_the_node_id_even_after_a_rebuild() {
    let source = |first| {
        format!(
            "volatile uint16_t TOS_LOCAL_ADDRESS = 1;\nint main(void) {{ {first} put(TOS_LOCAL_ADDRESS); }}"
        )
    };
    for (first, expected) in [("", "07"), ("put(0xEE);", "ee07")] {
        let dir = dir();
        dir.compile("app.elf", Board::Mica, &source(""), &["-gdwarf-2"]);
        let server = Server::start(&dir, "app.elf --first-id 7 --boot-spread 0s --for 100ms --json");
        dir.compile("app.elf", Board::Mica, &source(first), &["-gdwarf-2"]);
        server.gdb("app.elf", &["load"]);
        let result: serde_json::Value = serde_json::from_str(&server.finish().stdout).unwrap();
        assert_eq!(result["motes"][0]["uart"], expected);
    }
}
