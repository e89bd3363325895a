//! TOML's tables and values, each with its key and its place in the file.

use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::de::{DeTable, DeValue};

/// A cause, and the offset in bytes of what it is about.
pub(crate) struct Mistake {
    pub offset: usize,
    pub cause: String,
}

#[derive(Clone)]
pub(crate) struct Table<'a> {
    /// Its dotted key, which is empty for the whole file.
    name: String,
    offset: usize,
    entries: &'a DeTable<'a>,
    /// A key that was read before the table's other keys were known.
    taken: Option<&'static str>,
}

#[derive(Clone)]
pub(crate) struct Item<'a> {
    /// Its dotted key. The items of a list have the list's.
    pub key: String,
    pub offset: usize,
    value: &'a DeValue<'a>,
}

impl<'a> Table<'a> {
    pub fn top(entries: &'a DeTable<'a>) -> Self {
        Self { name: String::new(), offset: 0, entries, taken: None }
    }

    pub fn optional(&self, key: &str) -> Option<Item<'a>> {
        let (name, value) = self.entries.get_key_value(key)?;
        let key = if self.name.is_empty() { key.into() } else { format!("{}.{key}", self.name) };
        Some(Item { key, offset: name.span().start, value: value.get_ref() })
    }

    pub fn required(&self, key: &str) -> Result<Item<'a>, Mistake> {
        self.optional(key).ok_or_else(|| {
            let whole = if self.name.is_empty() { "a board".into() } else { format!("`{}`", self.name) };
            Mistake { offset: self.offset, cause: format!("{whole} needs `{key}`") }
        })
    }

    /// Reads a key that [`Self::allow_only`] then need not be told of.
    pub fn take(&mut self, key: &'static str) -> Result<Item<'a>, Mistake> {
        self.taken = Some(key);
        self.required(key)
    }

    pub fn table(&self, key: &str) -> Result<Option<Self>, Mistake> {
        self.optional(key).map(|item| item.table()).transpose()
    }

    /// Refuses the first key that is not among these.
    pub fn allow_only(&self, known: &[&str]) -> Result<(), Mistake> {
        let is_known = |key: &str| known.contains(&key) || self.taken == Some(key);
        let unknown = self.entries.keys().filter(|key| !is_known(key.get_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(()) };
        let place = if self.name.is_empty() { String::new() } else { format!(" in `{}`", self.name) };
        let cause = format!("unknown key {}{place}; {}", quoted(key.get_ref()), hint(key.get_ref(), known));
        Err(Mistake { offset: key.span().start, cause })
    }
}

impl<'a> Item<'a> {
    pub fn mistake(&self, cause: impl Display) -> Mistake {
        Mistake { offset: self.offset, cause: format!("{}: {cause}", self.key) }
    }

    fn expected(&self, what: impl Display) -> Mistake {
        let found = match self.value {
            DeValue::String(text) if text.replace('_', "").parse::<f64>().is_ok() => {
                format!("{} in quotes", quoted(text))
            }
            DeValue::String(text) => format!("the text {}", quoted(text)),
            DeValue::Integer(number) => quoted(&number.to_string()),
            DeValue::Float(number) => quoted(number.as_str()),
            DeValue::Array(items) => format!("a list of {}", items.len()),
            other => format!("a {}", other.type_str()),
        };
        self.mistake(format_args!("expected {what}, but found {found}"))
    }

    pub fn text(&self) -> Result<&'a str, Mistake> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// The index of the name that it is, in either case. `what` says what the names are of.
    pub fn choice(&self, what: &str, names: &[&str]) -> Result<usize, Mistake> {
        let text = self.text()?;
        let found = names.iter().position(|name| name.eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| {
            self.mistake(format_args!("unknown {what} {}; {}", quoted(text), hint(text, names)))
        })
    }

    fn as_number(&self) -> Option<f64> {
        match self.value {
            DeValue::Integer(whole) => {
                i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|n| n as f64)
            }
            DeValue::Float(number) => number.as_str().parse().ok(),
            _ => None,
        }
    }

    pub fn number(&self, range: RangeInclusive<f64>, unit: &str) -> Result<f64, Mistake> {
        let number = self.as_number().filter(|number| range.contains(number));
        number.ok_or_else(|| {
            self.expected(format_args!("a number from {} to {} {unit}", range.start(), range.end()))
        })
    }

    /// A whole number may be written as a float, as in `16e6`.
    pub fn whole<T: Copy + Display + PartialOrd + TryFrom<i64>>(
        &self,
        range: RangeInclusive<T>,
    ) -> Result<T, Mistake> {
        let whole = self.as_number().filter(|number| number.fract() == 0.0);
        let whole =
            whole.and_then(|number| T::try_from(number as i64).ok()).filter(|whole| range.contains(whole));
        whole.ok_or_else(|| {
            self.expected(format_args!("a whole number from {} to {}", range.start(), range.end()))
        })
    }

    /// A single value counts as a list of one.
    pub fn list(&self) -> Vec<Self> {
        let Some(items) = self.value.as_array() else { return vec![self.clone()] };
        let item = |item: &'a toml::Spanned<_>| Self {
            key: self.key.clone(),
            offset: item.span().start,
            value: item.get_ref(),
        };
        items.iter().map(item).collect()
    }

    pub fn pair(&self) -> Result<[Self; 2], Mistake> {
        self.list().try_into().map_err(|_| self.expected("a list of two pins"))
    }

    pub fn table(&self) -> Result<Table<'a>, Mistake> {
        let entries = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(Table { name: self.key.clone(), offset: self.offset, entries, taken: None })
    }
}

/// The start of a piece of the file, made safe to print.
pub(super) fn quoted(text: &str) -> String {
    const LENGTH: usize = 40;
    let start: String = text.chars().take(LENGTH).flat_map(char::escape_debug).collect();
    format!("`{start}{}`", if text.chars().nth(LENGTH).is_some() { "..." } else { "" })
}

/// Suggests the name that a wrong one is most like, or else lists them all.
fn hint(wrong: &str, known: &[&str]) -> String {
    const ALIKE: f64 = 0.8;
    let wrong: String = wrong.chars().take(64).flat_map(char::to_lowercase).collect();
    let scored = known.iter().map(|name| (strsim::jaro_winkler(&name.to_lowercase(), &wrong), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, name)) if likeness >= ALIKE => format!("did you mean `{name}`?"),
        _ => format!("the choices are {}", known.join(", ")),
    }
}

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
