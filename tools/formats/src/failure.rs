//! Bad input or usage, told so that a person can mend it.

use std::fmt::{self, Display};

/// A message that names the file, the line and the cause, as far as they apply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    location: Option<(String, usize)>,
    message: String,
}

impl Failure {
    /// The file and the line at fault, if one is.
    pub fn location(&self) -> Option<(&str, usize)> {
        self.location.as_ref().map(|(file, line)| (file.as_str(), *line))
    }

    #[doc(hidden)]
    pub fn new(message: impl Display) -> Self {
        Self { location: None, message: message.to_string() }
    }

    /// `place` is a file or an option.
    #[doc(hidden)]
    pub fn at(place: impl Display, cause: impl Display) -> Self {
        Self::new(format_args!("{place}: {cause}"))
    }

    #[doc(hidden)]
    pub fn at_line(file: impl Display, line: usize, cause: impl Display) -> Self {
        Self { location: Some((file.to_string(), line)), message: cause.to_string() }
    }

    /// Adds a remark in brackets.
    #[doc(hidden)]
    #[must_use]
    pub fn noting(self, remark: impl Display) -> Self {
        Self { message: format!("{} ({remark})", self.message), ..self }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((file, line)) = &self.location {
            write!(f, "{file}:{line}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}
