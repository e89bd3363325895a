//! A text file that is being read, and the messages about it.

use std::fmt::Display;
use std::path::Path;

use super::read_text;
use crate::{Failure, Supervisor};

pub(crate) struct Source<'a> {
    pub text: String,
    path: &'a Path,
    pub supervisor: &'a Supervisor,
}

impl<'a> Source<'a> {
    pub fn read(path: &'a Path, max_megabytes: u64, supervisor: &'a Supervisor) -> Result<Self, Failure> {
        Ok(Self { text: read_text(path, max_megabytes)?, path, supervisor })
    }

    pub fn failure(&self, cause: impl Display) -> Failure {
        Failure::at(self.path.display(), cause)
    }

    pub fn failure_at(&self, line: usize, cause: impl Display) -> Failure {
        Failure::at_line(self.path.display(), line, cause)
    }

    pub fn note(&self, text: impl Display) {
        self.supervisor.note(self.failure(text));
    }

    pub fn warn(&self, text: impl Display) {
        self.supervisor.warn(self.failure(text));
    }

    pub fn warn_at(&self, line: usize, text: impl Display) {
        self.supervisor.warn(self.failure_at(line, text));
    }
}
