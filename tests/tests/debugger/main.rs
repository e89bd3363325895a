//! `bitmote debug`, driven by real avr-gdb, mostly on two motes in the middle of a packet.

mod editing;
mod failures;
mod fast_boards;
mod forwards;
mod monitor;
mod protocol;
mod reverse;
mod several;

use bitmote_tests::gdb::Server;
use bitmote_tests::test_dir::TestDir;

const PAIR: &str = "sender.elf receiver.elf --boot 0=0s --boot 1=10ms --for 1100ms --json";
/// Stops the receiver when it has five bytes of the first message.
const TO_MID_PACKET: [&str; 2] = ["tbreak shifter_on_byte if incoming.frame_index == 5", "continue"];

fn dir() -> TestDir {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    for (file, name) in [("sender.elf", "count-to-radio"), ("receiver.elf", "radio-to-leds")] {
        dir.write(file, bitmote_firmware::IMAGES.iter().find(|(builtin, _)| *builtin == name).unwrap().1);
    }
    dir
}

/// The run must end just as if nobody had stopped it.
#[track_caller]
fn assert_undisturbed(dir: &TestDir, server: Server, network: &str) {
    let finished = server.finish();
    assert_eq!(
        (finished.status, finished.stdout),
        (Some(0), dir.run(&format!("run {network}")).stdout),
        "{}",
        finished.stderr
    );
}

/// What GDB prints for `commands` on the receiver, from mid-packet on. They must not disturb the run.
#[track_caller]
fn from_mid_packet(commands: &[&str]) -> String {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let transcript = server.gdb("receiver.elf", &[&TO_MID_PACKET, commands].concat());
    assert_undisturbed(&dir, server, PAIR);
    transcript
}

/// The phrases must appear in this order.
#[track_caller]
fn assert_shows(transcript: &str, phrases: &[&str]) {
    let mut rest = transcript;
    for phrase in phrases {
        rest = rest
            .split_once(phrase)
            .unwrap_or_else(|| panic!("no `{phrase}` where expected in:\n{transcript}"))
            .1;
    }
}

/// The values that `print` showed, in order.
fn printed(transcript: &str) -> Vec<&str> {
    transcript
        .lines()
        .filter(|line| line.starts_with('$'))
        .filter_map(|line| Some(line.split_once(" = ")?.1))
        .collect()
}

/// The ticks that `monitor time` showed, in order.
fn ticks(transcript: &str) -> Vec<u64> {
    transcript
        .lines()
        .filter_map(|line| line.strip_prefix("tick ")?.split(' ').next()?.parse().ok())
        .collect()
}
