//! Boards: a chip, its crystals, and the parts on its pins.

mod circuit;
mod design;
mod file;
mod layout;
mod radios;
mod transmission;
mod wired;

pub(crate) use circuit::{Circuit, CommonParts};
pub use design::{Board, BoardDesign};
pub use file::BoardMistake;
