//! An image's source files, and the lines of them at which a mote can stop.

use std::collections::BTreeSet;
use std::path::PathBuf;

use bitmote_emulator::{Image, MoteView, Network};
use bitmote_formats::text::excerpt;
use bitmote_formats::{Failure, sources};
use bitmote_run::replay::Probes;
use serde_json::{Value, json};

use crate::control::commands::mote_of;
use crate::control::protocol::Breakpoint;

/// A name is a file's whole name as the image gives it, or else the end of its path.
fn files_named(image: &Image, name: &str) -> Result<Vec<u32>, String> {
    let exact = (0..).zip(&image.source_files).filter(|(_, known)| *known == name).map(|(file, _)| file);
    Some(exact.collect::<Vec<_>>())
        .filter(|found| !found.is_empty())
        .map_or_else(|| sources::files_named(image, name), Ok)
}

/// The names of the files that a mote's image has code from.
pub fn files(mote: &MoteView) -> Value {
    let image = mote.firmware().image();
    let entries = image.source_lines.iter().filter(|entry| entry.line != 0);
    json!(entries.filter_map(|entry| image.source_files.get(entry.file as usize)).collect::<BTreeSet<_>>())
}

/// `name` only chooses among the files that the image names. They are also sought beside the run's `inputs`.
pub fn text(mote: &MoteView, name: &str, inputs: &[PathBuf]) -> Result<Value, Failure> {
    let image = mote.firmware().image();
    let found = files_named(image, name).map_err(Failure::new)?;
    let paths: BTreeSet<_> = found.iter().filter_map(|&file| image.source_path(file)).collect();
    let is_exact = found.iter().all(|&file| image.source_files[file as usize] == name);
    if paths.len() > 1 && !is_exact {
        return Err(Failure::new(format_args!(
            "{} names several files; give more of its path",
            excerpt(name)
        )));
    }
    let folders: Vec<_> = inputs.iter().filter_map(|input| input.parent()).map(PathBuf::from).collect();
    let read = |&file: &u32| sources::lines(image, file, &folders);
    let entries = image.source_lines.iter().filter(|entry| found.contains(&entry.file) && entry.line != 0);
    Ok(json!({
        "path": paths.first().map(|path| path.to_string_lossy()),
        "lines": found.iter().find_map(read),
        "code": entries.map(|entry| entry.line).collect::<BTreeSet<_>>(),
    }))
}

fn addresses_of(image: &Image, Breakpoint { file, line, .. }: &Breakpoint) -> Result<Vec<u32>, String> {
    let files = files_named(image, file)?.into_iter();
    Some(files.flat_map(|file| image.addresses_of_line(file, *line)).collect::<Vec<_>>())
        .filter(|addresses| !addresses.is_empty())
        .ok_or_else(|| format!("line {line} of {} has no code", excerpt(file)))
}

/// A breakpoint applies to those of its motes whose images have its line, and there must be one.
pub(super) fn probes_for(network: &Network, breakpoints: &[Breakpoint]) -> Result<Probes, Failure> {
    let mut probes = Probes::new();
    for breakpoint in breakpoints {
        let motes: Vec<_> = match &breakpoint.motes {
            Some(ids) => ids.iter().map(|&id| mote_of(network, id)).collect::<Result<_, _>>()?,
            None => network.motes().collect(),
        };
        let mut outcome = Err("a breakpoint needs a mote".to_string());
        for group in motes.chunk_by(|a, b| a.firmware().is(b.firmware())) {
            let found = addresses_of(group[0].firmware().image(), breakpoint);
            if let Ok(addresses) = &found {
                group
                    .iter()
                    .for_each(|mote| probes.entry(mote.id()).or_default().instructions.extend(addresses));
            }
            outcome = outcome.or(found.map(drop));
        }
        outcome.map_err(Failure::new)?;
    }
    Ok(probes)
}
