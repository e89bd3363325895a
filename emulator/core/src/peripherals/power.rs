//! Sleeping, waking, halting and reset.

use serde::{Deserialize, Serialize};

use super::{Bus, CRYSTAL_TIMER, PeripheralId, Warning};
use crate::chip::{SPM_VECTOR, SleepMode};
use crate::{Cycle, Fault, FaultKind, Notice};

const SE: u8 = 0x20;
const IO_CLOCKED: [PeripheralId; 7] = [
    PeripheralId::Timer1,
    PeripheralId::Timer2,
    PeripheralId::Timer3,
    PeripheralId::Spi,
    PeripheralId::Uart0,
    PeripheralId::Uart1,
    PeripheralId::Twi,
];
/// "Standby Mode": the oscillator keeps running, so waking is quick.
const STANDBY_START_UP_CYCLES: u64 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Power {
    Awake,
    Asleep {
        mode: SleepMode,
        since: Cycle,
    },
    /// The oscillator is starting.
    Waking {
        mode: SleepMode,
        since: Cycle,
        ready: Cycle,
    },
    /// The CPU has halted for good. The chip stops once its UARTs and its radio have sent what they hold.
    Halting,
    Halted(Cycle),
    Faulted(Fault),
}

impl super::Peripherals {
    /// What SLEEP would do: `None` without SE, or for a reserved mode.
    pub fn chosen_sleep_mode(&self, chip: &crate::Chip) -> Option<SleepMode> {
        let control = self.mcu_control;
        chip.sleep_modes[usize::from(control >> 3 & 3 | control & 4)].filter(|_| control & SE != 0)
    }
}

impl Power {
    #[inline]
    pub fn has_stopped(&self) -> bool {
        matches!(self, Self::Halted(_) | Self::Faulted(_))
    }
}

