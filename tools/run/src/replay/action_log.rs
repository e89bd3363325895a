//! The actions of a live run. Each is applied to the network at a cost that the earlier ones do not raise.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use bitmote_emulator::{Firmware, LinkChange, MoteConfig, MoteId, Network, Point, Tick, Ticks, Variable};
use bitmote_formats::Failure;
use bitmote_formats::typed::{Literal, Place};
use bitmote_scenario::resolve::Input;
use bitmote_scenario::topology::{Amendment, ModelLinks, Move};
use bitmote_scenario::value::MoteValue;
use bitmote_scenario::{Located, Options, ResolvedScenario, file};

use super::action::{self, Action};

/// All actions are kept, to be saved.
const MAX_ACTIONS: usize = 1_000_000;
/// No one message brings more bytes than this.
const LARGEST_INPUT: usize = 1 << 17;

pub struct ActionLog {
    scenario: ResolvedScenario,
    /// Each action, with the tick at which it was asked for, in that order.
    actions: Vec<(Tick, Action)>,
    input_bytes: usize,
    /// The motes whose last action was to switch them off.
    off: BTreeSet<MoteId>,
    /// The model's links. They are set up at the first move.
    model_links: Option<ModelLinks>,
    /// The changes that the scenario and the actions ask for by name. They win over the model's.
    named_changes: BTreeMap<((MoteId, MoteId), Tick), LinkChange>,
    /// How often the plan of links and places has changed, and the ticks at which it changes them.
    layouts: u64,
    layout_changes: BTreeSet<Tick>,
}

impl ActionLog {
    pub fn new(scenario: ResolvedScenario) -> Self {
        let options = scenario.options.clone();
        let mut log = Self {
            input_bytes: scenario.timing.inputs.iter().map(|input| input.bytes().len()).sum(),
            scenario,
            actions: Vec::new(),
            off: BTreeSet::new(),
            model_links: None,
            named_changes: BTreeMap::new(),
            layouts: 0,
            layout_changes: BTreeSet::new(),
        };
        log.note_links(&options);
        log
    }

    pub fn scenario(&self) -> &ResolvedScenario {
        &self.scenario
    }

    /// The scenario's options, with the actions that had been asked for by a tick.
    fn options(&self, asked_by: Tick) -> Options {
        let mut options = self.scenario.options.clone();
        let actions = self.actions.iter().take_while(|&&(asked, _)| asked <= asked_by);
        action::add_all(actions.map(|(_, action)| action), &mut options);
        options
    }

    /// Finds most faults of an action, before the future is given up for it. Its motes must exist.
    pub fn check(&self, action: &Action) -> Result<(), Failure> {
        match action {
            _ if self.actions.len() == MAX_ACTIONS || self.input_bytes > Input::MAX_BYTES - LARGEST_INPUT => {
                let megabytes = Input::MAX_BYTES >> 20;
                Err(Failure::new(format_args!(
                    "one run takes at most {MAX_ACTIONS} changes and {megabytes} MB of input"
                )))
            }
            Action::Input(input) => input.check(self.scenario.firmware(input.mote)).map_err(Failure::new),
            Action::Write { mote, at, variable, value } => {
                let firmware = self.scenario.firmware(*mote);
                let (variable, raw) = assignment(firmware, variable, value)?;
                MoteConfig::new(firmware).write_at(*at, &variable, raw).map_err(Failure::new)
            }
            Action::Move(_) if !self.can_move() => Err(Failure::new(
                "motes can be moved only with --grid, --layout or --positions, and no --links",
            )),
            _ => Ok(()),
        }
    }

    /// Actions that were asked for later than now belong to a future that is given up.
    pub fn add(&mut self, action: Action, network: &mut Network) -> Result<(), Failure> {
        let kept = self.actions.partition_point(|&(asked, _)| asked <= network.now());
        if self.actions.drain(kept..).count() > 0 {
            self.plan_afresh(network)?;
        }
        if let Err(failure) = self.apply(&action, network) {
            return self.plan_afresh(network).and(Err(failure));
        }
        // A sensor's formula may depend on where its mote stands.
        let moves_sensors =
            matches!(action, Action::Move(_)) && !self.scenario.options.sensor_formula.is_empty();
        self.actions.push((network.now(), action));
        match moves_sensors.then(|| self.plan_motes(&self.options(Tick::NEVER), network)) {
            Some(Err(failure)) => {
                self.actions.pop();
                self.plan_afresh(network).and(Err(failure))
            }
            _ => Ok(()),
        }
    }

    fn apply(&mut self, action: &Action, network: &mut Network) -> Result<(), Failure> {
        match *action {
            Action::Input(ref input) => {
                network.add_input(input.mote, input.at, &input.stimulus).map_err(Failure::new)?
            }
            Action::Power { mote, at, is_on } => network.add_switch(mote, at, is_on),
            Action::Write { mote, at, ref variable, ref value } => {
                let (variable, raw) = assignment(self.scenario.firmware(mote), variable, value)?;
                network.add_write(mote, at, &variable, raw).map_err(Failure::new)?;
            }
            Action::Link(link) => {
                network.amend_links(&[], &[link.change()]).map_err(Failure::new)?;
                self.named_changes.insert(((link.from, link.to), link.at), link.change());
                self.note_layout([link.at]);
            }
            Action::Move(step) => self.apply_move(&step, network)?,
        }
        note_action(action, &mut self.input_bytes, &mut self.off);
        network.await_switch(!self.off.is_empty());
        Ok(())
    }

