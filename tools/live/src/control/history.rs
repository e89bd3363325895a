//! The values that a variable has had, found by running the past again under a probe.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, Memory, MoteId, MoteView, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_formats::typed::{Number, Place};
use bitmote_run::observe::probe_event;
use bitmote_run::replay::{Probes, ReplayableRun};
use serde_json::{Value, json};

use super::commands::mote_of;
use super::excursion::excursion;
use super::variables;

/// One answer ends early after this wall time or so many changes, so that other requests need not wait.
const BUDGET: Duration = Duration::from_millis(150);
const MAX_CHANGES: usize = 50_000;
/// Different bytes that are written this close together are one assignment.
const ONE_ASSIGNMENT: Ticks = Ticks(16);

/// A tick, and the value from then on. There is none for a NaN, or behind a null pointer.
type Change = (Tick, Option<Number>);

/// The writes of an assignment that may not be complete.
struct Assignment {
    ticks: Range<Tick>,
    addresses: Vec<u16>,
}

struct Follower {
    place: Place,
    /// A copy of the data space, in which the watched bytes are kept up to date.
    data: Vec<u8>,
    open: Option<Assignment>,
    changes: Vec<Change>,
}

impl Follower {
    fn note(&mut self, tick: Tick, number: Option<Number>) {
        let number = number.filter(|number| number.to_f64().is_finite());
        if self.changes.last().is_none_or(|&(_, last)| last != number) {
            self.changes.push((tick, number));
        }
    }

    fn close(&mut self) {
        let Some(assignment) = self.open.take() else { return };
        let bytes = self.place.bytes_from(|_, address| self.data.get(address as usize).copied());
        let number = bytes.ok().and_then(|bytes| self.number_in(&bytes));
        self.note(assignment.ticks.end, number);
    }

    fn number_in(&self, bytes: &[u8]) -> Option<Number> {
        variables::number_of(&self.place.decode(bytes))
    }

    fn take(&mut self, event: &Event) {
        let Some((ProbeEvent::Access { address, is_write: true, value, .. }, _)) = probe_event(event) else {
            return;
        };
        // Any other write that matters is to one of the two bytes of a pointer on the way.
        let extent = self.place.extent(|_, at| self.data.get(at as usize).copied());
        let is_own = |at: u16| extent.as_ref().is_ok_and(|(_, bytes)| bytes.contains(&at.into()));
        let goes_on = |written: &[u16]| match *written {
            [first, ..] if is_own(first) => is_own(address) && !written.contains(&address),
            [first] => first.abs_diff(address) == 1 && !is_own(address),
            _ => false,
        };
        let is_over =
            |open: &Assignment| open.ticks.end + ONE_ASSIGNMENT < event.tick || !goes_on(&open.addresses);
        if self.open.as_ref().is_some_and(is_over) {
            self.close();
        }
        let open =
            self.open.get_or_insert(Assignment { ticks: event.tick..event.tick, addresses: Vec::new() });
        open.ticks.end = event.tick + Ticks(1);
        open.addresses.push(address);
        self.data.get_mut(usize::from(address)).into_iter().for_each(|byte| *byte = value);
    }

    /// Catches up with what no instruction has written, unless an assignment is under way.
    fn look(&mut self, mote: &MoteView, now: Tick) {
        if self.open.as_ref().is_none_or(|open| open.ticks.end + ONE_ASSIGNMENT < now) {
            self.close();
            self.note(now, self.place.bytes(mote).ok().and_then(|bytes| self.number_in(&bytes)));
        }
        self.data =
            (0..self.data.len() as u32).map(|at| mote.peek(Memory::Ram, at).unwrap_or_default()).collect();
    }
}

/// Of the changes in each stretch of time it keeps the least, the most and the last.
fn thinned(changes: &[Change], resolution: Ticks) -> Vec<Change> {
    let mut kept = Vec::from(&changes[..1]);
    for alike in changes[1..].chunk_by(|a, b| a.0.0 / resolution.0 == b.0.0 / resolution.0) {
        let value = |&index: &usize| alike[index].1.map_or(0.0, Number::to_f64);
        let order = |a: &usize, b: &usize| value(a).total_cmp(&value(b));
        let notable = [(0..alike.len()).min_by(order), (0..alike.len()).max_by(order), Some(alike.len() - 1)];
        kept.extend(BTreeSet::from_iter(notable.into_iter().flatten()).into_iter().map(|index| alike[index]));
    }
    kept
}

/// `writes` are the ticks at which the scenario or a client writes to some variable. The run is left where it was.
pub(super) fn history(
    replay: &mut ReplayableRun,
    (id, path): (MoteId, &str),
    span: Range<Tick>,
    resolution: Ticks,
    writes: &BTreeSet<Tick>,
) -> Result<Value, Failure> {
    let mote = mote_of(replay.network(), id)?;
    let place = variables::find(&mote, path, false)?;
    if variables::number_of(&place.decode(&vec![0; place.size() as usize])).is_none() {
        return Err(Failure::new(format_args!("`{path}` is not a number; name one of its parts")));
    } else if span.start > span.end {
        return Err(Failure::new("give a span forwards"));
    }
    let ram = mote.firmware().design().chip().ram();
    let watched = match place.start() {
        _ if place.is_behind_pointer() => *ram.start()..ram.end().saturating_add(1),
        (Memory::Ram, start) => start as u16..start.saturating_add(place.size()) as u16,
        _ => 0..0,
    };
    let probes =
        Probes::from([(id, Probe { writes: vec![watched], spares_stack: true, ..Probe::default() })]);
    let mut follower = Follower { place, data: mote.data_space(), open: None, changes: Vec::new() };
    let end = span.end.min(replay.furthest());
    let mut reached = excursion(replay, |replay| {
        replay.seek(span.start.min(end));
        replay.start_slowly();
        follower.look(&replay.mote(id), replay.now());
        let began = Instant::now();
        while replay.now() < end && replay.ending().is_none() {
            let next_write = writes.range(replay.now() + Ticks(1)..).next().copied();
            replay.stride(next_write.unwrap_or(end).min(end), &probes, |event| {
                (event.mote == id).then(|| follower.take(event));
                None
            });
            follower.look(&replay.mote(id), replay.now());
            if began.elapsed() > BUDGET || follower.changes.len() > MAX_CHANGES {
                return replay.now();
            }
        }
        end
    });
    // The next answer is not to begin in the middle of an assignment.
    match follower.open.as_ref().map(|open| open.ticks.start) {
        Some(start) if reached < end && start > span.start => reached = start,
        _ => follower.close(),
    }
    let changes = thinned(&follower.changes, resolution.max(Ticks(1))).into_iter();
    let changes: Vec<_> = changes.map(|(tick, number)| (tick.0, variables::as_json(number))).collect();
    Ok(json!({"to": reached.0, "changes": changes}))
}
