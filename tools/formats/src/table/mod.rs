//! Tables as people and spreadsheets save them.

pub(crate) mod cells;
mod clock;
mod columns;
mod decimals;
mod fields;
mod header;

pub(crate) use clock::{Clock, TIME};
pub(crate) use columns::{Column, Heading};
pub(crate) use decimals::DecimalMarks;
pub(crate) use fields::Separator;
pub(crate) use header::Layout;

use crate::Failure;
use crate::files::{Line, Source, is_spreadsheet_error, lines};
use crate::text::excerpt;
use header::{Header, split_alone};

const SUMMARIES: [&str; 7] = ["total", "totals", "grand total", "subtotal", "sum", "average", "mean"];

pub(crate) struct Row<'a> {
    pub line: usize,
    pub fields: Vec<&'a str>,
}

pub(crate) struct Table<'a> {
    pub source: &'a Source<'a>,
    header: Option<Header<'a>>,
    /// The rows begin below this line.
    top: usize,
    /// The header sets the separator and the width. Without one, the first row does.
    separator: Separator,
    pub width: usize,
}

impl<'a> Table<'a> {
    /// Whatever stands above the header is a title.
    pub fn new(source: &'a Source<'a>, layout: &Layout) -> Self {
        let mut table = Self::without_header(source);
        let Some(header) = layout.find_header(&source.text) else { return table };
        if !header.line.is_comment {
            table.separator = header.separator;
        }
        (table.top, table.width) = (header.line.number, header.headings.len());
        let first = table.rows().next();
        let header = table.header.insert(header);
        if let Some(units) = first.filter(|row| header.take_units(&row.fields)) {
            source.note(format_args!("line {} is taken for a row of units", units.line));
            table.top = units.line;
        }
        // A header that was typed by hand may stand above rows that were exported.
        if table.separator == Separator::Blanks {
            let first = lines(&source.text).find(|line| line.number > table.top && !line.is_comment);
            table.separator = first.map_or(Separator::Blanks, |line| Separator::of(line.text));
        }
        table
    }

    pub fn without_header(source: &'a Source<'a>) -> Self {
        let mut table = Self { source, header: None, top: 0, separator: Separator::Blanks, width: 0 };
        let mut plain = lines(&source.text)
            .filter(|line| !line.is_comment && !split_alone(line.text).is_empty())
            .peekable();
        // Excel reads the separator from a first line such as `sep=;`.
        table.top = plain.next_if(|line| line.text.starts_with("sep=")).map_or(0, |line| line.number);
        if let Some(first) = plain.next() {
            (table.separator, table.width) = (Separator::of(first.text), split_alone(first.text).len());
            // Only the second row can show that two tabs in the first enclose an empty cell.
            let width = Separator::Tab.split(first.text).len();
            let is_full = |line: Line| {
                Separator::of(line.text) == Separator::Tab && split_alone(line.text).len() == width
            };
            if width > table.width && plain.next().is_some_and(is_full) {
                (table.separator, table.width) = (Separator::Tab, width);
            }
        }
        table
    }

    /// The headings are empty if there is no header.
    pub fn headings(&self) -> &[Heading<'a>] {
        self.header.as_ref().map_or(&[], |header| &header.headings)
    }

    pub fn has_header(&self) -> bool {
        self.header.is_some()
    }

    pub fn column(&self, column: &Column) -> Option<usize> {
        self.header.as_ref()?.position(column)
    }

    /// Names a column for a message, by its heading or else by its number.
    pub fn name(&self, column: usize) -> String {
        let heading = self.headings().get(column).filter(|heading| !heading.text.is_empty());
        heading.map_or_else(|| (column + 1).to_string(), |heading| excerpt(heading.text))
    }

    pub fn unit(&self, column: usize) -> &str {
        self.headings().get(column).map_or("", |heading| &heading.unit)
    }

