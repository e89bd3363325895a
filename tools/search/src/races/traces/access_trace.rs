//! A record of all that one mote touches in a span of time, and in which context.

use std::ops::Range;

use bitmote_emulator::tooling::{Flow, Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_run::checks::Variables;
use bitmote_scenario::Timing;

use crate::races::trials::trial::{TrialRun, TrialRunner};

/// A trace is kept in memory, so it covers no more than this.
pub(crate) const LONGEST_TRACE: Ticks = Ticks::from_micros(2_500_000);

/// A silence this long is longer than any gap within a packet.
const SILENCE: Ticks = Ticks(2000);
/// A handler's own frames lie within so many bytes below the stack pointer at its entry.
const DEEPEST_FRAMES: u16 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum AccessKind {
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

    pub fn is_write(self) -> bool {
        matches!(self, Self::Rewrite(_) | Self::Change(_))
    }
}

/// One run of a handler, or of the main code from one sleep to the next.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Context {
    pub vector: Option<u8>,
    pub depth: u8,
    pub serial: u32,
    /// When the interrupt was raised.
    pub request: Tick,
    /// The stack pointer at its entry.
    pub sp: u16,
    /// The serial of the context that it interrupted, and that context's own time then.
    pub outer: u32,
    pub landed_at: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub tick: Tick,
    /// The instruction's length in ticks.
    pub length: u8,
    pub cycle: u64,
    /// Its cycle as its context counts them, without the handlers that interrupted it.
    pub own_time: u64,
    pub instruction: u32,
    /// The call that led to its function, or 0.
    pub caller: u32,
    pub context: Context,
    pub kind: AccessKind,
    /// What the byte held before, and what it holds after.
    pub before: u8,
    pub after: u8,
    pub interrupts_enabled: bool,
}

/// One instruction, with the state after it.
#[derive(Clone)]
pub(crate) struct Executed {
    pub tick: Tick,
    pub cycles: Range<u64>,
    pub address: u32,
    pub serial: u32,
    pub sp: u16,
    pub flow: Flow,
    pub interrupts_enabled: bool,
}

impl Step {
    pub fn until(&self) -> Tick {
        self.tick + Ticks(self.length.into())
    }
}

pub(crate) struct AccessTrace {
    pub mote: MoteId,
    pub boot: Tick,
    pub variables: Variables,
    pub steps: Vec<Step>,
    /// Empty unless every instruction was asked for.
    pub instructions: Vec<Executed>,
    /// The level at the antenna.
    pub air: Vec<(Tick, bool)>,
    /// For each vector that is still waiting at the end, when it was raised.
    pub raised_at: [Option<Tick>; u64::BITS as usize],
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Accesses,
    Instructions,
}

struct Recorder {
    trace: AccessTrace,
    detail: Detail,
    memory: Vec<u8>,
    current: Context,
    /// The cycles that handlers have taken from the current context.
    stolen: u64,
    /// Each interrupted context, with the cycles taken from it before, and the cycle at which it was interrupted.
    interrupted: Vec<(Context, u64, u64)>,
    serial: u32,
    /// The calls under way, with the stack pointer after each. An interrupt counts as a call from 0.
    calls: Vec<(u32, u16)>,
}

impl AccessTrace {
    /// Runs no further than the end of `span`.
    pub fn excerpt(runner: TrialRunner, timing: &Timing, mote: MoteId, span: Range<Tick>) -> Option<Self> {
        let mut run = runner.begin(timing)?;
        run.run_to(span.start, |_| {})?;
        Self::record(&mut run, mote, span.end, Detail::Accesses)
    }

    /// Goes on with a run until `end`, with the mote's memory checked.
    pub fn record(run: &mut TrialRun, mote: MoteId, end: Tick, detail: Detail) -> Option<Self> {
        Self::record_at_most(run, mote, end, detail, usize::MAX)
    }

