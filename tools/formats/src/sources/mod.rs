//! The source files that an image's debug information names.

mod built_in;

use std::path::{Component, Path, PathBuf};

use bitmote_emulator::Image;

use crate::files::{decode_text, read_file};
use crate::text::{closest, excerpt};

const MAX_SOURCE_MEGABYTES: u64 = 16;
/// An image may come from anyone, so only files with these endings are taken for its sources.
const ENDINGS: [&str; 16] =
    ["c", "h", "nc", "s", "sx", "inc", "asm", "cc", "cpp", "cxx", "hh", "hpp", "ino", "pde", "rs", "comp"];

/// Where a source file is now: where it was compiled, or else at some tail of that path below the working folder or
/// one of `folders`, such as the image's own. The longest tail goes first.
pub fn find(image: &Image, file: u32, folders: &[PathBuf]) -> Option<PathBuf> {
    let path = PathBuf::from(image.source_path(file)?.to_string_lossy().replace('\\', "/"));
    let ending = path.extension()?.to_str()?.to_lowercase();
    let names: Vec<_> = path.components().filter(|part| matches!(part, Component::Normal(_))).collect();
    let tails = (0..names.len()).map(|first| PathBuf::from_iter(&names[first..]));
    let folders = || [Path::new("")].into_iter().chain(folders.iter().map(PathBuf::as_path));
    let moved = tails.flat_map(|tail| folders().map(move |folder| folder.join(&tail)));
    [path.clone()].into_iter().chain(moved).find(|path| ENDINGS.contains(&&*ending) && path.is_file())
}

/// The lines of a source file, if it can be found and read.
pub fn lines(image: &Image, file: u32, folders: &[PathBuf]) -> Option<Vec<String>> {
    if let Some(lines) = built_in::lines(image, file) {
        return Some(lines);
    }
    let bytes = read_file(&find(image, file, folders)?, MAX_SOURCE_MEGABYTES).ok()?;
    Some(decode_text(&bytes).replace("\r\n", "\n").split_terminator(['\n', '\r']).map(String::from).collect())
}

/// The index of the file and the line of the code at a byte address.
pub fn line_at(image: &Image, address: u32) -> Option<(u32, u32)> {
    let before = image.source_lines.partition_point(|entry| entry.address <= address);
    image.source_lines[..before].last().filter(|entry| entry.line != 0).map(|entry| (entry.file, entry.line))
}

/// The indices of the files whose paths end in `name`.
pub fn files_named(image: &Image, name: &str) -> Result<Vec<u32>, String> {
    let path_of =
        |file: u32| image.source_path(file).unwrap_or_default().to_string_lossy().replace('\\', "/");
    let (all, tail) = (0..image.source_files.len() as u32, name.trim_start_matches("./").replace('\\', "/"));
    let found: Vec<_> = all.clone().filter(|&file| Path::new(&path_of(file)).ends_with(&tail)).collect();
    if image.source_lines.is_empty() {
        Err("the image has no source lines; build it with -g".into())
    } else if found.is_empty() {
        let names = all.map(|file| path_of(file).rsplit('/').next().unwrap_or_default().to_string());
        Err(format!("the image has no code from {}; did you mean `{}`?", excerpt(name), closest(name, names)))
    } else {
        Ok(found)
    }
}
