//! Finds out by replay whether an intrusion does harm.
//!
//! It does if the run differs from both orders in which the handler comes just before and just after, and from one
//! in which the code is only delayed. Each order is tried at several slightly different times, so that nothing
//! counts which merely follows the clock or the noise.

use bitmote_emulator::tooling::Intervention;
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::assertions::Sign;
use bitmote_run::checks::{Check, Symptom};
use bitmote_scenario::Timing;

use super::case::Case;
use super::culprit::Culprit;
use crate::races::traces::access_trace::{AccessKind, Step};
use crate::races::traces::experiment::Experiment;
use crate::races::traces::intrusion::{Intrusion, NEAR, SeenIntrusion, nearest};
use crate::races::traces::outcome::{Aspect, LOOKS, Outcome};
use crate::races::trials::trial::{Baseline, SLACK, TrialRunner};

/// A run that equals one of the orders after this long has rejoined it.
pub(super) const SETTLING: Ticks = Ticks::from_millis(30);
/// A difference lasts if it is still there after this long, or after as long again as a shorter run takes.
const LASTING: Ticks = Ticks::from_millis(1000);
/// Each order is also tried later by these cycles, and by as many as a handler takes, within bounds.
const SLACKS: [u64; 3] = [0, 7, 53];
const HANDLER_CYCLES: (u64, u64) = (230, 1200);

pub(crate) struct Violation {
    pub case: Case,
    pub culprit: Culprit,
}

fn looks(from: Tick, horizon: Ticks) -> [Tick; LOOKS] {
    [53, 79, 100].map(|share| from + Ticks(horizon.0 * share / 100))
}

/// The outcomes of one order, at its several times.
struct Order(Vec<Outcome>);

impl Order {
    fn is_steady(&self, aspect: Aspect) -> bool {
        self.0.iter().all(|outcome| outcome.agrees(&self.0[0], aspect))
    }

    /// The aspects in which two orders differ, though each is steady in them.
    fn differences(&self, other: &Order) -> Vec<Aspect> {
        let mut aspects = self.0[0].differences(&other.0[0]);
        aspects.retain(|&aspect| self.is_steady(aspect) && other.is_steady(aspect));
        aspects
    }
}

/// `Some(None)` if no harm was seen. A violation whose symptom is harmless looks deliberate.
pub(crate) fn judge(
    runner: TrialRunner,
    run: (&Timing, Option<&Baseline>),
    mote: MoteId,
    seen: &SeenIntrusion,
) -> Option<Option<Violation>> {
    let (mut experiment, trace) = Experiment::new(runner, run, mote, Tick(seen.span[0])..Tick(seen.span[1]))?;
    let Some(trace) = experiment.undisturbed(&trace, seen.cycle, NEAR) else {
        return runner.has_time().then_some(None);
    };
    let Some(intrusion) = Intrusion::at_cycle(&trace, seen.cycle, NEAR) else { return Some(None) };
    let Some([first, last]) = intrusion.outermost() else { return Some(None) };
    let Some(earlier) = intrusion.put_before(first, 0) else { return Some(None) };
    // A handler that the code itself has caused cannot come before it.
    if !experiment.takes_first(&earlier, intrusion.entry)? {
        return Some(None);
    }
    let from = intrusion.span().end;
    let lasting = looks(from, LASTING.min(runner.scenario.timing.end - Tick(0)).max(SETTLING));
    let mut prompt = None;
    for looks in [looks(from, SETTLING), lasting] {
        let own = experiment.outcome(&[], looks)?;
        for order in [intrusion.put_after(last, 0), earlier.clone()] {
            let differences = own.differences(&experiment.outcome(&[order], looks)?);
            if differences.is_empty() {
                return Some(None);
            }
            prompt.get_or_insert(differences);
        }
    }
    let mut comparison =
        Comparison { experiment, intrusion: &intrusion, looks: lasting, prompt: prompt.unwrap_or_default() };
    let violation = comparison.find_harm([first, last]).map(|(accesses, evidence, shows_by)| {
        violation(runner, Timing { end: shows_by + SLACK, ..run.0.clone() }, &intrusion, accesses, evidence)
    });
    runner.has_time().then_some(violation)
}

/// The runs that compare an intrusion with the other orders.
struct Comparison<'a, 'b> {
    experiment: Experiment<'a>,
    intrusion: &'b Intrusion<'b>,
    looks: [Tick; LOOKS],
    /// What differs from the start.
    prompt: Vec<Aspect>,
}

