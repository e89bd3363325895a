//! Oracles: they watch a run's events and say what went wrong in it. They know nothing of the
//! firmware but its symbols' extents, and report only what did happen.

mod arrays;
mod invariants;
mod jumps;
mod marks;
mod memory;
mod output;
mod radio;
mod variables;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use arrays::ArrayOracle;
use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, Firmware, MoteId, MoteView, Network, Tick, Ticks};
use bitmote_formats::text::{access_site, vector_name};
use bitmote_scenario::PerMote;
pub use bitmote_scenario::value::Check;
use invariants::Invariants;
use jumps::JumpOracle;
use marks::MarkOracle;
use memory::{Found, MemoryOracle};
pub use output::LEAST_FRAME_BYTES;
use output::OutputOracle;
use radio::RadioOracle;
pub use variables::Variables;

use crate::assertions::Assertions;
use crate::counters::RunCounters;
use crate::observe::{mote_log, probe_event};

/// The text of the one stray access that no firmware makes by design.
pub const NULL_STORE: &str = "a store goes through a null pointer";
/// So much of the time before a sudden symptom may hold its cause.
const LEAD_UP: Ticks = Ticks(4000);
/// No more symptoms than this are kept of one check on one mote.
const MAX_SYMPTOMS: usize = 8;

/// What an instruction did, in the words of an explanation.
#[derive(Clone, Debug, PartialEq)]
pub struct BlamedAccess {
    pub what: String,
    pub instruction: u32,
    pub tick: Tick,
}

/// A variable, register or interrupt, and the accesses that clashed over it, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Blame {
    pub subject: String,
    pub accesses: Vec<BlamedAccess>,
}

