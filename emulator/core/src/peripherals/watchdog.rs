//! The watchdog timer, which runs on an oscillator of its own.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::{Misuse, TimedBit};
use crate::{Cycle, Ratio};

const WDCE: u8 = 0x10;
const WDE: u8 = 0x08;
const PRESCALER: u8 = 0x07;
const SHORTEST_PERIODS: u64 = 16 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Watchdog {
    /// Converts the oscillator's periods to CPU cycles.
    ratio: Ratio,
    /// "Timed Sequences for Changing the Configuration": safety levels 1 and 2 guard the
    /// time-out too, and level 2 is always on.
    guards_time_out: bool,
    is_always_on: bool,
    control: u8,
    pub unlock: TimedBit,
    kicked_at: Cycle,
    expires: Cycle,
}

impl Watchdog {
    pub fn new(ratio: Ratio, guards_time_out: bool, is_always_on: bool, at: Cycle) -> Self {
        let (control, unlock) = (if is_always_on { WDE } else { 0 }, TimedBit::CLEAR);
        let mut watchdog = Self {
            ratio,
            guards_time_out,
            is_always_on,
            control,
            unlock,
            kicked_at: at,
            expires: Cycle::NEVER,
        };
        watchdog.kick(at);
        watchdog
    }

    pub fn after_reset(&self, at: Cycle) -> Self {
        Self::new(self.ratio, self.guards_time_out, self.is_always_on, at)
    }

    #[inline]
    pub fn expires(&self) -> Cycle {
        self.expires
    }

    pub fn is_on(&self) -> bool {
        self.control & WDE != 0
    }

    pub fn kick(&mut self, at: Cycle) {
        if self.is_on() && at < self.expires {
            self.kicked_at = at;
            self.expires = at + self.time_out();
        }
    }

    /// Moves the watchdog's present state `cycles` into the future.
    pub fn repeat_after(&mut self, cycles: u64) {
        self.kicked_at += cycles;
        self.expires += cycles;
    }

    pub fn read(&self) -> u8 {
        self.control | if self.unlock.is_set() { WDCE } else { 0 }
    }

    /// The part of a write that the watchdog would ignore (ATmega128, page 55; ATmega103, page 52).
    pub fn misuse(&self, byte: u8) -> Option<Misuse> {
        if self.unlock.is_set() || byte & (WDCE | WDE) == WDCE | WDE {
            None
        } else if byte & WDE == 0 {
            (self.is_on() && !self.is_always_on).then_some(Misuse::WatchdogStaysOn)
        } else {
            (self.guards_time_out && (byte ^ self.control) & PRESCALER != 0)
                .then_some(Misuse::WatchdogKeepsTimeOut)
        }
    }

    pub fn write(&mut self, byte: u8, at: Cycle) {
        if at >= self.expires {
            return;
        }
        let (was_on, is_unlocked) = (self.is_on(), self.unlock.is_set());
        let stays_on = was_on && (!is_unlocked || self.is_always_on);
        let prescaler = if is_unlocked || !self.guards_time_out { byte } else { self.control } & PRESCALER;
        self.control = prescaler | byte & WDE | if stays_on { WDE } else { 0 };
        if byte & (WDCE | WDE) == WDCE | WDE {
            self.unlock.set(at);
        }
        if !was_on {
            self.kicked_at = at;
        }
        self.expires =
            if self.is_on() { (self.kicked_at + self.time_out()).max(at + 1) } else { Cycle::NEVER };
    }

    fn time_out(&self) -> u64 {
        self.ratio.ceil(SHORTEST_PERIODS << (self.control & PRESCALER))
    }
}

store_struct!(Watchdog as stored::Watchdog {
    ratio, guards_time_out, is_always_on, control, unlock, kicked_at, expires,
} check |watchdog| watchdog.ratio.is_valid());
