//! The subcommands of `bitmote links`.

use std::path::PathBuf;

use bitmote_emulator::{Network, Ticks};
use bitmote_formats::{Failure, Supervisor, values};

use crate::cli::flags::{Flags, OfLinks};
use crate::commands::links::{self, Form, LinksJob};

#[derive(clap::Subcommand)]
pub(in crate::cli) enum LinksCommand {
    /// Write them as a TOSSIM .nss file
    #[command(
        after_help = "Example:\n  bitmote links write --grid 10x10 --spacing 10 --model empirical --out lossy.nss"
    )]
    Write(LinksArguments),
    /// Draw them as SVG
    #[command(after_help = "Example:\n  bitmote links draw --grid 5x5 --out links.svg")]
    Draw(LinksArguments),
    /// Write where the motes stand, as CSV
    #[command(after_help = "Example:\n  bitmote links positions --layout random:100x100 --motes 50")]
    Positions(LinksArguments),
    /// Derive a model for `--model markov --learned` from a field log
    #[command(after_help = "Example:\n  bitmote links learn field.csv --bin 10 --out model.txt")]
    Learn {
        /// CSV with the columns time (in seconds), from, to, distance and quality (0 to 255)
        log: PathBuf,
        /// Round distances to multiples of this
        #[arg(long, value_name = "DISTANCE", value_parser = values::positive)]
        bin: Option<f64>,
        /// [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
}

#[derive(clap::Args)]
pub(in crate::cli) struct LinksArguments {
    /// How many motes there are [default: all of a grid, or of a file of positions]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=Network::MAX_MOTES as u64))]
    motes: Option<u64>,

    /// [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// For positions: where moving motes are at this time [default: 0s]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Ticks>,

    #[command(flatten)]
    flags: Flags<OfLinks>,
}

impl LinksCommand {
    pub fn execute(self, supervisor: &Supervisor) -> Result<(), Failure> {
        let (form, LinksArguments { motes, out, at, flags }) = match self {
            Self::Write(arguments) => (Form::BitErrorRates, arguments),
            Self::Draw(arguments) => (Form::Drawing, arguments),
            Self::Positions(arguments) => (Form::Positions, arguments),
            Self::Learn { log, bin, out } => return links::learn(&log, bin, out.as_deref(), supervisor),
        };
        let job = LinksJob { options: *flags.0, motes: motes.map(|motes| motes as usize), at, out };
        links::write(form, job, supervisor)
    }
}
