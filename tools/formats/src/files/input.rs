//! The one place where bytes become text.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Failure;

pub fn read_file(path: &Path, max_megabytes: u64) -> Result<Vec<u8>, Failure> {
    let (limit, mut bytes) = (max_megabytes << 20, Vec::new());
    let too_large =
        || Failure::at(path.display(), format_args!("larger than the limit of {max_megabytes} MB"));
    if path.metadata().is_ok_and(|metadata| metadata.len() > limit) {
        return Err(too_large());
    }
    // A pipe tells no length.
    std::fs::File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| Failure::at(path.display(), format_args!("cannot read it: {error}")))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Follows a byte-order mark, and knows UTF-16 without one by its zero bytes. Other text that is not
/// UTF-8 is read as Windows-1252: our formats are ASCII, so the guess only touches comments.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let is_mostly_zero = |first: usize| {
        let sample = || bytes.iter().skip(first).step_by(2).take(64);
        sample().filter(|&&byte| byte == 0).count() * 2 > sample().count()
    };
    let guess: &'static Encoding = match (is_mostly_zero(0), is_mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    guess.decode(bytes).0
}

/// Each line that holds anything, with its number, trimmed and without its `#` or `//` comment.
/// A line that starts with `;` is a comment too. Lines end in LF, CRLF or CR.
pub fn meaningful_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    // A stray byte-order mark comes from joining files, and Ctrl-Z from DOS.
    let is_padding =
        |character: char| character.is_whitespace() || matches!(character, '\u{FEFF}' | '\u{1A}' | '\0');
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    (1..).zip(lines).filter_map(move |(number, line)| {
        let end = [line.find('#'), line.find("//")].into_iter().flatten().min().unwrap_or(line.len());
        let line = line[..end].trim_matches(is_padding);
        (!line.is_empty() && !line.starts_with(';')).then_some((number, line))
    })
}
