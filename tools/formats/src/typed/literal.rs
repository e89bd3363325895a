//! A variable's value as a person writes it, and as a number.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use crate::text::excerpt;
use crate::values;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i128),
    Float(f64),
}

impl Number {
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Float(value) => value,
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(own), Self::Integer(other)) => Some(own.cmp(other)),
            _ => self.to_f64().partial_cmp(&other.to_f64()),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Integer(value) => write!(f, "{value}"),
            Self::Float(value) if value != 0.0 && !(1e-5..1e15).contains(&value.abs()) => {
                write!(f, "{value:e}")
            }
            Self::Float(value) => write!(f, "{value}"),
        }
    }
}

/// A number, or the name of an enumerator. It displays as text that parses to the same.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Number(Number),
    Name(String),
}

impl From<i128> for Literal {
    fn from(value: i128) -> Self {
        Self::Number(Number::Integer(value))
    }
}

impl FromStr for Literal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = &text.trim().replace('\u{2212}', "-");
        let is_name = text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_$.:".contains(letter));
        if is_name {
            return Ok(Self::Name(text.into()));
        }
        // C's suffix is allowed. A comma is not, since `1,000` could be either of two numbers.
        let fraction = || {
            text.trim_end_matches(['f', 'F'])
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite() && text.contains(['.', 'e', 'E']))
        };
        let number =
            values::integer(text).ok().map(Number::Integer).or_else(|| fraction().map(Number::Float));
        number.map(Self::Number).ok_or_else(|| {
            format!("{} is not a whole number, a fraction such as 2.5, or an enumerator", excerpt(text))
        })
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(Number::Float(value)) => write!(f, "{value:?}"),
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => f.write_str(name),
        }
    }
}
