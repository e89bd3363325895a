//! Races between a handler and the code that it interrupts: torn values, lost updates, lost wake-ups.

use std::collections::VecDeque;

use bitmote_emulator::tooling::{Flow, Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, MoteId, MoteView, Tick, Ticks};

use super::{Blame, BlamedAccess, Check, Symptom, Variables};
use crate::observe::probe_event;

/// These are in ticks of the interrupted code's own time: between the bytes of one value, between the halves
/// of one update, and from a test to the sleep that it allows or to a second look.
const ONE_VALUE: u64 = 8;
const ONE_UPDATE: u64 = 24;
const ONE_DECISION: u64 = 40;
/// A wake-up that is late by less than this does no harm worth telling.
const LONG_SLEEP: Ticks = Ticks(1000);
const REMEMBERED_ACCESSES: usize = 2048;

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
    stolen: u64,
    /// When the context was last interrupted, in its own time.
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
    variables: Variables,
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
            variables,
            memory: mote.data_space(),
            contexts,
            log: VecDeque::new(),
            suspicion: None,
        }
    }

    pub fn probe(&self) -> Probe {
        let statics = vec![self.variables.statics.clone()];
        Probe { flow: true, reads: statics.clone(), writes: statics, ..Probe::default() }
    }

    pub fn pass_time(&mut self, now: Tick, found: &mut Vec<Symptom>) {
        found.extend(
            self.suspicion
                .take_if(|suspicion| suspicion.symptom.span.end <= now)
                .map(|suspicion| suspicion.symptom),
        );
    }

    pub fn take(&mut self, event: &Event, found: &mut Vec<Symptom>) {
        if matches!(event.kind, EventKind::PowerOn | EventKind::WatchdogReset) {
            (self.contexts, self.log, self.suspicion) = (vec![Context::default()], VecDeque::new(), None);
        }
        let Some((seen, until)) = probe_event(event) else { return };
        self.pass_time(event.tick, found);
        let depth = self.contexts.len() - 1;
        let own_time = event.tick.0 - self.contexts[depth].stolen;
        match seen {
            ProbeEvent::Interrupt { .. } => {
                self.suspicion.take_if(|suspicion| suspicion.symptom.check == Check::LostWakeUp);
                self.contexts[depth].last_interrupted = Some(own_time);
                self.contexts.push(Context { began: event.tick, ..Context::default() });
            }
            // Watching began inside this handler.
            ProbeEvent::Executed { flow: Flow::InterruptReturn, .. } if depth == 0 => self.log.clear(),
            ProbeEvent::Executed { flow: Flow::InterruptReturn, .. } => {
                self.contexts[depth - 1].stolen += (until - self.contexts[depth].began).0;
                self.contexts.pop();
            }
            ProbeEvent::Executed { flow: Flow::Sleep, address, .. } => {
                self.check_sleep(event.tick, own_time, address, found)
            }
            ProbeEvent::Access { address, is_write, value, instruction }
                if self.variables.statics.contains(&address) =>
            {
                let before = std::mem::replace(&mut self.memory[usize::from(address)], value);
                let access = Access {
                    tick: event.tick,
                    own_time,
                    depth,
                    address,
                    before,
                    after: value,
                    is_write,
                    instruction,
                };
                self.check_access(access, found);
                if self.log.len() == REMEMBERED_ACCESSES {
                    self.log.pop_front();
                }
                self.log.push_back(access);
            }
            _ => {}
        }
    }

    /// The running context's accesses of the last `within` ticks, latest first, if it was interrupted
    /// in that time. With each come the handlers' accesses since.
    fn recent(
        &self,
        own_time: u64,
        within: u64,
    ) -> impl Iterator<Item = (Access, impl Iterator<Item = Access> + Clone)> {
        let (depth, context) = (self.contexts.len() - 1, self.contexts[self.contexts.len() - 1]);
        let was_interrupted = context.last_interrupted.is_some_and(|at| own_time - at <= within);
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

    fn check_access(&mut self, now: Access, found: &mut Vec<Symptom>) {
        let variable = self.variables.start_of(now.address);
        // Code that reads a value again before acting on it is guarding against just this.
        let settles = |suspicion: &mut Suspicion| {
            suspicion.depth == now.depth && (now.is_write || suspicion.variable == variable)
        };
        found.extend(
            self.suspicion.take_if(settles).filter(|_| now.is_write).map(|suspicion| suspicion.symptom),
        );
        found.extend(self.lost_update(now));
        match self.torn_access(now) {
            Some(symptom) if now.is_write => found.push(symptom),
            Some(symptom) => self.suspect(symptom, now, Ticks(ONE_DECISION), found),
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
            && (self.variables.size_of(now.address) <= 4 || now.own_time - first.own_time <= 2);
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
    fn check_sleep(&mut self, tick: Tick, own_time: u64, instruction: u32, found: &mut Vec<Symptom>) {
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

    fn suspect(&mut self, mut symptom: Symptom, access: Access, wait: Ticks, found: &mut Vec<Symptom>) {
        symptom.span.end = symptom.span.end + wait;
        let suspicion =
            Suspicion { symptom, depth: access.depth, variable: self.variables.start_of(access.address) };
        found.extend(self.suspicion.replace(suspicion).map(|earlier| earlier.symptom));
    }

    fn symptom(&self, check: Check, text: &str, accesses: &[(Access, &str); 3]) -> Symptom {
        let subject = self.variables.name_of(accesses[0].0.address);
        let span = accesses[0].0.tick..accesses[2].0.tick + Ticks(1);
        let blamed = |&(access, what): &(Access, &str)| BlamedAccess {
            what: format!("{what} {subject}"),
            instruction: access.instruction,
            tick: access.tick,
        };
        let (text, accesses) = (text.replace("{}", &subject), accesses.iter().map(blamed).collect());
        Symptom { check, mote: self.mote, span, text, blame: Some(Blame { subject, accesses }) }
    }
}
