//! The moments at which a run went wrong, for a debugger to stop at.

use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_formats::text::describe_trouble;

use crate::checks::{Check, Symptom};
use crate::{RunOutcome, Runner};

/// A broken invariant, check or expectation, or a fault.
#[derive(Clone, Debug, PartialEq)]
pub struct RunFailure {
    /// Where to stop. An instruction that broke something has just run there.
    pub tick: Tick,
    pub mote: MoteId,
    /// The name of its check, such as `invariant` or `missed-packet`.
    pub check: &'static str,
    pub text: String,
    /// The instruction at which it shows, if one is known.
    pub instruction: Option<u32>,
}

#[doc(hidden)]
impl Runner {
    /// All that has failed so far, in order of time. What is judged at the end is among them once the run has ended.
    ///
    /// A check may become certain only a little after its tick. So look after each stride for a failure that is later
    /// than where the run was resumed, and go back to it.
    pub fn failures(&self) -> Vec<RunFailure> {
        let (network, now) = (self.network(), self.network().now());
        let of_symptom = |symptom: &Symptom| {
            let (mote, last) = (symptom.mote, symptom.blame.as_ref().and_then(|blame| blame.accesses.last()));
            let is_at_access = symptom.check.is_clash() || symptom.check == Check::Abort;
            let tick =
                last.filter(|_| is_at_access).map_or(symptom.span.end, |access| access.tick + Ticks(1));
            Some(RunFailure {
                tick: tick.min(now),
                mote,
                check: symptom.check.name(),
                text: symptom.describe(network.mote(mote)?.firmware()),
                instruction: last.map(|access| access.instruction),
            })
        };
        let symptoms = self.checker().symptoms.iter().filter(|symptom| symptom.check != Check::Fault);
        let mut failures: Vec<_> = symptoms.filter_map(of_symptom).collect();
        for mote in network.motes().filter(|_| self.ending() == Some(RunOutcome::Fault)) {
            failures.extend(mote.fault().zip(mote.faulted_at()).map(|(fault, at)| RunFailure {
                tick: now,
                mote: mote.id(),
                check: Check::Fault.name(),
                text: describe_trouble(mote.id(), at, mote.firmware().image(), fault.address, fault.kind),
                instruction: Some(fault.address),
            }));
        }
        if self.ending().is_some_and(|outcome| outcome != RunOutcome::Fault) {
            failures.extend(self.checker().unreached(now).iter().filter_map(of_symptom));
            failures.extend(self.unmet().iter().map(|unmet| RunFailure {
                tick: now,
                mote: unmet.values[0].0,
                check: Check::Expectation.name(),
                text: unmet.to_string(),
                instruction: None,
            }));
        }
        failures.sort_by_key(|failure| failure.tick);
        failures
    }
}
