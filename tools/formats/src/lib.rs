//! What bitmote reads: images, data files, values and formulas, each as people save or type it.
//!
//! This crate serves `bitmote`, which exports the stable part of it. The rest may change in any release.

mod board;
mod cooja;
pub mod currents;
mod failure;
pub mod files;
pub mod formula;
pub mod image;
pub mod links;
pub mod messages;
pub mod positions;
pub mod recording;
pub mod serial;
pub mod sources;
mod supervisor;
mod table;
pub mod text;
pub mod typed;
pub mod values;

pub use board::load_board;
pub use failure::Failure;
pub use supervisor::{Notice, Supervisor};
