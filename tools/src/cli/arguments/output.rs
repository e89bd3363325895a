//! The flags that say what is printed of one run, and which files record it.

use std::path::PathBuf;

use bitmote_emulator::MoteId;
use bitmote_run::record::RecordOptions;

use crate::commands::run::Output;
use crate::terminal::PrintOptions;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output", group = clap::ArgGroup::new("watchers").multiple(true))]
pub(in crate::cli) struct OutputArguments {
    /// Print one JSON object with the result, and nothing else
    #[arg(long)]
    pub json: bool,

    /// Print the closing table only
    #[arg(long, short)]
    pub quiet: bool,

    /// Also tell where the energy went
    #[arg(long)]
    energy: bool,

    /// Also tell where the host's time went: translated, interpreted and skipped cycles, rollbacks, waiting
    #[arg(long)]
    stats: bool,

    /// Store the whole network when the run ends, for --resume
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    #[command(flatten)]
    record: RecordArguments,
}

impl OutputArguments {
    /// Whether it asks for anything that only one whole run can give.
    pub fn is_of_one_run(&self) -> bool {
        self.energy || self.stats || self.save.is_some() || self.record != RecordArguments::default()
    }
}

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Recording")]
struct RecordArguments {
    /// Every event, as JSON Lines in tick order
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,

    /// Every packet sent, as a capture for Wireshark. A name that ends in .pcapng gives --pcapng
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,

    /// Every frame of every radio, with its sender, as a capture for Wireshark
    #[arg(long, value_name = "FILE")]
    pcapng: Option<PathBuf>,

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

    /// The source lines and functions that any mote ran, for lcov and genhtml
    #[arg(long, value_name = "FILE")]
    coverage: Option<PathBuf>,

    /// Each mote's EEPROM and external flash at the end, as ID.eeprom and ID.flash
    #[arg(long, value_name = "DIR")]
    save_memories: Option<PathBuf>,

    /// Limit waveforms, traces, profiles, coverage and memories to these motes [default: all]
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    only: Vec<MoteId>,
}

impl From<OutputArguments> for Output {
    fn from(OutputArguments { json, quiet, energy, stats, save, record }: OutputArguments) -> Self {
        let RecordArguments {
            events,
            pcap,
            pcapng,
            vcd,
            csv,
            watch,
            trace,
            call_trace,
            profile,
            folded,
            coverage,
            save_memories,
            only,
        } = record;
        Self {
            print: PrintOptions { json, quiet, energy, stats },
            files: RecordOptions {
                save,
                save_memories,
                events,
                pcap,
                pcapng,
                vcd,
                csv,
                watch,
                trace,
                call_trace,
                profile,
                folded,
                coverage,
                only,
            },
        }
    }
}