    fn apply_move(&mut self, step: &Move, network: &mut Network) -> Result<(), Failure> {
        if self.model_links.is_none() {
            self.model_links = self.scenario.topology.model_links(&self.options(Tick::NEVER))?;
        }
        let Some(links) = &mut self.model_links else { return Ok(()) };
        let changes = if let Some(Amendment { mut withdrawn, mut added }) = links.add_move(step)? {
            let is_of_model =
                |change: &LinkChange| !self.named_changes.contains_key(&(change.ends(), change.at()));
            [&mut withdrawn, &mut added].into_iter().for_each(|changes| changes.retain(is_of_model));
            network.amend_links(&withdrawn, &added).map_err(Failure::new)?;
            added
        } else {
            let settings = &mut self.scenario.settings;
            links.plan(settings)?;
            settings.link_changes.extend(self.named_changes.values());
            network.replan_links(settings).map_err(Failure::new)?;
            settings.link_changes.clone()
        };
        self.note_layout(changes.iter().map(LinkChange::at).chain([step.at]));
        Ok(())
    }

    /// Makes the network's future that of the scenario with the actions that are left.
    fn plan_afresh(&mut self, network: &mut Network) -> Result<(), Failure> {
        let options = self.options(Tick::NEVER);
        self.plan_motes(&options, network)?;
        self.scenario.topology.connect(&options, &mut self.scenario.settings)?;
        self.note_links(&options);
        network.replan_links(&self.scenario.settings).map_err(Failure::new)
    }

    fn plan_motes(&mut self, options: &Options, network: &mut Network) -> Result<(), Failure> {
        network.replan_motes(&self.scenario.motes_under(options)?);
        self.input_bytes = self.scenario.timing.inputs.iter().map(|input| input.bytes().len()).sum();
        self.off.clear();
        self.actions.iter().for_each(|(_, action)| note_action(action, &mut self.input_bytes, &mut self.off));
        network.await_switch(!self.off.is_empty());
        Ok(())
    }

    /// Starts over from the links in the scenario's settings, which `options` have given.
    fn note_links(&mut self, options: &Options) {
        let named = options.link.iter().map(|link| (((link.from, link.to), link.at), link.change()));
        (self.model_links, self.named_changes) = (None, named.collect());
        let changes = self.scenario.settings.link_changes.iter().map(LinkChange::at);
        self.layout_changes = changes.chain(options.moves.iter().map(|step| step.at)).collect();
        self.layouts += 1;
    }

    fn note_layout(&mut self, changes: impl IntoIterator<Item = Tick>) {
        self.layout_changes.extend(changes);
        self.layouts += 1;
    }

    /// A text that changes whenever links or places may have changed.
    pub fn layout_stamp(&self, now: Tick) -> String {
        let last_change = self.layout_changes.range(..=now).next_back();
        format!("{}.{}", self.layouts, last_change.map_or(0, |tick| tick.0))
    }

    pub fn can_move(&self) -> bool {
        self.scenario.options.places_motes() && self.scenario.options.links.is_none()
    }

    /// Returns `None` if the motes stand nowhere.
    pub fn places(&self, now: Tick) -> Result<Option<Vec<Point>>, Failure> {
        let mut motion = self.scenario.topology.motion(&self.scenario.options)?;
        for (_, action) in &self.actions {
            if let (Action::Move(step), Some(motion)) = (action, &mut motion) {
                motion.add(step);
            }
        }
        Ok(motion.map(|mut motion| motion.places_at(now)))
    }

    /// A scenario that replays the run up to now. Files within `folder` are named from there.
    pub fn to_toml(&self, network: &Network, folder: Option<&Path>) -> String {
        let mut options = self.options(network.now());
        // A live run may have gone on past its conditions to stop.
        (options.until, options.until_uart) = Default::default();
        let has_stopped = network.motes().all(|mote| mote.has_halted());
        // The tick of the last halt is part of a run that ends with it.
        let is_over = has_stopped && network.ending().is_some();
        options.duration = Some(Located::call("for", network.now() + Ticks(is_over.into()) - Tick(0)));
        if has_stopped && !is_over {
            // A switch that is still to come keeps time going, as a live run does.
            let never = MoteValue::new(network.ids().id_at(0), Network::END_OF_TIME - Tick(0));
            options.power_off.push(Located::call("power_off", never));
            options.power_on.push(Located::call("power_on", never));
        }
        options.visit_files(|file| {
            let whole = std::fs::canonicalize(&file).unwrap_or_else(|_| file.clone());
            *file = folder.and_then(|folder| whole.strip_prefix(folder).ok()).unwrap_or(&whole).into();
        });
        file::write(&options)
    }
}

fn note_action(action: &Action, input_bytes: &mut usize, off: &mut BTreeSet<MoteId>) {
    match *action {
        Action::Input(ref input) => *input_bytes += input.bytes().len(),
        Action::Power { mote, is_on: true, .. } => _ = off.remove(&mote),
        Action::Power { mote, .. } => _ = off.insert(mote),
        _ => {}
    }
}

fn assignment(firmware: &Firmware, path: &str, value: &Literal) -> Result<(Variable, i128), Failure> {
    Place::find(firmware, path).map_err(Failure::new)?.assignment(value).map_err(Failure::new)
}
