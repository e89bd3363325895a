//! The commands, their options and their help.

use std::path::PathBuf;

use bitmote_scenario::demos::DEMOS;
use clap::{Parser, Subcommand};

use super::arguments::{
    ClusterArguments, DebugArguments, LinksCommand, LiveArguments, OptimizeArguments, OutputArguments,
    RaceArguments, ScenarioArguments, Source, SweepArguments, ViewArguments,
};
use super::flags::{OfMessages, OfNetwork};

/// A cycle-exact, bit-level emulator of wireless sensor networks
#[derive(Parser)]
#[command(name = "bitmote", version)]
#[command(after_help = "Examples:
  bitmote demo
  bitmote view demo:surge
  bitmote new my-app

Exit status: 0 done; 1 the firmware failed; 2 bad input or usage.")]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a network of motes from compiled images
    #[command(
        args_override_self = true,
        after_help = "Examples:
  bitmote run sender.elf receiver.elf --motes 1,24 --for 10s
  bitmote run builtin:count-to-radio --grid 16x16 --range 1.5 --ber 0.001 --for 5s --quiet
  bitmote run app.elf --set period=100 --expect 'all:errors == 0' --for 1min --json
  bitmote run TOSBase.elf CntToRfm.elf --serial-forwarder 0:9001 --real-time"
    )]
    Run {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        network: ScenarioArguments<OfNetwork>,
        #[command(flatten)]
        output: OutputArguments,
        #[command(flatten)]
        live: LiveArguments,
    },
    /// Watch and drive a network in a browser
    #[command(
        args_override_self = true,
        after_help = "Examples:
  bitmote view demo:surge
  bitmote view app.elf --grid 10x10 --port 8000 --paused --record session.toml"
    )]
    View {
        /// An ELF, Intel HEX or S-record file, or builtin:NAME; or one scenario file (.toml), or demo:NAME
        #[arg(value_name = "IMAGE", required = true)]
        images: Vec<PathBuf>,
        #[command(flatten)]
        viewer: ViewArguments,
        #[command(flatten)]
        live: LiveArguments,
        #[command(flatten)]
        network: ScenarioArguments<OfNetwork>,
        #[command(flatten)]
        output: OutputArguments,
    },
    /// Run a network under avr-gdb, forwards and backwards
    #[command(
        args_override_self = true,
        after_help = "Example:
  bitmote debug sender.elf receiver.elf --mote 1 --port 1234
  avr-gdb receiver.elf -ex 'target remote :1234' -ex 'monitor help'"
    )]
    Debug {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        debugger: DebugArguments,
        #[command(flatten)]
        network: ScenarioArguments<OfNetwork>,
        #[command(flatten)]
        output: OutputArguments,
    },
    /// Search the timings that can happen for runs that go wrong, and explain them
    #[command(
        args_override_self = true,
        after_help = "Examples:
  bitmote races app.elf --motes 2 --for 2s
  bitmote races builtin:late-compare --motes 2 --expect 'all:errors == 0' --out found
  bitmote races app.elf --motes 2 --for 500ms --offsets 22000..24000"
    )]
    Races {
        /// An ELF, Intel HEX or S-record file, or builtin:NAME; or one scenario file (.toml)
        #[arg(value_name = "IMAGE", required = true)]
        images: Vec<PathBuf>,
        /// Print one JSON object with the result, and nothing else
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        search: RaceArguments,
        #[command(flatten)]
        cluster: ClusterArguments,
        #[command(flatten)]
        network: ScenarioArguments<OfNetwork>,
    },
    /// Run a network many times over lists of values, and tabulate and plot what is measured
    #[command(
        args_override_self = true,
        after_help = "Examples:
  bitmote sweep app.elf --motes 4 --for 10s --vary period=100,200,400 --runs 5 --measure 0:count --out periods
  bitmote sweep demo:flood --vary p=0.1..1:0.1 --vary s=0.5,1,2 --runs 10 --out flood
  bitmote sweep study.toml --out study --slurm='--partition=short --time=30'"
    )]
    Sweep {
        /// Write the source lines and functions that any mote ran in any run, for lcov and genhtml
        #[arg(long, value_name = "FILE")]
        coverage: Option<PathBuf>,
        #[command(flatten)]
        sweep: SweepArguments,
        #[command(flatten)]
        cluster: ClusterArguments,
    },
    /// Search lists of values for the point of least mean cost, one noisy run a step
    #[command(
        args_override_self = true,
        alias = "optimise",
        after_help = "Examples:
  bitmote optimize demo:spanning-tree --vary P=0.01,0.05,0.1,0.3,0.9 --cost 'time + messages / 200' --new-layout
  bitmote optimize app.elf --for 10s --vary period=100..900:100 --cost 'sum(joules)' --exhaustive --runs 5"
    )]
    Optimize {
        #[command(flatten)]
        sweep: SweepArguments,
        #[command(flatten)]
        search: OptimizeArguments,
        #[command(flatten)]
        cluster: ClusterArguments,
    },
    /// Print a script that gives avr-gdb backtraces out of any interrupt handler
    #[command(after_help = "Example:\n  bitmote gdb-script > bitmote.gdb\n  avr-gdb -x bitmote.gdb app.elf")]
    GdbScript,
    /// Print or install a Wireshark dissector for TinyOS's messages in captures
    #[command(after_help = "Examples:
  bitmote wireshark --install
  bitmote wireshark RadioCountToLeds.elf --message 6=radio_count_msg --install
  bitmote wireshark > bitmote.lua && tshark -X lua_script:bitmote.lua -r air.pcapng")]
    Wireshark {
        /// The images that define the structs of --message; or one scenario file (.toml)
        #[arg(value_name = "IMAGE")]
        images: Vec<PathBuf>,
        /// Write it to Wireshark's personal folder of plugins
        #[arg(long)]
        install: bool,
        #[command(flatten)]
        messages: ScenarioArguments<OfMessages>,
    },
    /// Run a built-in scenario, with the options of run
    #[command(args_override_self = true, after_help = list_demos())]
    Demo {
        /// [default: radio]
        name: Option<String>,
        #[command(flatten)]
        network: ScenarioArguments<OfNetwork>,
        #[command(flatten)]
        output: OutputArguments,
        #[command(flatten)]
        live: LiveArguments,
    },
    /// Generate, convert or draw a graph of links
    #[command(
        subcommand,
        after_help = "Examples:
  bitmote links write --grid 10x10 --spacing 10 --model empirical --out lossy.nss
  bitmote links write --links gains.txt --noise meyer.txt --motes 225
  bitmote links draw --layout random:100x100 --motes 50 --model ascent:15..30 --out links.svg"
    )]
    Links(LinksCommand),
    /// Start a project: a C file, a scenario, and make targets to run, debug and check it
    #[command(after_help = "Example:\n  bitmote new my-app && make -C my-app run")]
    New { folder: PathBuf },
    /// Write a commented scenario file to start from
    #[command(after_help = "Example:\n  bitmote init field.toml && bitmote run field.toml")]
    Init {
        #[arg(default_value = "scenario.toml")]
        file: PathBuf,
    },
    /// Print the JSON schema of scenario files
    #[command(after_help = "Example:\n  bitmote schema > scenario.schema.json")]
    Schema,
    /// Print completions for a shell
    #[command(after_help = "Examples:
  bitmote completions bash > ~/.local/share/bash-completion/completions/bitmote
  bitmote completions fish > ~/.config/fish/completions/bitmote.fish")]
    Completions { shell: clap_complete::Shell },
    /// List the built-in boards, or print one as a board file
    #[command(after_help = "Examples:
  bitmote boards
  bitmote boards mica2 > mine.toml && bitmote run app.elf --board mine.toml")]
    Boards { name: Option<String> },
    /// Show an image's chip, sizes and symbols
    #[command(after_help = "Example:\n  bitmote inspect builtin:count-to-radio")]
    Inspect {
        /// An ELF, Intel HEX or S-record file, or builtin:NAME
        image: PathBuf,
    },
}

fn list_demos() -> String {
    let describe = |(name, text): &(&str, &str)| {
        format!("\n  {name:<16} {}", text.lines().next().unwrap_or_default().trim_start_matches("# "))
    };
    format!(
        "Examples:\n  bitmote demo\n  bitmote demo surge --set fixed=1 --quiet\n\nDemos:{}",
        DEMOS.iter().map(describe).collect::<String>()
    )
}
