//! Arithmetic that the user writes.

use exmex::{Express, FlatEx};

use crate::text::{closest, excerpt};

const MAX_LENGTH: usize = 1000;
const GATHERERS: [&str; 7] = ["sum", "mean", "least", "most", "count", "mote", "lifetime"];

/// A part of a formula that gathers a number from the motes, as `sum(count)`.
pub struct Term<'a> {
    pub gatherer: &'static str,
    pub inside: &'a str,
}

impl Term<'_> {
    pub fn name(&self) -> String {
        format!("{}({})", self.gatherer, self.inside)
    }
}

/// A formula's terms, and its text with each made a variable of its name.
pub fn split_terms(mut rest: &str) -> (String, Vec<Term<'_>>) {
    let (mut plain, mut terms) = (String::new(), Vec::new());
    while let Some((before, after)) = rest.split_once('(') {
        let lead =
            before.trim_end().trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '_');
        let gatherer = GATHERERS.into_iter().find(|name| *name == before[lead.len()..].trim());
        let Some((gatherer, (inside, after))) = gatherer.zip(after.split_once(')')) else {
            (plain, rest) = (plain + before + "(", after);
            continue;
        };
        let term = Term { gatherer, inside: inside.trim() };
        (plain, rest) = (format!("{plain}{lead}{{{}}}", term.name()), after);
        terms.push(term);
    }
    (plain + rest, terms)
}

pub struct Formula {
    expression: FlatEx<f64>,
    /// For each of its variables, the index of its name among those known.
    slots: Vec<usize>,
}

impl Formula {
    pub fn new(text: &str, known: &[&str]) -> Result<Self, String> {
        if text.len() > MAX_LENGTH {
            return Err(format!("a formula has at most {MAX_LENGTH} characters"));
        }
        let expression = exmex::parse::<f64>(&text.replace(char::is_whitespace, " "))
            .map_err(|error| format!("{} is no formula: {}", excerpt(text), error.msg()))?;
        let slot = |name: &String| {
            let unknown =
                || format!("unknown name `{name}`; did you mean `{}`?", closest(name, known.iter().copied()));
            known.iter().position(|known| known == name).ok_or_else(unknown)
        };
        Ok(Self { slots: expression.var_names().iter().map(slot).collect::<Result<_, _>>()?, expression })
    }

    pub fn uses(&self, slot: usize) -> bool {
        self.slots.contains(&slot)
    }

    /// `values` go with the known names.
    pub fn value(&self, values: &[f64]) -> f64 {
        self.expression
            .eval(&self.slots.iter().map(|&slot| values[slot]).collect::<Vec<_>>())
            .unwrap_or(f64::NAN)
    }
}
