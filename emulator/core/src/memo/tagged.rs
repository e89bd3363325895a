//! The values of a dry run. Each knows where it came from, and what it would be had another byte been received.

use std::cell::RefCell;

use crate::cpu::{Operator, Word};

/// One value for each byte that may have been received.
pub(super) type Lanes = [u32; 256];
pub(super) type LaneStore = RefCell<Vec<Lanes>>;

#[derive(Clone, Copy)]
pub(super) struct Tagged<'s> {
    pub value: u32,
    /// One bit for each place from which it comes.
    pub sources: u128,
    /// Whether it is what its one source held, unchanged.
    pub is_copy: bool,
    /// Where its lanes are, if it depends on the byte.
    lanes: Option<(&'s LaneStore, usize)>,
}

impl<'s> Tagged<'s> {
    pub fn known(value: u32) -> Self {
        Self { value, sources: 0, is_copy: false, lanes: None }
    }

    pub fn copy_of(place: usize, byte: u8) -> Self {
        Self { sources: 1 << place, is_copy: true, ..Self::known(byte.into()) }
    }

    /// The byte that has been received.
    pub fn received(byte: u8, store: &'s LaneStore) -> Self {
        store.borrow_mut().push(std::array::from_fn(|lane| lane as u32));
        Self { lanes: Some((store, store.borrow().len() - 1)), ..Self::known(byte.into()) }
    }

    pub fn varies(self) -> bool {
        self.lanes.is_some()
    }

    pub fn without_sources(self) -> Self {
        Self { sources: 0, is_copy: false, ..self }
    }

    /// Clears the entries of `is_alike` for the bytes with which it would be another value.
    pub fn narrow(self, is_alike: &mut [bool; 256]) {
        if let Some((store, index)) = self.lanes {
            is_alike
                .iter_mut()
                .zip(&store.borrow()[index])
                .for_each(|(is_alike, &lane)| *is_alike &= lane == self.value);
        }
    }

    #[inline(never)]
    fn apply_to_lanes(self, operator: Operator, other: Self, store: &LaneStore) -> usize {
        let mut store = store.borrow_mut();
        let [mut left, right] =
            [self, other].map(|side| side.lanes.map_or_else(|| [side.value; _], |(_, index)| store[index]));
        let pairs = left.iter_mut().zip(&right);
        // The commonest operators have loops of their own, which the compiler can vectorise.
        macro_rules! each_of {
            ($($common:ident),*) => {
                match operator {
                    $(Operator::$common => pairs.for_each(|(a, &b)| *a = Operator::$common.evaluate(*a, b)),)*
                    _ => pairs.for_each(|(a, &b)| *a = operator.evaluate(*a, b)),
                }
            };
        }
        each_of!(Add, Sub, And, Or, Xor, Shr, Equal);
        store.push(left);
        store.len() - 1
    }
}

impl Word for Tagged<'_> {
    #[inline]
    fn apply(self, operator: Operator, other: Self) -> Self {
        let clears =
            operator == Operator::Xor && self.is_copy && other.is_copy && self.sources == other.sources;
        Self {
            value: operator.evaluate(self.value, other.value),
            sources: if clears { 0 } else { self.sources | other.sources },
            is_copy: false,
            lanes: self
                .lanes
                .or(other.lanes)
                .map(|(store, _)| (store, self.apply_to_lanes(operator, other, store))),
        }
    }

    fn constant(self, value: u32) -> Self {
        Self::known(value)
    }
}
