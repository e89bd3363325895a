//! Blames a write or a late interrupt for a radio's trouble, from the failing run alone.

use std::collections::BTreeSet;

use bitmote_emulator::tooling::{Edit, Intervention};
use bitmote_emulator::{EventKind, Tick, Ticks};
use bitmote_formats::text::{source_line, vector_name};
use bitmote_run::Checkpoint;
use bitmote_run::checks::{Blame, BlamedAccess, Check, Symptom, lost_interrupt_text};
use bitmote_scenario::Timing;

use super::culprit::Culprit;
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Detail, Step};
use crate::races::traces::intrusion::access;
use crate::races::trials::trial::{TrialRun, TrialRunner, Verdict};

/// The trace begins this long before a symptom's span.
const RUN_UP: Ticks = Ticks(2000);
/// Writes this close together are one statement's.
const ONE_STATEMENT: Ticks = Ticks(16);
const MAX_UNDOINGS: usize = 24;
/// A handler is frequent if one trace enters it more often than this.
const FREQUENT: usize = 3;
/// This is longer than any instruction and any wake from idle sleep.
const ANY_WAIT: Ticks = Ticks(16);
/// An interrupt that is lost at the end of a span is served within this time.
const RUN_OUT: Ticks = Ticks(20_000);
/// A write that comes this soon after a read of the same byte is an update, not an overwrite.
const ONE_UPDATE: Ticks = Ticks(200);

/// `None` where only a comparison with a passing run can tell. A late interrupt is blamed only if SPI or an
/// interrupt was seen to suffer, or if the run passes when it need not wait.
pub(crate) fn within_run(
    runner: TrialRunner,
    timing: &Timing,
    symptom: &Symptom,
    verdict: &Verdict,
) -> Option<Culprit> {
    if !symptom.check.is_of_radio() {
        return Culprit::of(symptom);
    }
    let mut run = runner.begin(timing)?;
    run.run_to(symptom.span.start - RUN_UP, |_| {})?;
    let (start, mut waits) = (run.runner.checkpoint(), Vec::new());
    let sharers =
        verdict.symptoms.iter().filter(|other| (other.check, &other.span) == (symptom.check, &symptom.span));
    for mote in sharers.map(|other| other.mote).take(2) {
        run.go_back(&start);
        run.runner.set_end(symptom.span.end + RUN_OUT);
        let trace = AccessTrace::record(&mut run, mote, symptom.span.end + RUN_OUT, Detail::Accesses)?;
        let is_spi_late = |other: &&Symptom| {
            (Check::SpiCollision..=Check::SpiUnderrun).contains(&other.check)
                && other.mote == mote
                && symptom.span.contains(&other.span.end)
        };
        if let Some(hazard) = [symptom]
            .into_iter()
            .find(|own| own.check >= Check::SpiCollision)
            .or(verdict.symptoms.iter().find(is_spi_late))
        {
            return longest_wait(runner, &trace, hazard).map(|(_, culprit)| culprit);
        } else if let Some(culprit) = harmful_write(&mut run, &start, &trace, symptom) {
            return Some(culprit);
        }
        waits.extend(longest_wait(runner, &trace, symptom).map(|(entry, culprit)| (entry, culprit, trace)));
    }
    waits.sort_by_key(|(entry, ..)| std::cmp::Reverse(entry.tick - entry.context.request));
    waits.into_iter().find_map(|(entry, culprit, trace)| {
        let (vector, waited) = (entry.context.vector?, trace.during(Tick(0)..entry.context.request).last()?);
        run.go_back(&start);
        let admit = Intervention::Admit { during: waited.cycle..entry.cycle, vector };
        run.runner.network_mut().edit(trace.mote, &Edit::Intervene(vec![admit]));
        let evidence = "if that interrupt need not wait, the run passes".into();
        is_cured(&mut run, symptom)?.then_some(Culprit { evidence, ..culprit })
    })
}

/// Runs on, and tells whether what was missed now comes.
fn is_cured(run: &mut TrialRun, symptom: &Symptom) -> Option<bool> {
    let mut has_come = symptom.check == Check::BusyChannel;
    run.runner.set_end(symptom.span.end + RUN_UP);
    run.run_to(Tick::NEVER, |event| {
        has_come |= match event.kind {
            EventKind::PacketReceived { .. } => {
                symptom.check == Check::MissedPacket && event.mote == symptom.mote
            }
            EventKind::AckReceived => symptom.check == Check::MissedAck,
            _ => false,
        };
    })?;
    let recurs = |other: &Symptom| other.check == symptom.check && other.span.end > symptom.span.start;
    Some(has_come && !run.runner.checker().symptoms.iter().any(recurs))
}

