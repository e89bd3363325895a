//! Which functions the compiler inlined where. Only DWARF tells.

use bitmote_emulator::{Memory, Symbol};
use gimli::{AttributeValue, Dwarf, EndianSlice, LittleEndian};

use super::source_lines::name_of;

/// The limit is twice the instructions that flash holds. Entries can share a list of ranges,
/// so a small file could give any number of them.
const MAX_RANGES: usize = 1 << 17;

pub(super) fn read(dwarf: &Dwarf<EndianSlice<LittleEndian>>, inlined: &mut Vec<Symbol>) -> gimli::Result<()> {
    let mut units = dwarf.units();
    while let Some(header) = units.next()? {
        let unit = dwarf.unit(header)?;
        let (mut entries, mut is_discarded) = (unit.entries(), false);
        while let Some(entry) = entries.next_dfs()? {
            // The linker leaves the functions that it discards at address 0.
            if entry.tag() == gimli::DW_TAG_subprogram {
                is_discarded = dwarf.die_ranges(&unit, entry)?.next()?.is_none_or(|range| range.begin == 0);
            }
            let origin = entry.attr_value(gimli::DW_AT_abstract_origin);
            let is_inlined = entry.tag() == gimli::DW_TAG_inlined_subroutine && !is_discarded;
            let Some(AttributeValue::UnitRef(origin)) = origin.filter(|_| is_inlined) else { continue };
            let Some(name) = unit.entry(origin)?.attr_value(gimli::DW_AT_name) else { continue };
            let (name, mut ranges) =
                (name_of(dwarf.attr_string(&unit, name)?), dwarf.die_ranges(&unit, entry)?);
            while let Some(range) = ranges.next()?.filter(|_| inlined.len() < MAX_RANGES) {
                let size = range.end.saturating_sub(range.begin) as u32;
                inlined.push(Symbol::new(&*name, Memory::Flash, range.begin as u32, size));
            }
        }
    }
    Ok(())
}
