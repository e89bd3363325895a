//! Arrays and bit masks that the state indexes by an enum. The file keeps an order of its own.

use crate::{OutOfRange, Store};

/// For each position in the file, the index in the state. A new variant goes at the end.
pub struct Order<const N: usize>([usize; N]);

impl<const N: usize> Order<N> {
    /// Panics unless each index below `N` occurs once. In a constant, that is a compile error.
    pub const fn new(indices: [usize; N]) -> Self {
        let (mut is_seen, mut position) = ([false; N], 0);
        while position < N {
            assert!(!is_seen[indices[position]], "each variant is stored once");
            is_seen[indices[position]] = true;
            position += 1;
        }
        Self(indices)
    }

    pub fn store<T: Store<S>, S>(&self, values: &[T; N]) -> Vec<S> {
        self.0.iter().map(|&index| values[index].store()).collect()
    }

    /// An older file may hold fewer items. The others become `absent`.
    pub fn restore<T: Store<S> + Copy, S>(&self, stored: Vec<S>, absent: T) -> Result<[T; N], OutOfRange> {
        let mut values = [absent; N];
        for (position, item) in stored.into_iter().enumerate() {
            values[*self.0.get(position).ok_or(OutOfRange)?] = T::restore(item)?;
        }
        Ok(values)
    }

    pub fn store_bits(&self, bits: u32) -> u32 {
        self.0.iter().enumerate().map(|(position, index)| (bits >> index & 1) << position).sum()
    }

    pub fn restore_bits(&self, stored: u32) -> Result<u32, OutOfRange> {
        let bits = self.0.iter().enumerate().map(|(position, index)| (stored >> position & 1) << index).sum();
        if self.store_bits(bits) == stored { Ok(bits) } else { Err(OutOfRange) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    enum Reordered {
        Third,
        First,
        Second,
    }

    const ORDER: Order<3> = crate::stored_order!(Reordered { First, Second, Third });

    #[test]
    fn the_file_does_not_follow_the_order_of_the_variants() {
        assert_eq!(ORDER.store(&[3u8, 1, 2]), [1u8, 2, 3]);
        assert_eq!(ORDER.restore(vec![1u8, 2, 3], 0u8), Ok([3, 1, 2]));
        assert_eq!(ORDER.store_bits(1 << Reordered::Third as u32), 0b100);
        assert_eq!(ORDER.restore_bits(0b100), Ok(1 << Reordered::Third as u32));
    }

    #[test]
    fn missing_items_are_filled_in_and_extra_ones_are_refused() {
        assert_eq!(ORDER.restore(vec![1u8], 9u8), Ok([9, 1, 9]));
        assert_eq!(ORDER.restore(vec![0u8; 4], 0u8), Err(OutOfRange));
        assert_eq!(ORDER.restore_bits(0b1000), Err(OutOfRange));
    }
}
