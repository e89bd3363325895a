//! Tables of positions: `x y`, `id x y`, `id x y z`, Avrora's `name x y z [density]`, or named columns.

use bitmote_emulator::Point;

use super::{Positions, degrees, ids};
use crate::Failure;
use crate::files::Source;
use crate::table::{Column, Layout, Row, Table, cells};
use crate::text::excerpt;

const ID: Column = Column {
    names: "id node mote address addr sensor device station number num no nr index idx n name label",
    affixes: "node mote sensor device station tos tosnode local short id no nr num number index name",
};
const AXIS: &str = "pos position loc location coord coordinate coords axis node mote m";
const X: Column = Column { names: "x easting east", affixes: AXIS };
const Y: Column = Column { names: "y northing north", affixes: AXIS };
const Z: Column = Column { names: "z", affixes: AXIS };
const DEGREES: &str = "gps geo decimal dd wgs84 node mote";
const LONGITUDE: Column = Column { names: "longitude lon long lng", affixes: DEGREES };
const LATITUDE: Column = Column { names: "latitude lat", affixes: DEGREES };
const ALTITUDE: Column = Column { names: "z altitude alt elevation elev height", affixes: DEGREES };
const LAYOUT: Layout = Layout {
    columns: &[ID, X, Y, Z, LONGITUDE, LATITUDE, ALTITUDE],
    needed: &[&[X, Y], &[LONGITUDE, LATITUDE]],
};

const NAME_THE_COLUMNS: &str = "a header such as `id x y z` names the columns";

/// Which field of a row holds what.
struct Columns {
    id: Option<usize>,
    axes: [Option<usize>; 3],
    /// The most fields that a row may have.
    width: usize,
    is_geographic: bool,
}

pub(super) fn read(source: &Source) -> Result<Positions, Failure> {
    let table = Table::new(source, &LAYOUT);
    let (mut columns, rows) = (Columns::of(&table), Vec::from_iter(table.rows()));
    columns.id = columns.id.or_else(|| ids::guess_column(&table, &rows, &columns.axes));
    table.check(&Vec::from_iter(columns.axes.into_iter().chain([columns.id]).flatten()))?;
    let hint = |failure: Failure| if table.has_header() { failure } else { failure.noting(NAME_THE_COLUMNS) };
    let mut points =
        rows.iter().map(|row| columns.point(&table, row)).collect::<Result<Vec<_>, _>>().map_err(hint)?;
    check_units(&table, &columns)?;
    if columns.is_geographic {
        degrees::project(source, &mut points, rows.iter().map(|row| row.line))?;
    } else if degrees::seem_geographic(&points) {
        source.warn(
            "these look like degrees, but are read as lengths; name the columns `lat` and `lon` \
         if they are degrees",
        );
    }
    let ids = match columns.id {
        Some(column) => ids::read(&table, &rows, column).map_err(hint)?,
        None => Vec::new(),
    };
    let positions = Positions::new(source, points, ids).map_err(hint)?;
    if !table.has_header() {
        let is_sparse =
            positions.ids.as_ref().is_some_and(|ids| ids.span().start > 1 || ids.span().len() > ids.len());
        if is_sparse {
            source.note(format_args!("the first column is taken for ids and not for x; {NAME_THE_COLUMNS}"));
        }
        if rows.iter().any(|row| row.fields.len() == 5) {
            source.note("the fifth column, Avrora's density, is not used");
        }
    }
    Ok(positions)
}

impl Columns {
    fn of(table: &Table) -> Self {
        let plane = [X, Y, Z].map(|axis| table.column(&axis));
        let (id, axes, width) = match (table.has_header(), table.width) {
            (false, ..=2) => (None, [Some(0), Some(1), None], 2),
            (false, 3) => (Some(0), [Some(1), Some(2), None], 3),
            (false, _) => (Some(0), [Some(1), Some(2), Some(3)], 5),
            (true, width) if plane[..2].contains(&None) => {
                let axes = [LONGITUDE, LATITUDE, ALTITUDE].map(|axis| table.column(&axis));
                return Self { id: table.column(&ID), axes, width, is_geographic: true };
            }
            (true, width) => (table.column(&ID), plane, width),
        };
        let is_geographic =
            axes[0].is_some_and(|x| ["deg", "degrees", "°", "lon", "longitude"].contains(&table.unit(x)));
        Self { id, axes, width, is_geographic }
    }

    fn point<'a>(&self, table: &Table<'a>, row: &Row<'a>) -> Result<Point, Failure> {
        if row.fields.len() > self.width && table.width <= self.width {
            return Err(table.wrong_width(row));
        } else if row.fields.len() > self.width || table.width < 2 {
            let cause = format!("this line has {} field(s), where a position has 2 to 5", row.fields.len());
            return Err(table.source.failure_at(row.line, cause));
        }
        let [x, y, z] =
            self.axes.map(|axis| axis.map_or(Ok(0.0), |column| table.read(row, column, cells::number)));
        Ok([x?, y?, z?])
    }
}

/// Lengths have no unit in a run, so they are never converted.
fn check_units(table: &Table, columns: &Columns) -> Result<(), Failure> {
    let lengths = columns.axes.into_iter().skip(if columns.is_geographic { 2 } else { 0 }).flatten();
    let stated = lengths.map(|column| table.unit(column)).filter(|unit| !unit.is_empty());
    let mut units: Vec<_> = stated.map(|unit| if unit.starts_with("met") { "m" } else { unit }).collect();
    units.extend(columns.is_geographic.then_some("m"));
    units.dedup();
    match units[..] {
        [] | ["m"] => {}
        [unit] => table
            .source
            .note(format_args!("lengths stay in {}, so ranges are in that unit too", excerpt(unit))),
        [one, other, ..] => {
            let cause =
                format!("its lengths are in both {} and {}; use one unit", excerpt(one), excerpt(other));
            return Err(table.source.failure(cause));
        }
    }
    Ok(())
}
