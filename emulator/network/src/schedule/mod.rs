//! What is done to the motes from outside: power switches, timed writes and batteries.

mod run;

use std::ops::Range;

use bitmote_snapshot::{network as stored, store_struct};
use radio_channel::{MoteId, Tick};
pub(crate) use run::ActionSchedule;

use crate::config::{MoteConfig, Switch, Write};
use crate::energy::Currents;

/// The planned switches and writes, the batteries and the currents. Motes are identified by their index.
#[derive(Clone, Default)]
pub(crate) struct ExternalActions {
    pub currents: Currents,
    /// The power switches, in order of time.
    switches: Vec<(Tick, MoteId, Switch)>,
    /// The batteries' capacities in mAh, in order of mote.
    pub batteries: Vec<(MoteId, f64)>,
    /// The writes, in order of time.
    writes: Vec<(Tick, MoteId, Write)>,
    pub awaits_switch: bool,
}

impl ExternalActions {
    pub fn new(currents: Currents, motes: &[MoteConfig]) -> Self {
        let motes = || (0..).zip(motes);
        let switches =
            motes().flat_map(|(id, mote)| mote.switches.iter().map(move |&(at, switch)| (at, id, switch)));
        let mut switches: Vec<_> = switches.collect();
        switches.sort_unstable();
        let writes = motes()
            .flat_map(|(id, mote)| mote.writes.iter().map(move |(at, write)| (*at, id, write.clone())));
        let mut writes: Vec<_> = writes.collect();
        writes.sort_by_key(|&(at, ..)| at);
        Self {
            writes,
            awaits_switch: false,
            currents,
            switches,
            batteries: motes().filter_map(|(id, mote)| Some((id, mote.battery?))).collect(),
        }
    }

    pub fn fits(&self, motes: usize) -> bool {
        let ids = self.switches.iter().map(|&(_, id, _)| id).chain(self.batteries.iter().map(|&(id, _)| id));
        ids.chain(self.writes.iter().map(|&(_, id, _)| id)).all(|id| (id as usize) < motes)
    }

    pub fn battery_of(&self, id: MoteId) -> Option<f64> {
        self.batteries
            .binary_search_by_key(&id, |&(owner, _)| owner)
            .ok()
            .map(|index| self.batteries[index].1)
    }

    pub fn switches_in(&self, span: &Range<Tick>) -> &[(Tick, MoteId, Switch)] {
        within(&self.switches, span)
    }

    pub fn writes_in(&self, span: &Range<Tick>) -> &[(Tick, MoteId, Write)] {
        within(&self.writes, span)
    }

    /// Switches a mote off at a tick, and on again at once if `is_on`, in place of its other switches there.
    pub fn add_switch(&mut self, at: Tick, id: MoteId, is_on: bool) {
        let [start, end] =
            [id, id + 1].map(|id| self.switches.partition_point(|due| (due.0, due.1) < (at, id)));
        let switches = [Switch::Off].into_iter().chain(is_on.then_some(Switch::On));
        self.switches.splice(start..end, switches.map(|switch| (at, id, switch)));
    }

    pub fn add_write(&mut self, at: Tick, id: MoteId, write: Write) {
        self.writes.insert(self.writes.partition_point(|&(tick, ..)| tick <= at), (at, id, write));
    }

    /// The last tick, from `tick` on, at which a mote is switched on.
    pub fn last_switch_on(&self, tick: Tick) -> Option<Tick> {
        let ahead = self.switches_in(&(tick..Tick::NEVER));
        let planned = || ahead.iter().rfind(|(.., switch)| *switch == Switch::On).map(|&(at, ..)| at);
        self.awaits_switch.then_some(Tick::NEVER).or_else(planned)
    }

    /// The tick of the first switch or write from `tick` on, once `skipped` of each are passed over.
    pub fn next_action(&self, tick: Tick, skipped: usize) -> Tick {
        let ahead = &(tick..Tick::NEVER);
        let switch = self.switches_in(ahead).get(skipped).map_or(Tick::NEVER, |&(at, ..)| at);
        self.writes_in(ahead).get(skipped).map_or(switch, |&(at, ..)| at.min(switch))
    }
}

fn within<'a, T>(plan: &'a [(Tick, MoteId, T)], span: &Range<Tick>) -> &'a [(Tick, MoteId, T)] {
    let [first, end] = [span.start, span.end].map(|tick| plan.partition_point(|&(at, ..)| at < tick));
    &plan[first..end]
}

store_struct!(ExternalActions as stored::ExternalActions { currents, switches, batteries, writes }
    skip { awaits_switch: false });
