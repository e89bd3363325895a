//! Output that never stands half-written under its final name.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::Failure;

pub type Writer = BufWriter<File>;

/// Hands out a run's output files, and sees that none is an input or another output.
pub struct Outputs {
    inputs: Vec<PathBuf>,
    taken: Vec<PathBuf>,
}

/// A file that takes its name once it is finished. Dropped before that, it leaves nothing behind.
pub struct PendingFile {
    /// The file being written and the one that it will replace. A pipe or a device is written directly.
    renaming: Option<(TempPath, PathBuf)>,
    path: PathBuf,
}

impl Outputs {
    pub fn new(inputs: &[PathBuf]) -> Self {
        Self { inputs: inputs.iter().map(|input| resolved(input)).collect(), taken: Vec::new() }
    }

    /// For a file that is written in one go.
    pub fn write(
        &mut self,
        path: &Path,
        write: impl FnOnce(&mut Writer) -> io::Result<()>,
    ) -> Result<(), Failure> {
        let (file, mut writer) = self.create(path)?;
        file.check(write(&mut writer).and_then(|()| writer.flush()))?;
        file.finish()
    }

    pub fn create(&mut self, path: &Path) -> Result<(PendingFile, Writer), Failure> {
        let target = resolved(path);
        let is_stream = fs::metadata(path).is_ok_and(|metadata| !metadata.is_file());
        if self.inputs.contains(&target) {
            return Err(Failure::at(path.display(), "this is an input of the run, and would be overwritten"));
        } else if self.taken.contains(&target) && !is_stream {
            return Err(Failure::at(path.display(), "two outputs would be written to this one file"));
        }
        self.taken.push(target.clone());
        let open = || -> io::Result<_> {
            if is_stream {
                return Ok((File::create(path)?, None));
            }
            // Made by hand, so that it gets the permissions of any other new file.
            let create = |name: &Path| File::create_new(name);
            let (file, temporary) = tempfile::Builder::new()
                .prefix(".bitmote-")
                .make_in(folder_of(&target), create)?
                .into_parts();
            Ok((file, Some((temporary, target))))
        };
        let (file, renaming) = open().map_err(|error| cannot_write(path, &error))?;
        Ok((PendingFile { renaming, path: path.into() }, BufWriter::with_capacity(1 << 16, file)))
    }
}

impl PendingFile {
    /// Names this file in the error, if there is one.
    pub fn check<T>(&self, result: io::Result<T>) -> Result<T, Failure> {
        result.map_err(|error| cannot_write(&self.path, &error))
    }

    /// That of its final name, unless it is a pipe or a device.
    pub fn folder(&self) -> Option<&Path> {
        self.renaming.as_ref().map(|(_, target)| folder_of(target))
    }

    /// Its writer must have been flushed.
    pub fn finish(self) -> Result<(), Failure> {
        let renamed = self.renaming.map_or(Ok(()), |(temporary, target)| temporary.persist(target));
        renamed.map_err(|failed| cannot_write(&self.path, &failed.error))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// One spelling for each file, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(fs::canonicalize(folder_of(path)).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

pub fn cannot_write(path: &Path, error: &io::Error) -> Failure {
    Failure::at(path.display(), format_args!("cannot write it: {error}"))
}

pub fn make_folder(path: &Path) -> Result<(), Failure> {
    fs::create_dir_all(path)
        .map_err(|error| Failure::at(path.display(), format_args!("cannot make this folder: {error}")))
}
