//! What a run that is under way stops for.

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Network, Tick, Ticks};

use super::client::Ticket;
use super::protocol::{Filter, Run, Time};
use crate::Failure;
use crate::record::probe_event;
use crate::scenario::{NetworkOptions, Stops, values};
use crate::timeline::Probes;

pub(super) struct Goal {
    pub until: Tick,
    event: Option<Filter>,
    pub stops: Stops,
    /// It is to run one instruction.
    stepper: Option<MoteId>,
    /// The request that is answered when the run stops.
    pub waiter: Option<Ticket>,
}

impl Goal {
    /// Also tells whether the reply is to wait for the stop.
    pub fn new(run: Run, network: &Network) -> Result<(Self, bool), Failure> {
        let conditions = NetworkOptions {
            until: run
                .condition
                .iter()
                .map(|text| text.parse())
                .collect::<Result<_, _>>()
                .map_err(Failure::new)?,
            until_uart: run
                .uart
                .iter()
                .map(|text| values::pattern(text))
                .collect::<Result<_, _>>()
                .map_err(Failure::new)?,
            ..NetworkOptions::default()
        };
        let stops =
            Stops::new(&conditions, &network.motes().map(|mote| mote.firmware()).collect::<Vec<_>>())?;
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

    /// One instruction of a mote, or else one tick.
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
