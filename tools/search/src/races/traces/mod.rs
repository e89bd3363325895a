//! What one mote did in a run, and what it would have done in another order.

pub mod access_trace;
pub mod data_flow;
pub mod experiment;
pub mod intrusion;
pub mod outcome;
