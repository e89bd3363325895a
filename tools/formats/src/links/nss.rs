//! TOSSIM's `.nss` files: entries `sender:receiver:bit error rate`.

use std::path::Path;

use bitmote_emulator::Link;

use crate::Failure;
use crate::files::meaningful_lines;
use crate::text::excerpt;
use crate::values;

/// Each link with its line.
pub(super) fn parse(path: &Path, text: &str) -> Result<Vec<(usize, Link)>, Failure> {
    let mut links = Vec::new();
    for (number, line) in meaningful_lines(text) {
        let entries = parse_line(line).map_err(|cause| Failure::at_line(path.display(), number, cause))?;
        // Real files write a rate of 1 for "no link".
        links.extend(entries.into_iter().filter(|link| link.bit_error_rate < 1.0).map(|link| (number, link)));
    }
    Ok(links)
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
        links.push(Link::new(values::mote_id(from)?, values::mote_id(to)?, values::probability(rate)?));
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
