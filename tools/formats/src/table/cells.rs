//! The values in cells. An error says why a cell has none.

use bitmote_emulator::MoteId;
use bitmote_emulator::tooling::MoteIds;

use crate::files::is_spreadsheet_error;
use crate::text::excerpt;
use crate::values;

const MISSING: [&str; 10] = ["nan", "-nan", "na", "n/a", "<na>", "null", "none", "nat", "-", "?"];

/// Returns the cell, unless it is empty or marks a missing value.
pub(crate) fn present(cell: &str) -> Result<&str, String> {
    let cause = if cell.is_empty() {
        "the cell is empty".into()
    } else if is_spreadsheet_error(cell) {
        format!("{} is a spreadsheet's error value", excerpt(cell))
    } else if MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(cell)) {
        format!("{} marks a missing value", excerpt(cell))
    } else {
        return Ok(cell);
    };
    Err(format!("{cause}; fill it in or remove the line"))
}

pub(crate) fn number(cell: &str) -> Result<f64, String> {
    values::number(cell).or_else(|cause| {
        let is_grouped = is_grouped(present(cell)?);
        Err(if is_grouped { format!("{cause}; write it without thousands separators") } else { cause })
    })
}

pub(crate) fn is_number(cell: &str) -> bool {
    let may_be = cell.starts_with(|c: char| c.is_ascii_digit() || "+-.,\u{2212}".contains(c));
    may_be && values::number(cell).is_ok()
}

/// An id may be hexadecimal, or be written `12.0` as data frames do.
pub(crate) fn mote_id(cell: &str) -> Result<MoteId, String> {
    let number = values::integer(cell).map(|whole| whole as f64).or_else(|_| values::number(cell));
    match number {
        Ok(id) if id.fract() == 0.0 && (0.0..=f64::from(MoteIds::MAX)).contains(&id) => Ok(id as MoteId),
        _ => Err(format!("{} is not a mote's number", excerpt(present(cell)?))),
    }
}

/// Whether the cell is like `1.234,5` or `1 234`.
fn is_grouped(cell: &str) -> bool {
    let groups = || cell.trim_start_matches('-').split(|c: char| c.is_whitespace() || ".,'".contains(c));
    groups().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
        && groups().nth(1).is_some_and(|group| group.len() == 3)
}
