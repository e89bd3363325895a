//! The conversion between the emulator's state and its stored form, for the standard types.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

/// A stored value that no run can have produced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfRange;

/// A part of the emulator's state whose stored form is `S`.
pub trait Store<S>: Sized {
    fn store(&self) -> S;
    fn restore(stored: S) -> Result<Self, OutOfRange>;
}

macro_rules! store_unchanged {
    ($($plain:ty),*) => {$(
        impl Store<$plain> for $plain {
            #[inline]
            fn store(&self) -> Self {
                self.clone()
            }

            #[inline]
            fn restore(stored: Self) -> Result<Self, OutOfRange> {
                Ok(stored)
            }
        }
    )*};
}

store_unchanged!(bool, i8, u8, u16, u32, u64, usize, f32, f64, String);

impl<const N: usize> Store<ByteArray<N>> for [u8; N] {
    fn store(&self) -> ByteArray<N> {
        ByteArray::new(*self)
    }

    fn restore(stored: ByteArray<N>) -> Result<Self, OutOfRange> {
        Ok(stored.into_array())
    }
}

impl Store<ByteBuf> for Vec<u8> {
    fn store(&self) -> ByteBuf {
        ByteBuf::from(self.clone())
    }

    fn restore(stored: ByteBuf) -> Result<Self, OutOfRange> {
        Ok(stored.into_vec())
    }
}

impl<T: Store<S>, S> Store<Option<S>> for Option<T> {
    fn store(&self) -> Option<S> {
        self.as_ref().map(T::store)
    }

    fn restore(stored: Option<S>) -> Result<Self, OutOfRange> {
        stored.map(T::restore).transpose()
    }
}

impl<T: Store<S>, S> Store<Vec<S>> for Vec<T> {
    fn store(&self) -> Vec<S> {
        self.iter().map(T::store).collect()
    }

    fn restore(stored: Vec<S>) -> Result<Self, OutOfRange> {
        stored.into_iter().map(T::restore).collect()
    }
}

impl<T: Store<S>, S, const N: usize> Store<[S; N]> for [T; N] {
    fn store(&self) -> [S; N] {
        self.each_ref().map(T::store)
    }

    fn restore(stored: [S; N]) -> Result<Self, OutOfRange> {
        Vec::<T>::restore(Vec::from(stored))?.try_into().map_err(|_| OutOfRange)
    }
}

/// An array that an older file may hold fewer items of.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Growing<S>(pub Vec<S>);

impl<S> Growing<S> {
    /// The items that the file lacks become `absent`.
    pub fn restore<T: Store<S> + Copy, const N: usize>(self, absent: T) -> Result<[T; N], OutOfRange> {
        let mut items = Vec::<T>::restore(self.0)?;
        items.resize(items.len().max(N), absent);
        items.try_into().map_err(|_| OutOfRange)
    }
}

impl<T: Store<S> + Copy + Default, S, const N: usize> Store<Growing<S>> for [T; N] {
    fn store(&self) -> Growing<S> {
        Growing(self.iter().map(T::store).collect())
    }

    fn restore(stored: Growing<S>) -> Result<Self, OutOfRange> {
        stored.restore(T::default())
    }
}

impl<K: Copy + Ord, T: Store<S>, S> Store<BTreeMap<K, S>> for BTreeMap<K, T> {
    fn store(&self) -> BTreeMap<K, S> {
        self.iter().map(|(&key, value)| (key, value.store())).collect()
    }

    fn restore(stored: BTreeMap<K, S>) -> Result<Self, OutOfRange> {
        stored.into_iter().map(|(key, value)| Ok((key, T::restore(value)?))).collect()
    }
}

impl<T: Store<S>, S> Store<Range<S>> for Range<T> {
    fn store(&self) -> Range<S> {
        self.start.store()..self.end.store()
    }

    fn restore(stored: Range<S>) -> Result<Self, OutOfRange> {
        Ok(T::restore(stored.start)?..T::restore(stored.end)?)
    }
}

macro_rules! store_tuple {
    ($($index:tt: $state:ident as $stored:ident),*) => {
        impl<$($state: Store<$stored>, $stored),*> Store<($($stored,)*)> for ($($state,)*) {
            fn store(&self) -> ($($stored,)*) {
                ($(self.$index.store(),)*)
            }

            fn restore(stored: ($($stored,)*)) -> Result<Self, OutOfRange> {
                Ok(($($state::restore(stored.$index)?,)*))
            }
        }
    };
}

store_tuple!(0: A as X, 1: B as Y);
store_tuple!(0: A as X, 1: B as Y, 2: C as Z);
