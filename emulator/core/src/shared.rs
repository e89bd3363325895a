//! Copy-on-write storage for memories that are large and seldom written.

use std::ops::Deref;
use std::sync::Arc;

use bitmote_snapshot::{OutOfRange, Store};

/// A value that clones share until one of them writes to it.
#[derive(Debug, Default)]
pub struct Shared<T>(Arc<T>);

impl<T: Clone> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(value))
    }

    pub fn make_mut(&mut self) -> &mut T {
        Arc::make_mut(&mut self.0)
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    /// Avoids touching the reference count where it can, because threads would contend for it.
    #[inline]
    fn clone_from(&mut self, source: &Self) {
        if !Arc::ptr_eq(&self.0, &source.0) {
            *self = source.clone();
        }
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Store<S> + Clone, S> Store<S> for Shared<T> {
    fn store(&self) -> S {
        T::store(self)
    }

    fn restore(stored: S) -> Result<Self, OutOfRange> {
        T::restore(stored).map(Self::new)
    }
}
