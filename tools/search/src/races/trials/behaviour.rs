//! A first look at the firmware: how long it takes to show what it keeps doing.

use std::collections::BTreeMap;

use bitmote_emulator::{EventKind, MoteId, Tick, Ticks};
use bitmote_scenario::Timing;
use bitmote_scenario::resolve::OFF;

use super::neighbourhood::nearest_motes;
use super::trial::TrialRunner;

pub(crate) const SHORTEST_RUN: Ticks = Ticks::from_millis(2000);
const LONGEST_RUN: Ticks = Ticks::from_millis(30_000);
const ROUNDING: Ticks = Ticks::from_millis(500);
/// A run lasts until each kind of output has come so many times.
const REPEATS: usize = 3;
/// Output belongs to one burst until it pauses, or until the burst has lasted long.
const PAUSE: Ticks = Ticks::from_millis(50);
const LONGEST_BURST: Ticks = Ticks::from_millis(600);
const MOST_MOTES: usize = 16;

/// A run's length if the user gives none. Each kind of output that repeats comes several times in it.
pub(crate) fn duration(runner: TrialRunner) -> Option<Ticks> {
    let nominal = &runner.scenario.timing;
    let mut timing = Timing { end: Tick(0) + LONGEST_RUN, ..nominal.clone() };
    let kept = nearest_motes(runner.scenario, *nominal.motes_on().first()?, MOST_MOTES);
    timing.boots.iter_mut().filter(|(id, _)| !kept.contains(id)).for_each(|(_, boot)| *boot = OFF);
    // The start and the end of each burst, by its mote and by the length of its frames.
    let mut bursts: BTreeMap<(usize, MoteId), Vec<[Tick; 2]>> = BTreeMap::new();
    // If the time runs out, what has been seen by then is used.
    runner.begin(&timing)?.run_to(timing.end, |event| {
        let kind = match &event.kind {
            EventKind::PacketSent { bytes, .. } => 2 + bytes.len(),
            EventKind::Frame { .. } => 1,
            EventKind::Uart { .. } => 0,
            _ => return,
        };
        let own = bursts.entry((kind, event.mote)).or_default();
        let burst =
            own.pop_if(|[start, end]| event.tick < *end + PAUSE && event.tick < *start + LONGEST_BURST);
        own.push([burst.map_or(event.tick, |[start, _]| start), event.tick]);
    });
    let mut soonest = BTreeMap::new();
    for ((kind, mote), [_, end]) in
        bursts.iter().filter_map(|(&key, own)| Some((key, *own.get(REPEATS - 1)?)))
    {
        let known = soonest.entry((kind, runner.image_of(mote))).or_insert(Ticks(u64::MAX));
        *known = (end - timing.boots[mote]).min(*known);
    }
    let steady = soonest
        .into_values()
        .max()
        .map(|since_boot| Ticks(since_boot.0 + runner.scenario.settings.boot_spread.0));
    let last_input = nominal.inputs.iter().map(|input| input.at + ROUNDING - Tick(0)).max();
    Some(Ticks(steady.max(last_input).unwrap_or_default().0.next_multiple_of(ROUNDING.0)).max(SHORTEST_RUN))
}
