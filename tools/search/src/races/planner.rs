//! Chooses which two of a mote's steps to bring together next, and computes the timing that does it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_scenario::Timing;

use super::access_trace::AccessKind;
use super::space::{Mover, Space, later, pick, within};
use super::survey::{Moment, Moments, Site, Survey};
use super::trial::TrialRunner;

/// A target with this many tries has had the exact alignments.
const WELL_TRIED: u32 = 3;
/// The greatest weight of a target that is tried before a search that has found something ends.
const LIKELY: u32 = 2;
const PICKS_OF_MOMENTS: u64 = 8;
/// The time from an edge at a pin to the interrupt that it raises.
const CAPTURE_DELAY: Ticks = Ticks(3);

/// An image, by the first mote that runs it, and its own and its external site.
pub(super) type Target = (MoteId, Site, Site);

/// Where and when two steps are to meet, and what was moved for that.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub mote: MoteId,
    pub at: Tick,
    pub mover: Mover,
    pub target: Option<Target>,
}

#[derive(Clone)]
pub(super) struct DirectedTrial {
    pub timing: Timing,
    pub aim: Aim,
}

#[derive(Default)]
pub(super) struct TrialPlanner {
    targets: HashMap<Target, Tries>,
}

#[derive(Default)]
struct Tries {
    weight: u32,
    made: u32,
    /// How often the limits allowed no timing for it.
    out_of_reach: u32,
}

impl TrialPlanner {
    /// Up to `count` timings near `base`. A target's share of them is inverse to its weight.
    pub fn aim(
        &mut self,
        runner: TrialRunner,
        space: &Space,
        base: &Timing,
        surveys: &[Survey],
        count: usize,
        key: Key,
    ) -> Vec<DirectedTrial> {
        let mut queue = BinaryHeap::new();
        for (index, survey) in surveys.iter().enumerate() {
            let image = runner.image_of(survey.mote);
            for (&own, &external) in
                survey.own.keys().flat_map(|own| survey.external.keys().map(move |other| (own, other)))
            {
                let Some(weight) = weight(survey, own, external) else { continue };
                let tries = self
                    .targets
                    .entry((image, own, external))
                    .or_insert(Tries { weight, ..Tries::default() });
                // Equals take turns at random, so that no part of the memory always goes first.
                let lot = key.with(queue.len() as u64).below(u64::MAX);
                queue.push(Reverse((tries.weight * (tries.made + 1), lot, (image, own, external), index)));
            }
        }
        let (mut directed_trials, mut draws) = (Vec::new(), 0..);
        while let Some(Reverse((turn, lot, target, index))) =
            queue.pop().filter(|_| directed_trials.len() < count)
        {
            let tries = self.targets.entry(target).or_default();
            let mut keys = draws.by_ref().take(PICKS_OF_MOMENTS as usize).map(|draw| key.with(draw));
            if let Some(directed) =
                keys.find_map(|key| direct(space, base, &surveys[index], target, tries.made, key))
            {
                directed_trials.push(directed);
                queue.push(Reverse((turn + tries.weight, lot, target, index)));
                tries.made += 1;
            } else {
                tries.out_of_reach += 1;
            }
        }
        directed_trials
    }

    /// How many targets have been tried, and how many are known.
    pub fn coverage(&self) -> (usize, usize) {
        (self.targets.values().filter(|tries| tries.made > 0).count(), self.targets.len())
    }

    pub fn has_tried_the_likely(&self) -> bool {
        self.targets
            .values()
            .all(|tries| tries.made + tries.out_of_reach >= WELL_TRIED || tries.weight > LIKELY)
    }
}

