//! The sleep modes: which clocks each stops, and what ends it.

use bitmote_snapshot::{peripherals as stored, store_enum};

use super::adc::Adc;
use super::brown_out::START_UP_MICROS;
use super::crystal::{Crystal, LostWakeUp};
use super::schedule::{PeripheralId, Schedule, set_bits};
use super::spi::Spi;
use super::timer::Timer;
use super::twi::Twi;
use super::uart::Uart;
use super::{CRYSTAL_TIMER, MAX_TIMERS, Peripherals, TimedBit};
use crate::chip::{Chip, Generation, SleepMode};
use crate::{Cycle, Fault};

const SE: u8 = 0x20;
const IO_CLOCKED: [PeripheralId; 9] = [
    PeripheralId::Timer1,
    PeripheralId::Timer2,
    PeripheralId::Timer3,
    PeripheralId::Timer4,
    PeripheralId::Timer5,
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

    #[inline]
    pub(super) fn converts_in_idle(&self, chip: &Chip) -> bool {
        self.adc.starts_in_idle(&chip.adc) && !self.schedule.is_frozen(PeripheralId::Adc)
    }

    /// Halts a CPU that nothing but the watchdog could move on, unless the watchdog will. Its interrupt alone can
    /// end a sleep, but not a loop. Returns whether it has halted.
    pub fn halt_unless_watched(&mut self) -> bool {
        let is_watched =
            if self.power == Power::Awake { self.watchdog.may_reset() } else { self.watchdog.is_on() };
        if !is_watched {
            self.power = Power::Halting;
        }
        !is_watched
    }

    /// Whether a UART has a frame under way.
    pub fn is_sending(&self) -> bool {
        (0..)
            .zip(&self.uarts)
            .any(|(index, uart)| uart.is_sending() && !self.schedule.is_frozen(PeripheralId::uart(index)))
    }

    /// "Active Clock Domains and Wake Up Sources": whether a pending interrupt ends a sleep in `mode`.
    #[inline]
    pub fn is_woken(&self, chip: &Chip, mode: SleepMode) -> bool {
        let requests = self.schedule.requests;
        if mode == SleepMode::Idle || requests == 0 {
            return requests != 0;
        }
        let mut sources = u64::from(self.external.unclocked_lines(&chip.external)) << 1;
        sources |= chip.pin_change.vectors() | chip.watchdog.vector.map_or(0, |vector| 1 << vector);
        if !self.schedule.is_asleep(PeripheralId::timer(CRYSTAL_TIMER)) && self.crystal.can_wake() {
            sources |= crystal_timer_vectors(chip);
        }
        if mode == SleepMode::NoiseReduction {
            sources |= 1 << chip.adc.vector | 1 << chip.eeprom.vector | 1 << chip.spm.vector;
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

    pub fn start_up_cycles(&self, chip: &Chip, mode: SleepMode) -> u64 {
        let oscillator = match mode {
            SleepMode::PowerSave if keeps_system_clock(chip, &self.timers, mode) => STANDBY_START_UP_CYCLES,
            SleepMode::Idle | SleepMode::NoiseReduction => 0,
            SleepMode::Standby | SleepMode::ExtendedStandby => STANDBY_START_UP_CYCLES,
            SleepMode::PowerDown | SleepMode::PowerSave => self.fuses.start_up_cycles,
        };
        let detector = || self.eeprom.cycles_per_microsecond(&chip.eeprom).ceil(START_UP_MICROS);
        if self.brown_out.is_off { oscillator.max(detector()) } else { oscillator }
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
    /// Stops the clocks that `mode` stops. Returns the reason if the crystal's timer has an interrupt enabled but
    /// will not wake the chip.
    pub fn stop(self, mode: SleepMode, at: Cycle) -> Option<LostWakeUp> {
        let keeps_crystal = keeps_crystal(self.timers, mode);
        let mut stopped = IO_CLOCKED.into_iter().map(PeripheralId::bit).sum::<u32>();
        if !keeps_crystal && !keeps_system_clock(self.chip, self.timers, mode) {
            stopped |= PeripheralId::timer(CRYSTAL_TIMER).bit();
        }
        if mode == SleepMode::NoiseReduction {
            self.schedule.stop_clocks(stopped, self.schedule.reduced);
            if !self.schedule.is_frozen(PeripheralId::Adc) {
                self.adc.request_conversion(&self.chip.adc, at);
            }
            return None;
        }
        self.schedule.stop_clocks(stopped | PeripheralId::Adc.bit(), self.schedule.reduced);
        let timer = &mut self.timers[CRYSTAL_TIMER];
        let lost = keeps_crystal.then(|| self.crystal.enter_power_save(timer, at)).flatten();
        lost.filter(|_| timer.enabled_interrupts != 0)
    }

    /// Restarts the clocks that were stopped at `since`, and puts off what was due by the time lost.
    pub fn restart(mut self, mode: SleepMode, since: Cycle, at: Cycle) {
        self.put_off(self.schedule.asleep & !self.schedule.reduced, since, at);
        if self.schedule.is_asleep(PeripheralId::Adc) && keeps_crystal(self.timers, mode) {
            let was_woken_by_timer = self.schedule.requests & crystal_timer_vectors(self.chip) != 0;
            self.crystal.leave_power_save(&mut self.timers[CRYSTAL_TIMER], was_woken_by_timer, at);
        }
        self.schedule.stop_clocks(0, self.schedule.reduced);
    }

    /// Moves the peripherals whose bits are in `stopped` from `since` on to `at`, as they were.
    pub fn put_off(&mut self, stopped: u32, since: Cycle, at: Cycle) {
        for index in set_bits(stopped) {
            match PeripheralId::ALL[index] {
                PeripheralId::Spi => self.spi.next_edge += at - since,
                PeripheralId::Twi => self.twi.next_step += at - since,
                PeripheralId::Uart0 => self.uarts[0].delay(at - since),
                PeripheralId::Uart1 => self.uarts[1].delay(at - since),
                PeripheralId::Adc => self.adc.delay(at - since),
                _ => self.timers.get_mut(index).into_iter().for_each(|timer| timer.resume(at)),
            }
        }
    }
}

/// ATmega88, page 39: in power-save, a Timer 2 that counts the system clock keeps that running for itself.
fn keeps_system_clock(chip: &Chip, timers: &[Timer; MAX_TIMERS], mode: SleepMode) -> bool {
    chip.generation == Generation::Atmega88
        && matches!(mode, SleepMode::PowerSave | SleepMode::ExtendedStandby)
        && timers[CRYSTAL_TIMER].counts_system_clock()
}

/// Whether the timer runs on from the crystal during a sleep in `mode`.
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
