//! When each peripheral is next due, and which interrupts are requested.

use bitmote_snapshot::{Order, OutOfRange, Store, peripherals as stored, stored_order};

use super::MAX_TIMERS;
use super::lazy_edges::LazyEdges;
use super::pin_change::PinChange;
use super::spi::Spi;
use super::timer::Timer;
use super::uart::Uart;
use crate::{Chip, Cycle};

/// Peripherals that are due in the same cycle run in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PeripheralId {
    /// The timers go by their places in the chip's table.
    Timer0,
    Timer1,
    Timer2,
    Timer3,
    Timer4,
    Timer5,
    Crystal,
    Spi,
    Uart0,
    Uart1,
    Adc,
    Eeprom,
    TimedBits,
    Board,
    /// A change at a watched input.
    Pins,
    Twi,
    Spm,
    PinChange,
    Watchdog,
}

impl PeripheralId {
    pub const ALL: [PeripheralId; 19] = {
        use PeripheralId::*;
        [
            Timer0, Timer1, Timer2, Timer3, Timer4, Timer5, Crystal, Spi, Uart0, Uart1, Adc, Eeprom,
            TimedBits, Board, Pins, Twi, Spm, PinChange, Watchdog,
        ]
    };

    #[inline]
    pub const fn timer(index: usize) -> PeripheralId {
        Self::ALL[index]
    }

    #[inline]
    pub fn uart(index: usize) -> PeripheralId {
        Self::ALL[PeripheralId::Uart0 as usize + index]
    }

    #[inline]
    pub fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// The deadlines and requests of all peripherals. They follow from the peripherals' states and the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Schedule {
    /// Every peripheral has run up to and including this cycle.
    pub now: Cycle,
    pub due: [Cycle; PeripheralId::ALL.len()],
    pub next_event: Cycle,
    /// No peripheral but `first` is due before `others`. Mostly one is due again and again before any other.
    first: u8,
    others: Cycle,
    /// One bit for each peripheral that is due at all.
    pub(super) scheduled: u32,
    /// No timer's flags change by counting before this, whether or not it is watched.
    pub(super) timer_boundaries: [Cycle; MAX_TIMERS],
    /// The flags of each timer that are at present in `requests`. They fill one word.
    pub(super) timer_requests: [u8; 8],
    /// The bit of the timer, if any, whose flags start conversions.
    pub(super) triggering_timer: u8,
    /// One bit for each vector that is both raised and enabled.
    pub requests: u64,
    /// One bit for each peripheral whose clock is stopped: for any reason, by a sleep, and by PRR.
    pub frozen: u32,
    pub(super) asleep: u32,
    pub(super) reduced: u32,
    pub lazy: LazyEdges,
}

impl Schedule {
    pub(super) fn new(now: Cycle) -> Self {
        Self {
            now,
            due: [Cycle::NEVER; PeripheralId::ALL.len()],
            next_event: Cycle::NEVER,
            first: 0,
            others: Cycle::NEVER,
            scheduled: 0,
            timer_boundaries: [Cycle::NEVER; MAX_TIMERS],
            timer_requests: [0; _],
            triggering_timer: 0,
            requests: 0,
            frozen: 0,
            asleep: 0,
            reduced: 0,
            lazy: LazyEdges::NONE,
        }
    }

    #[inline]
    pub fn is_frozen(&self, id: PeripheralId) -> bool {
        self.frozen & id.bit() != 0
    }

    pub(super) fn stop_clocks(&mut self, asleep: u32, reduced: u32) {
        (self.frozen, self.asleep, self.reduced) = (asleep | reduced, asleep, reduced);
    }

    /// Whether a sleep has stopped this peripheral's clock.
    #[inline]
    pub(super) fn is_asleep(&self, id: PeripheralId) -> bool {
        self.asleep & id.bit() != 0
    }

    /// The peripheral that is due next, if it is known that no other is due with it.
    #[inline(always)]
    pub(super) fn only_next(&self) -> Option<usize> {
        (self.next_event < self.others).then_some(self.first.into())
    }

    /// A cycle before which no peripheral but this one is due, if it is the next.
    #[inline]
    pub(super) fn next_other_than(&self, id: PeripheralId) -> Option<Cycle> {
        (self.first == id as u8).then_some(self.others)
    }

    /// Makes a peripheral due at `at`, if it is the next now and will still be. Returns whether it has.
    #[inline(always)]
    pub(super) fn postpone_only(&mut self, index: usize, at: Cycle) -> bool {
        let is_only = usize::from(self.first) == index && at < self.others;
        if is_only {
            (self.due[index], self.next_event) = (at, at);
        }
        is_only
    }

    #[inline(never)]
    fn find_next_event(&mut self) {
        (self.next_event, self.others) = (Cycle::NEVER, Cycle::NEVER);
        for id in set_bits(self.scheduled) {
            self.others = self.others.min(self.due[id].max(self.next_event));
            if self.due[id] < self.next_event {
                (self.first, self.next_event) = (id as u8, self.due[id]);
            }
        }
    }

