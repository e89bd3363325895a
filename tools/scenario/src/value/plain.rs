//! Values of one word: numbers, times, paths and names.

use std::ffi::OsStr;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use bitmote_emulator::{Engine, Ticks};
use bitmote_formats::image::is_builtin;
use bitmote_formats::text::hex;
use bitmote_formats::typed::Literal;
use bitmote_formats::values;

use super::Value;

macro_rules! counts {
    ($($type:ty),*) => {$(
        impl Value for $type {
            fn parse(text: &str) -> Result<Self, String> {
                let malformed = |_| format!("expected a whole number from {} to {}", Self::MIN, Self::MAX);
                text.trim().parse().map_err(malformed)
            }

            fn write(&self) -> String {
                self.to_string()
            }
        }
    )*};
}

counts!(u32, u64, usize, NonZeroUsize);

impl Value for Literal {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse()
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for f64 {
    fn parse(text: &str) -> Result<Self, String> {
        if text.parse() == Ok(Self::INFINITY) { Ok(Self::INFINITY) } else { values::number(text) }
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for bool {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|_| "expected true or false".into())
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for String {
    fn parse(text: &str) -> Result<Self, String> {
        Ok(text.into())
    }

    fn write(&self) -> String {
        self.clone()
    }
}

impl Value for Vec<u8> {
    fn parse(text: &str) -> Result<Self, String> {
        values::bytes(text)
    }

    fn write(&self) -> String {
        hex(self, "")
    }
}

impl Value for Ticks {
    fn parse(text: &str) -> Result<Self, String> {
        values::time(text)
    }

    fn write(&self) -> String {
        format!("{}ticks", self.0)
    }
}

impl Value for PathBuf {
    fn parse(text: &str) -> Result<Self, String> {
        Self::parse_os(text.as_ref())
    }

    fn parse_os(text: &OsStr) -> Result<Self, String> {
        (!text.is_empty()).then(|| text.into()).ok_or_else(|| "a file's name is missing".into())
    }

    fn write(&self) -> String {
        self.display().to_string()
    }

    fn file_mut(&mut self) -> Option<&mut PathBuf> {
        (!is_builtin(self)).then_some(self)
    }
}

impl Value for Engine {
    fn parse(text: &str) -> Result<Self, String> {
        match text {
            "fast" => Ok(Self::Fast),
            "reference" => Ok(Self::Reference),
            _ => Err("the engines are fast and reference".into()),
        }
    }

    fn write(&self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub rows: u32,
    pub columns: u32,
}

impl Grid {
    pub fn places(self) -> usize {
        (self.rows as usize).saturating_mul(self.columns as usize)
    }
}

impl Value for Grid {
    fn parse(text: &str) -> Result<Self, String> {
        let side = |side: &str| side.trim().parse().ok().filter(|&side| side > 0);
        let sides =
            text.split_once(['x', 'X', '×']).and_then(|(rows, columns)| side(rows).zip(side(columns)));
        let (rows, columns) = sides.ok_or("a grid is its rows and columns, as in 32x32")?;
        Ok(Self { rows, columns })
    }

    fn write(&self) -> String {
        format!("{}x{}", self.rows, self.columns)
    }
}
