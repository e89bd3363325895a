//! Races between a handler and the code that it interrupts: torn values, lost updates, lost wake-ups.

use std::collections::VecDeque;

use bitmote_emulator::tooling::{LogEntry, LogKind, MoteLog, Probe, Repetition};
use bitmote_emulator::{Event, EventKind, MoteId, MoteView, TICKS_PER_SECOND, Tick, Ticks};

use super::{Blame, BlamedAccess, Check, Symptom, Variables};
use crate::observe::mote_log;

/// These are in steps of the interrupted code's own time (see [`Pace`]): between the bytes of one value, between the halves
/// of one update, and from a test to the sleep that it allows or to a second look.
const ONE_VALUE: u64 = 8;
const ONE_UPDATE: u64 = 24;
const ONE_DECISION: u64 = 40;
/// A wake-up that is late by less than this does no harm worth telling.
const LONG_SLEEP: Ticks = Ticks(1000);
const REMEMBERED_ACCESSES: usize = 2048;

/// Symptoms, each with the tick at which it became certain.
pub(super) type Found = Vec<(Tick, Symptom)>;

/// How long a step is. The windows above are lengths of code, so a step is one or two cycles on any clock.
#[derive(Clone, Copy)]
enum Pace {
    /// From 4 to 8 MHz.
    Ticks,
    Cycles {
        each: u64,
        hz: u64,
    },
}

impl Pace {
    /// The clock prescaler is taken as it stands.
    fn of(mote: &MoteView) -> Self {
        let mut registers = mote.firmware().design().description().register_names();
        let prescaler = registers.find(|&(_, name)| name == "CLKPR");
        let divisor = 1 << prescaler.map_or(0, |(address, _)| mote.data_space()[usize::from(address)] & 0x0F);
        let hz = mote.firmware().clock_hz();
        match hz / divisor {
            ..4_000_000 => Self::Cycles { each: divisor, hz },
            4_000_000..=8_000_000 => Self::Ticks,
            _ => Self::Cycles { each: 2, hz },
        }
    }

    #[inline]
    fn steps_at(self, cycle: u64, tick: Tick) -> u64 {
        if let Self::Cycles { each, .. } = self { cycle / each } else { tick.0 }
    }

    fn ticks(self, steps: u64) -> Ticks {
        Ticks(if let Self::Cycles { each, hz } = self { steps * each * TICKS_PER_SECOND / hz } else { steps })
    }
}

#[derive(Clone, Copy)]
struct Access {
    tick: Tick,
    /// Time as its context counts it, without the handlers that interrupted it.
    own_time: u64,
    depth: usize,
    address: u16,
    before: u8,
    after: u8,
    is_write: bool,
    instruction: u32,
}

#[derive(Clone, Copy, Default)]
struct Context {
    began: Tick,
    /// In steps: when it began, and how long handlers have interrupted it.
    first_step: u64,
    stolen: u64,
    /// In the context's own time: its last access, and when it was last interrupted if that was soon after one.
    last_access: Option<u64>,
    last_interrupted: Option<u64>,
}

/// A symptom that the next few instructions may yet show to be harmless.
#[derive(Clone)]
struct Suspicion {
    symptom: Symptom,
    depth: usize,
    variable: u16,
}

#[derive(Clone)]
pub(super) struct MemoryOracle {
    mote: MoteId,
    pace: Pace,
    pub variables: Variables,
    memory: Vec<u8>,
    /// The main code, and then each handler under way.
    contexts: Vec<Context>,
    log: VecDeque<Access>,
    suspicion: Option<Suspicion>,
}

impl MemoryOracle {
    /// Roughly the size of its log, and of its tables of the data space.
    pub const BYTES: usize = REMEMBERED_ACCESSES * size_of::<Access>() + (16 << 10);

