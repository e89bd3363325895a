//! Joins a boot loader to the program that shares its flash.

use bitmote_emulator::{Image, SourceLine};

const ERASED: u8 = 0xFF;

/// The program keeps its variables, so that their names stay clear. The boot loader's functions and lines are
/// added, and its EEPROM and fuses where the program has none.
pub fn add_boot_loader(program: &mut Image, loader: &Image) -> Result<(), String> {
    let known = |image: &Image| image.chip.filter(|_| !image.is_chip_guessed);
    if let Some((own, other)) = known(program).zip(known(loader)).filter(|(own, other)| own != other) {
        return Err(format!("it is for the {}, but the program is for the {}", other.name(), own.name()));
    }
    program.flash.resize(program.flash.len().max(loader.flash.len()), ERASED);
    let given =
        program.flash.iter_mut().zip(&loader.flash).enumerate().filter(|(_, (_, byte))| **byte != ERASED);
    for (address, (cell, &byte)) in given {
        if ![ERASED, byte].contains(&std::mem::replace(cell, byte)) {
            return Err(format!("it overlaps the program at {address:#x}; link it into the boot section"));
        }
    }
    for (own, other) in [(&mut program.eeprom, &loader.eeprom), (&mut program.fuses, &loader.fuses)] {
        if own.is_empty() {
            own.clone_from(other);
        }
    }
    let files = program.source_files.len() as u32;
    let renumbered =
        |line: &SourceLine| SourceLine::new(line.address, line.file.saturating_add(files), line.line);
    program.source_lines.extend(loader.source_lines.iter().map(renumbered));
    program.source_lines.sort_by_key(|line| line.address);
    program.source_folders.resize(files as usize, String::new());
    program.source_folders.extend_from_slice(&loader.source_folders);
    program.source_files.extend_from_slice(&loader.source_files);
    program.inlined.extend_from_slice(&loader.inlined);
    program.symbols.extend(loader.symbols.iter().filter(|symbol| symbol.is_code).cloned());
    Ok(())
}
