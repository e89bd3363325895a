//! Turns a column of times into seconds of the run.

use jiff::civil::{DateTime, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::{Column, Row, Table, cells};
use crate::Failure;
use crate::text::excerpt;

pub(crate) const TIME: Column = Column {
    names: "time datetime timestamp seconds secs t ts elapsed date epoch unix millis milliseconds ms \
     minutes hours",
    affixes: "unix epoch posix utc local iso elapsed sim run sample s ms",
};
const DATE: Column = Column::named("date");

/// So many seconds after 1970 is the year 1979. No run's first sample comes that late.
const EARLIEST_EPOCH: f64 = 3e8;
/// Spreadsheets count days from 1900, so these are the years from 1982 to 2064.
const SERIAL_DATES: std::ops::Range<f64> = 30_000.0..60_000.0;
/// Each unit has its names and its length in seconds. The first four are those of epoch times.
const UNITS: [(&str, f64); 8] = [
    ("seconds s sec secs", 1.0),
    ("milliseconds ms msec millis", 1e-3),
    ("microseconds us µs μs micros", 1e-6),
    ("nanoseconds ns", 1e-9),
    ("minutes min mins", 60.0),
    ("hours h hr", 3600.0),
    ("days d", 86_400.0),
    ("ticks", 1.0 / bitmote_emulator::TICKS_PER_SECOND as f64),
];

#[derive(Clone, Copy)]
enum Moment {
    Number(f64),
    /// A date and time with an offset from UTC.
    Zoned(SignedDuration),
    Local(SignedDuration),
    TimeOfDay(SignedDuration),
}

pub(crate) struct Clock<'a> {
    table: &'a Table<'a>,
    time: usize,
    /// The column of dates, if they stand apart from the times of day.
    date: Option<usize>,
    first: Moment,
    /// How many seconds a number counts.
    scale: f64,
    is_epoch: bool,
}

impl<'a> Clock<'a> {
    /// The first row decides how the column is read. A note tells it, unless the times are plain seconds.
    pub fn new(table: &'a Table<'a>, time: usize) -> Result<Self, Failure> {
        let mut clock =
            Self { table, time, date: None, first: Moment::Number(0.0), scale: 1.0, is_epoch: false };
        let Some(row) = table.rows().next() else { return Ok(clock) };
        if let Moment::TimeOfDay(_) = clock.moment(&row)? {
            clock.date = table.column(&DATE).filter(|&date| date != time);
        }
        clock.first = clock.moment(&row)?;
        let start = excerpt(row.fields[time]);
        let Moment::Number(first) = clock.first else {
            table.source.note(format_args!("times count from the first row's, {start}"));
            return Ok(clock);
        };
        let stated = clock.stated_unit()?;
        if stated.is_none() && SERIAL_DATES.contains(&first) {
            let cause = format!(
                "{start} may be a spreadsheet's count of days; save dates as 2004-02-28 13:05:00, or \
                 name the column `seconds`"
            );
            if table.headings()[time].key.contains("date") {
                return Err(table.source.failure_at(row.line, cause));
            }
            table.source.warn_at(row.line, cause);
        }
        let is_epoch_in = |(_, scale): &(&str, f64)| first * scale >= EARLIEST_EPOCH;
        let (names, scale) = stated.or(UNITS[..4].iter().copied().rfind(is_epoch_in)).unwrap_or(UNITS[0]);
        let name = names.split(' ').next().unwrap_or_default();
        (clock.scale, clock.is_epoch) = (scale, is_epoch_in(&(names, scale)));
        if clock.is_epoch {
            table.source.note(format_args!(
                "times are taken for {name} since 1970, and count from the first row's, {start}"
            ));
        } else if scale != 1.0 {
            table.source.note(format_args!("times are in {name}, as the header says"));
        }
        Ok(clock)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.date.into_iter().chain([self.time])
    }

