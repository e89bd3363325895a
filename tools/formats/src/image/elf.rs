//! ELF executables for the AVR.

use bitmote_emulator::{ChipKind, Image, Memory, Symbol};
use goblin::elf::header::{EM_AVR, ET_EXEC, machine_to_str};
use goblin::elf::program_header::PT_LOAD;
use goblin::elf::sym::{STT_FUNC, STT_NOTYPE, STT_OBJECT};
use goblin::elf::{Elf, ProgramHeader, Sym};

use super::memories::{EEPROM, Memories, RAM, locate};
use super::{MAX_NAME_BYTES, guess_chip};

/// The machine number that binutils used before AVR was given one.
const EM_AVR_OLD: u16 = 0x1057;
const ARCHITECTURE_BITS: u32 = 0x7F;
const MAX_SEGMENTS: usize = 1024;
const DEVICE_NOTE: &str = ".note.gnu.avr.deviceinfo";

pub(super) fn parse(bytes: &[u8]) -> Result<Image, String> {
    let damaged = |error| format!("the ELF file is damaged or cut short ({error})");
    let header = Elf::parse_header(bytes).map_err(damaged)?;
    if ![EM_AVR, EM_AVR_OLD].contains(&header.e_machine) {
        return Err(format!("this ELF file is for {}, not for an AVR", machine_to_str(header.e_machine)));
    } else if header.e_type != ET_EXEC {
        return Err("this ELF file is not a linked program; link it first".into());
    }
    let elf = Elf::parse(bytes).map_err(damaged)?;

    if elf.program_headers.len() > MAX_SEGMENTS {
        return Err(format!("it has more than {MAX_SEGMENTS} segments"));
    }
    let mut memories = Memories::default();
    for segment in segments(&elf).filter(|segment| segment.p_filesz != 0) {
        let contents = bytes
            .get(segment.file_range())
            .ok_or("the ELF file is cut short: a segment lies past its end")?;
        // Old linkers gave EEPROM a load address in flash.
        let address = if segment.p_vaddr >= EEPROM { segment.p_vaddr } else { segment.p_paddr };
        // No programmer writes RAM, and a section placed there by hand has no other address.
        if !(RAM..EEPROM).contains(&address) {
            memories.place(address, contents)?;
        }
    }

    let mut image = memories.into_image();
    let named = device(&elf, bytes).map(|device| named_chip(&device)).transpose()?;
    image.chip = named.or_else(|| likely_chip(&elf, &image));
    image.is_chip_guessed = named.is_none() && image.chip == Some(ChipKind::Atmega128);
    image.symbols = elf.syms.iter().filter_map(|symbol| convert_symbol(&elf, &symbol)).collect();
    let sections = elf.section_headers.iter().filter(|section| section.is_alloc());
    let extents = sections.map(|section| (section.sh_addr, section.sh_size));
    let extents = extents.chain(segments(&elf).map(|segment| (segment.p_vaddr, segment.p_memsz)));
    let in_ram = extents.filter(|&(start, size)| size != 0 && (RAM..EEPROM).contains(&start));
    image.data_end = in_ram.map(|(start, size)| (start - RAM).saturating_add(size).min(0xFFFF) as u16).max();
    super::source_lines::add_to(&mut image, bytes);
    Ok(image)
}

fn segments<'a>(elf: &'a Elf) -> impl Iterator<Item = &'a ProgramHeader> {
    elf.program_headers.iter().filter(|segment| segment.p_type == PT_LOAD)
}

/// The start-up code of newer C libraries names the device in a note.
fn device(elf: &Elf, bytes: &[u8]) -> Option<String> {
    let note = elf
        .section_headers
        .iter()
        .find(|section| elf.shdr_strtab.get_at(section.sh_name) == Some(DEVICE_NOTE));
    let note = note.and_then(|section| bytes.get(section.file_range()?)).unwrap_or_default();
    let device = note.split(|&byte| byte == 0).rfind(|text| text.len() > 4 && text.starts_with(b"at"));
    device.map(|device| String::from_utf8_lossy(device).into_owned())
}

/// The header gives only the chip's family.
fn likely_chip(elf: &Elf, image: &Image) -> Option<ChipKind> {
    match elf.header.e_flags & ARCHITECTURE_BITS {
        3 | 31 => Some(ChipKind::Atmega103),
        5 | 51 => guess_chip(image).filter(|&chip| chip != ChipKind::Atmega103).or(Some(ChipKind::Atmega128)),
        _ => None,
    }
}

/// A program for one of a chip's close relatives runs on it unchanged.
fn named_chip(device: &str) -> Result<ChipKind, String> {
    let name = match device {
        "atmega128a" => "atmega128",
        "atmega328" => "atmega328p",
        "atmega1284" => "atmega1284p",
        other => other,
    };
    ChipKind::ALL.iter().copied().find(|chip| chip.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let names = Vec::from_iter(ChipKind::ALL.iter().map(|chip| chip.name()));
        format!("built for the {device}, but the chips that bitmote has are {}", names.join(", "))
    })
}

fn convert_symbol(elf: &Elf, symbol: &Sym) -> Option<Symbol> {
    let kind = Some(symbol.st_type()).filter(|kind| [STT_NOTYPE, STT_OBJECT, STT_FUNC].contains(kind))?;
    let section = elf.section_headers.get(symbol.st_shndx).filter(|section| section.is_alloc())?;
    let name = elf
        .strtab
        .get_at(symbol.st_name)
        .filter(|name| (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.starts_with(".L"))?;
    let (memory, address) = locate(symbol.st_value)?;
    let mut converted =
        Symbol::new(&*Symbol::demangle(name), memory, address, u32::try_from(symbol.st_size).ok()?);
    converted.is_code = memory == Memory::Flash && section.is_executable() && kind != STT_OBJECT;
    if memory == Memory::Ram {
        converted.load_address = segments(elf).find_map(|segment| {
            let offset =
                symbol.st_value.checked_sub(segment.p_vaddr).filter(|&offset| offset < segment.p_filesz)?;
            Some(segment.p_paddr.checked_add(offset).filter(|&address| address < RAM)? as u32)
        });
    }
    Some(converted)
}
