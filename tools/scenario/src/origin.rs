//! Where a value was given, so that an error can point there.

use std::fmt::Display;
use std::ops::Deref;
use std::sync::Arc;

use bitmote_formats::Failure;

/// A key, and the place that gave it a value.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    Flag(&'static str),
    /// A library call or a live command.
    Call(&'static str),
    File {
        key: &'static str,
        file: Arc<str>,
        line: usize,
    },
}

impl Origin {
    /// Blames the flag, the key, or the file and line.
    pub fn fail(&self, cause: impl Display) -> Failure {
        match self {
            Self::Flag(key) => Failure::at(self.name(key), cause),
            Self::Call(key) => Failure::at(key, cause),
            Self::File { key, file, line } => Failure::at_line(file, *line, format_args!("{key}: {cause}")),
        }
    }

    /// Another key's name, as it would be written in the same place.
    pub fn name(&self, key: &str) -> String {
        match self {
            Self::Flag(_) => format!("--{}", key.replace('_', "-")),
            _ => format!("`{key}`"),
        }
    }

    pub(crate) fn file(&self) -> Option<&str> {
        if let Self::File { file, .. } = self { Some(file) } else { None }
    }
}

/// A value and its origin.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub origin: Origin,
}

impl<T> Located<T> {
    /// A value that a program gives to a key.
    pub fn call(key: &'static str, value: T) -> Self {
        Self { value, origin: Origin::Call(key) }
    }

    pub fn fail(&self, cause: impl Display) -> Failure {
        self.origin.fail(cause)
    }
}

impl<T> Deref for Located<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
