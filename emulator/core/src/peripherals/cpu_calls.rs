//! What the CPU asks of the peripherals other than through a register: interrupts, SLEEP, WDR, faults
//! and reset.

use super::interrupts::InterruptFlags;
use super::{Bus, Misuse, PeripheralId, Peripherals, Power, Warning, set_bits};
use crate::chip::SleepMode;
use crate::{Cycle, Fault, FaultKind, Notice};

impl Bus<'_> {
    /// Takes the pending interrupt with the lowest vector, clears its flag if hardware does, and
    /// returns its number and word address.
    #[inline(always)]
    pub fn acknowledge_interrupt(&mut self) -> (u8, u16) {
        self.acknowledge_vector(self.io.schedule.requests.trailing_zeros() as u8)
    }

    #[inline(always)]
    pub fn acknowledge_vector(&mut self, vector: u8) -> (u8, u16) {
        let Peripherals {
            schedule, timers, spi, uarts, adc, comparator, external, pin_change, watchdog, ..
        } = self.io;
        let context = &mut self.context;
        let flags = InterruptFlags {
            context,
            schedule,
            timers,
            spi,
            uarts,
            adc,
            comparator,
            external,
            pin_change,
            watchdog,
        };
        if let Some(id) = flags.acknowledge(vector) {
            self.reschedule_any(id);
        }
        self.sense_adc_trigger(self.io.schedule.now);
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

    #[inline]
    pub fn kick_watchdog(&mut self, at: Cycle) {
        self.context.activity.kicked_watchdog = true;
        self.io.watchdog.kick(at);
    }

    pub fn reset_by_watchdog(&mut self, at: Cycle) {
        self.settle(at);
        let (chip, allows_lazy_edges) = (self.context.chip, self.io.schedule.lazy.is_allowed);
        *self.io = self.io.after_watchdog_reset(chip, at);
        self.io.schedule.lazy.is_allowed = allows_lazy_edges;
        self.context.notify(at, Notice::WatchdogReset);
        self.connect(at);
    }

    /// Executes the SLEEP at `pc`, which ends at `at`. It does nothing unless SE is set.
    pub fn sleep(&mut self, at: Cycle, pc: u16, interrupts_enabled: bool) {
        if !self.io.is_sleep_enabled() || self.io.wake_hold.is_set() {
            return;
        }
        let chip = self.context.chip;
        let mode = self.io.chosen_sleep_mode(chip).unwrap_or_else(|| {
            self.warn(at, pc, Warning::ReservedSleepMode);
            SleepMode::Idle
        });
        self.io.power = Power::Asleep { mode, since: at };
        if mode != SleepMode::Idle || self.io.converts_in_idle(chip) {
            self.switch_clocks_for_sleep(mode, at, pc, interrupts_enabled);
        }
        if !interrupts_enabled {
            self.io.halt_unless_watched();
        }
    }

    /// Starts a conversion in idle sleep, or stops clocks in a deeper one, for the SLEEP at `pc`.
    #[inline(never)]
    fn switch_clocks_for_sleep(&mut self, mode: SleepMode, at: Cycle, pc: u16, interrupts_enabled: bool) {
        self.context.activity.is_disturbed = true;
        if mode == SleepMode::Idle {
            self.advance(at);
            self.io.adc.request_conversion(&self.context.chip.adc, at);
            return self.reschedule(PeripheralId::Adc);
        }
        self.settle(at);
        let chip = self.context.chip;
        let is_standby = matches!(mode, SleepMode::Standby | SleepMode::ExtendedStandby);
        if is_standby && (chip.internal_clock_hz)(self.io.fuses.bytes).is_some() {
            self.warn(at, pc, Warning::Misuse(Misuse::StandbyWithoutCrystal));
        }
        self.io.brown_out.enter_sleep(mode, self.io.fuses.has_brown_out_detector);
        self.timer_bank().sync_all(at);
        if let Some(lost) = self.io.clock_domains(chip).stop(mode, at).filter(|_| interrupts_enabled) {
            self.warn(at, pc, Warning::LostWakeUp(lost));
        }
        self.propagate(at);
        self.pin_logic().sense_external_pins();
        self.reschedule_all();
    }

    /// Ends a sleep, deeper than idle, that began at `since`.
    pub fn wake(&mut self, mode: SleepMode, since: Cycle, at: Cycle) {
        let chip = self.context.chip;
        self.io.power = Power::Awake;
        self.context.activity.is_disturbed = true;
        self.timer_bank().sync_all(at);
        self.io.clock_domains(chip).restart(mode, since, at);
        self.io.brown_out.leave_sleep(at - since);
        self.io.prescaler = self.io.prescaler.restarted(self.io.prescaler.division, at);
        self.io.hold_interrupts_after(chip, mode, at);
        self.propagate(at);
        self.pin_logic().sense_external_pins();
        for index in set_bits(!self.io.schedule.frozen).take_while(|&index| index < chip.timers.len()) {
            self.timer_bank().sense_capture_input(index, at);
        }
        self.reschedule_all();
    }
}
