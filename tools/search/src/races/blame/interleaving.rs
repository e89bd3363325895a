//! Finds the interleaving that made a run fail, and proves it by replay.
//!
//! The suspects are the interleavings on the failing mote that the nearest passing run lacks. Those that touch what
//! the failing instruction depended on go first. One is to blame if the run passes with its order changed, but
//! still fails with only its time changed.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

use bitmote_emulator::tooling::Intervention;
use bitmote_emulator::{Firmware, MoteId, Tick, Ticks};
use bitmote_formats::text::vector_name;
use bitmote_run::checks::{Blame, BlamedAccess};
use bitmote_scenario::Timing;

use super::case::Case;
use super::culprit::{Culprit, PASSES_ONLY_AFTER};
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Step};
use crate::races::traces::experiment::Experiment;
use crate::races::traces::intrusion::{Intrusion, NEAR, Signature, access, nearest};
use crate::races::trials::trial::TrialRunner;

/// Accesses that belong together may be this many cycles apart, when there is a failure to explain.
const FAR: u64 = 12_000;
/// An interleaving is the same in two runs if it comes this close in both.
const SAME_TIME: u64 = 3000;
/// The cycles by which a run is made later, to see that it still fails.
const SLACKS: [u64; 2] = [3, 13];
/// A handler that comes after the failure may be the one that was late.
const RUN_OUT: Ticks = Ticks(4000);

struct Suspect {
    /// An intrusion has its entry's cycle. An interrupt that is raised while code reads registers has none.
    entry: Option<u64>,
    signature: Signature,
    tick: Tick,
    span: Range<Tick>,
    variables: BTreeSet<u16>,
    /// Whether a handler comes between two nearby accesses that are made with interrupts on, and conflicts.
    is_unguarded: bool,
}

/// Which suspects are tried, and how many at most.
#[derive(Clone, Copy)]
pub(crate) enum Suspects {
    Any(usize),
    /// Only unguarded intrusions that the passing run lacks.
    Unguarded(usize),
}

fn suspects(trace: &AccessTrace) -> Vec<Suspect> {
    let variable_of = |step: &Step| trace.variable_of(step);
    let intrusions = Intrusion::all(trace, FAR).filter_map(|intrusion| {
        let near = intrusion.after[0].own_time - intrusion.before[0].own_time <= NEAR;
        let accesses = intrusion.before.iter().chain(&intrusion.after);
        let variables: BTreeSet<_> =
            accesses.filter_map(|step| variable_of(intrusion.conflict_with(step)?)).collect();
        let (entry, signature, tick) =
            (Some(intrusion.entry.cycle), intrusion.signature(), intrusion.entry.tick);
        let is_open = |step: &&Step| {
            step.interrupts_enabled && step.own_time.abs_diff(intrusion.entry.context.landed_at) <= NEAR
        };
        let [before, after] =
            [&intrusion.before, &intrusion.after].map(|side| side.iter().copied().take_while(is_open));
        let is_unguarded = before.clone().next().is_some()
            && after.clone().next().is_some()
            && before.chain(after).any(|step| intrusion.conflict_with(step).is_some());
        (near || !variables.is_empty()).then(|| Suspect {
            is_unguarded,
            entry,
            signature,
            tick,
            span: intrusion.span().start..intrusion.span().end + Ticks(NEAR),
            variables,
        })
    });
    let served = trace.steps.iter().filter_map(|step| match step.kind {
        AccessKind::Enter(vector) => Some((vector, step.context.request..step.tick)),
        _ => None,
    });
    let waiting =
        (0..).zip(trace.raised_at).filter_map(|(vector, since)| Some((vector, since?..Tick::NEVER)));
    let waits = served.chain(waiting).filter_map(|(vector, wait)| {
        let mut reads = trace
            .during(wait.clone())
            .iter()
            .take(NEAR as usize)
            .filter(|step| is_register_read(trace, step));
        let (first, variables) = (reads.clone().next()?, reads.by_ref().filter_map(variable_of).collect());
        let span = wait.start..first.until() + Ticks(NEAR);
        Some(Suspect {
            entry: None,
            signature: (vector, first.instruction, 0),
            tick: wait.start,
            span,
            variables,
            is_unguarded: false,
        })
    });
    // The failure may be in the handler itself, which then has not returned.
    let mut unfinished = Vec::new();
    for step in &trace.steps {
        match step.kind {
            AccessKind::Enter(vector) => unfinished.push((vector, step)),
            AccessKind::Leave => drop(unfinished.pop()),
            _ => {}
        }
    }
    let unfinished = unfinished.into_iter().map(|(vector, entry)| {
        let own = trace.during(entry.tick..entry.tick + Ticks(FAR));
        let span = entry.tick - Ticks(FAR)..own.last().unwrap_or(entry).until();
        let (signature, variables) =
            ((vector, entry.instruction, u32::MAX), own.iter().filter_map(variable_of).collect());
        Suspect {
            entry: Some(entry.cycle),
            signature,
            tick: entry.tick,
            span,
            variables,
            is_unguarded: false,
        }
    });
    intrusions.chain(waits).chain(unfinished).collect()
}