    #[inline(always)]
    pub(super) fn set_due(&mut self, id: PeripheralId, at: Cycle) {
        let at = if self.is_frozen(id) { Cycle::NEVER } else { at };
        let before = std::mem::replace(&mut self.due[id as usize], at);
        if at == before {
            return;
        }
        self.scheduled = self.scheduled & !id.bit() | if at == Cycle::NEVER { 0 } else { id.bit() };
        if id as u8 == self.first && at < self.others {
            self.next_event = at;
        } else if at < self.next_event {
            (self.first, self.others, self.next_event) = (id as u8, self.next_event, at);
        } else if before == self.next_event {
            self.find_next_event();
        } else {
            self.others = self.others.min(at);
        }
    }

    /// Sets the requests of `count` vectors from `first` on.
    #[inline]
    pub(super) fn request(&mut self, first: u8, count: u8, raised: u8) {
        self.requests = self.requests & !(((1 << count) - 1) << first) | u64::from(raised) << first;
    }

    /// Whether the I/O clock runs, as it does in all but the deeper sleep modes.
    #[inline]
    pub(super) fn has_io_clock(&self) -> bool {
        !self.is_asleep(PeripheralId::Spi)
    }

    /// Takes a timer's interrupt requests, and works out when it is next due.
    pub fn update_timer(&mut self, chip: &Chip, index: usize, timer: &Timer) {
        let raised = timer.flags() & timer.enabled_interrupts;
        for flag in set_bits((std::mem::replace(&mut self.timer_requests[index], raised) ^ raised).into()) {
            self.requests ^= 1 << chip.timers[index].vectors[flag];
        }
        let boundary = timer.next_boundary();
        self.timer_boundaries[index] = boundary;
        let is_lazy_clock = || self.lazy.clocking_timer() == Some(index);
        let is_watched = timer.enabled_interrupts | self.triggering_timer & 1 << index != 0
            || timer.has_outputs() && !is_lazy_clock();
        let due = timer.next_input_event().min(if is_watched { boundary } else { Cycle::NEVER });
        self.set_due(PeripheralId::timer(index), due);
    }

    #[inline(always)]
    pub(super) fn update_spi_request(&mut self, chip: &Chip, spi: &Spi) {
        self.request(chip.spi.vector, 1, spi.requests_interrupt().into());
    }

    #[inline(always)]
    pub(super) fn update_spi(&mut self, chip: &Chip, spi: &Spi) {
        self.update_spi_request(chip, spi);
        self.set_due(PeripheralId::Spi, self.lazy.completion(spi));
    }

    pub(super) fn update_pin_change(&mut self, chip: &Chip, unit: &PinChange) {
        self.request(chip.pin_change.first_vector, chip.pin_change.ports.len() as u8, unit.requests());
        self.set_due(PeripheralId::PinChange, unit.next_event());
    }

    /// Does nothing for a UART that the chip lacks.
    #[inline(always)]
    pub(super) fn update_uart(&mut self, chip: &Chip, index: usize, uart: &Uart) {
        let Some(spec) = chip.uarts.get(index) else { return };
        self.request(spec.first_vector, 3, uart.requests());
        self.set_due(PeripheralId::uart(index), uart.next_event());
    }
}

#[inline]
pub(crate) fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

const STORED_PERIPHERALS: Order<{ PeripheralId::ALL.len() }> = stored_order!(PeripheralId {
    Timer0,
    Timer1,
    Timer2,
    Timer3,
    Crystal,
    Spi,
    Uart0,
    Uart1,
    Adc,
    Eeprom,
    TimedBits,
    Board,
    Pins,
    Twi,
    Spm,
    Timer4,
    Timer5,
    PinChange,
    Watchdog
});

impl Store<stored::Schedule> for Schedule {
    fn store(&self) -> stored::Schedule {
        let Self {
            now,
            due,
            next_event,
            first: _,
            others: _,
            scheduled,
            timer_boundaries,
            timer_requests,
            triggering_timer,
            requests,
            frozen: _,
            asleep,
            reduced,
            lazy,
        } = *self;
        stored::Schedule {
            now: now.store(),
            due: STORED_PERIPHERALS.store(&due),
            next_event: next_event.store(),
            scheduled: STORED_PERIPHERALS.store_bits(scheduled),
            timer_boundaries: timer_boundaries.store(),
            timer_requests: timer_requests.store(),
            triggering_timer,
            requests,
            frozen: STORED_PERIPHERALS.store_bits(asleep),
            reduced: STORED_PERIPHERALS.store_bits(reduced),
            lazy: lazy.to_be_stored().store(),
        }
    }

    fn restore(stored: stored::Schedule) -> Result<Self, OutOfRange> {
        let (asleep, reduced) = (
            STORED_PERIPHERALS.restore_bits(stored.frozen)?,
            STORED_PERIPHERALS.restore_bits(stored.reduced)?,
        );
        Ok(Self {
            now: Store::restore(stored.now)?,
            due: STORED_PERIPHERALS.restore(stored.due, Cycle::NEVER)?,
            next_event: Store::restore(stored.next_event)?,
            first: 0,
            others: Cycle(0),
            scheduled: STORED_PERIPHERALS.restore_bits(stored.scheduled)?,
            timer_boundaries: stored.timer_boundaries.restore(Cycle::NEVER)?,
            timer_requests: Store::restore(stored.timer_requests)?,
            triggering_timer: stored.triggering_timer,
            requests: stored.requests,
            frozen: asleep | reduced,
            asleep,
            reduced,
            lazy: Store::restore(stored.lazy)?,
        })
    }
}
