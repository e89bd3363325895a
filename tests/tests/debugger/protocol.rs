//! Clients that are not a well-behaved GDB.

use bitmote_tests::gdb::Server;
use radio_channel::Key;

use crate::{PAIR, TO_MID_PACKET, assert_undisturbed, dir, printed, ticks};

#[test]
fn the_basic_packets_have_their_documented_answers() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let mut client = server.connect();
    assert!(client.ask("?").starts_with("T05"));
    assert_eq!(client.ask("g").len(), 2 * 39);
    assert!(client.ask("s").starts_with("T05") && client.ask("vCont;s").starts_with("T05"));
    for (kind, name) in [(2, ";watch:800"), (3, ";rwatch:800"), (4, ";awatch:800")] {
        assert_eq!(client.ask(&format!("Z{kind},800060,100")), "OK");
        assert!(client.ask(if kind == 4 { "bc" } else { "c" }).contains(name), "{name}");
        assert_eq!(client.ask(&format!("z{kind},800060,100")), "OK");
    }
    assert_eq!(client.ask("D"), "OK");
    assert_undisturbed(&dir, server, PAIR);
}

#[test]
fn malformed_packets_are_refused_and_the_session_goes_on() {
    let dir = dir();
    let mut server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let mut client = server.connect();
    let registers = client.ask("g");
    let too_long = format!("${}#00", "m".repeat(100_000));
    for (bytes, cause) in [("$g#00", "checksum"), ("$g#zz", "checksum"), (&too_long, "too long")] {
        client.send_bytes(bytes.as_bytes());
        assert_eq!(client.next_byte(), b'-');
        assert!(server.next_message().contains(cause));
    }
    for packet in [
        "mzz,1",
        "m0",
        "m20000,2",
        "m900000,2",
        "G00",
        "M800100,2:0",
        "M80ffff,1:00",
        "Z0,800100,2",
        "Z2,0,1",
        "Hgp1.zz",
        "vCont;q",
    ] {
        let answer = client.ask(packet);
        assert!(answer.starts_with('E') || answer.is_empty(), "{packet}: {answer}");
    }
    client.send_bytes(b"noise-+\xFF$g");
    assert_eq!(client.ask("g"), registers);
    assert_eq!(client.ask("D"), "OK");
    assert_undisturbed(&dir, server, PAIR);
}

#[test]
fn random_packets_that_change_nothing_are_all_answered() {
    const STARTS: [&str; 12] = [
        "m",
        "q",
        "qRcmd,",
        "qXfer:",
        "qThreadExtraInfo,",
        "Hg",
        "Hc",
        "T",
        "p",
        "z0,",
        "z2,",
        "qSupported:",
    ];
    let dir = dir();
    let server = Server::start(&dir, PAIR);
    let mut client = server.connect();
    for key in (0..600).map(|seed| Key::new(seed, "packets")) {
        let tail = (0..key.with(0).below(14))
            .map(|index| char::from(b"0018ff,,;:-p.z"[key.with(1).with(index).below(14) as usize]));
        client.ask(&STARTS[key.below(12) as usize].chars().chain(tail).collect::<String>());
    }
    assert_eq!(client.ask("D"), "OK");
    assert_undisturbed(&dir, server, PAIR);
}

#[test]
fn a_dropped_connection_holds_the_network_for_the_next_gdb() {
    let dir = dir();
    let mut server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    drop(server.connect());
    let first = server.gdb("receiver.elf", &[&TO_MID_PACKET[..], &["monitor time", "disconnect"]].concat());
    assert!(server.next_message().contains("the connection was lost"));
    let mut client = server.connect();
    assert_eq!(client.ask("Z2,800060,100"), "OK");
    client.send_bytes(b"$m80");
    drop(client);
    assert!(server.next_message().contains("the connection was lost"));
    let second = server.gdb("receiver.elf", &["monitor time", "print/d incoming.frame_index", "continue"]);
    assert_eq!((ticks(&second), printed(&second)), (ticks(&first), vec!["5"]));
    assert_undisturbed(&dir, server, PAIR);
}

/// GDB's manual, "Interrupts": one that comes while the program is stopped is kept for the next resumption.
#[test]
fn an_interrupt_between_two_steps_stops_the_next() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let mut client = server.connect();
    assert!(client.ask("?").starts_with("T05"));
    for resumption in ["vCont;c", "s"] {
        client.send_bytes(&[0x03]);
        assert!(client.ask(resumption).starts_with("T02"), "{resumption}");
        assert!(client.ask("s").starts_with("T05"));
    }
    assert_eq!(client.ask("D"), "OK");
    assert_undisturbed(&dir, server, PAIR);
}
