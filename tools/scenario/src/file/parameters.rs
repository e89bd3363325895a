//! A scenario's `[parameters]`, and the `${...}` that they fill in its other values.

use std::collections::BTreeMap;

use bitmote_formats::formula::Formula;
use bitmote_formats::text::excerpt;

const MAX_VALUE_BYTES: usize = 256;
const MAX_FILLED_BYTES: usize = 1 << 16;

/// Each name's value, as it was typed.
pub type Parameters = BTreeMap<String, String>;

/// Replaces each `${...}` in a text. In a file without parameters, `${` is plain text.
pub(super) fn fill(mut rest: &str, parameters: &Parameters) -> Result<String, String> {
    let mut filled = String::new();
    while let Some((before, after)) = rest.split_once("${").filter(|_| !parameters.is_empty()) {
        let (inside, after) = after.split_once('}').ok_or("a `${` has no `}`")?;
        let value =
            parameters.get(inside.trim()).cloned().map_or_else(|| work_out(inside, parameters), Ok)?;
        (filled, rest) = (filled + before + &value, after);
        if value.len() > MAX_VALUE_BYTES || filled.len() > MAX_FILLED_BYTES {
            return Err(format!(
                "a parameter has at most {MAX_VALUE_BYTES} characters, and a value with parameters {MAX_FILLED_BYTES}"
            ));
        }
    }
    Ok(filled + rest)
}

fn work_out(formula: &str, parameters: &Parameters) -> Result<String, String> {
    let names: Vec<_> = parameters.keys().map(String::as_str).collect();
    let numbers: Vec<_> = parameters.values().map(|value| value.parse().unwrap_or(f64::NAN)).collect();
    let value = Formula::new(formula, &names)?.value(&numbers);
    // The result is rounded to twelve digits, so that 100 * 0.07 is a whole number.
    let rounded = format!("{value:.11e}").parse().ok().filter(|rounded: &f64| rounded.is_finite());
    rounded
        .map(|rounded| (rounded + 0.0).to_string())
        .ok_or_else(|| format!("{} comes to no number", excerpt(formula)))
}
