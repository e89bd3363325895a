//! Conditions on variables and counters that must hold when a run ends, or throughout.

use std::fmt;

use bitmote_emulator::{Memory, MoteId, Network, Variable};
use bitmote_formats::Failure;
use bitmote_scenario::Located;
use bitmote_scenario::motes::find_variable;
use bitmote_scenario::resolve::OFF;
use bitmote_scenario::value::{Expectation, Subject};

use crate::counters::{Counter, RunCounters};

const MAX_VALUES_SHOWN: usize = 5;

/// The variable of this name on each of these motes that has it. Each can be read.
pub fn variables_named(
    network: &Network,
    ids: impl Iterator<Item = MoteId>,
    name: &str,
) -> Result<Vec<(MoteId, Variable)>, String> {
    let motes = ids.filter_map(|id| Some((id, network.mote(id)?.firmware())));
    let found = find_variable(motes, name).map_err(|error| error.to_string())?;
    let unreadable = found.iter().find_map(|(id, variable)| network.mote(*id)?.read(variable).err());
    unreadable.map_or(Ok(found), |error| Err(error.to_string()))
}

#[derive(Clone)]
struct Condition {
    expectation: Located<Expectation>,
    /// The motes that it is about, and their variables.
    variables: Vec<(MoteId, Variable)>,
    /// Or their counters, if it names one and no image has a variable of that name.
    counters: Vec<(MoteId, Counter)>,
}

#[derive(Clone, Default)]
pub struct Expectations(Vec<Condition>);

impl Expectations {
    pub(super) fn resolve(expectations: &[Located<Expectation>], network: &Network) -> Result<Self, Failure> {
        let resolve_one = |expectation: &Located<Expectation>| {
            let ids = expectation.subject.motes().ids(network.ids());
            let ids: Vec<_> = ids.map_err(|cause| expectation.fail(cause))?.collect();
            let (variables, counters) =
                match variables_named(network, ids.iter().copied(), &expectation.symbol) {
                    Ok(variables) => (variables, Vec::new()),
                    Err(cause) => {
                        let counter =
                            Counter::named(&expectation.symbol).ok_or_else(|| expectation.fail(cause))?;
                        (Vec::new(), ids.into_iter().map(|id| (id, counter)).collect())
                    }
                };
            Ok(Condition { expectation: expectation.clone(), variables, counters })
        };
        expectations.iter().map(resolve_one).collect::<Result<_, _>>().map(Self)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn each(&self) -> impl Iterator<Item = (&Located<Expectation>, MoteId, &Variable)> {
        self.0.iter().flat_map(|Condition { expectation, variables, .. }| {
            variables.iter().map(move |(id, variable)| (expectation, *id, variable))
        })
    }

    pub fn each_counter(&self) -> impl Iterator<Item = (&Located<Expectation>, MoteId, Counter)> {
        self.0.iter().flat_map(|Condition { expectation, counters, .. }| {
            counters.iter().map(move |&(id, counter)| (expectation, id, counter))
        })
    }

    pub(super) fn check_watchable(&self) -> Result<(), Failure> {
        let unwatchable = self.0.iter().find(|Condition { expectation, variables, .. }| {
            !matches!(expectation.subject, Subject::Mote(_) | Subject::All)
                || variables.iter().any(|(_, variable)| variable.symbol().memory != Memory::Ram)
        });
        let cause = "an invariant is about a variable in RAM or a counter, of one mote or of all";
        unwatchable.map_or(Ok(()), |condition| Err(condition.expectation.fail(cause)))
    }

    /// The expectations that do not hold. Motes that are switched off are not asked.
    pub fn unmet(&self, network: &Network, totals: &RunCounters) -> Vec<Unmet<'_>> {
        let switched_on = |id: MoteId| network.mote(id).filter(|mote| mote.boot_time() != OFF);
        let read = |(id, variable): &(MoteId, Variable)| {
            Some((*id, switched_on(*id)?.read(variable).ok()?, variable.size()))
        };
        let count = |&(id, counter): &(MoteId, Counter)| {
            switched_on(id).map(|_| (id, counter.of(&totals[id]), Counter::BYTES))
        };
        let mut unmet = Vec::new();
        for Condition { expectation, variables, counters } in &self.0 {
            let asked: Vec<_> =
                variables.iter().filter_map(read).chain(counters.iter().filter_map(count)).collect();
            let breaches =
                asked.iter().filter_map(|&(id, value, size)| Some((id, expectation.breach(value, size)?)));
            let values: Vec<_> = breaches.collect();
            if !values.is_empty() && !expectation.subject.is_content(asked.len() - values.len(), asked.len())
            {
                unmet.push(Unmet { expectation, values });
            }
        }
        unmet
    }
}

pub struct Unmet<'a> {
    pub expectation: &'a Expectation,
    /// The motes at fault, of which there is at least one, and their values.
    pub values: Vec<(MoteId, i128)>,
}

impl fmt::Display for Unmet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown: Vec<_> = self
            .values
            .iter()
            .take(MAX_VALUES_SHOWN)
            .map(|(id, value)| format!("{value} on mote {id}"))
            .collect();
        let more = self.values.len() - shown.len();
        shown.extend((more > 0).then(|| format!("and wrong on {more} more")));
        write!(
            f,
            "expected '{}', but {} is {}",
            self.expectation.text,
            self.expectation.symbol,
            shown.join(", ")
        )
    }
}
