//! A record of all that one mote touches in a span of time, and in which context.

use std::ops::Range;

use bitmote_emulator::tooling::{Flow, Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_run::checks::Variables;
use bitmote_run::observe::probe_event;
use bitmote_scenario::Timing;

use super::trial::{TrialRun, TrialRunner, Verdict};

/// A trace is kept in memory, so it covers no more than this.
pub(super) const LONGEST_TRACE: Ticks = Ticks::from_micros(2_500_000);

/// A silence this long is longer than any gap within a packet.
const SILENCE: Ticks = Ticks(2000);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum AccessKind {
    Read(u16),
    /// A write of the value that was there.
    Rewrite(u16),
    /// A write that changes the value. Every write to a register counts as one.
    Change(u16),
    Enter(u8),
    Leave,
    Sleep,
    PacketSent,
    PacketTaken,
    /// A carrier comes on after silence, whether or not the mote listens.
    Carrier,
}

impl AccessKind {
    pub fn address(self) -> Option<u16> {
        match self {
            Self::Read(address) | Self::Rewrite(address) | Self::Change(address) => Some(address),
            _ => None,
        }
    }
}

/// One run of a handler, or of the main code from one sleep to the next.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Context {
    pub vector: Option<u8>,
    pub depth: u8,
    pub serial: u32,
    /// When the interrupt was raised.
    pub request: Tick,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub tick: Tick,
    /// The instruction's length in ticks.
    pub length: u8,
    pub instruction: u32,
    pub context: Context,
    pub kind: AccessKind,
    /// What the byte held before.
    pub before: u8,
}

impl Step {
    pub fn until(&self) -> Tick {
        self.tick + Ticks(self.length.into())
    }
}

pub(super) struct AccessTrace {
    pub mote: MoteId,
    pub boot: Tick,
    pub variables: Variables,
    pub steps: Vec<Step>,
    /// The level at the antenna.
    pub air: Vec<(Tick, bool)>,
}

struct Recorder {
    trace: AccessTrace,
    memory: Vec<u8>,
    current: Context,
    interrupted: Vec<Context>,
    serial: u32,
    raised_at: [Option<Tick>; u64::BITS as usize],
}

impl AccessTrace {
    /// Also returns the verdict of the whole run, with the mote watched during `span`.
    pub fn record(
        runner: TrialRunner,
        timing: &Timing,
        mote: MoteId,
        span: Range<Tick>,
    ) -> Option<(Self, Verdict)> {
        let mut run = runner.begin(timing)?;
        run.run_to(span.start, |_| {})?;
        let trace = Self::record_from(&mut run, mote, span.end)?;
        Some((trace, run.finish()?))
    }

    /// Runs no further than the end of `span`.
    pub fn excerpt(runner: TrialRunner, timing: &Timing, mote: MoteId, span: Range<Tick>) -> Option<Self> {
        let mut run = runner.begin(timing)?;
        run.run_to(span.start, |_| {})?;
        Self::record_from(&mut run, mote, span.end)
    }

    pub fn record_from(run: &mut TrialRun, mote: MoteId, end: Tick) -> Option<Self> {
        let view = run.runner.network().mote(mote)?;
        let variables = Variables::of(view.firmware());
        let (reads, writes) = (variables.with_registers(), variables.with_registers());
        let mut recorder = Recorder {
            trace: AccessTrace {
                mote,
                boot: view.boot_time(),
                variables,
                steps: Vec::new(),
                air: Vec::new(),
            },
            memory: view.data_space(),
            current: Context::default(),
            interrupted: Vec::new(),
            serial: 0,
            raised_at: [None; _],
        };
        run.runner.watch_memory(mote, &Probe { flow: true, air: true, reads, writes, ..Probe::default() });
        run.run_to(end, |event| recorder.take(event))?;
        run.runner.stop_watching_memory();
        Some(recorder.trace)
    }

    pub fn during(&self, span: Range<Tick>) -> &[Step] {
        let index_of = |tick| self.steps.partition_point(|step| step.tick < tick);
        &self.steps[index_of(span.start)..index_of(span.end.max(span.start))]
    }
}

impl Recorder {
    fn take(&mut self, event: &Event) {
        if event.mote != self.trace.mote {
            return;
        }
        let Some((seen, until)) = probe_event(event) else {
            match event.kind {
                EventKind::PacketSent { .. } => {
                    self.note(event.tick..event.tick, 0, AccessKind::PacketSent, 0)
                }
                EventKind::PacketReceived { .. } => {
                    self.note(event.tick..event.tick, 0, AccessKind::PacketTaken, 0)
                }
                EventKind::Observed(Observation::Air(level)) => self.hear(event.tick, level),
                _ => {}
            }
            return;
        };
        let span = event.tick..until;
        match seen {
            ProbeEvent::Requests(vectors) => {
                for (vector, raised_at) in self.raised_at.iter_mut().enumerate() {
                    *raised_at = raised_at.or(Some(event.tick)).filter(|_| vectors >> vector & 1 != 0);
                }
            }
            ProbeEvent::Interrupt { vector, from, .. } => {
                let request = self.raised_at[usize::from(vector)].take().unwrap_or(event.tick);
                self.serial += 1;
                let depth = self.current.depth.saturating_add(1);
                let handler = Context { vector: Some(vector), depth, serial: self.serial, request };
                self.interrupted.push(std::mem::replace(&mut self.current, handler));
                self.note(span, from, AccessKind::Enter(vector), 0);
            }
            ProbeEvent::Executed { flow: Flow::InterruptReturn, address, .. } => {
                self.note(span, address, AccessKind::Leave, 0);
                self.current = self.interrupted.pop().unwrap_or_default();
            }
            ProbeEvent::Executed { flow: Flow::Sleep, address, .. } => {
                self.note(span, address, AccessKind::Sleep, 0);
                self.serial += 1;
                self.current.serial = self.serial;
            }
            ProbeEvent::Access { address, is_write, value, instruction } => {
                let before = std::mem::replace(&mut self.memory[usize::from(address)], value);
                let kind = match is_write {
                    false => AccessKind::Read(address),
                    true if before == value && address >= self.trace.variables.statics.start => {
                        AccessKind::Rewrite(address)
                    }
                    true => AccessKind::Change(address),
                };
                self.note(span, instruction, kind, before);
            }
            _ => {}
        }
    }

    fn hear(&mut self, tick: Tick, level: bool) {
        let last = self.trace.air.last().copied();
        if last.is_some_and(|(_, before)| before) != level {
            self.trace.air.push((tick, level));
            if level && last.is_none_or(|(since, _)| since + SILENCE < tick) {
                self.note(tick..tick, 0, AccessKind::Carrier, 0);
            }
        }
    }

    fn note(&mut self, span: Range<Tick>, instruction: u32, kind: AccessKind, before: u8) {
        let length = (span.end - span.start).0.min(u8::MAX.into()) as u8;
        self.trace.steps.push(Step {
            tick: span.start,
            length,
            instruction,
            context: self.current,
            kind,
            before,
        });
    }
}
