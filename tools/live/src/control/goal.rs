//! What a run that is under way stops for.

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Network, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_run::assertions::Stops;
use bitmote_run::observe::probe_event;
use bitmote_run::replay::Probes;
use bitmote_scenario::value::Value;
use bitmote_scenario::{Located, Options};

use super::client::Ticket;
use super::protocol::{Filter, Run, Time};

pub(super) struct Goal {
    pub until: Tick,
    event: Option<Filter>,
    pub stops: Stops,
    /// The mote that is to run one instruction.
    stepper: Option<MoteId>,
    /// The request that is answered when the run stops.
    pub waiter: Option<Ticket>,
}

/// A field of the request, parsed as the scenario's key for the same condition would be.
fn parse<T: Value>(field: &'static str, text: Option<&str>) -> Result<Vec<Located<T>>, Failure> {
    let parse = |text| T::parse(text).map(|value| Located::call(field, value)).map_err(Failure::new);
    text.into_iter().map(parse).collect()
}

impl Goal {
    /// Also tells whether the reply is to wait for the stop.
    pub fn new(run: Run, network: &Network) -> Result<(Self, bool), Failure> {
        let conditions = Options {
            until: parse("condition", run.condition.as_deref())?,
            until_uart: parse("uart", run.uart.as_deref())?,
            ..Options::default()
        };
        let stops = Stops::new(&conditions, network)?;
        let ends = run
            .duration
            .map(|Time(ticks)| network.now() + ticks)
            .into_iter()
            .chain(run.until.map(Time::tick));
        let until = ends.min().unwrap_or(Tick::NEVER);
        if until < network.now() {
            return Err(Failure::new("that time is past; use `rewind`"));
        }
        let waits = run.wait.unwrap_or(until != Tick::NEVER || run.event.is_some() || !stops.is_empty());
        Ok((Self { until, event: run.event, stops, stepper: None, waiter: None }, waits))
    }

    pub fn endless() -> Self {
        Self { until: Tick::NEVER, event: None, stops: Stops::default(), stepper: None, waiter: None }
    }

    /// A goal of one instruction of a mote, or else of one tick.
    pub fn step(stepper: Option<MoteId>, now: Tick) -> Self {
        Self { until: stepper.map_or(now + Ticks(1), |_| Tick::NEVER), stepper, ..Self::endless() }
    }

    pub fn is_step(&self) -> bool {
        self.stepper.is_some()
    }

    pub fn probes(&self) -> Probes {
        self.stepper
            .map(|id| (id, Probe { every_instruction: true, ..Probe::default() }))
            .into_iter()
            .collect()
    }

    /// The tick to stop at, if this event ends the run.
    pub fn stop_for(&self, event: &Event) -> Option<Tick> {
        let is_stepped = self.stepper == Some(event.mote)
            && matches!(probe_event(event), Some((ProbeEvent::Executed { .. }, _)));
        (is_stepped || self.event.as_ref().is_some_and(|filter| filter.admits(event)))
            .then(|| event.tick + Ticks(1))
    }
}