impl Blame {
    pub fn describe(&self, firmware: &Firmware) -> String {
        let accesses = self
            .accesses
            .iter()
            .map(|blamed| format!("{} {}", access_site(firmware.image(), blamed.instruction), blamed.what));
        accesses.collect::<Vec<_>>().join(", then ")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Symptom {
    pub check: Check,
    pub mote: MoteId,
    /// The time from where its cause may lie to where the symptom is certain.
    pub span: Range<Tick>,
    /// This text is the same for every instance of one trouble.
    pub text: String,
    pub blame: Option<Blame>,
    /// Whether it is known to have done no harm so far. A search only notes such a symptom.
    pub is_harmless: bool,
}

impl Symptom {
    fn sudden(check: Check, event: &Event, text: String) -> Self {
        Self::at_tick(check, event.mote, event.tick, text)
    }

    fn at_tick(check: Check, mote: MoteId, tick: Tick, text: String) -> Self {
        Self::new(check, mote, tick - LEAD_UP..tick + Ticks(1), text)
    }

    /// The same, with the instruction at which it shows.
    pub fn at(self, instruction: u32, tick: Tick, what: &str) -> Self {
        let accesses = vec![BlamedAccess { what: what.into(), instruction, tick }];
        Self { blame: Some(Blame { subject: String::new(), accesses }), ..self }
    }

    pub fn new(check: Check, mote: MoteId, span: Range<Tick>, text: String) -> Self {
        Self { check, mote, span, text, blame: None, is_harmless: false }
    }

    pub fn describe(&self, firmware: &Firmware) -> String {
        let blame = self.blame.as_ref().map(|blame| format!(": {}", blame.describe(firmware)));
        format!("{}{}", self.text, blame.unwrap_or_default())
    }
}

/// The oracles that read one mote's log.
#[derive(Clone)]
struct LogOracles {
    clashes: MemoryOracle,
    arrays: Option<ArrayOracle>,
    jumps: Option<JumpOracle>,
}

impl LogOracles {
    fn probe(&self) -> Probe {
        Probe { logged_functions: self.jumps.as_ref().map(|_| Arc::default()), ..self.clashes.probe() }
    }

    fn take(&mut self, event: &Event, found: &mut Found) {
        self.clashes.take(event, found);
        if let Some(logged) = mote_log(event) {
            self.arrays.iter_mut().for_each(|oracle| oracle.take(logged, &self.clashes.variables, found));
            self.jumps.iter_mut().for_each(|oracle| oracle.take(logged, found));
        }
    }
}

#[derive(Clone)]
pub struct Checker {
    checks: Vec<Check>,
    firmware: Arc<PerMote<Firmware>>,
    radio: Option<RadioOracle>,
    marks: Option<MarkOracle>,
    output: Option<OutputOracle>,
    memory: BTreeMap<MoteId, LogOracles>,
    invariants: Invariants,
    found: Vec<Symptom>,
    pub symptoms: Vec<Symptom>,
}

impl Checker {
    /// No memory is watched until [`Self::watch_memory`].
    pub fn new(network: &Network, Assertions { checks, invariants, marks, .. }: &Assertions) -> Self {
        let radio_checks = Check::MissedPacket..=Check::SpiUnderrun;
        Self {
            checks: [checks, &[Check::Invariant, Check::Abort, Check::Atomicity][..]].concat(),
            marks: MarkOracle::new(marks),
            output: checks.contains(&Check::GarbledOutput).then(OutputOracle::default),
            firmware: PerMote::of(network, |mote| mote.firmware().clone()).into(),
            radio: checks.iter().any(|check| radio_checks.contains(check)).then(|| RadioOracle::new(network)),
            memory: BTreeMap::new(),
            invariants: Invariants::new(network, invariants),
            found: Vec::new(),
            symptoms: Vec::new(),
        }
    }

    /// Goes on from the counts of an earlier run.
    pub(crate) fn resume(&mut self, counters: &RunCounters) {
        self.invariants.resume(counters);
    }

    pub fn watch_memory(&mut self, mote: &MoteView) {
        let (id, firmware) = (mote.id(), mote.firmware());
        let arrays = self.checks.contains(&Check::Overrun).then(|| ArrayOracle::new(id, firmware));
        let jumps = self.checks.contains(&Check::BadJump).then(|| JumpOracle::new(id, firmware));
        self.memory.insert(id, LogOracles { clashes: MemoryOracle::new(mote), arrays, jumps });
    }

    pub fn watches_memory(&self, id: MoteId) -> bool {
        self.memory.contains_key(&id)
    }

    pub fn stop_watching_memory(&mut self) {
        self.memory.clear();
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let mut probe = self.invariants.probe(id);
        probe.air = self.radio.is_some();
        probe.hazards =
            self.checks.iter().any(|&check| check >= Check::SpiCollision || check == Check::BadPointer);
        self.marks.iter().for_each(|oracle| oracle.add_to_probe(&mut probe, id, &self.firmware[id]));
        self.memory.get(&id).into_iter().for_each(|oracle| probe.add(&oracle.probe()));
        probe
    }

    /// Roughly how much memory a clone takes, beyond a little for each mote.
    pub fn bytes(&self) -> usize {
        self.memory.len() * MemoryOracle::BYTES
    }

    /// A symptom for each mark that should have been reached by `now`.
    pub fn unreached(&self, now: Tick) -> Vec<Symptom> {
        let Some(oracle) = &self.marks else { return Vec::new() };
        let marks = self
            .firmware
            .iter()
            .flat_map(|(id, firmware)| oracle.unreached(id, firmware).map(move |mark| (id, mark)));
        marks
            .map(|(id, mark)| Symptom::new(mark.check, id, mark.from.min(now)..now, mark.text.clone()))
            .collect()
    }

    pub fn describe_symptoms(&self, now: Tick) -> Vec<String> {
        let describe = |symptom @ Symptom { mote, span, .. }: &Symptom| {
            format!(
                "mote {mote} by {} (tick {}): {}",
                span.end,
                span.end.0,
                symptom.describe(&self.firmware[*mote])
            )
        };
        self.symptoms.iter().chain(&self.unreached(now)).map(describe).collect()
    }

    /// `events` are all those before `now`.
    pub fn take(&mut self, events: &[Event], now: Tick) {
        // Each mote's log covers its own stretch of time, so what they show is put in order first.
        let mut races = Vec::new();
        if !self.memory.is_empty() {
            for event in events {
                self.memory
                    .get_mut(&event.mote)
                    .into_iter()
                    .for_each(|oracle| oracle.take(event, &mut races));
            }
            self.memory.values_mut().for_each(|oracle| oracle.clashes.pass_time(now, &mut races));
            races.sort_by_key(|(tick, symptom)| (*tick, symptom.mote));
        }
        let mut races = races.into_iter().peekable();
        for event in events {
            while let Some((_, symptom)) = races.next_if(|(tick, _)| *tick < event.tick) {
                self.found.push(symptom);
            }
            self.invariants.take(event, &mut self.found);
            self.radio.iter_mut().for_each(|oracle| oracle.take(event, &mut self.found));
            self.marks
                .iter_mut()
                .for_each(|oracle| oracle.take(event, &self.firmware[event.mote], &mut self.found));
            self.found.extend(self.output.as_mut().and_then(|oracle| oracle.take(event)));
            self.found.extend(plain_symptom(event, &self.firmware[event.mote]));
        }
        self.found.extend(races.map(|(_, symptom)| symptom));
        self.invariants.pass_time(now, &mut self.found);
        self.radio.iter_mut().for_each(|oracle| oracle.pass_time(now, &mut self.found));
        for symptom in self.found.drain(..) {
            let alike = self.symptoms.iter().filter(|known| {
                (known.check, known.mote, known.is_harmless)
                    == (symptom.check, symptom.mote, symptom.is_harmless)
            });
            if self.checks.contains(&symptom.check) && alike.count() < MAX_SYMPTOMS {
                self.symptoms.push(symptom);
            }
        }
    }
}

pub fn lost_interrupt_text(firmware: &Firmware, vector: u8) -> String {
    format!("interrupt {} is raised again before it is served, so one is lost", vector_name(firmware, vector))
}

/// The symptom that one event shows by itself, if any.
fn plain_symptom(event: &Event, firmware: &Firmware) -> Option<Symptom> {
    let at_instruction = |check, text: &str, instruction: u32, what: &str| {
        Symptom::sudden(check, event, text.into()).at(instruction, event.tick, what)
    };
    Some(match (&event.kind, probe_event(event)) {
        (EventKind::Fault { message, address, .. }, _) => {
            at_instruction(Check::Fault, message, *address, "faults")
        }
        (EventKind::WatchdogReset, _) => {
            Symptom::sudden(Check::Reset, event, "the watchdog resets the mote".into())
        }
        // The chip warns of the crystal timer's two ways to sleep through its alarm.
        (EventKind::Warning { message, address, .. }, _) if message.starts_with("ASSR") => {
            at_instruction(Check::LostWakeUp, message, *address, "sleeps")
        }
        (_, Some((ProbeEvent::BadPointer { pointer, address, is_write, instruction }, _))) => {
            let (text, verb) = match (is_write, pointer) {
                (true, 0) => (NULL_STORE, "writes"),
                (true, _) => ("a store goes through a wild pointer", "writes"),
                (false, 0) => ("a load goes through a null pointer", "reads"),
                (false, _) => ("a load goes through a wild pointer", "reads"),
            };
            let what = format!("{verb} {}", Variables::of(firmware).name_of(address));
            Symptom { is_harmless: !is_write, ..at_instruction(Check::BadPointer, text, instruction, &what) }
        }
        (_, Some((ProbeEvent::LostInterrupt { vector }, _))) => {
            Symptom::sudden(Check::LostInterrupt, event, lost_interrupt_text(firmware, vector))
        }
        _ => return None,
    })
}
