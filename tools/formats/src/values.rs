//! The values of options, as people type them.

use std::ops::RangeInclusive;

use bitmote_emulator::{MoteId, Network, TICKS_PER_SECOND, Ticks};

use crate::text::excerpt;

/// 500 years of 365.25 days.
const LONGEST_TIME: Ticks = Ticks::from_seconds(500 * 31_557_600);

const TIME_UNITS: [(&[&str], u64); 6] = [
    (&["ticks", "tick"], 1),
    (&["us", "µs", "μs"], TICKS_PER_SECOND / 1_000_000),
    (&["ms"], TICKS_PER_SECOND / 1000),
    (&["s"], TICKS_PER_SECOND),
    (&["min"], TICKS_PER_SECOND * 60),
    (&["h"], TICKS_PER_SECOND * 3600),
];

/// A decimal number and a unit, worked out exactly and rounded to the nearest tick.
pub fn time(text: &str) -> Result<Ticks, String> {
    let text = text.trim();
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let malformed = || "a time is a number and a unit (ticks, us, ms, s, min or h), as in 250ms".to_string();
    let (_, ticks_per_unit) = match TIME_UNITS.iter().find(|(names, _)| names.contains(&unit.trim())) {
        None if text == "0" => return Ok(Ticks(0)),
        found => found.ok_or_else(malformed)?,
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let fraction = &fraction[..fraction.len().min(12)];
    let digits: u128 = format!("{whole}{fraction}").parse().map_err(|_| malformed())?;
    let scale = 10u128.pow(fraction.len() as u32);
    let ticks = digits.saturating_mul(u128::from(*ticks_per_unit)).saturating_add(scale / 2) / scale;
    // A saved live run names the end of time for a switch that never comes.
    let ticks =
        u64::try_from(ticks).ok().filter(|&ticks| ticks <= LONGEST_TIME.0 || ticks == Network::END_OF_TIME.0);
    ticks.map(Ticks).ok_or_else(|| "that is more than the 500 years that a run can last".into())
}

/// Decimal, or hexadecimal after `0x`, or binary after `0b`, with an optional sign.
pub fn integer(text: &str) -> Result<i128, String> {
    let text = text.trim();
    let (sign, magnitude) =
        text.strip_prefix('-').map_or((1, text.trim_start_matches('+')), |rest| (-1, rest));
    let (radix, digits) = match magnitude.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, magnitude),
    };
    let value =
        u64::from_str_radix(digits, radix).map_err(|_| format!("{} is not a whole number", excerpt(text)))?;
    Ok(sign * i128::from(value))
}

pub fn mote_id(text: &str) -> Result<MoteId, String> {
    text.trim().parse().map_err(|_| format!("{} is not a mote's number", excerpt(text)))
}

/// A decimal comma is as good as a point, since no number here is written with thousands.
pub fn number(text: &str) -> Result<f64, String> {
    let number = text
        .trim()
        .replace(',', ".")
        .replace('\u{2212}', "-")
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| format!("{} is not a number", excerpt(text)))
}

pub fn positive(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|&number| number > 0.0)
        .ok_or_else(|| format!("{} is not above 0", excerpt(text)))
}

pub fn probability(text: &str) -> Result<f64, String> {
    let number = number(text).ok().filter(|number| (0.0..=1.0).contains(number));
    number.ok_or_else(|| format!("{} is not a probability from 0 to 1", excerpt(text)))
}

pub fn period(text: &str) -> Result<Ticks, String> {
    Some(time(text)?).filter(|period| period.0 > 0).ok_or_else(|| "a period is longer than 0".into())
}

pub fn bytes(hex: &str) -> Result<Vec<u8>, String> {
    let digits: Vec<_> =
        hex.chars().filter(|character| !character.is_whitespace()).map(|digit| digit.to_digit(16)).collect();
    let bytes = digits.chunks(2).map(|pair| Some((pair[0]? << 4 | (*pair.get(1)?)?) as u8));
    bytes.collect::<Option<_>>().ok_or_else(|| "bytes are pairs of hexadecimal digits".into())
}

/// `FIRST..LAST`, both included, in ticks unless a unit is given. Either may be negative.
pub fn tick_range(text: &str) -> Result<RangeInclusive<i64>, String> {
    let signed = |text: &str| {
        let (sign, amount) = text.trim().strip_prefix('-').map_or((1, text.trim()), |amount| (-1, amount));
        time(&format!("{amount}ticks")).or_else(|_| time(amount)).map(|ticks| sign * ticks.0 as i64)
    };
    let (first, last) = text.split_once("..").ok_or("expected FIRST..LAST, as in 4..48")?;
    Some(signed(first)?..=signed(last)?)
        .filter(|range| !range.is_empty())
        .ok_or_else(|| "the range runs backwards".into())
}

/// `[ID:]REST`.
pub fn for_mote(text: &str) -> Result<(Option<MoteId>, &str), String> {
    // Two colons are within a C++ name.
    Ok(match text.split_once(':').filter(|(_, rest)| !rest.starts_with(':')) {
        Some((id, rest)) if id.trim() == "all" => (None, rest.trim()),
        Some((id, rest)) => (Some(mote_id(id)?), rest.trim()),
        None => (None, text.trim()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_exact() {
        let cases = [
            ("10s", 40_000_000),
            ("250ms", 1_000_000),
            ("40000ticks", 40_000),
            ("0.1s", 400_000),
            (".5 us", 2),
            ("1.5min", 360_000_000),
            ("0", 0),
        ];
        for (text, ticks) in cases {
            assert_eq!(time(text), Ok(Ticks(ticks)), "{text}");
        }
        for text in [
            "",
            "10",
            "s",
            "-1s",
            "1.2.3s",
            "1e3s",
            "5 days",
            "99999999999999999999999999999999999999h",
            "5000000h",
        ] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn integers_take_a_sign_and_a_base() {
        assert_eq!(["0x7D", "-12", "0b101", "010"].map(integer), [125, -12, 5, 10].map(Ok));
        assert!(["", "0x", "1.5", "--1", "é"].iter().all(|text| integer(text).is_err()));
    }
}
