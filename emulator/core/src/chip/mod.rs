//! Chips described as data. Each peripheral is written once; these tables place it.

mod atmega103;
mod atmega128;
mod names;
mod register;

pub use atmega103::ATMEGA103;
pub use atmega128::ATMEGA128;
use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};
pub(crate) use register::*;

use crate::{Pin, PinSet};

pub const FLASH_BYTES: usize = 128 * 1024;
pub const EEPROM_BYTES: usize = 4096;

/// The low, high and extended fuse bytes. A programmed fuse is 0.
pub type FuseBytes = [u8; 3];

/// The pins and vectors of TWI and SPM, which only the ATmega128 has.
pub(crate) const TWI_CLOCK: Pin = Pin::new('D', 0);
pub(crate) const TWI_DATA: Pin = Pin::new('D', 1);
pub(crate) const TWI_VECTOR: u8 = 33;
pub(crate) const SPM_VECTOR: u8 = 34;

#[derive(Debug)]
pub struct Chip {
    pub name: &'static str,
    pub ram_start: u16,
    /// The last byte of SRAM.
    pub ram_end: u16,
    /// Whether the chip has the multiplier, MOVW, LPM into any register, SPM and BREAK.
    pub(crate) has_enhanced_core: bool,
    pub(crate) registers: [RegisterSpec; 256],
    /// Pins that have no direction register and always drive.
    pub(crate) output_only: PinSet,
    pub(crate) timers: &'static [TimerSpec],
    /// For each pair of flag and mask registers, the timer and flag behind each bit.
    pub(crate) timer_flag_banks: &'static [[Option<(u8, u8)>; 8]],
    pub(crate) uarts: &'static [UartSpec],
    pub(crate) spi: SpiSpec,
    pub(crate) adc: AdcSpec,
    pub(crate) external_interrupt_pins: [Pin; 8],
    pub(crate) external_interrupt_mask: PinSet,
    /// Whether INTn's sense setting 01 means any change. Otherwise it is reserved.
    pub(crate) senses_any_change: bool,
    pub(crate) comparator: ComparatorSpec,
    pub(crate) eeprom: EepromSpec,
    /// The rate of the watchdog's oscillator at 3 V.
    pub(crate) watchdog_hz: u64,
    /// The watchdog's bit in the reset status register, if it has one.
    pub(crate) watchdog_reset_flag: u8,
    /// The sleep mode for each value of SM2:0.
    pub(crate) sleep_modes: [Option<SleepMode>; 8],
    /// Cycles added to the interrupt response after any sleep.
    pub(crate) wake_cycles: u64,
    /// The cycles for which the CPU runs after power-save before it sees the interrupt that woke it: an
    /// external one, and Timer 0's.
    pub(crate) power_save_holds: Option<[u64; 2]>,
    /// Reads the fuse bytes, for a clock of the given rate.
    pub(crate) fuses: fn(FuseBytes, u64) -> Fuses,
    /// The rate of the internal oscillator, if the fuses select it.
    pub(crate) internal_clock_hz: fn(FuseBytes) -> Option<u64>,
}

impl Chip {
    /// The pins that anything but their port may drive, and the comparator's.
    pub(crate) fn peripheral_pins(&self) -> PinSet {
        let (spi, comparator) = (&self.spi, &self.comparator);
        let fixed = [spi.select, spi.clock, spi.mosi, spi.miso, comparator.positive, comparator.negative];
        let timers = self.timers.iter().flat_map(|timer| timer.compare_pins.iter().copied());
        let uarts = self.uarts.iter().flat_map(|uart| [uart.receive_pin, uart.transmit_pin]);
        let all = fixed.into_iter().chain([TWI_CLOCK, TWI_DATA]).chain(timers).chain(uarts);
        all.fold(self.output_only, |pins, pin| pins | pin.mask())
    }

    /// The CPU's rate with these fuses, on a board whose crystal runs at `crystal_hz`.
    pub fn clock_hz(&self, fuses: FuseBytes, crystal_hz: u64) -> u64 {
        (self.internal_clock_hz)(fuses).unwrap_or(crystal_hz)
    }

    #[inline]
    pub fn is_ram(&self, address: u16) -> bool {
        (self.ram_start..=self.ram_end).contains(&address)
    }

    #[inline]
    pub(crate) fn is_io(&self, address: u16) -> bool {
        (IO_START..self.ram_start).contains(&address)
    }

