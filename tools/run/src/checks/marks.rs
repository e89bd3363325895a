//! Sees whether motes reach the marks in their firmware.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, Firmware, MoteId, Tick};

use super::{Check, Symptom};
use crate::assertions::{Marks, PlacedMark, Sign};
use crate::observe::probe_event;

#[derive(Clone)]
pub(super) struct MarkOracle {
    marks: Arc<Marks>,
    /// Each mote's latest call of a mark: where it was, when, and where it led.
    calls: BTreeMap<MoteId, (u32, Tick, u32)>,
    /// The wanted marks that each mote has reached.
    reached: BTreeSet<(MoteId, Sign, Tick)>,
}

impl MarkOracle {
    pub fn new(marks: &Arc<Marks>) -> Option<Self> {
        let oracle = Self { marks: Arc::clone(marks), calls: BTreeMap::new(), reached: BTreeSet::new() };
        marks.all().next().map(|_| oracle)
    }

    pub fn add_to_probe(&self, probe: &mut Probe, id: MoteId, firmware: &Firmware) {
        for mark in self.marks.of(firmware).iter().filter(|mark| mark.is_for(id)) {
            probe.instructions.extend(mark.callers.keys());
            match mark.sign {
                Sign::Code(address) => probe.instructions.extend([address]),
                Sign::Landing { vector, .. } => probe.interrupts |= 1 << vector,
                Sign::Frames | Sign::Uart | Sign::Leds => {}
            }
        }
    }

    pub fn take(&mut self, event: &Event, firmware: &Firmware, found: &mut Vec<Symptom>) {
        let (sign, next) = match (Sign::of_output(event), probe_event(event)) {
            (Some(output), _) => (output, 0),
            (_, Some((ProbeEvent::Executed { address, next, .. }, _))) => (Sign::Code(address), next),
            (_, Some((ProbeEvent::Interrupt { vector, from, .. }, _))) => {
                (Sign::Landing { vector, at: from }, 0)
            }
            _ => return,
        };
        let last_call =
            self.calls.get(&event.mote).copied().filter(|&(.., target)| sign == Sign::Code(target));
        for mark in self.marks.of(firmware).iter().filter(|mark| mark.is_for(event.mote)) {
            match sign {
                Sign::Code(address) if mark.callers.contains_key(&address) && sign != mark.sign => {
                    self.calls.insert(event.mote, (address, event.tick, next));
                }
                _ if sign != mark.sign || event.tick < mark.from => {}
                _ if mark.check == Check::NoProgress => self.reached.extend([(event.mote, sign, mark.from)]),
                _ => {
                    let symptom = Symptom::sudden(mark.check, event, mark.text.clone());
                    found.push(
                        match last_call.and_then(|(at, tick, _)| Some((at, tick, mark.callers.get(&at)?))) {
                            Some((instruction, tick, what)) => symptom.at(instruction, tick, what),
                            None => symptom,
                        },
                    );
                }
            }
        }
    }

    pub fn unreached<'a>(&'a self, id: MoteId, firmware: &Firmware) -> impl Iterator<Item = &'a PlacedMark> {
        let wanted = self
            .marks
            .of(firmware)
            .iter()
            .filter(move |mark| mark.check == Check::NoProgress && mark.is_for(id));
        wanted.filter(move |mark| !self.reached.contains(&(id, mark.sign, mark.from)))
    }
}
