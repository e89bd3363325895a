//! The AT86RF230 radio.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::cc2420::{Decoder, Frame};
use crate::channel::Carrier;
use crate::radio::{SpiPort, Status, Tuner};
use crate::{Cycle, Tick};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct At86rf230 {
    pub port: Port,
    pub is_slp_tr_high: bool,
    pub awake_from: Tick,
    pub registers: ByteArray<0x30>,
    pub buffer: Buffer,
    pub state: State,
    pub next_state: Option<State>,
    pub phase: Phase,
    pub due: Tick,
    pub pll_locks: Tick,
    pub is_clock_off: bool,
    pub status: Status,
    pub tuner: Option<Tuner>,
    pub strength: Strength,
    pub carrier: Option<Carrier>,
    pub shift: u16,
    pub next_bit: Tick,
    pub byte_ends: Tick,
    pub frame: Frame,
    pub quality: Option<u8>,
    pub attempts: Attempts,
    pub decoder: Decoder,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum State {
    POn,
    TrxOff,
    PllOn,
    RxOn,
    RxAackOn,
    TxAretOn,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Phase {
    Steady,
    InReset,
    Asleep,
    Changing,
    Retuning,
    Resuming(Cycle),
    Receiving,
    Received,
    StartingTransmitter(Option<Ack>),
    Sending { ack: Option<Ack>, lead: u8 },
    Settling { awaited: Option<u8> },
    BackingOff,
    Assessing,
    AwaitingAck(u8),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Ack {
    pub sequence: u8,
    pub has_frame_pending: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Attempts {
    pub busy_channels: u8,
    pub retries: u8,
    pub draws: u32,
}

pub type Port = SpiPort<Access>;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Access {
    Command,
    ReadRegister(u8),
    WriteRegister(u8),
    ReadLength,
    Address { is_write: bool },
    Read(u8),
    Write { address: u8, is_frame: bool },
    Over,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Buffer {
    pub bytes: ByteArray<128>,
    pub length: u8,
    pub is_received: bool,
    pub is_untaken: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Strength {
    pub dbm: i8,
    pub has_carrier: bool,
    pub since: Tick,
    pub next_noise: Tick,
    pub energy: Option<Measurement>,
    pub assessment: Option<Measurement>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    pub begins: Tick,
    pub ends: Tick,
    pub sum: u64,
    pub has_carrier: bool,
}
