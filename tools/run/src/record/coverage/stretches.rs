//! Cuts an image's code into stretches, each of which belongs to one source line and one function.

use std::collections::BTreeSet;
use std::sync::Arc;

use bitmote_emulator::{Firmware, Image};
use xxhash_rust::xxh3::Xxh3;

pub(super) struct Stretches {
    pub firmware: Firmware,
    /// The byte addresses at which one stretch ends and the next begins, in order. The first is 0.
    pub borders: Arc<[u32]>,
    /// Each address at which the CPU can come into a stretch that has a line, and the start of that stretch.
    pub entries: Vec<(u32, u32)>,
}

/// A number that is the same for two images if their code and its lines are.
pub(super) fn identity(image: &Image) -> u64 {
    let mut hash = Xxh3::new();
    let numbers = image.source_lines.iter().flat_map(|entry| [entry.address, entry.file, entry.line]);
    hash.update(&image.flash);
    hash.update(&numbers.flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    image.source_files.iter().chain(&image.source_folders).for_each(|name| hash.update(name.as_bytes()));
    hash.digest()
}

impl Stretches {
    pub fn of(firmware: &Firmware) -> Self {
        let (image, program) = (firmware.image(), firmware.program());
        let end = image.flash.len() as u32;
        let functions = image.symbols.iter().filter(|symbol| symbol.is_code).chain(&image.inlined);
        let ends = functions.flat_map(|symbol| [symbol.address, symbol.address.saturating_add(symbol.size)]);
        let lines = image.source_lines.iter().map(|entry| entry.address);
        // A probe has one list of borders, so these include all that a profile needs.
        let borders: BTreeSet<_> = ends.chain(lines).chain([0, end]).collect();
        let borders: Arc<[u32]> = borders.into_iter().collect();

        // The compiler shares the tails of like statements, so a jump or a skip may land within a stretch.
        let targets = program.jumps().map(|(_, target)| target);
        let addresses: BTreeSet<_> = borders.iter().copied().chain(targets).collect();
        let mut stretches = Self { firmware: firmware.clone(), borders, entries: Vec::new() };
        stretches.entries = addresses
            .into_iter()
            .filter(|&address| address < end && image.source_at(address).is_some())
            .map(|address| (address, stretches.start_of(address)))
            .collect();
        stretches
    }

    /// The start of the stretch that holds a byte address.
    pub fn start_of(&self, address: u32) -> u32 {
        self.borders[self.borders.partition_point(|&border| border <= address) - 1]
    }
}