    pub fn new(mote: &MoteView) -> Self {
        let (variables, contexts) = (Variables::of(mote.firmware()), vec![Context::default()]);
        Self {
            mote: mote.id(),
            pace: Pace::of(mote),
            variables,
            memory: mote.data_space(),
            contexts,
            log: VecDeque::new(),
            suspicion: None,
        }
    }

    pub fn probe(&self) -> Probe {
        Probe { logged_accesses: self.variables.statics.clone(), ..Probe::default() }
    }

    #[inline]
    pub fn pass_time(&mut self, now: Tick, found: &mut Found) {
        if let Some(Suspicion { symptom, .. }) =
            self.suspicion.take_if(|suspicion| suspicion.symptom.span.end <= now)
        {
            found.push((symptom.span.end, symptom));
        }
    }

    pub fn take(&mut self, event: &Event, found: &mut Found) {
        if event.kind == EventKind::PowerOn {
            self.restart(event.tick, found);
        }
        let Some(logged) = mote_log(event) else { return };
        for (entries, repetition) in logged.log.stretches() {
            self.take_entries(logged, entries, 0, found);
            repetition
                .into_iter()
                .for_each(|(repetition, entries)| self.repeat(logged, entries, repetition, found));
        }
    }

    fn restart(&mut self, now: Tick, found: &mut Found) {
        self.pass_time(now, found);
        (self.contexts, self.log, self.suspicion) = (vec![Context::default()], VecDeque::new(), None);
    }

    /// Every race needs an interrupt, and a byte that changes. If the repeated entries lack either, only the
    /// repetitions within a decision's time of either end can be part of one.
    fn repeat(
        &mut self,
        logged: &MoteLog,
        entries: &[LogEntry],
        Repetition { period, times, .. }: Repetition,
        found: &mut Found,
    ) {
        let changes = |entry: &LogEntry| {
            let is_static = entry.kind == LogKind::Write && self.variables.statics.contains(&entry.address);
            is_static && self.memory[usize::from(entry.address)] != entry.value
        };
        let may_race =
            entries.iter().any(|entry| entry.kind == LogKind::Interrupt) && entries.iter().any(changes);
        let own_time = |oracle: &Self, time: u64| {
            let cycle = entries[0].cycle + time * period;
            oracle.pace.steps_at(cycle, logged.tick_of(cycle)).saturating_sub(oracle.context().stolen)
        };
        let (mut time, mut skip_after) = (1, None);
        while time <= times {
            self.take_entries(logged, entries, time * period, found);
            let now = own_time(self, time);
            if !may_race && now > *skip_after.get_or_insert(now + ONE_DECISION) {
                (time, skip_after) = (time.max(times - time), Some(u64::MAX));
            }
            time += 1;
        }
    }

    #[inline]
    fn context(&self) -> &Context {
        &self.contexts[self.contexts.len() - 1]
    }

