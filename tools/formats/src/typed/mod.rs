//! Variables as the programmer declared them, from DWARF or STABS.
//!
//! A [`Place`] is found by a C path, and read into a [`Datum`]. A [`Literal`] is a value to assign or to compare with.
//! A struct's layout is found with [`Layout::find`].

mod datum;
mod dwarf;
mod dwarf_locals;
mod layout;
mod literal;
mod path;
mod place;
mod scalar;
mod stab_grammar;
mod stabs;
mod types;

use std::collections::HashSet;
use std::sync::Arc;

use bitmote_emulator::{Firmware, Image};
pub use datum::Datum;
pub use layout::{Layout, Leaf, path_to};
pub use literal::{Literal, Number};
pub use path::with_element_indices;
pub use place::{Place, PlaceError};
pub use scalar::{Encoding, Scalar};
use types::Types;

/// Damaged debug information costs the types after the damage. One image often has both formats.
fn read(image: &Image) -> Types {
    let mut types = Types::default();
    let section = |name: &str| {
        image.debug_sections.iter().find(|(own, _)| own == name).map_or(&[][..], |(_, bytes)| &bytes[..])
    };
    stabs::read(section(".stab"), section(".stabstr"), &mut types);
    if let Err(error) = dwarf::read(&section, &mut types) {
        tracing::debug!("the DWARF information is damaged: {error}");
    }
    types.link_declarations();
    types
}

fn types_of(firmware: &Firmware) -> Arc<Types> {
    firmware.debug_types(|image| Arc::new(read(image))).cloned().unwrap_or_default()
}

/// Where a source line begins: once in each function and in each inlined call that has code from it, as for GDB.
pub fn entries_of_line(firmware: &Firmware, file: u32, line: u32) -> Vec<u32> {
    let (image, types, mut seen) = (firmware.image(), types_of(firmware), HashSet::new());
    let mut addresses = image.addresses_of_line(file, line);
    addresses.retain(|address| {
        let call =
            types.inlined_calls.iter().rposition(|ranges| ranges.iter().any(|range| range.contains(address)));
        seen.insert((image.function_at(*address).map(|function| function.address), call))
    });
    addresses
}
