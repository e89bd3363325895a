//! The on-chip peripherals and what joins them.
//!
//! Nothing here is ticked. Each peripheral says when it is next due, and [`Bus`] runs them in order of
//! time when the CPU accesses a register or may have to take an interrupt.
//!
//! [`Peripherals`] is the state. Work that spans several peripherals belongs to a view, which borrows
//! only the fields that it needs. No view can reach the bus: it returns what the bus must do next.
//!
//! | View | Job |
//! |---|---|
//! | `Context` | The chip's tables, the board, notices and probe events |
//! | `TimerBank` | Brings timers up to date; their shared flags and masks; input capture |
//! | `LazySpi` | Works through SPI's clock edges in a batch |
//! | `PinLogic` | Works out what the chip drives, and gives edges to the peripherals that watch for them |
//! | `InterruptFlags` | Clears the flag of an interrupt that is taken |
//! | `ClockDomains` | Stops and restarts clocks around a deep sleep |

pub(crate) mod access;
mod adc;
mod adc_trigger;
mod brown_out;
mod bus;
mod byte_stream;
mod cadence;
mod comparator;
mod context;
mod control_bits;
mod cpu_calls;
mod crystal;
mod eeprom;
mod external;
mod flash_access;
mod idle;
mod interrupts;
mod lazy_edges;
mod lazy_spi;
mod misuse;
mod pin_change;
mod pin_logic;
mod pins;
mod power;
mod power_reduction;
mod prescaler;
mod registers;
mod schedule;
mod spi;
mod spm;
mod steadiness;
mod timed_bit;
mod timer;
mod timer_bank;
mod twi;
mod uart;
mod warnings;
mod watchdog;

pub(crate) use access::Access;
use bitmote_snapshot::{peripherals as stored, store_struct};
pub(crate) use bus::Bus;
pub(crate) use byte_stream::ByteStream;
pub(crate) use cadence::{Cadence, PortForecast};
pub(crate) use context::Activity;
pub use eeprom::EepromCells;
pub(crate) use misuse::Misuse;
pub(crate) use power::Power;
pub(crate) use schedule::{PeripheralId, set_bits};
pub(crate) use spm::FlashCommand;
pub(crate) use steadiness::*;
use timed_bit::TimedBit;
pub(crate) use timer::flag as timer_flag;
pub(crate) use warnings::Warning;

use crate::chip::{Chip, Fuses};
use crate::{Cycle, PinSet, Ratio};

pub(crate) const MAX_TIMERS: usize = 6;
/// The places in [`Chip::timers`] of the timer that can run on the watch crystal, and of the one that the comparator can trigger.
const CRYSTAL_TIMER: usize = 0;
const COMPARATOR_TIMER: usize = 1;
const POWER_ON_RESET_FLAG: u8 = 0x01;
const EXTERNAL_RESET_FLAG: u8 = 0x02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Peripherals {
    pub fuses: Fuses,
    crystal_ratio: Ratio,
    pub power: Power,
    pub schedule: schedule::Schedule,
    pub pins: pins::Pins,
    pub timers: [timer::Timer; MAX_TIMERS],
    crystal: crystal::Crystal,
    spi: spi::Spi,
    uarts: [uart::Uart; 2],
    pub adc: adc::Adc,
    eeprom: eeprom::Eeprom,
    twi: twi::Twi,
    pub spm: spm::Spm,
    external: external::ExternalInterrupts,
    pin_change: pin_change::PinChange,
    comparator: comparator::Comparator,
    pub prescaler: prescaler::ClockPrescaler,
    power_reduction: power_reduction::PowerReduction,
    brown_out: brown_out::BrownOut,
    pub watchdog: watchdog::Watchdog,
    /// This and `special_function` have the layout of the ATmega128's MCUCR and SFIOR on every chip.
    mcu_control: u8,
    /// IVCE. Interrupts are held off while it is set.
    pub vector_move_unlock: TimedBit,
    /// Interrupts are held off while this is set, just after waking.
    pub wake_hold: TimedBit,
    reset_status: u8,
    special_function: u8,
    unmodelled: [u8; 11],
    warned: warnings::Warned,
}

