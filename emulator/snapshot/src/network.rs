//! A network: its motes, its pending events, and what is planned for it.

use serde::{Deserialize, Serialize};

use crate::board::{BoardDesign, Circuit};
use crate::channel::{Channel, Waveform};
use crate::frames::Fates;
use crate::image::{Image, Memory};
use crate::mcu::Mcu;
use crate::radio::RadioMode;
use crate::{MoteId, Tick};

/// A whole network, which needs no other file.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredNetwork {
    pub channel: Channel,
    pub images: Vec<(Image, BoardDesign)>,
    /// For each mote, an index into `images`.
    pub image_of_mote: Vec<usize>,
    pub supply: Option<ExternalActions>,
    pub state: State,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub now: Tick,
    pub motes: Vec<Mote>,
    pub air: Vec<Waveform>,
    pub unpublished: Vec<Event>,
    pub digest: [u64; 2],
    pub ending: Option<Outcome>,
    #[serde(default)]
    pub fates: Fates,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    TimeUp,
    AllHalted,
    Fault,
    Interrupted,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Mote {
    pub mcu: Mcu,
    pub board: Circuit,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub tick: Tick,
    pub mote: MoteId,
    pub kind: EventKind,
}

/// What a probe observes is not stored.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum EventKind {
    Leds { red: bool, green: bool, yellow: bool },
    Uart { port: u8, byte: u8 },
    PacketSent { bytes: Vec<u8>, crc: u16 },
    PacketReceived { bytes: Vec<u8> },
    AckReceived,
    WatchdogReset,
    Warning { message: String, address: u32 },
    Fault { message: String, address: u32 },
    Halted,
    PowerOff { is_battery_empty: bool },
    PowerOn,
    AckSent { bytes: Vec<u8>, crc: u16 },
    Frame { start: Tick, bytes: Vec<u8> },
    Radio(RadioChange),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum RadioChange {
    Mode { mode: RadioMode, ready: Tick, kilohertz: u32 },
    Began { since: Tick, kilohertz: u32, power_dbm_bits: u32 },
    Ended { cells: Vec<u32> },
}

/// Motes are identified by their index here.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ExternalActions {
    pub currents: Currents,
    pub switches: Vec<(Tick, u32, Switch)>,
    pub batteries: Vec<(u32, f64)>,
    #[serde(default)]
    pub writes: Vec<(Tick, u32, Write)>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Switch {
    Off,
    On,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Write {
    pub memory: Memory,
    pub address: u16,
    pub bytes: Vec<u8>,
    #[serde(default)]
    pub kept_bits: u64,
    #[serde(default)]
    pub through: Vec<u16>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Currents {
    pub volts: f64,
    /// By load, as are the bits of `chosen`. Format 1 has fewer.
    pub milliamps: Vec<f64>,
    #[serde(default)]
    pub chosen: u32,
    #[serde(default)]
    pub are_volts_chosen: bool,
}
