//! Reading files as people save them, and writing files that are whole or absent.

mod input;
mod output;
mod table;

pub use input::{decode_text, meaningful_lines, read_file};
pub use output::{Outputs, PendingFile, Writer, cannot_write, make_folder};
pub use table::Table;