/// A pair of lower weight is likelier to be a race. It is `None` if the two cannot harm each other.
fn weight(survey: &Survey, own: Site, external: Site) -> Option<u32> {
    if own.handler.is_some() && own.handler == external.handler {
        return None;
    }
    let is_tight = |site: Site, moments: &Moments| site.handler.is_none() && moments.is_tight;
    let is_tight = is_tight(own, &survey.own[&own]) || is_tight(external, &survey.external[&external]);
    let can_preempt = own.handler.or(external.handler).is_some();
    // Where interrupts are off for both, only their order can matter.
    let guarded =
        if own.is_exposed && external.handler.is_some() || external.is_exposed && own.handler.is_some() {
            1
        } else {
            3
        };
    match (own.kind, external.kind) {
        (AccessKind::Change(a) | AccessKind::Rewrite(a), AccessKind::Change(b))
        | (AccessKind::Change(a), AccessKind::Rewrite(b))
            if a == b && can_preempt =>
        {
            Some(guarded * if a < survey.first_variable { 2 } else { 1 })
        }
        (AccessKind::Change(a), AccessKind::Read(b)) | (AccessKind::Read(a), AccessKind::Change(b))
            if a == b && can_preempt =>
        {
            Some(guarded * if is_tight { 1 } else { 2 })
        }
        // Code that looks at an interrupt's flag has a path for when it is waiting, which seldom runs.
        (AccessKind::Read(register), AccessKind::Enter(_))
        | (AccessKind::Enter(_), AccessKind::Read(register))
            if survey.flag_registers.contains(&register) =>
        {
            Some(2)
        }
        // A peripheral keeps running while any handler delays the code that sets it up.
        (AccessKind::Read(register) | AccessKind::Change(register), AccessKind::Enter(_))
        | (AccessKind::Enter(_), AccessKind::Read(register) | AccessKind::Change(register))
            if register < survey.first_variable =>
        {
            Some(if own.handler.and(external.handler).is_none() { 4 } else { 16 })
        }
        // A mote that listens only briefly has no external steps until a carrier is aimed at it.
        (AccessKind::Read(_) | AccessKind::Change(_) | AccessKind::Enter(_), AccessKind::Carrier) => {
            Some(if is_tight { 8 } else { 16 })
        }
        (AccessKind::Enter(_) | AccessKind::PacketSent, AccessKind::Enter(_) | AccessKind::PacketTaken) => {
            Some(4)
        }
        _ => None,
    }
}

fn direct(
    space: &Space,
    base: &Timing,
    survey: &Survey,
    target: Target,
    tries: u32,
    key: Key,
) -> Option<DirectedTrial> {
    let (_, own_site, external_site) = target;
    let (owns, externals) = (&survey.own[&own_site].each, &survey.external[&external_site].each);
    // The rarer is taken at random and the other near it, since a small shift changes least else.
    let near = |moments: &[Moment], to: Moment| {
        let after = moments.partition_point(|moment| moment.until < to.until);
        pick(key.with(1), &moments[after.saturating_sub(8)..moments.len().min(after + 8)]).copied()
    };
    let (own, external) = match owns.len() < externals.len() {
        true => pick(key, owns).and_then(|&own| Some((own, near(externals, own)?)))?,
        false => pick(key, externals).and_then(|&external| Some((near(owns, external)?, external)))?,
    };
    // The request follows the interrupted instruction's end by this lead: exactly at first, then nearly, then roughly.
    let is_of_flag = [own_site, external_site]
        .iter()
        .any(|site| matches!(site.kind, AccessKind::Read(at) if survey.flag_registers.contains(&at)));
    let lead = match tries % 6 {
        0 if is_of_flag => -4,
        0 => 0,
        1 => -100,
        2 => -1,
        turn => within(key.with(2), [-16..=16, -500..=500, -3000..=3000][turn as usize - 3].clone()),
    };
    let gap = |to: Tick, from: Tick| to.0 as i64 - from.0 as i64;
    let external_interrupts = match (own_site.handler, external_site.handler) {
        _ if is_of_flag => matches!(external_site.kind, AccessKind::Enter(_)),
        (Some(_), Some(_)) if own_site.is_exposed != external_site.is_exposed => own_site.is_exposed,
        (Some(_), Some(_)) => key.with(3).below(2) == 0,
        (_, handler) => handler.is_some(),
    };
    let by = match external_interrupts {
        _ if external_site.kind == AccessKind::Carrier => {
            gap(external.until + CAPTURE_DELAY, own.until) - lead
        }
        true => gap(external.request, own.until) - lead,
        false => gap(external.until, if own_site.handler.is_some() { own.request } else { own.until }) + lead,
    };
    let (timing, own_shift) = space.shift(base, survey.mover, by)?;
    let aim =
        Aim { mote: survey.mote, at: later(own.until, own_shift), mover: survey.mover, target: Some(target) };
    Some(DirectedTrial { timing, aim })
}
