//! The TR1000 radio, and the decoder of MICA's packets.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::channel::Carrier;
use crate::radio::RadioMode;
use crate::{Tick, Ticks};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct MicaRadio {
    pub radio: Tr1000,
    pub is_shifting_to_radio: bool,
    pub decoder: Decoder,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Tr1000 {
    pub to_receive: Ticks,
    pub to_transmit: Ticks,
    pub mode: RadioMode,
    pub ready: Tick,
    pub carrier: Carrier,
    pub is_on_air: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Decoder {
    pub direction: Option<Direction>,
    pub history: u64,
    pub alignment: Option<u32>,
    pub air_bytes: usize,
    pub silent_bytes: usize,
    pub message: ByteArray<262>,
    pub awaits_ack: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Direction {
    Out,
    In,
}
