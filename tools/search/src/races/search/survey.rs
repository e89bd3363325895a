//! Finds out which of a mote's steps follow its own clock, and which follow the outside world.
//!
//! The search runs twice, with the mote booted a little later the second time. Steps that shift with the boot
//! come from the mote's own timers, and steps that do not come from outside. Moving the boot can make one of
//! each kind coincide. In the same way, moving an input or a sender's boot tells the steps that follow from it,
//! which then count as the "own" ones, so that two outside events can be aimed at each other.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, TICKS_PER_SECOND, Tick, Ticks};
use bitmote_scenario::Timing;

use super::coverage::Sightings;
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Detail, LONGEST_TRACE, Step};
use crate::races::trials::space::Mover;
use crate::races::trials::trial::{Baseline, TrialRunner};

/// A survey moves a boot by more than a packet's length, so that no external step is taken for the mote's own.
pub(crate) const SURVEY_SHIFT: u64 = 100_000;
/// An input is moved less, so that it mostly keeps its place among the others.
const INPUT_SHIFT: u64 = 9000;
const SURVEY_STEPS: usize = 300_000;
/// Other work may delay a step by this much, and it still counts as the same step.
const TOLERANCE: u64 = 2000;
/// Code takes at most this long from one byte of a value to the next, or from a test to a sleep.
const TIGHT: Ticks = Ticks(24);
const LATELY: Ticks = Ticks(60);

/// One instruction's act on one variable, or one interrupt, or one kind of radio event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Site {
    /// The address in it is that of the variable's first byte.
    pub kind: AccessKind,
    pub instruction: u32,
    pub caller: u32,
    pub handler: Option<u8>,
    /// Whether it is an access with interrupts on.
    pub is_exposed: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub until: Tick,
    /// When the interrupt that led to it was raised.
    pub request: Tick,
}

#[derive(Default)]
pub(crate) struct Moments {
    pub each: Vec<Moment>,
    /// Whether the code goes straight on to touch the variable again, or to sleep.
    pub is_tight: bool,
    /// Whether it reads, or ever writes a variable that has just been read.
    pub is_informed: bool,
}

pub(crate) struct Survey {
    pub mote: MoteId,
    pub mover: Mover,
    pub first_variable: u16,
    /// Whether an instruction of two cycles can lie within one tick, where no input can be aimed at it.
    pub is_finer_than_ticks: bool,
    flags: Vec<(u16, u8)>,
    pub own: BTreeMap<Site, Moments>,
    pub external: BTreeMap<Site, Moments>,
}

/// What a survey of one mote is to cover.
pub(crate) struct SurveyPlan {
    pub mote: MoteId,
    pub movers: Vec<Mover>,
    pub start: Tick,
}

impl SurveyPlan {
    pub fn run(
        &self,
        runner: TrialRunner,
        baseline: &Baseline,
        key: Key,
    ) -> Option<(Vec<Survey>, Sightings)> {
        let (base, mote) = (&baseline.timing, self.mote);
        let record = |timing: &Timing, span: Range<Tick>, steps| {
            let start = span.start.max(runner.boots.quiet_until(timing, mote));
            let mut run = runner.begin_from(timing, Some(baseline), start)?;
            run.run_to(start, |_| {})?;
            let trace = AccessTrace::record_at_most(
                &mut run,
                mote,
                start + (span.end - span.start),
                Detail::Accesses,
                steps,
            )?;
            Some((trace, start..run.now()))
        };
        let (trace, span) = record(base, self.start..self.start + LONGEST_TRACE, SURVEY_STEPS)?;
        let survey = |&mover: &Mover| {
            let shift = Ticks(if matches!(mover, Mover::Input(_)) {
                INPUT_SHIFT
            } else {
                SURVEY_SHIFT + key.below(SURVEY_SHIFT / 4)
            });
            let twin = Timing { end: base.end + shift, ..mover.delayed(base, shift.0 as i64) };
            Some(Survey::new(
                &trace,
                &record(&twin, span.start..span.end + shift, 2 * SURVEY_STEPS)?.0,
                mover,
                shift,
            ))
        };
        Some((self.movers.iter().map(survey).collect::<Option<_>>()?, Sightings::of(&trace)))
    }
}

