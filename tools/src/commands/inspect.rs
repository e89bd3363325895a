//! `bitmote inspect`: what is in an image.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use bitmote_emulator::{Board, Image, Memory};
use bitmote_formats::Failure;
use bitmote_formats::image::{self, EEPROM_BYTES, FLASH_BYTES, Format};
use bitmote_formats::text::{hex, printable};

use crate::terminal::finish_printing;

pub(crate) fn inspect(source: &Path) -> Result<(), Failure> {
    let (image, format) = image::load(source)?;
    let mut out = BufWriter::new(io::stdout());
    finish_printing(write_sizes(&mut out, &image, format).and_then(|()| write_symbols(&mut out, &image)))
}

fn write_sizes(out: &mut impl Write, image: &Image, format: Format) -> io::Result<()> {
    writeln!(out, "format  {}", format.name())?;
    writeln!(out, "chip    {}", image.chip.map_or("not stated in the file", |chip| chip.name()))?;
    let boards = Board::ALL.iter().filter(|board| image.chip.is_none_or(|chip| chip == board.chip()));
    let boards = Vec::from_iter(boards.map(|board| board.name())).join(", ");
    writeln!(
        out,
        "boards  {}",
        if boards.is_empty() { "none built in; write a board file" } else { &boards }
    )?;
    let [flash, eeprom] = image.chip.map_or([FLASH_BYTES, EEPROM_BYTES], |chip| {
        [chip.description().flash_bytes, chip.description().eeprom_bytes].map(|bytes| bytes as u64)
    });
    writeln!(out, "flash   {} of {flash} bytes", image.flash.len())?;
    if let Some(ram) = image.chip.map(|chip| chip.ram()) {
        let used = image.data_end.map_or(0, |end| end.saturating_sub(*ram.start()));
        writeln!(out, "RAM     {used} of {} bytes, without the stack", ram.len())?;
    }
    writeln!(out, "EEPROM  {} of {eeprom} bytes", image.eeprom.len())?;
    if !image.fuses.is_empty() {
        writeln!(out, "fuses   {}", hex(&image.fuses, " "))?;
    }
    Ok(())
}

fn write_symbols(out: &mut impl Write, image: &Image) -> io::Result<()> {
    let mut symbols: Vec<_> = image.symbols.iter().collect();
    symbols.sort_by_key(|symbol| (symbol.memory, symbol.address, &symbol.name));
    if symbols.is_empty() {
        writeln!(out, "\nno symbols")?;
    } else {
        writeln!(out, "\nmemory  address   size  kind      name")?;
    }
    for symbol in symbols {
        let memory = match symbol.memory {
            Memory::Flash => "flash",
            Memory::Eeprom => "EEPROM",
            _ => "RAM",
        };
        let kind = match (symbol.size, symbol.is_code, symbol.memory, symbol.load_address) {
            (0, ..) => "label",
            (_, true, ..) => "function",
            (_, _, Memory::Ram, None) => "variable",
            _ => "settable",
        };
        writeln!(
            out,
            "{memory:<6}  {:#07x}  {:>5}  {kind:<8}  {}",
            symbol.address,
            symbol.size,
            printable(&symbol.name)
        )?;
    }
    out.flush()
}
