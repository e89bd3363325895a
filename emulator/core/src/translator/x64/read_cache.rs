//! What I/O registers will read, and until when, so that translated code need not ask the peripherals.
//!
//! An entry comes from a real read, and the peripherals say how long another would give the same and change
//! nothing. Anything else that is done to them drops the entry, unless the register is a setting that only a
//! write to it can change.

use super::layout::{CLOCK_BITS, CYCLE_SHIFT, Frame};
use crate::Cycle;
use crate::peripherals::{Bus, Counting, MAX_TIMERS};

/// A timer's count is the clock plus `bias`, shifted right by `shift`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Count {
    pub expires: u64,
    pub bias: u64,
    pub shift: u32,
    /// The high byte that the last read latched. The timer gets it when the entry is dropped.
    pub latched: u8,
}

#[repr(C)]
pub(super) struct ReadCache {
    /// The addresses of the entries that expire, and one bit for each count.
    expiring: Vec<u8>,
    counting: u8,
    pub has_expiring: bool,
    settings: Vec<u8>,
    pub counts: [Count; MAX_TIMERS],
    /// For each address, a clock before which a read gives the lowest byte of this word.
    pub bytes: [u64; 256],
}

/// An entry for a setting that has been dropped, but is still listed.
const LISTED: u64 = 1;
const FOR_EVER: u64 = u64::MAX << 8;

impl ReadCache {
    pub fn new() -> Self {
        let (expiring, settings, counts) = Default::default();
        Self { expiring, counting: 0, has_expiring: false, settings, counts, bytes: [0; 256] }
    }

    #[inline(always)]
    pub fn keep_setting(&mut self, address: u8, byte: u8) {
        if std::mem::replace(&mut self.bytes[usize::from(address)], FOR_EVER | u64::from(byte)) == 0 {
            self.list_setting(address);
        }
    }

    #[cold]
    fn list_setting(&mut self, address: u8) {
        self.settings.push(address);
    }

    #[inline(always)]
    pub fn drop_setting(&mut self, address: u8) {
        let entry = &mut self.bytes[usize::from(address)];
        *entry = LISTED.min(*entry);
    }

    pub fn drop_settings(&mut self) {
        self.settings.drain(..).for_each(|address| self.bytes[usize::from(address)] = 0);
    }

    /// This must come before anything is done to the peripherals but a read that can be kept.
    #[inline(always)]
    pub fn drop_expiring(&mut self, bus: &mut Bus) {
        if self.has_expiring {
            self.drop_listed(bus);
        }
    }

    #[inline(never)]
    fn drop_listed(&mut self, bus: &mut Bus) {
        self.drop_bytes();
        while self.counting != 0 {
            self.drop_count(self.counting.trailing_zeros() as usize, bus);
        }
        self.has_expiring = false;
    }

    #[inline(always)]
    pub fn drop_bytes(&mut self) {
        while let Some(address) = self.expiring.pop() {
            self.bytes[usize::from(address)] = 0;
        }
    }

    #[inline(always)]
    pub fn drop_count(&mut self, timer: usize, bus: &mut Bus) {
        if self.counting >> timer & 1 != 0 {
            self.counting &= !(1 << timer);
            self.counts[timer].expires = 0;
            bus.io.timers[timer].latch(self.counts[timer].latched);
        }
    }
}

impl Frame {
    /// Keeps a byte that holds before `until`.
    #[inline(always)]
    pub fn keep_byte(&mut self, address: u8, byte: u8, until: Cycle) {
        // The byte takes the place of the lowest bits of the last clock that is too early.
        let entry = self.clock_at(until).saturating_sub(0x100).max(0x100) | u64::from(byte);
        if std::mem::replace(&mut self.cache.bytes[usize::from(address)], entry) == 0 {
            self.cache.expiring.push(address);
            self.cache.has_expiring = true;
        }
    }

    pub fn keep_count(
        &mut self,
        timer: usize,
        at: Cycle,
        Counting { count, shift, into_count, until }: Counting,
    ) {
        let (bias, shift) = match shift {
            Some(shift) => {
                let cycles = ((u64::from(count) << shift) + into_count).wrapping_sub(at - self.epoch);
                (cycles << CYCLE_SHIFT, CYCLE_SHIFT + u32::from(shift))
            }
            None => (u64::from(count) << CLOCK_BITS, CLOCK_BITS),
        };
        self.cache.counts[timer] =
            Count { expires: self.clock_at(until), bias, shift, latched: (count >> 8) as u8 };
        self.cache.counting |= 1 << timer;
        self.cache.has_expiring = true;
    }
}
