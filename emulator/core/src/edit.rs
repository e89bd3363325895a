//! Changes that a debugger makes to a chip between runs.

use std::ops::Range;

use crate::chip::{IO_START, RAMPZ, SPH, SPL, SREG, SleepMode};
use crate::peripherals::{Bus, Power};
use crate::{Cycle, Mcu, PinEnvironment, Program};

impl Mcu {
    /// A write to an I/O register acts as the CPU's would.
    pub fn write_data(&mut self, program: &Program, board: &mut dyn PinEnvironment, address: u16, byte: u8) {
        let registers = &mut self.cpu.registers;
        match address {
            ..IO_START => registers.general[usize::from(address)] = byte,
            SREG => registers.set_sreg(byte),
            RAMPZ if program.chip.has_rampz() => registers.rampz = byte & 1,
            SPL | SPH => {
                let mut sp = registers.sp.to_le_bytes();
                sp[usize::from(address - SPL)] = byte;
                registers.sp = u16::from_le_bytes(sp);
                let is_among_variables = registers.sp < program.data_end;
                registers.stack_floor =
                    if is_among_variables { program.chip.ram_start } else { program.data_end };
            }
            _ if program.chip.is_ram(address) => self.cpu.write_ram(address, byte),
            _ if program.chip.is_io(address) && !self.io.power.has_stopped() => {
                let (now, pc) = (self.io.schedule.now, registers.pc);
                let mut bus = Bus::new(program, &mut self.io, &mut self.eeprom, board);
                bus.attach(false);
                bus.write_for_cpu(registers, program.chip.register(address).role, address, byte, now, pc);
            }
            _ => {}
        }
    }

    pub fn write_eeprom(&mut self, address: u16, byte: u8) {
        if let Some(cell) = self.eeprom.make_mut().get_mut(usize::from(address)) {
            *cell = byte;
        }
    }

    /// Sets the program counter to a byte address. An idle CPU wakes.
    pub fn jump(&mut self, address: u32) {
        self.cpu.registers.pc = (address / 2) as u16;
        if matches!(self.io.power, Power::Asleep { mode: SleepMode::Idle, .. }) {
            self.io.power = Power::Awake;
        }
    }

    /// Switches to `program`, in which the bytes in `written` have been programmed anew.
    pub fn reprogram(&mut self, program: &Program, written: Range<u32>) {
        if self.rewritten_flash().is_some() {
            let bytes = &program.flash[written.start as usize..written.end as usize];
            self.overwrite_flash(program, written.start as usize, bytes);
        }
        self.patches.make_mut().retain(|(address, _)| !written.contains(address));
        self.cpu.registers.stack_floor = self.cpu.registers.stack_floor.min(program.data_end);
    }

    /// Pulls the reset pin. It also revives a chip that has halted or faulted.
    pub fn reset(&mut self, program: &Program, at: Cycle) {
        let registers = &mut self.cpu.registers;
        registers.cycles = at.max(self.io.schedule.now);
        self.io = self.io.after_external_reset(program.chip, registers.cycles);
        registers.reset(self.io.fuses.reset_vector(), program);
        self.free_stack_if_rewritten(program);
    }
}
