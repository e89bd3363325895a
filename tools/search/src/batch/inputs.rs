//! The files that an experiment reads. It works from copies, so a rebuild cannot change it under way.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};

use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, read_file};
use bitmote_scenario::{Options, ResolvedScenario, file};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const MAX_MEGABYTES: u64 = 1024;

#[derive(Default)]
pub(crate) struct Inputs {
    /// Each copy's name and contents, by the path that it was read from.
    files: BTreeMap<PathBuf, (PathBuf, Vec<u8>)>,
    /// The hashes of the files and of the programs, since built-in programs may differ between releases.
    hashes: BTreeSet<u64>,
}

impl Inputs {
    /// Reads a scenario's files, and returns its options with the names of their copies.
    pub fn take(&mut self, scenario: &ResolvedScenario) -> Result<Options, Failure> {
        let (mut options, mut first) = (scenario.options.clone(), 0);
        for (_, count) in scenario.groups.iter().filter(|&&(_, count)| count > 0) {
            let image = scenario.firmware(scenario.topology.ids.id_at(first)).image();
            self.hashes.extend([xxh3_64(&image.flash), xxh3_64(&image.eeprom)]);
            first += count;
        }
        for input in options.files() {
            if let Entry::Vacant(entry) = self.files.entry(input.clone()) {
                let (bytes, name) =
                    (read_file(&input, MAX_MEGABYTES)?, input.file_name().unwrap_or_default());
                let copy = format!("{:08x}-{}", xxh3_64(&bytes) as u32, name.to_string_lossy());
                self.hashes.insert(xxh3_64(&bytes));
                entry.insert((copy.into(), bytes));
            }
        }
        options.visit_files(|input| *input = self.files[input].0.clone());
        Ok(options)
    }

    pub fn write_copies(&self, folder: &Path) -> Result<(), Failure> {
        let copies = self.files.values().map(|(name, bytes)| (folder.join(name), bytes));
        let mut missing = copies.filter(|(path, bytes)| !std::fs::read(path).is_ok_and(|old| old == **bytes));
        missing.try_for_each(|(path, bytes)| Outputs::new(&[]).write(&path, |out| out.write_all(bytes)))
    }

    /// A number that changes with anything that could change a run of these options, whose files were taken.
    pub fn fingerprint(&self, all_options: &[Options]) -> u64 {
        let mut hash = Xxh3::new();
        all_options.iter().for_each(|options| hash.update(file::write(options).as_bytes()));
        self.hashes.iter().for_each(|contents| hash.update(&contents.to_le_bytes()));
        hash.digest()
    }
}
