//! What sweeps and the race search share: copies of their inputs, and work on several machines.

mod cluster;
mod inputs;
mod slurm;

pub(crate) use cluster::Work;
pub use cluster::{ClusterOptions, Shard};
pub(crate) use inputs::Inputs;
