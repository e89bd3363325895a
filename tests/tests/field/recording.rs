//! One run of the command, and what its events say.

use std::path::Path;

use bitmote_emulator::{Tick, Ticks};
use bitmote_tests::test_dir::TestDir;
use serde_json::Value;

pub struct Recording {
    summary: Value,
    events: Vec<Value>,
}

/// A folder in which `field` is the folder of images.
pub fn test_dir() -> TestDir {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    let images = std::env::var_os("BITMOTE_FIELD").expect("a folder of images");
    let images = Path::new(&images).canonicalize().expect("BITMOTE_FIELD names a folder");
    std::os::unix::fs::symlink(images, dir.path("field")).unwrap();
    dir
}

pub fn run(arguments: &str) -> Recording {
    run_in(&test_dir(), arguments)
}

/// The run must meet its `--expect` options, and give no warning.
pub fn run_in(dir: &TestDir, arguments: &str) -> Recording {
    let recording = run_with_warnings(dir, arguments);
    assert_eq!(recording.warnings(), [""; 0]);
    recording
}

pub fn run_with_warnings(dir: &TestDir, arguments: &str) -> Recording {
    let arguments = arguments.split_whitespace().collect::<Vec<_>>().join(" ");
    let summary = dir.json(&format!("run {arguments} --events events.jsonl"));
    let events = dir.events("events.jsonl");
    Recording { summary, events }
}

pub fn seconds(count: u64) -> Tick {
    Tick(0) + Ticks::from_seconds(count)
}

impl Recording {
    fn of(&self, mote: u32, kind: &'static str) -> impl Iterator<Item = (Tick, &Value)> {
        let own = self.events.iter().filter(move |event| event["mote"] == mote && event["event"] == kind);
        own.map(|event| (Tick(event["tick"].as_u64().unwrap()), event))
    }

    pub fn warnings(&self) -> Vec<&str> {
        let warnings = self.events.iter().filter(|event| event["event"] == "warning");
        warnings.map(|event| event["message"].as_str().unwrap()).collect()
    }

    pub fn times(&self, mote: u32, kind: &'static str) -> Vec<Tick> {
        self.of(mote, kind).map(|(tick, _)| tick).collect()
    }

    pub fn bytes(&self, mote: u32, kind: &'static str) -> Vec<(Tick, Vec<u8>)> {
        self.of(mote, kind).map(|(tick, event)| (tick, from_hex(&event["bytes"]))).collect()
    }

    pub fn frames_sent(&self, mote: u32) -> u64 {
        self.summary_of(mote)["frames_sent"].as_u64().unwrap()
    }

    /// Each change of the LEDs, as red, green and yellow. The flicker of the first two seconds is left out.
    pub fn leds(&self, mote: u32) -> Vec<(Tick, [bool; 3])> {
        let later = self.of(mote, "leds").filter(|&(tick, _)| tick > seconds(2));
        later.map(|(tick, event)| (tick, ["red", "green", "yellow"].map(|led| event[led] == true))).collect()
    }

    /// When one LED changed, after the first two seconds.
    pub fn toggles(&self, mote: u32, led: &str) -> Vec<Tick> {
        let mut is_lit = false;
        let changes = self.of(mote, "leds").filter(|(_, event)| {
            let is_lit_now = event[led] == true;
            std::mem::replace(&mut is_lit, is_lit_now) != is_lit_now
        });
        changes.map(|(tick, _)| tick).filter(|&tick| tick > seconds(2)).collect()
    }

    pub fn uart(&self, mote: u32) -> Vec<u8> {
        from_hex(&self.summary_of(mote)["uart"])
    }

    /// TinyOS's serial packets, without their escapes, protocol byte and CRC.
    pub fn serial_packets(&self, mote: u32) -> Vec<Vec<u8>> {
        let uart = self.uart(mote);
        let mut frames: Vec<_> = uart.split(|&byte| byte == 0x7E).collect();
        // What follows the last flag is unfinished.
        frames.pop();
        let unescape = |frame: &[u8]| {
            let (mut bytes, mut packet) = (frame.iter().copied(), Vec::new());
            while let Some(byte) = bytes.next() {
                packet.push(if byte == 0x7D { bytes.next().unwrap() ^ 0x20 } else { byte });
            }
            packet
        };
        let packets = frames.into_iter().map(unescape).filter(|packet| packet.len() > 3);
        packets.map(|packet| packet[1..packet.len() - 2].to_vec()).collect()
    }

    fn summary_of(&self, mote: u32) -> &Value {
        self.summary["motes"].as_array().unwrap().iter().find(|entry| entry["id"] == mote).unwrap()
    }
}

fn from_hex(text: &Value) -> Vec<u8> {
    let text = text.as_str().unwrap();
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

pub fn u16_le(bytes: &[u8], at: usize) -> u16 {
    u16::from_le_bytes([bytes[at], bytes[at + 1]])
}

pub fn u16_be(bytes: &[u8], at: usize) -> u16 {
    u16_le(bytes, at).swap_bytes()
}

pub fn u32_le(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap())
}
