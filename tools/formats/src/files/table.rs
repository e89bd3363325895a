//! Tables as people and spreadsheets save them.

use std::path::Path;

use super::meaningful_lines;
use crate::Failure;
use crate::values;

/// A line's number and its fields.
pub type Row<'a> = (usize, Vec<&'a str>);

pub struct Table<'a> {
    /// Empty if there is no header.
    names: Vec<&'a str>,
    pub rows: Vec<Row<'a>>,
}

impl<'a> Table<'a> {
    /// The header is the first line that has all of `needed`. Whatever stands above it is a title.
    pub fn new(text: &'a str, needed: &[&str]) -> Self {
        // A spreadsheet saves an empty row as its separators.
        let rows = meaningful_lines(text).map(|(number, line)| (number, fields(line)));
        let mut rows: Vec<_> = rows.filter(|(_, fields)| !fields.is_empty()).collect();
        let header =
            rows.iter().position(|(_, fields)| needed.iter().all(|name| position(fields, name).is_some()));
        let names = header.and_then(|header| rows.drain(..=header).next_back()).map(|(_, names)| names);
        Self { names: names.unwrap_or_default(), rows }
    }

    /// How many columns the header names.
    pub fn width(&self) -> usize {
        self.names.len()
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        position(&self.names, name)
    }

    /// A row's number in the named column.
    pub fn number(&self, path: &Path, (line, fields): &Row, name: &str) -> Result<f64, Failure> {
        let field =
            self.column(name).and_then(|column| fields.get(column)).filter(|_| fields.len() <= self.width());
        let number = field.ok_or_else(|| {
            format!("this line has {} field(s), and the header {}", fields.len(), self.width())
        });
        number
            .and_then(|field| values::number(field))
            .map_err(|cause| Failure::at_line(path.display(), *line, cause))
    }
}

fn position(fields: &[&str], name: &str) -> Option<usize> {
    fields.iter().position(|field| field.eq_ignore_ascii_case(name))
}

/// A comma is a decimal one wherever something else parts the fields.
fn fields(line: &str) -> Vec<&str> {
    let has_spaced_values = || {
        line.split(',')
            .any(|field| field.split_whitespace().filter(|word| values::number(word).is_ok()).count() > 1)
    };
    let mut fields: Vec<_> = if line.contains(';') {
        line.split(';').collect()
    } else if line.contains(',') && !has_spaced_values() {
        line.split(',').collect()
    } else {
        line.split_whitespace().collect()
    };
    fields.iter_mut().for_each(|field| *field = field.trim().trim_matches('"').trim());
    while fields.pop_if(|last| last.is_empty()).is_some() {}
    fields
}