    #[inline]
    pub(crate) fn register(&self, address: u16) -> &RegisterSpec {
        &self.registers[usize::from(address as u8)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fuses {
    pub bytes: FuseBytes,
    /// One bit for each lock bit that SPM has programmed.
    pub programmed_locks: u8,
    /// Cycles for which the chip stays in reset after the watchdog has expired.
    pub reset_cycles: u64,
    /// Cycles that the oscillator takes to start after power-down or power-save.
    pub start_up_cycles: u64,
    /// Word address of the boot section.
    pub boot_start: u16,
    pub resets_to_boot: bool,
    pub watchdog_always_on: bool,
    /// Whether M103C is programmed. Only its effect on the watchdog is modelled.
    pub has_compatibility_mode: bool,
    /// Whether CKSEL selects an external clock, an external RC or a watch crystal. No board has one there.
    pub selects_missing_clock: bool,
}

impl Fuses {
    pub fn reset_vector(&self) -> u16 {
        if self.resets_to_boot { self.boot_start } else { 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SleepMode {
    Idle,
    NoiseReduction,
    PowerDown,
    PowerSave,
    Standby,
    ExtendedStandby,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClockSource {
    Stopped,
    /// The clock is divided by two to this power.
    Divided(u8),
    PinFalling,
    PinRising,
}

pub(crate) const CRYSTAL_TIMER_CLOCKS: [ClockSource; 8] = {
    use ClockSource::*;
    [Stopped, Divided(0), Divided(3), Divided(5), Divided(6), Divided(7), Divided(8), Divided(10)]
};

pub(crate) const ORDINARY_TIMER_CLOCKS: [ClockSource; 8] = {
    use ClockSource::*;
    [Stopped, Divided(0), Divided(3), Divided(6), Divided(8), Divided(10), PinFalling, PinRising]
};

#[derive(Debug)]
pub(crate) struct TimerSpec {
    pub is_wide: bool,
    /// Whether the timer is of the older design, which has no fast PWM and in which a compare match acts as
    /// the count arrives.
    pub is_classic: bool,
    pub clocks: [ClockSource; 8],
    /// Cycles from an edge at the clock or capture pin to its effect.
    pub input_delay: u8,
    pub clock_pin: Option<Pin>,
    pub capture_pin: Option<Pin>,
    pub compare_pins: &'static [Pin],
    /// The vectors for overflow, compare A, B and C, and capture. One that the timer lacks is 0.
    pub vectors: [u8; 5],
}

#[derive(Debug)]
pub(crate) struct UartSpec {
    /// A USART has a receive FIFO and a choice of frame formats.
    pub is_usart: bool,
    pub receive_pin: Pin,
    pub transmit_pin: Pin,
    /// The vector for receive complete. Those for data register empty and transmit complete follow it.
    pub first_vector: u8,
}

#[derive(Debug)]
pub(crate) struct SpiSpec {
    pub select: Pin,
    pub clock: Pin,
    pub mosi: Pin,
    pub miso: Pin,
    pub vector: u8,
}

/// Times from the start of a conversion, in half periods of the ADC clock.
#[derive(Debug)]
pub(crate) struct ConversionTiming {
    pub sample: u64,
    pub result: u64,
    pub total: u64,
}

#[derive(Debug)]
pub(crate) struct AdcSpec {
    pub first: ConversionTiming,
    pub later: ConversionTiming,
    pub starts_on_falling_edge: bool,
    /// Whether idle sleep starts a conversion.
    pub starts_in_idle: bool,
    pub vector: u8,
}

#[derive(Debug)]
pub(crate) struct ComparatorSpec {
    pub positive: Pin,
    pub negative: Pin,
    pub vector: u8,
}

#[derive(Debug)]
pub(crate) struct EepromSpec {
    pub write_micros: u64,
    pub vector: u8,
}

store_struct!(Fuses as stored::Fuses {
    start_up_cycles, boot_start, resets_to_boot, watchdog_always_on, has_compatibility_mode,
    selects_missing_clock, bytes or [0xFF, 0xD9, 0xFF], reset_cycles, programmed_locks,
});

store_enum!(SleepMode as stored::SleepMode {
    Idle, NoiseReduction, PowerDown, PowerSave, Standby, ExtendedStandby,
});

store_enum!(ClockSource as stored::ClockSource { Stopped, Divided(shift), PinFalling, PinRising }
    check |source| !matches!(source, ClockSource::Divided(11..)));
