//! What the CPU asks of the peripherals other than through a register: interrupts, SLEEP, WDR, SPM,
//! faults and reset.

use super::interrupts::InterruptFlags;
use super::{Bus, FlashCommand, PeripheralId, Peripherals, Power, Warning};
use crate::chip::SleepMode;
use crate::{Cycle, Fault, FaultKind, Notice};

impl Bus<'_> {
    /// Takes the pending interrupt with the lowest vector, clears its flag if hardware does, and
    /// returns its number and word address.
    pub fn acknowledge_interrupt(&mut self) -> (u8, u16) {
        let Peripherals { schedule, timers, spi, uarts, adc, comparator, external, .. } = self.io;
        let (vector, context) = (schedule.requests.trailing_zeros() as u8, &mut self.context);
        let flags = InterruptFlags { context, schedule, timers, spi, uarts, adc, comparator, external };
        if let Some(id) = flags.acknowledge(vector) {
            self.reschedule(id);
        }
        (vector, self.io.vector_address(vector))
    }

    #[cold]
    pub fn warn(&mut self, at: Cycle, pc: u16, warning: Warning) {
        warning.give_once(&mut self.io.warned, &mut self.context, at, pc);
    }

    pub fn fault(&mut self, kind: FaultKind, at: Cycle, pc: u16) {
        if !matches!(self.io.power, Power::Faulted(_)) {
            self.settle(at);
            self.io.power = Power::Faulted(Fault { kind, at, address: u32::from(pc) * 2 });
        }
    }

    pub fn kick_watchdog(&mut self, at: Cycle) {
        self.context.activity.kicked_watchdog = true;
        self.io.watchdog.kick(at);
    }

    pub fn reset_by_watchdog(&mut self, at: Cycle) {
        self.settle(at);
        let (chip, allows_lazy_edges) = (self.context.chip, self.io.schedule.lazy.is_allowed);
        *self.io = self.io.after_reset(chip, chip.watchdog_reset_flag, at);
        self.io.schedule.lazy.is_allowed = allows_lazy_edges;
        self.context.notify(at, Notice::WatchdogReset);
        self.connect(at);
    }

    /// Executes the SLEEP at `pc`, which ends at `at`. It does nothing unless SE is set.
    pub fn sleep(&mut self, at: Cycle, pc: u16, interrupts_enabled: bool) {
        if !self.io.is_sleep_enabled() {
            return;
        }
        let chip = self.context.chip;
        let mode = self.io.chosen_sleep_mode(chip).unwrap_or_else(|| {
            self.warn(at, pc, Warning::ReservedSleepMode);
            SleepMode::Idle
        });
        self.io.power = Power::Asleep { mode, since: at };
        if mode != SleepMode::Idle || self.io.adc.starts_in_idle(&chip.adc) {
            self.switch_clocks_for_sleep(mode, at, interrupts_enabled.then_some(pc));
        }
        if !interrupts_enabled {
            self.io.halt_unless_watched();
        }
    }

    /// Starts a conversion in idle sleep, or stops clocks in a deeper one. `waking_pc` is the address
    /// of the SLEEP if an interrupt is meant to end it.
    #[inline(never)]
    fn switch_clocks_for_sleep(&mut self, mode: SleepMode, at: Cycle, waking_pc: Option<u16>) {
        self.context.activity.is_disturbed = true;
        if mode == SleepMode::Idle {
            self.advance(at);
            self.io.adc.request_conversion(&self.context.chip.adc, at);
            return self.reschedule(PeripheralId::Adc);
        }
        self.settle(at);
        self.timer_bank().sync_all(at);
        if let (Some(lost), Some(pc)) = (self.io.clock_domains(self.context.chip).stop(mode, at), waking_pc) {
            self.warn(at, pc, Warning::LostWakeUp(lost));
        }
        self.propagate(at);
        self.reschedule_all();
    }

    /// Ends a sleep, deeper than idle, that began at `since`.
    pub fn wake(&mut self, mode: SleepMode, since: Cycle, at: Cycle) {
        self.io.power = Power::Awake;
        self.context.activity.is_disturbed = true;
        self.timer_bank().sync_all(at);
        self.io.clock_domains(self.context.chip).restart(mode, since, at);
        self.propagate(at);
        (0..self.context.chip.timers.len())
            .for_each(|index| self.timer_bank().sense_capture_input(index, at));
        self.reschedule_all();
    }

    /// Executes the SPM at `pc`, which ends at `at`. Returns its command, and when the CPU goes on.
    pub fn store_program(&mut self, address: u32, at: Cycle, pc: u16) -> Option<(FlashCommand, Cycle)> {
        self.advance(at);
        if pc < self.io.fuses.boot_start {
            self.warn(at, pc, Warning::SpmOutsideBootSection);
            return None;
        }
        // "EEPROM Write Prevents Writing to SPMCSR".
        if self.io.eeprom.is_writing() {
            return None;
        }
        let request = self.io.spm.execute(address, self.io.watchdog.cycles_per_period(), at)?;
        self.context.activity.is_disturbed = true;
        self.reschedule(PeripheralId::Spm);
        Some(request)
    }
}
