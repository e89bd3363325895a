//! The nRF24L01+'s two FIFOs, each of three payloads (page 53).

use bitmote_snapshot::{nrf24l01 as stored, store_enum, store_struct};

use crate::packet::shockburst::MAX_PAYLOAD_BYTES;

const DEPTH: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    ToSend {
        id: u8,
        wants_no_ack: bool,
    },
    /// It stays until the next new packet on its pipe shows that it has arrived.
    ToAcknowledge {
        pipe: u8,
        was_sent: bool,
    },
    Received {
        pipe: u8,
        address: u64,
        width: u8,
    },
    /// It came with an acknowledgement, and so on pipe 0.
    Answer,
}

#[derive(Clone, Copy)]
pub(super) struct Payload {
    bytes: [u8; MAX_PAYLOAD_BYTES as usize],
    length: u8,
    pub purpose: Purpose,
}

impl Payload {
    pub const EMPTY: Self = Self::new(Purpose::Answer);

    pub const fn new(purpose: Purpose) -> Self {
        Self { bytes: [0; _], length: 0, purpose }
    }

    pub fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }

    /// Returns whether there was room.
    pub fn push(&mut self, byte: u8) -> bool {
        let Some(place) = self.bytes.get_mut(usize::from(self.length)) else { return false };
        (*place, self.length) = (byte, self.length + 1);
        true
    }
}

#[derive(Clone, Copy)]
pub(super) struct Fifo {
    payloads: [Payload; DEPTH],
    count: u8,
}

impl Fifo {
    pub const EMPTY: Self = Self { payloads: [Payload::EMPTY; _], count: 0 };

    #[inline]
    pub fn all(&self) -> &[Payload] {
        &self.payloads[..self.count.into()]
    }

    pub fn all_mut(&mut self) -> &mut [Payload] {
        &mut self.payloads[..self.count.into()]
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        usize::from(self.count) == DEPTH
    }

    /// Returns whether there was room.
    pub fn push(&mut self, payload: Payload) -> bool {
        let Some(place) = self.payloads.get_mut(usize::from(self.count)) else { return false };
        (*place, self.count) = (payload, self.count + 1);
        true
    }

    pub fn remove(&mut self, index: usize) -> Option<Payload> {
        let payload = *self.all().get(index)?;
        self.payloads[index..].rotate_left(1);
        self.count -= 1;
        Some(payload)
    }
}

store_enum!(Purpose as stored::Purpose {
    ToSend { id, wants_no_ack }, ToAcknowledge { pipe, was_sent }, Received { pipe, address, width }, Answer,
} check |purpose| !matches!(purpose, Purpose::Received { width: 6.., .. }));

store_struct!(Payload as stored::Payload { bytes, length, purpose } check |payload| payload.length <= MAX_PAYLOAD_BYTES);

store_struct!(Fifo as stored::Fifo { payloads, count } check |fifo| usize::from(fifo.count) <= DEPTH);
