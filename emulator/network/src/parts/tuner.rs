//! What a radio with a bit clock hears of its band.

use bitmote_snapshot::{radio as stored, store_struct};
use radio_channel::{LevelReader, Passband, Source, Tick};

use super::Air;

/// Results of searches, cached for the length of a run.
#[derive(Default)]
pub(crate) struct TunerCache {
    edges_passed: usize,
    next_source_change: Option<Tick>,
}

/// Follows the strongest carrier on a band. Each change of it is an event.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tuner {
    pub band: Passband,
    pub source: Option<Source>,
    known_until: Tick,
}

impl Tuner {
    pub fn new(band: Passband, at: Tick, air: &mut Air) -> Self {
        air.tuner_cache.next_source_change = None;
        let heard = air.context.read_set.tuned(&band, &air.context.antenna);
        Self { band, source: air.stimuli.frames.source_at(at).or(heard.source_at(at)), known_until: at }
    }

    #[inline(always)]
    pub fn next_change(&self, air: &mut Air) -> Tick {
        air.tuner_cache.next_source_change.unwrap_or_else(|| self.find_next_change(air))
    }

    #[inline(never)]
    fn find_next_change(&self, air: &mut Air) -> Tick {
        let heard = [air.context.read_set.tuned(&self.band, &air.context.antenna), &air.stimuli.frames];
        let next =
            heard[0].next_source_change(self.known_until).min(heard[1].next_source_change(self.known_until));
        *air.tuner_cache.next_source_change.insert(next)
    }

    /// Returns whether the source has changed.
    #[inline]
    pub fn follow(&mut self, at: Tick, air: &mut Air) -> bool {
        self.next_change(air) <= at
            && std::mem::replace(self, Self::new(self.band, at, air)).source != self.source
    }
}

impl Air<'_, '_> {
    /// Calls `read` with the levels of a tuner's source. An injected packet, which has no frequency,
    /// overrides whatever is on the air.
    #[inline]
    pub(super) fn read<T>(&mut self, tuner: &Tuner, read: impl FnOnce(&mut LevelReader) -> T) -> T {
        let levels = match &tuner.source {
            Some(source) if source.modulation.kilohertz == 0 => &self.stimuli.frames.levels,
            _ => &self.context.read_set.tuned(&tuner.band, &self.context.antenna).levels,
        };
        let mut reader = levels.reader_from(self.tuner_cache.edges_passed);
        let result = read(&mut reader);
        self.tuner_cache.edges_passed = reader.passed;
        result
    }
}

store_struct!(Tuner as stored::Tuner { band, source, known_until });
