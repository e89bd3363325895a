//! The output folder. It holds copies of the images and links, so its replays outlive a rebuild.

use std::io::Write;
use std::path::{Path, PathBuf};

use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, make_folder};
use bitmote_run::checks::Check;
use bitmote_run::record::coverage::source_folders;
use bitmote_scenario::value::{Bookmark, Mark};
use bitmote_scenario::{Located, Options, ResolvedScenario, Timing, file};

use crate::batch::Inputs;

pub(in crate::races) struct Folder {
    pub path: PathBuf,
    inputs: Vec<PathBuf>,
    /// The scenario's options, with the copies' names in place of the inputs'.
    options: Options,
    copies: Inputs,
}

impl Folder {
    pub fn create(path: PathBuf, scenario: &ResolvedScenario) -> Result<Self, Failure> {
        make_folder(&path)?;
        let mut copies = Inputs::default();
        let options = copies.take(scenario)?;
        Ok(Self { path, inputs: scenario.inputs.clone(), options, copies })
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<(), Failure> {
        Outputs::new(&self.inputs).write(&self.path.join(name), |out| out.write_all(bytes))
    }

    /// Where the sources of moved images are looked for.
    pub fn source_folders(&self) -> Vec<PathBuf> {
        source_folders(&self.inputs)
    }

    pub fn write_copies(&self) -> Result<(), Failure> {
        self.copies.write_copies(&self.path)
    }

    pub fn fingerprint(&self) -> u64 {
        self.copies.fingerprint(std::slice::from_ref(&self.options))
    }

    /// A scenario that fails if any of `checks` goes wrong, or at `mark`. Expectations are of the whole run, so a
    /// run cut short for another reason leaves them out.
    pub fn scenario(
        &self,
        timing: &Timing,
        checks: &[Check],
        mark: Option<&Mark>,
        bookmarks: &[Bookmark],
    ) -> String {
        let mut options = self.options.clone();
        timing.write_into(&mut options);
        options.expect.retain(|_| checks.first() == Some(&Check::Expectation));
        let is_wanted = checks.first() == Some(&Check::NoProgress);
        options.reach.retain(|_| is_wanted && mark.is_none());
        let (key, marks) =
            if is_wanted { ("reach", &mut options.reach) } else { ("fail_at", &mut options.fail_at) };
        marks.extend(mark.map(|mark| Located::call(key, mark.clone())));
        let optional = checks.iter().filter(|check| check.is_optional());
        options.check = optional.map(|&check| Located::call("check", check)).collect();
        options.bookmark =
            bookmarks.iter().map(|bookmark| Located::call("bookmark", bookmark.clone())).collect();
        file::write(&options)
    }
}
