//! Where motes stand, by rule.

use bitmote_emulator::tooling::{Key, MoteIds};
use bitmote_emulator::{MoteId, Point};
use bitmote_formats::values;

use crate::Options;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    Line,
    /// A grid whose odd rows are moved along, so that each mote has six nearest neighbours.
    Hexagonal,
    Random {
        width: f64,
        height: f64,
    },
}

impl Value for Layout {
    fn parse(text: &str) -> Result<Self, String> {
        match (text, text.strip_prefix("random:").and_then(|area| area.split_once(['x', 'X', '×']))) {
            ("line", _) => Ok(Self::Line),
            ("hex", _) => Ok(Self::Hexagonal),
            (_, Some((width, height))) => {
                Ok(Self::Random { width: values::positive(width)?, height: values::positive(height)? })
            }
            _ => Err("the layouts are line, hex and random:WIDTHxHEIGHT".into()),
        }
    }

    fn write(&self) -> String {
        match self {
            Self::Line => "line".into(),
            Self::Hexagonal => "hex".into(),
            Self::Random { width, height } => format!("random:{width}x{height}"),
        }
    }
}

/// Returns `None` if the options have neither a layout nor a grid. A grid with no layout is square.
pub(super) fn place(options: &Options, ids: &MoteIds, seed: u64) -> Option<Vec<Point>> {
    let (layout, grid) = (options.layout.as_deref().copied(), options.grid.as_deref());
    let spacing = options.spacing.as_deref().copied().unwrap_or(1.0);
    let seed = options.layout_seed.as_deref().copied().unwrap_or(seed);
    let columns = grid.map_or(ids.len(), |grid| grid.columns as usize);
    let point = |(index, id): (usize, MoteId)| {
        let (row, column) = (index / columns, (index % columns) as f64);
        let key = Key::new(seed, "layout").with(id.into());
        match layout {
            None | Some(Layout::Line) => [column * spacing, row as f64 * spacing, 0.0],
            Some(Layout::Hexagonal) => {
                [(column + (row % 2) as f64 / 2.0) * spacing, row as f64 * 0.75f64.sqrt() * spacing, 0.0]
            }
            Some(Layout::Random { width, height }) => {
                [key.with(0).uniform() * width, key.with(1).uniform() * height, 0.0]
            }
        }
    };
    (layout.is_some() || grid.is_some()).then(|| ids.iter().enumerate().map(point).collect())
}
