//! Conditions on variables and counters that must hold when a run ends, or throughout.

use std::fmt;
use std::sync::Arc;

use bitmote_emulator::{Memory, MoteId, MoteView, Network};
use bitmote_formats::Failure;
use bitmote_formats::text::excerpt;
use bitmote_formats::typed::{Datum, Encoding, Literal, Number, Place, Scalar};
use bitmote_scenario::Located;
use bitmote_scenario::motes::find_variable;
use bitmote_scenario::resolve::OFF;
use bitmote_scenario::value::{Expectation, Subject};

use crate::counters::{Counter, RunCounters};

const MAX_VALUES_SHOWN: usize = 5;

/// The variable at this path on each of these motes that has it. Each is a number within the mote's memory.
pub fn variables_named(
    network: &Network,
    ids: impl Iterator<Item = MoteId>,
    path: &str,
) -> Result<Vec<(MoteId, Arc<Place>)>, String> {
    let found = find_variable(ids.filter_map(|id| Some((id, network.mote(id)?.firmware()))), path)?;
    for (id, place) in found.chunk_by(|a, b| Arc::ptr_eq(&a.1, &b.1)).map(|alike| &alike[0]) {
        place.scalar()?;
        if !place.is_behind_pointer() && network.mote(*id).is_some_and(|mote| place.raw(&mote).is_err()) {
            return Err(format!("`{path}` lies outside the chip's memory"));
        }
    }
    Ok(found)
}

/// A condition's variable on one mote, and what the condition's value stands for there.
#[derive(Clone)]
pub struct Operand {
    pub mote: MoteId,
    pub place: Arc<Place>,
    scalar: Scalar,
    pub bound: Number,
}

impl Operand {
    /// The value as text, if it breaks the condition.
    pub fn breach(&self, condition: &Expectation, raw: u64) -> Option<String> {
        let value = condition.breach(raw, self.scalar, self.bound)?;
        Some(match self.place.decode(&raw.to_le_bytes()[..self.scalar.size as usize]) {
            Datum::Enumerator { name, .. } => format!("{name} ({value})"),
            _ => value.to_string(),
        })
    }

    /// Says how else an untyped variable could be read, if the condition would then come out the other way.
    fn doubt(&self, condition: &Expectation, mote: &MoteView) -> Option<String> {
        let raw = self
            .place
            .raw(mote)
            .ok()
            .filter(|_| self.place.type_name().is_none() && !self.place.path().ends_with(']'))?;
        let is_likely_float =
            self.scalar.size == 4 && (1e-6..1e9).contains(&f32::from_bits(raw as u32).abs());
        let holds = |scalar| condition.breach(raw, scalar, self.bound).is_none();
        let (encoding, name) =
            if is_likely_float { (Encoding::Float, "a float") } else { (Encoding::Signed, "signed") };
        let other = Scalar { encoding, ..self.scalar };
        (holds(other) != holds(self.scalar)).then(|| {
            format!(
                "the image has no type for `{}`, so '{}' takes it for {raw} on mote {}; if it is {name}, it is {}. Build the image with -g",
                condition.symbol, condition.text, self.mote, other.number(raw)
            )
        })
    }
}

#[derive(Clone)]
struct Condition {
    expectation: Located<Expectation>,
    /// The motes that it is about, and their variables.
    variables: Vec<Operand>,
    /// Or their counters, if it names one and no image has a variable of that name.
    counters: Vec<(MoteId, Counter, Number)>,
}

impl Condition {
    fn resolve(expectation: &Located<Expectation>, network: &Network) -> Result<Self, String> {
        let (ids, mut variables) = (expectation.subject.motes().ids(network.ids())?, Vec::new());
        let found = variables_named(network, ids.clone(), &expectation.symbol);
        let counters = match (&found, Counter::named(&expectation.symbol), &expectation.bound) {
            (Err(_), Some(counter), &Literal::Number(bound)) => ids.map(|id| (id, counter, bound)).collect(),
            (Err(_), Some(_), Literal::Name(name)) => {
                return Err(format!("{} is not a number", excerpt(name)));
            }
            (Err(cause), None, _) => return Err(cause.clone()),
            (Ok(_), ..) => Vec::new(),
        };
        for alike in found.unwrap_or_default().chunk_by(|a, b| Arc::ptr_eq(&a.1, &b.1)) {
            let (scalar, bound) = (alike[0].1.scalar()?, alike[0].1.value_of(&expectation.bound)?);
            variables.extend(alike.iter().cloned().map(|(mote, place)| Operand {
                mote,
                place,
                scalar,
                bound,
            }));
        }
        Ok(Self { expectation: expectation.clone(), variables, counters })
    }
}

