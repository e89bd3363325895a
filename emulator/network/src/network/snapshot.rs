//! A network at one tick: in memory, to go back to, and in a form to store.

use std::num::NonZeroUsize;

use avr_emulator_core::Shared;
use bitmote_snapshot::network::StoredNetwork;
use bitmote_snapshot::{OutOfRange, Store};
use radio_channel::{Channel, Tick};

use super::{Network, State};
use crate::board::BoardDesign;
use crate::config::{Engine, Firmware};
use crate::error::Error;
use crate::event::EventKind;
use crate::image::Image;
use crate::mote::Mote;
use crate::schedule::ExternalActions;

#[derive(Clone)]
pub struct Snapshot {
    firmware: Vec<Firmware>,
    state: State,
}

impl Snapshot {
    /// The approximate size of one mote's snapshot, without the memories that snapshots share.
    pub const BYTES_PER_MOTE: usize = size_of::<Mote>() + 256;

    pub fn tick(&self) -> Tick {
        self.state.now
    }
}

impl Network {
    #[doc(hidden)]
    pub fn snapshot(&self) -> Snapshot {
        let (mut state, none) = (self.state.clone(), Shared::default());
        state.motes.iter_mut().for_each(|mote| mote.board.stimuli.clone_from(&none));
        Snapshot { firmware: self.firmware.clone(), state }
    }

    /// Returns to a snapshot of this same network. Probes and inputs stay as they are.
    #[doc(hidden)]
    pub fn restore(&mut self, snapshot: &Snapshot) {
        let present = std::mem::replace(&mut self.state, snapshot.state.clone());
        for (mote, own) in self.state.motes.iter_mut().zip(present.motes) {
            mote.board.stimuli = own.board.stimuli;
        }
        for (index, firmware) in snapshot.firmware.iter().enumerate() {
            if !self.firmware[index].is(firmware) {
                self.firmware[index] = firmware.clone();
                self.renew_probe(index);
            }
        }
    }

    /// Continues this new network from a snapshot of another, which must have been the same up to that
    /// tick. The two may differ in their future: boots, inputs and chosen bit errors.
    #[doc(hidden)]
    pub fn fork_from(&mut self, snapshot: &Snapshot) {
        let fresh = std::mem::replace(&mut self.state, snapshot.state.clone());
        for (mote, own) in self.state.motes.iter_mut().zip(fresh.motes) {
            if own.clock().boot >= snapshot.tick() && mote.clock().boot >= snapshot.tick() {
                *mote = own;
            } else {
                mote.board.stimuli = own.board.stimuli;
            }
        }
    }

    #[doc(hidden)]
    pub fn to_stored(&self) -> StoredNetwork {
        let mut distinct: Vec<&Firmware> = Vec::new();
        let mut image_of_mote = Vec::new();
        for firmware in &self.firmware {
            image_of_mote.push(distinct.iter().rposition(|known| known.is(firmware)).unwrap_or_else(|| {
                distinct.push(firmware);
                distinct.len() - 1
            }));
        }
        let images = distinct
            .into_iter()
            .map(|firmware| (firmware.image().store(), firmware.design().store()))
            .collect();
        StoredNetwork {
            channel: self.channel.store(),
            images,
            image_of_mote,
            supply: Some(self.actions.store()),
            state: self.state.store_without_observations(),
        }
    }

    #[doc(hidden)]
    pub fn from_stored(
        stored: StoredNetwork,
        engine: Engine,
        threads: Option<NonZeroUsize>,
    ) -> Result<Self, Error> {
        let StoredNetwork { channel, images, image_of_mote, supply, state } = stored;
        let (channel, images, actions, mut state): (
            Channel,
            Vec<(Image, BoardDesign)>,
            Option<ExternalActions>,
            State,
        ) = (restored(channel)?, restored(images)?, restored(supply)?, restored(state)?);
        let actions = actions.unwrap_or_default();
        let distinct = images
            .into_iter()
            .map(|(image, board)| Firmware::with_design(image, board))
            .collect::<Result<Vec<_>, _>>()?;
        let firmware: Option<Vec<_>> =
            image_of_mote.iter().map(|&index| distinct.get(index).cloned()).collect();
        let is_whole = |firmware: &Vec<Firmware>| {
            let mut motes = state.motes.iter().zip(firmware);
            [state.motes.len(), state.air.len()] == [firmware.len(); 2]
                && state.now <= Self::END_OF_TIME
                && actions.fits(firmware.len())
                && state
                    .unpublished
                    .iter()
                    .all(|event| state.motes.iter().any(|mote| mote.id() == event.mote))
                && motes.all(|(mote, firmware)| mote.is_consistent_with(firmware, state.now))
        };
        let firmware = firmware.filter(is_whole).ok_or(Error::InconsistentSnapshot)?;
        if !state.motes.iter_mut().zip(&firmware).all(|(mote, firmware)| mote.board.adopt(firmware.design()))
        {
            return Err(Error::InconsistentSnapshot);
        }
        Self::assemble(channel, firmware, actions, state, engine, threads)
    }
}

impl State {
    /// What a probe has observed belongs to the tool that set the probe, and is not stored.
    pub(super) fn store_without_observations(&self) -> bitmote_snapshot::network::State {
        let mut state = self.clone();
        state
            .unpublished
            .retain(|event| !matches!(event.kind, EventKind::Observed(_) | EventKind::Logged(_)));
        state.store()
    }
}

fn restored<T: Store<S>, S>(stored: S) -> Result<T, Error> {
    T::restore(stored).map_err(|OutOfRange| Error::InconsistentSnapshot)
}