fn is_register_read(trace: &AccessTrace, step: &Step) -> bool {
    matches!(step.kind, AccessKind::Read(address) if trace.variables.is_register(address))
}

/// `sources` are the reads that the failing instruction depended on.
pub(crate) fn blame(
    runner: TrialRunner,
    case: &Case,
    (mote, span): (MoteId, Range<Tick>),
    wanted: Suspects,
    passing: Option<&Timing>,
    sources: &[Step],
) -> Option<Culprit> {
    let record = |timing: &Timing| {
        let timing = Timing { end: timing.end.max(span.end + RUN_OUT), ..timing.clone() };
        AccessTrace::excerpt(runner, &timing, mote, span.start..span.end + RUN_OUT)
    };
    let timings: Vec<_> = [&case.timing].into_iter().chain(passing).collect();
    let traces: Vec<_> = runner.each(&timings, |timing| record(timing)).into_iter().collect::<Option<_>>()?;
    let trace = &traces[0];
    let mut harmless: Vec<_> =
        traces[1..].iter().flat_map(suspects).map(|other| (other.signature, other.tick)).collect();
    harmless.sort_unstable();
    let is_shared = |suspect: &Suspect| {
        let from =
            harmless.partition_point(|&other| other < (suspect.signature, suspect.tick - Ticks(SAME_TIME)));
        harmless.get(from).is_some_and(|&other| other <= (suspect.signature, suspect.tick + Ticks(SAME_TIME)))
    };
    let tainted = tainted(trace, sources);
    let mut suspects = suspects(trace);
    let (Suspects::Any(most) | Suspects::Unguarded(most)) = wanted;
    suspects.retain(|suspect| {
        suspect.tick < span.end
            && (matches!(wanted, Suspects::Any(_)) || suspect.is_unguarded && !is_shared(suspect))
    });
    let mut counts: Vec<_> = suspects.iter().map(|suspect| suspect.signature).collect();
    counts.sort_unstable();
    suspects.sort_by_cached_key(|suspect| {
        let alike = counts.partition_point(|&other| other <= suspect.signature)
            - counts.partition_point(|&other| other < suspect.signature);
        let is_aimed = case.aimed.is_some_and(|(_, at)| at.0.abs_diff(suspect.tick.0) < SAME_TIME);
        (
            is_shared(suspect),
            !is_aimed,
            suspect.variables.is_disjoint(&tainted),
            suspect.entry.is_none(),
            alike.ilog2(),
            Reverse(suspect.tick),
        )
    });
    suspects.truncate(most);
    suspects.chunks(runner.threads).find_map(|some| {
        runner.each(some, |suspect| prove(runner, case, mote, suspect, sources)).into_iter().flatten().next()
    })
}

/// The sources, and all that was read shortly before the last write to each.
fn tainted(trace: &AccessTrace, sources: &[Step]) -> BTreeSet<u16> {
    let variable_of = |step: &Step| trace.variable_of(step);
    let inputs_of = |source: &Step| {
        let earlier = trace.during(Tick(0)..source.tick);
        let write =
            earlier.iter().rfind(|step| step.kind.is_write() && step.kind.address() == source.kind.address());
        let lead_up = write.map_or(&[][..], |write| trace.during(write.tick - Ticks(NEAR)..write.tick));
        lead_up.iter().filter(move |step| {
            write.is_some_and(|write| write.context == step.context) && !step.kind.is_write()
        })
    };
    sources.iter().chain(sources.iter().flat_map(inputs_of)).filter_map(variable_of).collect()
}

