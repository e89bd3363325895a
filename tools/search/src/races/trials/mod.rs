//! The timings that can happen, and runs of them.

pub mod behaviour;
pub mod boots;
pub mod damage;
pub mod lines;
pub mod neighbourhood;
pub mod space;
pub mod trial;
