//! What bitmote's debugger and recorders are built on: probes, snapshots and edits.
//! This is not a stable interface.

mod edit;
mod inspect;
mod replan;
mod snapshot;

pub use avr_emulator_core::{Chip, FaultKind, Flow, Pin, PinSet, Probe, ProbeEvent};
pub use edit::Edit;
pub use inspect::Neighbour;
pub use radio_channel::{Key, LinkTracker, MoteIds};
use radio_channel::{MoteId, Tick};
use serde::{Deserialize, Serialize};
pub use snapshot::{Snapshot, StoredNetwork};

use crate::Network;
pub use crate::packet::{AirFormat, Message};
pub use crate::parts::{RadioMode, Stimulus};

/// What a probe saw. It travels as an event, so it is rolled back and ordered like any other, but it
/// is no part of the digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Observation {
    Chip {
        probe_event: ProbeEvent,
        until: Tick,
        /// The same start and end, on the mote's own clock.
        cycles: [u64; 2],
        /// Whether each is the second cycle of its tick, as it can be above 4 MHz.
        is_late: [bool; 2],
    },
    Radio(RadioMode),
    /// What the mote puts on the air, if anything.
    Sending(Option<bool>),
    /// The level at the mote's antenna, whether or not it listens. It may repeat, unchanged.
    Air(bool),
    /// The frequency of the radio's synthesiser in kHz, or 0 if it is off.
    Tuned(u32),
}

impl Network {
    /// Replaces a mote's probe. An empty one costs nothing.
    #[doc(hidden)]
    pub fn set_probe(&mut self, id: MoteId, probe: Probe) {
        self.set_probe_at(self.index_of(id), probe);
    }

    fn set_probe_at(&mut self, index: usize, probe: Probe) {
        let key = index as u32;
        if probe == Probe::default() {
            self.probed.remove(&key);
        } else if self.probed.get(&key).and_then(|program| program.probe()) != Some(&probe) {
            self.probed.insert(key, self.firmware[index].program().probed(probe));
        }
    }

    /// Moves a mote's probe to the firmware that it now has.
    fn renew_probe(&mut self, index: usize) {
        if let Some(probe) = self.probed.remove(&(index as u32)).and_then(|program| program.probe().cloned())
        {
            self.set_probe_at(index, probe);
        }
    }
}
