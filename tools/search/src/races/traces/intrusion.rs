//! A handler that comes between two accesses of the code that it interrupts.

use std::ops::Range;

use bitmote_emulator::tooling::Intervention;
use bitmote_emulator::{Firmware, Tick};
use bitmote_formats::text::vector_name;
use bitmote_run::checks::{Blame, BlamedAccess};
use serde::{Deserialize, Serialize};

use super::access_trace::{AccessKind, AccessTrace, Step};

/// Accesses that belong together are looked for within so many of the code's own cycles of the handler.
pub(crate) const NEAR: u64 = 240;
const CLOSE: u64 = 64;
/// The two bytes of a 16-bit register are accessed within so many cycles.
const ONE_REGISTER: u64 = 4;
/// The registers of one peripheral mostly lie this close together.
const ONE_UNIT: u16 = 3;
/// Code that sleeps so soon after an access may have tested whether to.
const LAST_TEST: u64 = 48;
const RETURN_CYCLES: u64 = 4;

/// The handler's vector, and the instructions of the nearest accesses on each side.
pub(crate) type Signature = (u8, u32, u32);

/// What is kept of an intrusion without its trace.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SeenIntrusion {
    pub signature: Signature,
    pub cycle: u64,
    pub span: [u64; 2],
    pub has_conflict: bool,
    /// Whether both accesses are made with interrupts on.
    pub is_exposed: bool,
}

pub(crate) struct Intrusion<'a> {
    pub trace: &'a AccessTrace,
    pub entry: &'a Step,
    /// All that the handler did, with any that interrupted it in turn.
    pub excursion: &'a [Step],
    /// The accesses that conflict with the handler's or go to a register, the nearest first. A handler's own
    /// entry counts among them, since it clears a flag.
    pub before: Vec<&'a Step>,
    pub after: Vec<&'a Step>,
    /// When the code next sleeps, in its own time.
    sleeps_at: Option<u64>,
    /// Whether accesses to different bytes of one variable conflict too, as they do over a long reach.
    is_coarse: bool,
}

impl<'a> Intrusion<'a> {
    pub fn all(trace: &'a AccessTrace, reach: u64) -> impl Iterator<Item = Self> {
        let all = (0..trace.steps.len()).filter_map(move |index| Self::at(trace, index, reach));
        all.filter(Self::is_between)
    }

    pub fn at_cycle(trace: &'a AccessTrace, cycle: u64, reach: u64) -> Option<Self> {
        let is_it = |step: &Step| step.cycle == cycle && matches!(step.kind, AccessKind::Enter(_));
        Self::at(trace, trace.steps.iter().position(is_it)?, reach).filter(Self::is_between)
    }

    /// Either side may be empty.
    pub fn at(trace: &'a AccessTrace, index: usize, reach: u64) -> Option<Self> {
        let (earlier, rest) = trace.steps.split_at(index);
        let entry = rest.first().filter(|step| matches!(step.kind, AccessKind::Enter(_)))?;
        let handler = entry.context;
        let is_return = |step: &Step| step.kind == AccessKind::Leave && step.context.serial == handler.serial;
        let (excursion, later) = rest.split_at(rest.iter().position(is_return)? + 1);
        let soon = later.iter().take_while(|step| {
            step.context.serial == handler.outer && step.own_time <= handler.landed_at + reach + LAST_TEST
        });
        let sleeps_at = soon.filter(|step| step.kind == AccessKind::Sleep).map(|step| step.own_time).next();
        let (before, after, is_coarse) = (Vec::new(), Vec::new(), reach > NEAR);
        let mut intrusion = Self { trace, entry, excursion, before, after, sleeps_at, is_coarse };
        let near = |steps: &mut dyn Iterator<Item = &'a Step>| -> Vec<&'a Step> {
            let of_code = steps.filter(|step| step.instruction != 0 || step.kind.address().is_some());
            // Other handlers may come in between, but not the end of the interrupted context.
            let own = of_code.filter(|step| step.context.depth < handler.depth);
            let own = own.take_while(|step| {
                step.context.serial == handler.outer && step.own_time.abs_diff(handler.landed_at) <= reach
            });
            own.filter(|step| intrusion.is_of_hardware(step) || intrusion.conflict_with(step).is_some())
                .collect()
        };
        (intrusion.before, intrusion.after) = (near(&mut earlier.iter().rev()), near(&mut later.iter()));
        Some(intrusion)
    }

    pub fn is_between(&self) -> bool {
        !self.before.is_empty() && !self.after.is_empty()
    }

    fn is_of_hardware(&self, step: &Step) -> bool {
        matches!(step.kind, AccessKind::Enter(_))
            || step.kind.address().is_some_and(|address| self.trace.variables.is_register(address))
    }

