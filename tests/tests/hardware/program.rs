//! Test programs in assembly, on the macros of `prelude.inc`.

use bitmote_emulator::{Board, Image};
use bitmote_tests::toolchain::{Target, assemble};

use crate::chips::definitions;

pub const M103: Board = Board::Mica;
pub const M128: Board = Board::Mica128;
pub const BOTH: [Board; 2] = [M103, M128];

/// The cycle at which a program's first statement starts. Tests count time from here. Every
/// prescaler has then completed a whole number of periods.
pub const ORIGIN: u64 = 1024;
/// Where in SRAM the log begins.
const LOG: usize = 0x200;

/// Statements are separated by semicolons or newlines, and a `halt` follows the last. A label such
/// as `INT0_vect:` begins a handler.
pub fn image(chip: impl Target, statements: &str) -> Image {
    let (prelude, body) = (include_str!("prelude.inc"), statements.replace(';', "\n"));
    let constants = format!("#define ORIGIN {ORIGIN}\n#define LOG {LOG}\n{}", definitions(chip.kind()));
    assemble(chip, &format!("{constants}\n{prelude}\n.text 1\n{body}\nhalt\n.text 0\nstart_up"))
}

/// The bytes that a program has logged.
pub fn log(registers: &[u8], ram: &[u8]) -> Vec<u8> {
    ram[LOG..u16::from_le_bytes([registers[28], registers[29]]).into()].to_vec()
}

pub fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.chunks(2).map(|pair| u16::from_le_bytes([pair[0], pair[1]])).collect()
}

/// The byte address of a label or function.
pub fn address_of(image: &Image, name: &str) -> u32 {
    image.symbols.iter().find(|symbol| symbol.name == name).unwrap_or_else(|| panic!("no {name}")).address
}
