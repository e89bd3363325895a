//! A compiled program and its symbols.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Image {
    pub chip: Option<ChipKind>,
    pub flash: ByteBuf,
    pub eeprom: ByteBuf,
    pub fuses: ByteBuf,
    pub data_end: Option<u16>,
    pub symbols: Vec<Symbol>,
    pub source_files: Vec<String>,
    pub source_lines: Vec<SourceLine>,
    #[serde(default)]
    pub inlined: Vec<Symbol>,
    #[serde(default)]
    pub source_folders: Vec<String>,
    #[serde(default)]
    pub debug_sections: Vec<(String, ByteBuf)>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum ChipKind {
    Atmega103,
    Atmega128,
    Atmega328p,
    Atmega1281,
    Atmega1284p,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Symbol {
    pub name: String,
    pub memory: Memory,
    pub address: u32,
    pub size: u32,
    pub is_code: bool,
    pub load_address: Option<u32>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Memory {
    Flash,
    Ram,
    Eeprom,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceLine {
    pub address: u32,
    pub file: u32,
    pub line: u32,
}
