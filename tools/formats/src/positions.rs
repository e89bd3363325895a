//! Files of positions: `x y`, `id x y`, Avrora's `name x y z [density]`, or columns named by a header.

use std::path::Path;

use bitmote_emulator::Point;

use crate::files::{Table, decode_text, read_file};
use crate::values;
use crate::{Failure, Supervisor};
use bitmote_emulator::tooling::MoteIds;

const MAX_FILE_MEGABYTES: u64 = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct Positions {
    /// In order of id, or of line where there are no ids.
    pub points: Vec<Point>,
    /// One for each point, if the file numbers its motes.
    pub ids: Option<MoteIds>,
    /// How far a radio reaches, if the file tells.
    pub range: Option<f64>,
}

/// Which field of a line holds what.
#[derive(Clone, Copy)]
struct Columns {
    count: usize,
    id: Option<usize>,
    axes: [Option<usize>; 3],
}

pub fn load(path: &Path, _supervisor: &Supervisor) -> Result<Positions, Failure> {
    let bytes = read_file(path, MAX_FILE_MEGABYTES)?;
    let text = decode_text(&bytes);
    let table = Table::new(&text, &["x", "y"]);
    let (rows, count) = (&table.rows, table.width());
    let (_, first) = rows.first().ok_or_else(|| Failure::at(path.display(), "it holds no positions"))?;
    let named =
        Columns { count, id: table.column("id"), axes: ["x", "y", "z"].map(|axis| table.column(axis)) };
    let columns = if count > 0 { named } else { Columns::usual(first.len()) };

    let mut points = vec![None; rows.len()];
    for (index, (number, fields)) in rows.iter().enumerate() {
        let mut place = || -> Result<(), String> {
            let (id, point) = columns.read(fields)?;
            let id = id.unwrap_or(index);
            let beyond = || {
                format!(
                    "there are {0} positions, so ids run from 0 to below {0}, but this is {id}",
                    rows.len()
                )
            };
            let earlier = points.get_mut(id).ok_or_else(beyond)?.replace(point);
            earlier.map_or(Ok(()), |_| Err(format!("mote {id} is placed twice")))
        };
        place().map_err(|cause| Failure::at_line(path.display(), *number, cause))?;
    }
    Ok(Positions { points: points.into_iter().flatten().collect(), ids: None, range: None })
}

impl Columns {
    fn usual(count: usize) -> Self {
        match count {
            ..=2 => Self { count: 2, id: None, axes: [Some(0), Some(1), None] },
            3 => Self { count, id: Some(0), axes: [Some(1), Some(2), None] },
            _ => Self { count: 5, id: None, axes: [Some(1), Some(2), Some(3)] },
        }
    }

    fn read(self, fields: &[&str]) -> Result<(Option<usize>, Point), String> {
        let needed = self.axes.into_iter().chain([self.id]).flatten().max().unwrap_or(0) + 1;
        if !(needed..=self.count).contains(&fields.len()) {
            return Err(format!(
                "this line has {} field(s), where a position has {needed}; write `x y`, `id x y` or `name x y z`",
                fields.len()
            ));
        }
        let [x, y, z] = self.axes.map(|axis| axis.map_or(Ok(0.0), |column| values::number(fields[column])));
        let id = self.id.map(|column| values::mote_id(fields[column])).transpose()?;
        Ok((id.map(|id| id as usize), [x?, y?, z?]))
    }
}
