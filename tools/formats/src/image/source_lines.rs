//! Source lines from DWARF and from STABS, which is what avr-gcc writes for a plain `-g`.
//! One image often has both, as its libraries were built apart.

use std::collections::HashMap;

use bitmote_emulator::{Image, SourceLine};
use gimli::{Dwarf, EndianSlice, LittleEndian};
use object::{Object, ObjectSection};

use super::MAX_NAME_BYTES;
use super::stabs::{self, N_FUN, N_SLINE, N_SO, N_SOL, Stab};

/// What the readers of types need.
const TYPE_SECTIONS: [&str; 14] = [
    ".debug_frame",
    ".stab",
    ".stabstr",
    ".debug_info",
    ".debug_abbrev",
    ".debug_str",
    ".debug_loc",
    ".debug_ranges",
    ".debug_line_str",
    ".debug_str_offsets",
    ".debug_addr",
    ".debug_loclists",
    ".debug_rnglists",
    ".debug_line",
];

#[derive(Default)]
struct Table {
    files: Vec<String>,
    folders: Vec<String>,
    /// By the folder and the name.
    file_numbers: HashMap<(String, String), u32>,
    lines: Vec<SourceLine>,
}

/// Damaged debug information costs the lines after the damage, not the run.
pub(super) fn add_to(image: &mut Image, elf: &[u8]) {
    let Ok(file) = object::File::parse(elf) else { return };
    let section =
        |name: &str| file.section_by_name(name).and_then(|section| section.data().ok()).unwrap_or_default();
    let mut table = Table::default();
    table.read_stabs(section(".stab"), section(".stabstr"));
    let has_vectors = image.symbols.iter().any(|symbol| symbol.name == "__vectors");
    let dwarf = Dwarf::load(|id| Ok(EndianSlice::new(section(id.name()), LittleEndian)));
    let read = |dwarf| {
        table.read_dwarf(&dwarf, has_vectors).and_then(|()| super::inlined::read(&dwarf, &mut image.inlined))
    };
    if let Err(error) = dwarf.and_then(read) {
        tracing::debug!("the DWARF information is damaged: {error}");
    }
    table.move_into(image);
    let described = TYPE_SECTIONS.iter().map(|&name| (name.into(), section(name).to_vec()));
    image.debug_sections = described.filter(|(_, bytes)| !bytes.is_empty()).collect();
}

#[cfg(feature = "fuzzing")]
pub fn of_stabs(stabs: &[u8], strings: &[u8]) -> Image {
    let (mut table, mut image) = (Table::default(), Image::default());
    table.read_stabs(stabs, strings);
    table.move_into(&mut image);
    image
}

pub(crate) fn name_of(text: EndianSlice<LittleEndian>) -> String {
    String::from_utf8_lossy(&text[..text.len().min(MAX_NAME_BYTES)]).into()
}

impl Table {
    fn move_into(mut self, image: &mut Image) {
        // Where one piece of code ends and the next begins, the beginning counts.
        self.lines.sort_by_key(|entry| (entry.address, entry.line != 0));
        (image.source_files, image.source_folders, image.source_lines) =
            (self.files, self.folders, self.lines);
    }

    fn file_number(&mut self, folder: &str, name: &str) -> u32 {
        let folder = if name.starts_with('/') { "" } else { folder };
        *self.file_numbers.entry((folder.into(), name.into())).or_insert_with(|| {
            self.files.push(name.into());
            self.folders.push(folder.into());
            self.files.len() as u32 - 1
        })
    }

    /// Within a function, a line's address is an offset from the function's.
    fn read_stabs(&mut self, stabs: &[u8], strings: &[u8]) {
        let (mut file, mut function, mut folder) = (0, 0u32, String::new());
        for stab @ Stab { kind, description, value, .. } in stabs::entries(stabs, strings) {
            let name = || stab.text(MAX_NAME_BYTES);
            match kind {
                N_SO if name().is_empty() => {
                    self.lines.push(SourceLine::new(value, file, 0));
                    folder.clear();
                }
                N_SO if name().ends_with('/') => folder = name().into(),
                N_SO => (file, function) = (self.file_number(&folder, &name()), 0),
                N_SOL => file = self.file_number(&folder, &name()),
                N_FUN if name().is_empty() => {
                    self.lines.push(SourceLine::new(
                        std::mem::take(&mut function).wrapping_add(value),
                        file,
                        0,
                    ));
                }
                N_FUN => function = value,
                N_SLINE => {
                    self.lines.push(SourceLine::new(function.wrapping_add(value), file, description.into()));
                }
                _ => {}
            }
        }
    }

    /// The linker leaves the lines of discarded functions at address 0, where the vectors are.
    fn read_dwarf(
        &mut self,
        dwarf: &Dwarf<EndianSlice<LittleEndian>>,
        has_vectors: bool,
    ) -> gimli::Result<()> {
        let mut units = dwarf.units();
        while let Some(header) = units.next()? {
            let unit = dwarf.unit(header)?;
            let Some(program) = unit.line_program.clone() else { continue };
            let folder = unit.comp_dir.map(name_of).unwrap_or_default();
            let (mut rows, mut sequence_start, mut numbers) = (program.rows(), None, HashMap::new());
            while let Some((header, row)) = rows.next_row()? {
                let is_discarded = *sequence_start.get_or_insert(row.address()) == 0 && has_vectors;
                sequence_start = sequence_start.filter(|_| !row.end_sequence());
                let Some(entry) = row.file(header).filter(|_| !is_discarded) else { continue };
                let file = match numbers.get(&row.file_index()) {
                    Some(&known) => known,
                    None => {
                        let mut path = name_of(dwarf.attr_string(&unit, entry.path_name())?);
                        let has_folder = entry.directory_index() != 0 && !path.starts_with('/');
                        if let Some(folder) = entry.directory(header).filter(|_| has_folder) {
                            path = format!("{}/{path}", name_of(dwarf.attr_string(&unit, folder)?));
                        }
                        *numbers.entry(row.file_index()).or_insert(self.file_number(&folder, &path))
                    }
                };
                let line = row.line().filter(|_| !row.end_sequence()).map_or(0, |line| line.get() as u32);
                self.lines.push(SourceLine::new(row.address() as u32, file, line));
            }
        }
        Ok(())
    }
}
