#![doc = include_str!("library.md")]

mod cli;
mod commands;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod status;
mod terminal;

pub use bitmote_emulator as emulator;
pub use bitmote_formats::image::{load_image, parse_image};
pub use bitmote_formats::{Failure, Notice, Supervisor, load_board};
pub use bitmote_run::{MoteReport, RunOutcome, RunReport, Runner};
pub use bitmote_scenario::Scenario;
pub use bitmote_search::races::{Race, RaceOptions, RaceReport, find_races};
pub use bitmote_search::sweep::{SweepOptions, SweepPoint, SweepReport, sweep};
#[doc(hidden)]
pub use cli::main;
