//! The types of the keys' values, and their text forms.

mod annotations;
mod assignment;
pub mod axis;
mod board;
mod check;
mod expectation;
mod inputs;
mod link;
mod mark;
mod memories;
mod plain;

use std::ffi::OsStr;
use std::fmt::Debug;
use std::ops::Deref;
use std::path::PathBuf;

pub use annotations::{Bookmark, LogPoint, MessageLayout, MoteSymbol};
pub use assignment::{Assignment, Battery, Channel, Drift, MoteValue, TimedSensor, TimedValue, UartPattern};
pub use axis::Axis;
pub use board::{BoardChoice, board_choices};
pub use check::Check;
pub use expectation::{Expectation, Subject};
pub use inputs::{PinName, TimedLevel, UartText};
pub use link::{Flip, TimedLink};
pub use mark::Mark;
pub use memories::{Fuses, IdPlace, MoteFile};
pub use plain::Grid;

use crate::Motes;

/// What a key can hold. Parsing the text that it writes gives the same value.
pub trait Value: Clone + Debug + 'static {
    fn parse(text: &str) -> Result<Self, String>;

    fn write(&self) -> String;

    /// Only a path may be other than UTF-8.
    fn parse_os(text: &OsStr) -> Result<Self, String> {
        Self::parse(text.to_str().ok_or("it is not UTF-8")?)
    }

    /// The file that it names, if any.
    fn file_mut(&mut self) -> Option<&mut PathBuf> {
        None
    }

    /// The motes that it is for, if a group can give it.
    fn motes_mut(&mut self) -> Option<&mut Motes> {
        None
    }
}

/// A value that is written as it was typed. Sweep folders are fingerprinted by that text.
#[derive(Clone, Debug)]
pub struct Verbatim<T> {
    text: String,
    value: T,
}

impl<T: std::str::FromStr<Err = String> + Clone + Debug + 'static> Value for Verbatim<T> {
    fn parse(text: &str) -> Result<Self, String> {
        Ok(Self { text: text.into(), value: text.parse()? })
    }

    fn write(&self) -> String {
        self.text.clone()
    }
}

impl<T: std::fmt::Display> From<T> for Verbatim<T> {
    fn from(value: T) -> Self {
        Self { text: value.to_string(), value }
    }
}

impl<T> Deref for Verbatim<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