#[derive(Clone, Default)]
pub struct Expectations(Vec<Condition>);

impl Expectations {
    pub(super) fn resolve(expectations: &[Located<Expectation>], network: &Network) -> Result<Self, Failure> {
        let resolve_one = |expectation: &Located<Expectation>| {
            Condition::resolve(expectation, network).map_err(|cause| expectation.fail(cause))
        };
        expectations.iter().map(resolve_one).collect::<Result<_, _>>().map(Self)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn each(&self) -> impl Iterator<Item = (&Located<Expectation>, &Operand)> {
        self.0.iter().flat_map(|Condition { expectation, variables, .. }| {
            variables.iter().map(move |operand| (expectation, operand))
        })
    }

    pub fn each_counter(&self) -> impl Iterator<Item = (&Located<Expectation>, MoteId, Counter, Number)> {
        self.0.iter().flat_map(|Condition { expectation, counters, .. }| {
            counters.iter().map(move |&(id, counter, bound)| (expectation, id, counter, bound))
        })
    }

    pub(super) fn check_watchable(&self) -> Result<(), Failure> {
        let unwatchable = self.0.iter().find(|Condition { expectation, variables, .. }| {
            !matches!(expectation.subject, Subject::Mote(_) | Subject::All)
                || variables.iter().any(|operand| operand.place.start().0 != Memory::Ram)
        });
        let cause = "an invariant is about a variable in RAM or a counter, of one mote or of all";
        unwatchable.map_or(Ok(()), |condition| Err(condition.expectation.fail(cause)))
    }

    /// The expectations that do not hold. Motes that are switched off are not asked.
    pub fn unmet(&self, network: &Network, totals: &RunCounters) -> Vec<Unmet<'_>> {
        let switched_on = |id: MoteId| network.mote(id).filter(|mote| mote.boot_time() != OFF);
        let mut unmet = Vec::new();
        for Condition { expectation, variables, counters } in &self.0 {
            let read = |operand: &Operand| {
                let raw = operand.place.raw(&switched_on(operand.mote)?);
                Some((
                    operand.mote,
                    raw.map_or_else(
                        |cause| Some(format!("behind a {cause}")),
                        |raw| operand.breach(expectation, raw),
                    ),
                ))
            };
            let count = |&(id, counter, bound): &(MoteId, Counter, Number)| {
                let breach = expectation.breach(counter.of(&totals[id]), Counter::SCALAR, bound);
                switched_on(id).map(|_| (id, breach.map(|count| count.to_string())))
            };
            let asked: Vec<_> =
                variables.iter().filter_map(read).chain(counters.iter().filter_map(count)).collect();
            let values: Vec<_> =
                asked.iter().filter_map(|(id, breach)| Some((*id, breach.clone()?))).collect();
            if !values.is_empty() && !expectation.subject.is_content(asked.len() - values.len(), asked.len())
            {
                unmet.push(Unmet { expectation, values });
            }
        }
        unmet
    }

    /// A warning for each expectation whose verdict hangs on a type that the image does not give.
    pub fn doubts(&self, network: &Network) -> Vec<String> {
        let doubt = |Condition { expectation, variables, .. }: &Condition| {
            variables.iter().find_map(|operand| operand.doubt(expectation, &network.mote(operand.mote)?))
        };
        self.0.iter().filter_map(doubt).collect()
    }
}

pub struct Unmet<'a> {
    pub expectation: &'a Expectation,
    /// The motes at fault, of which there is at least one, and their values.
    pub values: Vec<(MoteId, String)>,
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
