//! The flags that are no keys of a scenario: they say how a command goes about its work, and what it writes.

mod links;
mod live;
mod output;
mod search;

use std::path::PathBuf;

use bitmote_formats::Failure;
use bitmote_scenario::Scenario;
pub(super) use links::LinksCommand;
pub(super) use live::{DebugArguments, LiveArguments, ViewArguments};
pub(super) use output::OutputArguments;
pub(super) use search::{ClusterArguments, OptimizeArguments, RaceArguments, SweepArguments};

use super::flags::{self, Flags, Selection};

/// Where the motes come from.
#[derive(clap::Args)]
pub(super) struct Source {
    /// An ELF, Intel HEX or S-record file, or builtin:NAME; or one scenario file (.toml)
    #[arg(value_name = "IMAGE", required_unless_present = "resume")]
    pub images: Vec<PathBuf>,

    /// Go on from a file that --save wrote, in place of images and network options
    #[arg(long, value_name = "FILE", conflicts_with_all = flags::fixed_by_snapshot())]
    pub resume: Option<PathBuf>,
}

/// What the command line says of a scenario, apart from its images.
#[derive(clap::Args)]
pub(super) struct ScenarioArguments<S: Selection> {
    #[command(flatten)]
    pub flags: Flags<S>,

    /// Change one of a scenario's [parameters]
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter, help_heading = "Network")]
    pub param: Vec<(String, String)>,
}

impl<S: Selection> ScenarioArguments<S> {
    pub fn open(self, sources: &[PathBuf]) -> Result<Scenario, Failure> {
        Scenario::from_command_line(sources, self.param.into_iter().collect(), *self.flags.0)
    }
}

fn parameter(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}