impl Peripherals {
    pub fn new(chip: &Chip, fuses: Fuses, clock_hz: u64, crystal: Ratio) -> Self {
        let guards_time_out =
            chip.has_enhanced_core() && !fuses.has_compatibility_mode || fuses.watchdog_always_on;
        let watchdog_ratio = Ratio::new(chip.watchdog.oscillator_hz, clock_hz);
        let is_enhanced = chip.watchdog.vector.is_some();
        let watchdog =
            watchdog::Watchdog::new(watchdog_ratio, guards_time_out, is_enhanced, fuses.watchdog_always_on);
        let eeprom = eeprom::Eeprom::new(Ratio::new(1_000_000, clock_hz).ceil(chip.eeprom.write_micros));
        Self::at_reset(chip, fuses, crystal, watchdog, eeprom, Cycle(0))
    }

    pub fn powered_again(&self, chip: &Chip) -> Self {
        let (watchdog, eeprom) = (self.watchdog.powered_again(), self.eeprom.powered_again());
        Self::at_reset(chip, self.fuses, self.crystal_ratio, watchdog, eeprom, Cycle(0))
    }

    pub fn after_external_reset(&self, chip: &Chip, at: Cycle) -> Self {
        self.after_reset(chip, EXTERNAL_RESET_FLAG, at)
    }

    /// The chip is held in reset for as long as its fuses say (ATmega128, page 51; ATmega103, page 28).
    fn after_watchdog_reset(&self, chip: &Chip, at: Cycle) -> Self {
        let ready = at + self.fuses.reset_cycles;
        let reset = self.after_reset(chip, chip.watchdog.reset_flag, at);
        let watchdog = self.watchdog.after_reset(reset.has_watchdog_flag(chip), at, ready);
        Self { power: Power::Resetting { ready }, watchdog, ..reset }
    }

    fn after_reset(&self, chip: &Chip, flag: u8, at: Cycle) -> Self {
        let (watchdog, eeprom) =
            (self.watchdog.after_reset(self.has_watchdog_flag(chip), at, at), self.eeprom.after_reset());
        let mut reset = Self::at_reset(chip, self.fuses, self.crystal_ratio, watchdog, eeprom, at);
        reset.pins.drive = self.pins.drive;
        reset.reset_status = self.reset_status | flag;
        reset.adc = self.adc.after_reset(at);
        reset.warned = self.warned;
        reset.divide_clocks(chip);
        reset.prescaler = self.prescaler.restarted(self.fuses.clock_division, at);
        reset.brown_out.cycles_off = self.cycles_without_detector(at);
        reset
    }

    fn timed_bits(&mut self) -> [&mut TimedBit; 6] {
        let Self { watchdog, vector_move_unlock, wake_hold, prescaler, brown_out, .. } = self;
        let brown_out::BrownOut { unlock, armed, .. } = brown_out;
        [&mut watchdog.unlock, vector_move_unlock, wake_hold, &mut prescaler.unlock, unlock, armed]
    }

    fn has_watchdog_flag(&self, chip: &Chip) -> bool {
        self.reset_status & chip.watchdog.reset_flag != 0
    }

    /// Passes the prescaler's division on. What a peripheral has already timed keeps its end.
    fn divide_clocks(&mut self, chip: &Chip) {
        let division = self.prescaler.division;
        self.timers.iter_mut().zip(chip.timers).for_each(|(timer, spec)| timer.divide_clock(spec, division));
        self.uarts.iter_mut().for_each(|uart| uart.division = division);
        (self.spi.division, self.twi.division, self.adc.division) = (division, division, division);
    }

