//! Firmware files, told apart by their content.

mod boot_loader;
mod chip;
mod contents;
mod elf;
mod inlined;
mod memories;
mod records;
mod source_lines;
pub(crate) mod stabs;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use bitmote_emulator::{Board, Image};
use bitmote_firmware::{GALLERY, IMAGES, PORTS, SERIAL_GALLERY};
pub use boot_loader::add_boot_loader;
pub use chip::guess_chip;
pub use contents::load_contents;
pub use memories::{EEPROM_BYTES, FLASH_BYTES, RAM, is_unused_memory, locate};

pub(crate) use source_lines::name_of;
#[cfg(feature = "fuzzing")]
pub use source_lines::of_stabs;

use crate::Failure;
use crate::files::{decode_text, meaningful_lines, read_file};

const BUILTIN_PREFIX: &str = "builtin:";
const MAX_FILE_MEGABYTES: u64 = 64;
/// Entries can share a name, so longer ones could cost the square of the file's size.
const MAX_NAME_BYTES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Elf,
    IntelHex,
    SRecord,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Elf => "ELF",
            Self::IntelHex => "Intel HEX",
            Self::SRecord => "S-record",
        }
    }
}

/// Loads an ELF, Intel HEX or S-record file, or `builtin:NAME`.
pub fn load_image(source: impl AsRef<OsStr>) -> Result<Image, Failure> {
    load(Path::new(&source)).map(|(image, _)| image)
}

/// Reads an image from memory. `name` stands for it in messages.
pub fn parse_image(name: &str, bytes: &[u8]) -> Result<Image, Failure> {
    parse(name, bytes).map(|(image, _)| image)
}

pub fn is_builtin(source: &Path) -> bool {
    source.to_string_lossy().starts_with(BUILTIN_PREFIX)
}

/// A built-in image as it is built for another board, if it is.
pub fn port_of(source: &Path, board: Board) -> Option<PathBuf> {
    let name = format!("{}/{}", board.name(), source.to_str()?.strip_prefix(BUILTIN_PREFIX)?);
    bitmote_firmware::PORTS
        .iter()
        .any(|(port, _)| *port == name)
        .then(|| format!("{BUILTIN_PREFIX}{name}").into())
}

/// The board of `builtin:BOARD/NAME`.
pub fn board_of_port(source: &Path) -> Option<Board> {
    let (name, _) = source.to_str()?.strip_prefix(BUILTIN_PREFIX)?.split_once('/')?;
    Board::ALL.iter().copied().find(|board| board.name() == name)
}

pub fn load(source: &Path) -> Result<(Image, Format), Failure> {
    let name = source.display().to_string();
    let Some(wanted) = name.strip_prefix(BUILTIN_PREFIX) else {
        return parse(&name, &read_file(source, MAX_FILE_MEGABYTES)?);
    };
    let builtins = || [IMAGES, PORTS, GALLERY, SERIAL_GALLERY].into_iter().flatten();
    let Some((_, bytes)) = builtins().find(|(builtin, _)| *builtin == wanted) else {
        // Of the ports, only those of the board that was named are listed.
        let board = wanted.split_once('/').map(|(board, _)| format!("{board}/"));
        let ports =
            PORTS.iter().filter(|(port, _)| board.as_ref().is_some_and(|board| port.starts_with(board)));
        let listed = IMAGES.iter().chain(ports).chain(GALLERY).chain(SERIAL_GALLERY);
        let names: Vec<_> = listed.map(|(builtin, _)| *builtin).collect();
        return Err(Failure::at(
            name,
            format_args!(
                "no such built-in image; there are {}, and ports named BOARD/NAME",
                names.join(", ")
            ),
        ));
    };
    parse(&name, bytes)
}

fn parse(name: &str, bytes: &[u8]) -> Result<(Image, Format), Failure> {
    let (image, format) = if bytes.starts_with(b"\x7FELF") {
        (elf::parse(bytes).map_err(|cause| Failure::at(name, cause))?, Format::Elf)
    } else {
        let text = decode_text(bytes);
        // A damaged first line is reported as such if the next ones show the format.
        match meaningful_lines(&text).take(3).find_map(|(_, line)| records::format_of(line)) {
            Some(format) => (records::parse(name, &text, format)?, format),
            None if meaningful_lines(&text).next().is_none() => {
                return Err(Failure::at(name, "the file is empty"));
            }
            None => return Err(Failure::at(name, "not an ELF, Intel HEX or S-record image")),
        }
    };
    if image.flash.is_empty() {
        return Err(Failure::at(name, "the image holds no program"));
    }
    Ok((image, format))
}
