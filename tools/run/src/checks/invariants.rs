//! Conditions that must hold after every assignment to their variable, or every rise of their counter.

use std::ops::Range;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Network, Tick, Ticks, Variable};
use bitmote_scenario::Located;
use bitmote_scenario::value::Expectation;

use super::{Check, Symptom};
use crate::assertions::Expectations;
use crate::counters::{Counter, RunCounters};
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
struct Counted {
    condition: Expectation,
    mote: MoteId,
    counter: Counter,
    count: u64,
}

#[derive(Clone)]
pub(super) struct Invariants {
    variables: Vec<Guarded>,
    counters: Vec<Counted>,
}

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
        let count = |(condition, mote, counter): (&Located<Expectation>, MoteId, Counter)| Counted {
            condition: condition.value.clone(),
            mote,
            counter,
            count: 0,
        };
        Self {
            variables: conditions.each().filter_map(guard).collect(),
            counters: conditions.each_counter().map(count).collect(),
        }
    }

    pub fn resume(&mut self, counters: &RunCounters) {
        self.counters
            .iter_mut()
            .for_each(|counted| counted.count = counted.counter.of(&counters[counted.mote]));
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let own = self.variables.iter().filter(|guarded| guarded.mote == id);
        Probe { writes: own.map(|guarded| guarded.addresses.clone()).collect(), ..Probe::default() }
    }

    pub fn take(&mut self, event: &Event, found: &mut Vec<Symptom>) {
        if let Some(counter) = Counter::raised_by(event) {
            for counted in self
                .counters
                .iter_mut()
                .filter(|counted| (counted.mote, counted.counter) == (event.mote, counter))
            {
                counted.count += 1;
                let is_broken = counted.condition.breach(counted.count, Counter::BYTES).is_some();
                found.extend(
                    is_broken.then(|| Symptom::sudden(Check::Invariant, event, broken(&counted.condition))),
                );
            }
        }
        let Some((ProbeEvent::Access { address, is_write: true, value, instruction, .. }, _)) =
            probe_event(event)
        else {
            return;
        };
        self.pass_time(event.tick, found);
        for guarded in self
            .variables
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
        for guarded in &mut self.variables {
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
        let what = format!("sets {} to {value}", self.condition.symbol);
        Some(Symptom::at_tick(Check::Invariant, self.mote, tick, broken(&self.condition)).at(
            instruction,
            tick,
            &what,
        ))
    }
}

fn broken(condition: &Expectation) -> String {
    format!("the invariant '{}' is broken", condition.text)
}
