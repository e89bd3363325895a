//! Stopping where a run goes wrong, and going back from there.

use bitmote_emulator::Board;
use bitmote_tests::gdb::Server;

use crate::{assert_shows, dir, printed, ticks};

const COUNTER: &str = "#line 1
    volatile int16_t level, step = 1;
    int main(void) {
      for (;;) {
        __builtin_avr_delay_cycles(4000);
        level += step;
      }
    }";
const PAIR: &str = "app.elf --motes 2 --boot-spread 0s --for 20ms --set 1:step=-2";

fn transcript(options: &str, commands: &[&str]) -> (String, Option<i32>) {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, COUNTER, &["-g"]);
    let server = Server::start(&dir, &format!("{PAIR} {options}"));
    (server.gdb("app.elf", commands), server.finish().status)
}

#[test]
fn a_broken_invariant_stops_on_its_mote_at_its_write() {
    let commands = [
        "continue",
        "print level",
        "monitor time",
        "reverse-stepi",
        "reverse-stepi",
        "print level",
        "continue",
        "monitor time",
        "continue",
        "print level",
        "detach",
    ];
    let (transcript, status) = transcript("--invariant all:level>-5", &commands);
    assert_shows(
        &transcript,
        &[
            "mote 1 fails (invariant)",
            "main (test.c:5) sets level to -6",
            "Thread 2",
            "sets level to -6",
            "sets level to -8",
        ],
    );
    assert_eq!((printed(&transcript), status), (vec!["-6", "-4", "-8"], Some(1)));
    assert_eq!(ticks(&transcript)[0], ticks(&transcript)[1]);
}

#[test]
fn an_unmet_expectation_stops_at_the_end_once() {
    let commands =
        ["continue", "print level", "watch level", "reverse-continue", "delete", "continue", "continue"];
    let (transcript, status) = transcript("--expect all:level>0", &commands);
    assert_shows(
        &transcript,
        &[
            "mote 1 fails (expectation)",
            "level is -38",
            "$1 = -38",
            "main () at test.c:5",
            "fails (expectation)",
            "exited with code 01",
        ],
    );
    assert_eq!(status, Some(1));
}

#[test]
fn bookmarks_are_stops_once_gdb_has_gone_back() {
    let commands = [
        "continue",
        "reverse-continue",
        "monitor time",
        "reverse-continue",
        "continue",
        "monitor bookmarks",
        "monitor bookmark 1",
        "monitor time",
        "monitor bookmark 3",
        "detach",
    ];
    let (transcript, _) =
        transcript("--expect all:level>0 --bookmark 0:1ms=first --bookmark 1:2ms=second", &commands);
    assert_shows(
        &transcript,
        &[
            "fails (expectation)",
            "2 bookmark(s)",
            "on mote 1: second",
            "on mote 0: first",
            "on mote 1: second",
            "Bookmark 1",
            "no bookmark `3`",
        ],
    );
    assert_eq!(ticks(&transcript), [8000, 4000]);
}

#[test]
fn a_bookmark_can_name_the_second_instruction_of_a_tick() {
    let (dir, network) = (dir(), "app.elf --board mica2 --boot-spread 0s --for 1ms");
    dir.compile(
        "app.elf",
        Board::Mica2,
        "int main(void) { for (;;) asm volatile(\"nop\\n nop\\n nop\\n nop\"); }",
        &["-g"],
    );
    dir.run(&format!("run {network} --trace trace"));
    let trace = dir.read("trace");
    let rows = Vec::from_iter(trace.lines().map(|line| Vec::from_iter(line.split_whitespace())).skip(200));
    let late = &rows.windows(2).find(|pair| pair[0][0] == pair[1][0]).unwrap()[1];
    let server = Server::start(&dir, &format!("{network} --bookmark 0:{}ticks@{}=here", late[0], late[2]));
    let transcript = server.gdb("app.elf", &["monitor goto 3000", "reverse-continue", "detach"]);
    assert_shows(&transcript, &["on mote 0: here", &format!("{} in main", late[2].replace("0x", "0x0000"))]);
}
