//! Finds a table's header, which may be below a title or in a comment.

use super::columns::{Column, Heading, bare_unit, is_unit};
use super::fields::{self, Separator};
use crate::files::{Line, lines};

/// A header is looked for in so many lines.
const MAX_TITLE_LINES: usize = 1000;
const MAX_HEADER_BYTES: usize = 1 << 16;

/// What a reader looks for in a header.
pub(crate) struct Layout {
    pub columns: &'static [Column],
    /// A line is a header if it names all columns of one of these sets.
    pub needed: &'static [&'static [Column]],
}

pub(super) struct Header<'a> {
    pub line: Line<'a>,
    pub separator: Separator,
    pub headings: Vec<Heading<'a>>,
}

impl Layout {
    /// Of the lines that could be the header, the last of those that name the most columns is taken.
    pub(super) fn find_header<'a>(&self, text: &'a str) -> Option<Header<'a>> {
        let head = || lines(text).take(MAX_TITLE_LINES).filter(|line| line.text.len() <= MAX_HEADER_BYTES);
        let mut candidates = Vec::new();
        let mut plain = head().filter(|line| !line.is_comment).peekable();
        while let Some(line) = plain.next() {
            let width = plain.peek().map_or(usize::MAX, |next| split_alone(next.text).len());
            let is_repeat = candidates.iter().any(|earlier: &Header| earlier.line.text == line.text);
            candidates.extend(self.header_in(line, line.text, width).filter(|_| !is_repeat));
        }
        if candidates.is_empty() {
            let first = lines(text).find(|line| !line.is_comment)?;
            let (comments, width) =
                (head().take_while(|line| line.is_comment), split_alone(first.text).len());
            candidates.extend(comments.filter_map(|line| self.header_in_comment(line, width)));
        }
        candidates.into_iter().max_by_key(|header| (self.count_known(header), !header.is_all_units()))
    }

    /// A comment is a header only if it is as wide as the first row and does not read as prose.
    fn header_in_comment<'a>(&self, line: Line<'a>, width: usize) -> Option<Header<'a>> {
        let unmarked = line.text.trim_start_matches(['#', '%', '/', ';', ' ', '\t']);
        // The names may follow a label, as in `# columns: id x y`. In `#,x,y` the mark is itself a name.
        let unlabelled = unmarked.rsplit(':').next().unwrap_or(unmarked);
        let readings = [unlabelled.trim_start_matches([',', ' ']), line.text];
        readings
            .into_iter()
            .filter_map(|text| self.header_in(line, text, width))
            .find(|header| header.headings.len() == width && self.count_known(header) >= width.min(3))
    }

    /// `width` is that of the row below, which tells `node id` from two columns.
    fn header_in<'a>(&self, line: Line<'a>, text: &'a str, width: usize) -> Option<Header<'a>> {
        [Separator::of(text), Separator::Blanks].into_iter().find_map(|separator| {
            let mut names = fields::trim_end(separator.split(text), 0);
            if separator == Separator::Blanks {
                names = fields::join(text, &names, |_, next| next.starts_with(['(', '[', '（', '%']));
                if names.len() > width {
                    names = fields::join(text, &names, |first, second| self.is_one_name(first, second));
                }
            } else if separator == Separator::Tab && names.len() > width {
                // Leading tabs indent this header.
                names.retain(|name| !name.is_empty());
            }
            let header = Header { line, separator, headings: names.into_iter().map(Heading::new).collect() };
            let has = |column: &Column| header.position(column).is_some();
            self.needed.iter().any(|set| set.iter().all(has)).then_some(header)
        })
    }

    /// `pos x` is one name, but `node x` is two, since each word names a column of its own.
    fn is_one_name(&self, first: &str, second: &str) -> bool {
        let column_of = |text: &str| {
            let heading = Heading::new(text);
            self.columns.iter().position(|column| column.rank(&heading).is_some())
        };
        let joined = column_of(&format!("{first} {second}"));
        joined.is_some() && [first, second].into_iter().filter_map(column_of).all(|own| Some(own) == joined)
    }

    fn knows(&self, heading: &Heading) -> bool {
        self.columns.iter().any(|column| column.rank(heading).is_some())
    }

    fn count_known(&self, header: &Header) -> usize {
        header.headings.iter().filter(|heading| self.knows(heading)).count()
    }
}

impl Header<'_> {
    pub fn position(&self, column: &Column) -> Option<usize> {
        let ranks = self
            .headings
            .iter()
            .enumerate()
            .filter_map(|(index, heading)| Some((column.rank(heading)?, index)));
        ranks.min().map(|(_, index)| index)
    }

    /// Takes the units from a row such as `,m,m`. Returns whether the row is one.
    pub fn take_units(&mut self, row: &[&str]) -> bool {
        let is_units = (row.iter().any(|cell| is_unit(&bare_unit(cell)))
            || row.iter().all(|cell| ["", "-"].contains(cell)))
            && !row.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()));
        for (heading, cell) in
            self.headings.iter_mut().zip(row).filter(|(_, cell)| is_units && !["", "-"].contains(cell))
        {
            heading.unit = bare_unit(cell);
        }
        is_units
    }

    fn is_all_units(&self) -> bool {
        self.headings.iter().all(|heading| is_unit(&heading.key))
    }
}

/// Splits a line without the help of a header.
pub(super) fn split_alone(line: &str) -> Vec<&str> {
    match Separator::of(line) {
        Separator::Tab => Separator::Tab.split(line.trim()),
        Separator::Blanks => {
            fields::join(line, &fields::trim_end(Separator::Blanks.split(line), 0), |_, next| next == "%")
        }
        separator => fields::trim_end(separator.split(line), 0),
    }
}
