//! The watchdog timer, which runs on an oscillator of its own.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::{Misuse, TimedBit};
use crate::{Cycle, Ratio};

const WDIF: u8 = 0x80;
const WDIE: u8 = 0x40;
const WDP3: u8 = 0x20;
const WDCE: u8 = 0x10;
const WDE: u8 = 0x08;
const PRESCALER: u8 = WDP3 | 0x07;
/// The oscillator's periods in the shortest time-out (ATmega128, page 54; ATmega88, page 53).
const SHORTEST_PERIODS: u64 = 16 * 1024;
const SHORTEST_ENHANCED_PERIODS: u64 = 2 * 1024;
const LONGEST_SETTING: u8 = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Watchdog {
    /// Converts the oscillator's periods to CPU cycles.
    ratio: Ratio,
    /// "Timed Sequences for Changing the Configuration": safety levels 1 and 2 guard the
    /// time-out too, and level 2 is always on.
    guards_time_out: bool,
    is_always_on: bool,
    /// Whether it is the ATmega88's, which can interrupt and stays on after it has reset the chip (pages 49 to 53).
    is_enhanced: bool,
    control: u8,
    pub unlock: TimedBit,
    kicked_at: Cycle,
    /// When it will next set WDIF, and when it will reset the chip.
    interrupts_at: Cycle,
    expires: Cycle,
    /// When it was last turned on, and how long it had been on before that.
    started_at: Cycle,
    earlier_cycles_on: u64,
}

impl Watchdog {
    /// The watchdog at power-on.
    pub fn new(ratio: Ratio, guards_time_out: bool, is_enhanced: bool, is_always_on: bool) -> Self {
        let mut watchdog = Self {
            ratio,
            guards_time_out,
            is_always_on,
            is_enhanced,
            control: if is_always_on { WDE } else { 0 },
            unlock: TimedBit::CLEAR,
            kicked_at: Cycle(0),
            interrupts_at: Cycle::NEVER,
            expires: Cycle::NEVER,
            started_at: Cycle(0),
            earlier_cycles_on: 0,
        };
        watchdog.plan(Cycle(0));
        watchdog
    }

    pub fn powered_again(&self) -> Self {
        Self::new(self.ratio, self.guards_time_out, self.is_enhanced, self.is_always_on)
    }

    /// The watchdog of a chip that is in reset from `at` until `ready`. `has_flag` is WDRF.
    pub fn after_reset(&self, has_flag: bool, at: Cycle, ready: Cycle) -> Self {
        let (kicked_at, earlier_cycles_on) = (ready, self.cycles_on(at));
        let mut watchdog = Self { kicked_at, started_at: at, earlier_cycles_on, ..self.powered_again() };
        watchdog.control |= if self.is_forced_on(has_flag) { WDE } else { 0 };
        watchdog.plan(ready);
        watchdog
    }

    #[inline]
    pub fn expires(&self) -> Cycle {
        self.expires
    }

    pub fn is_on(&self) -> bool {
        self.control & (WDE | WDIE) != 0
    }

    pub fn may_reset(&self) -> bool {
        self.control & WDE != 0
    }

    pub fn cycles_on(&self, now: Cycle) -> u64 {
        self.earlier_cycles_on.saturating_add(if self.is_on() { now - self.started_at } else { 0 })
    }

    /// The peripherals need not have been run to `at`. A time-out that this puts off is then an event at which
    /// nothing happens.
    pub fn kick(&mut self, at: Cycle) {
        if self.is_on() && at < self.expires {
            self.run(at);
            self.kicked_at = at;
            self.plan(at);
        }
    }

    pub fn requests_interrupt(&self) -> bool {
        self.control & (WDIF | WDIE) == WDIF | WDIE
    }

    /// With WDE set, taking the interrupt leaves the next time-out to reset the chip.
    pub fn acknowledge(&mut self) {
        self.control &= !WDIF & if self.control & WDE != 0 { !WDIE } else { 0xFF };
    }

    pub fn next_event(&self) -> Cycle {
        self.interrupts_at
    }