/// Tries undoing each blind write to a variable that a handler elsewhere keeps, to see if the symptom goes.
fn harmful_write(
    run: &mut TrialRun,
    start: &Checkpoint,
    trace: &AccessTrace,
    symptom: &Symptom,
) -> Option<Culprit> {
    // Any undoing that stops the packet from being sent would seem to cure this.
    if symptom.check == Check::BusyChannel {
        return None;
    }
    let variable_of = |step: &Step| trace.variable_of(step);
    let kept: BTreeSet<_> = trace
        .steps
        .iter()
        .filter(|step| matches!(step.kind, AccessKind::Change(_)))
        .map(|step| (variable_of(step), step.context.vector))
        .collect();
    let with_reader = |(index, write): (usize, &Step)| {
        let AccessKind::Change(address) = write.kind else { return None };
        let read = trace.steps[index + 1..].iter().find(|later| {
            later.kind.address() == Some(address) && later.context.vector != write.context.vector
        })?;
        let is_clash = read.kind == AccessKind::Read(address)
            && read.context.vector.is_some()
            && kept.contains(&(variable_of(write), read.context.vector));
        let is_update = trace
            .during(write.tick - ONE_UPDATE..write.tick)
            .iter()
            .any(|earlier| earlier.kind == AccessKind::Read(address) && earlier.context == write.context);
        (is_clash && !is_update && trace.variables.statics.contains(&address)).then_some((*write, *read))
    };
    let clashes: Vec<_> =
        trace.during(Tick(0)..symptom.span.end).iter().enumerate().filter_map(with_reader).collect();
    let statements =
        clashes.chunk_by(|(a, _), (b, _)| a.context == b.context && b.tick < a.tick + ONE_STATEMENT);
    let firmware = run.runner.network().mote(trace.mote)?.firmware().clone();
    let line_of = |step: &Step| source_line(firmware.image(), step.instruction).ok_or(variable_of(step));
    // Each source line's writes are undone alone, and then a statement's together. The latest go first. The radio's
    // own handlers write most, so rare writers go before them.
    let mut suspects: Vec<_> = statements
        .rev()
        .flat_map(|all| {
            all.chunk_by(|(a, _), (b, _)| line_of(a) == line_of(b))
                .filter(|part| part.len() < all.len())
                .chain([all])
        })
        .collect();
    let busyness = |vector| {
        trace.steps.iter().filter(|step| Some(step.kind) == Option::map(vector, AccessKind::Enter)).count()
    };
    suspects.sort_by_cached_key(|writes| busyness(writes[0].0.context.vector));
    for writes in suspects.into_iter().take(MAX_UNDOINGS) {
        run.go_back(start);
        for (write, _) in writes {
            run.run_to(write.until(), |_| {})?;
            let edit = Edit::Data { address: write.kind.address()?, bytes: vec![write.before] };
            run.runner.network_mut().edit(trace.mote, &edit);
        }
        if is_cured(run, symptom)? {
            let mut names: Vec<_> = writes
                .iter()
                .filter_map(|(write, _)| Some(trace.variables.path_of(write.kind.address()?)))
                .collect();
            names.sort();
            names.dedup();
            let (write, read) = &writes[0];
            let subject = names.join(" and ");
            let accesses = vec![
                BlamedAccess { what: format!("overwrites {subject}"), ..access(trace, write, "") },
                access(trace, read, ""),
            ];
            let evidence = "with that write undone, the run passes".into();
            return Some(Culprit::exact(trace.mote, Blame { subject, accesses }, evidence));
        }
    }
    None
}

/// The longest that an interrupt was kept waiting, and by which code.
fn longest_wait(runner: TrialRunner, trace: &AccessTrace, symptom: &Symptom) -> Option<(Step, Culprit)> {
    let entries = trace.steps.iter().enumerate().filter(|(_, step)| {
        matches!(step.kind, AccessKind::Enter(_))
            && step.context.request < symptom.span.end
            && step.tick > symptom.span.start
    });
    // A radio is served every few bits. A rare interrupt that waits is more likely a victim of that.
    let is_frequent =
        |step: &Step| trace.steps.iter().filter(|other| other.kind == step.kind).nth(FREQUENT).is_some();
    let firmware = runner.scenario.firmware(trace.mote);
    let entries = entries.filter(|(_, step)| match (symptom.check, step.kind) {
        (Check::LostInterrupt, AccessKind::Enter(vector)) => {
            symptom.text == lost_interrupt_text(firmware, vector)
        }
        (check, _) => check >= Check::SpiCollision || is_frequent(step),
    });
    let (index, entry) = entries.max_by_key(|(_, step)| step.tick - step.context.request)?;
    let (wait, name) = (entry.tick - entry.context.request, vector_name(firmware, entry.context.vector?));
    let meanwhile =
        trace.during(entry.context.request..entry.tick).iter().filter(|step| step.kind.address().is_some());
    // The context that ran longest meanwhile is the one that held it up.
    let steps: Vec<_> = meanwhile.collect();
    let longest =
        steps.chunk_by(|a, b| a.context == b.context).max_by_key(|run| run[run.len() - 1].tick - run[0].tick);
    let holder = longest.map_or(entry.instruction, |run| run[run.len() - 1].instruction);
    let at = |what: String, instruction, tick: Tick| BlamedAccess { what, instruction, tick };
    let accesses = vec![
        at(format!("keeps {name} waiting for {} ticks", wait.0), holder, entry.context.request),
        access(
            trace,
            trace.steps[index..].iter().find(|step| step.kind.address().is_some())?,
            "runs late and ",
        ),
    ];
    let blame = Blame { subject: "interrupts held off".into(), accesses };
    let culprit = Culprit {
        mote: trace.mote,
        blame,
        evidence: "no interrupt waited longer just then".into(),
        is_exact: false,
    };
    (wait > ANY_WAIT).then_some((*entry, culprit))
}
