//! Arithmetic that the user writes.

mod functions;
mod parser;
mod terms;
mod tokens;

pub use terms::{Term, split_terms};

use functions::{Binary, Unary};

const MAX_LENGTH: usize = 1000;

pub struct Formula(Node);

enum Node {
    Number(f64),
    /// The index of a name among those known.
    Slot(usize),
    Unary(Unary, Box<Node>),
    Binary(Binary, Box<[Node; 2]>),
}

impl Formula {
    /// `known` holds the names that the formula may use.
    pub fn new(text: &str, known: &[&str]) -> Result<Self, String> {
        if text.len() > MAX_LENGTH {
            return Err(format!("a formula has at most {MAX_LENGTH} characters"));
        }
        parser::parse(text, known).map(Self)
    }

    /// Whether the formula uses the known name at this index.
    pub fn uses(&self, slot: usize) -> bool {
        self.0.uses(slot)
    }

    /// `values` go with the known names.
    pub fn value(&self, values: &[f64]) -> f64 {
        self.0.value(values)
    }
}

impl Node {
    fn binary(function: Binary, left: Self, right: Self) -> Self {
        Self::Binary(function, Box::new([left, right]))
    }

    fn uses(&self, slot: usize) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Slot(own) => *own == slot,
            Self::Unary(_, operand) => operand.uses(slot),
            Self::Binary(_, operands) => operands.iter().any(|operand| operand.uses(slot)),
        }
    }

    fn value(&self, values: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Slot(slot) => values.get(*slot).copied().unwrap_or(f64::NAN),
            Self::Unary(function, operand) => function(operand.value(values)),
            Self::Binary(function, operands) => {
                function(operands[0].value(values), operands[1].value(values))
            }
        }
    }
}
