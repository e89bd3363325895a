//! One `--vary`: a name, and the values that it takes.

use std::str::FromStr;
use std::sync::Arc;

use bitmote_formats::text::excerpt;
use bitmote_formats::values;

const MAX_VALUES: i128 = 100_000;
const MAX_DIGITS: usize = 24;

#[derive(Clone, Debug)]
pub struct Axis {
    pub name: String,
    pub values: Arc<[String]>,
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
        let (name, list) = parts.ok_or("expected NAME=VALUES, as in period=100,200 or ber=0..0.01:0.002")?;
        let mut values = Vec::new();
        for item in list.split_terminator(if list.contains(';') { ';' } else { ',' }).map(str::trim) {
            values.extend(range(item).unwrap_or_else(|| Ok(vec![item.into()]))?);
        }
        if values.is_empty() || values.iter().any(String::is_empty) {
            return Err("a value is missing".into());
        }
        Ok(Self { name: name.trim().into(), values: values.into() })
    }
}

impl Axis {
    /// Finds `NAME=VALUE`, and returns the index of the axis and of its value.
    pub fn locate(axes: &[Self], text: &str) -> Result<(usize, usize), String> {
        let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
        let axis = axes.iter().position(|axis| axis.name == name.trim());
        let axis = axis.ok_or_else(|| format!("{} is not varied", excerpt(name)))?;
        let is_it = |known: &String| {
            known == value.trim() || number(known).is_some_and(|known| Some(known) == number(value))
        };
        let index = axes[axis].values.iter().position(is_it);
        Ok((axis, index.ok_or_else(|| format!("{} is none of its values", excerpt(value)))?))
    }
}

/// An axis's value as a number. A time is in seconds.
pub fn number(text: &str) -> Option<f64> {
    let plain = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    let time = || values::time(text).ok().map(|ticks| bitmote_emulator::Tick(ticks.0).seconds());
    plain.or_else(|| values::integer(text).ok().map(|integer| integer as f64)).or_else(time)
}

/// A number's digits, how many of them follow the point, and its unit.
fn decimal(text: &str) -> Option<(i128, u32, &str)> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = format!("{whole}{fraction}")
        .parse()
        .ok()
        .filter(|_| whole.len() <= MAX_DIGITS && fraction.len() <= MAX_DIGITS / 2);
    Some((digits?, fraction.len() as u32, unit))
}

/// `FIRST..LAST[:STEP]`, counted in exact decimals. Returns `None` if the text is no range.
fn range(text: &str) -> Option<Result<Vec<String>, String>> {
    let (first, rest) = text.split_once("..")?;
    let (first, (last, step)) = (decimal(first)?, rest.split_once(':').unwrap_or((rest, "1")));
    let fail = |cause| Some(Err(format!("{}: {cause}", excerpt(text))));
    let Some((last, step)) = decimal(last).zip(decimal(step)).filter(|(_, step)| step.0 > 0) else {
        return fail("a range is FIRST..LAST or FIRST..LAST:STEP, with a step above 0");
    };
    let (unit, places) = (last.2, first.1.max(last.1).max(step.1));
    if [first.2, step.2].iter().any(|own| !own.is_empty() && *own != unit)
        || !unit.chars().all(char::is_alphabetic)
    {
        return fail("a range's numbers are plain decimals, all in one unit");
    }
    let [first, last, step] = [first, last, step].map(|(digits, own, _)| digits * 10i128.pow(places - own));
    if last < first {
        return fail("the range runs backwards");
    } else if last - first < step && last != first {
        return fail("the step is longer than the range; give one, as in 0..1:0.1");
    } else if (last - first) / step >= MAX_VALUES {
        return fail("that is more than 100000 values");
    }
    let spell = |value: i128| {
        let (sign, scale) = (if value < 0 { "-" } else { "" }, 10i128.pow(places));
        let digits =
            format!("{}.{:0width$}", value.abs() / scale, value.abs() % scale, width = places as usize);
        format!("{sign}{}{unit}", digits.trim_end_matches('0').trim_end_matches('.'))
    };
    Some(Ok((0..=(last - first) / step).map(|index| spell(first + index * step)).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_are_exact() {
        for (text, values) in [
            ("a=1,0x10, 3", "1 0x10 3"),
            ("a=0.1..0.5:0.1,7", "0.1 0.2 0.3 0.4 0.5 7"),
            ("a=-1..10:5", "-1 4 9"),
            ("a=-0.5..0.5:0.5", "-0.5 0 0.5"),
            ("a=100ms..200ms:50ms", "100ms 150ms 200ms"),
            ("a=8..10s", "8s 9s 10s"),
            ("motes=1,4;1,9", "1,4 1,9"),
            ("model=ascent:15..30,disc", "ascent:15..30 disc"),
            ("images=../a.elf", "../a.elf"),
        ] {
            assert_eq!(text.parse::<Axis>().unwrap().values.join(" "), values);
        }
        for text in [
            "a",
            "=1",
            "a=",
            "a=1,,2",
            "a=3..1",
            "a=1..3:0",
            "a=1s..2min",
            "a=0..0.5",
            "a=1..9999999",
            "a=1..",
            "a=1e3..2e3",
        ] {
            assert!(text.parse::<Axis>().is_err(), "{text}");
        }
    }
}
