//! The tracefile of lcov, as geninfo(1) describes it. A count is 1 for what has run, and 0 for what has not.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::PathBuf;

use bitmote_emulator::Symbol;
use bitmote_formats::sources;
use bitmote_formats::text::printable;

use super::stretches::Stretches;

pub(super) type Files = BTreeMap<PathBuf, SourceFile>;

#[derive(Default)]
pub(super) struct SourceFile {
    /// Whether each line that has code has run.
    lines: BTreeMap<u32, bool>,
    /// Each function's line, and whether it has run.
    functions: BTreeMap<String, (u32, bool)>,
}

/// `run` has the starts of the stretches that have run, and `locate` gives the path of one of the image's files.
pub(super) fn add_image(
    files: &mut Files,
    stretches: &Stretches,
    run: &BTreeSet<u32>,
    mut locate: impl FnMut(u32) -> PathBuf,
) {
    let (image, mut paths) = (stretches.firmware.image(), BTreeMap::new());
    let mut path_of = |file: u32| paths.entry(file).or_insert_with(|| locate(file)).clone();
    let starts = stretches.entries.iter().filter(|(address, start)| address == start);
    let lines: BTreeMap<_, _> =
        starts.filter_map(|&(start, _)| Some((start, sources::line_at(image, start)?))).collect();
    for (start, &(file, line)) in &lines {
        *files.entry(path_of(file)).or_default().lines.entry(line).or_default() |= run.contains(start);
    }

    let extent = |function: &Symbol| function.address..function.address.saturating_add(function.size);
    let mut add_function = |name: &str, (file, line): (u32, u32), has_run: bool| {
        let functions = &mut files.entry(path_of(file)).or_default().functions;
        let known = functions.entry(name.into()).or_insert((line, has_run));
        *known = (known.0.min(line), known.1 || has_run);
    };
    for function in image.symbols.iter().filter(|symbol| symbol.is_code) {
        let own = lines.range(extent(function)).find(|&(&start, _)| image.inlined_at(start).is_none());
        if let Some((_, &place)) = own.or(lines.range(extent(function)).next()) {
            add_function(&function.name, place, run.range(extent(function)).next().is_some());
        }
    }
    // An inlined function lies in many pieces, and some of them have the lines of the code around it.
    let mut inlined = BTreeMap::<&str, (Vec<(u32, u32)>, bool)>::new();
    for piece in &image.inlined {
        let (places, has_run) = inlined.entry(&piece.name).or_default();
        let is_own = |start: u32| image.inlined_at(start).is_some_and(|inner| inner.name == piece.name);
        places
            .extend(lines.range(extent(piece)).filter(|&(&start, _)| is_own(start)).map(|(_, &place)| place));
        *has_run |= run.range(extent(piece)).next().is_some();
    }
    for (name, (mut places, has_run)) in inlined {
        places.sort_unstable();
        let of_usual_file = places.chunk_by(|a, b| a.0 == b.0).max_by_key(|places| places.len());
        of_usual_file.into_iter().for_each(|places| add_function(name, places[0], has_run));
    }
}

pub(super) fn write(out: &mut impl Write, files: &Files) -> io::Result<()> {
    // A line's end closes a record, and a comma closes a name.
    let safe = |name: &str| printable(name).replace(',', ";");
    for (path, SourceFile { lines, functions }) in files {
        writeln!(out, "TN:\nSF:{}", printable(&path.to_string_lossy()))?;
        for (name, (line, _)) in functions {
            writeln!(out, "FN:{line},{}", safe(name))?;
        }
        for (name, &(_, has_run)) in functions {
            writeln!(out, "FNDA:{},{}", u8::from(has_run), safe(name))?;
        }
        let functions_run = functions.values().filter(|(_, has_run)| *has_run).count();
        writeln!(out, "FNF:{}\nFNH:{functions_run}", functions.len())?;
        for (line, &has_run) in lines {
            writeln!(out, "DA:{line},{}", u8::from(has_run))?;
        }
        let lines_run = lines.values().filter(|has_run| **has_run).count();
        writeln!(out, "LF:{}\nLH:{lines_run}\nend_of_record", lines.len())?;
    }
    Ok(())
}
