//! The RFM69 radio.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use crate::Tick;
use crate::packet_radio::{Decoder, Modem};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Rfm69 {
    pub registers: Registers,
    pub modem: Modem,
    pub mode: Mode,
    pub phase: Phase,
    pub due: Tick,
    pub crystal_ready: Tick,
    pub listening: Listening,
    pub listen_due: Tick,
    pub times_out: Tick,
    pub temperature_ready: Tick,
    pub flags: u16,
    pub strength: u8,
    pub is_in_reset: bool,
    pub address: u8,
    pub answer: u8,
    pub fifo: ByteBuf,
    pub packet: ByteBuf,
    pub is_untaken: bool,
    pub block: ByteArray<16>,
    pub coder: Coder,
    pub decoder: Decoder,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Registers {
    pub bytes: ByteArray<128>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Mode {
    Sleep,
    Standby,
    Synthesiser,
    Transmit,
    Receive,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Phase {
    Starting,
    Steady,
    AwaitingPayload,
    Preamble(u16),
    Searching,
    Payload(u16),
    Crc { left: u8, received: u16 },
    Decrypting { is_good: bool },
    Holding,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Listening {
    Off,
    Cycling,
    Held,
    Over,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Coder {
    pub crc: u16,
    pub whitening: u16,
}
