//! Chips described as data. Each peripheral is written once; these tables place it.

mod atmega103;
mod atmega128;
mod atmega1281;
mod atmega1284p;
mod atmega328p;
mod atmega88_family;
mod names;
mod register;
mod units;

pub use atmega103::ATMEGA103;
pub use atmega128::ATMEGA128;
pub use atmega328p::ATMEGA328P;
pub use atmega1281::ATMEGA1281;
pub use atmega1284p::ATMEGA1284P;
use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};
pub(crate) use register::*;
pub(crate) use units::*;

use crate::peripherals::PeripheralId;
use crate::{Pin, PinSet};

/// The sizes of the largest flash and EEPROM of any chip.
pub const FLASH_BYTES: usize = 128 * 1024;
pub const EEPROM_BYTES: usize = 4096;

/// The low, high and extended fuse bytes. A programmed fuse is 0.
pub type FuseBytes = [u8; 3];

#[derive(Debug)]
pub struct Chip {
    pub name: &'static str,
    pub flash_bytes: usize,
    pub eeprom_bytes: usize,
    pub ram_start: u16,
    /// The last byte of SRAM.
    pub ram_end: u16,
    pub pin_set: PinSet,
    /// TOSC1 and TOSC2, where they are port pins.
    pub watch_crystal_pins: Option<[Pin; 2]>,
    /// The pin of each ADC channel. Some channels have a pin that belongs to no port.
    pub adc_pins: [Option<Pin>; 8],
    pub(crate) generation: Generation,
    pub(crate) vectors: &'static [&'static str],
    pub(crate) registers: [RegisterSpec; IO_END],
    /// Pins that have no direction register and always drive.
    pub output_only: PinSet,
    /// The first is the timer that can run on the watch crystal, whatever its number. The second is Timer 1.
    pub(crate) timers: &'static [TimerSpec],
    pub(crate) crystal: CrystalSpec,
    /// For each pair of flag and mask registers, the timer and flag behind each bit.
    pub(crate) timer_flag_banks: &'static [TimerFlagBank],
    pub(crate) uarts: &'static [UartSpec],
    pub(crate) spi: SpiSpec,
    pub(crate) twi: TwiSpec,
    pub(crate) adc: AdcSpec,
    pub(crate) external: ExternalSpec,
    pub(crate) pin_change: PinChangeSpec,
    pub(crate) comparator: ComparatorSpec,
    pub(crate) eeprom: EepromSpec,
    pub(crate) spm: SpmSpec,
    pub(crate) watchdog: WatchdogSpec,
    /// For each power reduction register, the peripheral that each bit stops.
    pub(crate) power_reduction: &'static [[Option<PeripheralId>; 8]],
    /// The sleep mode for each value of SM2:0.
    pub(crate) sleep_modes: [Option<SleepMode>; 8],
    /// Cycles added to the interrupt response after any sleep.
    pub(crate) wake_cycles: u64,
    /// The cycles for which the CPU runs after power-save before it sees the interrupt that woke it: an
    /// external one, and Timer 0's.
    pub(crate) power_save_holds: Option<[u64; 2]>,
    /// Reads the fuse bytes, for a clock of the given rate.
    pub(crate) fuses: fn(&Chip, FuseBytes, u64) -> Fuses,
    /// The rate of the internal oscillator, if the fuses select it.
    pub(crate) internal_clock_hz: fn(FuseBytes) -> Option<u64>,
}

/// Each is named after its first chip, and has the rules of that chip's datasheet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Generation {
    Atmega103,
    /// It adds the multiplier, MOVW, LPM into any register, SPM and BREAK.
    Atmega128,
    /// The stack pointer starts at the end of SRAM, and SBI and CBI touch only their own bit.
    Atmega88,
}

impl Chip {
    /// The pins that anything but their port may drive, and the comparator's.
    pub(crate) fn peripheral_pins(&self) -> PinSet {
        let (comparator, timers) = (&self.comparator, self.timers.iter());
        let fixed = [comparator.positive, comparator.negative].into_iter().chain(self.spi_pins());
        let timers = timers.flat_map(|timer| timer.compare_pins.iter().copied());
        let uarts = self.uarts.iter().flat_map(|uart| [uart.receive_pin, uart.transmit_pin]);
        let all = fixed.chain([self.twi.clock, self.twi.data]).chain(timers).chain(uarts);
        all.fold(self.output_only, |pins, pin| pins | pin.mask())
    }

