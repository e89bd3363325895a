//! The on-chip peripherals and what joins them.
//!
//! Nothing here is ticked. Each unit says when it is next due, and [`Bus`] runs units in order of
//! time when the CPU touches a register or may have to take an interrupt.

pub(crate) mod access;
mod adc;
mod comparator;
mod crystal;
mod eeprom;
mod external;
mod hazards;
mod interrupts;
mod lazy_edges;
mod lazy_master;
mod pins;
mod power;
mod registers;
mod schedule;
mod spi;
mod spm;
mod timed_bit;
mod timer;
mod twi;
mod uart;
mod warnings;
mod watchdog;

pub(crate) use access::Access;
pub use eeprom::EepromCells;
pub(crate) use power::Power;
pub(crate) use schedule::PeripheralId;
pub(crate) use spm::FlashCommand;
use std::ops::Range;
use timed_bit::TimedBit;

use serde::{Deserialize, Serialize};
pub(crate) use timer::flag as timer_flag;
pub(crate) use warnings::Warning;

use crate::chip::{Chip, Fuses};
use crate::{Board, Cycle, Notice, Probe, ProbeEvent, Program, Ratio, Wiring};

pub(crate) const MAX_TIMERS: usize = 4;
/// The timer that can run on the watch crystal, and the one that the comparator can trigger.
const CRYSTAL_TIMER: usize = 0;
const COMPARATOR_TIMER: usize = 1;
const POWER_ON_RESET_FLAG: u8 = 0x01;
const EXTERNAL_RESET_FLAG: u8 = 0x02;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    adc: adc::Adc,
    eeprom: eeprom::Eeprom,
    #[serde(default)]
    twi: twi::Twi,
    #[serde(default)]
    pub spm: spm::Spm,
    external: external::ExternalInterrupts,
    comparator: comparator::Comparator,
    pub watchdog: watchdog::Watchdog,
    mcu_control: u8,
    /// Interrupts are held off while it is set.
    pub vector_move_unlock: TimedBit,
    reset_status: u8,
    special_function: u8,
    unmodelled: [u8; 11],
    warned: warnings::Warned,
}

impl Peripherals {
    pub fn new(chip: &Chip, fuses: Fuses, clock_hz: u64, crystal: Ratio) -> Self {
        let guards_time_out =
            chip.has_enhanced_core && !fuses.has_compatibility_mode || fuses.watchdog_always_on;
        let watchdog_ratio = Ratio::new(chip.watchdog_hz, clock_hz);
        let watchdog =
            watchdog::Watchdog::new(watchdog_ratio, guards_time_out, fuses.watchdog_always_on, Cycle(0));
        let eeprom = eeprom::Eeprom::new(Ratio::new(1_000_000, clock_hz).ceil(chip.eeprom.write_micros));
        Self::at_reset(chip, fuses, crystal, watchdog, eeprom, Cycle(0))
    }

    pub fn powered_again(&self, chip: &Chip, clock_hz: u64) -> Self {
        Self::new(chip, self.fuses, clock_hz, self.crystal_ratio)
    }

    pub fn after_external_reset(&self, chip: &Chip, at: Cycle) -> Self {
        self.after_reset(chip, EXTERNAL_RESET_FLAG, at)
    }

    fn after_reset(&self, chip: &Chip, flag: u8, at: Cycle) -> Self {
        let (watchdog, eeprom) = (self.watchdog.after_reset(at), self.eeprom.after_reset());
        let mut reset = Self::at_reset(chip, self.fuses, self.crystal_ratio, watchdog, eeprom, at);
        reset.pins.drive = self.pins.drive;
        reset.reset_status = self.reset_status | flag;
        reset.warned = self.warned;
        reset
    }

    fn at_reset(
        chip: &Chip,
        fuses: Fuses,
        crystal_ratio: Ratio,
        watchdog: watchdog::Watchdog,
        eeprom: eeprom::Eeprom,
        at: Cycle,
    ) -> Self {
        Self {
            fuses,
            crystal_ratio,
            power: Power::Awake,
            schedule: schedule::Schedule::new(at),
            pins: pins::Pins::default(),
            timers: std::array::from_fn(|index| timer::Timer::new(chip.timers.get(index), at)),
            crystal: crystal::Crystal::new(crystal_ratio),
            spi: spi::Spi::RESET,
            uarts: [uart::Uart::RESET; 2],
            adc: adc::Adc::RESET,
            eeprom,
            twi: Default::default(),
            spm: Default::default(),
            external: Default::default(),
            comparator: Default::default(),
            watchdog,
            mcu_control: 0,
            vector_move_unlock: TimedBit::CLEAR,
            reset_status: POWER_ON_RESET_FLAG,
            special_function: 0,
            unmodelled: [0; 11],
            warned: Default::default(),
        }
    }

    /// Whether all but the clocked units stand as in `other`.
    pub fn has_same_settings(&self, other: &Self) -> bool {
        Self { timers: other.timers, watchdog: other.watchdog, schedule: other.schedule, ..*self } == *other
    }
}

/// What the peripherals have done since repeat detection last asked.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Activity {
    /// An output changed, or a unit other than a timer acted.
    pub is_disturbed: bool,
    /// One bit for each timer that was touched or came due.
    pub timers_used: u8,
    /// The longest prescale among those timers, less one.
    pub prescale_mask: u64,
    /// The flags or masks of all timers were touched.
    pub used_timer_flags: bool,
    pub kicked_watchdog: bool,
}

/// The peripherals joined to a board for the length of one run.
pub(crate) struct Bus<'a> {
    pub chip: &'static Chip,
    pub io: &'a mut Peripherals,
    eeprom_cells: &'a mut EepromCells,
    pub board: &'a mut dyn Board,
    wiring: &'static Wiring,
    sensed: crate::PinSet,
    pub activity: Activity,
    pub probe: Option<&'a Probe>,
    /// The requests last told to the probe.
    reported_requests: Option<u64>,
    /// A lazy byte has ended in a way that a watched input may show.
    inputs_dirty: bool,
    /// How many rounds of events in a row have not moved time on.
    stalls: u32,
}

impl<'a> Bus<'a> {
    pub fn new(
        program: &'a Program,
        io: &'a mut Peripherals,
        eeprom_cells: &'a mut EepromCells,
        board: &'a mut dyn Board,
    ) -> Self {
        let (chip, probe, activity) = (program.chip, program.probe(), Activity::default());
        Self {
            chip,
            io,
            eeprom_cells,
            wiring: board.wiring(),
            sensed: board.sensed(),
            board,
            activity,
            probe,
            reported_requests: None,
            inputs_dirty: false,
            stalls: 0,
        }
    }

    /// Tells the board what the probe saw. That is an output, so no repeat can pass over it.
    pub fn emit_probe_event(&mut self, during: Range<Cycle>, probe_event: ProbeEvent) {
        self.notify(during.start, Some(Notice::Seen { probe_event, until: during.end }));
    }

    #[inline]
    pub fn report_requests(&mut self) {
        let (requests, at) = (self.io.schedule.requests, self.io.schedule.now);
        if self.probe.is_some_and(|probe| probe.flow)
            && self.reported_requests.replace(requests) != Some(requests)
        {
            self.emit_probe_event(at..at, ProbeEvent::Requests(requests));
        }
    }
}
