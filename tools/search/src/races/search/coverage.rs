//! What the traced parts of all trials have reached: code, landings of interrupts, and shared variables.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_emulator::{MoteId, Tick, Ticks};
use serde::{Deserialize, Serialize};

use crate::races::traces::access_trace::{AccessKind, AccessTrace, Step};
use crate::races::traces::intrusion::{Intrusion, NEAR, SeenIntrusion, Signature};

/// An access that interrupts may follow, and a handler that conflicts with it.
pub(crate) type Pair = (u32, u8);

/// A flag is raised this long before its read ends. Interrupts may have been turned off only just before.
pub(crate) const BEFORE_FLAG_READ: Ticks = Ticks(2);
/// So many intrusions with one signature are kept of one trace.
const INSTANCES: usize = 3;

/// A handler that came near an access, but not just after it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct NearMiss {
    pub pair: Pair,
    pub tick: u64,
    /// The ticks from the access's end to the handler's request.
    pub gap: i64,
}

/// What one trace showed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sightings {
    /// The instructions that accessed variables.
    pub code: BTreeSet<u32>,
    /// Each interrupt, with the instruction before which it came.
    pub landings: BTreeSet<(u8, u32)>,
    /// Each interrupt, with the access that it followed.
    pub pairs: BTreeSet<Pair>,
    pub intrusions: Vec<SeenIntrusion>,
    pub near_misses: Vec<NearMiss>,
    /// By how much an aimed trial missed its goal.
    pub error: Option<i64>,
    /// Each variable, with who used it, whether that wrote, and whether it could be interrupted.
    pub uses: BTreeSet<(u16, Option<u8>, bool, bool)>,
    /// The variables that a handler met close to another's access.
    pub contested: BTreeSet<u16>,
}

impl Sightings {
    pub fn of(trace: &AccessTrace) -> Self {
        let (mut seen, variables) = (Self::default(), &trace.variables);
        let variable_of = |step: &Step| {
            step.kind.address().filter(|at| variables.statics.contains(at)).map(|at| variables.start_of(at))
        };
        let (mut latest, mut is_asleep) = (vec![None; 1 << u8::BITS], false);
        let (mut instances, mut known) = (BTreeMap::new(), std::collections::HashSet::new());
        let mut startup = BTreeMap::new();
        for (index, step) in trace.steps.iter().enumerate() {
            let context = step.context;
            if let Some(variable) =
                variable_of(step).filter(|_| known.insert((step.instruction, step.kind, context.vector)))
            {
                seen.code.insert(step.instruction);
                let is_startup = context.vector.is_none()
                    && !step.interrupts_enabled
                    && *startup
                        .entry(step.instruction)
                        .or_insert_with(|| variables.is_startup(step.instruction));
                seen.uses.extend((!is_startup).then_some((
                    variable,
                    context.vector,
                    step.kind.is_write(),
                    context.vector.is_none() || step.interrupts_enabled,
                )));
            }
            if step.kind.address().is_some() {
                latest[usize::from(context.depth)] = Some((context.serial, step.instruction));
            }
            let AccessKind::Enter(vector) = step.kind else {
                is_asleep = step.kind == AccessKind::Sleep || is_asleep && step.instruction == 0;
                continue;
            };
            if std::mem::take(&mut is_asleep) {
                continue;
            }
            seen.landings.insert((vector, step.instruction));
            let followed =
                latest[usize::from(context.depth - 1)].filter(|&(serial, _)| serial == context.outer);
            seen.pairs.extend(followed.map(|(_, instruction)| (instruction, vector)));
            let Some(intrusion) = Intrusion::at(trace, index, NEAR) else { continue };
            let conflicts: Vec<_> = intrusion
                .before
                .iter()
                .chain(&intrusion.after)
                .filter(|own| intrusion.conflict_with(own).is_some())
                .collect();
            seen.contested.extend(conflicts.iter().filter_map(|own| variable_of(own)));
            if intrusion.is_between() {
                let (signature, span) = (intrusion.signature(), intrusion.span());
                let count: &mut usize = instances.entry(signature).or_default();
                *count += 1;
                let ends = intrusion.outermost();
                let is_exposed = ends.is_some_and(|ends| ends.iter().all(|own| own.interrupts_enabled));
                let (span, has_conflict) = ([span.start.0, span.end.0], ends.is_some());
                seen.intrusions.extend((*count <= INSTANCES).then_some(SeenIntrusion {
                    signature,
                    cycle: step.cycle,
                    span,
                    has_conflict,
                    is_exposed,
                }));
            }
        }
        seen
    }

