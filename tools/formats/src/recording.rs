//! Recordings that a sensor follows.

use std::path::Path;

use bitmote_emulator::{Network, TICKS_PER_SECOND, Tick};

use crate::files::Source;
use crate::table::{Clock, Column, Layout, TIME, Table, cells};
use crate::{Failure, Supervisor};

const MAX_FILE_MEGABYTES: u64 = 256;
pub const MAX_READING: f64 = 1023.0;
/// A recording that starts so many seconds into the run may count from something else.
const LATE_START: f64 = 3600.0;

const VALUE: Column = Column { names: "value reading adc val", affixes: "sensor raw adc" };
const LAYOUT: Layout = Layout { columns: &[TIME, VALUE], needed: &[&[TIME]] };

struct Sample {
    line: usize,
    seconds: f64,
    reading: f64,
}

/// The file has columns of times and values, or Avrora's first value and then pairs of a delay and a value.
pub fn load(path: &Path, supervisor: &Supervisor) -> Result<Vec<(Tick, u16)>, Failure> {
    let source = Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
    let table = Table::new(&source, &LAYOUT);
    let samples = match table.column(&TIME) {
        Some(time) => read_columns(&table, time)?,
        None => read_delays(&table)?,
    };
    let first = samples.first().ok_or_else(|| source.failure("it holds no readings"))?;
    let mut recording = Vec::<(Tick, u16)>::new();
    for &Sample { line, seconds, reading } in &samples {
        let at = Tick((seconds * TICKS_PER_SECOND as f64).round() as u64);
        if seconds < 0.0 || recording.last().is_some_and(|&(last, _)| at < last) {
            return Err(source.failure_at(line, "time goes backwards here"));
        } else if at > Network::END_OF_TIME {
            return Err(source.failure_at(line, "this time is later than a run can last"));
        } else if !(0.0..=MAX_READING).contains(&reading) {
            return Err(source.failure_at(line, format_args!("a reading is from 0 to 1023, not {reading}")));
        }
        recording.push((at, reading.round() as u16));
    }
    if first.seconds >= LATE_START {
        let cause = format!(
            "times are taken for seconds of the run, so the first reading comes after {} s",
            first.seconds
        );
        source.warn_at(first.line, cause);
    }
    if let Some(Sample { line, reading, .. }) = samples.iter().find(|sample| sample.reading.fract() != 0.0) {
        source.note(format_args!(
            "readings are ADC counts, so fractions such as {reading} on line {line} are rounded"
        ));
    }
    Ok(recording)
}

/// The readings are in the column of values, or else in the only column that holds no times.
fn read_columns(table: &Table, time: usize) -> Result<Vec<Sample>, Failure> {
    let clock = Clock::new(table, time)?;
    let mut used: Vec<_> = clock.columns().collect();
    let others: Vec<_> = (0..table.width).filter(|column| !used.contains(column)).collect();
    let value = match (table.column(&VALUE), &others[..]) {
        (Some(value), _) => value,
        (None, &[only]) => {
            table.source.note(format_args!("the readings are taken from {}", table.name(only)));
            only
        }
        (None, _) => {
            return Err(table
                .source
                .failure("the header does not tell which column holds the readings; name it `value`"));
        }
    };
    used.push(value);
    table.check(&used)?;
    let sample = |row| {
        Ok(Sample {
            seconds: clock.seconds(&row)?,
            reading: table.read(&row, value, cells::number)?,
            line: row.line,
        })
    };
    table.rows().map(sample).collect()
}

fn read_delays(table: &Table) -> Result<Vec<Sample>, Failure> {
    const HINT: &str = "columns of times need the header `time,value`";
    table.check(&[])?;
    // The first value has no delay before it.
    let mut numbers = vec![(1, 0.0)];
    let (mut rows, mut is_rectangular) = (0, true);
    for row in table.rows() {
        (rows, is_rectangular) = (rows + 1, is_rectangular && row.fields.len() == table.width);
        for column in 0..row.fields.len() {
            let number = table.read(&row, column, cells::number);
            numbers.push((
                row.line,
                number.map_err(|failure| if rows == 1 { failure.noting(HINT) } else { failure })?,
            ));
        }
    }
    let (pairs, rest) = numbers.as_chunks();
    if let ([_, ..], [(line, _)]) = (pairs, rest) {
        return Err(table.source.failure_at(*line, format_args!("a delay has no value after it; {HINT}")));
    } else if rows > 1 && (is_rectangular || table.width == 2) {
        table.source.warn(format_args!(
            "it is read as Avrora's first value and then pairs of a delay and a value; {HINT}"
        ));
    }
    let mut seconds = 0.0;
    let sample = |&[(_, delay), (line, reading)]: &[(usize, f64); 2]| {
        seconds += delay;
        Sample { line, seconds, reading }
    };
    Ok(pairs.iter().map(sample).collect())
}
