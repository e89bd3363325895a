//! What any peripheral may use during a run: the chip's tables, the board, and the probe.

use std::ops::Range;

use super::schedule::Schedule;
use crate::chip::Chip;
use crate::{Cycle, Notice, PinEnvironment, PinSet, Probe, ProbeEvent, Program, Wiring};

/// What the peripherals have done since repeat detection last asked.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Activity {
    /// An output changed, or a peripheral other than a timer acted.
    pub is_disturbed: bool,
    /// One bit for each timer that was accessed or came due.
    pub timers_used: u8,
    /// The longest prescale among those timers, less one.
    pub prescale_mask: u64,
    /// The flags or masks of all timers were accessed.
    pub used_timer_flags: bool,
    pub kicked_watchdog: bool,
}

/// What the peripherals are given for one run. It holds none of the chip's state.
pub(crate) struct Context<'a> {
    pub chip: &'static Chip,
    pub board: &'a mut dyn PinEnvironment,
    pub(super) wiring: &'static Wiring,
    /// The pins that the board listens to.
    pub(super) sensed: PinSet,
    pub probe: Option<&'a Probe>,
    pub activity: Activity,
    /// The board answered a lazy SPI byte by changing an input that a peripheral watches.
    pub(super) inputs_dirty: bool,
    /// The interrupt requests that the probe was last told of.
    reported_requests: Option<u64>,
}

impl<'a> Context<'a> {
    pub(super) fn new(program: &'a Program, board: &'a mut dyn PinEnvironment) -> Self {
        Self {
            chip: program.chip,
            wiring: board.wiring(),
            sensed: board.sensed(),
            board,
            probe: program.probe(),
            activity: Activity::default(),
            inputs_dirty: false,
            reported_requests: None,
        }
    }

    #[inline]
    pub fn probes_pins(&self) -> bool {
        self.probe.is_some_and(|probe| probe.pins)
    }

    #[inline]
    pub(super) fn probes_hazards(&self) -> bool {
        self.probe.is_some_and(|probe| probe.hazards)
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
        let (requests, at) = (schedule.requests, schedule.now);
        if self.probe.is_some_and(|probe| probe.flow)
            && self.reported_requests.replace(requests) != Some(requests)
        {
            self.emit_probe_event(at..at, ProbeEvent::Requests(requests));
        }
    }
}
