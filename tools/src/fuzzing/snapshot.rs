//! Snapshots: any bytes, and good ones whose numbers have been changed behind the checksum.

use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::sync::OnceLock;

use bitmote_emulator::{Network, Ticks};
use bitmote_formats::Supervisor;
use bitmote_run::Runner;
use bitmote_run::snapshot::{self, StoredRun};
use ciborium::Value;

use super::resolve;

/// Each of these networks is in mid-packet at its end.
const NETWORKS: [&str; 3] = ["mica for 260ms", "mica2 for 326ms", "micaz for 260700us"];

fn samples() -> &'static [Value; 3] {
    static SAMPLES: OnceLock<[Value; 3]> = OnceLock::new();
    SAMPLES.get_or_init(|| {
        NETWORKS.map(|board| {
            let line = format!(
                "builtin:count-to-radio grid 1x2 boot 0=0s boot 1=20ms battery 9 uart 1s=00 board {board}"
            );
            let runner = resolve(&line).and_then(|scenario| Runner::of(&scenario, &Supervisor::default()));
            let mut runner = runner.expect("a built-in network");
            runner.run_to_end(|_| ControlFlow::Continue(()));
            let mut value = Value::serialized(&StoredRun::of(&runner)).expect("plain data");
            drop_debug_information(&mut value);
            value
        })
    })
}

/// Debug information is most of a snapshot's numbers, and the target `image` covers it.
fn drop_debug_information(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_debug_information),
        Value::Map(fields) => fields.iter_mut().for_each(|(key, value)| match key.as_text() {
            Some("symbols" | "source_lines" | "source_files" | "inlined") => {
                *value = Value::Array(Vec::new())
            }
            _ => drop_debug_information(value),
        }),
        _ => {}
    }
}

fn leaves<'a>(value: &'a mut Value, found: &mut Vec<&'a mut Value>) {
    match value {
        Value::Array(items) => items.iter_mut().take(40).for_each(|item| leaves(item, found)),
        Value::Map(fields) => fields.iter_mut().for_each(|(_, value)| leaves(value, found)),
        Value::Integer(_) | Value::Float(_) | Value::Bool(_) => found.push(value),
        _ => {}
    }
}

/// After a byte that chooses a sample, each five bytes give a number's place, a shift and its new value.
pub(super) fn snapshot(bytes: &[u8]) {
    let _ = snapshot::parse(bytes);
    let Some((&choice, changes)) = bytes.split_first() else { return };
    let (mut sample, mut found) = (samples()[usize::from(choice) % 3].clone(), Vec::new());
    leaves(&mut sample, &mut found);
    for &[p0, p1, shift, v0, v1] in changes.as_chunks().0 {
        let (place, number) =
            (usize::from(u16::from_le_bytes([p0, p1])) % found.len(), i16::from_le_bytes([v0, v1]));
        *found[place] = match found[place] {
            Value::Bool(_) => Value::Bool(number & 1 != 0),
            Value::Float(_) => Value::Float(f64::from(number) * 2f64.powi((shift as i8).into())),
            _ => Value::from((i64::from(number) << (shift % 64)) as u64),
        };
    }
    let Ok(StoredRun { network, .. }) = sample.deserialized() else { return };
    // The command tells a panic here as a fault of the file, so only a hang or a crash is a finding.
    let _ = std::panic::catch_unwind(AssertUnwindSafe(|| {
        let mut network = Network::from_stored(network, Default::default(), None).ok()?;
        network.run_collecting(network.now() + Ticks(4000));
        Some((network.digest(), network.motes().map(|mote| mote.milliamp_hours()).sum::<f64>()))
    }));
}
