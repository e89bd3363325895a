//! What the RFM12B, the RFM69 and the nRF24L01+ have in common, and the plain OOK modules.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::channel::Carrier;
use crate::radio::{SpiPort, Status, Tuner};
use crate::{Cycle, Tick};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct PacketRadio<C> {
    pub port: SpiPort<u8>,
    pub is_control_high: bool,
    pub resumes: Option<Cycle>,
    pub chip: C,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Modem {
    pub status: Status,
    pub tuner: Option<Tuner>,
    pub carrier: Option<Carrier>,
    pub own_bit_time: u32,
    pub origin: Tick,
    pub bit_time: u32,
    pub next: u64,
    pub end: Option<u64>,
    pub shift: [u64; 2],
    pub known: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Decoder {
    pub bytes: ByteArray<71>,
    pub length: Option<u8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct OokModules {
    pub status: Status,
    pub resumes: Option<Cycle>,
    pub due: Tick,
    pub carrier: Option<Carrier>,
    pub tuner: Option<Tuner>,
    pub noise_from: Tick,
    pub noise_until: Tick,
}
