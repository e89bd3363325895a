//! What a GDB wants to stop for, and the search for the next such moment in either direction.

use std::collections::BTreeSet;
use std::ops::Range;

use bitmote_emulator::tooling::{Flow, Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_run::observe::probe_event;
use bitmote_run::replay::{Nudges, Probes, ReplayableRun};
use gdbstub::target::ext::breakpoints::WatchKind;

#[derive(Clone, Debug, Default)]
pub(super) struct Goals {
    /// The motes that all the rest applies to.
    pub motes: BTreeSet<MoteId>,
    pub breakpoints: BTreeSet<u32>,
    pub watchpoints: Vec<(Range<u16>, WatchKind)>,
    /// The interrupts to stop for, with one bit for each vector.
    pub interrupts: u64,
    pub packets_sent: bool,
    pub packets_received: bool,
    pub times: BTreeSet<Tick>,
    /// The scenario's bookmarks, as stops. A step passes them.
    pub bookmarks: Vec<Stop>,
    /// If this is false, a step lets a handler run, and ends where the handler returns.
    pub steps_into_interrupts: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cause {
    Step,
    Breakpoint,
    Watchpoint { kind: WatchKind, address: u16, instruction: u32 },
    Interrupt(u8),
    Packet { is_sent: bool, bytes: Vec<u8> },
    Time,
    Bookmark(String),
    StartOfHistory,
}

#[derive(Clone, Debug)]
pub(super) struct Stop {
    pub tick: Tick,
    /// How many cycles into that tick it is.
    pub offset: u8,
    pub mote: MoteId,
    pub cause: Cause,
}

/// Where the network stands.
#[derive(Clone)]
pub(super) struct Origin {
    pub tick: Tick,
    /// Motes already reported here, whose breakpoints here are not news.
    pub reported: BTreeSet<MoteId>,
    pub nudged: Nudges,
}

/// A tick, and a cycle within it.
type Moment = (Tick, u8);

/// When an event began, and when it was over.
fn moments(event: &Event) -> [Moment; 2] {
    match event.observation() {
        Some(Observation::Chip { until, offsets, .. }) => [(event.tick, offsets[0]), (until, offsets[1])],
        _ => [(event.tick, 0), (event.tick + Ticks(1), 0)],
    }
}

/// The search for the stop that ends one resumption.
pub(super) struct Search {
    goals: Goals,
    origin: Origin,
    /// The mote that GDB is looking at.
    focus: MoteId,
    is_stepping: bool,
    has_stepped: bool,
    /// How many handlers deep the stepped mote is, beyond where it began.
    depth: u32,
    /// A search that goes backwards has covered all from this tick to `origin`.
    pub searched_from: Option<Tick>,
}

impl Search {
    pub fn new(goals: Goals, origin: Origin, focus: MoteId, is_stepping: bool) -> Self {
        Self { goals, origin, focus, is_stepping, has_stepped: false, depth: 0, searched_from: None }
    }

    #[must_use]
    pub fn backwards(self) -> Self {
        let end = self.origin.tick + Ticks((!self.origin.nudged.is_empty()).into());
        Self { searched_from: Some(end), ..self }
    }

    fn origin_of(&self, mote: MoteId) -> Moment {
        (self.origin.tick, self.origin.nudged.get(&mote).copied().unwrap_or(0))
    }

    /// Whether an event lies on the side of the origin that is being searched.
    fn is_ahead(&self, event: &Event) -> bool {
        let offsetr = moments(event)[0] >= self.origin_of(event.mote);
        if self.searched_from.is_none() { offsetr || event.observation().is_none() } else { !offsetr }
    }

    pub fn is_forward_step(&self) -> bool {
        self.is_stepping && self.searched_from.is_none()
    }

    fn add_probes(&self, probes: &mut Probes) {
        let goals = &self.goals;
        let watched = |ignored: WatchKind| {
            goals
                .watchpoints
                .iter()
                .filter(|(_, kind)| *kind != ignored)
                .map(|(range, _)| range.clone())
                .collect()
        };
        let probe = Probe {
            instructions: goals.breakpoints.clone(),
            interrupts: goals.interrupts,
            reads: watched(WatchKind::Write),
            writes: watched(WatchKind::Read),
            ..Probe::default()
        };
        goals.motes.iter().for_each(|&id| probes.entry(id).or_default().add(&probe));
        if self.is_stepping {
            probes.entry(self.focus).or_default().add(&Probe {
                every_instruction: true,
                flow: true,
                ..Probe::default()
            });
        }
    }

    /// A watchpoint stops on the far side of the access: after it going forwards, before it going back.
    fn goal_met(&self, event: &Event) -> Option<Stop> {
        let (goals, is_forwards) = (&self.goals, self.searched_from.is_none());
        let [began, after] = moments(event);
        let (moment, cause) = match (&event.kind, probe_event(event)) {
            _ if !goals.motes.contains(&event.mote) || !self.is_ahead(event) => return None,
            (EventKind::PacketSent { bytes, .. }, _) if goals.packets_sent => {
                (after, Cause::Packet { is_sent: true, bytes: bytes.clone() })
            }
            (EventKind::PacketReceived { bytes, .. }, _) if goals.packets_received => {
                (after, Cause::Packet { is_sent: false, bytes: bytes.clone() })
            }
            (_, Some((ProbeEvent::Executed { address, .. }, _))) if goals.breakpoints.contains(&address) => {
                if began == self.origin_of(event.mote) && self.origin.reported.contains(&event.mote) {
                    return None;
                }
                (began, Cause::Breakpoint)
            }
            (_, Some((ProbeEvent::Interrupt { vector, .. }, _))) if goals.interrupts >> vector & 1 != 0 => {
                (after, Cause::Interrupt(vector))
            }
            (_, Some((ProbeEvent::Access { address, is_write, instruction, .. }, _))) => {
                let ignored = if is_write { WatchKind::Read } else { WatchKind::Write };
                let &(_, kind) = goals
                    .watchpoints
                    .iter()
                    .find(|(range, kind)| *kind != ignored && range.contains(&address))?;
                (if is_forwards { after } else { began }, Cause::Watchpoint { kind, address, instruction })
            }
            _ => return None,
        };
        let stop = Stop { tick: moment.0, offset: moment.1, mote: event.mote, cause };
        (is_forwards || moment < self.origin_of(event.mote)).then_some(stop)
    }

    /// Going forwards, a step passes one instruction and ends before the next. Going back, it ends
    /// before the first that it meets.
    fn step_ended(&mut self, event: &Event) -> Option<Stop> {
        let (is_forwards, enters) = (self.searched_from.is_none(), self.goals.steps_into_interrupts);
        if !self.is_stepping || event.mote != self.focus || !self.is_ahead(event) {
            return None;
        }
        let has_ended = match probe_event(event).map(|(seen, _)| seen) {
            Some(ProbeEvent::Interrupt { .. }) => {
                self.has_stepped |= enters;
                self.depth =
                    if is_forwards { self.depth + u32::from(!enters) } else { self.depth.saturating_sub(1) };
                false
            }
            Some(ProbeEvent::Executed { flow: Flow::InterruptReturn, .. })
                if !enters && (self.depth > 0 || !is_forwards) =>
            {
                self.depth = if is_forwards { self.depth - 1 } else { self.depth + 1 };
                false
            }
            Some(ProbeEvent::Executed { .. }) if self.depth == 0 => {
                std::mem::replace(&mut self.has_stepped, true) || !is_forwards
            }
            _ if is_forwards && event.kind == EventKind::WatchdogReset => {
                self.depth = 0;
                false
            }
            _ => is_forwards && event.kind == EventKind::Halted,
        };
        has_ended.then_some(Stop {
            tick: event.tick,
            offset: moments(event)[0].1,
            mote: event.mote,
            cause: Cause::Step,
        })
    }

    fn stop_for(&mut self, event: &Event) -> Option<Stop> {
        let step = self.step_ended(event);
        step.or_else(|| self.goal_met(event))
    }

    fn timed_stops(&self) -> impl Iterator<Item = Stop> {
        let at = |&tick: &Tick| Stop { tick, offset: 0, mote: self.focus, cause: Cause::Time };
        self.goals
            .times
            .iter()
            .map(at)
            .chain(self.goals.bookmarks.iter().filter(|_| !self.is_stepping).cloned())
    }

    /// Searches one stride further back. The replay then stands at the stop, or where the search has come to.
    pub fn go_back(&mut self, replay: &mut ReplayableRun) -> Option<Stop> {
        let beginning = replay.start().max(replay.mote(self.focus).boot_time()).min(self.origin.tick);
        let start = Stop { tick: beginning, offset: 0, mote: self.focus, cause: Cause::StartOfHistory };
        let timed = self.timed_stops().filter(|stop| (beginning..self.origin.tick).contains(&stop.tick));
        let last = timed.max_by_key(|stop| stop.tick).unwrap_or(start);
        let (floor, end) = (last.tick, self.searched_from.unwrap_or(self.origin.tick));
        let mut stop = Some(last);
        if end > floor {
            let mut probes = Probes::new();
            self.add_probes(&mut probes);
            let (start, events) = replay.look_back(floor, end, &probes);
            self.searched_from = Some(start);
            stop = events
                .iter()
                .rev()
                .filter(|event| event.tick >= start)
                .find_map(|event| self.stop_for(event));
        }
        replay.seek(stop.as_ref().map(|stop| stop.tick).or(self.searched_from).unwrap_or(end));
        stop
    }
}

/// Goes one stride forwards, or to the first stop in it. Returns every search that stops there.
pub(super) fn search_forwards(
    replay: &mut ReplayableRun,
    searches: &mut [(usize, &mut Search)],
) -> Vec<(usize, Stop)> {
    let (mut probes, now) = (Probes::new(), replay.now());
    searches.iter().for_each(|(_, search)| search.add_probes(&mut probes));
    let next_timed =
        |search: &Search| search.timed_stops().filter(|stop| stop.tick > now).min_by_key(|stop| stop.tick);
    let mut stops: Vec<_> = searches.iter().map(|(_, search)| next_timed(search)).collect();
    let limit = stops.iter().flatten().map(|stop| stop.tick).min().unwrap_or(Tick::NEVER);
    let before: Vec<_> = searches.iter().map(|(_, search)| (search.has_stepped, search.depth)).collect();
    let mut seen = Vec::new();
    replay.stride(limit, &probes, |event| {
        let mut earliest = None;
        for ((_, search), first) in searches.iter_mut().zip(&mut stops) {
            if let Some(stop) = search.stop_for(event).filter(|stop| {
                first.as_ref().is_none_or(|first| (stop.tick, stop.offset) < (first.tick, first.offset))
            }) {
                earliest = Some(stop.tick.min(earliest.unwrap_or(Tick::NEVER)));
                *first = Some(stop);
            }
        }
        seen.extend((searches.len() > 1).then(|| event.clone()));
        earliest
    });
    // A step that another GDB's stop has cut short goes on from what really lies behind it.
    let now = replay.now();
    for ((_, search), progress) in searches.iter_mut().zip(before).filter(|_| !seen.is_empty()) {
        (search.has_stepped, search.depth) = progress;
        seen.iter().filter(|event| event.tick < now).for_each(|event| drop(search.step_ended(event)));
    }
    let reached = searches.iter().zip(stops).filter_map(|(&(index, _), stop)| Some((index, stop?)));
    reached.filter(|(_, stop)| stop.tick == now).collect()
}
