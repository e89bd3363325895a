//! The CC2420 radio, and the decoder of IEEE 802.15.4 frames.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::Tick;
use crate::channel::Carrier;
use crate::radio::{SpiPort, Status, Tuner};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Cc2420 {
    pub powered_from: Tick,
    pub is_held_in_reset: bool,
    pub port: Port,
    pub memory: Memory,
    pub status: Status,
    pub oscillator_settles: Tick,
    pub is_oscillator_stable: bool,
    pub state: State,
    pub due: Tick,
    pub tuner: Option<Tuner>,
    pub strength: Strength,
    pub is_strength_valid: bool,
    pub next_noise: Option<Tick>,
    pub carrier: Option<Carrier>,
    pub next_bit: Tick,
    pub shift: u16,
    pub earlier_symbol: Option<u8>,
    pub frame: Frame,
    pub last_sequence: u8,
    pub was_last_good: Option<bool>,
    pub has_frame_pending: bool,
    pub operation: Option<Operation>,
    pub cca_watch: Option<CcaWatch>,
    pub early_checks: Option<u8>,
    pub decoder: Decoder,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum State {
    Idle,
    Calibrated,
    StartingReceiver,
    Searching,
    Receiving { level: i8, correlation: u8, is_accepted: bool, must_acknowledge: bool },
    Rejecting,
    Overflowed,
    StartingTransmitter { is_ack: bool },
    Sending { is_ack: bool, lead: u8 },
}

pub type Port = SpiPort<Access>;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Access {
    Command,
    Register { address: u8, is_read: bool, high: Option<u8> },
    TxFifo,
    RxFifo { is_read: bool },
    Bank(u8),
    Ram { address: u16, is_read_only: bool },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub registers: [u16; 32],
    pub spare: Option<u16>,
    pub ram: ByteArray<0x170>,
    pub loaded: u8,
    pub is_spent: bool,
    pub has_underflowed: bool,
    pub head: u8,
    pub unread: u8,
    pub has_overflowed: bool,
    pub marks: [u64; 2],
    pub is_secured: Option<bool>,
    pub taken: Option<u8>,
    pub first_length: Option<u8>,
    pub is_decrypted: Option<bool>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Strength {
    pub valid_from: Tick,
    pub ramp_began: Tick,
    pub from: i8,
    pub to: i8,
    pub is_loud: bool,
    pub due: Tick,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub count: u8,
    pub bytes: ByteArray<128>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Decoder {
    pub read: Frame,
    pub awaited_sequence: Option<u8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Operation {
    pub task: Task,
    pub suite: Suite,
    pub is_waiting: bool,
    pub done: u8,
    pub time: Tick,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Task {
    StandAlone,
    Transmit,
    Receive,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Suite {
    pub mode: Mode,
    pub key: ByteArray<16>,
    pub nonce: ByteArray<16>,
    pub clear: u8,
    pub mic_code: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Mode {
    CbcMac { starts_with_length: bool },
    Ctr,
    Ccm,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum CcaWatch {
    Off,
    Unread,
    ReadEarly(u32),
}
