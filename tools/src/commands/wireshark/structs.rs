//! The structs that `--message` names, as the table that the dissector reads.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_formats::Failure;
use bitmote_formats::text::printable;
use bitmote_formats::typed::{Encoding, Layout, Leaf, Scalar};
use bitmote_scenario::ResolvedScenario;

/// A struct is taken from the first image that has it.
pub(super) fn table(scenario: &ResolvedScenario) -> Result<String, Failure> {
    let mut images = Vec::from_iter(scenario.topology.ids.iter().map(|id| scenario.firmware(id)));
    images.dedup_by(|a, b| a.is(b));
    let mut structs = BTreeMap::new();
    for message in &scenario.options.message {
        let found = images.iter().map(|firmware| Layout::find(firmware, &message.name));
        let layout = found.reduce(Result::or).unwrap_or_else(|| Err("there is no image".into()));
        structs.insert(message.kind, entry(&message.name, &layout.map_err(|cause| message.fail(cause))?));
    }
    let entries: String = structs.iter().map(|(kind, entry)| format!("\n  [{kind}] = {entry},")).collect();
    Ok(if entries.is_empty() { "{}".into() } else { format!("{{{entries}\n}}") })
}

fn entry(name: &str, layout: &Layout) -> String {
    let tag = filter_name(name.rsplit(' ').next().unwrap_or(name));
    // CTP's own fields have that name.
    let prefix = format!("tinyos.{tag}{}", if tag == "ctp" { "_" } else { "" });
    let mut taken = BTreeSet::new();
    let member = |leaf: &Leaf| {
        let mut filter = format!("{prefix}.{}", filter_name(&leaf.path));
        while !taken.insert(filter.clone()) {
            filter.push('_');
        }
        format!("\n    {{ name = {}, filter = \"{filter}\", {} }},", string(&leaf.path), properties(leaf))
    };
    format!(
        "{{ name = {}, members = {{{}\n  }} }}",
        string(name),
        String::from_iter(layout.leaves().iter().map(member))
    )
}

fn properties(Leaf { offset, scalar, enumerators, .. }: &Leaf) -> String {
    let Scalar { size, encoding, is_big_endian, shift, width } = *scalar;
    let is_bit_field = width != 8 * size;
    let sign = if encoding == Encoding::Signed { "" } else { "u" };
    let kind = match encoding {
        Encoding::Float => if size == 4 { "float" } else { "double" }.into(),
        _ if width <= 32 => format!("{sign}int{}", width.next_multiple_of(8)),
        _ if width == 64 => format!("{sign}int64"),
        _ => "bytes".into(),
    };
    let mut text =
        format!("kind = \"{kind}\", offset = {offset}, size = {size}, is_big_endian = {is_big_endian}");
    if is_bit_field && width <= 32 {
        text += &format!(", shift = {shift}, bits = {width}");
    }
    if !enumerators.is_empty() && width <= 32 {
        // Where two have one value, the first names it.
        let names = enumerators.iter().rev().map(|(name, value)| format!("[{value}] = {}", string(name)));
        text += &format!(", names = {{ {} }}", Vec::from_iter(names).join(", "));
    }
    text
}

/// A name that a display filter can hold. `readings[2]` becomes `readings_2`.
fn filter_name(path: &str) -> String {
    let part = |part: &str| {
        let words = part.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
        let name = Vec::from_iter(words.filter(|word| !word.is_empty())).join("_");
        if name.is_empty() { "_".into() } else { name }
    };
    Vec::from_iter(path.split('.').map(part)).join(".")
}

/// A string of Lua. Names come from an image, so nothing in one may end it.
fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'"' | b'\\' | ..b' ' | 0x7F.. => format!("\\{byte:03}"),
        _ => char::from(byte).into(),
    };
    format!("\"{}\"", String::from_iter(printable(text).bytes().map(escape)))
}
