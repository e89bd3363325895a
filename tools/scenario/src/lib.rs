//! A scenario as a typed value, and the way from it to a network.
//!
//! Flags, scenario files, sweep axes, live commands and library calls all make [`Options`], through the one
//! table of keys in `options.rs`. A [`ResolvedScenario`] is those options with their files loaded.
//!
//! This crate serves `bitmote`, which exports the stable part of it. The rest may change in any release.

pub mod demos;
pub mod file;
mod key;
pub mod motes;
mod options;
mod origin;
pub mod resolve;
mod scenario;
pub mod topology;
pub mod value;

pub use key::{Key, Section};
pub use motes::{Motes, PerMote};
pub use options::{KEYS, Options};
pub use origin::{Located, Origin};
pub use resolve::{ResolvedScenario, Timing};
pub use scenario::Scenario;
