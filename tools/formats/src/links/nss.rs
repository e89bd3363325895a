//! Bit error rates: TOSSIM's `.nss` entries `sender:receiver:rate`, or a table with a column of them.

use bitmote_emulator::Link;

use super::columns::Columns;
use super::{Entries, warn_of_repeats};
use crate::files::{Source, meaningful_lines};
use crate::table::{Table, cells};
use crate::text::excerpt;
use crate::{Failure, values};

/// Whether the line starts with an id and a colon.
pub(super) fn is_entry(line: &str) -> bool {
    line.split_once(':').is_some_and(|(from, _)| values::mote_id(from).is_ok())
}

pub(super) fn read(source: &Source) -> Result<Entries, Failure> {
    let mut links = Vec::new();
    for (number, line) in meaningful_lines(&source.text) {
        let entries = parse_line(line).map_err(|cause| source.failure_at(number, cause))?;
        links.extend(entries.into_iter().map(|link| (number, link)));
    }
    Ok(entries_of(source, links))
}

pub(super) fn read_table(table: &Table, columns: Columns) -> Result<Entries, Failure> {
    table.check(&columns.all())?;
    let link = |row| {
        let (from, to) = columns.ends(table, &row)?;
        let rate = table.read(&row, columns.value, |cell| values::probability(cells::present(cell)?))?;
        Ok((row.line, Link::new(from, to, rate)))
    };
    Ok(entries_of(table.source, table.rows().map(link).collect::<Result<_, _>>()?))
}

fn entries_of(source: &Source, links: Vec<(usize, Link)>) -> Entries {
    warn_of_repeats(source, links.iter().map(|(line, link)| (*line, (link.from, link.to))));
    let mut entries = Entries::default();
    for (line, link) in links {
        // Real files write a rate of 1 for "no link".
        entries.add(line, (link.from, link.to), (link.bit_error_rate < 1.0).then_some(link));
    }
    entries
}

/// A line may hold several entries, and a space may stand for an entry's second colon.
fn parse_line(mut rest: &str) -> Result<Vec<Link>, String> {
    fn word(text: &str) -> (&str, &str) {
        let text = text.trim_start();
        let (word, rest) =
            text.split_at(text.find(|c: char| c == ':' || c.is_whitespace()).unwrap_or(text.len()));
        (word, rest.trim_start())
    }
    let mut links = Vec::new();
    while !rest.is_empty() {
        let malformed = || {
            format!("expected sender:receiver:bit error rate, as in 0:1:0.001, but found {}", excerpt(rest))
        };
        let (from, after_from) = word(rest);
        let (to, after_to) = word(after_from.strip_prefix(':').ok_or_else(malformed)?);
        let (rate, after_rate) = word(after_to.strip_prefix(':').unwrap_or(after_to));
        if rate.is_empty() || after_rate.starts_with(':') {
            return Err(malformed());
        }
        links.push(Link::new(
            cells::mote_id(from)?,
            cells::mote_id(to)?,
            values::probability(cells::present(rate)?)?,
        ));
        rest = after_rate;
    }
    Ok(links)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_may_be_spelt_in_several_ways() {
        for line in ["0:1:0.25 2:3:1e-3", "0:1 0.25\t2:3 0.001", "0 : 1 : 0,25  2:3:1E-03"] {
            assert_eq!(parse_line(line), Ok(vec![Link::new(0, 1, 0.25), Link::new(2, 3, 0.001)]), "{line}");
        }
    }

    #[test]
    fn a_broken_entry_is_never_read_as_another() {
        for line in [
            "0:1",
            "0:1 2:3:0.5",
            "0 1 0.5",
            "0:1:2",
            "0:1:-0.1",
            "0:1:nan",
            "-1:1:0",
            "0:1:0:0",
            "a:b:0",
            ":1:0",
        ] {
            assert!(parse_line(line).is_err(), "{line}");
        }
    }
}
