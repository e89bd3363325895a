//! What a speculative run read of the channel, which decides whether it must be run again.

use radio_channel::{Heard, Levels, Passband, Tick};

use super::Antenna;

/// The parts of the channel that a run read. A difference anywhere else would not have changed the run.
#[derive(Debug, Default)]
pub(crate) struct ReadSet {
    /// The first and last tick of each stretch of listening.
    listened: Vec<(Tick, Tick)>,
    /// Whether the run depends on the whole channel, as it does if a TR1000 measures signal strength or a
    /// probe watches the air.
    pub has_read_everything: bool,
    /// What was on each band that the radio has been tuned to.
    bands: Vec<(Passband, Heard)>,
}

impl ReadSet {
    /// Begins another run against the same air.
    pub fn clear(&mut self) {
        self.listened.clear();
        self.has_read_everything = false;
    }

    pub fn forget_air(&mut self) {
        self.bands.clear();
    }

    pub fn start_listening(&mut self, at: Tick) {
        self.listened.push((at, Tick::NEVER));
    }

    pub fn stop_listening(&mut self, at: Tick) {
        if let Some((_, last)) = self.listened.last_mut() {
            *last = at;
        }
    }

    #[inline]
    pub fn tuned(&mut self, band: &Passband, antenna: &Antenna) -> &Heard {
        let index = self.bands.iter().position(|(known, _)| known == band).unwrap_or_else(|| {
            self.bands.push((*band, antenna.tune(band)));
            self.bands.len() - 1
        });
        &self.bands[index].1
    }

    /// Whether a run that heard `old` is still valid, now that the neighbours' output has changed to give
    /// `new` and `antenna`. It also brings the bands up to date.
    pub fn is_unaffected(&mut self, old: &Levels, new: &Levels, antenna: &Antenna) -> bool {
        let stretches = || self.listened.iter().filter(|(first, last)| first <= last);
        let mut is_valid =
            !self.has_read_everything && stretches().all(|&(first, last)| old.agrees_with(new, first, last));
        for (band, heard) in &mut self.bands {
            let old = std::mem::replace(heard, antenna.tune(band));
            is_valid = is_valid && stretches().all(|&(first, last)| old.agrees_with(heard, first, last));
        }
        is_valid
    }
}
