//! The RFM69's packet handler, byte by byte, from pages 52 to 58.

use radio_channel::{Tick, Ticks};

use super::Rfm69;
use super::coding::{BLOCK_BYTES, Coder, decrypt, encrypt};
use super::flag::*;
use super::modes::Phase;
use super::registers::*;
use crate::event::EventKind;
use crate::packet::Direction;
use crate::packet::rfm::Decoder;
use crate::parts::{Air, Misuse};

const PREAMBLE: u64 = 0xAA;
/// Page 39: what the bit synchroniser needs of a preamble.
const LEAD_BITS: u8 = 12;
/// Page 56.
const DECRYPTION_PER_BLOCK: Ticks = Ticks::from_micros(7);

impl Rfm69 {
    fn is_unlimited(&self) -> bool {
        !self.registers.has(VARIABLE_LENGTH) && !self.registers.has(PAYLOAD_LENGTH)
    }

    /// The length of the payload with its length byte, if that is known.
    fn payload_bytes(&self) -> Option<usize> {
        match self.registers.has(VARIABLE_LENGTH) {
            true => self.packet.all().first().map(|&length| usize::from(length) + 1),
            false => Some(self.registers.get(PAYLOAD_LENGTH).into()).filter(|&length| length > 0),
        }
    }

    /// Where the encrypted part begins, if there is one. The length and the address are sent in clear.
    fn first_encrypted(&self) -> Option<usize> {
        let clear = usize::from(self.registers.has(VARIABLE_LENGTH))
            + usize::from(self.registers.has(ADDRESS_FILTERING));
        (self.registers.has(AES_ON) && !self.is_unlimited()).then_some(clear)
    }

    /// AES fills its last block with zeros.
    fn bytes_on_air(&self) -> Option<usize> {
        let length = self.payload_bytes()?;
        Some(
            self.first_encrypted()
                .filter(|&clear| clear < length)
                .map_or(length, |clear| clear + (length - clear).next_multiple_of(BLOCK_BYTES)),
        )
    }

    fn begin_payload(&mut self) {
        self.packet.truncate(0);
        (self.phase, self.coder, self.is_untaken) = (Phase::Payload(0), Coder::NEW, false);
        // Firmware that leaves the length open makes its own packets.
        let sync = self.registers.sync_word().0 as u8;
        self.decoder = if self.is_unlimited() { Decoder::after_sync(sync) } else { Decoder::IDLE };
    }

    /// Chooses what goes on the air next.
    pub(super) fn send_on(&mut self, at: Tick, air: &mut Air) {
        let wanted = if self.registers.has(STARTS_IF_NOT_EMPTY) { FIFO_NOT_EMPTY } else { FIFO_LEVEL };
        match self.phase {
            Phase::Preamble(0) => {
                self.begin_payload();
                match self.registers.sync_word() {
                    (_, 0) => self.send_on(at, air),
                    (sync, bits) => self.modem.send(sync, bits),
                }
            }
            Phase::Preamble(left) => {
                self.phase = Phase::Preamble(left - 1);
                self.modem.send(PREAMBLE, 8);
            }
            Phase::Payload(count) => self.send_payload(count, at, air),
            Phase::Crc { left: 0, .. } => {
                if !self.is_unlimited() {
                    let crc = if self.registers.has(CRC_ON) { self.coder.crc() } else { 0 };
                    air.emit(at, EventKind::PacketSent { bytes: self.packet.all().into(), crc });
                }
                (self.phase, self.flags) = (Phase::AwaitingPayload, self.flags | PACKET_SENT);
                self.modem.send(PREAMBLE, 8);
            }
            Phase::Crc { left, received } => {
                self.phase = Phase::Crc { left: left - 1, received };
                self.send_coded(self.coder.crc().to_le_bytes()[usize::from(left > 1)]);
            }
            _ if self.all_flags() & wanted != 0 => {
                self.phase = Phase::Preamble(self.registers.preamble_bytes());
                self.send_on(at, air);
            }
            _ => self.modem.send(PREAMBLE, 8),
        }
    }

    fn send_coded(&mut self, byte: u8) {
        self.modem.send(self.coder.encode(byte, &self.registers), Coder::bits_per_byte(&self.registers));
    }

    fn begin_crc(&mut self) {
        self.phase = Phase::Crc { left: 2 * u8::from(self.registers.has(CRC_ON)), received: 0 };
    }

    /// A payload of unlimited length ends when the FIFO is empty.
    fn send_payload(&mut self, count: u16, at: Tick, air: &mut Air) {
        if self.is_unlimited() && count > 0 {
            self.decoder
                .byte(Direction::Out, self.block[0])
                .into_iter()
                .for_each(|packet| air.emit(at, packet));
        }
        let is_over = self.bytes_on_air().is_some_and(|length| usize::from(count) >= length);
        if is_over || self.is_unlimited() && self.fifo.all().is_empty() {
            self.begin_crc();
            return self.send_on(at, air);
        }
        let offset = self.first_encrypted().and_then(|clear| usize::from(count).checked_sub(clear));
        match offset.map(|offset| offset % BLOCK_BYTES) {
            None => self.block[0] = self.take_from_fifo(at, air),
            Some(0) => {
                let clear = std::array::from_fn(|_| match self.payload_bytes() {
                    Some(length) if self.packet.all().len() < length => self.take_from_fifo(at, air),
                    _ => 0,
                });
                self.block = encrypt(&self.registers, clear);
            }
            Some(_) => self.block.rotate_left(1),
        }
        self.phase = Phase::Payload(count.saturating_add(1));
        self.coder.add_to_crc(self.block[0]);
        self.send_coded(self.block[0]);
    }