impl Bus<'_> {
    #[inline]
    pub(super) fn has_io_clock(&self) -> bool {
        !self.io.schedule.is_frozen(PeripheralId::Spi)
    }

    pub fn fault(&mut self, kind: FaultKind, at: Cycle, pc: u16) {
        if !matches!(self.io.power, Power::Faulted(_)) {
            self.settle(at);
            self.io.power = Power::Faulted(Fault { kind, at, address: u32::from(pc) * 2 });
        }
    }

    /// For a CPU that nothing but the watchdog could move on. Returns whether it has halted.
    pub fn halt_unless_watched(&mut self) -> bool {
        if !self.io.watchdog.is_on() {
            self.io.power = Power::Halting;
        }
        !self.io.watchdog.is_on()
    }

    pub fn is_sending(&self) -> bool {
        self.has_io_clock() && self.io.uarts.iter().any(|uart| uart.is_sending()) || self.board.is_busy()
    }

    pub fn kick_watchdog(&mut self, at: Cycle) {
        self.activity.kicked_watchdog = true;
        self.io.watchdog.kick(at);
    }

    /// SLEEP, ending at `at`. It does nothing unless SE is set.
    pub fn sleep(&mut self, at: Cycle, pc: u16, interrupts_enabled: bool) {
        if self.io.mcu_control & SE == 0 {
            return;
        }
        let mode = self.io.chosen_sleep_mode(self.chip).unwrap_or_else(|| {
            self.warn_at(at, pc, Warning::ReservedSleepMode);
            SleepMode::Idle
        });
        self.io.power = Power::Asleep { mode, since: at };
        if mode != SleepMode::Idle {
            self.stop_clocks(mode, at, interrupts_enabled.then_some(pc));
        } else if self.io.adc.starts_in_idle(&self.chip.adc) {
            self.convert_while_idle(at);
        }
        if !interrupts_enabled {
            self.halt_unless_watched();
        }
    }

    #[cold]
    fn convert_while_idle(&mut self, at: Cycle) {
        self.advance(at);
        self.activity.is_disturbed = true;
        self.io.adc.request_conversion(&self.chip.adc, at);
        self.refresh(PeripheralId::Adc);
    }

    /// "Active Clock Domains and Wake Up Sources". `waking_pc` is the SLEEP, if it expects to wake.
    fn stop_clocks(&mut self, mode: SleepMode, at: Cycle, waking_pc: Option<u16>) {
        self.settle(at);
        self.sync_timers(at);
        self.activity.is_disturbed = true;
        let keeps_crystal = self.keeps_crystal(mode);
        let mut frozen = IO_CLOCKED.into_iter().map(PeripheralId::bit).sum();
        if !keeps_crystal {
            frozen |= PeripheralId::timer(CRYSTAL_TIMER).bit();
        }
        if mode == SleepMode::NoiseReduction {
            self.io.adc.request_conversion(&self.chip.adc, at);
        } else {
            frozen |= PeripheralId::Adc.bit();
            let timer = &mut self.io.timers[CRYSTAL_TIMER];
            let is_awaited = timer.enabled_interrupts != 0;
            let lost = keeps_crystal.then(|| self.io.crystal.enter_power_save(timer, at)).flatten();
            if let (Some(lost), Some(pc), true) = (lost, waking_pc, is_awaited) {
                self.warn_at(at, pc, Warning::LostWakeUp(lost));
            }
        }
        self.io.schedule.frozen = frozen;
        self.propagate(at);
        self.refresh_all();
    }

    fn keeps_crystal(&self, mode: SleepMode) -> bool {
        self.io.timers[CRYSTAL_TIMER].is_on_crystal()
            && !matches!(mode, SleepMode::PowerDown | SleepMode::Standby)
    }

    fn crystal_timer_vectors(&self) -> u64 {
        self.chip.timers[CRYSTAL_TIMER].vectors.iter().fold(0, |vectors, vector| vectors | 1 << vector)
    }

    #[inline]
    pub fn is_woken(&self, mode: SleepMode) -> bool {
        let requests = self.io.schedule.requests;
        if mode == SleepMode::Idle || requests == 0 {
            return requests != 0;
        }
        let mut sources = u64::from(self.io.external.unclocked_lines()) << 1;
        if self.keeps_crystal(mode) && self.io.crystal.can_wake() {
            sources |= self.crystal_timer_vectors();
        }
        if mode == SleepMode::NoiseReduction {
            sources |= 1 << self.chip.adc.vector | 1 << self.chip.eeprom.vector | 1 << SPM_VECTOR;
        }
        requests & sources != 0
    }

    pub fn start_up_cycles(&self, mode: SleepMode) -> u64 {
        match mode {
            SleepMode::Idle | SleepMode::NoiseReduction => 0,
            SleepMode::Standby | SleepMode::ExtendedStandby => STANDBY_START_UP_CYCLES,
            SleepMode::PowerDown | SleepMode::PowerSave => self.io.fuses.start_up_cycles,
        }
    }

    /// Ends a sleep, deeper than idle, that began at `since`.
    pub fn restart_clocks(&mut self, mode: SleepMode, since: Cycle, at: Cycle) {
        let stopped_for = at - since;
        self.io.power = Power::Awake;
        self.activity.is_disturbed = true;
        let (keeps_crystal, timer_vectors) = (self.keeps_crystal(mode), self.crystal_timer_vectors());
        self.sync_timers(at);
        let io = &mut *self.io;
        for (index, timer) in io.timers.iter_mut().enumerate() {
            if io.schedule.is_frozen(PeripheralId::timer(index)) {
                timer.resume(at);
            }
        }
        io.spi.next_edge += stopped_for;
        io.twi.next_step += stopped_for;
        io.uarts.iter_mut().for_each(|uart| uart.delay(stopped_for));
        if io.schedule.is_frozen(PeripheralId::Adc) {
            io.adc.delay(stopped_for);
            if keeps_crystal {
                let was_woken_by_timer = io.schedule.requests & timer_vectors != 0;
                io.crystal.leave_power_save(&mut io.timers[CRYSTAL_TIMER], was_woken_by_timer, at);
            }
        }
        io.schedule.frozen = 0;
        self.propagate(at);
        (0..self.chip.timers.len()).for_each(|index| self.sense_capture_input(index, at));
        self.refresh_all();
    }

    pub fn reset_by_watchdog(&mut self, at: Cycle) {
        self.settle(at);
        let is_lazy = self.io.schedule.lazy.is_allowed;
        *self.io = self.io.after_reset(self.chip, self.chip.watchdog_reset_flag, at);
        self.io.schedule.lazy.is_allowed = is_lazy;
        self.notify(at, Some(Notice::WatchdogReset));
        self.connect(at);
    }
}