    fn at_reset(
        chip: &Chip,
        fuses: Fuses,
        crystal_ratio: Ratio,
        watchdog: watchdog::Watchdog,
        eeprom: eeprom::Eeprom,
        at: Cycle,
    ) -> Self {
        let mut reset = Self {
            fuses,
            crystal_ratio,
            power: Power::Awake,
            schedule: schedule::Schedule::new(at),
            pins: pins::Pins::default(),
            timers: std::array::from_fn(|index| timer::Timer::new(chip.timers.get(index), at)),
            crystal: crystal::Crystal::new(crystal_ratio),
            spi: spi::Spi::RESET,
            uarts: [uart::Uart::new(chip.uarts[0].is_usart, at); 2],
            adc: adc::Adc::RESET,
            eeprom,
            twi: Default::default(),
            spm: Default::default(),
            external: Default::default(),
            pin_change: pin_change::PinChange::RESET,
            comparator: Default::default(),
            prescaler: prescaler::ClockPrescaler::UNDIVIDED.restarted(fuses.clock_division, at),
            power_reduction: Default::default(),
            brown_out: brown_out::BrownOut::RESET,
            watchdog,
            mcu_control: 0,
            vector_move_unlock: TimedBit::CLEAR,
            wake_hold: TimedBit::CLEAR,
            reset_status: POWER_ON_RESET_FLAG,
            special_function: 0,
            unmodelled: [0; 11],
            warned: Default::default(),
        };
        reset.divide_clocks(chip);
        reset
    }

    /// Whether everything but the timers, the watchdog and the schedule is the same as in `other`.
    /// An SPI slave with a lazy clock is not compared: see [`Self::has_unheeded_slave`].
    pub fn has_same_settings(&self, other: &Self) -> bool {
        macro_rules! are_same {
            ($($field:ident),*) => {{
                let Self { timers: _, watchdog: _, schedule: _, pins: _, spi: _, $($field),* } = self;
                $(*$field == other.$field)&&*
            }};
        }
        let slave_clock = self.schedule.lazy.shift_clock.map(|clock| clock.net);
        let is_spi_same =
            if slave_clock.is_some() { other.schedule.lazy.clocks_slave() } else { self.spi == other.spi };
        is_spi_same
            && self.pins.repeats(&other.pins, slave_clock.unwrap_or(0))
            && are_same!(
                fuses,
                crystal_ratio,
                power,
                crystal,
                uarts,
                adc,
                eeprom,
                twi,
                spm,
                external,
                pin_change,
                comparator,
                prescaler,
                power_reduction,
                brown_out,
                mcu_control,
                vector_move_unlock,
                wake_hold,
                reset_status,
                special_function,
                unmodelled,
                warned
            )
    }

    /// Whether SPI is a slave whose bytes can change nothing for a CPU that neither accesses it nor takes an interrupt.
    pub fn has_unheeded_slave(&self) -> bool {
        self.schedule.lazy.shift_clock.is_some_and(|clock| clock.timer.is_none())
            && self.pins.drive.shifted == 0
            && !self.spi.may_raise_interrupt()
    }

    /// The inputs that a CPU can notice without an event, if it reads only the pins `read`.
    pub fn noticed_inputs(&self, read: PinSet) -> PinSet {
        if self.schedule.lazy.clocks_slave() { read | self.schedule.lazy.capture_pins } else { PinSet::MAX }
    }
}

store_struct!(Peripherals as stored::Peripherals {
    fuses, crystal_ratio, power, schedule, pins, timers, crystal, spi, uarts, adc, eeprom,
    twi or twi::Twi::default(), spm or spm::Spm::default(), external, comparator, watchdog, mcu_control,
    vector_move_unlock, reset_status, special_function, unmodelled, warned, wake_hold or TimedBit::CLEAR,
    pin_change or pin_change::PinChange::RESET, prescaler or prescaler::ClockPrescaler::UNDIVIDED,
    power_reduction or Default::default(), brown_out or brown_out::BrownOut::RESET,
} check |io| io.crystal_ratio.is_valid());
