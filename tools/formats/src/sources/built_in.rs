//! The sources of the built-in images, which are in the binary and not on disk.

use bitmote_emulator::Image;
use bitmote_firmware::{GALLERY, IMAGES, LIBRARY, PORTS, PROGRAMS, SERIAL_GALLERY};

/// An image is known by its debug information, so that a copy of a built-in one counts too.
fn is_built_in(image: &Image) -> bool {
    let sections = image.debug_sections.iter().map(|(_, bytes)| bytes).filter(|bytes| !bytes.is_empty());
    let mut files = [IMAGES, PORTS, GALLERY, SERIAL_GALLERY].into_iter().flatten();
    sections.max_by_key(|bytes| bytes.len()).is_some_and(|section| {
        files.any(|(_, elf)| elf.windows(section.len()).any(|part| part[0] == section[0] && part == section))
    })
}

pub(super) fn lines(image: &Image, file: u32) -> Option<Vec<String>> {
    let name = image.source_files.get(file as usize)?.trim_start_matches("./");
    let (_, text) = LIBRARY.iter().chain(PROGRAMS).find(|(path, _)| *path == name)?;
    is_built_in(image).then(|| text.lines().map(String::from).collect())
}
