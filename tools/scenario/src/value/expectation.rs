//! Conditions on variables that must hold when a run ends, or throughout.

use std::cmp::Ordering;

use bitmote_emulator::MoteId;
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
    bound: i128,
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
        let split = OPERATORS
            .iter()
            .find_map(|&(operator, accepted)| Some((condition.split_once(operator)?, accepted)));
        let ((symbol, value), accepted) =
            split.filter(|((symbol, _), _)| !symbol.trim().is_empty()).ok_or(malformed)?;
        Ok(Self {
            text: text.into(),
            subject,
            symbol: symbol.trim().into(),
            accepted,
            bound: values::integer(value)?,
        })
    }
}

impl Expectation {
    /// The variable's value, if that breaks this condition.
    pub fn breach(&self, unsigned: u64, size: u32) -> Option<i128> {
        Some(self.interpret(unsigned, size)).filter(|value| !self.accepted.contains(&value.cmp(&self.bound)))
    }

    /// Symbols carry no types. A variable is taken as signed if it is compared with a negative
    /// value, or asked to be below zero.
    fn interpret(&self, unsigned: u64, size: u32) -> i128 {
        let is_signed = self.bound < 0 || self.bound == 0 && self.accepted == [Ordering::Less];
        let unused_bits = 128 - 8 * size;
        if is_signed { i128::from(unsigned) << unused_bits >> unused_bits } else { unsigned.into() }
    }
}
