//! Recognises the names that people give to columns.

/// A name may end in one of these without brackets, as `x_m` does.
const UNITS: &str = "m cm mm km ft feet metres meters metre meter yd deg degrees ° s sec secs seconds ms \
    msec millis milliseconds us µs μs micros microseconds ns nanoseconds min mins minutes h hr hours days \
    ticks db dbm % pct percent percentage counts utc";

/// A column that a reader looks for. Its words are in lower case and parted by spaces.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Column {
    /// Where a header has several of these names, the earliest in this list is taken.
    pub names: &'static str,
    /// One of these may stand before a name and one after it, as in `x_position`.
    pub affixes: &'static str,
}

/// One field of a header.
pub(crate) struct Heading<'a> {
    pub text: &'a str,
    /// The letters and digits of the name, in lower case and without the unit.
    pub key: String,
    /// The unit in lower case, or nothing.
    pub unit: String,
}

impl Column {
    pub const fn named(names: &'static str) -> Self {
        Self { names, affixes: "" }
    }

    /// How well a heading fits, where less is better.
    pub(super) fn rank(&self, heading: &Heading) -> Option<(usize, usize, bool)> {
        let is_affix = |text: &str| text.is_empty() || self.affixes.split(' ').any(|affix| affix == text);
        self.names.split(' ').enumerate().find_map(|(index, name)| {
            let fits = |&(start, _): &(usize, &str)| {
                is_affix(&heading.key[..start]) && is_affix(&heading.key[start + name.len()..])
            };
            let rank = (index, heading.key.len().saturating_sub(name.len()), !heading.unit.is_empty());
            heading.key.match_indices(name).find(fits).map(|_| rank)
        })
    }
}

impl<'a> Heading<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let lower = text.to_lowercase().replace('%', " % ").replace('#', " no ");
        let (name, unit) = lower.split_once(['(', '[', '（']).unwrap_or((&lower, ""));
        let mut words: Vec<_> = name
            .split(|c: char| !c.is_alphanumeric() && !"%°".contains(c))
            .filter(|word| !word.is_empty())
            .collect();
        let mut unit = bare_unit(unit);
        if let [_, .., last] = words[..]
            && is_unit(last)
        {
            unit = last.into();
            words.pop();
            words.pop_if(|word| *word == "in");
        }
        Self { text, key: words.concat(), unit }
    }
}

pub(super) fn is_unit(word: &str) -> bool {
    UNITS.split(' ').any(|unit| unit == word)
}

/// Returns a unit in lower case and without its brackets.
pub(super) fn bare_unit(text: &str) -> String {
    text.trim_matches(|c: char| c.is_whitespace() || "()[]（）".contains(c)).to_lowercase()
}
