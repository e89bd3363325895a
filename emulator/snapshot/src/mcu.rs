//! A microcontroller: its CPU and its memories.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use crate::Cycle;
use crate::peripherals::Peripherals;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Mcu {
    pub cpu: Cpu,
    pub io: Peripherals,
    pub eeprom: ByteArray<4096>,
    pub patches: Vec<(u32, u8)>,
    pub own_flash: Option<OwnFlash>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Registers {
    pub general: [u8; 32],
    pub raw_flags: [u8; 8],
    pub pc: u16,
    pub sp: u16,
    pub stack_floor: u16,
    pub previous_pc: u16,
    pub rampz: u8,
    pub cycles: Cycle,
    pub instructions: u64,
    pub interrupts_enabled_at: Cycle,
    pub limit: Cycle,
    pub interrupt_limit: Cycle,
    pub patched_start: u32,
    pub patched_length: u32,
    pub written_pages: Vec<u8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Cpu {
    pub registers: Registers,
    pub data: ByteBuf,
    /// By sleep mode.
    #[serde(default)]
    pub slept: Vec<u64>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct OwnFlash {
    pub buffer: Vec<(u8, [u8; 2])>,
    pub rewritten: Option<Rewritten>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Rewritten {
    pub bytes: ByteBuf,
}