impl<'b> Comparison<'_, 'b> {
    fn order(&mut self, of: impl Fn(u64) -> Vec<Intervention>) -> Option<Order> {
        let length = self.intrusion.cycles().clamp(HANDLER_CYCLES.0, HANDLER_CYCLES.1);
        let slacks = SLACKS.into_iter().chain([length, 2 * length + SLACKS[1]]);
        slacks.map(|slack| self.experiment.outcome(&of(slack), self.looks)).collect::<Option<_>>().map(Order)
    }

    fn is_like(&mut self, intervention: Option<Intervention>, order: &Order, aspect: Aspect) -> bool {
        let outcome =
            intervention.and_then(|intervention| self.experiment.outcome(&[intervention], self.looks));
        outcome.is_some_and(|outcome| outcome.agrees(&order.0[0], aspect))
    }

    /// The nearest two accesses that the handler must not come between, the harm, and by when that shows.
    fn find_harm(&mut self, [first, last]: [&'b Step; 2]) -> Option<([&'b Step; 2], String, Tick)> {
        let (intrusion, variables) = (self.intrusion, &self.intrusion.trace.variables);
        let own = self.order(|slack| vec![intrusion.prolong(slack)])?;
        let after = self.order(|slack| intrusion.put_late(last, slack))?;
        let is_exposed = first.interrupts_enabled && last.interrupts_enabled;
        // Registers that the code does not write here may only follow the time.
        let is_written = |address| {
            intrusion
                .before
                .iter()
                .chain(&intrusion.after)
                .any(|step| step.kind == AccessKind::Change(address))
        };
        let counts = |aspect: &Aspect| !matches!(*aspect, Aspect::Byte(at) if variables.is_register(at) && !is_written(at));
        let mut from_after = own.differences(&after);
        from_after.retain(|aspect| counts(aspect) && (is_exposed || self.prompt.contains(aspect)));
        from_after.sort_by_key(|aspect| !self.prompt.contains(aspect));
        from_after.first()?;
        let delayed = self.experiment.outcome(&intrusion.only_delay(last), self.looks)?;
        from_after.retain(|&aspect| delayed.agrees(&after.0[0], aspect));
        from_after.first()?;
        let before = self.order(|slack| intrusion.put_before(first, slack).into_iter().collect())?;
        let from_before = own.differences(&before);
        let common = from_after
            .iter()
            .copied()
            .find(|&aspect| from_before.contains(&aspect) && before.0[0].agrees(&after.0[0], aspect));
        // The two orders may differ from each other too, and the run may be a mixture of them.
        let mixture = || {
            from_after
                .first()
                .filter(|aspect| is_exposed && self.prompt.contains(aspect))
                .copied()
                .zip(from_before.iter().copied().find(counts))
        };
        let (late, early) = common.zip(common).or_else(mixture)?;

        let last = nearest(&intrusion.after, last, |step| {
            self.is_like(Some(intrusion.put_after(step, 0)), &after, late)
        });
        let first = nearest(&intrusion.before, first, |step| {
            self.is_like(intrusion.put_before(step, 0), &before, early)
        });
        // A guarded section may have started the nested handler that meets it. Memory then differs by design.
        if intrusion.is_expected_after(first) && !last.interrupts_enabled && matches!(late, Aspect::Byte(_)) {
            return None;
        }
        if [first, last].iter().all(|step| intrusion.only_delays(step)) {
            return None;
        }
        let (harm, shows_by) = own.0[0].describe(&after.0[0], late, variables);
        let evidence = match common {
            Some(_) => format!("{harm}; it is right both with the handler just before these and just after"),
            None => {
                let (other, _) = own.0[0].describe(&before.0[0], early, variables);
                format!(
                    "against a run with the handler just after these, {harm}; against just before, {other}"
                )
            }
        };
        Some(([first, last], evidence, shows_by.unwrap_or(self.looks[0])))
    }
}

fn violation(
    runner: TrialRunner,
    timing: Timing,
    intrusion: &Intrusion,
    [first, last]: [&Step; 2],
    evidence: String,
) -> Violation {
    let (Intrusion { trace, entry, .. }, vector) = (intrusion, intrusion.vector());
    let blame = intrusion.blame(runner.scenario.firmware(trace.mote), first, last);
    let text = format!("a handler comes between accesses that belong together, and meets {}", blame.subject);
    let symptom = Symptom::new(Check::Atomicity, trace.mote, first.tick..entry.tick + Ticks(1), text);
    let symptom = Symptom { is_harmless: is_guard(intrusion, first, last), ..symptom };
    let last_cycle = entry.cycle + last.own_time - entry.context.landed_at;
    let between = trace.instructions.iter().filter(|executed| {
        executed.serial == entry.context.outer
            && (first.cycle + 1..=last_cycle).contains(&executed.cycles.start)
    });
    let landings = [entry.instruction].into_iter().chain(between.map(|executed| executed.address));
    let signs: Vec<_> = landings.map(|at| Sign::Landing { vector, at }).collect();
    let case = Case::with_marks(runner, timing, symptom, &signs, entry.tick);
    Violation { case, culprit: Culprit::exact(trace.mote, blame, evidence) }
}

/// Code that raises a flag and lowers it again means handlers to see it.
fn is_guard(intrusion: &Intrusion, first: &Step, last: &Step) -> bool {
    let AccessKind::Change(address) = first.kind else { return false };
    let variables = &intrusion.trace.variables;
    last.kind == first.kind
        && (first.before, last.after) == (0, 0)
        && !variables.is_register(address)
        && variables.extent_of(address).len() == 1
        && intrusion.conflict_with(first).is_some_and(|seen| !seen.kind.is_write())
}
