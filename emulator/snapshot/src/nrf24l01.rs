//! The nRF24L01+ radio.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::Tick;
use crate::packet_radio::Modem;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Nrf24l01 {
    pub registers: Registers,
    pub modem: Modem,
    pub phase: Phase,
    pub due: Tick,
    pub enabled_since: Option<Tick>,
    pub rising: u8,
    pub rises: Tick,
    pub received: Fifo,
    pub waiting: Fifo,
    pub command: u8,
    pub answer: u8,
    pub upload: Payload,
    pub last_sent: Payload,
    pub is_reusing: bool,
    pub next_id: u8,
    pub frame: Frame,
    pub on_air: Payload,
    pub awaits_ack_since: Option<Tick>,
    pub last_received: Option<(u8, u16)>,
    pub latched_power: Option<bool>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Registers {
    pub bytes: ByteArray<32>,
    pub addresses: [u64; 3],
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Phase {
    PoweredDown,
    StartingCrystal,
    Standby,
    StartingReceiver,
    Searching,
    Receiving { pipe: u8, count: u8, bits: Option<u16> },
    StartingTransmitter,
    StartingAck { pipe: u8 },
    Sending { is_ack: bool, sent_bits: u16 },
    AwaitingRetry,
    SendingCarrier,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Fifo {
    pub payloads: [Payload; 3],
    pub count: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Payload {
    pub bytes: ByteArray<32>,
    pub length: u8,
    pub purpose: Purpose,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    ToSend { id: u8, wants_no_ack: bool },
    ToAcknowledge { pipe: u8, was_sent: bool },
    Received { pipe: u8, address: u64, width: u8 },
    Answer,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub bytes: ByteArray<42>,
    pub bits: u16,
}
