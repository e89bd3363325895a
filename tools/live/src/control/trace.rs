//! A close look at a stretch of the past, which is run again under probes.

use std::collections::BTreeMap;
use std::ops::Range;

use bitmote_emulator::tooling::{Flow, Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, Firmware, MoteId, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_formats::text::vector_name;
use bitmote_run::observe::ends_all_handlers;
use bitmote_run::replay::ReplayableRun;
use serde::Serialize;
use serde_json::{Value, json};

use super::excursion::excursion;
use super::queries::RADIO_MODES;

const MAX_MOTES: usize = 32;
const LONGEST: Ticks = Ticks::from_seconds(5);
const LONGEST_WITH_BITS: Ticks = Ticks::from_millis(250);

/// Each signal is its changes, as a tick and a value.
#[derive(Default, Serialize)]
struct Signals {
    radio: Vec<(u64, &'static str)>,
    sending: Vec<(u64, Option<bool>)>,
    air: Vec<(u64, bool)>,
    interrupt: Vec<(u64, Option<&'static str>)>,
    /// The handlers under way, innermost last.
    #[serde(skip)]
    handlers: Vec<&'static str>,
}

fn note<T: PartialEq>(changes: &mut Vec<(u64, T)>, Tick(tick): Tick, value: T) {
    if changes.last().is_none_or(|(_, last)| *last != value) {
        changes.push((tick, value));
    }
}

impl Signals {
    fn take(&mut self, event: &Event, firmware: &Firmware, has_bits: bool) {
        match event.observation() {
            Some(Observation::Radio(mode)) => {
                return note(&mut self.radio, event.tick, RADIO_MODES[mode as usize]);
            }
            _ if !has_bits => return,
            _ if ends_all_handlers(event) => self.handlers.clear(),
            Some(Observation::Sending(level)) => return note(&mut self.sending, event.tick, level),
            Some(Observation::Air(level)) => return note(&mut self.air, event.tick, level),
            Some(Observation::Chip { probe_event: ProbeEvent::Interrupt { vector, .. }, .. }) => {
                self.handlers.push(vector_name(firmware, vector));
            }
            Some(Observation::Chip {
                probe_event: ProbeEvent::Executed { flow: Flow::InterruptReturn, .. },
                ..
            }) => {
                self.handlers.pop();
            }
            _ => return,
        }
        note(&mut self.interrupt, event.tick, self.handlers.last().copied());
    }
}

/// The run is left where it was.
pub(super) fn trace(
    replay: &mut ReplayableRun,
    span: Range<Tick>,
    motes: &[MoteId],
    has_bits: bool,
) -> Result<Value, Failure> {
    if motes.len() > MAX_MOTES || span.end - span.start > if has_bits { LONGEST_WITH_BITS } else { LONGEST } {
        return Err(Failure::new(format_args!(
            "a trace has at most {MAX_MOTES} motes and 5 s, or 250 ms with bits"
        )));
    }
    Ok(excursion(replay, |replay| record(replay, span, motes, has_bits)))
}

fn record(replay: &mut ReplayableRun, span: Range<Tick>, motes: &[MoteId], has_bits: bool) -> Value {
    let end = span.end.min(replay.furthest());
    replay.seek(span.start.min(end));
    let (start, mut traced) = (replay.now(), BTreeMap::new());
    for &id in motes {
        let (mote, mut signals) = (replay.mote(id), Signals::default());
        note(&mut signals.radio, start, RADIO_MODES[mote.radio().0 as usize]);
        traced.insert(id, (mote.firmware().clone(), signals));
    }
    let probes =
        motes.iter().map(|&id| (id, Probe { air: true, flow: has_bits, ..Probe::default() })).collect();
    while replay.now() < end && replay.ending().is_none() {
        replay.stride(end, &probes, |event| {
            let (firmware, signals) = traced.get_mut(&event.mote)?;
            signals.take(event, firmware, has_bits);
            None
        });
    }
    json!({"from": start.0, "to": end.0, "motes": motes.iter().map(|id| &traced[id].1).collect::<Vec<_>>()})
}
