//! What any peripheral may use during a run: the chip's tables, the board, and the probe.

use std::ops::Range;

use super::schedule::Schedule;
use crate::chip::Chip;
use crate::{
    Cycle, LogEntry, LogKind, Notice, PinEnvironment, PinSet, Probe, ProbeEvent, ProbeLog, Program, Wiring,
};

/// What the peripherals have done since repeat detection last asked.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Activity {
    /// A notice was given, or a peripheral other than a timer acted.
    pub is_disturbed: bool,
    /// An output changed.
    pub has_driven: bool,
    pub used_spi: bool,
    /// The pins of the ports that were read.
    pub pins_read: PinSet,
    /// One bit for each timer that was accessed or came due.
    pub timers_used: u8,
    /// The longest prescale among those timers, less one.
    pub prescale_mask: u64,
    /// The flags or masks of all timers were accessed.
    pub used_timer_flags: bool,
    pub kicked_watchdog: bool,
}

impl Activity {
    /// Returns whether an output has changed, and counts that as a disturbance.
    #[inline]
    pub fn take_drives(&mut self) -> bool {
        self.is_disturbed |= self.has_driven;
        std::mem::take(&mut self.has_driven)
    }
}

/// What the probe asks for, as far as that is often tested.
#[derive(Clone, Copy, Default)]
struct Wants {
    instructions: bool,
    interrupts: bool,
    requests: bool,
    pins: bool,
    hazards: bool,
    log: bool,
    functions: bool,
}

impl Wants {
    fn of(probe: &Probe) -> Self {
        Self {
            instructions: probe.sees_instructions(),
            interrupts: probe.flow || probe.handlers || probe.interrupts != 0,
            requests: probe.follows_requests(),
            pins: probe.pins,
            hazards: probe.hazards,
            log: probe.has_log(),
            functions: probe.logged_functions.is_some(),
        }
    }
}

/// What the peripherals are given for one run. It holds none of the chip's state.
pub(crate) struct Context<'a> {
    pub chip: &'static Chip,
    pub board: &'a mut dyn PinEnvironment,
    pub(super) wiring: &'static Wiring,
    /// The pins that the board listens to.
    pub(super) sensed: PinSet,
    /// The pins that the board joins to others.
    pub(super) wired: PinSet,
    /// The outputs whose level matters to the board, the comparator or the probe.
    pub(super) seen_pins: PinSet,
    /// The pins that a peripheral may drive, and those that the comparator, a wire or the probe sees.
    pub(super) special_pins: PinSet,
    pub probe: Option<&'a Probe>,
    wants: Wants,
    pub log: ProbeLog,
    pub activity: Activity,
    /// The board answered a lazy SPI byte by changing an input that a peripheral watches.
    pub(super) inputs_dirty: bool,
    /// The interrupt requests that the probe was last told of.
    reported_requests: Option<u64>,
}

impl<'a> Context<'a> {
    pub(super) fn new(program: &'a Program, board: &'a mut dyn PinEnvironment) -> Self {
        let (wiring, sensed, comparator) = (board.wiring(), board.sensed(), &program.chip.comparator);
        let wired = wiring.wires.iter().fold(0, |pins, (a, b)| pins | a.mask() | b.mask());
        let probed = if program.probe().is_some_and(|probe| probe.pins) { PinSet::MAX } else { 0 };
        Self {
            chip: program.chip,
            wiring,
            sensed,
            wired,
            seen_pins: sensed | wired | probed | comparator.positive.mask() | comparator.negative.mask(),
            special_pins: program.peripheral_pins | wired | probed,
            board,
            probe: program.probe(),
            wants: program.probe().map(Wants::of).unwrap_or_default(),
            log: ProbeLog::default(),
            activity: Activity::default(),
            inputs_dirty: false,
            reported_requests: None,
        }
    }

    #[inline]
    pub fn probes_pins(&self) -> bool {
        self.wants.pins
    }

    #[inline]
    pub fn probes_hazards(&self) -> bool {
        self.wants.hazards
    }

    #[inline]
    pub(super) fn probes_interrupts(&self) -> bool {
        self.wants.interrupts
    }

    /// The probe, if it looks at instructions.
    #[inline]
    pub fn probe_of_cpu(&self) -> Option<&'a Probe> {
        self.probe.filter(|_| self.wants.instructions)
    }

    #[inline]
    pub fn has_log(&self) -> bool {
        self.wants.log
    }

    #[inline]
    pub fn logs_functions(&self) -> bool {
        self.wants.functions
    }

    #[inline]
    pub fn log(&mut self, entry: LogEntry) {
        self.log.entries.push(entry);
    }

    /// Logs that the CPU has executed nothing from the last entry until `at`, and goes on at `pc`.
    #[inline]
    pub fn log_resumption(&mut self, at: Cycle, pc: u16) {
        if self.wants.functions {
            self.log(LogEntry::of_step(LogKind::Resume, at, pc, pc, 0));
        }
    }

    /// Gives the board a notice. A notice is an output, so repeat skipping cannot pass over it.
    #[inline]
    pub(super) fn notify(&mut self, at: Cycle, notice: Notice) {
        self.activity.is_disturbed = true;
        self.board.notice(at, notice);
    }

    /// Gives the board a notice from SPI, if there is one. The interrupt request of a byte that has just
    /// been completed must not be in `schedule` yet.
    #[inline(always)]
    pub(super) fn notify_spi(&mut self, at: Cycle, notice: Option<Notice>, schedule: &Schedule) {
        let Some(notice) = notice else { return };
        let Notice::SpiExchanged { sent, received } = notice else { return self.notify(at, notice) };
        self.activity.is_disturbed = true;
        if self.probes_hazards() {
            self.report_spi_byte(at, schedule.requests);
        }
        self.board.spi_byte(at, sent, received);
    }

    #[cold]
    fn report_spi_byte(&mut self, at: Cycle, requests: u64) {
        self.emit_probe_event(at..at, ProbeEvent::SpiByte);
        let vector = self.chip.spi.vector;
        if requests >> vector & 1 != 0 {
            self.emit_probe_event(at..at, ProbeEvent::LostInterrupt { vector });
        }
    }

    pub fn emit_probe_event(&mut self, during: Range<Cycle>, probe_event: ProbeEvent) {
        self.notify(during.start, Notice::Probe { probe_event, until: during.end });
    }

    /// Tells a probe that follows control flow which interrupts are pending, if that has changed.
    #[inline]
    pub fn report_requests(&mut self, schedule: &Schedule) {
        if self.wants.requests && self.reported_requests != Some(schedule.requests) {
            self.report_new_requests(schedule.requests, schedule.now);
        }
    }

    #[inline(never)]
    fn report_new_requests(&mut self, requests: u64, at: Cycle) {
        self.reported_requests = Some(requests);
        if self.wants.functions {
            self.log(LogEntry::of_requests(at, requests));
        }
        if self.probe.is_some_and(|probe| probe.flow) {
            self.emit_probe_event(at..at, ProbeEvent::Requests(requests));
        }
    }
}
