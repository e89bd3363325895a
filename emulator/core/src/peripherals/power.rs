//! The sleep modes: which clocks each stops, and what ends it.

use bitmote_snapshot::{peripherals as stored, store_enum};

use super::adc::Adc;
use super::crystal::{Crystal, LostWakeUp};
use super::schedule::{PeripheralId, Schedule};
use super::spi::Spi;
use super::timer::Timer;
use super::twi::Twi;
use super::uart::Uart;
use super::{CRYSTAL_TIMER, MAX_TIMERS, Peripherals, TimedBit};
use crate::chip::{Chip, SPM_VECTOR, SleepMode};
use crate::{Cycle, Fault};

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// The watchdog has expired, and the delay counter holds the chip in reset.
    Resetting {
        ready: Cycle,
    },
    /// The CPU has halted for good. The chip stops once its UARTs and its radio have sent what they hold.
    Halting,
    Halted(Cycle),
    Faulted(Fault),
}

impl Power {
    #[inline]
    pub fn has_stopped(&self) -> bool {
        matches!(self, Self::Halted(_) | Self::Faulted(_))
    }
}

impl Peripherals {
    #[inline]
    pub fn is_sleep_enabled(&self) -> bool {
        self.mcu_control & SE != 0
    }

    /// The mode that SLEEP would enter: `None` without SE, or for a reserved mode.
    pub fn chosen_sleep_mode(&self, chip: &Chip) -> Option<SleepMode> {
        let control = self.mcu_control;
        chip.sleep_modes[usize::from(control >> 3 & 3 | control & 4)].filter(|_| self.is_sleep_enabled())
    }

    /// Halts a CPU that nothing but the watchdog could move on, unless the watchdog is on. Returns
    /// whether it has halted.
    pub fn halt_unless_watched(&mut self) -> bool {
        if !self.watchdog.is_on() {
            self.power = Power::Halting;
        }
        !self.watchdog.is_on()
    }

    /// Whether a UART has a frame under way.
    pub fn is_sending(&self) -> bool {
        self.schedule.has_io_clock() && self.uarts.iter().any(Uart::is_sending)
    }

    /// "Active Clock Domains and Wake Up Sources": whether a pending interrupt ends a sleep in `mode`.
    #[inline]
    pub fn is_woken(&self, chip: &Chip, mode: SleepMode) -> bool {
        let requests = self.schedule.requests;
        if mode == SleepMode::Idle || requests == 0 {
            return requests != 0;
        }
        let mut sources = u64::from(self.external.unclocked_lines()) << 1;
        if keeps_crystal(&self.timers, mode) && self.crystal.can_wake() {
            sources |= crystal_timer_vectors(chip);
        }
        if mode == SleepMode::NoiseReduction {
            sources |= 1 << chip.adc.vector | 1 << chip.eeprom.vector | 1 << SPM_VECTOR;
        }
        requests & sources != 0
    }

    /// Keeps the interrupt that has ended a sleep in `mode` from the CPU for a while, on a chip that does so.
    pub(super) fn hold_interrupts_after(&mut self, chip: &Chip, mode: SleepMode, at: Cycle) {
        if let (Some(holds), SleepMode::PowerSave) = (chip.power_save_holds, mode) {
            let is_timer = self.schedule.requests & crystal_timer_vectors(chip) != 0;
            self.wake_hold = TimedBit::until(at + holds[usize::from(is_timer)]);
        }
    }

    pub fn start_up_cycles(&self, mode: SleepMode) -> u64 {
        match mode {
            SleepMode::Idle | SleepMode::NoiseReduction => 0,
            SleepMode::Standby | SleepMode::ExtendedStandby => STANDBY_START_UP_CYCLES,
            SleepMode::PowerDown | SleepMode::PowerSave => self.fuses.start_up_cycles,
        }
    }

    pub(super) fn clock_domains(&mut self, chip: &'static Chip) -> ClockDomains<'_> {
        let Self { schedule, timers, crystal, spi, twi, uarts, adc, .. } = self;
        ClockDomains { chip, schedule, timers, crystal, spi, twi, uarts, adc }
    }
}

/// The peripherals whose clock a sleep deeper than idle can stop. The timers must be up to date.
pub(super) struct ClockDomains<'b> {
    chip: &'static Chip,
    schedule: &'b mut Schedule,
    timers: &'b mut [Timer; MAX_TIMERS],
    crystal: &'b mut Crystal,
    spi: &'b mut Spi,
    twi: &'b mut Twi,
    uarts: &'b mut [Uart; 2],
    adc: &'b mut Adc,
}

impl ClockDomains<'_> {
    /// Stops the clocks that `mode` stops. Returns the reason if Timer 0 has an interrupt enabled but
    /// will not wake the chip.
    pub fn stop(self, mode: SleepMode, at: Cycle) -> Option<LostWakeUp> {
        let keeps_crystal = keeps_crystal(self.timers, mode);
        self.schedule.frozen = IO_CLOCKED.into_iter().map(PeripheralId::bit).sum();
        if !keeps_crystal {
            self.schedule.frozen |= PeripheralId::timer(CRYSTAL_TIMER).bit();
        }
        if mode == SleepMode::NoiseReduction {
            self.adc.request_conversion(&self.chip.adc, at);
            return None;
        }
        self.schedule.frozen |= PeripheralId::Adc.bit();
        let timer = &mut self.timers[CRYSTAL_TIMER];
        let lost = keeps_crystal.then(|| self.crystal.enter_power_save(timer, at)).flatten();
        lost.filter(|_| timer.enabled_interrupts != 0)
    }

    /// Restarts the clocks that were stopped at `since`, and puts off what was due by the time lost.
    pub fn restart(self, mode: SleepMode, since: Cycle, at: Cycle) {
        let stopped_for = at - since;
        for (index, timer) in self.timers.iter_mut().enumerate() {
            if self.schedule.is_frozen(PeripheralId::timer(index)) {
                timer.resume(at);
            }
        }
        self.spi.next_edge += stopped_for;
        self.twi.next_step += stopped_for;
        self.uarts.iter_mut().for_each(|uart| uart.delay(stopped_for));
        if self.schedule.is_frozen(PeripheralId::Adc) {
            self.adc.delay(stopped_for);
            if keeps_crystal(self.timers, mode) {
                let was_woken_by_timer = self.schedule.requests & crystal_timer_vectors(self.chip) != 0;
                self.crystal.leave_power_save(&mut self.timers[CRYSTAL_TIMER], was_woken_by_timer, at);
            }
        }
        self.schedule.frozen = 0;
    }
}

/// Whether Timer 0 runs on during a sleep in `mode`.
fn keeps_crystal(timers: &[Timer; MAX_TIMERS], mode: SleepMode) -> bool {
    timers[CRYSTAL_TIMER].is_on_crystal() && !matches!(mode, SleepMode::PowerDown | SleepMode::Standby)
}

fn crystal_timer_vectors(chip: &Chip) -> u64 {
    chip.timers[CRYSTAL_TIMER].vectors.iter().fold(0, |vectors, vector| vectors | 1 << vector)
}

store_enum!(Power as stored::Power {
    Awake, Asleep { mode, since }, Waking { mode, since, ready }, Halting, Halted(at), Faulted(fault),
    Resetting { ready },
});