    /// Each pin's port and bit.
    pub fn pins(&self) -> impl Iterator<Item = (char, u8)> {
        let all = ('A'..='G').flat_map(|port| (0..8).map(move |bit| (port, bit)));
        all.filter(|&(port, bit)| self.has_pin(Pin::new(port, bit)))
    }

    pub fn has_pin(&self, pin: Pin) -> bool {
        pin.is_in(self.pin_set)
    }

    /// SS, SCK, MOSI and MISO.
    pub const fn spi_pins(&self) -> [Pin; 4] {
        [self.spi.select, self.spi.clock, self.spi.mosi, self.spi.miso]
    }

    /// RXD and TXD, if the chip has a UART of this number.
    pub fn uart_pins(&self, number: usize) -> Option<[Pin; 2]> {
        self.uarts.get(number).map(|uart| [uart.receive_pin, uart.transmit_pin])
    }

    /// SCL and SDA, if the chip has the two-wire interface.
    pub fn twi_pins(&self) -> Option<[Pin; 2]> {
        self.has_enhanced_core().then_some([self.twi.clock, self.twi.data])
    }

    /// The byte address at which the CPU starts with these fuses.
    pub fn reset_address(&self, fuses: FuseBytes) -> u32 {
        2 * u32::from((self.fuses)(self, fuses, 1).reset_vector())
    }

    /// The rate of the CPU's undivided clock with these fuses, on a board whose crystal runs at `crystal_hz`.
    pub fn clock_hz(&self, fuses: FuseBytes, crystal_hz: u64) -> u64 {
        (self.internal_clock_hz)(fuses).unwrap_or(crystal_hz)
    }

    #[inline]
    pub(crate) fn has_enhanced_core(&self) -> bool {
        self.generation >= Generation::Atmega128
    }

    /// Whether the chip has RAMPZ and ELPM, which reach beyond 64 KB of flash.
    pub(crate) fn has_rampz(&self) -> bool {
        self.flash_bytes > 0x1_0000
    }

    /// The word address of the boot section, for a value of BOOTSZ1:0.
    fn boot_start(&self, size: u8) -> u16 {
        ((self.flash_bytes - (self.spm.largest_boot_bytes >> size)) / 2) as u16
    }

    /// The byte address at which the section begins that cannot be read while it is written.
    pub(crate) fn nrww_start(&self) -> u32 {
        2 * u32::from(self.boot_start(0))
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
        &self.registers[usize::from(address) % IO_END]
    }

    /// Whether a write to this I/O register is left to the interpreter. It may halt the CPU, change its clock or
    /// stop a peripheral, or else it is to a RAMPZ that the chip lacks.
    pub(crate) fn needs_interpreter_to_write(&self, address: u16) -> bool {
        use Register::*;
        match self.register(address).role {
            Eeprom(EepromRegister::Control) | ClockPrescaler | PowerReduction(_) => true,
            role => address == RAMPZ && role != Cpu,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fuses {
    pub bytes: FuseBytes,
    /// One bit for each lock bit that SPM has programmed.
    pub programmed_locks: u8,
    /// The clock prescaler's setting after a reset.
    pub clock_division: u8,
    pub has_brown_out_detector: bool,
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

store_struct!(Fuses as stored::Fuses {
    start_up_cycles, boot_start, resets_to_boot, watchdog_always_on, has_compatibility_mode,
    selects_missing_clock, bytes or [0xFF, 0xD9, 0xFF], reset_cycles, programmed_locks, clock_division,
    has_brown_out_detector,
});

store_enum!(SleepMode as stored::SleepMode {
    Idle, NoiseReduction, PowerDown, PowerSave, Standby, ExtendedStandby,
});

store_enum!(ClockSource as stored::ClockSource { Stopped, Divided(shift), PinFalling, PinRising }
    check |source| !matches!(source, ClockSource::Divided(19..)));
