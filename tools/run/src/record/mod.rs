//! Files that record a run. Each recorder asks for a probe and is shown every event in order.

mod call_stack;
pub mod coverage;
pub mod events;
mod memories;
mod pcap;
mod pcapng;
mod profile;
mod trace;
mod variables;
mod vcd;

use std::io;
use std::ops::ControlFlow;
use std::path::PathBuf;

use bitmote_emulator::tooling::Probe;
use bitmote_emulator::{Event, MoteId, MoteView, Tick};
use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, PendingFile, Writer, make_folder};
use bitmote_scenario::motes::index_of;
use coverage::LineRecorder;
use variables::Watched;

use crate::{Runner, snapshot};

/// The files to write. The command line's flags of the same names say what each holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecordOptions {
    pub save: Option<PathBuf>,
    pub save_memories: Option<PathBuf>,
    pub events: Option<PathBuf>,
    pub pcap: Option<PathBuf>,
    pub pcapng: Option<PathBuf>,
    pub vcd: Option<PathBuf>,
    pub csv: Option<PathBuf>,
    pub watch: Vec<String>,
    pub trace: Option<PathBuf>,
    pub call_trace: Option<PathBuf>,
    pub profile: Option<PathBuf>,
    pub folded: Option<PathBuf>,
    pub coverage: Option<PathBuf>,
    pub only: Vec<MoteId>,
}

trait Recorder {
    /// What the recorder needs to see of a mote. It may be shown more, which others have asked for.
    fn probe(&self, _id: MoteId) -> Probe {
        Probe::default()
    }

    fn take(&mut self, event: &Event) -> io::Result<()>;

    /// Writes the rest, and flushes.
    fn finish(&mut self, end: Tick) -> io::Result<()>;
}

/// The output files of one run. None takes its name until the run is finished.
pub struct Recording {
    recorders: Vec<(Box<dyn Recorder>, PendingFile)>,
    snapshot: Option<(PendingFile, Writer)>,
    /// The folder for the memories, and whose they are.
    memories: Option<(PathBuf, Vec<MoteId>)>,
    /// The first error in writing.
    failure: Option<Failure>,
}

impl Recording {
    /// Opens the files, and sets the probes that they need. They record from where the run stands.
    pub fn new(options: &RecordOptions, runner: &mut Runner) -> Result<Self, Failure> {
        let (network, supervisor, mut outputs) =
            (runner.network(), runner.supervisor(), Outputs::new(&runner.inputs));
        for &id in &options.only {
            index_of(network.ids(), id).map_err(|cause| Failure::at("--only", cause))?;
        }
        for (flag, path) in [("--pcap", &options.pcap), ("--pcapng", &options.pcapng)] {
            if path.is_some() && network.motes().all(|mote| mote.firmware().design().radio().is_none()) {
                return Err(Failure::at(flag, "no mote's board has a radio"));
            }
        }
        let is_chosen = |mote: &MoteView| options.only.is_empty() || options.only.contains(&mote.id());
        let motes: &[MoteView] = &network.motes().filter(is_chosen).collect::<Vec<_>>();
        let (watched, now) = (&Watched::find(&options.watch, network)?, network.now());
        watched.warnings().into_iter().for_each(|warning| supervisor.warn(warning));
        let images =
            options.coverage.as_ref().map(|_| LineRecorder::images(motes, supervisor)).transpose()?;
        let lines = |out| {
            LineRecorder::new(out, images.clone().unwrap_or_default(), motes, &runner.inputs, supervisor)
        };
        let is_pcapng =
            |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("pcapng"));

        fn boxed(recorder: impl Recorder + 'static) -> Box<dyn Recorder> {
            Box::new(recorder)
        }
        type Maker<'a> = &'a dyn Fn(Writer) -> io::Result<Box<dyn Recorder>>;
        let kinds: [(&Option<PathBuf>, Maker); 10] = [
            (&options.events, &|out| Ok(boxed(events::EventLog(out)))),
            (&options.pcap, &|out| match options.pcap.as_ref().is_some_and(is_pcapng) {
                true => pcapng::Capture::new(out, network).map(boxed),
                false => pcap::Capture::new(out, network, supervisor).map(boxed),
            }),
            (&options.pcapng, &|out| pcapng::Capture::new(out, network).map(boxed)),
            (&options.vcd, &|out| vcd::Waveforms::new(out, motes, watched.clone(), now).map(boxed)),
            (&options.csv, &|out| variables::ChangeLog::new(out, watched.clone(), now).map(boxed)),
            (&options.trace, &|out| Ok(boxed(trace::Trace::new(out, motes, trace::Detail::Instructions)))),
            (&options.call_trace, &|out| Ok(boxed(trace::Trace::new(out, motes, trace::Detail::Calls)))),
            (&options.profile, &|out| Ok(boxed(profile::Profile::new(out, motes, profile::Form::Report)))),
            (&options.folded, &|out| Ok(boxed(profile::Profile::new(out, motes, profile::Form::Folded)))),
            (&options.coverage, &|out| Ok(boxed(lines(out)))),
        ];
        let mut recorders = Vec::new();
        for (path, make) in kinds {
            if let Some(path) = path {
                let (file, writer) = outputs.create(path)?;
                recorders.push((file.check(make(writer))?, file));
            }
        }
        let snapshot = options.save.as_deref().map(|path| outputs.create(path)).transpose()?;
        options.save_memories.as_deref().map(make_folder).transpose()?;
        let memories =
            options.save_memories.clone().map(|folder| (folder, motes.iter().map(MoteView::id).collect()));
        let recording = Self { recorders, snapshot, memories, failure: None };
        if recording.snapshot.is_some() {
            runner.keep_uart();
        }
        if recording.has_recorders() {
            runner.network().ids().iter().for_each(|id| runner.set_probe(id, &recording.probe(id)));
        }
        Ok(recording)
    }

    /// Whether any file is made from the run's events.
    pub fn has_recorders(&self) -> bool {
        !self.recorders.is_empty()
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let mut probe = Probe::default();
        self.recorders.iter().for_each(|(recorder, _)| probe.add(&recorder.probe(id)));
        probe
    }

    /// Breaks once a file cannot be written. [`Self::finish`] then tells why.
    pub fn take(&mut self, events: &[Event]) -> ControlFlow<()> {
        let mut recorders = self.recorders.iter_mut();
        let write = |(recorder, file): &mut (Box<dyn Recorder>, PendingFile)| {
            file.check(events.iter().try_for_each(|event| recorder.take(event)))
        };
        self.failure = self.failure.take().or_else(|| recorders.try_for_each(write).err());
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn finish(self, runner: &Runner) -> Result<(), Failure> {
        // The snapshot comes first: it can bring back the rest of the run even if another file failed.
        self.snapshot.map_or(Ok(()), |file| snapshot::save(file, runner))?;
        self.memories.map_or(Ok(()), |(folder, motes)| memories::save(&folder, runner.network(), &motes))?;
        self.failure.map_or(Ok(()), Err)?;
        self.recorders.into_iter().try_for_each(|(mut recorder, file)| {
            file.check(recorder.finish(runner.network().now())).and_then(|()| file.finish())
        })
    }
}
