//! An experiment's folder, which never loses a finished run.
//!
//! Each process appends its runs to a journal of its own, so none waits for a lock or spoils another's
//! lines. A line begins with a checksum of its record and the plan, so a torn or foreign one is passed over.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, make_folder};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::plan::Plan;
use super::trial::Record;

const VERSION: u32 = 1;
const MANIFEST: &str = "sweep.json";
const JOURNALS: &str = "runs";
pub(super) const SCENARIOS: &str = "scenarios";
pub(super) const RESULTS: &str = "results.csv";
pub(super) const SUMMARY: &str = "summary.csv";
pub(super) const REPORT: &str = "report.html";

/// Records, by point and run.
pub(super) type Records = BTreeMap<(usize, u32), Record>;

#[derive(PartialEq, Serialize, Deserialize)]
struct Manifest {
    version: u32,
    command: String,
    vary: Vec<(String, Vec<String>)>,
    measures: Vec<String>,
    fingerprint: String,
}

pub(super) struct Folder {
    pub path: PathBuf,
    fingerprint: u64,
}

pub(super) struct Journal<'a> {
    folder: &'a Folder,
    /// The file is made with the first record.
    file: Option<File>,
}

impl Folder {
    pub fn open(path: PathBuf, command: &str, plan: &Plan) -> Result<Self, Failure> {
        let folder = Self { path, fingerprint: plan.fingerprint() };
        let wanted = Manifest {
            version: VERSION,
            command: command.into(),
            vary: plan.axes.iter().map(|axis| (axis.name.clone(), axis.values.to_vec())).collect(),
            measures: plan.measures.iter().map(|measure| measure.name.clone()).collect(),
            fingerprint: format!("{:016x}", folder.fingerprint),
        };
        make_folder(&folder.path)?;
        let foreign = [RESULTS, SUMMARY, REPORT].into_iter().find(|name| folder.path.join(name).exists());
        let refusal = match fs::read(folder.path.join(MANIFEST)) {
            Ok(bytes) => difference(&bytes, &wanted),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Some(format!("cannot read its {MANIFEST}: {error}"))
            }
            Err(_) if foreign.is_some() => {
                foreign.map(|name| format!("it holds a {name} that no sweep wrote"))
            }
            Err(_) => folder.write(MANIFEST, &format!("{:#}\n", serde_json::json!(wanted))).map(|()| None)?,
        };
        if let Some(cause) = refusal {
            return Err(Failure::at(
                folder.path.display(),
                format_args!("{cause}; give another --out, or remove this folder"),
            ));
        }
        [JOURNALS, SCENARIOS].iter().try_for_each(|name| make_folder(&folder.path.join(name)))?;
        plan.inputs.write_copies(&folder.path.join(SCENARIOS))?;
        Ok(folder)
    }

    pub fn write(&self, name: &str, text: &str) -> Result<(), Failure> {
        let path = self.path.join(name);
        path.parent().map(make_folder).transpose()?;
        Outputs::new(&[]).write(&path, |out| out.write_all(text.as_bytes()))
    }

    /// The records that every process has stored so far.
    pub fn records(&self) -> Result<Records, Failure> {
        let (journals, mut records) = (self.path.join(JOURNALS), Records::new());
        let mut read = || -> io::Result<()> {
            for entry in fs::read_dir(&journals)? {
                let path = entry?.path();
                if path.extension().is_some_and(|extension| extension == "log") {
                    let bytes = fs::read(path)?;
                    let found = String::from_utf8_lossy(&bytes)
                        .lines()
                        .filter_map(|line| self.parse(line))
                        .collect::<Vec<_>>();
                    for record in found {
                        match records.entry((record.point, record.run)) {
                            Entry::Vacant(place) => drop(place.insert(record)),
                            Entry::Occupied(known) => known.into_mut().add_code_of(record),
                        }
                    }
                }
            }
            Ok(())
        };
        read().map_err(|error| Failure::at(journals.display(), format_args!("cannot read it: {error}")))?;
        Ok(records)
    }

    fn checksum(&self, json: &str) -> String {
        format!("{:016x}", xxh3_64_with_seed(json.as_bytes(), self.fingerprint))
    }

    fn parse(&self, line: &str) -> Option<Record> {
        let (_, json) = line.split_once(' ').filter(|(checksum, json)| *checksum == self.checksum(json))?;
        serde_json::from_str(json).ok()
    }

    pub fn journal(&self) -> Journal<'_> {
        Journal { folder: self, file: None }
    }
}

/// Why a folder with this manifest cannot take the `wanted` experiment.
fn difference(stored: &[u8], wanted: &Manifest) -> Option<String> {
    let stored: serde_json::Value = serde_json::from_slice(stored).unwrap_or_default();
    if let Some(version) = stored["version"].as_u64().filter(|&version| version != u64::from(VERSION)) {
        return Some(format!("it is of format version {version}, and this bitmote reads version {VERSION}"));
    }
    Some(match serde_json::from_value::<Manifest>(stored) {
        Err(_) => format!("its {MANIFEST} is damaged"),
        Ok(stored) if stored == *wanted => return None,
        Ok(stored) if stored.command != wanted.command => {
            format!("it holds the runs of `bitmote {}`", stored.command)
        }
        Ok(stored) if stored.vary != wanted.vary => "its runs were made with a different --vary".into(),
        Ok(stored) if stored.measures != wanted.measures => {
            format!("its runs have different measures: {}", stored.measures.join(", "))
        }
        Ok(_) => {
            "the scenario, an option, an image or another input has changed since its runs were made".into()
        }
    })
}

impl Journal<'_> {
    pub fn add(&mut self, record: &Record) -> Result<(), Failure> {
        let journals = self.folder.path.join(JOURNALS);
        let mut append = || -> io::Result<()> {
            let json = serde_json::to_string(record)?;
            let file = match &mut self.file {
                Some(file) => file,
                None => {
                    let create = |name: &Path| File::create_new(name);
                    let file = tempfile::Builder::new()
                        .prefix("")
                        .rand_bytes(12)
                        .suffix(".log")
                        .make_in(&journals, create)?;
                    self.file.insert(file.keep()?.0)
                }
            };
            file.write_all(format!("{} {json}\n", self.folder.checksum(&json)).as_bytes())
        };
        append().map_err(|error| {
            // What follows a torn line would be lost with it.
            self.file = None;
            let cause = format!("cannot write there: {error}; the finished runs are kept, and the same command goes on from them");
            Failure::at(journals.display(), cause)
        })
    }
}
