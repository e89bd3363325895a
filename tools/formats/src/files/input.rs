//! The one place where bytes become text.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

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

/// The encoding is told by a byte-order mark, or for UTF-16 by its zero bytes. Other text that is not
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

/// Reads text whose lines all end as TOML's parser needs, without DOS's mark for the end of a file.
pub fn read_toml(path: &Path, max_megabytes: u64) -> Result<String, Failure> {
    let bytes = read_file(path, max_megabytes)?;
    Ok(decode_text(&bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{1A}', ""))
}

/// Reads a text file, which may be gzipped. The limit holds for the unpacked text too.
pub fn read_text(path: &Path, max_megabytes: u64) -> Result<String, Failure> {
    let mut bytes = read_file(path, max_megabytes)?;
    let fail = |cause: String| Failure::at(path.display(), cause);
    if bytes.starts_with(b"\x1F\x8B") {
        let (limit, packed) = (max_megabytes << 20, std::mem::take(&mut bytes));
        MultiGzDecoder::new(&packed[..])
            .take(limit + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| fail(format!("the gzip file is damaged or cut short ({error})")))?;
        if bytes.len() as u64 > limit {
            return Err(fail(format!("it unpacks to more than the limit of {max_megabytes} MB")));
        }
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(fail("this is a workbook or a zip archive; save the table as CSV".into()));
    }
    Ok(decode_text(&bytes).into_owned())
}
