//! The bits of a radio whose rate is a setting: the RFM12B, the RFM69 and the nRF24L01+.
//!
//! Its chip asks for a few bits at a time, and has an event when they have been sent or have come.

use bitmote_snapshot::{packet_radio as stored, store_struct};
use radio_channel::{BitTime, Carrier, Cells, Modulation, Passband, Source, Tick, Ticks};

use super::Air;
use super::tuner::Tuner;
use crate::radio_state::{RadioMode, Status};

/// A receiver's bit clock follows a sender whose rate is within one part in this many of its own.
const RATE_TOLERANCE: u32 = 30;
/// The mote's other noise is keyed by ADC channel, and this is no channel's number.
const NOISE_KEY: u64 = u64::MAX - 1;

#[derive(Clone, Copy, Default)]
pub(crate) struct Modem {
    pub status: Status,
    tuner: Option<Tuner>,
    carrier: Option<Carrier>,
    own_bit_time: BitTime,
    /// The bit clock: when bit 0 began, and the length of each.
    origin: Tick,
    bit_time: BitTime,
    /// The numbers of the bits that are under way, if any are.
    next: u64,
    end: Option<u64>,
    /// A sender has its waiting bits at the top of the first word. A receiver has the latest lowest in the second.
    shift: [u64; 2],
    /// How many bits have come since the search began.
    known: u8,
}

impl Modem {
    pub fn with_status(status: Status) -> Self {
        Self { status, ..Self::default() }
    }

    pub fn band(&self) -> Option<&Passband> {
        self.tuner.as_ref().map(|tuner| &tuner.band)
    }

    pub fn source(&self) -> Option<Source> {
        self.tuner.and_then(|tuner| tuner.source)
    }

    pub fn is_sending(&self) -> bool {
        self.carrier.is_some()
    }

    /// The power in dBm of the strongest sender or of a trace's noise, whichever is more.
    pub fn power_at(&self, at: Tick, air: &Air) -> Option<f32> {
        let noise = air.noise(self.band()?.family, self.status.kilohertz, at);
        self.source().map(|source| source.dbm).into_iter().chain(noise).reduce(f32::max)
    }

    /// When the bits that are under way end.
    #[inline]
    pub fn due(&self) -> Tick {
        self.end.map_or(Tick::NEVER, |end| self.origin + self.bit_time.times(end))
    }

    #[inline]
    pub fn next_step(&self, air: &mut Air) -> Tick {
        self.tuner.as_ref().map_or(Tick::NEVER, |tuner| tuner.next_change(air)).min(self.due())
    }

    fn middle_of(&self, bit: u64) -> Tick {
        self.origin + Ticks(self.bit_time.times(2 * bit + 1).0 / 2)
    }

    /// Sends or samples the bits up to `to`.
    pub fn catch_up(&mut self, to: Tick, air: &mut Air) {
        let Some(end) = self.end else { return };
        if let Some(carrier) = &mut self.carrier {
            while let start = self.origin + self.bit_time.times(self.next)
                && self.next < end
                && start <= to
            {
                let level = self.shift[0] >> 63 != 0;
                if std::mem::replace(&mut carrier.level, level) != level || self.next == 0 {
                    carrier.cells = Cells::Timed(start);
                    air.context.sent.push(start, Some(*carrier));
                }
                (self.shift[0], self.next) = (self.shift[0] << 1, self.next + 1);
            }
        } else if let Some(tuner) = self.tuner.filter(|_| self.next < end && self.middle_of(self.next) <= to)
        {
            let (mut history, mut count) = (self.history(), 0u8);
            let ticks = (self.next..end).map(|bit| self.middle_of(bit)).take_while(|&tick| tick <= to);
            air.read(&tuner, |levels| {
                levels.read_each(ticks, self.middle_of(self.next), |level| {
                    (history, count) = (history << 1 | u128::from(level), count + 1);
                })
            });
            self.shift = [(history >> 64) as u64, history as u64];
            (self.next, self.known) = (self.next + u64::from(count), self.known.saturating_add(count));
        }
    }

    fn history(&self) -> u128 {
        u128::from(self.shift[0]) << 64 | u128::from(self.shift[1])
    }

