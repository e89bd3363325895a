//! Whether a live change costs the same however many came before it: for each kind, the median time of the
//! last 500 of 5,000 commands over that of the first 500.

use std::time::Instant;

use bitmote_tests::live::Live;
use bitmote_tests::test_dir::TestDir;
use serde_json::{Value, json};

const COMMANDS: u64 = 5000;
const COMPARED: usize = 500;
const MOTES: u64 = 16;

type Fields = fn(u64) -> Value;
const KINDS: [(&str, Fields); 7] = [
    ("power", |step| json!({"mote": step % MOTES, "on": step / MOTES % 2 == 1})),
    ("write", |step| json!({"mote": step % MOTES, "variable": "count", "value": step})),
    ("set_sensor", |step| json!({"mote": step % MOTES, "channel": 1, "value": step % 1024})),
    ("uart", |step| json!({"mote": step % MOTES, "bytes": "55"})),
    ("inject", |step| json!({"mote": step % MOTES, "bytes": "ffff047d0100"})),
    ("set_link", |step| json!({"from": 0, "to": 1 + step % 5, "bit_error_rate": step as f64 / 1e6})),
    ("move", |step| json!({"mote": step % MOTES, "to": [step % 7, step % 5]})),
];

fn median(seconds: &mut [f64]) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

fn main() {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    println!("{:<12}{:>10}{:>10}", "command", "paused", "running");
    for (command, fields) in KINDS {
        let [paused, running] = [false, true].map(|runs_between| {
            let (_live, mut control) = Live::paused(&dir, "builtin:count-to-radio --grid 4x4 --quiet");
            let time = |step| {
                if runs_between {
                    control.run_for("100us");
                }
                let started = Instant::now();
                control.ask(command, fields(step));
                started.elapsed().as_secs_f64()
            };
            let mut seconds: Vec<_> = (0..COMMANDS).map(time).collect();
            median(&mut seconds[COMMANDS as usize - COMPARED..]) / median(&mut seconds[..COMPARED])
        });
        println!("{command:<12}{paused:>10.2}{running:>10.2}");
    }
}
