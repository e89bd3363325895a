//! The value of the key `board`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use bitmote_emulator::Board;

use super::Value;

#[derive(Clone, Debug, PartialEq)]
pub enum BoardChoice {
    /// The choice is left to the image.
    Auto,
    BuiltIn(Board),
    File(PathBuf),
}

impl Value for BoardChoice {
    fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match Board::ALL.iter().find(|board| board.name().eq_ignore_ascii_case(text)) {
            Some(&board) => Ok(Self::BuiltIn(board)),
            None if text == "auto" => Ok(Self::Auto),
            None => Self::file(text.as_ref()),
        }
    }

    fn parse_os(text: &OsStr) -> Result<Self, String> {
        text.to_str().map_or_else(|| Self::file(text.as_ref()), Self::parse)
    }

    fn write(&self) -> String {
        match self {
            Self::Auto => "auto".into(),
            Self::BuiltIn(board) => board.name().into(),
            Self::File(path) => path.write(),
        }
    }

    fn file_mut(&mut self) -> Option<&mut PathBuf> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

impl BoardChoice {
    fn file(path: &Path) -> Result<Self, String> {
        let is_toml = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        is_toml.then(|| Self::File(path.into())).ok_or_else(|| format!("the boards are {}", board_choices()))
    }
}

pub fn board_choices() -> String {
    let describe = |board: &Board| format!("{} ({}), ", board.name(), board.chip().name());
    Board::ALL.iter().map(describe).collect::<String>() + "or a board file, NAME.toml"
}
