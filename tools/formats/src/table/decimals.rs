//! Finds numbers such as `1.000`, whose mark may stand for decimals or for thousands.

use super::cells;
use super::fields::Separator;
use crate::Failure;
use crate::files::Source;
use crate::text::excerpt;

/// A line's number and a cell of it.
type Example<'a> = Option<(usize, &'a str)>;

/// The first uses of one mark.
#[derive(Clone, Copy, Default)]
struct Uses<'a> {
    any: Example<'a>,
    /// A number in which the mark can only be decimal.
    decimal: Example<'a>,
    /// A number that is read, in which the mark could stand for thousands.
    unclear: Example<'a>,
}

#[derive(Default)]
pub(crate) struct DecimalMarks<'a> {
    point: Uses<'a>,
    comma: Uses<'a>,
}

impl<'a> DecimalMarks<'a> {
    /// A cell that is not read still shows how the file writes its numbers.
    pub fn see(&mut self, line: usize, cell: &'a str, is_read: bool) {
        let Some((whole, fraction)) = cell.split_once(['.', ',']) else { return };
        let uses = if cell[whole.len()..].starts_with('.') { &mut self.point } else { &mut self.comma };
        let whole = whole.trim_start_matches(['+', '-', '\u{2212}']);
        let is_unclear = (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && fraction.len() == 3
            && fraction.bytes().all(|byte| byte.is_ascii_digit());
        let example = if is_unclear { &mut uses.unclear } else { &mut uses.decimal };
        if example.is_none() && (is_read || !is_unclear) && cells::is_number(cell) {
            *example = Some((line, cell));
            uses.any.get_or_insert((line, cell));
        }
    }

    /// An unclear number is an error beside the other mark, and a warning where only the separator
    /// casts doubt.
    pub fn check(&self, source: &Source, separator: Separator) -> Result<(), Failure> {
        let marks = [
            ("point", self.point, "comma", self.comma, separator == Separator::Semicolon),
            ("comma", self.comma, "point", self.point, separator != Separator::Semicolon),
        ];
        for (name, own, other_name, other, is_unusual) in marks {
            let Some((line, cell)) = own.unclear else { continue };
            let doubt = format!("the {name} in {} may be a thousands separator", excerpt(cell));
            if let Some((other_line, other_cell)) =
                other.decimal.or(other.any.filter(|_| own.decimal.is_none()))
            {
                let cause = format!(
                    "{doubt}, since {} on line {other_line} has a decimal {other_name}; \
                     use one decimal mark and no thousands separators",
                    excerpt(other_cell)
                );
                return Err(source.failure_at(line, cause));
            } else if name == "comma" && separator == Separator::Comma && own.decimal.is_none() {
                return Err(source.failure_at(
                    line,
                    format_args!("{doubt} or a decimal one; write the number without it"),
                ));
            } else if is_unusual && own.decimal.is_none() {
                source.warn_at(line, format_args!("{doubt}, but it is read as a decimal {name}"));
            }
        }
        Ok(())
    }
}
