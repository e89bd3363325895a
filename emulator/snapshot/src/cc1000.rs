//! The CC1000 radio, and the decoder of MICA2's packets.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::Cycle;
use crate::channel::Carrier;
use crate::peripherals::Ratio;
use crate::radio::{Status, Tuner};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Cc1000 {
    pub port: Port,
    pub registers: ByteArray<36>,
    pub status: Status,
    pub crystal_starts: Cycle,
    pub pll_locks: Cycle,
    pub calibration_ends: Cycle,
    pub next_correction: Cycle,
    pub latency_ends: Option<Cycle>,
    pub is_calibrated: [bool; 2],
    pub is_calibration_complete: bool,
    pub clock: Option<BitClock>,
    pub tuner: Option<Tuner>,
    pub carrier: Option<Carrier>,
    pub next_bit: Cycle,
    pub data: bool,
    pub decoder: Decoder,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Port {
    pub latch: bool,
    pub clock: bool,
    pub bits: u8,
    pub shift: u16,
    pub output: Option<bool>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct BitClock {
    pub half_period: u64,
    pub first_edge: u64,
    pub starts_high: bool,
    pub to_periods: Option<Ratio>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Decoder {
    pub history: u32,
    pub readings: [Reading; 2],
    pub ack_wait: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub alignment: Option<(u8, u8)>,
    pub length: usize,
    pub message: ByteArray<264>,
}
