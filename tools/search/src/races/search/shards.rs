//! A search on several machines.
//!
//! The trials that a search plans do not depend on how the earlier ones came out. So each shard goes through
//! the same plan, runs just its share of the trials, and stores their verdicts. The search proper then looks
//! them up, runs what follows from them, and ends as it would have alone.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use bitmote_emulator::{MoteId, Tick};
use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, make_folder};
use bitmote_run::checks::{Check, Symptom};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::coverage::Sightings;
use crate::batch::{Shard, Work};
use crate::races::RaceOptions;
use crate::races::trials::lines::Lines;
use crate::races::trials::trial::Verdict;

/// The version is part of the files' names, so a search ignores the files of other versions.
const VERSION: u32 = 3;

#[derive(Default)]
pub(crate) struct Probed {
    pub verdict: Verdict,
    pub sightings: Sightings,
}

/// A verdict in which no symptom has a blame of its own. The few others are run again.
#[derive(Serialize, Deserialize)]
struct Stored {
    /// The check's name, the mote, the span, the text, and whether it is harmless.
    symptoms: Vec<(String, MoteId, [u64; 2], String, bool)>,
    takers: Vec<MoteId>,
    has_frames: bool,
    sightings: Sightings,
}

impl Stored {
    fn new(Probed { verdict: Verdict { symptoms, takers, has_frames }, sightings }: &Probed) -> Option<Self> {
        let store = |Symptom { check, mote, span, text, blame, is_harmless }: &Symptom| {
            blame
                .is_none()
                .then(|| (check.name().into(), *mote, [span.start.0, span.end.0], text.clone(), *is_harmless))
        };
        Some(Self {
            symptoms: symptoms.iter().map(store).collect::<Option<_>>()?,
            takers: takers.iter().copied().collect(),
            sightings: sightings.clone(),
            has_frames: *has_frames,
        })
    }

    fn probed(&self) -> Option<Probed> {
        let symptom =
            |&(ref name, mote, [start, end], ref text, is_harmless): &(String, _, [u64; 2], String, _)| {
                let check = Check::all().find(|check| check.name() == name)?;
                Some(Symptom {
                    is_harmless,
                    ..Symptom::new(check, mote, Tick(start)..Tick(end), text.clone())
                })
            };
        let verdict = Verdict {
            symptoms: self.symptoms.iter().map(symptom).collect::<Option<_>>()?,
            takers: self.takers.iter().copied().collect(),
            has_frames: self.has_frames,
        };
        Some(Probed { verdict, sightings: self.sightings.clone() })
    }
}

type Verdicts = BTreeMap<u64, Stored>;

pub(crate) struct Shards {
    folder: PathBuf,
    /// Begins the names of this search's files.
    prefix: String,
    /// The share to run, if this process is a shard.
    pub own: Option<Shard>,
    /// Whether a shard's verdicts count only with the lines that its trials ran, which have a file of their own.
    needs_lines: bool,
    verdicts: Mutex<Verdicts>,
}

impl Shards {
    pub fn new(out: &Path, fingerprint: u64, options: &RaceOptions, own: Option<Shard>) -> Self {
        let needs_lines = options.coverage.is_some();
        let options = RaceOptions { out: None, coverage: None, ignore: Vec::new(), ..options.clone() };
        let search =
            xxh3_64_with_seed(format!("{} {options:?}", env!("CARGO_PKG_VERSION")).as_bytes(), fingerprint);
        Self {
            folder: out.join("shards"),
            prefix: format!("v{VERSION}-{search:016x}-"),
            own,
            needs_lines,
            verdicts: Mutex::default(),
        }
    }

    fn path(&self, Shard { index, count }: Shard) -> PathBuf {
        self.folder.join(format!("{}{index}-of-{count}.json", self.prefix))
    }

    /// Takes in what shards have stored, and tells how many trials that is. The rest will be run here.
    pub fn gather(&mut self, lines: Option<&Lines>) -> usize {
        let files = self.folder.read_dir().into_iter().flatten().flatten();
        let files = files.filter(|file| file.file_name().to_string_lossy().starts_with(&self.prefix));
        let stored = files.filter_map(|file| {
            if let Some(lines) = lines {
                lines.add(&read(&lines_beside(&file.path()))?);
            }
            read::<Verdicts>(&file.path())
        });
        let verdicts: Verdicts = stored.flatten().collect();
        let count = verdicts.len();
        self.verdicts = verdicts.into();
        count
    }

    pub fn store(&self, shard: Shard, lines: Option<&Lines>) -> Result<usize, Failure> {
        let verdicts = self.verdicts.lock().unwrap_or_else(PoisonError::into_inner);
        make_folder(&self.folder)?;
        if let Some(lines) = lines {
            write(&lines_beside(&self.path(shard)), &lines.coverage().code_run())?;
        }
        write(&self.path(shard), &*verdicts)?;
        Ok(verdicts.len())
    }

    /// The verdict of the trial that `identity` tells from all others. In a shard, another's trial passes.
    pub fn result(
        &self,
        identity: impl FnOnce() -> String,
        run: impl FnOnce() -> Option<Probed>,
    ) -> Option<Probed> {
        let verdicts = || self.verdicts.lock().unwrap_or_else(PoisonError::into_inner);
        if self.own.is_none() && verdicts().is_empty() {
            return run();
        }
        let key = xxh3_64(identity().as_bytes());
        match self.own {
            Some(shard) if shard.takes(key) => {
                run().inspect(|verdict| verdicts().extend(Stored::new(verdict).map(|stored| (key, stored))))
            }
            Some(_) => Some(Probed::default()),
            None => {
                let known = verdicts().get(&key).and_then(Stored::probed);
                known.or_else(run)
            }
        }
    }
}

fn lines_beside(verdicts: &Path) -> PathBuf {
    verdicts.with_file_name(format!("lines-{}", verdicts.file_name().unwrap_or_default().display()))
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

fn write(path: &Path, value: &impl Serialize) -> Result<(), Failure> {
    Outputs::new(&[]).write(path, |out| out.write_all(&serde_json::to_vec(value)?))
}

impl Work for Shards {
    fn missing(&mut self, count: usize) -> Result<Vec<usize>, Failure> {
        let is_stored = |path: PathBuf| path.exists() && (!self.needs_lines || lines_beside(&path).exists());
        Ok((0..count).map(|index| usize::from(!is_stored(self.path(Shard { index, count })))).collect())
    }
}
