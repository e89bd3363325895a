//! Files that record a run. Each recorder asks for a probe and is shown every event in order.

mod call_stack;
pub(crate) mod events;
mod pcap;
mod profile;
mod trace;
mod variables;
mod vcd;

use std::io;
use std::path::PathBuf;

use bitmote_emulator::tooling::{Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, MoteView, Network, Tick};
use variables::Watched;
pub(crate) use variables::{ONE_ASSIGNMENT, with_byte};

use crate::Failure;
use crate::files::{Outputs, PendingFile, Writer};
use crate::scenario::checked_index;

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Recording")]
pub(crate) struct RecordOptions {
    /// Every event, as JSON Lines in tick order
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,

    /// Every packet sent, as a capture for Wireshark
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,

    /// Waveforms: pins, radio mode, air level, running interrupt and watched variables
    #[arg(long, value_name = "FILE", group = "watchers")]
    vcd: Option<PathBuf>,

    /// Each change of the watched variables, as CSV
    #[arg(long, value_name = "FILE", group = "watchers", requires = "watch")]
    csv: Option<PathBuf>,

    /// A variable for --vcd and --csv
    #[arg(long, value_name = "[ID:]SYMBOL", requires = "watchers")]
    watch: Vec<String>,

    /// Every instruction, with its function and source line
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,

    /// Every call, return and interrupt
    #[arg(long, value_name = "FILE")]
    call_trace: Option<PathBuf>,

    /// Cycles and calls for each function, interrupt latency, sleep share and stack depth
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,

    /// The profile as folded stacks, for flame graphs
    #[arg(long, value_name = "FILE")]
    folded: Option<PathBuf>,

    /// Limit waveforms, traces and profiles to these motes [default: all]
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    only: Vec<MoteId>,
}

/// `--vcd` and `--csv` may be given together.
pub(crate) fn watchers_group() -> clap::ArgGroup {
    clap::ArgGroup::new("watchers").multiple(true)
}

trait Recorder {
    /// What it needs to see of a mote. It may be shown more, for others' sake.
    fn probe(&self, _id: MoteId) -> Probe {
        Probe::default()
    }

    fn take(&mut self, event: &Event) -> io::Result<()>;

    /// Writes the rest, and flushes.
    fn finish(&mut self, end: Tick) -> io::Result<()>;
}

pub(crate) struct Recorders(Vec<(Box<dyn Recorder>, PendingFile)>);

impl Recorders {
    /// They record from where `network` stands.
    pub fn new(options: &RecordOptions, network: &Network, outputs: &mut Outputs) -> Result<Self, Failure> {
        for &id in &options.only {
            checked_index("--only", id, network.motes().len())?;
        }
        let is_chosen = |mote: &MoteView| options.only.is_empty() || options.only.contains(&mote.id());
        let motes: &[MoteView] = &network.motes().filter(is_chosen).collect::<Vec<_>>();
        let (watched, now) = (&Watched::find(&options.watch, network)?, network.now());

        fn boxed(recorder: impl Recorder + 'static) -> Box<dyn Recorder> {
            Box::new(recorder)
        }
        type Maker<'a> = &'a dyn Fn(Writer) -> io::Result<Box<dyn Recorder>>;
        let kinds: [(&Option<PathBuf>, Maker); 8] = [
            (&options.events, &|out| Ok(boxed(events::EventLog(out)))),
            (&options.pcap, &|out| pcap::Capture::new(out, network).map(boxed)),
            (&options.vcd, &|out| vcd::Waveforms::new(out, motes, watched.clone(), now).map(boxed)),
            (&options.csv, &|out| variables::ChangeLog::new(out, watched.clone(), now).map(boxed)),
            (&options.trace, &|out| Ok(boxed(trace::Trace::new(out, motes, trace::Detail::Instructions)))),
            (&options.call_trace, &|out| Ok(boxed(trace::Trace::new(out, motes, trace::Detail::Calls)))),
            (&options.profile, &|out| {
                Ok(boxed(profile::Profile::new(out, motes, now, profile::Form::Report)))
            }),
            (&options.folded, &|out| {
                Ok(boxed(profile::Profile::new(out, motes, now, profile::Form::Folded)))
            }),
        ];
        let mut recorders = Vec::new();
        for (path, make) in kinds {
            if let Some(path) = path {
                let (file, writer) = outputs.create(path)?;
                recorders.push((file.check(make(writer))?, file));
            }
        }
        Ok(Self(recorders))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let mut probe = Probe::default();
        self.0.iter().for_each(|(recorder, _)| probe.add(&recorder.probe(id)));
        probe
    }

    pub fn take(&mut self, events: &[Event]) -> Result<(), Failure> {
        self.0.iter_mut().try_for_each(|(recorder, file)| {
            file.check(events.iter().try_for_each(|event| recorder.take(event)))
        })
    }

    pub fn finish(self, end: Tick) -> Result<(), Failure> {
        self.0.into_iter().try_for_each(|(mut recorder, file)| {
            file.check(recorder.finish(end)).and_then(|()| file.finish())
        })
    }
}

/// What a chip's probe saw, and until when it lasted.
pub(crate) fn probe_event(event: &Event) -> Option<(ProbeEvent, Tick)> {
    if let Observation::Chip { probe_event, until, .. } = event.observation()? {
        Some((probe_event, until))
    } else {
        None
    }
}
