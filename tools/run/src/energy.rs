//! Sums of the energy that motes have used.

use bitmote_emulator::{Load, MoteId, MoteView, Network, Tick};
use serde_json::{Value, json};

pub fn joules(mote: &MoteView) -> f64 {
    Load::ALL.iter().map(|&load| mote.joules(load)).sum()
}

/// When the first battery gave out, and whose it was.
pub fn first_death(network: &Network) -> Option<(Tick, MoteId)> {
    network.motes().filter_map(|mote| Some((mote.battery_emptied_at()?, mote.id()))).min()
}

/// A mote's energy, as `--json` and the control port give it.
pub fn as_json(mote: &MoteView) -> Value {
    let load = |&load: &Load| {
        (load.name().into(), json!({"ticks": mote.time_in(load).0, "joules": mote.joules(load)}))
    };
    json!({
        "joules": joules(mote),
        "milliamp_hours": mote.milliamp_hours(),
        "battery_emptied": mote.battery_emptied_at().map(|tick| tick.0),
        "loads": Value::Object(Load::ALL.iter().map(load).collect()),
    })
}
