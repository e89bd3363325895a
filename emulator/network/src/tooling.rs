//! What bitmote's debugger and recorders are built on: probes, snapshots and edits.
//! This is not a stable interface.

pub use avr_emulator_core::{
    ArrayBase, Chip, FaultKind, Flow, Intervention, LogEntry, LogKind, Operands, Pin, PinSet, Probe,
    ProbeEvent, Program, Repetition, Sample,
};
pub use bitmote_snapshot::network::StoredNetwork;
pub use radio_channel::{Key, LinkTracker, MoteIds};

pub use crate::event::{MoteLog, Observation, RadioChange};
pub use crate::judgement::{Fate, FateAt, FrameKind, JudgedFrame, Judgement};
pub use crate::network::{BoardState, ChipState, Edit, Neighbour, Snapshot};
pub use crate::packet::{AirFormat, Message};
pub use crate::parts::Stimulus;
pub use crate::radio_state::RadioMode;
