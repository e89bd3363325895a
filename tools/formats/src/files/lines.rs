//! Lines and their comments.

/// What spreadsheets write in a cell that has no value, in their commonest languages.
const SPREADSHEET_ERRORS: &str = "N/A DIV/0! VALUE! REF! NAME? NUM! NULL! SPILL! CALC! ERROR! FIELD! \
    GETTING_DATA NV WERT! BEZUG! ZAHL! VALEUR! NOM? NOMBRE! NUL! N/D VALOR! VALORE! RIF! NOME? NÚM! \
    ¡DIV/0! ¡VALOR! ¡REF! ¡NUM! ¿NOMBRE? N/B WAARDE! DEEL/0! Н/Д ЗНАЧ! ДЕЛ/0!";

#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub number: usize,
    /// The text keeps its outer tabs, which may stand for empty cells. A trailing comment is cut off.
    pub text: &'a str,
    /// Whether the whole line is a comment. Its text then keeps the mark.
    pub is_comment: bool,
}

/// Returns each line that holds anything, with its number, trimmed and without its comment.
///
/// `#` and `//` start a comment anywhere, `%` and `;` at the start of a line. Lines end in LF, CRLF or CR.
pub fn meaningful_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    lines(text).filter(|line| !line.is_comment).map(|line| (line.number, line.text.trim()))
}

/// Returns each line that is not blank.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    // A stray byte-order mark comes from joining files, and Ctrl-Z from DOS.
    let is_padding = |c: char| c.is_whitespace() && c != '\t' || matches!(c, '\u{FEFF}' | '\u{1A}' | '\0');
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    (1..).zip(lines).filter_map(move |(number, line)| {
        let line = line.trim_matches(is_padding);
        let is_comment = is_comment(line.trim_start());
        let text = if is_comment { line } else { without_comment(line) };
        (!text.trim().is_empty()).then_some(Line { number, text, is_comment })
    })
}

/// Whether the text starts with a cell such as `#N/A`.
pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('#') else { return false };
    let (word, after) =
        rest.split_at(rest.find(|c: char| c.is_whitespace() || ",;:\"".contains(c)).unwrap_or(rest.len()));
    // A column that is too narrow shows a run of hashes.
    let is_overflow = word.len() > 1
        && word.bytes().all(|byte| byte == b'#')
        && after.strip_prefix([',', ';']).is_some_and(|next| next.starts_with(|c: char| c.is_ascii_digit()));
    is_overflow || SPREADSHEET_ERRORS.split(' ').any(|error| error.eq_ignore_ascii_case(word))
}

fn is_comment(line: &str) -> bool {
    // A spreadsheet puts quotes around a comment that holds its separator.
    let line = line.strip_prefix('"').unwrap_or(line);
    // A table that is copied from a page or a chat may keep its Markdown fences.
    line.starts_with("```")
        || line.starts_with("//")
        || line.starts_with(['#', '%', ';']) && !is_spreadsheet_error(line)
}

fn without_comment(line: &str) -> &str {
    let starts_comment = |&(index, mark): &(usize, &str)| {
        let (before, rest) = line.split_at(index);
        let follows_number = before.trim_end().ends_with(|c: char| c.is_ascii_digit());
        let is_mark = match mark {
            "/" => rest.starts_with("//") && !before.ends_with([':', '/']),
            // In `92 %` the sign is a unit, and in `0 0 % sink` it starts a comment.
            "%" => {
                follows_number
                    && before.ends_with(char::is_whitespace)
                    && rest[1..].trim_start_matches(' ').starts_with(char::is_alphabetic)
            }
            // `Mote #,x,y` is a header, and `1.#INF` is how Windows prints infinity.
            _ => {
                let is_heading = !follows_number && rest[1..].starts_with([',', ';', '\t']);
                let is_infinity = before.ends_with("1.") && rest[1..].starts_with(['I', 'Q']);
                !is_heading && !is_infinity && !is_spreadsheet_error(rest)
            }
        };
        is_mark && !(before.matches('"').count() % 2 == 1 && rest.contains('"'))
    };
    // The bound keeps a line of a million marks from costing the square of its length.
    let mut marks = line.match_indices(['#', '/', '%']).take(256);
    marks.find(starts_comment).map_or(line, |(end, _)| &line[..end])
}
