//! Taking an interrupt: when the CPU must look for one, which flag it clears, and where its vector is.

use super::adc::Adc;
use super::comparator::Comparator;
use super::context::Context;
use super::external::ExternalInterrupts;
use super::pin_change::PinChange;
use super::schedule::{PeripheralId, Schedule};
use super::spi::Spi;
use super::timer::Timer;
use super::uart::Uart;
use super::watchdog::Watchdog;
use super::{MAX_TIMERS, Peripherals, TimedBit};
use crate::Cycle;
use crate::cpu::Registers;

pub(super) const IVSEL: u8 = 0x02;
pub(super) const IVCE: u8 = 0x01;

/// The peripherals with a flag that hardware clears when their interrupt is taken.
pub(super) struct InterruptFlags<'b, 'a> {
    pub context: &'b mut Context<'a>,
    pub schedule: &'b mut Schedule,
    pub timers: &'b mut [Timer; MAX_TIMERS],
    pub spi: &'b mut Spi,
    pub uarts: &'b mut [Uart; 2],
    pub adc: &'b mut Adc,
    pub comparator: &'b mut Comparator,
    pub external: &'b mut ExternalInterrupts,
    pub pin_change: &'b mut PinChange,
    pub watchdog: &'b mut Watchdog,
}

impl InterruptFlags<'_, '_> {
    /// Clears the flag behind `vector`. Returns the peripheral that must then be rescheduled, if any.
    #[inline(always)]
    pub fn acknowledge(self, vector: u8) -> Option<PeripheralId> {
        let (chip, schedule) = (self.context.chip, self.schedule);
        let timer = || {
            let mut requesting = u64::from_le_bytes(schedule.timer_requests);
            while requesting != 0 {
                let bit = requesting.trailing_zeros() as usize;
                if chip.timers[bit / 8].vectors[bit % 8] == vector {
                    return Some((bit / 8, bit % 8));
                }
                requesting &= requesting - 1;
            }
            None
        };
        if vector == chip.spi.vector {
            self.spi.acknowledge();
            schedule.request(vector, 1, 0);
            None
        } else if let Some((index, flag)) = timer() {
            self.timers[index].clear_flags(1 << flag);
            schedule.timer_requests[index] &= !(1 << flag);
            schedule.request(vector, 1, 0);
            self.context.activity.timers_used |= 1 << index;
            None
        } else if let Some(index) = chip.uarts.iter().position(|spec| spec.first_vector + 2 == vector) {
            self.uarts[index].acknowledge_transmit_complete();
            Some(PeripheralId::uart(index))
        } else if vector == chip.adc.vector {
            self.adc.acknowledge();
            Some(PeripheralId::Adc)
        } else if vector == chip.comparator.vector {
            self.comparator.acknowledge();
            Some(PeripheralId::Pins)
        } else if (1..=chip.external.pins.len()).contains(&vector.into()) {
            self.external.acknowledge(vector - 1);
            Some(PeripheralId::Pins)
        } else if chip.pin_change.vectors() >> vector & 1 != 0 {
            self.pin_change.acknowledge(vector - chip.pin_change.first_vector);
            Some(PeripheralId::PinChange)
        } else if chip.watchdog.vector == Some(vector) {
            self.watchdog.acknowledge();
            Some(PeripheralId::Watchdog)
        } else {
            None
        }
    }
}

impl Peripherals {
    /// The word address of a vector.
    #[inline]
    pub(super) fn vector_address(&self, vector: u8) -> u16 {
        u16::from(vector) * 2 + if self.mcu_control & IVSEL != 0 { self.fuses.boot_start } else { 0 }
    }

    /// No interrupt is requested before this cycle, unless the CPU writes to a register.
    #[inline]
    pub fn interrupt_limit(&self) -> Cycle {
        if self.schedule.requests != 0 { Cycle(0) } else { self.schedule.next_event }
    }

    /// Lowers the CPU's limit to the first cycle at which it may have to leave its program.
    #[inline]
    pub fn update_cpu_deadline(&self, registers: &mut Registers) {
        registers.interrupt_limit = self.interrupt_limit();
        registers.limit = registers.limit.min(self.watchdog.expires());
        if registers.interrupts_enabled() {
            registers.limit = registers.limit.min(registers.interrupt_limit);
        }
    }

    #[inline]
    pub(super) fn read_mcu_control(&self) -> u8 {
        self.mcu_control | if self.vector_move_unlock.is_set() { IVCE } else { 0 }
    }

    /// "Moving Interrupts Between Application and Boot Space": IVSEL changes only just after IVCE is set.
    pub(super) fn write_mcu_control(&mut self, byte: u8, at: Cycle) {
        let moves_vectors = self.vector_move_unlock.is_set() && byte & IVCE == 0;
        self.mcu_control =
            byte & !(IVSEL | IVCE) | IVSEL & if moves_vectors { byte } else { self.mcu_control };
        if moves_vectors {
            self.vector_move_unlock = TimedBit::CLEAR;
        } else if byte & IVCE != 0 {
            self.vector_move_unlock.set(at, self.prescaler.division);
        }
    }
}
