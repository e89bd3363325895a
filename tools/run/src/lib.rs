//! The one run loop, and all that watches it: counters, checks, recorders, snapshots and replay.
//!
//! This crate serves `bitmote`, which exports the stable part of it. The rest may change in any release.

pub mod assertions;
pub mod checks;
pub mod counters;
pub mod energy;
mod failures;
mod followed;
pub mod log;
pub mod observe;
pub mod record;
pub mod replay;
mod report;
mod runner;
pub mod snapshot;

pub use failures::RunFailure;
pub use report::{MoteReport, RunReport};
pub use runner::{Checkpoint, RunOutcome, Runner};
