//! Conditions that must hold after every assignment to their variable, or every rise of their counter.

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Network, Tick, Ticks};
use bitmote_formats::typed::Number;
use bitmote_scenario::Located;
use bitmote_scenario::value::Expectation;

use super::{Check, Symptom};
use crate::assertions::{Expectations, Operand};
use crate::counters::{Counter, RunCounters};
use crate::followed::Followed;
use crate::observe::{ONE_ASSIGNMENT, probe_event};

#[derive(Clone)]
struct Guarded {
    condition: Expectation,
    operand: Operand,
    variable: Followed,
    /// The last write of an assignment that may not be whole yet, and the bytes written so far.
    open: Option<(Tick, u32, u32)>,
}

#[derive(Clone)]
struct Counted {
    condition: Expectation,
    mote: MoteId,
    counter: Counter,
    bound: Number,
    count: u64,
}

#[derive(Clone)]
pub(super) struct Invariants {
    variables: Vec<Guarded>,
    counters: Vec<Counted>,
}

impl Invariants {
    pub fn new(network: &Network, conditions: &Expectations) -> Self {
        let guard = |(condition, operand): (&Located<Expectation>, &Operand)| {
            let variable = Followed::new(&operand.place, &network.mote(operand.mote)?).ok()?;
            Some(Guarded {
                condition: condition.value.clone(),
                operand: operand.clone(),
                variable,
                open: None,
            })
        };
        let count = |(condition, mote, counter, bound): (&Located<Expectation>, MoteId, Counter, Number)| {
            Counted { condition: condition.value.clone(), mote, counter, bound, count: 0 }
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
        let own = self.variables.iter().filter(|guarded| guarded.operand.mote == id);
        Probe { writes: own.map(|guarded| guarded.variable.addresses.clone()).collect(), ..Probe::default() }
    }

    pub fn take(&mut self, event: &Event, found: &mut Vec<Symptom>) {
        if let Some(counter) = Counter::raised_by(event) {
            for counted in self
                .counters
                .iter_mut()
                .filter(|counted| (counted.mote, counted.counter) == (event.mote, counter))
            {
                counted.count += 1;
                let is_broken =
                    counted.condition.breach(counted.count, Counter::SCALAR, counted.bound).is_some();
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
        let is_touched = |guarded: &&mut Guarded| {
            guarded.operand.mote == event.mote && guarded.variable.addresses.contains(&address)
        };
        for guarded in self.variables.iter_mut().filter(is_touched) {
            if let Some(bit) = guarded.variable.bit_of(address) {
                if guarded.open.is_some_and(|(.., written)| written & bit != 0) {
                    found.extend(guarded.close());
                }
                guarded.open =
                    Some((event.tick, instruction, guarded.open.map_or(0, |(.., written)| written) | bit));
            }
            guarded.variable.write(address, value);
        }
    }

    /// An assignment is whole once all its bytes are written, or after a pause long enough for a handler.
    pub fn pass_time(&mut self, now: Tick, found: &mut Vec<Symptom>) {
        for guarded in &mut self.variables {
            let Some((tick, _, written)) = guarded.open else { continue };
            let is_whole = !written & guarded.variable.all_bits() == 0;
            if tick + if is_whole { Ticks(0) } else { Ticks(100 * ONE_ASSIGNMENT.0) } < now {
                found.extend(guarded.close());
            }
        }
    }
}

impl Guarded {
    fn close(&mut self) -> Option<Symptom> {
        let (tick, instruction, _) = self.open.take()?;
        let value = self.operand.breach(&self.condition, self.variable.raw()?)?;
        let what = format!("sets {} to {value}", self.condition.symbol);
        let symptom = Symptom::at_tick(Check::Invariant, self.operand.mote, tick, broken(&self.condition));
        Some(symptom.at(instruction, tick, &what))
    }
}

fn broken(condition: &Expectation) -> String {
    format!("the invariant '{}' is broken", condition.text)
}
