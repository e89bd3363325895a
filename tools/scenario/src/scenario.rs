//! A scenario: images or a file, and the options that were given on top of it.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use bitmote_formats::{Failure, Supervisor};

use crate::file::{self, Document, Parameters};
use crate::resolve::{FirmwareCache, number_motes};
use crate::{Located, Options, Origin, ResolvedScenario};

/// A network, how long it runs, and what must hold. It has the keys of a scenario file, which
/// `bitmote schema` lists.
#[derive(Clone, Debug, Default)]
pub struct Scenario {
    /// The scenario file, if there is one.
    path: Option<PathBuf>,
    given_parameters: Parameters,
    document: Document,
    /// The flags or calls that act on the document.
    own: Options,
}

impl Scenario {
    /// One mote for each image. An image is an ELF, Intel HEX or S-record file, or `builtin:NAME`.
    pub fn new(images: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let mut scenario = Self::default();
        scenario.document.options.images =
            images.into_iter().map(|image| Located::call("images", image.into())).collect();
        scenario
    }

    /// Reads a scenario file, or `demo:NAME`.
    pub fn load(source: impl AsRef<Path>) -> Result<Self, Failure> {
        let path = source.as_ref();
        Ok(Self {
            document: Document::read(path, &Parameters::new())?,
            path: Some(path.into()),
            ..Self::default()
        })
    }

    /// Gives a key a value, as a flag of that name would: it replaces the file's value, or joins it if the key
    /// holds a list of settings. After an error, the scenario is as it was.
    pub fn set(&mut self, key: &str, value: impl Display) -> Result<&mut Self, Failure> {
        let key = Options::key(&key.replace('-', "_"), |_| true, &[]).map_err(Failure::new)?;
        let (mut new, origin) = (Options::default(), Origin::Call(key.name));
        key.add_text(&mut new, &value.to_string(), &origin)?;
        let is_rival = |other: &&crate::Key<Options>| {
            (key.conflicts.contains(&other.name) || other.conflicts.contains(&key.name))
                && other.is_given(&self.own)
        };
        if let Some(rival) = crate::KEYS.iter().find(is_rival) {
            return Err(origin.fail(format_args!("it cannot be used with {}", origin.name(rival.name))));
        } else if key.replaces {
            (key.field_mut)(&mut self.own).clear();
        }
        (key.absorb)(&mut new, &mut self.own);
        Ok(self)
    }

    /// Changes one of the file's `[parameters]`, and reads the file again.
    pub fn set_parameter(&mut self, name: &str, value: impl Display) -> Result<&mut Self, Failure> {
        let given = Parameters::from([(name.into(), value.to_string())]);
        *self = self.with_parameters(given, &Origin::Call("parameter"))?;
        Ok(self)
    }

    /// The text of a scenario file that gives the same run. It names files as they were given, and leaves out
    /// the engine, the threads and the keys of sweeps.
    pub fn to_toml(&self) -> Result<String, Failure> {
        let mut options = self.options();
        number_motes(&mut options, &Supervisor::default())?;
        Ok(file::write(&options))
    }
}

#[doc(hidden)]
impl Scenario {
    /// `sources` are images, or one scenario file.
    pub fn from_command_line(
        sources: &[PathBuf],
        parameters: Parameters,
        flags: Options,
    ) -> Result<Self, Failure> {
        let scenario = match sources.iter().find(|source| file::is_scenario(source)) {
            Some(path) if sources.len() > 1 => {
                return Err(Failure::at(path.display(), "a scenario names its own images, so give it alone"));
            }
            Some(path) => Self { path: Some(path.clone()), ..Self::default() },
            None => {
                let mut scenario = Self::new(sources);
                scenario
                    .document
                    .options
                    .images
                    .iter_mut()
                    .for_each(|image| image.origin = Origin::Flag("images"));
                scenario
            }
        };
        Self { own: flags, ..scenario }.with_parameters(parameters, &Origin::Flag("param"))
    }

    /// This scenario with more of its parameters changed.
    pub fn with_parameters(&self, given: Parameters, origin: &Origin) -> Result<Self, Failure> {
        let mut scenario = self.clone();
        scenario.given_parameters.extend(given);
        if let Some(path) = &self.path {
            scenario.document = Document::read(path, &scenario.given_parameters)?;
        }
        let known = &scenario.document.parameters;
        let Some(stray) = scenario.given_parameters.keys().find(|name| !known.contains_key(*name)) else {
            return Ok(scenario);
        };
        let known =
            if known.is_empty() { "none".into() } else { Vec::from_iter(known.keys().cloned()).join(", ") };
        Err(origin.fail(format_args!("the scenario has no parameter `{stray}`; it has {known}")))
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.document.parameters.contains_key(name)
    }

    /// The names of its file, or else of its images.
    pub fn title(&self) -> String {
        let images =
            self.document.options.images.iter().map(|image| &image.value).filter(|_| self.path.is_none());
        let names =
            self.path.iter().chain(images).map(|path| path.file_name().unwrap_or_default().to_string_lossy());
        names.collect::<Vec<_>>().join(", ")
    }

    /// The value of every key.
    pub fn options(&self) -> Options {
        self.own.clone().over(self.document.options.clone())
    }

    pub fn resolve(&self, supervisor: &Supervisor) -> Result<ResolvedScenario, Failure> {
        let mut resolved = ResolvedScenario::new(self.options(), &FirmwareCache::default(), supervisor)?;
        resolved.inputs.extend_from_slice(&self.document.files);
        Ok(resolved)
    }
}
