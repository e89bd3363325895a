//! TOSSIM 2's files: `gain sender receiver dB` or just the three numbers, and `noise mote dBm spread`.

use std::collections::HashMap;
use std::path::Path;

use bitmote_emulator::Link;
use radio_channel::Noise;

use super::columns::Columns;
use super::loss::{NOISE, Rates};
use super::{Entries, noise, warn_of_repeats};
use crate::Failure;
use crate::table::{Table, cells};
use crate::text::excerpt;

/// The noise in dBm at a mote for which the file gives none.
const DEFAULT_FLOOR: f64 = -98.0;
/// A floor's uniform spread is taken in so many steps.
const SPREAD_STEPS: i32 = 9;

/// Levels of noise in dBm, each with its share of the time.
type Levels = Vec<(f64, f64)>;

/// Whether the text starts with the word `gain` or `noise`.
pub(super) fn has_keyword(text: &str) -> bool {
    let word = text.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    word.eq_ignore_ascii_case("gain") || word.eq_ignore_ascii_case("noise")
}

/// Senders are taken to send at 0 dBm, as in TOSSIM.
pub(super) fn read(table: &Table, columns: Columns, trace: Option<&Path>) -> Result<Entries, Failure> {
    let (mut gains, mut floors) = (Vec::new(), HashMap::new());
    for row in table.rows() {
        let (id, number) =
            (|at| table.read(&row, at, cells::mote_id), |at| table.read(&row, at, cells::number));
        match (&*row.fields[0].to_lowercase(), row.fields.len()) {
            ("noise", 4) => drop(floors.insert(id(1)?, spread_about(number(2)?, number(3)?))),
            ("gain", 4) => gains.push((row.line, (id(1)?, id(2)?), number(3)?)),
            _ if table.has_header() => {
                gains.push((row.line, columns.ends(table, &row)?, number(columns.value)?))
            }
            // A bare line with a positive third number is likelier a ratio or a bit error rate.
            (word, 3) if !has_keyword(word) && number(2)?.is_sign_negative() => {
                gains.push((row.line, columns.ends(table, &row)?, number(2)?));
            }
            _ => {
                let cause = format!(
                    "expected `gain 0 1 -60`, `0 1 -60` or `noise 0 -98 4` in a file of gains, but found {}; \
                     ratios, and bit error rates as in `0:1:0.001`, need a file of their own",
                    excerpt(&row.fields.join(" "))
                );
                return Err(table.source.failure_at(row.line, cause));
            }
        }
    }
    // Lines of noise are wider than the header of a table of gains.
    let whole = Table::without_header(table.source);
    if floors.is_empty() { table } else { &whole }.check(&columns.all())?;
    if table.has_header() {
        let name = table.name(columns.value);
        table.source.note(format_args!("{name} is read as gains in dB, whose loss follows TOSSIM 2's curve"));
    }
    warn_of_repeats(table.source, gains.iter().map(|&(line, ends, _)| (line, ends)));

    // With a trace, each bit meets the noise of its own time. A link's rate is then only its average.
    let readings = trace.map(|path| noise::load(path, table.source.supervisor)).transpose()?;
    let trace = readings.as_deref().map(shares_of);
    let (quiet, rates, mut entries) = (vec![(DEFAULT_FLOOR, 1.0)], Rates::new(), Entries::default());
    entries.noise = readings.map(Noise::from_trace).unwrap_or_default();
    for (line, (from, to), gain) in gains {
        let noise = trace.as_ref().or(floors.get(&to)).unwrap_or(&quiet);
        let delivery = noise.iter().map(|&(level, share)| share * delivery_at(gain - level)).sum();
        let mut link = Link::new(from, to, rates.for_delivery(delivery));
        link.gain_db = gain as f32;
        // A signal that is lost in the noise disturbs nobody.
        entries.add(line, (from, to), (link.bit_error_rate < NOISE).then_some(link));
    }
    Ok(entries)
}

/// TOSSIM 2's fit of packet reception to the signal-to-noise ratio in dB.
fn delivery_at(ratio: f64) -> f64 {
    libm::pow(1.0 - Noise::symbol_error_rate(ratio), 46.0)
}

fn spread_about(floor: f64, spread: f64) -> Levels {
    let steps = f64::from(SPREAD_STEPS);
    (0..SPREAD_STEPS)
        .map(|step| (floor + spread * ((2.0 * f64::from(step) + 1.0) / steps - 1.0), 1.0 / steps))
        .collect()
}

fn shares_of(readings: &[i8]) -> Levels {
    let mut sorted = readings.to_vec();
    sorted.sort_unstable();
    sorted.chunk_by(i8::eq).map(|same| (same[0].into(), same.len() as f64 / readings.len() as f64)).collect()
}
