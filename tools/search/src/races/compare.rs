//! Finds what is to blame by comparing a failing run with the runs that pass, one tick away.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_formats::text::vector_name;
use bitmote_run::checks::{Blame, BlamedAccess, Check};
use bitmote_scenario::Timing;

use super::access_trace::{AccessKind, AccessTrace, LONGEST_TRACE, Step};
use super::blame::{self, Culprit, LONG_WAIT, access};
use super::case::{Case, Window};
use super::trial::{TrialRunner, Verdict};

/// The passing runs are followed for this long after the failing run's end.
const RUN_OUT: Ticks = Ticks(20_000);

/// The culprit, and the offset of the run in which its accesses' ticks hold.
pub(super) fn with_passing_runs(runner: TrialRunner, case: &Case, window: &Window) -> Option<(Culprit, i64)> {
    let mut motes = vec![case.mote, case.symptom.mote];
    motes.dedup();
    motes.into_iter().find_map(|mote| on_mote(runner, case, window, mote))
}

fn on_mote(runner: TrialRunner, case: &Case, window: &Window, mote: MoteId) -> Option<(Culprit, i64)> {
    let (borders, span) = (window.borders(), &case.symptom.span);
    // The cause of a radio's trouble lies within its span. That of any other may lie far back.
    let is_of_radio = case.symptom.check >= Check::MissedPacket;
    let timing_at = |offset: i64| Timing {
        end: span.end + Ticks(RUN_OUT.0 + offset.unsigned_abs()),
        ..case.at_offset(offset)
    };
    let record = |&offset: &i64| {
        let timing = timing_at(offset);
        let start = if is_of_radio { span.start - Ticks(offset.unsigned_abs()) } else { Tick(0) };
        AccessTrace::record(runner, &timing, mote, start.max(timing.end - LONGEST_TRACE)..timing.end)
    };
    let offsets: Vec<_> = borders.iter().flat_map(|&(failing, passing)| [failing, passing]).collect();
    let runs: Vec<(AccessTrace, Verdict)> =
        runner.each(&offsets, record).into_iter().collect::<Option<_>>()?;
    let ((trace, verdict), offset) = (runs.first()?, offsets[0]);

    // An oracle's symptom that only the failing run has is the likeliest link in the chain.
    let count = |verdict: &Verdict, text: &str| {
        verdict.symptoms.iter().filter(|symptom| symptom.text == text).count()
    };
    let mut companions: Vec<_> = verdict
        .symptoms
        .iter()
        .filter(|other| other.check > Check::Invariant && other.text != case.symptom.text)
        .collect();
    companions.retain(|other| count(verdict, &other.text) > count(&runs[1].1, &other.text));
    companions.sort_by_key(|other| other.check);
    let by_oracle = companions
        .iter()
        .take(4)
        .find_map(|other| blame::within_run(runner, &timing_at(offset), other, verdict, LONG_WAIT));

    let by_intrusion = || {
        let mut own = intrusions(trace);
        for harmless in runs.iter().skip(1).step_by(2).map(|(passing, _)| intrusions(passing)) {
            own.retain(|key, _| !harmless.contains_key(key));
        }
        let steps =
            own.into_values().min_by_key(|steps| (Reverse(steps.len()), steps[steps.len() - 1].tick))?;
        let accesses = steps
            .iter()
            .zip(["", "interrupts and ", "goes on and "])
            .map(|(step, manner)| access(trace, step, manner));
        let blame = Blame {
            subject: trace.variables.name_of(steps[1].kind.address()?),
            accesses: accesses.collect(),
        };
        Some(Culprit::exact(mote, blame, "the passing runs on either side never have these in this order"))
    };
    let by_landing = || landing(runner, &runs).filter(|_| !is_of_radio);
    by_oracle.or_else(by_intrusion).or_else(by_landing).map(|culprit| (culprit, offset))
}