fn prove(
    runner: TrialRunner,
    case: &Case,
    mote: MoteId,
    suspect: &Suspect,
    sources: &[Step],
) -> Option<Culprit> {
    let (mut experiment, trace) = Experiment::new(runner, (&case.timing, None), mote, suspect.span.clone())?;
    let trace = match suspect.entry {
        Some(cycle) => experiment.undisturbed(&trace, cycle, FAR)?,
        None => trace,
    };
    let fails = |intervention: Intervention| experiment.fails(&[intervention], &case.symptom);
    let firmware = runner.scenario.firmware(mote);
    let culprit = match suspect.entry {
        Some(cycle) => prove_intrusion(firmware, &trace, cycle, fails),
        None => prove_wait(firmware, &trace, suspect, sources, fails),
    };
    culprit.filter(|_| runner.has_time())
}

/// Proves that the run fails because an interrupt is raised while code that holds it off reads registers.
fn prove_wait(
    firmware: &Firmware,
    trace: &AccessTrace,
    suspect: &Suspect,
    sources: &[Step],
    mut fails: impl FnMut(Intervention) -> Option<bool>,
) -> Option<Culprit> {
    let (vector, waited) = (suspect.signature.0, trace.during(suspect.tick..Tick::NEVER));
    let mut reads = waited.iter().filter(|step| is_register_read(trace, step));
    let first = reads.clone().next()?;
    let read = reads.find(|step| sources.iter().any(|source| source.kind == step.kind)).unwrap_or(first);
    let chance = trace.last_chance(
        trace.instructions.iter().rfind(|executed| executed.tick < suspect.tick)?.cycles.start,
    )?;
    let is_proved = SLACKS.iter().all(|&slack| {
        let later = Intervention::Stall { during: first.cycle..first.cycle + 1 + slack, first: None };
        fails(Intervention::Stall { during: chance..first.cycle + slack, first: Some(vector) }) == Some(false)
            && fails(later) == Some(true)
    });
    let closing = trace.instructions.iter().find(|executed| executed.cycles.start >= chance)?;
    let name = vector_name(firmware, vector);
    let holds = BlamedAccess {
        what: format!("holds interrupts off as {name} is raised"),
        instruction: closing.address,
        tick: closing.tick,
    };
    // A read that tells nothing of the interrupt is a bystander, and the wait alone is to blame.
    let is_telling = trace.variables.flags().contains(&(read.kind.address()?, vector))
        || sources.iter().any(|source| source.kind == read.kind);
    let blame = match is_telling {
        true => Blame {
            subject: trace.variables.name_of(read.kind.address()?),
            accesses: vec![
                holds,
                access(trace, read, &format!("does not expect {name} to be waiting, and ")),
            ],
        },
        false => Blame { subject: "interrupts held off".into(), accesses: vec![holds] },
    };
    let evidence = format!("with {name} served just before, the run passes");
    is_proved.then_some(Culprit { mote: trace.mote, blame, evidence, is_exact: is_telling })
}

/// Proves that the run fails because of the handler that is entered at `cycle`.
fn prove_intrusion(
    firmware: &Firmware,
    trace: &AccessTrace,
    cycle: u64,
    mut fails: impl FnMut(Intervention) -> Option<bool>,
) -> Option<Culprit> {
    let intrusion = Intrusion::at_cycle(trace, cycle, FAR)?;
    let is_near = |step: &&&Step| step.own_time.abs_diff(intrusion.entry.context.landed_at) <= NEAR;
    let reaches = |side: &[_]| {
        let mut steps: Vec<&Step> =
            [side.iter().rfind(is_near), side.iter().rfind(|step| intrusion.conflict_with(step).is_some())]
                .into_iter()
                .flatten()
                .copied()
                .collect();
        steps.dedup_by_key(|step| step.cycle);
        steps
    };
    let last = reaches(&intrusion.after)
        .into_iter()
        .find(|step| fails(intrusion.put_after(step, 0)) == Some(false))?;
    if !SLACKS.iter().all(|&slack| fails(intrusion.prolong(slack)) == Some(true))
        || fails(intrusion.put_after(last, SLACKS[1]))?
    {
        return None;
    }
    let last = nearest(&intrusion.after, last, |step| fails(intrusion.put_after(step, 0)) == Some(false));
    let mut cures = |step: &Step| intrusion.put_before(step, 0).and_then(&mut fails) == Some(false);
    let first = reaches(&intrusion.before).into_iter().find(|step| cures(step));
    let first = first.map(|farthest| nearest(&intrusion.before, farthest, &mut cures));
    let evidence = match first {
        Some(_) => "the run passes with the handler just before these, and with it just after",
        None => PASSES_ONLY_AFTER,
    };
    let blame = intrusion.blame(firmware, first.unwrap_or(intrusion.before[0]), last);
    Some(Culprit::exact(trace.mote, blame, evidence.into()))
}
