//! The RFM12B radio.

use serde::{Deserialize, Serialize};

use crate::Tick;
use crate::packet_radio::{Decoder, Modem};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Rfm12b {
    pub settings: Settings,
    pub modem: Modem,
    pub phase: Phase,
    pub command: u8,
    pub flags: u8,
    pub crystal_ready: Tick,
    pub wakes: Tick,
    pub is_signal_strong: bool,
    pub signal_changes: Tick,
    pub fifo: u16,
    pub fifo_bits: u8,
    pub byte_on_air: u8,
    pub next_byte: Option<u8>,
    pub is_fed: bool,
    pub decoder: Decoder,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub configuration: u8,
    pub power: u8,
    pub frequency: u16,
    pub rate: u8,
    pub receiver: u8,
    pub fifo: u8,
    pub sync: u8,
    pub transmitter: u16,
    pub wake_up: u16,
    pub battery: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Phase {
    Off,
    Starting,
    Sending,
    Listening,
    Filling(u8),
}
