//! Oracles: they watch a run's events and say what went wrong in it. They know nothing of the
//! firmware but its symbols' extents, and report only what did happen.

mod invariants;
mod memory;
mod radio;
mod variables;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, Firmware, MoteId, MoteView, Network, Tick, Ticks};
use bitmote_formats::text::{access_site, vector_name};
use bitmote_scenario::PerMote;
pub use bitmote_scenario::value::Check;
use invariants::Invariants;
use memory::MemoryOracle;
use radio::RadioOracle;
pub use variables::Variables;

use crate::assertions::Expectations;
use crate::observe::probe_event;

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
}

impl Symptom {
    fn sudden(check: Check, event: &Event, text: String) -> Self {
        Self { check, mote: event.mote, span: event.tick - LEAD_UP..event.tick + Ticks(1), text, blame: None }
    }

    pub fn describe(&self, firmware: &Firmware) -> String {
        let blame = self.blame.as_ref().map(|blame| format!(": {}", blame.describe(firmware)));
        format!("{}{}", self.text, blame.unwrap_or_default())
    }
}

#[derive(Clone)]
pub struct Checker {
    checks: Vec<Check>,
    firmware: Arc<PerMote<Firmware>>,
    radio: Option<RadioOracle>,
    memory: BTreeMap<MoteId, MemoryOracle>,
    invariants: Invariants,
    found: Vec<Symptom>,
    pub symptoms: Vec<Symptom>,
}

impl Checker {
    /// No memory is watched until [`Self::watch_memory`].
    pub fn new(network: &Network, checks: &[Check], invariants: &Expectations) -> Self {
        let radio_checks = Check::MissedPacket..=Check::SpiUnderrun;
        Self {
            checks: checks.into(),
            firmware: PerMote::of(network, |mote| mote.firmware().clone()).into(),
            radio: checks.iter().any(|check| radio_checks.contains(check)).then(|| RadioOracle::new(network)),
            memory: BTreeMap::new(),
            invariants: Invariants::new(network, invariants),
            found: Vec::new(),
            symptoms: Vec::new(),
        }
    }

    pub fn watch_memory(&mut self, mote: &MoteView) {
        self.memory.insert(mote.id(), MemoryOracle::new(mote));
    }

    pub fn stop_watching_memory(&mut self) {
        self.memory.clear();
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let mut probe = self.invariants.probe(id);
        probe.air = self.radio.is_some();
        probe.hazards = self.checks.iter().any(|&check| check >= Check::SpiCollision);
        self.memory.get(&id).into_iter().for_each(|oracle| probe.add(&oracle.probe()));
        probe
    }

    /// Roughly how much memory a clone takes, beyond a little for each mote.
    pub fn bytes(&self) -> usize {
        self.memory.len() * MemoryOracle::BYTES
    }

    pub fn describe_symptoms(&self) -> impl Iterator<Item = String> {
        self.symptoms.iter().map(|symptom @ Symptom { mote, span, .. }| {
            format!(
                "mote {mote} by {} (tick {}): {}",
                span.end,
                span.end.0,
                symptom.describe(&self.firmware[*mote])
            )
        })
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
            self.memory.values_mut().for_each(|oracle| oracle.pass_time(now, &mut races));
            races.sort_by_key(|(tick, symptom)| (*tick, symptom.mote));
        }
        let mut races = races.into_iter().peekable();
        for event in events {
            while let Some((_, symptom)) = races.next_if(|(tick, _)| *tick < event.tick) {
                self.found.push(symptom);
            }
            self.invariants.take(event, &mut self.found);
            self.radio.iter_mut().for_each(|oracle| oracle.take(event, &mut self.found));
            self.found.extend(plain_symptom(event, &self.firmware[event.mote]));
        }
        self.found.extend(races.map(|(_, symptom)| symptom));
        self.invariants.pass_time(now, &mut self.found);
        self.radio.iter_mut().for_each(|oracle| oracle.pass_time(now, &mut self.found));
        for symptom in self.found.drain(..) {
            let alike = self
                .symptoms
                .iter()
                .filter(|known| (known.check, known.mote) == (symptom.check, symptom.mote));
            if (symptom.check == Check::Invariant || self.checks.contains(&symptom.check))
                && alike.count() < MAX_SYMPTOMS
            {
                self.symptoms.push(symptom);
            }
        }
    }
}

/// The symptom that one event shows by itself, if any.
fn plain_symptom(event: &Event, firmware: &Firmware) -> Option<Symptom> {
    let at_instruction = |check, text: &str, instruction: u32, what: &str| {
        let accesses = vec![BlamedAccess { what: what.into(), instruction, tick: event.tick }];
        Symptom {
            blame: Some(Blame { subject: String::new(), accesses }),
            ..Symptom::sudden(check, event, text.into())
        }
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
        (_, Some((ProbeEvent::LostInterrupt { vector }, _))) => {
            let text = format!(
                "interrupt {} is raised again before it is served, so one is lost",
                vector_name(firmware, vector)
            );
            Symptom::sudden(Check::LostInterrupt, event, text)
        }
        _ => return None,
    })
}
