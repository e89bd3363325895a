//! Changes to the future of a running network. If the past is the same under the new plan, the rest of the
//! run is that of a network built with the new plan from the start.

use std::collections::BTreeMap;

use radio_channel::{Link, LinkChange, MoteId, Tick, Ticks};

use super::{MoteView, Network};
use crate::air::LOOK_AHEAD;
use crate::config::{MoteConfig, Settings, Switch};
use crate::error::Error;
use crate::image::{Memory, Variable};
use crate::parts::{Sensor, Stimulus};
use crate::schedule::ExternalActions;

#[doc(hidden)]
impl Network {
    /// The first tick at which an input can still be changed. A mote may already have read its pins and
    /// sensors at earlier ticks.
    pub fn earliest_input(&self) -> Tick {
        self.now() + LOOK_AHEAD + Ticks(1)
    }

    /// Replaces each mote's inputs, and its switches and writes from now on.
    pub fn replan_motes(&mut self, configs: &[MoteConfig]) {
        self.actions = ExternalActions::new(self.actions.currents.clone(), configs);
        for (mote, config) in self.state.motes.iter_mut().zip(configs) {
            mote.board.stimuli.clone_from(&config.stimuli);
        }
    }

    /// Replaces the graph and its changes, for the bits that are sent from now on.
    pub fn replan_links(&mut self, settings: &Settings) -> Result<(), Error> {
        let relinked = self.channel.relink(settings.graph.clone(), settings.link_changes.clone());
        relinked.map_err(|error| Error::BadLinks(error.to_string()))
    }

    /// Does what [`MoteConfig::add_input`] does, at [`Self::earliest_input`] or later. Like the next three
    /// methods, it costs the same however many changes came before.
    pub fn add_input(&mut self, id: MoteId, at: Tick, stimulus: &Stimulus) -> Result<(), Error> {
        let index = self.index_of(id);
        self.fast.iter_mut().for_each(|engine| engine.release(index));
        let board = &mut self.state.motes[index].board;
        board.layout().add_stimulus(&mut board.stimuli, at, stimulus)
    }

    /// Switches a mote off at a tick, and on again at once if `is_on`, in place of its other switches there.
    pub fn add_switch(&mut self, id: MoteId, at: Tick, is_on: bool) {
        self.actions.add_switch(at, self.index_of(id) as u32, is_on);
    }

    /// Does what [`MoteConfig::write_at`] does, now or later.
    pub fn add_write(&mut self, id: MoteId, at: Tick, variable: &Variable, value: i128) -> Result<(), Error> {
        let index = self.index_of(id);
        self.actions.add_write(at, index as u32, self.firmware[index].write_of(variable, value)?);
        Ok(())
    }

    /// Takes back all changes at the links and ticks of `withdrawn`, and then makes `added`.
    pub fn amend_links(&mut self, withdrawn: &[LinkChange], added: &[LinkChange]) -> Result<(), Error> {
        self.channel.amend(withdrawn, added).map_err(|error| Error::BadLinks(error.to_string()))
    }

    /// Lets time pass with every mote stopped, as if one were due to be switched on.
    pub fn await_switch(&mut self, is_awaited: bool) {
        self.actions.awaits_switch = is_awaited;
    }
}

/// These methods treat the switches and writes that are due at the present tick as done.
#[doc(hidden)]
impl<'a> MoteView<'a> {
    pub fn is_on(&self) -> bool {
        let (now, meter) = (self.network.now(), &self.mote().board.small.common.meter);
        let due =
            self.network.actions.switches_in(&(now..now + Ticks(1))).iter().rfind(|due| due.1 == self.index);
        let is_running = !meter.is_off && self.boot_time() <= now;
        meter.battery_emptied.is_none() && due.map_or(is_running, |&(.., switch)| switch == Switch::On)
    }

    pub fn peek(&self, memory: Memory, address: u32) -> Option<u8> {
        let now = self.network.now();
        let writes = self.network.actions.writes_in(&(now..now + Ticks(1))).iter();
        let own = writes.filter(|(_, id, write)| *id == self.index && write.memory == memory);
        let mut written = BTreeMap::new();
        for (.., write) in own {
            let stored = |at: u16| self.mote().stored_byte(self.firmware().program(), memory, at);
            let resolved = write.resolve(|at| written.get(&u32::from(at)).copied().or_else(|| stored(at)));
            written.extend(resolved.into_iter().flat_map(|(start, bytes)| (u32::from(start)..).zip(bytes)));
        }
        written.get(&address).copied().or_else(|| self.byte(memory, address))
    }

    /// When the last byte that is to reach the UART will have done so.
    pub fn uart_free_at(&self) -> Tick {
        self.mote().board.stimuli.uart_free_at
    }

    /// What one of the board's channels for sensors reads.
    pub fn sensor(&self, channel: u8) -> Sensor {
        self.mote().board.sensor(channel, self.network.earliest_input())
    }

    /// The links from this mote that exist at any time.
    pub fn links_ever(&self) -> impl Iterator<Item = Link> + use<'a> {
        let network = self.network;
        network.channel.links_from(self.index, 0..network.firmware.len() as u32).map(|(_, link)| link)
    }

    /// The links from this mote, as they are now.
    pub fn links(&self) -> impl Iterator<Item = Link> + use<'a> {
        let network = self.network;
        network.channel.links_at(self.index, 0..network.firmware.len() as u32, network.now())
    }
}
