//! A network of motes, and running it.

mod batteries;
mod comparison;
mod edit;
mod inspect;
mod probes;
mod reconfigure;
mod skip;
mod snapshot;
mod view;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use avr_emulator_core::Program;
use bitmote_snapshot::{network as stored, store_struct};
pub use edit::Edit;
pub use inspect::Neighbour;
use radio_channel::{Channel, Graph, MoteId, MoteIds, Tick, Ticks, Waveform};
pub use skip::{BoardState, ChipState};
pub use snapshot::Snapshot;
pub use view::MoteView;

use crate::air::{LOOK_AHEAD, LOOK_BEHIND, cc1000_latency};
use crate::config::{Engine, Firmware, MoteConfig, Settings};
use crate::digest::Digest;
use crate::energy::Currents;
use crate::engine::{Fast, Log, Outcome, Progress, Reference, Run, Work, World};
use crate::error::Error;
use crate::event::Event;
use crate::fates::{Fates, Site};
use crate::mote::Mote;
use crate::packet::NOMINAL_BIT_TIME;
use crate::schedule::{ActionSchedule, ExternalActions};

const MAX_RADIO_DELAY: Ticks = Ticks::from_millis(10);

/// All that changes as a network runs. The engines keep nothing between runs that a result depends on.
#[derive(Clone)]
struct State {
    pub now: Tick,
    pub motes: Vec<Mote>,
    /// What each mote has sent that may still be on its way.
    pub air: Vec<Waveform>,
    pub unpublished: Vec<Event>,
    digest: Digest,
    /// Set once the network can run no further.
    pub ending: Option<Outcome>,
    fates: Fates,
}

pub struct Network {
    channel: Channel,
    /// The firmware of each mote.
    firmware: Vec<Firmware>,
    /// By index, the programs of the motes that are being watched.
    probed: BTreeMap<MoteId, Program>,
    actions: ExternalActions,
    state: State,
    /// The fast engine, or `None` if the reference engine is used.
    fast: Option<Fast>,
}

impl Network {
    pub const MAX_MOTES: usize = 1_000_000;
    /// No run goes past this tick, which is over 500 years.
    pub const END_OF_TIME: Tick = Tick(1 << 56);

    /// Motes are numbered from 0 in the order given, unless they have ids of their own. TinyOS's node-id
    /// variables are set to those numbers.
    pub fn new(settings: Settings, motes: Vec<MoteConfig>) -> Result<Self, Error> {
        let mut next: MoteId = 0;
        let id_of = |config: &MoteConfig| {
            let id = config.id.unwrap_or(next);
            next = id.saturating_add(1);
            id
        };
        let state = State {
            now: Tick(0),
            motes: motes
                .iter()
                .map(id_of)
                .zip(&motes)
                .map(|(id, config)| Mote::new(id, config, &settings))
                .collect(),
            air: vec![Waveform::default(); motes.len()],
            unpublished: Vec::new(),
            digest: Digest::default(),
            ending: None,
            fates: Fates::default(),
        };
        let mut with_flash = motes.iter().filter(|mote| mote.external_flash.is_some());
        with_flash.try_for_each(|mote| mote.firmware.design().require_external_flash())?;
        let actions = ExternalActions::new(settings.currents.clone(), &motes);
        let firmware = motes.into_iter().map(|config| config.firmware).collect();
        let Settings {
            graph, link_changes, reception, seed, radio_delay, bit_flips, engine, threads, ..
        } = settings;
        Self::assemble(
            Channel::new(graph, seed, radio_delay, NOMINAL_BIT_TIME, bit_flips)
                .with(link_changes, reception)
                .map_err(|error| Error::BadLinks(error.to_string()))?,
            firmware,
            actions,
            state,
            engine,
            threads,
        )
    }

    fn assemble(
        channel: Channel,
        firmware: Vec<Firmware>,
        actions: ExternalActions,
        mut state: State,
        engine: Engine,
        threads: Option<NonZeroUsize>,
    ) -> Result<Self, Error> {
        if !(1..=Self::MAX_MOTES).contains(&firmware.len()) {
            return Err(Error::BadMoteCount(Self::MAX_MOTES));
        }
        let ids = MoteIds::listed(state.motes.iter().map(Mote::id).collect());
        let channel = channel.with_ids(ids.ok_or(Error::BadMoteIds(MoteIds::MAX))?);
        if !actions.currents.is_physical() {
            return Err(Error::BadSupply);
        }
        // The delay must exceed the look-ahead, so that whatever a mote reads has already been sent.
        if channel.delay() <= LOOK_AHEAD || channel.delay() > MAX_RADIO_DELAY {
            return Err(Error::BadRadioDelay { min: LOOK_AHEAD.0 + 1, max: MAX_RADIO_DELAY.0 });
        }
        // A new network knows of no frames, and nor does a snapshot from before format 3.
        if !state.fates.fits(firmware.len()) {
            state.fates = Fates::new(&state.motes, state.now, Self::END_OF_TIME);
        }
        let fast = (engine == Engine::Fast).then(|| Fast::new(firmware.len(), threads));
        Ok(Self { channel, firmware, probed: BTreeMap::new(), actions, state, fast })
    }

