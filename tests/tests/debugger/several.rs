//! More than one mote at a time.

use bitmote_tests::gdb::Server;

use crate::{PAIR, TO_MID_PACKET, assert_shows, assert_undisturbed, dir, printed, ticks};

#[test]
fn motes_that_share_an_image_are_threads() {
    let (dir, network) = (dir(), format!("{PAIR} --motes 1,3 --boot 2=20ms --boot 3=30ms"));
    let server = Server::start(&dir, &format!("{network} --mote 2"));
    let id = "print TOS_LOCAL_ADDRESS";
    let own = ["info threads", "break show_count", "continue", id, "continue", id, "delete"];
    let other = [
        "thread 3",
        id,
        "monitor time",
        "stepi",
        "reverse-stepi",
        id,
        "tbreak show_count thread 3",
        "continue",
        id,
    ];
    let all = ["monitor follow all", "tbreak show_count thread 2", "continue", id];
    let transcript = server.gdb("receiver.elf", &[&own[..], &other, &all].concat());
    assert_shows(&transcript, &["(mote 2)", "(mote 1)", "(mote 3)", "mote 3 has run"]);
    assert_eq!(printed(&transcript), ["2", "2", "3", "3", "3", "1"], "{transcript}");
    assert_undisturbed(&dir, server, &network);
}

#[test]
fn motes_that_reach_a_breakpoint_together_are_each_reported_once() {
    let (dir, network) = (dir(), format!("{PAIR} --motes 1,3 --boot 2=10ms --boot 3=30ms"));
    let server = Server::start(&dir, &format!("{network} --mote 1"));
    let hits = ["continue", "print TOS_LOCAL_ADDRESS * 10 + messages_received"].repeat(6);
    let transcript =
        server.gdb("receiver.elf", &[&["monitor follow all", "break show_count"][..], &hits].concat());
    let mut hits = printed(&transcript);
    hits.sort_unstable();
    assert_eq!(hits, ["10", "11", "20", "21", "30", "31"], "{transcript}");
    assert_undisturbed(&dir, server, &network);
}

#[test]
fn two_gdbs_debug_different_images_on_one_clock() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 0,1"));
    let sending = [
        "break note_result",
        "continue",
        "monitor time",
        "print count",
        "continue",
        "monitor time",
        "print count",
    ];
    let receiving = ["monitor time", "next", "tbreak show_count", "continue", "continue"];
    let mut sender = server.spawn_gdb(0, "sender.elf", &sending, "sender");
    server
        .spawn_gdb(1, "receiver.elf", &[&TO_MID_PACKET[..], &receiving].concat(), "receiver")
        .wait()
        .unwrap();
    sender.wait().unwrap();
    let (sender, receiver) = (dir.read("sender"), dir.read("receiver"));
    assert_eq!(printed(&sender), ["1", "2"]);
    assert!(
        (ticks(&sender)[0] - 30_000..ticks(&sender)[0]).contains(&ticks(&receiver)[0]),
        "{sender}{receiver}"
    );
    assert_shows(&receiver, &["show_count", "exited normally"]);
    assert_undisturbed(&dir, server, PAIR);
}

#[test]
fn a_missing_mote_or_a_busy_port_is_refused() {
    let dir = dir();
    dir.assert_fails(&format!("debug {PAIR} --port 0 --mote 2"), 2, &["--mote", "no mote 2"]);
    dir.assert_fails(&format!("debug {PAIR} --port 0,0"), 2, &["one port for each"]);
    let server = Server::start(&dir, PAIR);
    dir.assert_fails(&format!("debug {PAIR} --port {}", server.ports[0]), 2, &["cannot listen"]);
}
