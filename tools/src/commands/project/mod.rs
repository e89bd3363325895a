//! `bitmote new`: a project with a C file, a scenario, the firmware library, and make targets to run,
//! debug and check it.

use std::io::Write;
use std::path::Path;

use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, make_folder};

use crate::terminal::tell;

const OWN_FILES: [(&str, &str); 5] = [
    ("main.c", include_str!("main.c")),
    ("scenario.toml", include_str!("scenario.toml")),
    ("Makefile", include_str!("project.mk")),
    ("README.md", include_str!("README.md")),
    (".gitignore", "*.elf\n/library/build\n/races\n"),
];

pub(crate) fn create(folder: &Path) -> Result<(), Failure> {
    let library =
        bitmote_firmware::LIBRARY.iter().map(|&(name, text)| (folder.join("library").join(name), text));
    let files: Vec<_> =
        OWN_FILES.iter().map(|&(name, text)| (folder.join(name), text)).chain(library).collect();
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(Failure::at(taken.display(), "it exists already; name a new folder"));
    }
    for (path, text) in &files {
        make_folder(path.parent().unwrap_or(folder))?;
        Outputs::new(&[]).write(path, |out| out.write_all(text.as_bytes()))?;
    }
    tell("written", format_args!("try `make -C {} run`; its README.md has the rest", folder.display()));
    Ok(())
}
