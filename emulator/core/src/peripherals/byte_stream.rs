//! The bytes that an SPI slave will receive while nothing else happens, for those who skip their handlers.

use super::lazy_edges::EDGES_IN_A_BYTE;
use super::schedule::set_bits;
use super::{Bus, PeripheralId};
use crate::{BitTimes, Cycle};

/// Bytes are numbered from 0, which is the one that has just been received. A round begins when a byte's interrupt
/// is accepted.
pub(crate) struct ByteStream {
    ended: Cycle,
    pub period: u64,
    /// How many rounds are over before any other peripheral is due, and before the run ends.
    pub rounds: u64,
    /// The cycles from the start of a round to the next byte's first edge, and to its last.
    pub until_first_edge: u64,
    pub longest_round: u64,
    pub vector_address: u16,
    /// What SPDR reads, and what is in the shift register.
    pub received: u8,
    pub held: u8,
}

impl ByteStream {
    fn end_of(&self, byte: u64) -> Cycle {
        Cycle(self.ended.0 + byte * self.period)
    }

    fn half_period(&self) -> u64 {
        self.period / EDGES_IN_A_BYTE
    }
}

impl Bus<'_> {
    /// The stream of a chip that accepts SPI's interrupt at `now`, as it would on waking for it. The slave must
    /// have an even, lazy clock and drive no pin, and SLEEP must do nothing but stop the CPU.
    pub fn byte_stream(&self, now: Cycle, until: Cycle) -> Option<ByteStream> {
        let (io, chip) = (&*self.io, self.context.chip);
        let (clock, received) = (io.schedule.lazy.shift_clock?, io.spi.fresh_slave_byte()?);
        let until_first_edge = clock.half_period.checked_sub(chip.wake_cycles)?;
        let is_plain = io.schedule.requests == 1 << chip.spi.vector
            && clock.next_edge == now + until_first_edge
            && clock.uneven.is_none()
            && io.pins.drive.shifted == 0
            && self.can_sleep_through()
            && self.takes_interrupts_plainly()
            && !self.context.probes_hazards();
        let others = set_bits(io.schedule.scheduled & !PeripheralId::Spi.bit());
        let horizon = others.map(|id| io.schedule.due[id]).fold(until.min(io.watchdog.expires()), Cycle::min);
        let period = EDGES_IN_A_BYTE * clock.half_period;
        is_plain.then(|| ByteStream {
            ended: Cycle(now.0 - chip.wake_cycles),
            period,
            rounds: (horizon.previous() - now) / period,
            until_first_edge,
            longest_round: period - chip.wake_cycles,
            vector_address: io.vector_address(chip.spi.vector),
            received,
            held: io.spi.held(),
        })
    }

    /// Fills `bytes` with those from the number `first` on.
    pub fn peek_bytes(&mut self, stream: &ByteStream, first: u64, bytes: &mut [u8]) {
        let period = 2 * stream.half_period();
        let times = BitTimes { first: stream.end_of(first - 1) + period, period, count: u8::BITS };
        self.context.board.sample_bytes(self.context.chip.spi.mosi, times, &self.io.pins.drive, bytes);
    }

    /// Tells the board of bytes that leave no trace on the chip.
    pub fn pass_bytes(&mut self, stream: &ByteStream, first: u64, sent: &[u8], received: &[u8]) {
        self.context.board.spi_bytes(stream.end_of(first), stream.period, sent, received);
    }

    /// Moves on to the start of a later byte's round. Receiving it sets all that the bytes before it would have.
    pub fn receive_byte(&mut self, stream: &ByteStream, byte: u64, sent: u8) {
        self.io.spi.hold(sent);
        if let Some(clock) = &mut self.io.schedule.lazy.shift_clock {
            clock.next_edge = stream.end_of(byte - 1) + clock.half_period;
        }
        self.end_lazy_byte(stream.end_of(byte));
        self.io.schedule.now += self.context.chip.wake_cycles;
    }
}
