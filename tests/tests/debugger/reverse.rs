//! Running the whole network backwards.

use bitmote_tests::gdb::Server;

use crate::{PAIR, TO_MID_PACKET, assert_shows, assert_undisturbed, dir, from_mid_packet, printed, ticks};

#[test]
fn steps_back_undo_steps_forwards_for_every_mote() {
    let look = [
        "echo (\\n",
        "info registers",
        "x/200xb 0x800020",
        "monitor motes",
        "monitor radio",
        "monitor time",
        "echo )\\n",
    ];
    let transcript =
        from_mid_packet(&[&look[..], &["stepi 12"], &look, &["reverse-stepi 12"], &look].concat());
    let views: Vec<_> =
        transcript.split("(\n").skip(1).map(|view| view.split("\n)\n").next().unwrap()).collect();
    assert_ne!(views[0], views[1]);
    assert_eq!(views[0], views[2]);
}

#[test]
fn reverse_continue_goes_from_hit_to_hit_and_then_to_reset() {
    let there = ["break show_count", "continue", "monitor time", "continue", "monitor time", "continue"];
    let back =
        ["reverse-continue", "monitor time", "print messages_received", "reverse-continue", "monitor time"];
    let transcript =
        from_mid_packet(&[&there[..], &back, &["reverse-continue", "monitor time", "print/x $pc"]].concat());
    let [first, second, ..] = ticks(&transcript)[..] else { panic!("{transcript}") };
    assert_eq!(ticks(&transcript), [first, second, second, first, 40_000]);
    assert_eq!(printed(&transcript), ["1", "0x0"]);
    assert_shows(&transcript, &["No more reverse-execution history"]);
}

#[test]
fn a_reverse_watchpoint_stops_on_the_instruction_that_wrote() {
    let transcript =
        from_mid_packet(&["watch radio_state", "reverse-continue", "x/i $pc", "print/d radio_state"]);
    assert_shows(&transcript, &["Old value = 2", "New value = 1", "start_search_on_found", "sts"]);
    assert_eq!(printed(&transcript), ["1"]);
}

#[test]
fn reverse_next_and_reverse_finish_follow_the_source() {
    let commands = [
        "tbreak leds_set",
        "continue",
        "reverse-finish",
        "print messages_received",
        "reverse-next 4",
        "print messages_received",
    ];
    assert_eq!(printed(&from_mid_packet(&commands)), ["1", "0"]);
}

#[test]
fn output_files_hold_each_moment_once_on_either_engine() {
    let files = |name: &str| {
        format!("--events {name}.events --vcd {name}.vcd --pcap {name}.pcap --profile {name}.profile")
    };
    for engine in ["--threads 2", "--engine reference"] {
        let (dir, network) = (dir(), format!("{PAIR} --for 520ms"));
        let server = Server::start(&dir, &format!("{network} {engine} {} --mote 1", files("debugged")));
        let commands = [
            "break show_count",
            "continue",
            "stepi 5",
            "reverse-continue",
            "reverse-stepi 3",
            "monitor goto 0.2s",
        ];
        assert_shows(
            &server.gdb("receiver.elf", &[&TO_MID_PACKET[..], &commands].concat()),
            &["tick 800000"],
        );
        assert_undisturbed(&dir, server, &format!("{network} {}", files("plain")));
        for kind in ["events", "vcd", "pcap", "profile"] {
            let [debugged, plain] =
                ["debugged", "plain"].map(|name| std::fs::read(dir.path(&format!("{name}.{kind}"))).unwrap());
            assert!(debugged == plain, "{kind}, {engine}");
        }
    }
}
