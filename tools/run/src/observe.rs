//! What those who watch a run's events have in common.

use std::ops::ControlFlow;

use bitmote_emulator::tooling::{Judgement, MoteLog, Observation, ProbeEvent};
use bitmote_emulator::{Event, EventKind, Network, Tick, Ticks};
use bitmote_formats::Failure;

use crate::{RunOutcome, Runner};

/// Different bytes of a variable that are written this close together are one assignment.
pub(crate) const ONE_ASSIGNMENT: Ticks = Ticks(16);

/// Shows a run to a person. The libraries print nothing, so the command supplies one.
pub trait Observer {
    /// `events` are all those before `now` that it has not had. It breaks if there is no point in going on.
    fn take(&mut self, events: &[Event], now: Tick) -> ControlFlow<()>;

    /// The run stands still, so nothing should be held back.
    fn pause(&mut self);

    /// The run has given up its future, and goes on from where `network` stands.
    fn rewind(&mut self, network: &Network);

    /// Tells the result, and returns the status that a debugger is to hear.
    fn finish(self: Box<Self>, runner: &Runner, outcome: RunOutcome) -> Result<u8, Failure>;
}

/// What a chip's probe saw, and until when it lasted.
pub fn probe_event(event: &Event) -> Option<(ProbeEvent, Tick)> {
    if let Observation::Chip { probe_event, until, .. } = event.observation()? {
        Some((probe_event, until))
    } else {
        None
    }
}

/// What a probe has logged of a mote's run.
pub fn mote_log(event: &Event) -> Option<&MoteLog> {
    if let EventKind::Logged(log) = &event.kind { Some(log) } else { None }
}

/// What an event says of a frame's fate.
pub fn judgement(event: &Event) -> Option<&Judgement> {
    if let EventKind::Judged(judgement) = &event.kind { Some(judgement) } else { None }
}

/// Whether no interrupt handler is under way after an event, whatever was before it.
pub fn ends_all_handlers(event: &Event) -> bool {
    matches!(event.kind, EventKind::WatchdogReset | EventKind::PowerOff { .. } | EventKind::PowerOn)
}
