//! Chooses which two of a mote's steps to bring together next, and computes the timing that does it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_scenario::Timing;

use super::coverage::BEFORE_FLAG_READ;
use super::survey::{Moment, Moments, Site, Survey};
use crate::races::traces::access_trace::AccessKind;
use crate::races::trials::space::{Mover, Space, later, pick, within};
use crate::races::trials::trial::TrialRunner;

/// A target with this many tries has had the exact alignments.
const WELL_TRIED: u32 = 3;
/// The greatest weight of a target that is tried before a search that has found something ends.
const LIKELY: u32 = 2;
/// A miss of a target up to this weight is corrected.
const CORRECTED: u32 = 3;
const PICKS_OF_MOMENTS: u64 = 8;
/// The time from an edge at a pin to the interrupt that it raises.
const CAPTURE_DELAY: Ticks = Ticks(3);

/// A step of one image, and what is to come just after it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    /// The first mote that runs the image.
    image: MoteId,
    /// What it does, and its instruction. A flag that a shared function reads counts for each caller.
    step: (AccessKind, u32),
    /// A handler, or else one of the radio's events.
    comer: Result<u8, AccessKind>,
    /// For the likeliest races, the handler's own access too. Each of its paths may do different harm.
    rival: Option<u32>,
}

/// Where and when two steps are to meet, and what was moved for that.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    pub mote: MoteId,
    pub at: Tick,
    pub mover: Mover,
    pub target: Option<Target>,
}

#[derive(Clone)]
pub(crate) struct DirectedTrial {
    pub timing: Timing,
    pub aim: Aim,
    /// What it is to hit exactly, if a miss is worth correcting.
    pub goal: Option<Goal>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub step: Site,
    /// What the handler is to do just after it.
    pub rival: Site,
    /// The ticks from the step's end to the request.
    pub lead: i64,
    pub lever: Lever,
    /// Whether the step follows the lever. If not, the handler does.
    pub is_step_own: bool,
    pub corrections: u32,
    pub has_moved_crystal: bool,
    pub last_error: i64,
    pub least_error: i64,
}

/// What is moved to correct a miss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lever {
    Mover,
    /// The mote's last input before the aim.
    Input,
    /// The rate of the mote's watch crystal, which moves its timers against its other clocks.
    Crystal,
}

#[derive(Default)]
pub(crate) struct TrialPlanner {
    targets: BTreeMap<Target, Tries>,
}

#[derive(Default)]
struct Tries {
    weight: u32,
    made: u32,
    /// How often the limits allowed no timing for it.
    out_of_reach: u32,
}

