//! A board, and its parts other than the radio.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::at86rf230::At86rf230;
use crate::cc1000::Cc1000;
use crate::cc2420::Cc2420;
use crate::channel::Heard;
use crate::frames::FrameRecorder;
use crate::nrf24l01::Nrf24l01;
use crate::packet_radio::{OokModules, PacketRadio};
use crate::peripherals::Ratio;
use crate::radio::Warnings;
use crate::rfm12b::Rfm12b;
use crate::rfm69::Rfm69;
use crate::tr1000::MicaRadio;
use crate::{Key, MoteId, PinSet, Tick};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Circuit {
    #[serde(default)]
    pub kind: Board,
    pub small: SmallParts,
    pub flash: At45db041,
    #[serde(default)]
    pub stimuli: Stimuli,
    #[serde(default)]
    pub recorder: FrameRecorder,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Board {
    #[default]
    Mica,
    Mica128,
    Mica2,
    Micaz,
    Mica2dot,
    Iris,
    Uno,
    Jeenode,
    Moteino,
    UnoNrf24,
    Mysensors,
    UnoOok,
    /// Its [`BoardDesign`] is stored with its image.
    Custom,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum BoardDesign {
    BuiltIn(Board),
    /// The text of a board file, which has a version of its own.
    File {
        text: String,
    },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SmallParts {
    #[serde(flatten)]
    pub common: CommonParts,
    #[serde(flatten)]
    pub radio: Radio,
}

/// The names of its fields tell which radio it is.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Radio {
    Tr1000 {
        #[serde(flatten)]
        tr1000: MicaRadio,
    },
    Cc1000 {
        cc1000: Cc1000,
    },
    Cc2420 {
        cc2420: Cc2420,
    },
    At86rf230 {
        at86rf230: At86rf230,
    },
    Rfm12b {
        rfm12b: PacketRadio<Rfm12b>,
    },
    Rfm69 {
        rfm69: PacketRadio<Rfm69>,
    },
    Nrf24l01 {
        nrf24l01: PacketRadio<Nrf24l01>,
    },
    Ook {
        ook: OokModules,
    },
    Absent {
        no_radio: bool,
    },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct CommonParts {
    pub id: MoteId,
    pub clock: Clock,
    pub output: u64,
    pub high: u64,
    pub leds: [bool; 3],
    pub potentiometer: Ds1804,
    pub id_chip: Ds2401,
    pub sensor_gains: Option<Ad5242Pair>,
    /// Those on ADC channels 1 to 7, and then on channel 0 unless it reads at random.
    pub sensors: Vec<Sensor>,
    pub sensor_key: Key,
    pub warnings: Option<Warnings>,
    #[serde(default)]
    pub meter: Meter,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    pub boot: Tick,
    pub cycles_to_ticks: Ratio,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Meter {
    /// By load. Format 1 has fewer.
    pub ticks: Vec<u64>,
    /// By the radio's mode.
    #[serde(default)]
    pub radio_charge: Vec<f64>,
    pub radio_since: Tick,
    pub leds_since: Tick,
    #[serde(default)]
    pub sensors_on_since: Option<Tick>,
    pub is_off: bool,
    pub battery_emptied: Option<Tick>,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stimuli {
    pub uart_edges: Vec<Tick>,
    pub uart_free_at: Tick,
    #[serde(default)]
    pub radio_edges: Vec<Tick>,
    #[serde(default)]
    pub frames: Heard,
    #[serde(default)]
    pub frames_free_at: Tick,
    pub sensor_changes: Vec<(Tick, u8, Sensor)>,
    #[serde(default)]
    pub pin_changes: Vec<(PinSet, Tick, Option<bool>)>,
    #[serde(default)]
    pub pins: PinSet,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Sensor {
    Constant(u16),
    Random,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Ds1804 {
    pub pins: Ds1804Pins,
    pub wiper: u8,
    pub stored: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Ds1804Pins {
    pub is_powered: bool,
    pub select: bool,
    pub increment: bool,
    pub up: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Ds2401 {
    pub rom: u64,
    pub state: Ds2401State,
    pub master_low_since: Option<Tick>,
    pub pull: [Tick; 2],
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Ds2401State {
    AwaitingReset,
    Command { byte: u8, bits: u8 },
    Sending { bits: u8 },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Ad5242Pair {
    pub lines: [bool; 2],
    pub expected: Ad5242Expected,
    pub bits: u8,
    pub shift: u8,
    pub pulls_low: bool,
    pub chip: u8,
    pub halves: [u8; 2],
    pub wipers: [[u8; 2]; 2],
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Ad5242Expected {
    Nothing,
    Address,
    Instruction,
    Data,
    Reading,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct At45db041 {
    pub port: FlashPort,
    pub buffers: [ByteArray<264>; 2],
    pub pages: BTreeMap<u16, ByteArray<264>>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct FlashPort {
    pub is_selected: bool,
    pub clock: bool,
    pub bits: u32,
    pub shift: u32,
    pub command: FlashCommand,
    pub buffer: usize,
    pub page: u16,
    pub offset: usize,
    pub output: FlashOutput,
    pub busy_until: Tick,
    #[serde(default)]
    pub busy_ticks: u64,
    pub has_mismatch: bool,
    #[serde(default)]
    pub had_mismatch: bool,
    #[serde(default)]
    pub is_late: bool,
    #[serde(default)]
    pub busy_buffer: Option<usize>,
    #[serde(default)]
    pub reading_since: Option<Tick>,
    #[serde(default)]
    pub read_ticks: u64,
    #[serde(default)]
    pub warned: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum FlashCommand {
    Ignored,
    ReadStatus,
    ReadBuffer,
    ReadPage,
    ReadArray,
    WriteBuffer,
    WriteBufferAndProgram,
    LoadBuffer,
    Compare,
    EraseAndProgram,
    Program,
    Rewrite,
    ErasePage,
    EraseBlock,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum FlashOutput {
    Floating,
    Level(bool),
    Ready,
}
