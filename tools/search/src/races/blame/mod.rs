//! From a failing run to its cause, with proof by replay.

pub mod atomicity;
pub mod case;
pub mod culprit;
pub mod effect;
pub mod explain;
mod interleaving;
pub mod radio;
mod state;
mod wrap;