    /// The same, but it ends soon after the trace has `steps`.
    pub fn record_at_most(
        run: &mut TrialRun,
        mote: MoteId,
        end: Tick,
        detail: Detail,
        steps: usize,
    ) -> Option<Self> {
        let view = run.runner.network().mote(mote)?;
        let (variables, boot, memory) = (Variables::of(view.firmware()), view.boot_time(), view.data_space());
        let (reads, writes) = (variables.with_registers(), variables.with_registers());
        let (instructions, air, raised_at) = (Vec::new(), Vec::new(), [None; _]);
        let trace = Self { mote, boot, variables, steps: Vec::new(), instructions, air, raised_at };
        let (current, interrupted) = (Context::default(), Vec::new());
        let mut recorder =
            Recorder { trace, detail, memory, current, stolen: 0, interrupted, serial: 0, calls: Vec::new() };
        let every_instruction = detail == Detail::Instructions;
        let probe = Probe {
            flow: true,
            air: true,
            spares_stack: true,
            every_instruction,
            reads,
            writes,
            ..Probe::default()
        };
        run.watch_with(mote, &probe);
        while run.now() < end && run.runner.ending().is_none() && recorder.trace.steps.len() < steps {
            run.run_to(end.min(run.now() + Ticks::from_millis(20)), |event| recorder.take(event))?;
        }
        run.stop_watching();
        Some(recorder.trace)
    }

    /// The first address of the variable or register that a step accesses.
    pub fn variable_of(&self, step: &Step) -> Option<u16> {
        step.kind.address().map(|address| self.variables.start_of(address))
    }

    /// Whether a step is an access to the frames of the handler that makes it.
    pub fn is_private(&self, step: &Step, handler: &Context) -> bool {
        let frames = handler.sp.saturating_sub(DEEPEST_FRAMES).max(self.variables.statics.end)..=handler.sp;
        step.kind.address().is_some_and(|address| frames.contains(&address))
    }

    /// The last cycle, up to `cycle`, at which an interrupt could have been taken. It needs every instruction.
    pub fn last_chance(&self, cycle: u64) -> Option<u64> {
        if self.steps.iter().any(|step| step.cycle == cycle && matches!(step.kind, AccessKind::Enter(_))) {
            return Some(cycle);
        }
        let before =
            &self.instructions[..self.instructions.partition_point(|executed| executed.cycles.end <= cycle)];
        let is_open = |pair: &&[Executed]| {
            let goes_on = pair[0].interrupts_enabled && pair[0].serial == pair[1].serial;
            pair[1].interrupts_enabled
                && (goes_on && pair[1].flow != Flow::Sleep || pair[1].flow == Flow::InterruptReturn)
        };
        before.windows(2).rfind(is_open).map(|pair| pair[1].cycles.end)
    }

    /// How much of a span went to handlers that began in it, above the context at `depth`.
    pub fn time_in_handlers(&self, span: Range<Tick>, depth: u8) -> Ticks {
        let (mut total, mut entered) = (0, None);
        for step in
            self.during(span.clone()).iter().filter(|step| step.context.depth == depth.saturating_add(1))
        {
            match step.kind {
                AccessKind::Enter(_) => entered = Some(step.tick),
                AccessKind::Leave => {
                    total += entered.take().map_or(0, |since| (step.until().min(span.end) - since).0)
                }
                _ => {}
            }
        }
        Ticks(total)
    }

    pub fn during(&self, span: Range<Tick>) -> &[Step] {
        let index_of = |tick| self.steps.partition_point(|step| step.tick < tick);
        &self.steps[index_of(span.start)..index_of(span.end.max(span.start))]
    }
}

impl Recorder {
    fn take(&mut self, event: &Event) {
        match event.kind {
            _ if event.mote != self.trace.mote => {}
            EventKind::Observed(Observation::Chip { probe_event, until, cycles: [start, end], .. }) => {
                self.take_of_chip(probe_event, event.tick..until, start..end)
            }
            EventKind::PacketSent { .. } => self.note(self.step(event.tick, AccessKind::PacketSent)),
            EventKind::PacketReceived { .. } => self.note(self.step(event.tick, AccessKind::PacketTaken)),
            EventKind::Observed(Observation::Air(level)) => self.hear(event.tick, level),
            _ => {}
        }
    }