impl Survey {
    /// Whether a step reads the flag of the interrupt that `comer` enters.
    pub fn reads_flag(&self, step: Site, comer: Site) -> bool {
        matches!((step.kind, comer.kind), (AccessKind::Read(at), AccessKind::Enter(vector)) if self.flags.contains(&(at, vector)))
    }

    /// `moved` is of the same run as `trace`, but with the mover later by `shift`.
    pub fn new(trace: &AccessTrace, moved: &AccessTrace, mover: Mover, shift: Ticks) -> Self {
        let mut in_moved: HashMap<Site, Vec<Tick>> = HashMap::new();
        for step in &moved.steps {
            site_of(moved, step)
                .into_iter()
                .for_each(|site| in_moved.entry(site).or_default().push(step.tick));
        }
        let first_variable = trace.variables.statics.start;
        let mut survey = Self {
            mote: trace.mote,
            mover,
            first_variable,
            is_finer_than_ticks: trace.variables.firmware().clock_hz() > 2 * TICKS_PER_SECOND,
            flags: trace.variables.flags(),
            own: BTreeMap::new(),
            external: BTreeMap::new(),
        };
        for (index, step) in trace.steps.iter().enumerate() {
            let Some((site, ticks)) =
                site_of(trace, step).and_then(|site| Some((site, in_moved.get(&site)?)))
            else {
                continue;
            };
            let [own, external] = [step.tick + shift, step.tick].map(|tick| distance(ticks, tick));
            let kind = match own.min(external) <= TOLERANCE {
                true if 4 * own < external => &mut survey.own,
                true if 4 * external < own => &mut survey.external,
                _ => continue,
            };
            let moments = kind.entry(site).or_default();
            moments.each.push(Moment { until: step.until(), request: step.context.request });
            let mut lately =
                trace.steps[..index].iter().rev().take_while(|last| step.tick < last.tick + LATELY);
            let is_its_read = |last: &Step| matches!(last.kind, AccessKind::Read(at) if Some(trace.variables.start_of(at)) == site.kind.address());
            moments.is_informed |= !step.kind.is_write() || lately.any(is_its_read);
            let mut soon = trace.steps[index + 1..].iter().take_while(|next| next.tick < step.tick + TIGHT);
            moments.is_tight |= soon.any(|next| {
                next.kind == AccessKind::Sleep
                    || site_of(trace, next).is_some_and(|next| next.kind.address() == site.kind.address())
            });
        }
        survey.own.retain(|site, _| {
            site.handler.is_some() || site.is_exposed || !trace.variables.is_startup(site.instruction)
        });
        survey
    }
}

pub(crate) fn site_of(trace: &AccessTrace, step: &Step) -> Option<Site> {
    let start_of = |address| trace.variables.start_of(address);
    if step.context.vector.is_some() && trace.is_private(step, &step.context) {
        return None;
    }
    let (kind, instruction, handler) = match step.kind {
        AccessKind::Read(address) => {
            (AccessKind::Read(start_of(address)), step.instruction, step.context.vector)
        }
        AccessKind::Rewrite(address) => {
            (AccessKind::Rewrite(start_of(address)), step.instruction, step.context.vector)
        }
        AccessKind::Change(address) => {
            (AccessKind::Change(start_of(address)), step.instruction, step.context.vector)
        }
        AccessKind::Enter(vector) => (step.kind, 0, Some(vector)),
        AccessKind::PacketSent | AccessKind::PacketTaken | AccessKind::Carrier => (step.kind, 0, None),
        AccessKind::Leave | AccessKind::Sleep => return None,
    };
    let caller = if instruction == 0 { 0 } else { step.caller };
    Some(Site { kind, instruction, caller, handler, is_exposed: step.interrupts_enabled })
}

fn distance(sorted: &[Tick], tick: Tick) -> u64 {
    let after = sorted.partition_point(|&other| other < tick);
    let neighbours = sorted.iter().skip(after.saturating_sub(1)).take(2);
    neighbours.map(|other| other.0.abs_diff(tick.0)).min().unwrap_or(u64::MAX / 4)
}
