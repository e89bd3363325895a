//! The search for the next breakpoint or the end of a step, forwards or back.

use bitmote_emulator::tooling::{Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_run::observe::{ends_all_handlers, probe_event};
use bitmote_run::replay::{Probes, ReplayableRun};

use super::source;
use super::step::{Step, Verdict};
use crate::control::commands::mote_of;
use crate::control::protocol::{Breakpoint, StepSize};

/// A place just before an instruction. Places are ordered, so that motes which meet a breakpoint in the same
/// tick are reported in turn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    pub tick: Tick,
    pub mote: MoteId,
    /// How many cycles into the tick it is.
    pub offset: u8,
}

impl Hit {
    fn of(event: &Event) -> Self {
        let offset =
            if let Some(Observation::Chip { offsets, .. }) = event.observation() { offsets[0] } else { 0 };
        Self { tick: event.tick, mote: event.mote, offset }
    }
}

#[derive(Default)]
pub struct Search {
    /// Each mote's probe holds its breakpoints, and what a step needs to see.
    probes: Probes,
    /// The step, and where its mote stood.
    step: Option<(Step, Hit)>,
    /// The tick at which it began, and the stop that the run stood at there.
    origin: (Tick, Option<Hit>),
    /// A search that goes back has covered all from this tick on.
    searched_from: Option<Tick>,
    candidate: Option<Hit>,
    /// Where it ends, and the reason.
    pub found: Option<(Hit, &'static str)>,
}

impl Search {
    /// `last_hit` is where the last search ended.
    pub fn new(
        replay: &ReplayableRun,
        last_hit: Option<Hit>,
        breakpoints: &[Breakpoint],
        is_back: bool,
    ) -> Result<Self, Failure> {
        let now = replay.now();
        let origin = (now, last_hit.filter(|hit| hit.tick == now));
        Ok(Self {
            probes: source::probes_for(replay.network(), breakpoints)?,
            searched_from: is_back.then_some(now + Ticks(origin.1.is_some().into())),
            origin,
            ..Self::default()
        })
    }

    pub fn with_step(
        mut self,
        replay: &ReplayableRun,
        mote: MoteId,
        size: StepSize,
    ) -> Result<Self, Failure> {
        let step = Step::new(&mote_of(replay.network(), mote)?, size, self.is_back())?;
        let stands = Hit { tick: replay.now(), mote, offset: replay.offset_of(mote) };
        let probe = Probe { every_instruction: true, flow: true, ..Probe::default() };
        self.probes.entry(mote).or_default().add(&probe);
        self.step = Some((step, stands));
        Ok(self)
    }

    pub fn probes(&self) -> &Probes {
        &self.probes
    }

    pub fn is_step(&self) -> bool {
        self.step.is_some()
    }

    pub fn is_back(&self) -> bool {
        self.searched_from.is_some()
    }

    fn is_breakpoint(&self, event: &Event) -> bool {
        let Some((ProbeEvent::Executed { address, .. }, _)) = probe_event(event) else { return false };
        let (hit, (tick, last_hit)) = (Hit::of(event), self.origin);
        let is_later = last_hit.map_or(hit.tick >= tick, |last| hit > last);
        let is_ahead = is_later != self.is_back() && Some(hit) != last_hit;
        is_ahead && self.probes.get(&event.mote).is_some_and(|probe| probe.instructions.contains(&address))
    }

    fn end_of_step(&mut self, event: &Event) -> Option<Hit> {
        let (hit, is_back) = (Hit::of(event), self.is_back());
        let (step, stands) = self.step.as_mut().filter(|(_, stands)| stands.mote == event.mote)?;
        if (hit < *stands) != is_back {
            return None;
        }
        let verdict = match probe_event(event) {
            Some((seen, _)) if is_back => step.take_backwards(seen),
            Some((seen, _)) => step.take_forwards(seen),
            None if !is_back && matches!(event.kind, EventKind::Halted | EventKind::PowerOff { .. }) => {
                return Some(Hit { tick: hit.tick + Ticks(1), ..hit });
            }
            None => {
                ends_all_handlers(event).then(|| step.reset());
                Verdict::Pass
            }
        };
        match verdict {
            Verdict::Pass => None,
            Verdict::Candidate => self.candidate.replace(hit).and(None),
            Verdict::EndHere => Some(hit),
            Verdict::EndAtCandidate => self.candidate,
        }
    }

    /// Takes the next event on its way, and gives the tick to stop at once that is known.
    pub fn take(&mut self, event: &Event) -> Option<Tick> {
        if self.found.is_none() && !self.probes.is_empty() {
            let step = self.end_of_step(event).map(|hit| (hit, "step"));
            self.found = step.or_else(|| self.is_breakpoint(event).then(|| (Hit::of(event), "breakpoint")));
        }
        self.found.map(|(hit, _)| hit.tick)
    }

    /// Searches one stride further back, and tells whether it has found its end or come to `floor`.
    /// The run then stands there, or where the search has come to.
    pub fn go_back(&mut self, replay: &mut ReplayableRun, floor: Tick) -> bool {
        let boot = self.step.as_ref().map(|(_, stands)| replay.mote(stands.mote).boot_time());
        let floor = floor.max(replay.start()).max(boot.unwrap_or_default()).min(self.origin.0);
        let mut start = floor;
        if let Some(end) = self.searched_from.filter(|&end| end > floor && !self.probes.is_empty()) {
            let events;
            (start, events) = replay.look_back(floor, end, &self.probes);
            events.iter().rev().filter(|event| event.tick >= start).find_map(|event| self.take(event));
        }
        if start <= floor {
            self.found = self.found.or(self.candidate.map(|hit| (hit, "step")));
        }
        self.searched_from = Some(start);
        replay.seek(self.found.map_or(start, |(hit, _)| hit.tick));
        self.found.is_some() || start <= floor
    }
}
