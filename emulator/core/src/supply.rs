//! A chip's time in the states that set its current, and the loss and return of its power.

use crate::peripherals::Power;
use crate::{Cycle, Mcu, Program};

/// Idle, noise reduction, power-down, power-save, standby and extended standby.
pub const SLEEP_MODES: usize = 6;
const SLEEP_OPCODE: [u8; 2] = [0x88, 0x95];

impl Mcu {
    /// The cycles spent in each sleep mode since power-on. A chip that halted asleep sleeps on until `now`.
    pub fn cycles_asleep(&self, program: &Program, now: Cycle) -> [u64; SLEEP_MODES] {
        let mut slept = self.cpu.slept;
        let last_instruction = [2, 1].map(|back| self.flash_byte(program, self.pc().saturating_sub(back)));
        let is_halting = matches!(self.io.power, Power::Halting | Power::Halted(_));
        if let Some(mode) =
            self.io.chosen_sleep_mode(program.chip).filter(|_| is_halting && last_instruction == SLEEP_OPCODE)
        {
            slept[mode as usize] += now.max(self.cycles()) - self.cycles();
        }
        slept
    }

    /// The cycles from power-on to `now` in which the ADC was enabled. It then draws current in every sleep
    /// mode too ("Minimizing Power Consumption").
    pub fn cycles_with_adc_on(&self, now: Cycle) -> u64 {
        self.io.adc.cycles_enabled(now)
    }

    /// The cycles from power-on to `now` in which the watchdog ran, and those in which the brown-out detector did.
    pub fn cycles_with_monitors_on(&self, now: Cycle) -> [u64; 2] {
        [self.io.watchdog.cycles_on(now), self.io.cycles_detecting_brown_out(now)]
    }

    /// Stops the chip where it is, at `at` or once its instruction is done. Returns when.
    pub fn power_off(&mut self, at: Cycle) -> Cycle {
        let at = at.max(self.cycles());
        self.io.power = Power::Halted(at);
        at
    }

    /// The chip after its power has returned. It starts at cycle 0, and keeps only its flash and EEPROM.
    pub fn powered_again(&self, program: &Program) -> Self {
        let io = self.io.powered_again(program.chip);
        let mut mcu = Self::at_power_on(program, io, self.eeprom.clone(), self.patches.clone());
        mcu.own_flash.clone_from(&self.own_flash);
        mcu.free_stack_if_rewritten(program);
        mcu
    }
}