    /// Runs every tick before `until`, unless all motes halt, one faults, or `observer` breaks.
    /// How a span of time is divided among calls does not change the result.
    pub fn run_until(
        &mut self,
        until: Tick,
        mut observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Outcome {
        if let Some(ending) = self.state.ending {
            return ending;
        }
        let until = until.clamp(self.now(), Self::END_OF_TIME);
        let outcome = loop {
            let end = if self.now() < until { self.check_batteries().min(until) } else { until };
            match self.run_engine(end, &mut observer) {
                Outcome::AllHalted if self.actions.last_switch_on(self.now()).is_some() => {
                    self.state.now = self.actions.next_action(self.now(), 0).min(end);
                    self.publish(self.now(), &mut observer);
                }
                Outcome::TimeUp => {}
                outcome => break outcome,
            }
            if self.now() == until {
                break Outcome::TimeUp;
            }
        };
        if outcome == Outcome::AllHalted {
            self.state.now = self.state.motes.iter().filter_map(Mote::halted_at).max().unwrap_or(self.now());
            // The end of a CC1000's last frame may lie a little after the last halt.
            self.publish(self.now() + cc1000_latency(&self.channel) + Ticks(1), &mut observer);
            // The fast engine may have run past the last halt, and dropped the output that had ended by
            // then. All such output is dropped, so that neither the engine nor its windows show.
            self.state.air.iter_mut().for_each(|sent| sent.forget_before(Tick::NEVER));
        }
        self.state.ending =
            Some(outcome).filter(|outcome| matches!(outcome, Outcome::AllHalted | Outcome::Fault));
        outcome
    }

    /// Publishes the events that an engine left unpublished when it found every mote stopped.
    fn publish(&mut self, until: Tick, observer: &mut dyn FnMut(Progress) -> ControlFlow<()>) {
        let State { unpublished, digest, fates, .. } = &mut self.state;
        if !unpublished.is_empty() {
            let site = site_of(&self.channel, &self.firmware);
            let _ = Log { unpublished, digest, fates, site, observer }.publish(until);
        }
    }

    fn run_engine(&mut self, until: Tick, observer: &mut dyn FnMut(Progress) -> ControlFlow<()>) -> Outcome {
        let State { now, motes, air, unpublished, digest, fates, .. } = &mut self.state;
        let programs = (0..)
            .zip(&self.firmware)
            .map(|(id, firmware)| self.probed.get(&id).unwrap_or(firmware.program()));
        let schedule = ActionSchedule::new(&self.actions, &self.firmware, *now..until);
        let world = &World { channel: &self.channel, programs: programs.collect(), schedule };
        let log =
            &mut Log { unpublished, digest, fates, site: site_of(&self.channel, &self.firmware), observer };
        let run = Run { world, motes, air, span: *now..until, log };
        let outcome;
        (outcome, *now) = match &mut self.fast {
            Some(engine) => engine.run(run),
            None => Reference::run(run),
        };
        // This run of the engine is over, so a break is ignored. The observer can break again in the next
        // run.
        let _ = log.publish(*now);
        air.iter_mut().for_each(|sent| sent.forget_before(*now - LOOK_BEHIND - self.channel.delay()));
        outcome
    }

    /// Does what [`Self::run_until`] does, and returns the events.
    pub fn run_collecting(&mut self, until: Tick) -> (Outcome, Vec<Event>) {
        let mut events = Vec::new();
        let outcome = self.run_until(until, |progress| {
            events.extend_from_slice(progress.events);
            ControlFlow::Continue(())
        });
        (outcome, events)
    }

    pub fn now(&self) -> Tick {
        self.state.now
    }

    #[doc(hidden)]
    pub fn work(&self) -> Work {
        self.fast.as_ref().map(Fast::work).unwrap_or_default()
    }

    pub fn currents(&self) -> &Currents {
        &self.actions.currents
    }

    /// The graph of every link that exists at any time.
    pub fn graph(&self) -> &Graph {
        self.channel.graph()
    }

    pub fn mote(&self, id: MoteId) -> Option<MoteView<'_>> {
        self.ids().index_of(id).map(|index| MoteView { network: self, index: index as u32 })
    }

    pub fn motes(&self) -> impl ExactSizeIterator<Item = MoteView<'_>> {
        (0..self.firmware.len() as u32).map(|index| MoteView { network: self, index })
    }

    #[doc(hidden)]
    pub fn ids(&self) -> &MoteIds {
        self.channel.ids()
    }

    /// The index of a mote that the network has.
    fn index_of(&self, id: MoteId) -> usize {
        self.ids().index_of(id).expect("the caller has checked the id")
    }

    /// A fingerprint, in hex, of every event so far and of every mote's state. It is the same on any
    /// host, with either engine and on any number of threads.
    pub fn digest(&self) -> String {
        let mut digest = self.state.digest;
        digest.add_number(self.state.now.0);
        for (mote, firmware) in self.state.motes.iter().zip(&self.firmware) {
            digest.add_mote(mote, firmware.program(), &self.channel);
        }
        digest.to_string()
    }
}

fn site_of<'a>(channel: &'a Channel, firmware: &[Firmware]) -> Site<'a> {
    let radios = firmware.iter().map(|firmware| firmware.design().layout().radio);
    Site {
        channel,
        formats: radios.clone().map(|radio| Some(radio?.format)).collect(),
        sensitivities: radios.map(|radio| radio?.sensitivity_dbm).collect(),
    }
}

store_struct!(State as stored::State { now, motes, air, unpublished, digest, ending, fates });
