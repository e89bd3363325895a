//! Finds the blamed accesses in the run that is written as a race's replay.
//!
//! A blame may come from a run that was then made smaller, or give the start of a wait in place of an instruction's.
//! It may also name an access that comes after the failure.

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::checks::BlamedAccess;
use bitmote_run::observe::probe_event;
use bitmote_scenario::Timing;

use crate::races::blame::case::Case;
use crate::races::trials::trial::{SLACK, TrialRunner};

/// A replay goes on for so long after the start of its last access, so that the instruction ends.
const LONGEST_INSTRUCTION: Ticks = Ticks(32);

/// A blamed access of one mote.
#[derive(Clone)]
pub(super) struct Site {
    pub mote: MoteId,
    pub access: BlamedAccess,
    /// Whether the access's tick is one of the replay. Before [`locate`], that means it was seen in the same timing.
    pub is_in_replay: bool,
}

/// Gives each site the tick at which its instruction starts in the case's run, and lets the run last until then.
pub(super) fn locate(runner: TrialRunner, case: &mut Case, sites: &mut [Site]) -> Option<()> {
    let assertions = case.assertions.clone();
    let runner = runner.asserting(&assertions);
    let starts = starts(runner, &case.timing, sites)?;
    let end =
        starts.iter().flatten().map(|&start| start + LONGEST_INSTRUCTION).fold(case.timing.end, Tick::max);
    let longer = Timing { end, ..case.timing.clone() };
    // What is judged at the end may have come right by then.
    if end > case.timing.end && (!case.is_judged_at_end() || case.recurrence(runner, &longer, 0)?.is_some()) {
        case.timing = longer;
    }
    for (site, start) in sites.iter_mut().zip(starts) {
        site.is_in_replay = start.is_some_and(|start| start < case.timing.end);
        site.access.tick = start.unwrap_or(site.access.tick);
    }
    Some(())
}

fn starts(runner: TrialRunner, timing: &Timing, sites: &[Site]) -> Option<Vec<Option<Tick>>> {
    let ticks = sites.iter().map(|site| site.access.tick);
    let Some((first, last)) = ticks.clone().min().zip(ticks.max()) else { return Some(Vec::new()) };
    let mut run = runner.begin(&Timing { end: last + SLACK, ..timing.clone() })?;
    run.run_to(first - SLACK, |_| {})?;
    for site in sites {
        let own = sites.iter().filter(|other| other.mote == site.mote);
        let instructions = own.map(|other| other.access.instruction).collect();
        run.set_probe(site.mote, &Probe { instructions, interrupts: u64::MAX, ..Probe::default() });
    }
    // The least rank is the best.
    let mut best = vec![None; sites.len()];
    run.run_to(Tick::NEVER, |event| {
        let (address, until, is_interrupted) = match probe_event(event) {
            Some((ProbeEvent::Executed { address, .. }, until)) => (address, until, false),
            // A blame may name the instruction that a handler comes before.
            Some((ProbeEvent::Interrupt { from, .. }, _)) => (from, event.tick, true),
            _ => return,
        };
        for (Site { mote, access, is_in_replay }, best) in sites.iter().zip(&mut best) {
            if (*mote, access.instruction) == (event.mote, address) {
                let is_under_way = (event.tick..until).contains(&access.tick);
                let distance = if is_under_way { 0 } else { event.tick.0.abs_diff(access.tick.0) };
                let is_too_early = *is_in_replay && distance > 0 && event.tick < access.tick;
                let rank = (is_too_early, distance, is_interrupted, event.tick);
                *best = Some(best.map_or(rank, |known| rank.min(known)));
            }
        }
    })?;
    Some(best.into_iter().map(|best| best.map(|(.., tick)| tick)).collect())
}
