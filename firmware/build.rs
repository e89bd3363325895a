//! Lists the library's sources, for `bitmote new` to write out, and the programs' for the viewer to show.

use std::fmt::Write;
use std::path::{Path, PathBuf};

fn files_in(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let inner = path.read_dir()?.map(|entry| files_in(&entry?.path())).collect::<Result<Vec<_>, _>>()?;
    Ok(inner.concat())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    write_list("library.rs", &["Makefile", "boards", "lib", "protocols"])?;
    write_list("programs.rs", &["apps", "gallery"])
}

fn write_list(name: &str, roots: &[&str]) -> Result<(), Box<dyn std::error::Error>> {
    let mut files = Vec::new();
    for root in roots {
        println!("cargo::rerun-if-changed={root}");
        files.extend(files_in(Path::new(root))?);
    }
    files.retain(|file| file.extension().is_none_or(|extension| extension == "c" || extension == "h"));
    files.sort();
    let mut list = String::from("&[");
    for file in files {
        write!(list, "({file:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), '/', {file:?}))),")?;
    }
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join(name), list + "]")?)
}
