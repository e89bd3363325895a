//! Oracles: they watch a run's events and say what went wrong in it. They know nothing of the
//! firmware but its symbols' extents, and report only what did happen.

mod invariants;
mod memory;
mod radio;
mod variables;

use std::collections::BTreeMap;
use std::ops::Range;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, Firmware, MoteId, MoteView, Network, Tick, Ticks};
use invariants::Invariants;
use memory::MemoryOracle;
use radio::RadioOracle;
pub(crate) use variables::Variables;

use crate::record::probe_event;
use crate::scenario::{Demands, Expectations};
use crate::text::{access_site, vector_name};

/// So much of the time before a sudden symptom may hold its cause.
const LEAD_UP: Ticks = Ticks(4000);
/// Of one check on one mote.
const MAX_SYMPTOMS: usize = 8;

/// The gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub(crate) enum Check {
    #[value(skip)]
    Fault,
    Reset,
    #[value(skip)]
    Expectation,
    #[value(skip)]
    Invariant,
    TornAccess,
    LostUpdate,
    LostWakeUp,
    MissedPacket,
    MissedAck,
    BusyChannel,
    SpiCollision,
    SpiUnderrun,
    LostInterrupt,
}

impl Check {
    pub fn name(self) -> String {
        let named = clap::ValueEnum::to_possible_value(&self);
        named.map_or_else(|| format!("{self:?}").to_lowercase(), |value| value.get_name().into())
    }

    /// These need every access to a variable to be seen, which is slow.
    pub fn watches_memory(self) -> bool {
        matches!(self, Self::TornAccess | Self::LostUpdate | Self::LostWakeUp)
    }
}

/// What an instruction did, in the words of an explanation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Deed {
    pub what: String,
    pub instruction: u32,
    pub tick: Tick,
}

/// A variable, register or interrupt, and the deeds that clashed over it, in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Blame {
    pub subject: String,
    pub deeds: Vec<Deed>,
}

impl Blame {
    pub fn describe(&self, firmware: &Firmware) -> String {
        let deeds = self
            .deeds
            .iter()
            .map(|deed| format!("{} {}", access_site(firmware.image(), deed.instruction), deed.what));
        deeds.collect::<Vec<_>>().join(", then ")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Symptom {
    pub check: Check,
    pub mote: MoteId,
    /// From where its cause may lie to where it is certain.
    pub span: Range<Tick>,
    /// The same for every instance of one trouble.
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
pub(crate) struct Checker {
    checks: Vec<Check>,
    firmware: Vec<Firmware>,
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
            firmware: network.motes().map(|mote| mote.firmware().clone()).collect(),
            radio: checks.iter().any(|check| radio_checks.contains(check)).then(|| RadioOracle::new(network)),
            memory: BTreeMap::new(),
            invariants: Invariants::new(network, invariants),
            found: Vec::new(),
            symptoms: Vec::new(),
        }
    }

    /// For a whole run: with every mote's memory watched, if a check needs that.
    pub fn of_run(network: &Network, Demands { checks, invariants, .. }: &Demands) -> Self {
        let mut checker = Self::new(network, checks, invariants);
        if checks.iter().any(|check| check.watches_memory()) {
            network.motes().for_each(|mote| checker.watch_memory(&mote));
        }
        checker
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

    /// `events` are all those before `now`.
    pub fn take(&mut self, events: &[Event], now: Tick) {
        for event in events {
            self.invariants.take(event, &mut self.found);
            self.radio.iter_mut().for_each(|oracle| oracle.take(event, &mut self.found));
            self.memory
                .get_mut(&event.mote)
                .into_iter()
                .for_each(|oracle| oracle.take(event, &mut self.found));
            self.found.extend(plain_symptom(event, &self.firmware[event.mote as usize]));
        }
        self.invariants.pass_time(now, &mut self.found);
        self.radio.iter_mut().for_each(|oracle| oracle.pass_time(now, &mut self.found));
        self.memory.values_mut().for_each(|oracle| oracle.pass_time(now, &mut self.found));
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

/// Those that one event shows by itself.
fn plain_symptom(event: &Event, firmware: &Firmware) -> Option<Symptom> {
    let at_instruction = |check, text: &str, instruction: u32, what: &str| {
        let deeds = vec![Deed { what: what.into(), instruction, tick: event.tick }];
        Symptom {
            blame: Some(Blame { subject: String::new(), deeds }),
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
