//! The CPU while the clock prescaler divides its clock.
//!
//! Time is still counted in cycles of the undivided clock. The CPU first waits for all that the division adds to
//! an instruction, and then executes it at full speed. So the instruction ends when it should, and it reads the
//! board no further ahead than it would without the prescaler.

use crate::cpu::{INTERRUPT_ENTRY_CYCLES, Interpreter};

impl Interpreter<'_> {
    pub(crate) fn step_divided(&mut self, is_interrupt: bool) {
        self.step_divided_to(is_interrupt.then(|| self.bus.io.schedule.requests.trailing_zeros() as u8));
    }

    /// Waits, or executes one instruction, or enters the interrupt with this vector.
    #[inline(never)]
    pub(crate) fn step_divided_to(&mut self, vector: Option<u8>) {
        let (registers, prescaler) = (&mut self.cpu.registers, &mut self.bus.io.prescaler);
        let (now, added) = (registers.cycles, (1 << prescaler.division) - 1);
        let cycles = self.program.instruction(registers.pc).cycles;
        if now == prescaler.executes_at {
            registers.limit = now;
            self.interpret(|_| true);
            self.cpu.registers.cycles += u64::from(self.cost.saturating_sub(cycles)) * added;
        } else if prescaler.next_edge(now) > now {
            registers.cycles = prescaler.next_edge(now);
        } else if let Some(vector) = vector {
            self.enter_vector(vector);
            self.cpu.registers.cycles += u64::from(INTERRUPT_ENTRY_CYCLES) * added;
        } else {
            // The instruction has begun, so no interrupt can come before it.
            registers.cycles += u64::from(cycles) * added;
            (prescaler.executes_at, registers.interrupts_enabled_at) = (registers.cycles, registers.cycles);
        }
    }
}
