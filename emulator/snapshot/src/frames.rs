//! Frames under way, and what their fates are worked out from. Format 3 added all of it.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Tick;
use crate::channel::Carrier;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameRecorder {
    pub byte_ended: Tick,
    pub open: Vec<Transmission>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Transmission {
    pub start: Tick,
    pub first: Carrier,
    pub cells: Vec<(u32, bool)>,
    pub edges: Vec<(u32, bool)>,
}

/// Motes are identified by their index here.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fates {
    pub radios: Vec<RadioHistory>,
    pub on_air: BTreeMap<u32, OnAir>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct OnAir {
    pub start: Tick,
    pub carrier: Carrier,
    pub receivers: Vec<u32>,
    pub acknowledgement: Option<Vec<u8>>,
    pub cells: Vec<u32>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct RadioHistory {
    pub is_absent: bool,
    pub listening: [(Range<Tick>, u32); 2],
    pub sending: [Range<Tick>; 2],
    pub arrivals: Vec<Arrival>,
    pub untaken: Vec<Untaken>,
    pub last_taken: (Tick, Option<u64>),
    pub last_acknowledged: Tick,
    pub last_sent: Tick,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Arrival {
    pub sender: u32,
    pub span: Range<Tick>,
    pub kilohertz: u32,
    pub dbm: f32,
    pub has_gain: bool,
    pub is_perfect: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Untaken {
    pub sender: u32,
    pub span: Range<Tick>,
    pub hash: u64,
    pub fate: Fate,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    Received,
    Collided,
    Damaged,
    RadioOff,
    BusySending,
    NotTaken,
}
