//! Board files.

use std::path::Path;

use bitmote_emulator::{BoardDesign, BoardMistake};

use crate::Failure;
use crate::files::read_toml;

const MAX_FILE_MEGABYTES: u64 = 1;

/// Loads a board file, for [`bitmote_emulator::Firmware::with_design`].
pub fn load_board(path: impl AsRef<Path>) -> Result<BoardDesign, Failure> {
    let path = path.as_ref();
    // Text that was copied from a web page may have no-break spaces.
    BoardDesign::parse(&read_toml(path, MAX_FILE_MEGABYTES)?.replace('\u{A0}', " "))
        .map_err(|BoardMistake { line, cause, .. }| Failure::at_line(path.display(), line, cause))
}
