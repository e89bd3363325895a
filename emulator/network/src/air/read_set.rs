//! What a speculative run read of the channel, which decides whether it must be run again.

use radio_channel::{Heard, Levels, Passband, Tick};

use super::Antenna;

/// What a run depended on. Had the air differed anywhere else, the run would have been the same.
#[derive(Debug, Default)]
pub(crate) struct ReadSet {
    /// The first and last tick of each stretch of listening.
    listened: Vec<(Tick, Tick)>,
    /// Set by a TR1000's measurement of signal strength, and by a probe on the air.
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

    /// Whether a run that heard `old` stands, now that its neighbours' output has changed to give `new`
    /// and `antenna`. The bands are brought up to date.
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
