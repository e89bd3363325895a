//! The system clock prescaler, CLKPR (ATmega88, pages 34 to 36). `divided.rs` slows the CPU.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::{Bus, Misuse, PeripheralId, TimedBit};
use crate::Cycle;

const CLKPCE: u8 = 0x80;
pub(super) const MAX_DIVISION: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClockPrescaler {
    /// The CPU and the peripherals that share its clock run at the undivided rate over two to this power.
    pub division: u8,
    pub(super) unlock: TimedBit,
    /// An edge of the divided clock, and how many cycles that clock had had by then.
    origin: Cycle,
    earlier_cycles: u64,
    /// When the instruction that is under way has waited long enough to be executed.
    pub executes_at: Cycle,
}

impl ClockPrescaler {
    pub const UNDIVIDED: Self = Self {
        division: 0,
        unlock: TimedBit::CLEAR,
        origin: Cycle(0),
        earlier_cycles: 0,
        executes_at: Cycle::NEVER,
    };

    /// The same prescaler with this division, and with an edge at `at`.
    pub(super) fn restarted(&self, division: u8, at: Cycle) -> Self {
        match (self.division, division) {
            (0, 0) => Self { unlock: TimedBit::CLEAR, executes_at: Cycle::NEVER, ..*self },
            _ => Self { division, origin: at, earlier_cycles: self.cycles_by(at), ..Self::UNDIVIDED },
        }
    }

    pub fn cycles_by(&self, at: Cycle) -> u64 {
        self.earlier_cycles.saturating_add((at - self.origin) >> self.division)
    }

    /// The first edge of the divided clock from `at` on.
    pub fn next_edge(&self, at: Cycle) -> Cycle {
        self.origin + (at - self.origin).next_multiple_of(1 << self.division)
    }

    pub(super) fn read(&self) -> u8 {
        self.division | if self.unlock.is_set() { CLKPCE } else { 0 }
    }

    pub(super) fn misuse(&self, byte: u8) -> Option<Misuse> {
        match byte {
            CLKPCE => None,
            _ if !self.unlock.is_set() || byte & CLKPCE != 0 => {
                (byte != self.division).then_some(Misuse::ClockKeepsDivision)
            }
            _ => (byte > MAX_DIVISION).then_some(Misuse::ReservedClockDivision),
        }
    }
}

impl Bus<'_> {
    pub(super) fn write_clock_prescaler(&mut self, byte: u8, at: Cycle) {
        let prescaler = &mut self.io.prescaler;
        if byte == CLKPCE && !prescaler.unlock.is_set() {
            prescaler.unlock.set(at, prescaler.division);
        } else if byte <= MAX_DIVISION && prescaler.unlock.is_set() {
            *prescaler = prescaler.restarted(byte, at);
            self.timer_bank().sync_all(at);
            self.io.divide_clocks(self.context.chip);
            self.context.activity.is_disturbed = true;
            self.propagate(at);
            return self.reschedule_all();
        }
        self.reschedule(PeripheralId::TimedBits);
    }
}

store_struct!(ClockPrescaler as stored::ClockPrescaler { division, unlock, origin, earlier_cycles, executes_at }
    check |prescaler| prescaler.division <= MAX_DIVISION);
