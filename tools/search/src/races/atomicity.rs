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

use super::access_trace::{AccessKind, Step};
use super::blame::Culprit;
use super::case::{Case, SLACK};
use super::coverage::SeenIntrusion;
use super::experiment::Experiment;
use super::intrusion::{Intrusion, NEAR};
use super::outcome::{Aspect, LOOKS, Outcome};
use super::trial::{Baseline, TrialRunner};

/// A run that equals one of the orders after this long has rejoined it.
const SETTLING: Ticks = Ticks::from_millis(30);
/// A difference lasts if it is still there after this long, or after as long again as a shorter run takes.
const LASTING: Ticks = Ticks::from_millis(1000);
/// The cycles by which each order is tried later.
const SLACKS: [u64; 4] = [0, 5, 19, 47];

pub(super) struct Violation {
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

    /// The aspects in which every run of this order differs from another order, which is steady in them.
    fn differences(&self, other: &Order) -> Vec<Aspect> {
        let mut aspects = self.0[0].differences(&other.0[0]);
        aspects.retain(|&aspect| {
            other.is_steady(aspect) && self.0.iter().all(|own| own.differs(&other.0[0], aspect))
        });
        aspects
    }
}

/// `Some(None)` if no harm was seen. A violation whose symptom is harmless looks deliberate.
pub(super) fn judge(
    runner: TrialRunner,
    run: (&Timing, Option<&Baseline>),
    mote: MoteId,
    seen: &SeenIntrusion,
) -> Option<Option<Violation>> {
    let (mut experiment, trace) = Experiment::new(runner, run, mote, Tick(seen.span[0])..Tick(seen.span[1]))?;
    let Some(intrusion) = Intrusion::at_cycle(&trace, seen.cycle, NEAR) else { return Some(None) };
    let Some([first, last]) = intrusion.outermost() else { return Some(None) };
    let Some(earlier) = intrusion.put_before(first, 0) else { return Some(None) };
    // A handler that the code itself has caused cannot come before it.
    if !experiment.takes_first(&earlier, intrusion.entry)? {
        return Some(None);
    }
    let from = intrusion.span().end;
    let horizon = LASTING.min(runner.scenario.timing.end - Tick(0)).max(SETTLING);
    for looks in [looks(from, SETTLING), looks(from, horizon)] {
        let own = experiment.outcome(&[], looks)?;
        for order in [intrusion.put_after(last, 0), earlier.clone()] {
            if own.differences(&experiment.outcome(&[order], looks)?).is_empty() {
                return Some(None);
            }
        }
    }

    let looks = looks(from, horizon);
    let mut order = |of: &dyn Fn(u64) -> Vec<Intervention>| {
        SLACKS.iter().map(|&slack| experiment.outcome(&of(slack), looks)).collect::<Option<_>>().map(Order)
    };
    let own = order(&|slack| vec![intrusion.prolong(slack)])?;
    let after = order(&|slack| vec![intrusion.put_after(last, slack)])?;
    let from_after = own.differences(&after);
    if from_after.is_empty() {
        return Some(None);
    }
    let before = order(&|slack| intrusion.put_before(first, slack).into_iter().collect())?;
    let delayed = experiment.outcome(&intrusion.only_delay(last), looks)?;
    let is_not_of_delay = |aspect: &Aspect| delayed.agrees(&after.0[0], *aspect);
    let is_common = |aspect: &Aspect| before.is_steady(*aspect) && before.0[0].agrees(&after.0[0], *aspect);
    let is_named =
        |aspect: &Aspect| !matches!(*aspect, Aspect::Byte(address) if trace.variables.is_register(address));
    let from_after: Vec<_> = from_after.into_iter().filter(is_not_of_delay).collect();
    let common = from_after.iter().copied().filter(is_common).min_by_key(|aspect| !is_named(aspect));
    // The two orders may differ from each other too, and the run may be a mixture of them.
    let steady = |aspects: &[Aspect]| {
        aspects.iter().copied().find(|aspect| is_named(aspect) && own.is_steady(*aspect))
    };
    let Some((late, early)) =
        common.zip(common).or_else(|| steady(&from_after).zip(steady(&own.differences(&before))))
    else {
        return Some(None);
    };

    let mut cures = |order: Option<Intervention>, sound: &Order, aspect| {
        order
            .and_then(|order| experiment.outcome(&[order], looks))
            .is_some_and(|outcome| outcome.agrees(&sound.0[0], aspect))
    };
    let last =
        nearest(&intrusion.after, last, |step| cures(Some(intrusion.put_after(step, 0)), &after, late));
    let first =
        nearest(&intrusion.before, first, |step| cures(intrusion.put_before(step, 0), &before, early));
    let is_exposed =
        [first, last].iter().any(|step| step.interrupts_enabled && intrusion.conflict_with(step).is_some());
    if !runner.has_time() || common.is_none() && !is_exposed {
        return runner.has_time().then_some(None);
    }
    let (harm, shows_by) = own.0[0].describe(&after.0[0], late, &trace.variables);
    let evidence = match common {
        Some(_) => format!("{harm}; it is right both with the handler just before these and just after"),
        None => {
            let (other, _) = own.0[0].describe(&before.0[0], early, &trace.variables);
            format!("against a run with the handler just after these, {harm}; against just before, {other}")
        }
    };
    let timing = Timing { end: shows_by.unwrap_or(looks[0]) + SLACK, ..run.0.clone() };
    Some(Some(violation(runner, timing, &intrusion, [first, last], evidence)))
}

