//! The links, and what is on the air.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Key, MoteId, Tick, Ticks};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    pub graph: Graph,
    pub key: Key,
    pub delay: Ticks,
    pub has_own_latencies: Option<bool>,
    pub bit_time: Ticks,
    pub flips: Vec<BitFlip>,
    #[serde(default)]
    pub changes: Vec<LinkChange>,
    #[serde(default)]
    pub reception: Reception,
    /// The readings of a noise trace, in dBm.
    #[serde(default)]
    pub noise: Vec<i8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Graph {
    Cell { bit_error_rate: f64 },
    Sparse(Vec<Link>),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub from: MoteId,
    pub to: MoteId,
    pub bit_error_rate: f64,
    pub gain_db: f32,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkChange {
    pub from: MoteId,
    pub to: MoteId,
    pub at: Tick,
    pub link: Option<Link>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct BitFlip {
    pub from: MoteId,
    pub to: MoteId,
    pub during: Range<Tick>,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reception {
    pub rule: ReceptionRule,
    pub fading: f64,
    pub packet_error_rate: f64,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum ReceptionRule {
    #[default]
    AnyLink,
    Threshold {
        limit_dbm: f64,
    },
    Sinr {
        ratio: f64,
        noise_dbm: f64,
        idle_limit_dbm: f64,
    },
}

/// A radio's output: each entry holds until the next.
pub type Waveform = Vec<(Tick, Option<Carrier>)>;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Carrier {
    pub level: bool,
    pub cells: Cells,
    pub power_dbm: f32,
    #[serde(default)]
    pub since: Tick,
    #[serde(default)]
    pub modulation: Modulation,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Cells {
    Clocked(Tick),
    Timed(Tick),
    Manchester(Tick),
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Modulation {
    pub family: Family,
    pub kilohertz: u32,
    /// In 65,536ths of a tick.
    pub bit_time: u32,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Family {
    #[default]
    OnOffKeyed,
    FrequencyKeyed,
    SpreadSpectrum,
    WideFrequencyKeyed,
    GaussianKeyed,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Passband {
    pub family: Family,
    pub centres: [u32; 2],
    pub half_width: u32,
    pub sensitivity_dbm: f32,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Heard {
    pub levels: Levels,
    pub first_source: Option<Source>,
    pub later_sources: Vec<(Tick, Option<Source>)>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub since: Tick,
    pub modulation: Modulation,
    pub dbm: f32,
    pub bit_error_rate: f32,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    pub initial: bool,
    pub edges: Vec<Tick>,
}
