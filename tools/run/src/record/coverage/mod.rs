//! `--coverage`: the source lines that any mote has run, in one run or in many.
//!
//! The first run of an image logs each passage from one line to another. Later runs only probe the code that has not
//! run yet, and that costs nothing until it does.

mod lcov;
mod stretches;
mod watcher;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitmote_emulator::tooling::Probe;
use bitmote_emulator::{Event, Firmware, MoteId, MoteView, Tick};
use bitmote_formats::files::{Outputs, PendingFile, Writer};
use bitmote_formats::{Failure, Supervisor, sources};
use stretches::{Stretches, identity};
pub use watcher::Watcher;

use super::Recorder;

const FLAG: &str = "--coverage";

/// The byte addresses at which stretches of code that ran begin, by the identity of their image. It is stored.
pub type CodeRun = BTreeMap<u64, BTreeSet<u32>>;

/// What has run of some images. A clone is cheap.
#[derive(Clone, Default)]
pub struct Coverage {
    images: BTreeMap<u64, ImageCoverage>,
}

#[derive(Clone)]
struct ImageCoverage {
    stretches: Arc<Stretches>,
    /// The starts of the stretches that have run.
    run: Arc<BTreeSet<u32>>,
    /// This sees all the rest.
    probe: Arc<Probe>,
}

impl Coverage {
    /// Counts an image in, whether or not any of it runs.
    pub fn add_image(&mut self, firmware: &Firmware) {
        if self.images.values().any(|known| known.stretches.firmware.is(firmware)) {
            return;
        }
        self.images.entry(identity(firmware.image())).or_insert_with(|| {
            let stretches = Stretches::of(firmware);
            let logged_functions = (!stretches.entries.is_empty()).then(|| stretches.borders.clone());
            let probe = Probe { logged_functions, ..Probe::default() };
            ImageCoverage { stretches: stretches.into(), run: Arc::default(), probe: probe.into() }
        });
    }

    pub fn add(&mut self, code: &CodeRun) {
        for (identity, starts) in code {
            let Some(image) = self.images.get_mut(identity).filter(|image| !starts.is_subset(&image.run))
            else {
                continue;
            };
            Arc::make_mut(&mut image.run).extend(starts);
            let rest = image.stretches.entries.iter().filter(|(_, start)| !image.run.contains(start));
            let instructions = rest.map(|&(address, _)| address).collect();
            image.probe = Probe { instructions, ..Probe::default() }.into();
        }
    }

    pub fn code_run(&self) -> CodeRun {
        self.images.iter().map(|(&identity, image)| (identity, BTreeSet::clone(&image.run))).collect()
    }

    /// Refuses images of which there would be nothing to tell.
    fn check(&self, supervisor: &Supervisor) -> Result<(), Failure> {
        match self.images.values().filter(|image| image.stretches.entries.is_empty()).count() {
            0 => {}
            count if count == self.images.len() => {
                return Err(Failure::at(FLAG, "no image has source lines; give an ELF file built with -g"));
            }
            count => supervisor.warn(Failure::at(
                FLAG,
                format_args!("{count} image(s) have no source lines and are left out; build them with -g"),
            )),
        }
        Ok(())
    }
}

/// Where the sources of moved images are looked for: beside the inputs.
pub fn source_folders(inputs: &[PathBuf]) -> Vec<PathBuf> {
    let folders: BTreeSet<_> = inputs.iter().filter_map(|input| input.parent()).collect();
    folders.into_iter().map(Path::to_path_buf).collect()
}

/// Writes coverage with paths that `genhtml` can open.
struct Tracefile {
    out: Writer,
    folders: Vec<PathBuf>,
    supervisor: Supervisor,
}

impl Tracefile {
    /// One missing source would stop `genhtml`, so it is left out. If all are missing they are on another machine,
    /// and keep their paths.
    fn write(&mut self, coverage: &Coverage) -> io::Result<()> {
        let (mut files, mut missing) = (lcov::Files::new(), BTreeSet::new());
        for image in coverage.images.values() {
            lcov::add_image(&mut files, &image.stretches, &image.run, |file| {
                let image = image.stretches.firmware.image();
                let found =
                    sources::find(image, file, &self.folders).and_then(|path| path.canonicalize().ok());
                found.unwrap_or_else(|| {
                    let named = image.source_path(file).unwrap_or_default();
                    missing.insert(named.clone());
                    named
                })
            });
        }
        if let Some(first) = missing.first() {
            let (count, first) = (missing.len(), first.display());
            if count < files.len() {
                files.retain(|path, _| !missing.contains(path));
                let text = format!(
                    "{count} source file(s) are left out because they were not found, such as {first}"
                );
                self.supervisor.note(Failure::at(FLAG, text));
            } else {
                let text = format!("no source file was found, such as {first}; run genhtml where they are");
                self.supervisor.warn(Failure::at(FLAG, text));
            }
        }
        lcov::write(&mut self.out, &files)?;
        self.out.flush()
    }
}

/// The file of a sweep or a search. It is opened before the first run, so that a wrong path costs none.
pub struct CoverageFile {
    file: PendingFile,
    tracefile: Tracefile,
}

impl CoverageFile {
    pub fn create(
        path: &Path,
        coverage: &Coverage,
        inputs: &[PathBuf],
        supervisor: &Supervisor,
    ) -> Result<Self, Failure> {
        coverage.check(supervisor)?;
        let (file, out) = Outputs::new(inputs).create(path)?;
        Ok(Self {
            file,
            tracefile: Tracefile { out, folders: source_folders(inputs), supervisor: supervisor.clone() },
        })
    }

    pub fn finish(mut self, coverage: &Coverage) -> Result<(), Failure> {
        self.file.check(self.tracefile.write(coverage))?;
        self.file.finish()
    }
}

/// The coverage of one run.
pub(super) struct LineRecorder {
    coverage: Coverage,
    watcher: Watcher,
    tracefile: Tracefile,
}

impl LineRecorder {
    /// The images of some motes, if anything can be told of them.
    pub fn images(motes: &[MoteView], supervisor: &Supervisor) -> Result<Coverage, Failure> {
        let mut coverage = Coverage::default();
        motes.iter().for_each(|mote| coverage.add_image(mote.firmware()));
        coverage.check(supervisor).map(|()| coverage)
    }

    pub fn new(
        out: Writer,
        coverage: Coverage,
        motes: &[MoteView],
        inputs: &[PathBuf],
        supervisor: &Supervisor,
    ) -> Self {
        let tracefile = Tracefile { out, folders: source_folders(inputs), supervisor: supervisor.clone() };
        Self { watcher: Watcher::new(&coverage, motes.iter().copied()), coverage, tracefile }
    }
}

impl Recorder for LineRecorder {
    fn probe(&self, id: MoteId) -> Probe {
        self.watcher.probe(id).cloned().unwrap_or_default()
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        self.watcher.take(event);
        Ok(())
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.coverage.add(&self.watcher.take_news());
        self.tracefile.write(&self.coverage)
    }
}