    /// Also finds the near misses. That takes long unless the trace is short.
    pub fn with_near_misses(trace: &AccessTrace) -> Self {
        let (mut nearest, flags) = (BTreeMap::<Pair, NearMiss>::new(), trace.variables.flags());
        let is_of_flags = |step: &Step| matches!(step.kind, AccessKind::Read(at) if flags.iter().any(|&(register, _)| register == at));
        let open: Vec<_> =
            trace.steps.iter().filter(|step| step.interrupts_enabled || is_of_flags(step)).collect();
        for handler in (0..trace.steps.len()).filter_map(|index| Intrusion::at(trace, index, 0)) {
            let (vector, request) = (handler.vector(), handler.entry.context.request);
            let touched: BTreeSet<_> =
                handler.excursion.iter().filter_map(|step| step.kind.address()).collect();
            for step in open.iter().filter(|step| step.context.vector != Some(vector)) {
                let Some(address) = step.kind.address() else { continue };
                // A flag is to be raised just before it is read, at each of the places that call for it.
                let is_own_flag = !step.kind.is_write() && flags.contains(&(address, vector));
                let (place, wanted) = if is_own_flag {
                    (step.caller ^ step.instruction, step.until() - BEFORE_FLAG_READ)
                } else {
                    (step.instruction, step.until())
                };
                let miss = NearMiss {
                    pair: (place, vector),
                    tick: step.tick.0,
                    gap: request.0 as i64 - wanted.0 as i64,
                };
                let conflicts = || {
                    step.interrupts_enabled
                        && touched.contains(&address)
                        && handler.conflict_with(step).is_some()
                };
                if nearest.get(&miss.pair).is_none_or(|known| miss.gap.abs() < known.gap.abs())
                    && (is_own_flag || conflicts())
                {
                    nearest.insert(miss.pair, miss);
                }
            }
        }
        let mut seen = Self::of(trace);
        seen.near_misses = nearest.into_values().filter(|miss| !seen.pairs.contains(&miss.pair)).collect();
        seen
    }
}

impl NearMiss {
    pub fn tick(&self) -> Tick {
        Tick(self.tick)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Novelty {
    #[default]
    None,
    /// An interrupt has come where it seldom has.
    Landing,
    /// It has also come between accesses that it conflicts with.
    Conflict,
    Code,
}

/// All that was seen of one image.
#[derive(Default)]
pub(crate) struct ImageCoverage {
    code: BTreeSet<u32>,
    pub landings: BTreeSet<(u8, u32)>,
    pairs: BTreeMap<Pair, u32>,
    signatures: BTreeMap<Signature, u32>,
    uses: BTreeSet<(u16, Option<u8>, bool, bool)>,
    contested: BTreeSet<u16>,
}

/// A landing is still new when it has been seen fewer times than this.
const FAMILIAR: u32 = 2;

impl ImageCoverage {
    pub fn take(&mut self, seen: &Sightings) -> Novelty {
        let note = |count: &mut u32| std::mem::replace(count, *count + 1) < FAMILIAR;
        let pairs = seen.pairs.iter().filter(|&&pair| note(self.pairs.entry(pair).or_default())).count();
        let pairs = (pairs > 0).then_some(Novelty::Landing);
        let new =
            seen.intrusions.iter().filter(|seen| note(self.signatures.entry(seen.signature).or_default()));
        let landing = new
            .map(|seen| if seen.has_conflict { Novelty::Conflict } else { Novelty::Landing })
            .max()
            .max(pairs);
        self.landings.extend(&seen.landings);
        self.uses.extend(&seen.uses);
        self.contested.extend(&seen.contested);
        self.take_code(seen.code.iter().copied()).max(landing.unwrap_or_default())
    }

    pub fn take_code(&mut self, code: impl Iterator<Item = u32>) -> Novelty {
        let known = self.code.len();
        self.code.extend(code);
        if self.code.len() > known { Novelty::Code } else { Novelty::None }
    }

    pub fn times_seen(&self, pair: Pair) -> u32 {
        self.pairs.get(&pair).copied().unwrap_or(0)
    }

    /// Each variable that a handler shares with code that it can interrupt, and whether the two were seen to meet.
    pub fn shared_variables(&self) -> Vec<(u16, bool)> {
        let uses = Vec::from_iter(self.uses.iter().copied());
        let is_shared = |uses: &&[(u16, Option<u8>, bool, bool)]| {
            uses.iter().any(|&(_, own, writes, is_open)| {
                is_open
                    && uses.iter().any(|&(_, other, other_writes, _)| {
                        other.is_some() && other != own && (writes || other_writes)
                    })
            })
        };
        uses.chunk_by(|a, b| a.0 == b.0)
            .filter(is_shared)
            .map(|uses| (uses[0].0, self.contested.contains(&uses[0].0)))
            .collect()
    }
}

/// By each image's first mote.
pub(crate) type Coverage = BTreeMap<MoteId, ImageCoverage>;