    fn is_of_latch(&self, step: &Step) -> bool {
        let register = step.kind.address().filter(|&address| self.trace.variables.is_register(address));
        register.map(|address| self.trace.variables.name_of(address)).is_some_and(|name| {
            name.ends_with(['L', 'H']) && ["TCNT", "ICR", "OCR"].iter().any(|stem| name.starts_with(stem))
        })
    }

    /// The handler's first access to the same byte, if either writes it. Reading some registers changes them too.
    pub fn conflict_with(&self, own: &Step) -> Option<&'a Step> {
        let address = own.kind.address().filter(|_| !self.trace.is_private(own, &self.entry.context))?;
        let is_changed = own.kind.is_write() || self.trace.variables.is_changed_by_reads(address);
        let place_of =
            |address| if self.is_coarse { self.trace.variables.start_of(address) } else { address };
        let same = self
            .excursion
            .iter()
            .filter(|other| other.kind.address().map(place_of) == Some(place_of(address)));
        same.clone().find(|other| other.kind.is_write()).or(same.clone().find(|_| is_changed))
    }

    /// The farthest accesses on each side that may belong together, if the handler does more than delay the code.
    /// Where code turns interrupts off, it expects them in between, so such accesses must be close.
    pub fn outermost(&self) -> Option<[&'a Step; 2]> {
        let is_close = |step: &Step| step.own_time.abs_diff(self.entry.context.landed_at) <= CLOSE;
        self.outermost_of(|step| step.interrupts_enabled).or_else(|| self.outermost_of(is_close))
    }

    /// Whether an access is a read of a register that the handler leaves alone, and so merely comes later.
    pub fn only_delays(&self, step: &Step) -> bool {
        matches!(step.kind, AccessKind::Read(_))
            && self.conflict_with(step).is_none()
            && !self.is_of_latch(step)
    }

    /// Whether only a nested handler conflicts with a guarded access. The finished section may have started it.
    pub fn is_expected_after(&self, step: &Step) -> bool {
        !step.interrupts_enabled
            && self.conflict_with(step).is_some_and(|other| other.context != self.entry.context)
    }

    /// One of the two may go to a register that the handler leaves alone, but merely reading a clock later is no fault.
    fn outermost_of(&self, counts: impl Fn(&Step) -> bool) -> Option<[&'a Step; 2]> {
        let is_conflict = |step: &&Step| self.conflict_with(step).is_some() && !self.is_expected_after(step);
        let [before, after] =
            [&self.before, &self.after].map(|side| side.iter().copied().filter(|step| counts(step)));
        let is_hardware = |step: &&Step| self.is_of_hardware(step);
        let (first, second) = (before.clone().find(is_hardware), after.clone().find(is_hardware));
        let distance =
            first.zip(second).and_then(|(a, b)| Some(a.kind.address()?.abs_diff(b.kind.address()?)));
        match [before, after].map(|mut side| side.rfind(is_conflict)) {
            [earliest, Some(latest)] => Some([earliest.or(first)?, latest]),
            [Some(earliest), None] => {
                let is_one_unit = distance.is_some_and(|distance| distance <= ONE_UNIT);
                Some([earliest, second.filter(|second| second.kind.is_write() || is_one_unit)?])
            }
            // A timer's 16-bit registers share one latch.
            [None, None] => {
                let (first, second) = first.zip(second).filter(|_| distance == Some(1))?;
                let is_one_register =
                    second.own_time - first.own_time <= ONE_REGISTER && self.is_of_latch(first);
                (is_one_register && self.excursion.iter().any(|step| self.is_of_latch(step)))
                    .then_some([first, second])
            }
        }
    }

    pub fn vector(&self) -> u8 {
        self.entry.context.vector.unwrap_or(0)
    }

    pub fn signature(&self) -> Signature {
        let first = self.before[0];
        let place =
            if let AccessKind::Enter(vector) = first.kind { vector.into() } else { first.instruction };
        (self.vector(), place, self.after[0].instruction)
    }

    pub fn span(&self) -> Range<Tick> {
        let last = self.after.last().copied().or(self.excursion.last()).unwrap_or(self.entry);
        self.before.last().unwrap_or(&self.entry).tick..last.until()
    }

    /// Makes the handler come after an access, and `slack` cycles more.
    pub fn put_after(&self, access: &Step, slack: u64) -> Intervention {
        Intervention::Defer(self.entry.cycle..self.cycle_past(access) + slack)
    }

    /// The cycle by which the code has made an access, if no handler comes. A handler between a last test and a
    /// sleep would be another race, so the sleep is waited for.
    pub fn cycle_past(&self, access: &Step) -> u64 {
        let own_time =
            self.sleeps_at.filter(|&sleep| sleep <= access.own_time + LAST_TEST).unwrap_or(access.own_time);
        self.entry.cycle + own_time - self.entry.context.landed_at + 1
    }

    /// Makes the handler come after an access, and makes all from there on later.
    pub fn put_late(&self, access: &Step, cycles: u64) -> Vec<Intervention> {
        let passed = self.cycle_past(access);
        vec![Intervention::Stall { during: passed..passed + cycles, first: None }, self.put_after(access, 0)]
    }

    /// How long the handler takes.
    pub fn cycles(&self) -> u64 {
        self.excursion[self.excursion.len() - 1].cycle + RETURN_CYCLES - self.entry.cycle
    }

    /// Makes the handler come before an access. The trace must have every instruction.
    pub fn put_before(&self, access: &Step, slack: u64) -> Option<Intervention> {
        let during = self.trace.last_chance(access.cycle)?..self.entry.cycle + slack;
        Some(Intervention::Stall { during, first: Some(self.vector()) })
    }

    /// Leaves the order as it is, but makes all that follows the handler later.
    pub fn prolong(&self, cycles: u64) -> Intervention {
        let returns = self.entry.cycle + self.cycles() - RETURN_CYCLES;
        Intervention::Stall { during: returns..returns + cycles, first: None }
    }

    /// Delays the code as the handler does, but makes the handler come after an access.
    pub fn only_delay(&self, access: &Step) -> Vec<Intervention> {
        let (start, end) = (self.entry.cycle, self.entry.cycle + self.cycles());
        vec![Intervention::Stall { during: start..end, first: None }, self.put_after(access, end - start)]
    }

    /// Names two of the code's accesses, and what the handler does between them.
    pub fn blame(&self, firmware: &Firmware, first: &Step, last: &Step) -> Blame {
        let between = self
            .before
            .iter()
            .chain(&self.after)
            .filter(|step| (first.cycle..=last.cycle).contains(&step.cycle));
        let mut conflicts: Vec<_> = [last, first]
            .into_iter()
            .chain(between.copied())
            .filter_map(|step| self.conflict_with(step))
            .collect();
        let name_of = |step: &Step| step.kind.address().map(|address| self.trace.variables.name_of(address));
        let mut names = Vec::new();
        conflicts.retain(|step| {
            !names.contains(&name_of(step)) && {
                names.push(name_of(step));
                names.len() <= 2
            }
        });
        conflicts.sort_by_key(|step| step.cycle);
        let mut accesses = self.excursion.iter().filter(|step| step.kind.address().is_some());
        let of_latch = accesses.clone().find(|step| self.is_of_latch(last) && self.is_of_latch(step));
        let any = of_latch.or(accesses.next()).unwrap_or(self.entry);
        let subject = name_of(conflicts.first().unwrap_or(&last)).unwrap_or_default();
        if conflicts.is_empty() {
            conflicts.push(any);
        }
        let [outer, own] =
            [self.entry, conflicts[0]].map(|step| vector_name(firmware, step.context.vector.unwrap_or(0)));
        let interrupts = format!(
            "interrupts ({}) and ",
            if own == outer { own.into() } else { format!("{own}, inside {outer}") }
        );
        let manners = [interrupts.as_str(), ""];
        let handler = conflicts.iter().zip(manners).map(|(step, manner)| access(self.trace, step, manner));
        let opening = match first.kind {
            AccessKind::Enter(vector) => {
                let what = format!("begins to serve {}", vector_name(firmware, vector));
                BlamedAccess { what, instruction: self.entry.instruction, tick: first.tick }
            }
            _ => access(self.trace, first, ""),
        };
        let accesses = [opening].into_iter().chain(handler).chain([access(self.trace, last, "goes on and ")]);
        Blame { subject, accesses: accesses.collect() }
    }
}

pub(crate) fn access(trace: &AccessTrace, step: &Step, manner: &str) -> BlamedAccess {
    let verb = if step.kind.is_write() { "writes" } else { "reads" };
    let what = step
        .kind
        .address()
        .map_or("runs".into(), |address| format!("{verb} {}", trace.variables.path_of(address)));
    BlamedAccess { what: format!("{manner}{what}"), instruction: step.instruction, tick: step.tick }
}

/// The nearest access of a side at which the harm goes, as it does at `farthest`.
pub(crate) fn nearest<'a>(
    side: &[&'a Step],
    farthest: &'a Step,
    mut cures: impl FnMut(&Step) -> bool,
) -> &'a Step {
    let nearer = &side[..side.iter().position(|step| std::ptr::eq(*step, farthest)).unwrap_or(0)];
    nearer.get(nearer.partition_point(|step| !cures(step))).unwrap_or(&farthest)
}
