//! TOSSIM 2's files: `gain sender receiver dB` or just the three numbers, and `noise mote dBm spread`.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use bitmote_emulator::Link;

use super::MAX_FILE_MEGABYTES;
use super::loss::{NOISE, Rates};
use crate::Failure;
use crate::files::{decode_text, meaningful_lines, read_file};
use crate::text::excerpt;
use crate::values;

/// In dBm, for a mote that the file gives none.
const DEFAULT_FLOOR: f64 = -98.0;
/// A floor's uniform spread is taken in so many steps.
const SPREAD_STEPS: i32 = 9;

/// Levels of noise in dBm, each with its share of the time.
type Noise = Vec<(f64, f64)>;

/// Each link with its line. Senders are taken to send at 0 dBm, as in TOSSIM.
pub(super) fn parse(path: &Path, text: &str, trace: Option<&Path>) -> Result<Vec<(usize, Link)>, Failure> {
    let (mut gains, mut floors) = (Vec::new(), HashMap::new());
    for (number, line) in meaningful_lines(text) {
        let mut parse_line = || -> Result<(), String> {
            let line = line.to_lowercase();
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["noise", mote, floor, spread] => {
                    floors.insert(
                        values::mote_id(mote)?,
                        spread_about(values::number(floor)?, values::number(spread)?),
                    );
                }
                ["gain", from, to, gain] => {
                    gains.push((number, values::mote_id(from)?, values::mote_id(to)?, values::number(gain)?))
                }
                // A bare line with a positive third number is likelier a bit error rate without its colons.
                [from, to, gain] if gain.starts_with('-') => {
                    gains.push((number, values::mote_id(from)?, values::mote_id(to)?, values::number(gain)?))
                }
                _ => {
                    return Err(format!(
                        "expected a gain, as in `gain 0 1 -60`, or a bit error rate, as in `0:1:0.001`, but found {}",
                        excerpt(&line)
                    ));
                }
            }
            Ok(())
        };
        parse_line().map_err(|cause| Failure::at_line(path.display(), number, cause))?;
    }
    let (trace, quiet, rates) =
        (trace.map(load_trace).transpose()?, vec![(DEFAULT_FLOOR, 1.0)], Rates::new());
    let link = |(number, from, to, gain): (usize, _, _, f64)| {
        let noise = trace.as_ref().or(floors.get(&to)).unwrap_or(&quiet);
        let mut link = Link::new(
            from,
            to,
            rates.for_delivery(noise.iter().map(|&(level, share)| share * delivery_at(gain - level)).sum()),
        );
        link.gain_db = gain as f32;
        // What is lost in the noise disturbs nobody.
        (link.bit_error_rate < NOISE).then_some((number, link))
    };
    Ok(gains.into_iter().filter_map(link).collect())
}

/// TOSSIM 2's fit of packet reception to the signal-to-noise ratio in dB.
fn delivery_at(ratio: f64) -> f64 {
    libm::pow(1.0 - 0.5 * libm::erfc(0.9794 * (ratio - 2.3851) / std::f64::consts::SQRT_2), 46.0)
}

fn spread_about(floor: f64, spread: f64) -> Noise {
    let steps = f64::from(SPREAD_STEPS);
    (0..SPREAD_STEPS)
        .map(|step| (floor + spread * ((2.0 * f64::from(step) + 1.0) / steps - 1.0), 1.0 / steps))
        .collect()
}

/// To a tenth of a decibel.
fn load_trace(path: &Path) -> Result<Noise, Failure> {
    let (bytes, mut counts) = (read_file(path, MAX_FILE_MEGABYTES)?, BTreeMap::new());
    for (number, line) in meaningful_lines(&decode_text(&bytes)) {
        let level = values::number(line).map_err(|cause| Failure::at_line(path.display(), number, cause))?;
        *counts.entry((level.clamp(-200.0, 50.0) * 10.0).round() as i32).or_insert(0.0) += 1.0;
    }
    let total: f64 = counts.values().sum();
    let noise = counts.into_iter().map(|(tenths, count)| (f64::from(tenths) / 10.0, count / total)).collect();
    (total > 0.0).then_some(noise).ok_or_else(|| Failure::at(path.display(), "it holds no levels of noise"))
}
