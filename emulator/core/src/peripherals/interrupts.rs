//! Taking an interrupt: when the CPU must look for one, which flag it clears, and where its vector is.

use super::schedule::set_bits;
use super::{Bus, PeripheralId, TimedBit};
use crate::Cycle;
use crate::cpu::Registers;

const IVSEL: u8 = 0x02;
pub(super) const IVCE: u8 = 0x01;

impl Bus<'_> {
    /// Takes the pending interrupt with the lowest vector, clears its flag if hardware does, and
    /// returns its number and word address.
    pub fn acknowledge_interrupt(&mut self) -> (u8, u16) {
        let (chip, io) = (self.chip, &mut *self.io);
        let vector = io.schedule.requests.trailing_zeros() as u8;
        let base = if io.mcu_control & IVSEL != 0 { io.fuses.boot_start } else { 0 };
        let timer = || {
            let requesting = |index: usize| {
                set_bits(io.schedule.timer_requests[index].into()).map(move |flag| (index, flag))
            };
            (0..chip.timers.len())
                .flat_map(requesting)
                .find(|&(index, flag)| chip.timers[index].vectors[flag] == vector)
        };
        if vector == chip.spi.vector {
            io.spi.acknowledge();
            io.schedule.request(vector, 1, 0);
        } else if let Some((index, flag)) = timer() {
            io.timers[index].clear_flags(1 << flag);
            io.schedule.timer_requests[index] &= !(1 << flag);
            io.schedule.request(vector, 1, 0);
            self.activity.timers_used |= 1 << index;
        } else {
            self.acknowledge_other(vector);
        }
        (vector, base + u16::from(vector) * 2)
    }

    fn acknowledge_other(&mut self, vector: u8) {
        let (chip, io) = (self.chip, &mut *self.io);
        if let Some(index) = chip.uarts.iter().position(|spec| spec.first_vector + 2 == vector) {
            io.uarts[index].acknowledge_transmit_complete();
            self.refresh(PeripheralId::uart(index));
        } else if vector == chip.adc.vector {
            io.adc.acknowledge();
            self.refresh(PeripheralId::Adc);
        } else if vector == chip.comparator.vector {
            io.comparator.acknowledge();
            self.refresh(PeripheralId::Pins);
        } else if (1..=8).contains(&vector) {
            io.external.acknowledge(vector - 1);
            self.refresh(PeripheralId::Pins);
        }
    }

    /// Lowers the CPU's limit to the first cycle at which it may have to leave its program.
    #[inline]
    pub fn update_cpu_deadline(&self, registers: &mut Registers) {
        let schedule = &self.io.schedule;
        registers.interrupt_limit = if schedule.requests != 0 { Cycle(0) } else { schedule.next_event };
        registers.limit = registers.limit.min(self.io.watchdog.expires());
        if registers.interrupts_enabled() {
            registers.limit = registers.limit.min(registers.interrupt_limit);
        }
    }

    /// "Moving Interrupts Between Application and Boot Space": IVSEL changes only just after IVCE is set.
    pub(super) fn write_mcu_control(&mut self, byte: u8, at: Cycle) {
        let io = &mut *self.io;
        let moves_vectors = io.vector_move_unlock.is_set() && byte & IVCE == 0;
        io.mcu_control = byte & !(IVSEL | IVCE) | IVSEL & if moves_vectors { byte } else { io.mcu_control };
        if moves_vectors {
            io.vector_move_unlock = TimedBit::CLEAR;
        } else if byte & IVCE != 0 {
            io.vector_move_unlock.set(at);
        }
        self.refresh(PeripheralId::TimedBits);
    }
}
