//! Follows one run, and finds the code that runs in it for the first time.

use std::collections::BTreeMap;

use bitmote_emulator::tooling::{LogEntry, LogKind, Probe, ProbeEvent};
use bitmote_emulator::{Event, Firmware, MoteId, MoteView};

use super::stretches::identity;
use super::{CodeRun, Coverage, ImageCoverage};
use crate::Runner;
use crate::observe::{mote_log, probe_event};

pub struct Watcher {
    images: Vec<WatchedImage>,
    motes: BTreeMap<MoteId, WatchedMote>,
}

struct WatchedImage {
    identity: u64,
    known: ImageCoverage,
    /// For each word of flash, whether it was seen to run. One word stands for its whole stretch.
    has_run: Vec<bool>,
    seen: Vec<u16>,
}

struct WatchedMote {
    image: usize,
    /// The cycle of the last entry of its log, and the word address that was to run next.
    cycle: u64,
    next: Option<u16>,
}

impl Watcher {
    /// Motes whose images `coverage` does not have are passed over.
    pub fn new<'a>(coverage: &Coverage, motes: impl Iterator<Item = MoteView<'a>>) -> Self {
        let (mut images, mut firmwares) = (Vec::new(), Vec::<&Firmware>::new());
        let watch = |mote: MoteView<'a>| {
            let firmware = mote.firmware();
            let image = firmwares.iter().position(|known| known.is(firmware)).or_else(|| {
                let same = coverage.images.iter().find(|(_, image)| image.stretches.firmware.is(firmware));
                let (&identity, known) =
                    same.or_else(|| coverage.images.get_key_value(&identity(firmware.image())))?;
                let has_run = vec![false; firmware.image().flash.len().div_ceil(2)];
                images.push(WatchedImage { identity, known: known.clone(), has_run, seen: Vec::new() });
                firmwares.push(firmware);
                Some(images.len() - 1)
            })?;
            Some((mote.id(), WatchedMote { image, cycle: 0, next: None }))
        };
        let motes = motes.filter_map(watch).collect();
        Self { images, motes }
    }

    /// What it must be shown of a mote.
    pub fn probe(&self, id: MoteId) -> Option<&Probe> {
        self.motes.get(&id).map(|mote| &*self.images[mote.image].known.probe)
    }

    /// Sets its probes on a run that has none but those of its checks.
    pub fn attach(&self, runner: &mut Runner) {
        for (&id, mote) in &self.motes {
            runner.set_probe(id, &self.images[mote.image].known.probe);
        }
    }

    pub fn take(&mut self, event: &Event) {
        if let Some((ProbeEvent::Executed { address, .. }, _)) = probe_event(event)
            && let Some(mote) = self.motes.get(&event.mote)
        {
            self.images[mote.image].note((address / 2) as u16);
        } else if let Some(logged) = mote_log(event)
            && let Some(mote) = self.motes.get_mut(&event.mote)
            && let image = &mut self.images[mote.image]
            && image.known.probe.logged_functions.is_some()
        {
            for (entries, repetition) in logged.log.stretches() {
                mote.take(entries, 0, image);
                // The last repetition stands for them all.
                if let Some((repetition, entries)) = repetition {
                    mote.cycle += repetition.period * repetition.times.saturating_sub(1);
                    mote.take(entries, repetition.period * repetition.times, image);
                }
            }
        }
    }

    /// What has run since the last call, and was not known to have run when this was made.
    pub fn take_news(&mut self) -> CodeRun {
        let mut news = CodeRun::new();
        for WatchedImage { identity, known, seen, .. } in &mut self.images {
            let starts = seen.drain(..).map(|word| known.stretches.start_of(2 * u32::from(word)));
            for start in starts.filter(|start| !known.run.contains(start)) {
                news.entry(*identity).or_default().insert(start);
            }
        }
        news
    }
}

impl WatchedImage {
    #[inline]
    fn note(&mut self, word: u16) {
        if let Some(has_run @ false) = self.has_run.get_mut(usize::from(word)) {
            *has_run = true;
            self.seen.push(word);
        }
    }
}

impl WatchedMote {
    /// The code at an entry's address has run only if the CPU then spent time in it: an interrupt may come first.
    fn take(&mut self, entries: &[LogEntry], delay: u64, image: &mut WatchedImage) {
        for &LogEntry { kind, cycle, address, .. } in entries {
            if matches!(kind, LogKind::Read | LogKind::Write | LogKind::Requests | LogKind::Reset) {
                continue;
            }
            if let Some(next) = self.next.filter(|_| cycle + delay > self.cycle && kind != LogKind::Resume) {
                image.note(next);
            }
            (self.cycle, self.next) = (cycle + delay, Some(address));
        }
    }
}
