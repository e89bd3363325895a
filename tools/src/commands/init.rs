//! `bitmote init`: a commented scenario file to start from.

use std::io::Write;
use std::path::Path;

use bitmote_formats::Failure;
use bitmote_formats::files::Outputs;
use bitmote_scenario::file::is_scenario;

use crate::terminal::tell;

pub(crate) fn init(path: &Path) -> Result<(), Failure> {
    if !is_scenario(path) || path.extension().is_none() {
        return Err(Failure::at(path.display(), "a scenario's name ends in .toml"));
    } else if path.symlink_metadata().is_ok() {
        return Err(Failure::at(path.display(), "it exists already"));
    }
    Outputs::new(&[]).write(path, |out| out.write_all(include_bytes!("starter.toml")))?;
    tell("written", format_args!("try `bitmote run {}`", path.display()));
    Ok(())
}
