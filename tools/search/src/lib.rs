//! Many runs of one scenario: sweeps, the optimiser and the race search, on this machine or on a cluster.
//!
//! This crate serves `bitmote`, which exports the stable part of it. The rest may change in any release.

pub mod batch;
mod page;
pub mod races;
pub mod sweep;
