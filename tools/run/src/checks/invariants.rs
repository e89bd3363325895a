//! Conditions that must hold after every assignment to their variable.

use std::ops::Range;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Network, Tick, Ticks, Variable};
use bitmote_scenario::Located;
use bitmote_scenario::value::Expectation;

use super::{Blame, BlamedAccess, Check, LEAD_UP, Symptom};
use crate::assertions::Expectations;
use crate::observe::{ONE_ASSIGNMENT, probe_event, with_byte};

#[derive(Clone)]
struct Guarded {
    condition: Expectation,
    mote: MoteId,
    addresses: Range<u16>,
    value: u64,
    /// The last write of an assignment that may not be whole yet, and the bytes written so far.
    open: Option<(Tick, u32, u8)>,
}

#[derive(Clone)]
pub(super) struct Invariants(Vec<Guarded>);

impl Invariants {
    pub fn new(network: &Network, conditions: &Expectations) -> Self {
        let guard = |(condition, mote, variable): (&Located<Expectation>, MoteId, &Variable)| {
            let (start, value) = (variable.symbol().address as u16, network.mote(mote)?.read(variable).ok()?);
            Some(Guarded {
                condition: condition.value.clone(),
                mote,
                addresses: start..start + variable.size() as u16,
                value,
                open: None,
            })
        };
        Self(conditions.each().filter_map(guard).collect())
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let own = self.0.iter().filter(|guarded| guarded.mote == id);
        Probe { writes: own.map(|guarded| guarded.addresses.clone()).collect(), ..Probe::default() }
    }

    pub fn take(&mut self, event: &Event, found: &mut Vec<Symptom>) {
        let Some((ProbeEvent::Access { address, is_write: true, value, instruction }, _)) =
            probe_event(event)
        else {
            return;
        };
        self.pass_time(event.tick, found);
        for guarded in self
            .0
            .iter_mut()
            .filter(|guarded| guarded.mote == event.mote && guarded.addresses.contains(&address))
        {
            let byte = address - guarded.addresses.start;
            if guarded.open.is_some_and(|(.., written)| written >> byte & 1 != 0) {
                found.extend(guarded.close());
            }
            guarded.value = with_byte(guarded.value, byte, value);
            guarded.open =
                Some((event.tick, instruction, guarded.open.map_or(0, |(.., written)| written) | 1 << byte));
        }
    }

    /// An assignment is whole once all its bytes are written, or after a pause long enough for a handler.
    pub fn pass_time(&mut self, now: Tick, found: &mut Vec<Symptom>) {
        for guarded in &mut self.0 {
            let Some((tick, _, written)) = guarded.open else { continue };
            let is_whole = written.count_ones() as usize == guarded.addresses.len();
            if tick + if is_whole { Ticks(0) } else { Ticks(100 * ONE_ASSIGNMENT.0) } < now {
                found.extend(guarded.close());
            }
        }
    }
}

impl Guarded {
    fn close(&mut self) -> Option<Symptom> {
        let (tick, instruction, _) = self.open.take()?;
        let value = self.condition.breach(self.value, self.addresses.len() as u32)?;
        let accesses = vec![BlamedAccess {
            what: format!("sets {} to {value}", self.condition.symbol),
            instruction,
            tick,
        }];
        Some(Symptom {
            check: Check::Invariant,
            mote: self.mote,
            span: tick - LEAD_UP..tick + Ticks(1),
            text: format!("the invariant '{}' is broken", self.condition.text),
            blame: Some(Blame { subject: String::new(), accesses }),
        })
    }
}
