//! Attaching probes to motes.

use avr_emulator_core::Probe;
use radio_channel::MoteId;

use super::Network;

impl Network {
    /// Replaces a mote's probe. An empty probe costs nothing.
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
    pub(super) fn renew_probe(&mut self, index: usize) {
        if let Some(probe) = self.probed.remove(&(index as u32)).and_then(|program| program.probe().cloned())
        {
            self.set_probe_at(index, probe);
        }
    }
}
