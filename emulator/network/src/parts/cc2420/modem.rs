//! The CC2420's frames, byte by byte, on the air: "Buffered transmit mode" and "Buffered receive mode".

use radio_channel::{Tick, Ticks};

use super::registers::{ADR_DECODE, AUTOACK, AUTOCRC, PA_LEVEL, PREAMBLE_LENGTH};
use super::strength::correlation_of;
use super::{Cc2420, State};
use crate::packet::ieee802154::{FCS_BYTES, Header, acknowledgement};
use crate::parts::Air;
use crate::parts::ieee802154::{BYTE, carrier, next_byte_of, received_byte, sample_bits, send_bits};
use crate::parts::transceiver::interpolate;

/// "Output Power Programming", by PA_LEVEL.
const POWER_DBM: &[(u8, f32)] = &[
    (0, -37.0),
    (3, -25.0),
    (7, -15.0),
    (11, -10.0),
    (15, -7.0),
    (19, -5.0),
    (23, -3.0),
    (27, -1.0),
    (31, 0.0),
];
const CRC_OK: u8 = 0x80;
/// Page 34: the receiver's SFD follows the sender's by 2 us, which is this much less than the default delay.
const HEAD_START: Ticks = Ticks::from_micros(2);

impl Cc2420 {
    /// Sends or receives the bits up to `to`, lowest first. A receiver samples each bit once.
    #[inline(always)]
    pub(super) fn catch_up_bits(&mut self, to: Tick, air: &mut Air) {
        let end = (to + Ticks(1)).min(self.due);
        if self.next_bit < end {
            self.shift_bits(end, air);
        }
    }

    #[inline(never)]
    fn shift_bits(&mut self, end: Tick, air: &mut Air) {
        if let Some(tuner) = &self.tuner {
            sample_bits(tuner, &mut self.shift, &mut self.next_bit, end, air);
        } else if let Some(carrier) = &mut self.carrier {
            send_bits(carrier, &mut self.shift, &mut self.next_bit, end, air);
        }
    }

    pub(super) fn begin_sending(&mut self, is_ack: bool, at: Tick, air: &mut Air) {
        let power_dbm = interpolate(POWER_DBM, self.memory.get(PA_LEVEL) as u8);
        self.carrier = Some(carrier(at, self.status.kilohertz, power_dbm));
        self.frame.clear();
        self.state = State::Sending { is_ack, lead: self.memory.get(PREAMBLE_LENGTH) as u8 + 3 };
        self.send_byte(at, air);
    }

    pub(super) fn send_byte(&mut self, at: Tick, air: &mut Air) {
        let State::Sending { is_ack, lead } = &mut self.state else { return };
        let ack = acknowledgement(self.last_sequence, self.has_frame_pending);
        let byte = match (*lead, self.frame.missing()) {
            (1.., _) => {
                *lead -= 1;
                Some(self.memory.sync_word().to_be_bytes().get(usize::from(*lead)).copied().unwrap_or(0))
            }
            (_, 0) => {
                self.memory.is_sent |= !*is_ack;
                self.decoder.sent(&self.frame).into_iter().for_each(|packet| air.emit(at, packet));
                return self.enter(State::StartingReceiver, at, air);
            }
            (_, missing) => {
                let byte = if missing <= FCS_BYTES && (*is_ack || self.memory.has(AUTOCRC)) {
                    Some(self.frame.next_fcs_byte())
                } else if *is_ack {
                    Some(ack[usize::from(self.frame.count())])
                } else {
                    self.memory.loaded_byte(self.frame.count())
                };
                byte.inspect(|&byte| self.frame.push(byte))
            }
        };
        match byte {
            Some(byte) => (self.shift, self.next_bit, self.due) = (byte.into(), at, at + BYTE),
            None => {
                self.memory.has_underflowed = true;
                self.enter(State::StartingReceiver, at, air);
            }
        }
    }

    /// Begins to search for a sync word, in step with the strongest sender's bytes.
    pub(super) fn search(&mut self, at: Tick, air: &Air) {
        let early = if air.context.antenna.channel.has_own_latencies() { HEAD_START } else { Ticks(0) };
        let source = self.tuner.and_then(|tuner| tuner.source);
        (self.state, self.shift, self.earlier_symbol) = (State::Searching, u16::MAX, 0xF);
        (self.next_bit, self.due) = next_byte_of(source, at, early);
    }

    /// Looks at a byte that is not stored.
    fn pass_byte(&mut self, at: Tick, air: &Air) {
        if self.state == State::Rejecting {
            self.frame.push(0);
            if self.frame.missing() == 0 {
                self.search(at, air);
            }
            return;
        }
        let earlier = std::mem::replace(&mut self.earlier_symbol, self.shift as u8 >> 4);
        if self.memory.is_sync_word(u32::from(self.shift) << 4 | u32::from(earlier)) {
            let source = self.tuner.and_then(|tuner| tuner.source);
            self.frame.clear();
            self.state = State::Receiving {
                level: self.level_at(at, air),
                correlation: correlation_of(source),
                is_accepted: !self.memory.has(ADR_DECODE),
                must_acknowledge: false,
            };
        }
    }

    pub(super) fn receive_byte(&mut self, at: Tick, air: &mut Air) {
        self.due = at + BYTE;
        let State::Receiving { level, correlation, is_accepted, must_acknowledge } = &mut self.state else {
            return self.pass_byte(at, air);
        };
        let byte = received_byte(self.tuner.as_ref(), self.shift, at, air);
        self.frame.push(byte);
        let is_good = self.frame.is_good();
        // "Frame check sequence": with AUTOCRC, the RSSI and the verdict take the FCS's place.
        let stored = match self.frame.missing() {
            _ if !self.memory.has(AUTOCRC) || self.frame.count() == 1 => byte,
            1 => *level as u8,
            0 => *correlation | (CRC_OK * u8::from(is_good)),
            _ => byte,
        };
        if !self.memory.receive(stored) {
            (self.state, self.next_bit, self.due) = (State::Overflowed, Tick::NEVER, Tick::NEVER);
            return;
        }
        let (is_whole, body) = (self.frame.missing() == 0, self.frame.body());
        let header = (is_whole || !*is_accepted).then(|| Header::parse(body)).flatten();
        if !*is_accepted && (header.is_some() || is_whole) {
            *is_accepted = header.as_ref().is_some_and(|header| self.memory.recognises(header));
            if !*is_accepted {
                // Page 41: the search begins again only when the rejected frame has ended.
                self.memory.reject(self.frame.count());
                return if is_whole { self.search(at, air) } else { self.state = State::Rejecting };
            }
        }
        if is_whole {
            let is_automatic = [AUTOACK, AUTOCRC, ADR_DECODE].into_iter().all(|field| self.memory.has(field));
            let is_asked = *must_acknowledge
                || is_automatic && header.is_some_and(|header| header.wants_acknowledgement);
            self.last_sequence = body.get(2).copied().unwrap_or(self.last_sequence);
            self.was_last_good = is_good;
            self.memory.end_frame(self.frame.count());
            self.feed_cipher(at);
            if is_asked && is_good {
                self.enter(State::StartingTransmitter { is_ack: true }, at, air);
            } else {
                self.search(at, air);
            }
        }
    }
}