    /// Takes entries as if they came `delay` cycles later.
    fn take_entries(&mut self, logged: &MoteLog, entries: &[LogEntry], delay: u64, found: &mut Found) {
        for &LogEntry { cycle, instruction, address, value, kind, .. } in entries {
            // The end of an instruction is logged, but it happens at its start.
            let cycles_taken = match kind {
                LogKind::Read | LogKind::Write if self.variables.statics.contains(&address) => 0,
                LogKind::Interrupt | LogKind::Reset => 0,
                LogKind::Sleep => 1,
                LogKind::InterruptReturn => 4,
                _ => continue,
            };
            let (tick, instruction) =
                (logged.tick_of(cycle + delay - cycles_taken), u32::from(instruction) * 2);
            self.pass_time(tick, found);
            let depth = self.contexts.len() - 1;
            let step = self.pace.steps_at(cycle + delay - cycles_taken, tick);
            let own_time = step - self.contexts[depth].stolen;
            match kind {
                LogKind::Reset => self.restart(tick, found),
                LogKind::Interrupt => {
                    self.suspicion.take_if(|suspicion| suspicion.symptom.check == Check::LostWakeUp);
                    let context = &mut self.contexts[depth];
                    context.last_interrupted =
                        context.last_access.filter(|&at| own_time - at <= ONE_DECISION).map(|_| own_time);
                    self.contexts.push(Context { began: tick, first_step: step, ..Context::default() });
                }
                // Watching began inside this handler.
                LogKind::InterruptReturn if depth == 0 => self.log.clear(),
                LogKind::InterruptReturn => {
                    self.contexts[depth - 1].stolen +=
                        self.pace.steps_at(cycle + delay, logged.tick_of(cycle + delay))
                            - self.contexts[depth].first_step;
                    self.contexts.pop();
                }
                // A sleep with interrupts off is a halt, and expects no wake-up.
                LogKind::Sleep if value != 0 && self.was_interrupted(own_time, ONE_DECISION) => {
                    self.check_sleep(tick, own_time, instruction, found)
                }
                LogKind::Sleep => {}
                _ => {
                    let (before, is_write) = (
                        std::mem::replace(&mut self.memory[usize::from(address)], value),
                        kind == LogKind::Write,
                    );
                    let access = Access {
                        tick,
                        own_time,
                        depth,
                        address,
                        before,
                        after: value,
                        is_write,
                        instruction,
                    };
                    if self.suspicion.is_some() || self.was_interrupted(own_time, ONE_UPDATE) {
                        self.check_access(access, found);
                    }
                    self.contexts[depth].last_access = Some(own_time);
                    if self.log.len() == REMEMBERED_ACCESSES {
                        self.log.pop_front();
                    }
                    self.log.push_back(access);
                }
            }
        }
    }

    #[inline]
    fn was_interrupted(&self, own_time: u64, within: u64) -> bool {
        self.context().last_interrupted.is_some_and(|at| own_time - at <= within)
    }

    /// The running context's accesses of the last `within` steps, latest first, if it was interrupted
    /// in that time. With each come the handlers' accesses since.
    fn recent(
        &self,
        own_time: u64,
        within: u64,
    ) -> impl Iterator<Item = (Access, impl Iterator<Item = Access> + Clone)> {
        let (depth, context, was_interrupted) =
            (self.contexts.len() - 1, *self.context(), self.was_interrupted(own_time, within));
        let log = self
            .log
            .iter()
            .enumerate()
            .rev()
            .take_while(move |(_, access)| was_interrupted && access.tick >= context.began);
        let own = log
            .filter(move |(_, access)| access.depth == depth)
            .take_while(move |(_, access)| own_time - access.own_time <= within);
        own.map(move |(index, &access)| {
            (access, self.log.range(index..).copied().filter(move |later| later.depth > depth))
        })
    }

    #[inline(never)]
    fn check_access(&mut self, now: Access, found: &mut Found) {
        let variable = self.variables.start_of(now.address);
        // Code that reads a value again before acting on it is guarding against just this.
        let settles = |suspicion: &mut Suspicion| {
            suspicion.depth == now.depth && (now.is_write || suspicion.variable == variable)
        };
        found.extend(
            self.suspicion
                .take_if(settles)
                .filter(|_| now.is_write)
                .map(|suspicion| (now.tick, suspicion.symptom)),
        );
        found.extend(self.lost_update(now).map(|symptom| (now.tick, symptom)));
        match self.torn_access(now) {
            Some(symptom) if now.is_write => found.push((now.tick, symptom)),
            Some(symptom) => self.suspect(symptom, now, self.pace.ticks(ONE_DECISION), found),
            None => {}
        }
    }

    fn lost_update(&self, now: Access) -> Option<Symptom> {
        let (read, mut since) =
            self.recent(now.own_time, ONE_UPDATE).find(|(earlier, _)| earlier.address == now.address)?;
        let lost = since.find(|other| other.address == now.address && other.before != other.after)?;
        let is_lost = now.is_write && !read.is_write && now.before != read.after && now.before != now.after;
        let accesses = [(read, "reads"), (lost, "interrupts and changes"), (now, "overwrites")];
        is_lost.then(|| self.symptom(Check::LostUpdate, "a handler's update of {} is lost", &accesses))
    }