    pub fn seconds(&self, row: &Row<'a>) -> Result<f64, Failure> {
        match (self.first, self.moment(row)?) {
            // An `f64` holds an epoch time to about a microsecond.
            (Moment::Number(first), Moment::Number(own)) if self.is_epoch => {
                Ok(((own - first) * self.scale * 1e6).round() / 1e6)
            }
            (Moment::Number(_), Moment::Number(own)) => Ok(own * self.scale),
            (Moment::Zoned(first), Moment::Zoned(own))
            | (Moment::Local(first), Moment::Local(own))
            | (Moment::TimeOfDay(first), Moment::TimeOfDay(own)) => Ok((own - first).as_secs_f64()),
            (first, own) => {
                let cause = format!("this time is {}, but the first row's is {}", own.kind(), first.kind());
                Err(self.table.source.failure_at(row.line, cause))
            }
        }
    }

    fn moment(&self, row: &Row<'a>) -> Result<Moment, Failure> {
        let date = self.date.map(|date| self.table.read(row, date, cells::present)).transpose()?;
        self.table.read(row, self.time, |cell| match date {
            Some(date) => Moment::parse(&format!("{date} {}", cells::present(cell)?)),
            None => Moment::parse(cell),
        })
    }

    fn stated_unit(&self) -> Result<Option<(&'static str, f64)>, Failure> {
        let heading = &self.table.headings()[self.time];
        let find =
            |word: &str| UNITS.into_iter().find(|(names, _)| names.split(' ').any(|name| name == word));
        let suffix = ["timestamp", "time"].iter().find_map(|name| heading.key.strip_prefix(name));
        let unit = heading.unit.split(' ').find_map(find).or_else(|| find(suffix.unwrap_or(&heading.key)));
        if unit.is_none() && !["", "-", "utc", "unix", "epoch"].contains(&&*heading.unit) {
            let cause = format!("the unit of {} is unknown; use s, ms, us, min or h", excerpt(heading.text));
            return Err(self.table.source.failure(cause));
        }
        Ok(unit)
    }
}

impl Moment {
    fn parse(cell: &str) -> Result<Self, String> {
        let not_a_number = match cells::number(cell) {
            Ok(number) => return Ok(Self::Number(number)),
            Err(cause) => cause,
        };
        let is_dated = cell.starts_with(|c: char| c.is_ascii_digit()) && cell.contains(['-', '/', ':'])
            || cell.split('.').map(str::len).take(2).eq([2, 2]);
        let moment = if is_date(cell) {
            let iso = as_iso(cell);
            let zoned = iso.parse().map(|instant: Timestamp| Self::Zoned(instant.as_duration())).ok();
            zoned.or_else(|| {
                Some(Self::Local(Offset::UTC.to_timestamp(iso.parse::<DateTime>().ok()?).ok()?.as_duration()))
            })
        } else if is_dated {
            // `12:30` could be hours or minutes, so all three parts are needed.
            let time =
                format!("{}{cell}", if cell.find(':') == Some(1) { "0" } else { "" }).parse::<Time>().ok();
            let time = time.filter(|_| cell.matches(':').count() == 2);
            time.map(|time| Self::TimeOfDay(time.duration_since(Time::midnight())))
        } else {
            return Err(not_a_number);
        };
        moment.ok_or_else(|| {
            format!(
                "{} is no clear date or time; write seconds, or the year first as in 2004-02-28 13:05:00",
                excerpt(cell)
            )
        })
    }

    fn kind(self) -> &'static str {
        match self {
            Self::Number(_) => "a number",
            Self::Zoned(_) => "a date with a time zone",
            Self::Local(_) => "a date without a time zone",
            Self::TimeOfDay(_) => "a time of day",
        }
    }
}

/// Whether the cell starts with a year, a month and a day.
pub(super) fn is_date(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'1' | b'2', _, _, _, first @ (b'-' | b'/' | b'.'), _, _, second, _, _, ..] if first == second)
}

/// Respells `2004/02/28_13.05.00 UTC` and the like as ISO 8601 has it.
fn as_iso(cell: &str) -> String {
    let respell = |(index, character)| match (index, character) {
        (4 | 7, _) => Some('-'),
        (10, ' ' | '_' | '-') => Some('T'),
        (13 | 16, '.') => Some(':'),
        (_, ' ') => None,
        _ => Some(character),
    };
    cell.replace("UTC", "Z").char_indices().filter_map(respell).collect()
}
