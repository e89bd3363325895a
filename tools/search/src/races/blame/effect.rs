//! Finds out by replay whether something that a check saw had any effect.

use bitmote_emulator::tooling::Intervention;
use bitmote_emulator::{Firmware, Tick, Ticks};
use bitmote_run::checks::{BlamedAccess, Check, Symptom};
use bitmote_scenario::Timing;

use super::atomicity::SETTLING;
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Step};
use crate::races::traces::data_flow;
use crate::races::traces::experiment::Experiment;
use crate::races::traces::intrusion::{Intrusion, NEAR};
use crate::races::trials::trial::TrialRunner;

const BRIEF_SLEEP: Ticks = Ticks::from_millis(1);

/// A clash has no effect if the run at once equals one of the two orders. A lost wake-up has none if another soon
/// follows, and a stray load has none if its value does not matter.
pub(crate) fn has_effect(runner: TrialRunner, timing: &Timing, symptom: &Symptom) -> Option<bool> {
    let (accesses, firmware) = (&symptom.blame.as_ref()?.accesses, runner.scenario.firmware(symptom.mote));
    let (first, last) = (accesses.first()?, accesses.last()?);
    let run_out = if symptom.check == Check::LostWakeUp { BRIEF_SLEEP } else { Ticks(NEAR) };
    let (mut experiment, trace) =
        Experiment::new(runner, (timing, None), symptom.mote, first.tick..last.tick + run_out)?;
    let others = match symptom.check {
        Check::LostWakeUp => return Some(accesses.len() == 1 || oversleeps(&trace, firmware, first, last)),
        // A torn value that is stored has had its effect, however soon it is replaced.
        Check::TornAccess if is_stored(&trace, firmware, last) => return Some(true),
        check if check.is_clash() => other_orders(&trace, first.tick, accesses[1].tick),
        _ => vec![other_value(&trace, firmware, last)?],
    };
    let looks = [Ticks(2000), Ticks(SETTLING.0 / 4), SETTLING].map(|wait| last.tick + wait);
    let own = experiment.outcome(&[], looks)?;
    for other in others {
        if own.equals(&experiment.outcome(&[other], looks)?) {
            return Some(false);
        }
    }
    Some(true)
}

/// Whether a sleep depended on a test, and no interrupt ended it within the trace.
fn oversleeps(trace: &AccessTrace, firmware: &Firmware, test: &BlamedAccess, sleep: &BlamedAccess) -> bool {
    let sources = data_flow::sources(trace, firmware, sleep, false);
    let mut later = trace.during(sleep.tick..Tick::NEVER).iter();
    sources.iter().any(|source| source.instruction == test.instruction)
        && !later.any(|step| matches!(step.kind, AccessKind::Enter(_)))
}

fn is_stored(trace: &AccessTrace, firmware: &Firmware, read: &BlamedAccess) -> bool {
    let stores_it = |step: &Step| {
        let store = BlamedAccess { what: String::new(), instruction: step.instruction, tick: step.tick };
        let sources = data_flow::sources(trace, firmware, &store, false);
        sources.iter().any(|source| (source.instruction, source.tick) == (read.instruction, read.tick))
    };
    trace.during(read.tick..Tick::NEVER).iter().filter(|step| step.kind.is_write()).any(stores_it)
}

/// The orders in which the handler that came between two ticks comes before the accesses, and after them.
fn other_orders(trace: &AccessTrace, from: Tick, to: Tick) -> Vec<Intervention> {
    let intrusion = Intrusion::all(trace, NEAR).filter(|seen| (from..=to).contains(&seen.entry.tick)).last();
    let orders = intrusion.and_then(|intrusion| {
        let [first, last] = intrusion.outermost()?;
        Some(intrusion.put_before(first, 0).into_iter().chain([intrusion.put_after(last, 0)]).collect())
    });
    orders.unwrap_or_default()
}

fn other_value(trace: &AccessTrace, firmware: &Firmware, load: &BlamedAccess) -> Option<Intervention> {
    let mut instructions = trace.instructions.iter();
    let load =
        instructions.find(|executed| executed.address == load.instruction && executed.tick >= load.tick)?;
    Some(Intervention::Invert {
        at: load.cycles.end,
        register: firmware.program().operands(load.address).data,
    })
}