    /// Empty rows are left out, and so are repeats of the header, which come from joining files.
    pub fn rows(&self) -> impl Iterator<Item = Row<'a>> {
        let is_header =
            |line: &Line| self.header.as_ref().is_some_and(|header| header.line.text == line.text);
        lines(&self.source.text)
            .filter(move |line| line.number > self.top && !is_header(line))
            .filter(|line| !line.is_comment || self.starts_with_empty_cell(line.text))
            .map(|line| Row { line: line.number, fields: self.split(line.text) })
            .filter(|row| !row.fields.is_empty())
    }

    /// Reads one cell. An error names the line and the column.
    pub fn read<T>(
        &self,
        row: &Row<'a>,
        column: usize,
        parse: impl FnOnce(&'a str) -> Result<T, String>,
    ) -> Result<T, Failure> {
        let Some(cell) = row.fields.get(column) else { return Err(self.wrong_width(row)) };
        parse(cell).map_err(|cause| {
            let name = self.name(column);
            self.source.failure_at(row.line, format_args!("in column {name}, {cause}"))
        })
    }

    /// Checks what no single cell shows, and says what is left out. `used` holds the columns that are read.
    pub fn check(&self, used: &[usize]) -> Result<(), Failure> {
        let (mut marks, mut short) = (DecimalMarks::default(), None);
        for row in self.rows() {
            if self.has_header() && row.fields.len() > self.width {
                return Err(self.wrong_width(&row));
            } else if SUMMARIES
                .iter()
                .any(|word| word.eq_ignore_ascii_case(row.fields[0].trim_end_matches(':')))
            {
                return Err(self.source.failure_at(row.line, "this is a row of totals; remove it"));
            }
            if self.has_header() && self.separator == Separator::Blanks && row.fields.len() < self.width {
                short = short.or(Some(row.line));
            }
            for (column, cell) in row.fields.iter().enumerate() {
                marks.see(row.line, cell, !self.has_header() || used.contains(&column));
            }
        }
        if let Some(line) = short.filter(|_| used.iter().all(|column| column + 1 < self.width)) {
            self.source.warn_at(
                line,
                "this line is shorter than the header, so its last cells are taken to be the empty ones",
            );
        }
        marks.check(self.source, self.separator)?;
        self.header.as_ref().map_or(Ok(()), |header| self.check_header(header, used))
    }

    fn check_header(&self, header: &Header, used: &[usize]) -> Result<(), Failure> {
        let (read, unused): (Vec<_>, Vec<_>) =
            header.headings.iter().enumerate().partition(|(column, _)| used.contains(column));
        let is_read = |name: &str| read.iter().any(|(_, heading)| heading.text.eq_ignore_ascii_case(name));
        if let Some((_, twin)) = unused.iter().find(|(_, heading)| is_read(heading.text)) {
            let cause = format!("two columns are named {}", excerpt(twin.text));
            return Err(self.source.failure_at(header.line.number, cause));
        }
        if header.line.is_comment {
            self.source
                .note(format_args!("the comment on line {} is taken for the header", header.line.number));
        }
        if !unused.is_empty() {
            let names: Vec<_> = unused.iter().take(8).map(|&(column, _)| self.name(column)).collect();
            let more = if unused.len() > names.len() { " and others" } else { "" };
            self.source.note(format_args!("these columns are not used: {}{more}", names.join(", ")));
        }
        let is_data = |line: &Line| {
            let fields = self.split(line.text);
            !line.is_comment
                && fields.len() == self.width
                && fields.iter().all(|field| cells::is_number(field))
        };
        if let Some(line) =
            lines(&self.source.text).take_while(|line| line.number < header.line.number).find(is_data)
        {
            let cause = format!("numbers above the header on line {} are not read", header.line.number);
            self.source.warn_at(line.number, cause);
        }
        Ok(())
    }

    /// A cell that marks a missing value is the likelier cause, so it is named first.
    pub fn wrong_width(&self, row: &Row) -> Failure {
        let gap =
            row.fields.iter().filter(|field| !field.is_empty()).find_map(|field| cells::present(field).err());
        let (count, width) = (row.fields.len(), self.width);
        let model = if self.has_header() { "the header" } else { "the first row" };
        let hint = if count < width {
            "; a cell is empty or missing"
        } else if self.separator == Separator::Comma {
            "; a number with a comma in it needs quotes"
        } else {
            ""
        };
        let cause =
            gap.unwrap_or_else(|| format!("this line has {count} field(s), and {model} {width}{hint}"));
        self.source.failure_at(row.line, cause)
    }

    /// The table's separator is used where it fits. Otherwise the line shows its own.
    fn split(&self, line: &'a str) -> Vec<&'a str> {
        if self.separator != Separator::Blanks {
            let fields = fields::trim_end(self.separator.split(line), self.width);
            let is_short = (2..self.width).contains(&fields.len())
                && self.has_header()
                && !fields.iter().any(|field| fields::holds_several_numbers(field));
            if fields.is_empty() || fields.len() == self.width || is_short {
                return fields;
            }
        }
        let fields = split_alone(line);
        match self.has_header() && fields.len() > self.width {
            true => fields::join(line, &fields, |date, time| clock::is_date(date) && time.contains(':')),
            false => fields,
        }
    }

    /// Among semicolons, `;900` is a row and not a comment.
    fn starts_with_empty_cell(&self, line: &str) -> bool {
        self.separator == Separator::Semicolon && line.starts_with(';') && {
            let fields = fields::trim_end(self.separator.split(line), 0);
            fields.len() <= self.width
                && fields.iter().any(|field| cells::is_number(field) || is_spreadsheet_error(field))
        }
    }
}
