//! What is to blame for a finding.

use bitmote_emulator::MoteId;
use bitmote_formats::text::{access_site, function_name};
use bitmote_run::checks::{Blame, Symptom};

use crate::races::trials::trial::TrialRunner;

/// Accesses to one variable within so many bytes of code want one guard.
const ONE_GAP: u32 = 64;
/// The evidence for an intrusion that could be put later, but not sooner.
pub(crate) const PASSES_ONLY_AFTER: &str = "the run passes with the handler just after these";

#[derive(Clone)]
pub(crate) struct Culprit {
    pub mote: MoteId,
    pub blame: Blame,
    /// How this was established.
    pub evidence: String,
    /// Whether the first access's line matters, or only its function.
    pub is_exact: bool,
}

impl Culprit {
    pub fn of(symptom: &Symptom) -> Option<Self> {
        let blame = symptom.blame.clone().filter(|_| symptom.check.is_clash())?;
        Some(Self::exact(symptom.mote, blame, "the accesses were seen to clash".into()))
    }

    pub fn exact(mote: MoteId, blame: Blame, evidence: String) -> Self {
        Self { mote, blame, evidence, is_exact: true }
    }

    /// The same for every instance of one cause.
    pub fn identity(&self, runner: TrialRunner) -> String {
        let image = runner.scenario.firmware(self.mote).image();
        let instruction = self.blame.accesses.first().map_or(0, |access| access.instruction);
        if self.is_exact { access_site(image, instruction) } else { function_name(image, instruction) }
    }

    /// Whether two culprits are one fault. One gap in the code may let a handler in at several lines.
    pub fn is_same_fault(&self, other: &Self, runner: TrialRunner) -> bool {
        let image = runner.scenario.firmware(self.mote).image();
        let ends = |culprit: &Self| {
            let accesses = &culprit.blame.accesses;
            [accesses.first(), accesses.last()].map(|access| access.map_or(0, |access| access.instruction))
        };
        let lines = |culprit| ends(culprit).map(|instruction| access_site(image, instruction));
        let is_near =
            ends(self).iter().any(|own| ends(other).iter().any(|other| own.abs_diff(*other) <= ONE_GAP));
        let ([first, last], [other_first, other_last]) = (ends(self), ends(other));
        let do_overlap = first <= other_last
            && other_first <= last
            && last.max(other_last) - first.min(other_first) <= 4 * ONE_GAP;
        let are_intrusions = self.blame.accesses.len() > 2 && other.blame.accesses.len() > 2;
        runner.image_of(self.mote) == runner.image_of(other.mote)
            && (self.identity(runner) == other.identity(runner)
                || are_intrusions && lines(self).iter().any(|line| lines(other).contains(line))
                || are_intrusions && do_overlap
                || are_intrusions && is_near && self.blame.subject == other.blame.subject)
    }
}
