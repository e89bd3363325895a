//! What the radios have in common.

use serde::{Deserialize, Serialize};

use crate::Tick;
use crate::channel::{Passband, Source};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum RadioMode {
    Sleep,
    Transmit,
    Receive,
    Idle,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub mode: RadioMode,
    pub ready: Tick,
    pub kilohertz: u32,
    pub milliamps: f32,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuner {
    pub band: Passband,
    pub source: Option<Source>,
    pub known_until: Tick,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Warnings {
    pub given: u64,
    pub spi_instruction: u32,
    pub is_selected_unpowered: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SpiPort<A> {
    pub is_selected: bool,
    pub clock: bool,
    pub bits: u8,
    pub incoming: u8,
    pub outgoing: u8,
    pub access: A,
}