/// The nearest access of a side at which the harm goes, as it does at `farthest`.
pub(super) fn nearest<'a>(
    side: &[&'a Step],
    farthest: &'a Step,
    mut cures: impl FnMut(&Step) -> bool,
) -> &'a Step {
    let nearer = &side[..side.iter().position(|step| std::ptr::eq(*step, farthest)).unwrap_or(0)];
    nearer.get(nearer.partition_point(|step| !cures(step))).unwrap_or(&farthest)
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
    let between = trace.instructions.iter().filter(|executed| {
        executed.serial == entry.context.outer
            && (first.cycle + 1..=last.cycle).contains(&executed.cycles.start)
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

/// Whether a symptom that a check saw had any effect. A clash has none if the run at once equals one of the two
/// orders, and a stray load has none if its value does not matter.
pub(super) fn has_effect(runner: TrialRunner, timing: &Timing, symptom: &Symptom) -> Option<bool> {
    let accesses = &symptom.blame.as_ref()?.accesses;
    let (first, last) = (accesses.first()?, accesses.last()?);
    let span = first.tick..last.tick + Ticks(NEAR);
    let (mut experiment, trace) = Experiment::new(runner, (timing, None), symptom.mote, span)?;
    let orders = if symptom.check.is_clash() {
        let is_it = |intrusion: &Intrusion| (first.tick..=accesses[1].tick).contains(&intrusion.entry.tick);
        let Some(intrusion) = Intrusion::all(&trace, NEAR).filter(is_it).last() else { return Some(true) };
        let Some([first, last]) = intrusion.outermost() else { return Some(true) };
        intrusion.put_before(first, 0).into_iter().chain([intrusion.put_after(last, 0)]).collect()
    } else {
        let load = trace
            .instructions
            .iter()
            .find(|executed| executed.address == last.instruction && executed.tick >= last.tick)?;
        let register = runner.scenario.firmware(symptom.mote).program().operands(load.address).data;
        vec![Intervention::Invert { at: load.cycles.end, register }]
    };
    let looks = [Ticks(2000), Ticks(SETTLING.0 / 4), SETTLING].map(|wait| last.tick + wait);
    let own = experiment.outcome(&[], looks)?;
    for order in orders {
        if own.equals(&experiment.outcome(&[order], looks)?) {
            return Some(false);
        }
    }
    Some(true)
}