    fn take_from_fifo(&mut self, at: Tick, air: &mut Air) -> u8 {
        let byte = self.fifo.pop_front().unwrap_or_else(|| {
            air.warn_of_spi(Misuse::Rfm69Underrun, at);
            0
        });
        self.packet.push(byte);
        byte
    }

    pub(super) fn receive_on(&mut self, at: Tick, air: &mut Air) {
        let bits = Coder::bits_per_byte(&self.registers);
        if self.phase == Phase::Searching {
            let ((sync, width), tolerance) = (self.registers.sync_word(), self.registers.get(SYNC_TOLERANCE));
            let is_near = |word: u64| ((word ^ sync).count_ones() <= tolerance.into()).then_some(());
            if let Some(((), later)) = self.modem.find(width, LEAD_BITS, is_near) {
                self.begin_payload();
                self.modem.expect(bits - later);
                if !self.registers.has(ADDRESS_FILTERING) {
                    self.match_sync();
                }
            }
            return;
        }
        let byte = self.coder.decode(self.modem.latest(bits, at, air), &self.registers);
        self.modem.expect(bits);
        match self.phase {
            Phase::Payload(count) => self.receive_payload(count, byte, at, air),
            Phase::Crc { left, received } => {
                self.phase =
                    Phase::Crc { left: left.saturating_sub(1), received: received << 8 | u16::from(byte) }
            }
            _ => {}
        }
        if let Phase::Crc { left: 0, received } = self.phase {
            self.end_packet(!self.registers.has(CRC_ON) || received == self.coder.crc(), at, air);
        }
    }

    fn match_sync(&mut self) {
        self.flags |= SYNC;
        self.hold_listening();
    }

    fn receive_payload(&mut self, count: u16, byte: u8, at: Tick, air: &mut Air) {
        let (is_variable, filtering) =
            (self.registers.has(VARIABLE_LENGTH), self.registers.get(ADDRESS_FILTERING));
        if is_variable && count == 0 && byte > self.registers.get(PAYLOAD_LENGTH) {
            return self.discard(at, air);
        } else if filtering != 0 && count == is_variable.into() {
            let is_broadcast = filtering == 2 && byte == self.registers.get(BROADCAST_ADDRESS);
            if byte != self.registers.get(NODE_ADDRESS) && !is_broadcast {
                return self.discard(at, air);
            }
            self.match_sync();
        }
        self.packet.push(byte);
        self.coder.add_to_crc(byte);
        if self.payload_bytes().is_none_or(|length| usize::from(count) < length) {
            self.add_to_fifo(byte);
        }
        self.phase = Phase::Payload(count.saturating_add(1));
        if self.bytes_on_air().is_some_and(|length| usize::from(count) + 1 >= length) {
            self.begin_crc();
        }
    }

    fn discard(&mut self, at: Tick, air: &mut Air) {
        let times_out = self.times_out;
        self.clear_fifo();
        self.restart_receiver(at, air);
        self.times_out = self.times_out.min(times_out);
    }

    fn end_packet(&mut self, is_good: bool, at: Tick, air: &mut Air) {
        if !is_good && !self.registers.has(CRC_AUTO_CLEAR_OFF) {
            return self.discard(at, air);
        }
        self.measure(at, air);
        self.modem.ignore_bits();
        self.flags |= if is_good && self.registers.has(CRC_ON) { CRC_OK } else { 0 };
        let Some((clear, length)) = self.first_encrypted().zip(self.payload_bytes()) else {
            return self.offer_payload(is_good, at, air);
        };
        let received = self.packet;
        let blocks = received.all().get(clear..).unwrap_or_default().as_chunks().0;
        self.packet.truncate(clear);
        for byte in blocks.iter().flat_map(|&block| decrypt(&self.registers, block)) {
            self.packet.push(byte);
        }
        self.packet.truncate(length);
        self.fifo.truncate(0);
        for index in 0..self.packet.all().len() {
            self.add_to_fifo(self.packet.all()[index]);
        }
        (self.phase, self.due) =
            (Phase::Decrypting { is_good }, at + Ticks(DECRYPTION_PER_BLOCK.0 * blocks.len().max(1) as u64));
    }

    pub(super) fn offer_payload(&mut self, is_good: bool, at: Tick, air: &mut Air) {
        (self.phase, self.times_out, self.flags) = (Phase::Holding, Tick::NEVER, self.flags | PAYLOAD_READY);
        self.is_untaken = is_good && self.flags & FIFO_OVERRUN == 0;
        // Firmware may have read it all as it came. The flags then stay until the receiver is restarted.
        if self.fifo.all().is_empty() {
            let flags = self.flags;
            self.end_reading(at, air);
            self.flags = flags;
        }
        self.end_listening(at, air);
    }
}
