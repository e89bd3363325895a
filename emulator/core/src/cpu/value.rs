//! 32-bit arithmetic that is either computed at once or recorded as host code.

use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Shl, Shr, Sub};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Sub,
    Mul,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Equal,
    NotEqual,
    /// Only the portable translator compares sizes.
    #[allow(dead_code)]
    Below,
}

impl Operator {
    #[inline(always)]
    pub fn evaluate(self, a: u32, b: u32) -> u32 {
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Shl => a.wrapping_shl(b),
            Self::Shr => a.wrapping_shr(b),
            Self::Equal => (a == b).into(),
            Self::NotEqual => (a != b).into(),
            Self::Below => (a < b).into(),
        }
    }
}

pub(crate) trait Word: Copy {
    fn apply(self, operator: Operator, other: Self) -> Self;

    /// A constant of the same kind as `self`.
    fn constant(self, value: u32) -> Self;
}

impl Word for u32 {
    #[inline(always)]
    fn apply(self, operator: Operator, other: u32) -> u32 {
        operator.evaluate(self, other)
    }

    #[inline(always)]
    fn constant(self, value: u32) -> u32 {
        value
    }
}

/// Gives any [`Word`] the usual operators, with wrapping arithmetic.
#[derive(Clone, Copy)]
pub(crate) struct Value<W>(pub W);

impl<W: Word> Value<W> {
    /// Gives 1 or 0.
    #[inline(always)]
    pub fn compare(self, operator: Operator, other: u32) -> Self {
        Value(self.0.apply(operator, self.0.constant(other)))
    }

    /// Gives 1 or 0.
    #[allow(dead_code)]
    pub fn is_below(self, other: Self) -> Self {
        Value(self.0.apply(Operator::Below, other.0))
    }

    /// Gives 1 or 0.
    #[inline(always)]
    pub fn bit(self, index: u32) -> Self {
        self >> index & 1
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $operator:ident),*) => {$(
        impl<W: Word> $name for Value<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Value(self.0.apply(Operator::$operator, other.0))
            }
        }

        impl<W: Word> $name<u32> for Value<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: u32) -> Self {
                Value(self.0.apply(Operator::$operator, self.0.constant(other)))
            }
        }
    )*};
}

operators!(
    Add add Add, Sub sub Sub, Mul mul Mul, BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor,
    Shl shl Shl, Shr shr Shr
);