/// One way to meet a target. They differ in the callers, and in what the handler is doing.
struct Meeting<'a> {
    survey: &'a Survey,
    /// The step, and what comes after it.
    sites: [(Site, &'a Moments); 2],
    /// Whether the step follows the survey's mover. If not, what comes after it does.
    is_step_own: bool,
    weight: u32,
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
        let mut meetings: BTreeMap<Target, Vec<Meeting>> = BTreeMap::new();
        for survey in surveys {
            let image = runner.image_of(survey.mote);
            for (steps, comers, is_step_own) in
                [(&survey.own, &survey.external, true), (&survey.external, &survey.own, false)]
            {
                for ((&step, moments), (&comer, others)) in
                    steps.iter().flat_map(|step| comers.iter().map(move |comer| (step, comer)))
                {
                    let Some(weight) = weight(survey, step, moments, comer) else { continue };
                    let target = Target {
                        image,
                        step: (
                            step.kind,
                            if survey.reads_flag(step, comer) {
                                step.caller ^ step.instruction
                            } else {
                                step.instruction
                            },
                        ),
                        comer: comer.handler.ok_or(comer.kind),
                        rival: (weight == 1 && step.is_exposed).then_some(comer.instruction),
                    };
                    meetings.entry(target).or_default().push(Meeting {
                        survey,
                        sites: [(step, moments), (comer, others)],
                        is_step_own,
                        weight,
                    });
                }
            }
        }
        let mut queue = BinaryHeap::new();
        for (&target, ways) in &mut meetings {
            let weight = ways.iter().map(|way| way.weight).min().unwrap_or(1);
            ways.retain(|way| way.weight == weight);
            let tries = self.targets.entry(target).or_insert(Tries { weight, ..Tries::default() });
            tries.weight = tries.weight.min(weight);
            // Equals take turns at random, so that no part of the memory always goes first.
            queue.push(Reverse((
                tries.turn(target, ways.len()),
                key.with(0).with(queue.len() as u64).below(u64::MAX),
                target,
            )));
        }
        let (mut directed_trials, mut draws) = (Vec::new(), 1..);
        while let Some(Reverse((_, lot, target))) = queue.pop().filter(|_| directed_trials.len() < count) {
            let (tries, ways) = (self.targets.entry(target).or_default(), &meetings[&target]);
            let mut keys = draws.by_ref().take(PICKS_OF_MOMENTS as usize).map(|draw| key.with(draw));
            match keys.find_map(|key| pick(key.with(4), ways)?.direct(space, base, target, tries.made, key)) {
                Some(directed) => {
                    directed_trials.push(directed);
                    tries.made += 1;
                    queue.push(Reverse((tries.turn(target, ways.len()), lot, target)));
                }
                None => tries.out_of_reach += 1,
            }
        }
        directed_trials
    }

    /// How many targets have been tried, and how many are known.
    pub fn coverage(&self) -> (usize, usize) {
        (self.targets.values().filter(|tries| tries.made > 0).count(), self.targets.len())
    }

    pub fn likely_targets(&self) -> usize {
        self.targets.values().filter(|tries| tries.weight <= LIKELY).count()
    }

    pub fn has_tried_the_likely(&self) -> bool {
        self.targets
            .values()
            .all(|tries| tries.made + tries.out_of_reach >= WELL_TRIED || tries.weight > LIKELY)
    }
}

impl Tries {
    /// A target that can be met in more ways has its next turn sooner. One with a rival must be hit to the tick, and
    /// has many like it, so the other likeliest have a few turns first.
    fn turn(&self, target: Target, ways: usize) -> u32 {
        self.weight * (12 + 12 * self.made / (1 + ways.ilog2().min(3)))
            + if target.rival.is_some() { 11 } else { 0 }
    }
}

/// A pair of lower weight is likelier to be a race. It is `None` if `comer` cannot harm `step` by coming just after it.
fn weight(survey: &Survey, step: Site, moments: &Moments, comer: Site) -> Option<u32> {
    use AccessKind::{Carrier, Change, Enter, PacketSent, PacketTaken, Read, Rewrite};
    let is_register = |address: u16| address < survey.first_variable;
    if comer.kind != Carrier
        && comer.kind != PacketTaken
        && (comer.handler.is_none() || comer.handler == step.handler)
    {
        return None;
    }
    // With interrupts off, the handler waits for the end of the section, and only the order can matter.
    let exposure = match (step.is_exposed, step.handler) {
        (true, _) => 1 + u32::from(!moments.is_tight),
        (false, None) => 5,
        (false, Some(_)) => 10,
    };
    match (step.kind, comer.kind) {
        // Code that overwrites what a handler keeps spoils it wherever it comes in the handler's work.
        (Change(a) | Rewrite(a), Change(b))
            if a == b && !moments.is_informed && step.handler.is_none() && !is_register(a) =>
        {
            Some(1)
        }
        (Read(a) | Change(a) | Rewrite(a), Change(b)) | (Change(a), Read(b) | Rewrite(b)) if a == b => {
            Some(exposure + u32::from(is_register(a)))
        }
        (Read(a), Rewrite(b)) if a == b => Some(3 * exposure),
        // Code that looks at an interrupt's flag has a path for when it is waiting, which seldom runs.
        _ if survey.reads_flag(step, comer) => Some(2),
        // A peripheral keeps running while any handler delays the code that sets it up.
        (Read(register) | Change(register), Enter(_)) if is_register(register) => {
            Some(if step.is_exposed { 4 } else { 24 })
        }
        // A mote that listens only briefly has no external steps until a carrier is aimed at it.
        (Read(_) | Change(_) | Enter(_), Carrier) => {
            Some(if moments.is_tight && step.is_exposed { 8 } else { 24 })
        }
        (Enter(_) | PacketSent, Enter(_) | PacketTaken) => Some(3),
        _ => None,
    }
}

