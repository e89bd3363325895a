//! A run of bytes of bounded length, for the RFM69's FIFO and its packet.

use bitmote_snapshot::{OutOfRange, Store};
use serde_bytes::ByteBuf;

#[derive(Clone, Copy)]
pub(super) struct Buffer<const N: usize> {
    bytes: [u8; N],
    length: usize,
}

impl<const N: usize> Buffer<N> {
    pub const EMPTY: Self = Self { bytes: [0; N], length: 0 };

    #[inline]
    pub fn all(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.length == N
    }

    /// Returns whether there was room.
    pub fn push(&mut self, byte: u8) -> bool {
        let Some(place) = self.bytes.get_mut(self.length) else { return false };
        (*place, self.length) = (byte, self.length + 1);
        true
    }

    pub fn pop_front(&mut self) -> Option<u8> {
        let first = *self.all().first()?;
        self.bytes.copy_within(1..self.length, 0);
        self.length -= 1;
        Some(first)
    }

    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }
}

impl<const N: usize> Store<ByteBuf> for Buffer<N> {
    fn store(&self) -> ByteBuf {
        ByteBuf::from(self.all())
    }

    fn restore(stored: ByteBuf) -> Result<Self, OutOfRange> {
        let mut buffer = Self::EMPTY;
        stored.iter().all(|&byte| buffer.push(byte)).then_some(buffer).ok_or(OutOfRange)
    }
}
