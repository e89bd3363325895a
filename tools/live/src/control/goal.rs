//! What a run that is under way stops for.

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_run::RunFailure;
use bitmote_run::assertions::Stops;
use bitmote_run::observe::probe_event;
use bitmote_run::replay::{Probes, ReplayableRun};
use bitmote_scenario::value::Value;
use bitmote_scenario::{Located, Options};

use super::client::Ticket;
use super::debug::{Hit, Search};
use super::protocol::{Filter, Run, RunBack, Step, StepSize, Time};

pub(super) struct Goal {
    pub began: Tick,
    pub until: Tick,
    event: Option<Filter>,
    pub stops: Stops,
    /// The mote that is to run one instruction.
    stepper: Option<MoteId>,
    pub search: Search,
    pub heeds_failures: bool,
    is_hurried: bool,
    /// Whether the reply is to wait for the stop.
    pub waits: bool,
    /// The request that is answered when the run stops.
    pub waiter: Option<Ticket>,
}

/// Why a run has stopped.
#[derive(Default)]
pub(super) struct Stop<'a> {
    pub reason: &'static str,
    pub event: Option<&'a Event>,
    pub hit: Option<Hit>,
    pub failure: Option<RunFailure>,
}

impl From<&'static str> for Stop<'_> {
    fn from(reason: &'static str) -> Self {
        Self { reason, ..Self::default() }
    }
}

/// A field of the request, parsed as the scenario's key for the same condition would be.
fn parse<T: Value>(field: &'static str, text: Option<&str>) -> Result<Vec<Located<T>>, Failure> {
    let parse = |text| T::parse(text).map(|value| Located::call(field, value)).map_err(Failure::new);
    text.into_iter().map(parse).collect()
}

impl Goal {
    pub fn endless(now: Tick, heeds_failures: bool) -> Self {
        Self {
            began: now,
            until: Tick::NEVER,
            event: None,
            stops: Stops::default(),
            stepper: None,
            search: Search::default(),
            heeds_failures,
            is_hurried: false,
            waits: true,
            waiter: None,
        }
    }

    pub fn run(run: Run, replay: &ReplayableRun, last_hit: Option<Hit>) -> Result<Self, Failure> {
        let now = replay.now();
        let conditions = Options {
            until: parse("condition", run.condition.as_deref())?,
            until_uart: parse("uart", run.uart.as_deref())?,
            ..Options::default()
        };
        let stops = Stops::new(&conditions, replay.network())?;
        let ends = run.duration.map(|Time(ticks)| now + ticks).into_iter().chain(run.until.map(Time::tick));
        let until = ends.min().unwrap_or(Tick::NEVER);
        if until < now {
            return Err(Failure::new("that time is past; use `rewind`"));
        }
        let has_goal =
            until != Tick::NEVER || run.event.is_some() || !stops.is_empty() || !run.breakpoints.is_empty();
        Ok(Self {
            until,
            event: run.event,
            stops,
            search: Search::new(replay, last_hit, &run.breakpoints, false)?,
            is_hurried: run.hurry,
            waits: run.wait.unwrap_or(has_goal),
            ..Self::endless(now, run.failures)
        })
    }

    pub fn run_back(run: &RunBack, replay: &ReplayableRun, last_hit: Option<Hit>) -> Result<Self, Failure> {
        Ok(Self {
            search: Search::new(replay, last_hit, &run.breakpoints, true)?,
            waits: run.wait.unwrap_or(true),
            ..Self::endless(replay.now(), run.failures)
        })
    }

    /// Without a size or a direction, a step is one instruction of a mote, or else one tick.
    pub fn step(step: &Step, replay: &ReplayableRun, last_hit: Option<Hit>) -> Result<Self, Failure> {
        let goal = Self {
            search: Search::new(replay, last_hit, &step.breakpoints, step.back)?,
            waits: step.wait.unwrap_or(true),
            ..Self::endless(replay.now(), step.failures)
        };
        Ok(match (step.mote, step.by.or(step.back.then_some(StepSize::Instruction))) {
            (None, None) => Self { until: replay.now() + Ticks(1), ..goal },
            (None, Some(_)) => return Err(Failure::new("`by` and `back` need a `mote`")),
            (stepper, None) => Self { stepper, ..goal },
            (Some(mote), Some(size)) => Self { search: goal.search.with_step(replay, mote, size)?, ..goal },
        })
    }

    pub fn is_step(&self) -> bool {
        self.stepper.is_some() || self.search.is_step()
    }

    pub fn is_paced(&self) -> bool {
        !self.is_step() && !self.is_hurried
    }

    pub fn probes(&self) -> Probes {
        let mut probes = self.search.probes().clone();
        if let Some(id) = self.stepper {
            probes.entry(id).or_default().add(&Probe { every_instruction: true, ..Probe::default() });
        }
        probes
    }

    /// Takes the next event, and gives the tick to stop at if that is known.
    pub fn take(&mut self, event: &Event) -> Option<Tick> {
        self.search.take(event).into_iter().chain(self.is_met_by(event).then(|| event.tick + Ticks(1))).min()
    }

    /// Whether the run is to stop just after this event.
    pub fn is_met_by(&self, event: &Event) -> bool {
        let is_stepped = self.stepper == Some(event.mote)
            && matches!(probe_event(event), Some((ProbeEvent::Executed { .. }, _)));
        is_stepped || self.event.as_ref().is_some_and(|filter| filter.admits(event))
    }
}
