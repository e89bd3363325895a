//! Tables of delivery ratios: `from to ratio`, or K7 traces, which add times and channels.
//!
//! K7 is described in the README of github.com/keomabrun/k7. Its line of JSON is passed over as a title.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bitmote_emulator::MoteId;
use bitmote_emulator::tooling::MoteIds;

use super::Entries;
use super::columns::{CHANNEL, Columns, GAIN, SENT};
use super::shares::Scale;
use super::trace::{self, CONVERSION, Measurement};
use crate::Failure;
use crate::files::Source;
use crate::table::{Clock, Row, TIME, Table, cells};
use crate::text::excerpt;

/// Bit error rates are seldom higher than this, and delivery ratios are seldom all lower.
const LOW_RATIO: f64 = 0.05;

pub(super) fn read(
    table: &Table,
    columns: Columns,
    is_loss: bool,
    ids: &MoteIds,
) -> Result<Entries, Failure> {
    let source = table.source;
    let clock = table.column(&TIME).map(|time| Clock::new(table, time)).transpose()?;
    let optional @ [channel, gain, sent] = [CHANNEL, GAIN, SENT].map(|column| table.column(&column));
    let used = columns.all().into_iter().chain(optional.into_iter().flatten());
    table.check(&Vec::from_iter(used.chain(clock.iter().flat_map(Clock::columns))))?;
    if !table.has_header() {
        check_shape(table)?;
    }
    let scale = Scale::of(table, columns.value)?;
    let names = if clock.is_some() { number_names(table, columns, ids) } else { BTreeMap::new() };

    let (mut measurements, mut channels, mut endless) = (Vec::new(), HashMap::new(), Vec::new());
    for row in table.rows() {
        // K7 leaves an end empty where a row sums up several links.
        if clock.is_some() && [columns.from, columns.to].iter().any(|&end| row.fields.get(end) == Some(&"")) {
            endless.push(row.line);
            continue;
        }
        let end = |cell| names.get(cell).map_or_else(|| cells::mote_id(cell), |&id| Ok(id));
        let number = |column| {
            cell_in(&row, column).map(|(column, _)| table.read(&row, column, cells::number)).transpose()
        };
        let channel_name = cell_in(&row, channel).map_or("", |(_, cell)| cell.trim_end_matches(".0"));
        let next_channel = channels.len();
        let share = table.read(&row, columns.value, |cell| scale.share(cell))?;
        measurements.push(Measurement {
            line: row.line,
            ends: (table.read(&row, columns.from, end)?, table.read(&row, columns.to, end)?),
            seconds: clock.as_ref().map_or(Ok(0.0), |clock| clock.seconds(&row))?,
            channel: *channels.entry(channel_name).or_insert(next_channel),
            ratio: if is_loss { 1.0 - share } else { share },
            // A link that delivers nothing has no signal strength to measure.
            gain_db: if share == 0.0 { number(gain).unwrap_or(None) } else { number(gain)? },
            weight: number(sent)?.unwrap_or(0.0).clamp(0.0, 1e12),
        });
    }

    if !table.has_header() {
        check_unnamed(source, &measurements)?;
    }
    let kind = if is_loss {
        "losses are turned into delivery ratios"
    } else {
        "its numbers are read as delivery ratios"
    };
    source.note(format_args!("{kind}; {CONVERSION}"));
    if let Some(&line) = endless.first() {
        source
            .warn_at(line, format_args!("ignoring {} row(s) without a sender or a receiver", endless.len()));
    }
    if channels.len() > 1 {
        source.note(
            "a link is the same on all channels: it has the mean of the latest ratios of the \
         channels that list it",
        );
    }
    if let Some(gain) = gain {
        let name = table.name(gain);
        source.note(format_args!("{name} is taken for the gain from a sender at 0 dBm"));
    }
    if clock.is_some() {
        source.note(
            "the run starts at the earliest row; a link has its first ratio from then on, and \
         each ratio holds until the next",
        );
    } else {
        check_pairs(source, &measurements)?;
    }
    Ok(trace::entries_of(measurements))
}

