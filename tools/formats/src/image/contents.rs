//! What a memory other than the program's holds, as a programmer's files give it.

use std::path::Path;

use super::{MAX_FILE_MEGABYTES, elf, records};
use crate::Failure;
use crate::files::{decode_text, meaningful_lines, read_file};

/// Each byte from address 0, or `None` where the file says nothing.
///
/// Raw bytes say something of every address. Intel HEX, S-records and an ELF file's EEPROM section do not of
/// bytes that are erased. Their addresses start at 0, or at 0x810000 as the linker has the EEPROM.
pub fn load_contents(path: &Path) -> Result<Vec<Option<u8>>, Failure> {
    let (name, bytes) = (path.display().to_string(), read_file(path, MAX_FILE_MEGABYTES)?);
    let text = decode_text(&bytes);
    let is_record =
        |line: &str| line.len() >= 10 && line.bytes().skip(1).take(9).all(|byte| byte.is_ascii_hexdigit());
    let format = meaningful_lines(&text)
        .take(3)
        .find_map(|(_, line)| records::format_of(line).filter(|_| is_record(line)));
    let placed = if bytes.starts_with(b"\x7FELF") {
        let eeprom = elf::parse(&bytes).map_err(|cause| Failure::at(&name, cause))?.eeprom;
        Some(eeprom)
            .filter(|eeprom| !eeprom.is_empty())
            .ok_or_else(|| Failure::at(&name, "it has no EEPROM section"))?
    } else if let Some(format) = format {
        let image = records::parse(&name, &text, format)?;
        if image.eeprom.is_empty() { image.flash } else { image.eeprom }
    } else if bytes.is_empty() {
        return Err(Failure::at(name, "the file is empty"));
    } else {
        return Ok(bytes.iter().copied().map(Some).collect());
    };
    Ok(placed.into_iter().map(|byte| (byte != 0xFF).then_some(byte)).collect())
}