    /// Stops sending or listening. The new mode is reached at `ready`.
    pub fn switch(&mut self, mut status: Status, at: Tick, air: &mut Air) {
        if self.carrier.is_some() {
            self.catch_up(at, air);
            air.context.sent.push(at, None);
        }
        // The board has noted from when a receiver listens, and a restart must not bring that forward.
        if [self.status.mode, status.mode] == [RadioMode::Receive; 2] {
            status.ready = status.ready.max(self.status.ready);
        }
        *self = Self::with_status(status);
    }

    /// Forgets the bits that are under way, whose time has passed unseen.
    pub fn abandon(&mut self) {
        (self.tuner, self.end) = (None, None);
    }

    pub fn begin_sending(&mut self, modulation: Modulation, power_dbm: f32, at: Tick) {
        self.carrier =
            Some(Carrier { level: false, cells: Cells::Timed(at), power_dbm, since: at, modulation });
        (self.origin, self.bit_time, self.next) = (at, modulation.bit_time, 0);
    }

    /// Sends the lowest `count` of `bits` next, the highest of them first.
    pub fn send(&mut self, bits: u64, count: u8) {
        (self.shift[0], self.end) = (bits << (64 - count), Some(self.next + u64::from(count)));
    }

    pub fn listen(&mut self, band: Passband, bit_time: BitTime, at: Tick, air: &mut Air) {
        (self.tuner, self.own_bit_time) = (Some(Tuner::new(band, at, air)), bit_time);
    }

    /// Returns whether the strongest sender has changed.
    pub fn follow(&mut self, at: Tick, air: &mut Air) -> bool {
        self.tuner.as_mut().is_some_and(|tuner| tuner.follow(at, air))
    }

    /// Takes the strongest sender's bits, with an event after each of its bytes. An idle channel gives none.
    pub fn search(&mut self, at: Tick) {
        (self.shift, self.known, self.end, self.next) = ([0; 2], 0, None, 0);
        let Some(Source { since, modulation, .. }) = self.source() else { return };
        let (own, theirs) = (self.own_bit_time, modulation.bit_time);
        // An injected packet has no frequency, and suits any rate.
        let is_followed = modulation.kilohertz == 0 || own.0.abs_diff(theirs.0) <= own.0 / RATE_TOLERANCE;
        (self.origin, self.bit_time) = (since, if is_followed { theirs } else { own });
        let passed =
            ((u128::from((at - since).0) << BitTime::SHIFT) / u128::from(self.bit_time.0.max(1))) as u64;
        self.next = passed + u64::from(self.middle_of(passed) < at);
        self.end = Some((self.next + 1).next_multiple_of(8));
    }

    pub fn ignore_bits(&mut self) {
        (self.shift, self.known, self.end, self.next) = ([0; 2], 0, None, 0);
    }

    /// Has an event after this many more bits.
    pub fn expect(&mut self, count: u8) {
        self.end = Some(self.next + u64::from(count));
    }

    /// Looks for a word of `width` bits that ends within the latest byte, after at least `lead` others. If
    /// `recognise` knows one, this gives its answer and how many bits have followed. If not, the search goes on.
    pub fn find<T>(&mut self, width: u8, lead: u8, recognise: impl Fn(u64) -> Option<T>) -> Option<(T, u8)> {
        let word = |later: u8| (self.history() >> later & ((1 << width) - 1)) as u64;
        let mut places = (0..8).rev().filter(|later| self.known >= lead + width + later);
        let found = places.find_map(|later| Some((recognise(word(later))?, later)));
        self.expect(8);
        found
    }

    /// The latest `count` bits. With no sender left they are noise.
    pub fn latest(&self, count: u8, at: Tick, air: &Air) -> u64 {
        let bits =
            if self.source().is_some() { self.shift[1] } else { air.key.with(NOISE_KEY).with(at.0).bits() };
        bits & ((1 << count) - 1)
    }
}

store_struct!(Modem as stored::Modem {
    status, tuner, carrier, own_bit_time, origin, bit_time, next, end, shift, known,
} check |modem| modem.end.is_none_or(|end| modem.bit_time.0 > 0 && end.wrapping_sub(modem.next) <= 64));
