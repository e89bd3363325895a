//! Reading files as people save them, and writing files that are whole or absent.

mod input;
mod lines;
mod output;
mod source;

pub use input::{decode_text, read_file, read_text, read_toml};
pub use lines::meaningful_lines;
pub(crate) use lines::{Line, is_spreadsheet_error, lines};
pub use output::{Outputs, PendingFile, Writer, cannot_write, make_folder};
pub(crate) use source::Source;