    #[inline]
    pub fn run(&mut self, at: Cycle) {
        while self.interrupts_at <= at {
            (self.control, self.kicked_at) = (self.control | WDIF, self.interrupts_at);
            self.plan(self.kicked_at);
        }
    }

    /// Moves the watchdog's present state `cycles` into the future.
    pub fn repeat_after(&mut self, cycles: u64) {
        self.kicked_at += cycles;
        self.interrupts_at += cycles;
        self.expires += cycles;
    }

    pub fn read(&self) -> u8 {
        self.control | if self.unlock.is_set() { WDCE } else { 0 }
    }

    /// The part of a write that the watchdog would ignore (ATmega128, page 55; ATmega103, page 52).
    pub fn misuse(&self, byte: u8, has_flag: bool) -> Option<Misuse> {
        let (stops, retimes) = (self.control & WDE & !byte != 0, (byte ^ self.control) & PRESCALER != 0);
        if self.unlock.is_set() || byte & (WDCE | WDE) == WDCE | WDE {
            let is_reserved = self.unlock.is_set() && setting_of(byte) > LONGEST_SETTING;
            let is_held = stops && has_flag && self.is_enhanced;
            is_held
                .then_some(Misuse::WatchdogHeldByFlag)
                .or(is_reserved.then_some(Misuse::ReservedWatchdogTimeOut))
        } else if stops {
            (!self.is_always_on).then_some(Misuse::WatchdogStaysOn)
        } else {
            (byte & (WDE | WDIE) != 0 && self.guards_time_out && retimes)
                .then_some(Misuse::WatchdogKeepsTimeOut)
        }
    }

    pub fn write(&mut self, byte: u8, has_flag: bool, division: u8, at: Cycle) {
        if at >= self.expires {
            return;
        }
        let (cycles_on, was_on, is_unlocked) = (self.cycles_on(at), self.is_on(), self.unlock.is_set());
        let kept = if !is_unlocked || self.is_forced_on(has_flag) { self.control & WDE } else { 0 };
        let prescaler = if is_unlocked || !self.guards_time_out { byte } else { self.control } & PRESCALER;
        let modes = byte & if self.is_always_on { WDE } else { WDE | WDIE };
        self.control = self.control & WDIF & !byte | prescaler | modes | kept;
        if byte & (WDCE | WDE) == WDCE | WDE {
            self.unlock.set(at, division);
        }
        if !was_on {
            self.kicked_at = at;
        }
        if was_on != self.is_on() {
            (self.started_at, self.earlier_cycles_on) = (at, cycles_on);
        }
        self.plan(at);
    }

    /// Page 52 of the ATmega88: WDRF overrides WDE.
    fn is_forced_on(&self, has_flag: bool) -> bool {
        self.is_always_on || self.is_enhanced && has_flag
    }

    /// With both WDIE and WDE, the first time-out sets WDIF and the second resets the chip, whether or not the
    /// interrupt is taken between them.
    fn plan(&mut self, at: Cycle) {
        let shortest = if self.is_enhanced { SHORTEST_ENHANCED_PERIODS } else { SHORTEST_PERIODS };
        let time_out = self.ratio.ceil(shortest << setting_of(self.control).min(LONGEST_SETTING));
        let (first, resets) = ((self.kicked_at + time_out).max(at + 1), self.control & WDE != 0);
        (self.interrupts_at, self.expires) = match self.control & (WDIE | WDIF) {
            WDIE if resets => (first, first + time_out),
            _ if resets => (Cycle::NEVER, first),
            _ if self.control & WDIE != 0 => (first, Cycle::NEVER),
            _ => (Cycle::NEVER, Cycle::NEVER),
        };
    }
}

/// WDP3:0.
fn setting_of(control: u8) -> u8 {
    control & 7 | (control & WDP3) >> 2
}

store_struct!(Watchdog as stored::Watchdog {
    ratio, guards_time_out, is_always_on, is_enhanced, control, unlock, kicked_at, interrupts_at or Cycle::NEVER,
    expires, started_at, earlier_cycles_on,
} check |watchdog| watchdog.ratio.is_valid() && watchdog.interrupts_at >= watchdog.kicked_at);
