//! Learns a link model from a field log.

use std::path::Path;

use bitmote_emulator::{TICKS_PER_SECOND, Ticks};

use super::chains::{Chains, MAX_FILE_MEGABYTES, as_distance, as_quality};
use super::columns::{FROM, TO};
use crate::files::Source;
use crate::table::{Clock, Column, Layout, TIME, Table, cells};
use crate::{Failure, Supervisor};

const DISTANCE: Column = Column { names: "distance dist", affixes: "link" };
const QUALITY: Column = Column { names: "quality lqi", affixes: "link" };
const LAYOUT: Layout =
    Layout { columns: &[TIME, DISTANCE, QUALITY, FROM, TO], needed: &[&[TIME, DISTANCE, QUALITY]] };

struct Entry<'a> {
    /// A link is known by its ends and the bits of its distance.
    link: ([Option<&'a str>; 2], u64),
    seconds: f64,
    distance: f64,
    quality: u8,
}

impl Chains {
    /// A log has the columns time, distance and quality, and from and to if it is of several links.
    pub fn learn(path: &Path, bin: Option<f64>, supervisor: &Supervisor) -> Result<Self, Failure> {
        let source = Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
        let table = Table::new(&source, &LAYOUT);
        let mut entries = read_entries(&table)?;
        entries.sort_by(|a, b| a.link.cmp(&b.link).then(a.seconds.total_cmp(&b.seconds)));
        let (mut chains, mut gaps) = (Self::default(), Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            let distance = bin.map_or(entry.distance, |bin| (entry.distance / bin).round() * bin);
            chains.add(distance, None, entry.quality, 1);
            if let Some(earlier) = entries[..index].last().filter(|earlier| earlier.link == entry.link) {
                chains.add(distance, Some(earlier.quality), entry.quality, 1);
                gaps.push(((entry.seconds - earlier.seconds) * TICKS_PER_SECOND as f64).round() as u64);
            }
        }
        gaps.sort_unstable();
        let median = gaps.get(gaps.len() / 2).filter(|&&gap| gap > 0);
        let unfollowed =
            || source.failure("no link is followed over time; several links need the columns from and to");
        chains.period = Ticks(*median.ok_or_else(unfollowed)?);
        Ok(chains)
    }
}

fn read_entries<'a>(table: &'a Table<'a>) -> Result<Vec<Entry<'a>>, Failure> {
    let columns = [TIME, DISTANCE, QUALITY].map(|column| table.column(&column));
    let ([Some(time), Some(distance), Some(quality)], Some(_)) = (columns, table.rows().next()) else {
        return Err(table
            .source
            .failure("a log needs a header that names time, distance and quality, and rows below it"));
    };
    let (clock, ends) = (Clock::new(table, time)?, [FROM, TO].map(|column| table.column(&column)));
    table.check(&Vec::from_iter(
        clock.columns().chain([distance, quality]).chain(ends.into_iter().flatten()),
    ))?;
    if ["%", "pct", "percent"].contains(&table.unit(quality)) {
        return Err(table.source.failure("a quality is a whole number from 0 to 255, not a percentage"));
    }
    let entry = |row| {
        let seconds = clock.seconds(&row)?;
        let distance = table.read(&row, distance, |cell| as_distance(cells::number(cell)?))?;
        let quality = table.read(&row, quality, |cell| as_quality(cells::number(cell)?))?;
        let [from, to] =
            ends.map(|end| end.map(|column| table.read(&row, column, cells::present)).transpose());
        Ok(Entry { link: ([from?, to?], distance.to_bits()), seconds, distance, quality })
    };
    table.rows().map(entry).collect()
}