    fn take_of_chip(&mut self, seen: ProbeEvent, span: Range<Tick>, cycles: Range<u64>) {
        let (tick, length) = (span.start, (span.end - span.start).0.min(u8::MAX.into()) as u8);
        let step = |recorder: &Self, instruction, kind| {
            let (cycle, own_time) = (cycles.start, cycles.start.saturating_sub(recorder.stolen));
            Step { length, cycle, own_time, instruction, ..recorder.step(tick, kind) }
        };
        match seen {
            ProbeEvent::Requests(vectors) => {
                for (vector, raised_at) in self.trace.raised_at.iter_mut().enumerate() {
                    *raised_at = raised_at.or(Some(tick)).filter(|_| vectors >> vector & 1 != 0);
                }
            }
            ProbeEvent::Interrupt { vector, from, sp } => {
                let request = self.trace.raised_at[usize::from(vector)].take().unwrap_or(tick);
                self.calls.push((0, sp));
                let (outer, stolen) = (self.current, std::mem::take(&mut self.stolen));
                self.interrupted.push((outer, stolen, cycles.start));
                let (depth, serial, landed_at) =
                    (outer.depth.saturating_add(1), self.next_serial(), cycles.start - stolen);
                self.current = Context {
                    vector: Some(vector),
                    depth,
                    serial,
                    request,
                    sp,
                    outer: outer.serial,
                    landed_at,
                };
                self.note(step(self, from, AccessKind::Enter(vector)));
            }
            // Another probe asked for it.
            ProbeEvent::Executed { flow: Flow::Plain, .. } if self.detail == Detail::Accesses => {}
            ProbeEvent::Executed { flow, address, sp, interrupts_enabled, .. } => {
                if self.detail == Detail::Instructions {
                    let (cycles, serial) = (cycles.clone(), self.current.serial);
                    self.trace.instructions.push(Executed {
                        tick,
                        cycles,
                        address,
                        serial,
                        sp,
                        flow,
                        interrupts_enabled,
                    });
                }
                while self.calls.pop_if(|(_, top)| *top < sp).is_some() {}
                match flow {
                    Flow::Call => self.calls.push((address, sp)),
                    Flow::InterruptReturn => {
                        self.note(step(self, address, AccessKind::Leave));
                        let unknown =
                            (Context { serial: self.next_serial(), ..Context::default() }, 0, cycles.end);
                        let (outer, stolen, since) = self.interrupted.pop().unwrap_or(unknown);
                        (self.current, self.stolen) = (outer, stolen + cycles.end.saturating_sub(since));
                    }
                    Flow::Sleep => {
                        self.note(step(self, address, AccessKind::Sleep));
                        self.current.serial = self.next_serial();
                    }
                    _ => {}
                }
            }
            ProbeEvent::Access { address, is_write, value: after, instruction, interrupts_enabled } => {
                let Some(byte) = self.memory.get_mut(usize::from(address)) else { return };
                let before = std::mem::replace(byte, after);
                let kind = match is_write {
                    false => AccessKind::Read(address),
                    true if before == after && !self.trace.variables.is_register(address) => {
                        AccessKind::Rewrite(address)
                    }
                    true => AccessKind::Change(address),
                };
                self.note(Step { before, after, interrupts_enabled, ..step(self, instruction, kind) });
            }
            _ => {}
        }
    }

    fn next_serial(&mut self) -> u32 {
        self.serial += 1;
        self.serial
    }

    fn hear(&mut self, tick: Tick, level: bool) {
        let last = self.trace.air.last().copied();
        if last.is_some_and(|(_, before)| before) != level {
            self.trace.air.push((tick, level));
            if level && last.is_none_or(|(since, _)| since + SILENCE < tick) {
                self.note(self.step(tick, AccessKind::Carrier));
            }
        }
    }

    fn step(&self, tick: Tick, kind: AccessKind) -> Step {
        let (cycle, own_time) = self.trace.steps.last().map_or((0, 0), |last| (last.cycle, last.own_time));
        let context = self.current;
        Step {
            tick,
            length: 0,
            cycle,
            own_time,
            instruction: 0,
            caller: self.calls.last().map_or(0, |&(call, _)| call),
            context,
            kind,
            before: 0,
            after: 0,
            interrupts_enabled: false,
        }
    }

    /// Of a loop that polls, the first two reads and the last are kept.
    fn note(&mut self, step: Step) {
        let is_same = |other: &Step| {
            (other.kind, other.instruction, other.context) == (step.kind, step.instruction, step.context)
        };
        let is_polling = matches!(step.kind, AccessKind::Read(_))
            && self.trace.steps.last_chunk::<3>().is_some_and(|last| last.iter().all(is_same));
        self.trace.steps.pop_if(|_| is_polling && self.detail == Detail::Accesses);
        self.trace.steps.push(step);
    }
}
