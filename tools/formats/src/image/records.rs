//! Intel HEX and Motorola S-record files.

use bitmote_emulator::Image;

use super::Format;
use super::memories::Memories;
use crate::Failure;
use crate::files::meaningful_lines;
use crate::text::excerpt;

enum Record {
    Data(u64, Vec<u8>),
    /// This is added to the addresses of the records that follow.
    Base(u64),
    /// How many data records came before.
    Count(u32),
    End,
    Other,
}

pub(super) fn format_of(line: &str) -> Option<Format> {
    let format = match line.as_bytes() {
        [b':', ..] => Format::IntelHex,
        [b'S' | b's', b'0'..=b'9', ..] => Format::SRecord,
        _ => return None,
    };
    line.as_bytes().get(1..3)?.iter().all(u8::is_ascii_hexdigit).then_some(format)
}

/// Files that were joined end to end load whole.
pub(super) fn parse(name: &str, text: &str, format: Format) -> Result<Image, Failure> {
    let mut memories = Memories::default();
    let (mut base, mut data_records, mut is_whole, mut last_line) = (0, 0, false, 0);
    for (number, line) in meaningful_lines(text) {
        let fail = |cause: String| Failure::at_line(name, number, cause);
        let record = read_record(line, format)
            .map_err(|cause| fail(format!("bad {} record {}: {cause}", format.name(), excerpt(line))))?;
        is_whole = matches!(record, Record::End | Record::Count(_));
        last_line = number;
        match record {
            Record::Data(address, bytes) => {
                memories.place(base + address, &bytes).map_err(fail)?;
                data_records += 1;
            }
            Record::Base(address) => base = address,
            Record::Count(count) if count != data_records => {
                return Err(fail(format!(
                    "this record counts {count} data records, but {data_records} came before it"
                )));
            }
            Record::End => (base, data_records) = (0, 0),
            Record::Count(_) | Record::Other => {}
        }
    }
    if !is_whole {
        return Err(Failure::at_line(
            name,
            last_line,
            "the file stops without an end record, so it is cut short",
        ));
    }
    Ok(memories.into_image())
}

fn read_record(line: &str, format: Format) -> Result<Record, String> {
    let line = line.to_ascii_uppercase();
    let mark = if format == Format::IntelHex { ':' } else { 'S' };
    let digits = line.strip_prefix(mark).ok_or_else(|| format!("it does not start with `{mark}`"))?;
    if let Some(bad) = digits.chars().find(|character| !character.is_ascii_hexdigit()) {
        return Err(format!("`{bad}` is not a hexadecimal digit"));
    }
    if format == Format::IntelHex { read_intel_record(&line) } else { read_motorola_record(&line) }
}

fn read_intel_record(line: &str) -> Result<Record, String> {
    Ok(match ihex::Record::from_record_string(line).map_err(|error| error.to_string())? {
        ihex::Record::Data { offset, value } => Record::Data(offset.into(), value),
        ihex::Record::ExtendedSegmentAddress(segment) => Record::Base(u64::from(segment) << 4),
        ihex::Record::ExtendedLinearAddress(upper) => Record::Base(u64::from(upper) << 16),
        ihex::Record::EndOfFile => Record::End,
        ihex::Record::StartSegmentAddress { .. } | ihex::Record::StartLinearAddress(_) => Record::Other,
    })
}

fn read_motorola_record(line: &str) -> Result<Record, String> {
    // The header holds a file name in any encoding, which the reader would insist on decoding.
    if line.starts_with("S0") {
        return Ok(Record::Other);
    }
    let stated = line.get(2..4).and_then(|count| usize::from_str_radix(count, 16).ok());
    if stated.is_none_or(|count| line.len() != 4 + 2 * count) {
        return Err("its length does not match its byte count".into());
    }
    let record = srec::read_records(line).next().ok_or("it is empty")?;
    Ok(match record.map_err(|error| error.to_string())? {
        srec::Record::S1(data) => Record::Data(data.address.0.into(), data.data),
        srec::Record::S2(data) => Record::Data(data.address.0.into(), data.data),
        srec::Record::S3(data) => Record::Data(data.address.0.into(), data.data),
        srec::Record::S5(count) => Record::Count(count.0.into()),
        srec::Record::S6(count) => Record::Count(count.0),
        srec::Record::S7(_) | srec::Record::S8(_) | srec::Record::S9(_) => Record::End,
        srec::Record::S0(_) => Record::Other,
    })
}
