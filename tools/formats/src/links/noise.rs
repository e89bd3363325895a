//! TOSSIM 2's noise traces: one reading in dBm a line, a millisecond apart.

use std::path::Path;

use radio_channel::Noise;

use super::MAX_FILE_MEGABYTES;
use crate::files::{Source, meaningful_lines};
use crate::table::{DecimalMarks, Separator, cells};
use crate::{Failure, Supervisor};

/// Readings are rounded to whole decibels, and kept within -128 to 127 dBm.
pub(super) fn load(path: &Path, supervisor: &Supervisor) -> Result<Vec<i8>, Failure> {
    let source = &Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
    let (mut readings, mut marks) = (Vec::new(), DecimalMarks::default());
    for (line, text) in meaningful_lines(&source.text) {
        let cell = text.trim_end_matches([',', ';']).trim_matches('"').trim();
        let level = cells::number(cell).map_err(|cause| source.failure_at(line, cause))?;
        marks.see(line, cell, true);
        if readings.len() == Noise::MAX_READINGS {
            let cause = format!("a noise trace has at most {} readings", Noise::MAX_READINGS);
            return Err(source.failure_at(line, cause));
        }
        readings.push(level.round() as i8);
    }
    marks.check(source, Separator::Blanks)?;
    match readings.iter().min() {
        None => return Err(source.failure("it holds no levels of noise")),
        Some(0..) => source.warn("levels of noise are in dBm, such as -98, but none here is below 0"),
        Some(_) => {}
    }
    Ok(readings)
}