/// Each way in which code touches a variable, a handler changes it, and the code then meets that change;
/// and each way in which a handler reads what the code that it interrupts has just written.
fn intrusions(trace: &AccessTrace) -> BTreeMap<(u32, u32), Vec<&Step>> {
    let (mut last_access, mut last_change) = (HashMap::new(), HashMap::<u16, &Step>::new());
    let mut found = BTreeMap::new();
    // For each depth, the context that is at work there.
    let mut under_way = [0; 1 << u8::BITS];
    for step in &trace.steps {
        under_way[usize::from(step.context.depth)] =
            if step.kind == AccessKind::Sleep { u32::MAX } else { step.context.serial };
        let Some(address) = step.kind.address() else { continue };
        let first: Option<&Step> =
            last_access.insert((trace.variables.start_of(address), step.context.depth), step);
        if let Some((first, &change)) = first.zip(last_change.get(&address))
            && first.context == step.context
            && change.context.depth > step.context.depth
            && change.tick > first.tick
        {
            found.entry((change.instruction, step.instruction)).or_insert_with(|| vec![first, change, step]);
        }
        if let Some(&change) =
            last_change.get(&address).filter(|_| trace.variables.statics.contains(&address))
            && step.kind == AccessKind::Read(address)
            && change.context.depth < step.context.depth
            && under_way[usize::from(change.context.depth)] == change.context.serial
        {
            found.entry((change.instruction, step.instruction)).or_insert_with(|| vec![change, step]);
        }
        if matches!(step.kind, AccessKind::Change(_)) {
            last_change.insert(address, step);
        }
    }
    found
}

/// Where each edge's two runs first part. If an interrupt lands differently there, the code between
/// the two edges' landings is what it must not interrupt.
fn landing(runner: TrialRunner, runs: &[(AccessTrace, Verdict)]) -> Option<Culprit> {
    let mut landings: Vec<_> =
        runs.chunks(2).filter_map(|pair| first_landing(&pair[0].0, &pair[1].0)).collect();
    let (trace, [_, nearest, _]) = *landings.first()?;
    landings.retain(|(_, [_, handler, _])| handler.context.vector == nearest.context.vector);
    landings.sort_by_key(|(trace, [before, _, after])| (before.tick - trace.boot, after.tick - trace.boot));
    let (before, after) = (landings.first()?.1[0], landings.last()?.1[2]);
    let name = vector_name(runner.scenario.firmware(trace.mote), nearest.context.vector?);
    let accesses = [
        access(trace, before, ""),
        access(trace, nearest, &format!("interrupts ({name}) and ")),
        access(trace, after, "goes on late and "),
    ];
    let accesses = accesses.map(|access| BlamedAccess { tick: nearest.tick, ..access }).into();
    let blame = Blame { subject: trace.variables.name_of(after.kind.address()?), accesses };
    Some(Culprit::exact(trace.mote, blame, "this is where the failing and the passing runs first part"))
}

/// The access before the interrupt, the handler's first, and the access after it.
fn first_landing<'a>(
    failing: &'a AccessTrace,
    passing: &'a AccessTrace,
) -> Option<(&'a AccessTrace, [&'a Step; 3])> {
    let outline = |step: &Step| (step.context.vector, step.kind.address().map(|_| step.instruction));
    let code_of = |trace: &'a AccessTrace| {
        trace.steps.iter().enumerate().filter(|(_, step)| step.kind != AccessKind::Carrier)
    };
    let mut pairs = code_of(failing).zip(code_of(passing));
    let ((parting, own), (_, other)) = pairs.find(|((_, a), (_, b))| outline(a) != outline(b))?;
    let is_entry = |step: &Step| matches!(step.kind, AccessKind::Enter(_));
    let kind = [*own, *other].into_iter().find(is_entry)?.kind;
    let (before, after) =
        failing.steps.split_at(parting + failing.steps[parting..].iter().position(|step| step.kind == kind)?);
    let is_interrupted =
        |step: &&Step| step.context.depth < after[0].context.depth && step.kind.address().is_some();
    Some((failing, [before.iter().rfind(is_interrupted)?, after.get(1)?, after.iter().find(is_interrupted)?]))
}
