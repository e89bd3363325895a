//! Recordings that a sensor follows.

use std::path::Path;

use bitmote_emulator::{TICKS_PER_SECOND, Tick};

use crate::files::{Table, decode_text, read_file};
use crate::{Failure, Supervisor, values};

const MAX_FILE_MEGABYTES: u64 = 256;
pub const MAX_READING: f64 = 1023.0;

/// Columns named time and value; or Avrora's first value and then pairs of a delay and a value.
pub fn load(path: &Path, _supervisor: &Supervisor) -> Result<Vec<(Tick, u16)>, Failure> {
    let bytes = read_file(path, MAX_FILE_MEGABYTES)?;
    let text = decode_text(&bytes);
    let (table, mut samples) = (Table::new(&text, &["time", "value"]), Vec::<(Tick, u16)>::new());
    let fail = |line, cause: &str| Failure::at_line(path.display(), line, cause);
    let mut add = |line: usize, seconds: f64, reading: f64| {
        let at = Tick((seconds * TICKS_PER_SECOND as f64).round() as u64);
        if seconds < 0.0 || samples.last().is_some_and(|&(last, _)| at < last) {
            return Err(fail(line, "time goes backwards here"));
        }
        let reading = (0.0..=MAX_READING).contains(&reading).then_some(reading.round() as u16);
        reading
            .map(|reading| samples.push((at, reading)))
            .ok_or_else(|| fail(line, "a reading is from 0 to 1023"))
    };
    if table.width() > 0 {
        table.rows.iter().try_for_each(|row| {
            add(row.0, table.number(path, row, "time")?, table.number(path, row, "value")?)
        })?;
    } else {
        let words =
            table.rows.iter().flat_map(|(line, fields)| fields.iter().map(move |field| (*line, field)));
        let numbers = words.map(|(line, field)| {
            values::number(field).map(|number| (line, number)).map_err(|cause| fail(line, &cause))
        });
        let (numbers, mut seconds) =
            ([Ok((1, 0.0))].into_iter().chain(numbers).collect::<Result<Vec<_>, _>>()?, 0.0);
        for pair in numbers.chunks(2).filter(|_| numbers.len() > 1) {
            let &[(_, delay), (line, reading)] = pair else {
                return Err(fail(
                    pair[0].0,
                    "a delay has no value after it; columns of times need the header `time,value`",
                ));
            };
            seconds += delay;
            add(line, seconds, reading)?;
        }
    }
    (!samples.is_empty())
        .then_some(samples)
        .ok_or_else(|| Failure::at(path.display(), "it holds no readings"))
}
