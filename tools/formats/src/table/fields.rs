//! Splits a line into fields.

use super::cells::is_number;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Separator {
    Semicolon,
    Comma,
    Tab,
    #[default]
    Blanks,
}

impl Separator {
    /// Guesses from one line. A comma is a decimal one wherever something else parts the fields.
    pub fn of(line: &str) -> Self {
        let parts = |separator: Self| Some(separator.split(line)).filter(|fields| fields.len() > 1);
        let is_whole = |field: &&str| !holds_several_numbers(field) && !field.contains('\t');
        if line.contains(';') && parts(Self::Semicolon).is_some() {
            Self::Semicolon
        } else if line.contains(',') && parts(Self::Comma).is_some_and(|fields| fields.iter().all(is_whole)) {
            Self::Comma
        } else if Self::Tab.split(line.trim()).iter().all(|field| !field.is_empty() && is_whole(field))
            && line.trim().contains('\t')
        {
            Self::Tab
        } else {
            Self::Blanks
        }
    }

    /// Fields are trimmed and lose their quotes. Only blanks give no empty fields.
    pub fn split(self, mut line: &str) -> Vec<&str> {
        let is_separator = |character: char| match self {
            Self::Semicolon => character == ';',
            Self::Comma => character == ',',
            Self::Tab => character == '\t',
            Self::Blanks => character.is_whitespace(),
        };
        let mut fields = Vec::new();
        loop {
            line = line.trim_start_matches(' ');
            let quoted = quoted_length(line);
            let end = line[quoted..].char_indices().find(|&(_, character)| is_separator(character));
            let field = &line[..end.map_or(line.len(), |(index, _)| quoted + index)];
            if self != Self::Blanks || !field.is_empty() {
                fields.push(field.trim().trim_matches('"').trim());
            }
            let Some((_, separator)) = end else { return fields };
            line = &line[field.len() + separator.len_utf8()..];
        }
    }
}

pub(super) fn holds_several_numbers(field: &str) -> bool {
    field.contains(char::is_whitespace) && field.split_whitespace().filter(|word| is_number(word)).count() > 1
}

/// Drops the empty fields at the end, but keeps `width` fields.
pub(super) fn trim_end(mut fields: Vec<&str>, width: usize) -> Vec<&str> {
    fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| width.max(last + 1)));
    fields
}

/// Joins the neighbours that `belong` together, such as `x` and `(m)`. The fields are slices of `line`.
pub(super) fn join<'a>(
    line: &'a str,
    fields: &[&'a str],
    belong: impl Fn(&str, &str) -> bool,
) -> Vec<&'a str> {
    let offset = |field: &str| field.as_ptr().addr() - line.as_ptr().addr();
    let mut joined: Vec<&str> = Vec::new();
    for &field in fields {
        match joined.last_mut() {
            Some(last) if belong(last, field) => *last = &line[offset(last)..offset(field) + field.len()],
            _ => joined.push(field),
        }
    }
    joined
}

/// The length of the quoted text that the line starts with, or 0. A doubled quote does not end it.
fn quoted_length(line: &str) -> usize {
    let mut length = 0;
    while let Some(end) = line[length..].strip_prefix('"').and_then(|rest| rest.find('"')) {
        length += end + 2;
    }
    length
}
