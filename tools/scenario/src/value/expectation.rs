//! Conditions on variables that must hold when a run ends, or throughout.

use std::cmp::Ordering;

use bitmote_emulator::MoteId;
use bitmote_formats::typed::{Literal, Number, Scalar};
use bitmote_formats::values;

use super::Value;
use crate::Motes;

/// The longer spellings come first, so that `<=` is not taken for `<`.
const OPERATORS: [(&str, &[Ordering]); 6] = [
    ("==", &[Ordering::Equal]),
    ("!=", &[Ordering::Less, Ordering::Greater]),
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Mote(MoteId),
    All,
    Any,
    /// At least so many motes in a hundred.
    Share(f64),
}

impl Subject {
    /// The motes that are asked.
    pub fn motes(self) -> Motes {
        if let Self::Mote(id) = self { Motes::One(id) } else { Motes::All }
    }

    /// Whether it is enough that the condition holds on so many of the motes that were asked.
    pub fn is_content(self, holding: usize, asked: usize) -> bool {
        match self {
            Self::Mote(_) | Self::All => holding == asked,
            Self::Any => holding > 0,
            Self::Share(percent) => 100.0 * holding as f64 >= percent * asked as f64,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Expectation {
    pub text: String,
    pub subject: Subject,
    pub symbol: String,
    accepted: &'static [Ordering],
    pub bound: Literal,
}

impl Value for Expectation {
    fn write(&self) -> String {
        self.text.clone()
    }

    fn parse(text: &str) -> Result<Self, String> {
        let malformed =
            "expected ID:SYMBOL OP VALUE, as in '0:count >= 3', where OP is one of == != < <= > >=";
        let (subject, condition) = text.split_once(':').ok_or(malformed)?;
        let subject = match subject.trim() {
            "all" => Subject::All,
            "any" => Subject::Any,
            share if share.ends_with('%') => {
                let percent = values::number(share.trim_end_matches('%'))
                    .ok()
                    .filter(|percent| (0.0..=100.0).contains(percent));
                Subject::Share(percent.ok_or("a share of the motes is from 0% to 100%")?)
            }
            id => Subject::Mote(values::mote_id(id)?),
        };
        // The `>` of `->` is part of a path.
        let starts = condition
            .char_indices()
            .map(|(at, _)| condition.split_at(at))
            .filter(|(symbol, _)| !symbol.ends_with('-'));
        let split = starts.into_iter().find_map(|(symbol, rest)| {
            OPERATORS
                .iter()
                .find_map(|&(operator, accepted)| Some(((symbol, rest.strip_prefix(operator)?), accepted)))
        });
        let ((symbol, value), accepted) =
            split.filter(|((symbol, _), _)| !symbol.trim().is_empty()).ok_or(malformed)?;
        Ok(Self { text: text.into(), subject, symbol: symbol.trim().into(), accepted, bound: value.parse()? })
    }
}

impl Expectation {
    /// A variable's value, if that breaks this condition. `bound` is what the condition's own stands for there.
    pub fn breach(&self, raw: u64, scalar: Scalar, bound: Number) -> Option<Number> {
        let [value, bound] = scalar.compared(raw, bound, self.accepted == [Ordering::Less]);
        // NaN is in no order with anything, but differs from everything.
        let is_unequal = self.accepted == [Ordering::Less, Ordering::Greater];
        let holds = value.partial_cmp(&bound).map_or(is_unequal, |order| self.accepted.contains(&order));
        (!holds).then_some(value)
    }
}
