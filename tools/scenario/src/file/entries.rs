//! From TOML to keys and the texts of their values, each with its place in the file.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use bitmote_formats::Failure;
use bitmote_formats::typed::with_element_indices;
use serde::Deserialize;
use toml::de::{DeString, DeTable, DeValue, ValueDeserializer};
use toml::{Spanned, Value};

use super::parameters::{self, Parameters};
use crate::{KEYS, Key, Options, Origin};

/// A key and its values. Offsets are in bytes from the start of the file.
pub(super) struct Entry {
    pub key: String,
    pub offset: usize,
    /// Each value's offset and text. A table's values are `NAME=VALUE`.
    pub values: Vec<(usize, String)>,
}

impl Entry {
    pub fn joined(&self, separator: &str) -> String {
        Vec::from_iter(self.values.iter().map(|(_, text)| text.as_str())).join(separator)
    }
}

/// One of a list of tables, such as a `[[group]]`.
pub(super) struct Table {
    pub offset: usize,
    pub entries: Vec<Entry>,
}

pub(super) struct Reader {
    file: Arc<str>,
    /// The offset of each line's end.
    line_ends: Vec<usize>,
    /// These are filled into the texts that are read.
    pub parameters: Parameters,
    pub version: i64,
}

impl Reader {
    pub fn new(path: &Path, text: &str) -> Self {
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        Self { file: path.display().to_string().into(), line_ends, parameters: Parameters::new(), version: 1 }
    }

    fn line(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|&end| end < offset)
    }

    pub fn fail(&self, offset: usize, cause: impl Display) -> Failure {
        Failure::at_line(&self.file, self.line(offset), cause)
    }

    pub fn origin(&self, key: &'static str, offset: usize) -> Origin {
        Origin::File { key, file: self.file.clone(), line: self.line(offset) }
    }

    pub fn parse<'a>(&self, text: &'a str) -> Result<DeTable<'a>, Failure> {
        let fail =
            |error: toml::de::Error| self.fail(error.span().map_or(0, |span| span.start), error.message());
        DeTable::parse(text).map(Spanned::into_inner).map_err(fail)
    }

    pub fn plain_value(&self, value: &Spanned<DeValue>) -> Result<Value, Failure> {
        let plain = Value::deserialize(ValueDeserializer::from(value.clone()));
        plain.map_err(|error| self.fail(value.span().start, error.message()))
    }

    /// The table `[name]`, which is empty if the file has none.
    pub fn table<'a>(&self, top: &DeTable<'a>, name: &str) -> Result<DeTable<'a>, Failure> {
        let Some((key, value)) = top.get_key_value(name) else { return Ok(DeTable::new()) };
        let table = value.get_ref().as_table().cloned();
        table.ok_or_else(|| self.fail(key.span().start, format_args!("`{name}` is a table, headed [{name}]")))
    }

    /// The tables `[[name]]`.
    pub fn tables(&self, top: &DeTable, name: &str) -> Result<Vec<Table>, Failure> {
        let Some((key, value)) = top.get_key_value(name) else { return Ok(Vec::new()) };
        let misshapen =
            || self.fail(key.span().start, format_args!("each `{name}` is a table, headed [[{name}]]"));
        let read = |item: &Spanned<DeValue>| {
            let entries = self.entries(item.get_ref().as_table().ok_or_else(misshapen)?)?;
            Ok(Table { offset: item.span().start, entries })
        };
        value.get_ref().as_array().ok_or_else(misshapen)?.iter().map(read).collect()
    }

    /// A table's entries, in alphabetical order.
    pub fn entries(&self, table: &DeTable) -> Result<Vec<Entry>, Failure> {
        table.iter().map(|pair| self.entry(pair)).collect()
    }

    pub fn entry(&self, (key, value): (&Spanned<DeString>, &Spanned<DeValue>)) -> Result<Entry, Failure> {
        let (offset, key) = (key.span().start, key.get_ref().to_string());
        let read = |item: &Spanned<DeValue>| {
            let offset = item.span().start;
            let text = match self.plain_value(item)? {
                Value::String(text) => parameters::fill(&text, &self.parameters),
                plain @ (Value::Integer(_) | Value::Float(_) | Value::Boolean(_)) => Ok(plain.to_string()),
                _ => Err(format!("`{key}` takes text, a number, or a list of them")),
            };
            text.map(|text| (offset, text)).map_err(|cause| self.fail(offset, cause))
        };
        let named = |(name, item)| read(item).map(|(offset, text)| (offset, format!("{name}={text}")));
        let values: Vec<_> = match value.get_ref() {
            DeValue::Array(items) => items.iter().map(read).collect::<Result<_, _>>()?,
            DeValue::Table(items) => items.iter().map(named).collect::<Result<_, _>>()?,
            _ => vec![read(value)?],
        };
        let has_symbols = KEYS.iter().any(|known| known.name == key && known.has_symbols);
        let values = values
            .into_iter()
            .map(|(offset, text)| (offset, if has_symbols { self.respell(&text) } else { text }));
        Ok(Entry { key, offset, values: values.collect() })
    }

    /// Spells the paths in a value as flags and version 1 do, so that values from anywhere can be joined.
    pub fn respell(&self, text: &str) -> String {
        if self.version >= 2 { with_element_indices(text) } else { text.into() }
    }

    /// The key that an entry names, among those that `is_wanted`. `others` are further names to suggest.
    pub fn key_of(
        &self,
        entry: &Entry,
        is_wanted: impl Fn(&Key<Options>) -> bool,
        others: &[&str],
    ) -> Result<&'static Key<Options>, Failure> {
        Options::key(&entry.key, is_wanted, others).map_err(|cause| self.fail(entry.offset, cause))
    }

    /// Adds an entry's values to the key that it names.
    pub fn add(
        &self,
        options: &mut Options,
        entry: &Entry,
        is_wanted: impl Fn(&Key<Options>) -> bool,
        others: &[&str],
    ) -> Result<(), Failure> {
        let key = self.key_of(entry, is_wanted, others)?;
        if entry.values.len() > 1 && !key.is_list() {
            return Err(self.fail(entry.offset, format_args!("`{}` takes one value", key.name)));
        }
        entry
            .values
            .iter()
            .try_for_each(|(offset, text)| key.add_text(options, text, &self.origin(key.name, *offset)))
    }
}
