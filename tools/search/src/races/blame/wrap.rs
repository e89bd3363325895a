//! Blames a 16-bit counter that wraps around while code computes with it.

use std::ops::Range;

use bitmote_emulator::tooling::Edit;
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::checks::{Blame, BlamedAccess};
use bitmote_scenario::Timing;

use super::case::Case;
use super::culprit::Culprit;
use crate::races::traces::access_trace::{AccessKind, AccessTrace};
use crate::races::traces::experiment::Experiment;
use crate::races::traces::intrusion::access;
use crate::races::trials::trial::TrialRunner;

/// Counters are looked at this often, and so many times at most.
const STEP: Ticks = Ticks(200);
const MOST_LOOKS: u64 = 1000;
/// A read counts if it comes this close to the wrap.
const NEAR: Ticks = Ticks(1500);
/// The counter is put back by these, so that it wraps later.
const SETBACKS: [u16; 2] = [0x7000, 0x9000];

/// With the counter wrapping at another time, the run must pass.
pub(crate) fn blame(runner: TrialRunner, case: &Case, mote: MoteId, span: Range<Tick>) -> Option<Culprit> {
    let registers: Vec<_> = runner.scenario.firmware(mote).design().description().register_names().collect();
    let counters = registers
        .iter()
        .filter_map(|&(low, name)| Some((low, name.strip_prefix("TCNT")?.strip_suffix('L')?)));
    let (counters, start): (Vec<_>, _) =
        (counters.collect(), span.start.max(span.end - Ticks(STEP.0 * MOST_LOOKS)) - NEAR);
    let timing = Timing { end: case.timing.end.max(span.end + Ticks(2 * NEAR.0)), ..case.timing.clone() };
    let (mut run, mut looks) = (runner.begin(&timing)?, Vec::new());
    for tick in (start.0..span.end.0 + NEAR.0).step_by(STEP.0 as usize).map(Tick) {
        run.run_to(tick, |_| {})?;
        let memory = run.runner.network().mote(mote)?.data_space();
        let value =
            |&(low, _): &(u16, _)| u16::from_le_bytes([0, 1].map(|half| memory[usize::from(low) + half]));
        looks.push((tick, counters.iter().map(value).collect::<Vec<_>>()));
    }
    let wraps =
        (1..looks.len()).rev().flat_map(|look| (0..counters.len()).map(move |counter| (look, counter)));
    let mut wraps = wraps
        .filter(|&(look, counter)| looks[look - 1].1[counter] >= 0xF000 && looks[look].1[counter] < 0x1000);
    wraps.find_map(|(look, counter)| {
        let ((low, unit), wrapped) = (counters[counter], looks[look].0);
        let (from, values) = &looks[look.saturating_sub((NEAR.0 / STEP.0) as usize + 1)];
        let trace = AccessTrace::excerpt(runner, &case.timing, mote, *from..wrapped + NEAR)?;
        let names = [format!("TCNT{unit}L"), format!("ICR{unit}L")];
        let is_of_counter = |address| names.contains(&trace.variables.name_of(address));
        let mut reads: Vec<_> = trace
            .steps
            .iter()
            .filter(|step| matches!(step.kind, AccessKind::Read(at) if is_of_counter(at)))
            .collect();
        reads.dedup_by_key(|step| step.instruction);
        reads.first()?;
        let (mut experiment, _) = Experiment::new(runner, (&case.timing, None), mote, *from..*from)?;
        let is_cured = SETBACKS.iter().all(|&setback| {
            let [low_byte, high_byte] = values[counter].wrapping_sub(setback).to_le_bytes();
            let edits = [(low + 1, high_byte), (low, low_byte)]
                .map(|(address, byte)| Edit::Data { address, bytes: vec![byte] });
            experiment.fails_after_edit(*from, &edits, &case.symptom) == Some(false)
        });
        let subject = format!("TCNT{unit}");
        let mut accesses: Vec<BlamedAccess> =
            reads.iter().take(2).map(|step| access(&trace, step, "")).collect();
        accesses.last_mut()?.what += &format!(" as {subject} is about to wrap around, or just has");
        let evidence = format!("with {subject} wrapping at another time, the run passes");
        is_cured.then(|| Culprit::exact(mote, Blame { subject, accesses }, evidence))
    })
}
