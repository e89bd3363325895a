//! A part's SPI slave port in mode 0: it samples on the rising edge, and its output moves on the falling one.

/// `A` tells what the next byte belongs to. It is forgotten when the part is deselected.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SpiPort<A> {
    pub is_selected: bool,
    pub clock: bool,
    pub bits: u8,
    pub incoming: u8,
    pub outgoing: u8,
    pub access: A,
}

/// What a part must do about an edge of the clock.
pub(super) enum ByteEdge {
    /// Put the byte that it sends in `outgoing`.
    First,
    /// Act on this byte.
    Last(u8),
}

impl<A: Default> SpiPort<A> {
    /// The shift registers are empty between bytes, as they are after a byte that was exchanged at once.
    #[inline(always)]
    pub fn drive(&mut self, is_selected: bool, clock: bool, data: bool) -> Option<ByteEdge> {
        if !is_selected || !self.is_selected {
            *self = Self { is_selected, clock, ..Self::default() };
        } else if std::mem::replace(&mut self.clock, clock) == clock {
        } else if clock {
            self.incoming = self.incoming << 1 | u8::from(data);
            self.bits += 1;
            return (self.bits == 1).then_some(ByteEdge::First);
        } else if self.bits == 8 {
            (self.bits, self.outgoing) = (0, 0);
            return Some(ByteEdge::Last(std::mem::take(&mut self.incoming)));
        } else {
            self.outgoing <<= 1;
        }
        None
    }

    #[inline]
    pub fn is_between_bytes(&self) -> bool {
        self.bits == 0 && !self.clock
    }

    /// The level of the data output. Between bytes it is the top bit of the next.
    #[inline]
    pub fn output(&self, next: impl FnOnce() -> u8) -> bool {
        (if self.bits == 0 { next() } else { self.outgoing }) & 0x80 != 0
    }
}
