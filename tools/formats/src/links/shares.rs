//! Tells whether a column of shares runs from 0 to 1 or from 0 to 100.

use crate::Failure;
use crate::table::{Table, cells};
use crate::text::excerpt;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Fractions,
    Percentages,
    /// Cells carry a `%`, so a bare number would be unclear.
    Marked,
}

impl Scale {
    /// Bare numbers are percentages if more of them are above 1 than between 0 and 1.
    /// One slip among fractions thus gives an error, and does not rescale the rest.
    pub fn of(table: &Table, column: usize) -> Result<Self, Failure> {
        let is_named = table.headings().get(column).is_some_and(|heading| heading.key == "percent");
        if is_named || ["%", "pct", "percent", "percentage", "0-100"].contains(&table.unit(column)) {
            return Ok(Self::Percentages);
        }
        let (mut above, mut below) = (0, 0);
        for row in table.rows() {
            if row.fields.get(column).is_some_and(|cell| cell.ends_with('%')) {
                return Ok(Self::Marked);
            }
            let number = table.read(&row, column, cells::number)?;
            above += usize::from(number > 1.0);
            below += usize::from(number > 0.0 && number < 1.0);
        }
        if above <= below {
            return Ok(Self::Fractions);
        }
        table.source.warn(
            "its ratios go above 1, so all are taken for percentages; a `%` in the header \
         or the cells confirms it",
        );
        Ok(Self::Percentages)
    }

    pub fn share(self, cell: &str) -> Result<f64, String> {
        let digits = cell.strip_suffix('%');
        let number = cells::number(digits.unwrap_or(cell).trim_end())?;
        let share = if self == Self::Fractions { number } else { number / 100.0 };
        if self == Self::Marked && digits.is_none() && number != 0.0 {
            Err(format!("{} has no `%`, but other ratios have", excerpt(cell)))
        } else if (0.0..=1.0).contains(&share) {
            Ok(share)
        } else if self == Self::Fractions {
            Err(format!("{} is not a ratio from 0 to 1", excerpt(cell)))
        } else {
            Err(format!("{} is not a percentage from 0 to 100", excerpt(cell)))
        }
    }
}