    /// A value is torn only if it differs in both parts, so that it is neither the old nor the new.
    fn torn_access(&self, now: Access) -> Option<Symptom> {
        let (first, since) = self.recent(now.own_time, ONE_VALUE).next()?;
        let is_one_value = first.address.abs_diff(now.address) == 1
            && first.is_write == now.is_write
            && self.variables.start_of(first.address) == self.variables.start_of(now.address)
            && (self.variables.extent_of(now.address).len() <= 4 || now.own_time - first.own_time <= 2);
        let clashes =
            |other: &Access| if now.is_write { !other.is_write } else { other.before != other.after };
        let [Some(_), Some(other)] = [first, now]
            .map(|half| since.clone().find(|other| other.address == half.address && clashes(other)))
        else {
            return None;
        };
        let (text, [begins, meets, ends]) = match now.is_write {
            true => (
                "a handler reads {} half written",
                ["writes part of", "interrupts and reads", "writes the rest of"],
            ),
            false => (
                "a read of {} is torn: half old, half new",
                ["reads part of", "interrupts and writes", "reads the rest of"],
            ),
        };
        let has_changed = !now.is_write || first.before != first.after && now.before != now.after;
        (is_one_value && has_changed)
            .then(|| self.symptom(Check::TornAccess, text, &[(first, begins), (other, meets), (now, ends)]))
    }

    /// The last thing that the code did before sleeping was to test a variable, which has changed since.
    #[inline(never)]
    fn check_sleep(&mut self, tick: Tick, own_time: u64, instruction: u32, found: &mut Found) {
        let tests = self.recent(own_time, ONE_DECISION).take_while(|(test, _)| !test.is_write).take(2);
        let mut stale = tests.filter(|(test, _)| self.memory[usize::from(test.address)] != test.after);
        let Some((test, change)) = stale.next().and_then(|(test, mut since)| {
            Some((test, since.find(|other| other.address == test.address && other.is_write)?))
        }) else {
            return;
        };
        drop(stale);
        let is_reread = self
            .log
            .iter()
            .rev()
            .take_while(|later| later.tick > change.tick)
            .any(|later| (later.depth, later.address) == (test.depth, test.address));
        if !is_reread {
            let accesses = [
                (test, "tests"),
                (change, "interrupts and sets"),
                (Access { tick, instruction, ..test }, "sleeps without seeing"),
            ];
            let symptom = self.symptom(Check::LostWakeUp, "a wake-up through {} is lost", &accesses);
            self.suspect(symptom, test, LONG_SLEEP, found);
        }
    }

    fn suspect(&mut self, mut symptom: Symptom, access: Access, wait: Ticks, found: &mut Found) {
        let now = symptom.span.end - Ticks(1);
        symptom.span.end = symptom.span.end + wait;
        let suspicion =
            Suspicion { symptom, depth: access.depth, variable: self.variables.start_of(access.address) };
        found.extend(self.suspicion.replace(suspicion).map(|earlier| (now, earlier.symptom)));
    }

    fn symptom(&self, check: Check, text: &str, accesses: &[(Access, &str); 3]) -> Symptom {
        let subject = self.variables.name_of(accesses[0].0.address);
        let span = accesses[0].0.tick..accesses[2].0.tick + Ticks(1);
        let blamed = |&(access, what): &(Access, &str)| BlamedAccess {
            what: format!("{what} {}", self.variables.path_of(access.address)),
            instruction: access.instruction,
            tick: access.tick,
        };
        let (text, accesses) = (text.replace("{}", &subject), accesses.iter().map(blamed).collect());
        Symptom {
            check,
            mote: self.mote,
            span,
            text,
            is_harmless: false,
            blame: Some(Blame { subject, accesses }),
        }
    }
}
