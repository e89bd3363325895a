//! Decides whether a column of a table of positions holds ids or only names.

use std::collections::HashSet;

use bitmote_emulator::MoteId;

use crate::Failure;
use crate::table::{Row, Table, cells};
use crate::text::excerpt;

/// Columns of these names often hold something other than ids.
const VAGUE_NAMES: [&str; 9] =
    ["name", "label", "sensor", "device", "station", "address", "number", "num", "n"];

/// Returns each row's id and line, or nothing if the motes are to be numbered by row.
pub(super) fn read<'a>(
    table: &Table<'a>,
    rows: &[Row<'a>],
    column: usize,
) -> Result<Vec<(MoteId, usize)>, Failure> {
    let heading = table.headings().get(column);
    if let Some(heading) = heading.filter(|heading| VAGUE_NAMES.contains(&&*heading.key)) {
        let name = excerpt(heading.text);
        if !holds_ids(rows, column) {
            table.source.note(format_args!(
                "{name} does not give each mote a number of its own, so motes are numbered by row"
            ));
            return Ok(Vec::new());
        }
        table.source.note(format_args!("{name} is taken for the motes' ids"));
    }
    let names =
        rows.iter().map(|row| table.read(row, column, cells::present)).collect::<Result<Vec<_>, _>>()?;
    let numbers = names.iter().filter(|name| cells::is_number(name) || cells::mote_id(name).is_ok()).count();
    let is_avroras = heading.is_none() && table.width > 3;
    if numbers == names.len() || numbers > 0 && !is_avroras {
        return rows.iter().map(|row| Ok((table.read(row, column, cells::mote_id)?, row.line))).collect();
    }
    let ends_in_index = |(index, name): (usize, &&str)| {
        name.rsplit(|c: char| !c.is_ascii_digit()).next().is_some_and(|digits| digits.parse() == Ok(index))
    };
    if numbers > 0 {
        table.source.warn("some motes have names and some have numbers, so all are numbered by row");
    } else if !names.iter().enumerate().all(ends_in_index) {
        table.source.note(format_args!(
            "names such as {} are not ids, so motes are numbered by row",
            excerpt(names[0])
        ));
    }
    Ok(Vec::new())
}

/// Where no heading is known to mean ids, a first column that has a name and distinct whole numbers
/// holds them.
pub(super) fn guess_column(table: &Table, rows: &[Row], axes: &[Option<usize>]) -> Option<usize> {
    let mut others = table.headings().iter().enumerate().filter(|&(column, _)| !axes.contains(&Some(column)));
    let (column, heading) = others.find(|&(column, _)| !rows.is_empty() && holds_ids(rows, column))?;
    // Data frames write their row numbers in a first column without a name.
    let is_taken = column == 0 && !heading.text.is_empty();
    let name = table.name(column);
    table.source.warn(match is_taken {
        true => format!("column {name} is taken for the motes' ids; name it `id` to confirm that"),
        false => format!("motes are numbered by row; if column {name} holds their ids, name it `id`"),
    });
    is_taken.then_some(column)
}

fn holds_ids(rows: &[Row], column: usize) -> bool {
    let mut seen = HashSet::new();
    let id_in = |row: &Row| cells::mote_id(row.fields.get(column)?).ok();
    rows.iter().all(|row| id_in(row).is_some_and(|id| seen.insert(id)))
}
