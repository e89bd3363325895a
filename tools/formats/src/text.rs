//! Putting untrusted bytes and names in front of a person.

use std::fmt::{Display, Write as _};

use bitmote_emulator::{BoardDesign, Firmware, Image, MoteId, Tick};

/// Escapes control characters, so that a file or a firmware cannot command the terminal.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != '\t' {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// The start of a piece of input, to quote in a message.
pub fn excerpt(text: &str) -> String {
    const LENGTH: usize = 40;
    let cut = text.char_indices().nth(LENGTH).map(|(end, _)| &text[..end]);
    cut.map_or_else(|| format!("`{text}`"), |start| format!("`{start}...`"))
}

/// The known name that a misspelt one is most like.
pub fn closest<Name: AsRef<str> + Default>(wrong: &str, known: impl Iterator<Item = Name>) -> Name {
    let likeness = |name: &Name| strsim::jaro_winkler(name.as_ref(), wrong);
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

pub fn hex(bytes: &[u8], separator: &str) -> String {
    bytes.iter().enumerate().fold(String::new(), |mut text, (index, byte)| {
        let _ = write!(text, "{}{byte:02x}", if index == 0 { "" } else { separator });
        text
    })
}

pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}

/// The function at a byte address, or the address itself.
pub fn function_name(image: &Image, address: u32) -> String {
    image.function_at(address).map_or_else(|| format!("{address:#06x}"), |function| function.name.clone())
}

/// Gives a source line as `main.c:12`.
pub fn source_line(image: &Image, address: u32) -> Option<String> {
    let (path, line) = image.source_at(address)?;
    Some(format!("{}:{line}", path.rsplit(['/', '\\']).next()?))
}

/// Gives a location as `in main (main.c:12, 0x01a4)`, with as much of that as the image tells.
pub fn code_location(image: &Image, address: u32) -> String {
    let line = source_line(image, address).map(|line| line + ", ").unwrap_or_default();
    match image.function_at(address) {
        Some(function) => format!("in {} ({line}{address:#06x})", function.name),
        None => format!("at {line}{address:#06x}"),
    }
}

/// Gives a site as `main (main.c:12)`, or as `wait in main (main.c:5)` if it is inlined.
/// The address stands in where there is no line.
pub fn access_site(image: &Image, address: u32) -> String {
    let line = source_line(image, address).unwrap_or_else(|| format!("{address:#06x}"));
    let inner = image.inlined_at(address).map(|inner| format!("{} in ", inner.name)).unwrap_or_default();
    format!("{inner}{} ({line})", image.function_at(address).map_or("code", |function| &function.name))
}

pub fn vector_name(firmware: &Firmware, vector: u8) -> &'static str {
    firmware.design().description().vector_names().get(usize::from(vector)).unwrap_or(&"unknown")
}

pub fn describe_trouble(
    mote: MoteId,
    tick: Tick,
    image: &Image,
    address: u32,
    cause: impl Display,
) -> String {
    format!("mote {mote} at {tick} (tick {}), {}: {cause}", tick.0, code_location(image, address))
}

pub fn describe_packet(board: BoardDesign, bytes: &[u8]) -> String {
    const BROADCAST: u16 = 0xFFFF;
    let Some(message) = board.air_format().and_then(|format| format.parse(bytes)) else {
        return hex(bytes, " ");
    };
    let address = board.air_format().and_then(|format| format.pipe_address(bytes));
    let fields = [
        address.map(|address| format!("to 0x{}", hex(address, ""))),
        message.source.map(|source| format!("from {source}")),
        message.destination.map(|to| if to == BROADCAST { "to all".into() } else { format!("to {to}") }),
        message.kind.map(|kind| format!("type {kind}")),
        message.group.map(|group| format!("group {group:#04x}")),
    ];
    format!("{}: {}", fields.into_iter().flatten().collect::<Vec<_>>().join(", "), hex(message.data, " "))
}

/// Escapes a string for the text and attributes of HTML and XML.
pub fn escape_markup(text: &str) -> String {
    [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;")]
        .iter()
        .fold(printable(text), |text, (from, to)| text.replace(from, to))
}

/// A cell of a CSV file. Text that a spreadsheet would take for a formula gets an apostrophe before it.
pub fn spreadsheet_cell(text: &str) -> String {
    let is_number = text.parse().is_ok_and(f64::is_finite);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    if is_formula { format!("'{text}") } else { text.into() }
}