/// A file without a header comes here when it is in no other format, so the message lists them all.
fn check_shape(table: &Table) -> Result<(), Failure> {
    let is_link = |row: &Row| row.fields.len() == 3 && row.fields.iter().any(|cell| cells::is_number(cell));
    if let Some(first) = table.rows().next().filter(|row| !is_link(row)) {
        let cause = format!(
            "expected `from to ratio`, `gain from to dB`, `from:to:rate` or a header such as \
             `src,dst,pdr`, but found {}",
            excerpt(&first.fields.join(" "))
        );
        return Err(table.source.failure_at(first.line, cause));
    }
    table.rows().find(|row| row.fields.len() != 3).map_or(Ok(()), |row| Err(table.wrong_width(&row)))
}

/// Returns the column and its cell, unless either is missing.
fn cell_in<'a>(row: &Row<'a>, column: Option<usize>) -> Option<(usize, &'a str)> {
    column.zip(row.fields.get(column?).copied()).filter(|(_, cell)| !cell.is_empty())
}

/// If no mote has a number, the names get the run's ids in sorted order.
fn number_names<'a>(table: &Table<'a>, columns: Columns, ids: &MoteIds) -> BTreeMap<&'a str, MoteId> {
    let mut names = BTreeSet::new();
    for row in table.rows() {
        for (_, name) in [columns.from, columns.to].into_iter().filter_map(|end| cell_in(&row, Some(end))) {
            if cells::mote_id(name).is_ok() {
                return BTreeMap::new();
            }
            // Shorter names come first, so that `m3-9` is before `m3-10`.
            names.extend(cells::present(name).map(|name| (name.len(), name)));
        }
    }
    let numbered: Vec<_> =
        names.into_iter().map(|(_, name)| name).zip(ids.iter().chain(ids.span().end..=MoteId::MAX)).collect();
    if let (Some((first, first_id)), Some((last, last_id))) = (numbered.first(), numbered.last()) {
        table.source.note(format_args!(
            "its {} motes have names, which are numbered in sorted order: {} is mote {first_id}, and {} \
             is mote {last_id}",
            numbered.len(),
            excerpt(first),
            excerpt(last)
        ));
    }
    numbered.into_iter().collect()
}

/// Without times, a link has one ratio for each channel.
fn check_pairs(source: &Source, measurements: &[Measurement]) -> Result<(), Failure> {
    let mut seen = HashMap::new();
    for own @ &Measurement { ends: (from, to), .. } in measurements {
        if let Some(earlier) =
            seen.insert((from, to, own.channel), own).filter(|earlier| earlier.ratio != own.ratio)
        {
            let cause =
                format!("the link from {from} to {to} is given twice, here and on line {}", earlier.line);
            return Err(source.failure_at(own.line, cause));
        }
    }
    if seen.len() > 1 && seen.keys().all(|&(from, to, channel)| !seen.contains_key(&(to, from, channel))) {
        source.note("each row is a link in one direction, and none here has a row for the way back");
    }
    Ok(())
}

/// Numbers that no header names may be gains or bit error rates in disguise.
fn check_unnamed(source: &Source, measurements: &[Measurement]) -> Result<(), Failure> {
    let Some(best) = measurements.iter().map(|own| own.ratio).reduce(f64::max) else { return Ok(()) };
    if best == 0.0 {
        let cause = "every link here has 0, which is no link as a ratio but a strong one in dB; \
                     write gains as `gain 0 1 0`, or name the columns";
        return Err(source.failure_at(measurements[0].line, cause));
    } else if best <= LOW_RATIO {
        source.warn("hardly any packet will arrive; if these are bit error rates, write them as `0:1:0.001`");
    }
    Ok(())
}
