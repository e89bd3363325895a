//! One run, held just before a moment of interest, and run on from there with the order of events changed.

use std::ops::Range;

use bitmote_emulator::tooling::{Edit, Intervention, Observation, Probe, ProbeEvent};
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::Checkpoint;
use bitmote_run::checks::{Check, Symptom, Variables};
use bitmote_scenario::Timing;

use super::access_trace::{AccessKind, AccessTrace, Detail, Step};
use super::outcome::{LOOKS, Outcome};
use crate::races::trials::trial::{Baseline, SLACK, TrialRun, TrialRunner};

/// Interrupts are seldom off for longer than this before an access.
const RUN_UP: Ticks = Ticks(2500);
const RUN_OUT: u64 = 100;
/// So many steps are kept of a handler that does not return.
const LONGEST_HANDLER: usize = 2000;

pub(crate) struct Experiment<'a> {
    run: TrialRun<'a>,
    start: Checkpoint,
    end: Tick,
    /// The length of the scenario's own runs.
    length: Ticks,
    mote: MoteId,
    variables: Variables,
}

impl<'a> Experiment<'a> {
    /// Also returns the mote's every instruction during `span`.
    pub fn new(
        runner: TrialRunner<'a>,
        (timing, baseline): (&Timing, Option<&Baseline>),
        mote: MoteId,
        span: Range<Tick>,
    ) -> Option<(Self, AccessTrace)> {
        let mut run = runner.begin_from(timing, baseline, span.start - RUN_UP)?;
        run.run_to(span.start - RUN_UP, |_| {})?;
        let start = run.runner.checkpoint();
        run.runner.set_end(span.end + Ticks(1));
        let trace = AccessTrace::record(&mut run, mote, span.end + Ticks(1), Detail::Instructions)?;
        Some((
            Self {
                run,
                start,
                end: timing.end,
                length: runner.scenario.timing.end - Tick(0),
                mote,
                variables: trace.variables.clone(),
            },
            trace,
        ))
    }

    fn restart(&mut self, interventions: &[Intervention], end: Tick) {
        self.run.go_back(&self.start);
        self.run.runner.set_end(end);
        self.run.runner.network_mut().edit(self.mote, &Edit::Intervene(interventions.into()));
    }

    /// The looks may lie beyond the run's own end.
    pub fn outcome(&mut self, interventions: &[Intervention], looks: [Tick; LOOKS]) -> Option<Outcome> {
        self.restart(interventions, looks[LOOKS - 1]);
        Outcome::of(&mut self.run, self.mote, &self.variables, looks)
    }

    /// The trace of an intrusion, in which the code goes on as it would have without the handler. The handler may
    /// have sent it another way, or may never have returned.
    pub fn undisturbed(&mut self, trace: &AccessTrace, entry_cycle: u64, reach: u64) -> Option<AccessTrace> {
        let index = trace
            .steps
            .iter()
            .position(|step| step.cycle == entry_cycle && matches!(step.kind, AccessKind::Enter(_)))?;
        let (earlier, rest) = trace.steps.split_at(index);
        let is_own =
            |step: &Step| step.context.serial == rest[0].context.serial && step.kind == AccessKind::Leave;
        let excursion = &rest[..rest.iter().position(is_own).unwrap_or(rest.len().min(LONGEST_HANDLER))];
        let last = rest.get(excursion.len()).or(excursion.last())?;
        let leave = Step { kind: AccessKind::Leave, context: rest[0].context, ..*last };

        let end = rest[0].tick + Ticks(reach + RUN_OUT);
        self.restart(&[Intervention::Defer(entry_cycle..entry_cycle + 2 * (reach + RUN_OUT))], end);
        let mut deferred = AccessTrace::record(&mut self.run, self.mote, end, Detail::Instructions)?;
        let (ticks, cycles) = (leave.until() - rest[0].tick, leave.cycle + 1 - entry_cycle);
        let later = deferred.steps.iter().filter(|step| step.cycle >= entry_cycle);
        let later = later.map(|step| Step { tick: step.tick + ticks, cycle: step.cycle + cycles, ..*step });
        deferred.steps = [earlier, excursion, &[leave]].concat().into_iter().chain(later).collect();
        Some(deferred)
    }

    /// Whether an interrupt is still taken at its cycle, when the CPU stands still before it.
    pub fn takes_first(&mut self, stall: &Intervention, entry: &Step) -> Option<bool> {
        let Intervention::Stall { during, first: Some(vector) } = stall else { return Some(false) };
        self.restart(std::slice::from_ref(stall), entry.until() + Ticks(1));
        self.run.runner.set_probe(self.mote, &Probe { interrupts: 1 << vector, ..Probe::default() });
        let mut is_taken = false;
        self.run.run_to(Tick::NEVER, |event| {
            is_taken |= event.mote == self.mote
                && matches!(event.observation(), Some(Observation::Chip { probe_event: ProbeEvent::Interrupt { .. }, cycles, .. }) if cycles[0] == during.end);
        })?;
        Some(is_taken)
    }

    /// Whether the run still has a symptom, at about its time.
    pub fn fails(&mut self, interventions: &[Intervention], symptom: &Symptom) -> Option<bool> {
        self.restart(interventions, self.end_for(symptom));
        self.run_on(symptom)
    }

    /// The same, with some bytes of memory replaced at a tick.
    pub fn fails_after_edit(&mut self, tick: Tick, edits: &[Edit], symptom: &Symptom) -> Option<bool> {
        self.restart(&[], self.end_for(symptom));
        self.run.run_to(tick, |_| {})?;
        edits.iter().for_each(|edit| self.run.runner.network_mut().edit(self.mote, edit));
        self.run_on(symptom)
    }

    /// An intervention may put a symptom off by as long as it lasts. Work that goes on comes within a run's length.
    fn end_for(&self, Symptom { check, span, .. }: &Symptom) -> Tick {
        match check {
            Check::NoProgress if span.start > Tick(0) => self.end.min(span.start + self.length),
            _ if check.is_judged_at_end() => self.end,
            _ => span.end + Ticks(4 * SLACK.0),
        }
    }

    fn run_on(&mut self, symptom: &Symptom) -> Option<bool> {
        if symptom.check.watches_memory() {
            self.run.watch(&[symptom.mote]);
        }
        self.run.run_to(Tick::NEVER, |_| {})?;
        let is_same = |other: &Symptom| {
            let is_new = other.span.end > self.start.tick().max(symptom.span.start);
            (other.check, other.mote) == (symptom.check, symptom.mote)
                && (is_new || symptom.check.is_judged_at_end())
        };
        Some(self.run.symptoms().iter().any(is_same))
    }
}
