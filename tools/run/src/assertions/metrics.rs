//! Named numbers, computed from variables, events and energy when a run ends.

use std::sync::Arc;

use bitmote_emulator::{Load, MoteId, MoteView, Network};
use bitmote_formats::formula::{self, Formula, split_terms};
use bitmote_formats::typed::{Number, Place};
use bitmote_formats::{Failure, values};
use bitmote_scenario::Located;
use bitmote_scenario::motes::index_of;

use super::variables_named;
use crate::counters::{Counter, RunCounters};
use crate::energy;

const OF_THE_RUN: [&str; 3] = ["seconds", "motes", "lifetime"];

type Reading = fn(&MoteView) -> f64;
const OF_A_MOTE: [(&str, Reading); 2] = [
    ("joules", |mote| energy::joules(mote)),
    ("radio_joules", |mote| {
        [Load::RadioSleep, Load::RadioIdle, Load::RadioReceive, Load::RadioTransmit]
            .map(|load| mote.joules(load))
            .iter()
            .sum()
    }),
];

enum Quantity {
    Counted(Counter),
    Measured(Reading),
    Stored(Arc<Place>),
}

enum Term {
    /// A term such as `sum(count)`: how to gather, and what from which motes.
    Gathered(&'static str, Vec<(MoteId, Quantity)>),
    /// The time until this share of the batteries was empty.
    Lifetime(f64),
}

impl Term {
    fn new(formula::Term { gatherer, inside }: &formula::Term, network: &Network) -> Result<Self, String> {
        match *gatherer {
            "lifetime" => values::probability(inside).map(Self::Lifetime),
            _ => {
                quantities(*gatherer == "mote", inside, network).map(|found| Self::Gathered(gatherer, found))
            }
        }
    }
}

fn gather(gatherer: &str, values: Vec<f64>) -> f64 {
    let (count, values) = (values.len() as f64, values.into_iter());
    match gatherer {
        "mean" => values.sum::<f64>() / count,
        "least" => values.fold(f64::NAN, f64::min),
        "most" => values.fold(f64::NAN, f64::max),
        "count" => values.filter(|&value| value != 0.0).count() as f64,
        _ => values.sum(),
    }
}

/// Returns the run's length if a smaller share of the batteries is empty.
fn lifetime_of(share: f64, network: &Network) -> f64 {
    let on_batteries = network.motes().filter(|mote| mote.battery().is_some());
    let mut ends: Vec<_> =
        on_batteries.map(|mote| mote.battery_emptied_at().unwrap_or(network.now())).collect();
    ends.sort_unstable();
    let needed = (share * ends.len() as f64 - 1e-9).ceil() as usize;
    ends.get(needed.saturating_sub(1)).unwrap_or(&network.now()).seconds()
}

pub struct Metric {
    pub name: String,
    formula: Formula,
    terms: Vec<Term>,
}

impl Metric {
    /// `text` is `NAME=FORMULA`.
    pub(super) fn new(text: &Located<String>, network: &Network) -> Result<Self, Failure> {
        let parts = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
        let (name, rest) = parts
            .ok_or_else(|| text.fail("expected NAME=FORMULA, as in 'load=sum(packets_sent) / seconds'"))?;
        let fail = |cause: String| text.fail(format_args!("{}: {cause}", name.trim()));
        let (plain, terms) = split_terms(rest);
        let names: Vec<_> =
            OF_THE_RUN.map(String::from).into_iter().chain(terms.iter().map(formula::Term::name)).collect();
        let terms =
            terms.iter().map(|term| Term::new(term, network)).collect::<Result<_, _>>().map_err(fail)?;
        let formula = Formula::new(&plain, &names.iter().map(String::as_str).collect::<Vec<_>>());
        let hint = |cause| {
            fail(format!("{cause} (a mote's quantity goes within sum, mean, least, most, count or mote)"))
        };
        Ok(Self { name: name.trim().into(), formula: formula.map_err(hint)?, terms })
    }

    pub fn value(&self, network: &Network, counters: &RunCounters) -> f64 {
        let read = |(id, quantity): &(MoteId, Quantity)| match (network.mote(*id), quantity) {
            (Some(_), Quantity::Counted(counter)) => counter.of(&counters[*id]) as f64,
            (Some(mote), Quantity::Measured(reading)) => reading(&mote),
            (Some(mote), Quantity::Stored(variable)) => {
                variable.number(&mote).map_or(f64::NAN, Number::to_f64)
            }
            (None, _) => f64::NAN,
        };
        let terms = self.terms.iter().map(|term| match term {
            Term::Gathered(gatherer, quantities) => gather(gatherer, quantities.iter().map(read).collect()),
            Term::Lifetime(share) => lifetime_of(*share, network),
        });
        let of_the_run = [network.now().seconds(), network.ids().len() as f64, lifetime_of(0.0, network)];
        self.formula.value(&of_the_run.into_iter().chain(terms).collect::<Vec<_>>())
    }
}

fn quantities(is_of_one: bool, inside: &str, network: &Network) -> Result<Vec<(MoteId, Quantity)>, String> {
    let index = |id: &str| index_of(network.ids(), values::mote_id(id)?);
    let (indices, name) = match inside.split_once(',') {
        Some((ids, name)) => {
            let (first, last) = ids.split_once("..").filter(|_| !is_of_one).unwrap_or((ids, ids));
            let last = if last.trim().is_empty() { network.ids().len() - 1 } else { index(last)? };
            let indices = Some(index(first)?..last + 1).filter(|indices| !indices.is_empty());
            (indices.ok_or("the range of motes runs backwards")?, name.trim())
        }
        None if is_of_one => return Err("expected mote(ID, NAME)".into()),
        None => (0..network.ids().len(), inside.trim()),
    };
    let ids = indices.map(|index| network.ids().id_at(index));
    if let Some(&(_, reading)) = OF_A_MOTE.iter().find(|(known, _)| *known == name) {
        return Ok(ids.map(|id| (id, Quantity::Measured(reading))).collect());
    } else if let Some(counter) = Counter::named(name) {
        return Ok(ids.map(|id| (id, Quantity::Counted(counter))).collect());
    }
    let found = variables_named(network, ids, name)?;
    Ok(found.into_iter().map(|(id, variable)| (id, Quantity::Stored(variable))).collect())
}