impl Meeting<'_> {
    fn direct(
        &self,
        space: &Space,
        base: &Timing,
        target: Target,
        tries: u32,
        key: Key,
    ) -> Option<DirectedTrial> {
        let [(site, steps), (comer_site, comers)] = self.sites.map(|(site, moments)| (site, &moments.each));
        // The rarer is taken at random and the other near it. Mostly the nearest of a few such pairs is used, since a
        // small shift changes least else.
        let (choices, reach) = if tries % 4 == 3 { (1, 8) } else { (3, 1) };
        let pair = |key: Key| {
            let near = |moments: &[Moment], to: Moment| {
                let after = moments.partition_point(|moment| moment.until < to.until);
                pick(key.with(1), &moments[after.saturating_sub(reach)..moments.len().min(after + reach)])
                    .copied()
            };
            match steps.len() < comers.len() {
                true => pick(key, steps).and_then(|&step| Some((step, near(comers, step)?))),
                false => pick(key, comers).and_then(|&comer| Some((near(steps, comer)?, comer))),
            }
        };
        let pairs = (0..choices).filter_map(|choice| pair(key.with(5).with(choice)));
        let (step, comer) = pairs.min_by_key(|(step, comer)| step.until.0.abs_diff(comer.until.0))?;
        // The request follows the step's end by this lead: exactly at first, then nearly, then roughly.
        let is_of_flag = self.survey.reads_flag(site, comer_site);
        let lead = match tries % 8 {
            0..=3 if self.survey.is_finer_than_ticks && self.weight == 1 => 0,
            0 | 2 | 5 if is_of_flag => -(BEFORE_FLAG_READ.0 as i64),
            0 | 5 => 0,
            1 => -1,
            2 => -100,
            turn => within(
                key.with(2),
                [-16..=16, -500..=500, 0..=0, -4..=4, -3000..=3000][turn as usize - 3].clone(),
            ),
        };
        let comes = match comer_site.kind {
            AccessKind::Carrier => comer.until + CAPTURE_DELAY,
            AccessKind::PacketTaken => comer.until,
            _ => comer.request,
        };
        // Each try then meets the tick's start in another of the CPU's cycles. What a boot moves, the CPU's clock does.
        let Survey { mote, mover, is_finer_than_ticks, .. } = *self.survey;
        let quarters =
            if is_finer_than_ticks && site.is_exposed { u64::from(tries + tries / 8) % 4 } else { 0 };
        let phased = space.shift_phase(base, mote, step.until, quarters).filter(|_| quarters > 0);
        let (base, late) = phased.as_ref().map_or((base, 0), |(timing, late)| (timing, *late));
        let late = if self.is_step_own == (mover == Mover::Boot(mote)) { late } else { -late };
        let gap = comes.0 as i64 - step.until.0 as i64 - lead - late;
        let (timing, own_shift) =
            space.shift(base, self.survey.mover, if self.is_step_own { gap } else { -gap })?;
        let at = later(if self.is_step_own { step.until } else { comes }, own_shift);
        let is_exact = comer_site.handler.is_some()
            && self.weight <= CORRECTED
            && lead.abs() <= 4
            && (site.is_exposed || is_of_flag);
        Some(DirectedTrial {
            timing,
            goal: is_exact.then_some(Goal {
                step: site,
                rival: comer_site,
                lever: Lever::Mover,
                lead,
                is_step_own: self.is_step_own,
                corrections: 0,
                has_moved_crystal: false,
                last_error: 0,
                least_error: i64::MAX,
            }),
            aim: Aim { mote: self.survey.mote, at, mover: self.survey.mover, target: Some(target) },
        })
    }
}
