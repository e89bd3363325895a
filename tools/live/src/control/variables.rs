//! Reading variables: as plain numbers, by their types, and member by member.

use bitmote_emulator::{Memory, MoteId, MoteView, Network, Symbol};
use bitmote_formats::Failure;
use bitmote_formats::text::hex;
use bitmote_formats::typed::{Datum, Number, Place};
use serde_json::{Value, json};

use super::commands::mote_of;

/// The most bytes that an answer has of a variable in a list of many.
const MAX_LISTED_BYTES: usize = 64;
const MAX_MEMBERS: usize = 4096;
const MAX_NAMES: usize = 256;
const LONGEST_SUMMARY: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Unsigned,
    Signed,
    Hex,
    Typed,
}

/// The number that a datum is, if it is one.
pub(super) fn number_of(datum: &Datum) -> Option<Number> {
    match *datum {
        Datum::Number(number) => Some(number),
        Datum::Boolean(value) => Some(Number::Integer(value.into())),
        Datum::Enumerator { value, .. } => Some(Number::Integer(value.into())),
        Datum::Pointer { address, .. } => Some(Number::Integer(address.into())),
        _ => None,
    }
}

/// JSON has no number for an infinity or a NaN.
pub(super) fn as_json(number: Option<Number>) -> Value {
    json!(number.filter(|number| number.to_f64().is_finite()).map(Datum::Number))
}

fn describe(place: &Place, datum: &Datum) -> Value {
    json!({
        "type": place.type_name(),
        "size": place.size(),
        "text": datum.to_string(),
        "number": as_json(number_of(datum)),
        "is_float": matches!(datum, Datum::Number(Number::Float(_))),
        "enumerator": if let Datum::Enumerator { name, .. } = datum { Some(name) } else { None },
    })
}

/// A plain form takes a whole variable's bytes as one little-endian number, and a field's as its type has them.
/// More than eight bytes are always hex.
fn value_of(mote: &MoteView, place: &Place, form: Form, most: usize) -> Value {
    if form == Form::Typed {
        let datum = place.read(mote);
        let mut described = describe(place, &datum);
        (described["value"], described["warning"]) = (json!(datum), json!(place.warning()));
        return described;
    }
    let Ok(bytes) = place.bytes(mote) else { return Value::Null };
    let Some(mut scalar) = place.scalar().ok().filter(|_| form != Form::Hex) else {
        return hex(&bytes[..bytes.len().min(most)], "").into();
    };
    scalar.is_big_endian &= mote.firmware().image().data_symbol(place.path()).is_err();
    let raw = bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte));
    if form == Form::Signed { scalar.signed(raw).into() } else { scalar.unsigned(raw).into() }
}

fn places_of(mote: &MoteView) -> Vec<Place> {
    let is_variable = |symbol: &&Symbol| !symbol.is_code && symbol.size > 0 && symbol.memory != Memory::Flash;
    let symbols = mote.firmware().image().symbols.iter().filter(is_variable);
    symbols.map(|symbol| Place::of_symbol(mote.firmware(), symbol)).collect()
}

pub(super) fn list(mote: &MoteView) -> Value {
    let describe = |place: &Place| {
        let value = value_of(mote, place, Form::Unsigned, MAX_LISTED_BYTES);
        json!({"name": place.path(), "size": place.size(), "value": value})
    };
    places_of(mote).iter().map(describe).collect()
}

/// With `is_scoped`, a name is taken as the mote's next instruction sees it.
pub(super) fn find(mote: &MoteView, path: &str, is_scoped: bool) -> Result<Place, Failure> {
    let firmware = mote.firmware();
    let found =
        if is_scoped { Place::find_at(firmware, path, mote.pc()) } else { Place::find(firmware, path) };
    found.map_err(Failure::new)
}

/// If no mote is named, the answer is a list, with null for the motes that lack the variable.
pub(super) fn read(
    network: &Network,
    id: Option<MoteId>,
    path: &str,
    form: Form,
    is_scoped: bool,
) -> Result<Value, Failure> {
    if let Some(id) = id {
        let mote = mote_of(network, id)?;
        return Ok(value_of(&mote, &find(&mote, path, is_scoped)?, form, usize::MAX));
    } else if is_scoped {
        return Err(Failure::new("`scoped` needs a `mote`"));
    }
    let (motes, mut values, mut errors) = (network.motes().collect::<Vec<_>>(), Vec::new(), Vec::new());
    for group in motes.chunk_by(|a, b| a.firmware().is(b.firmware())) {
        let place = find(&group[0], path, false).map_err(|error| errors.push(error)).ok();
        if form == Form::Typed && place.as_ref().is_some_and(|place| place.size() as usize > MAX_LISTED_BYTES)
        {
            return Err(Failure::new(format_args!(
                "`{path}` is too long to be read on every mote; name one"
            )));
        }
        let value = |mote| place.as_ref().map(|place| value_of(mote, place, form, MAX_LISTED_BYTES));
        values.extend(group.iter().map(value));
    }
    let error = errors.into_iter().next().filter(|_| values.iter().all(Option::is_none));
    error.map_or(Ok(json!(values)), Err)
}

/// The name and the path of each part of a variable, or of what it points to.
fn parts_of(mote: &MoteView, path: &str, datum: &Datum, is_scoped: bool) -> Vec<(String, String)> {
    let element = |index| (format!("[{index}]"), format!("{path}.{index}"));
    let fields = |fields: &[(String, Datum)], link| {
        fields.iter().map(|(name, _)| (name.clone(), format!("{path}{link}{name}"))).collect()
    };
    match datum {
        Datum::Struct(own) => fields(own, "."),
        Datum::Array(elements) => (0..elements.len().min(MAX_MEMBERS)).map(element).collect(),
        Datum::Text(bytes) => (0..bytes.len().min(MAX_MEMBERS)).map(element).collect(),
        Datum::Pointer { address: 1.., .. } => {
            match find(mote, &element(0).1, is_scoped).map(|target| target.read(mote)) {
                Ok(Datum::Struct(own)) => fields(&own, "->"),
                Ok(Datum::Unreadable(_)) | Err(_) => Vec::new(),
                Ok(_) => vec![element(0)],
            }
        }
        _ => Vec::new(),
    }
}

fn describe_member(mote: &MoteView, name: &str, place: &Place, is_scoped: bool) -> Value {
    let (path, datum) = (place.path(), place.read(mote));
    let is_local = is_scoped && !find(mote, path, false).is_ok_and(|global| global.start() == place.start());
    let mut described = describe(place, &datum);
    if let Some((start, _)) =
        described["text"].as_str().and_then(|text| text.split_at_checked(LONGEST_SUMMARY))
    {
        described["text"] = format!("{start}...").into();
    }
    (described["name"], described["path"]) = (name.into(), path.into());
    described["is_local"] = is_local.into();
    described["has_members"] = (!parts_of(mote, path, &datum, is_scoped).is_empty()).into();
    described
}

/// One level of a tree: the parts of a variable, or else all variables.
pub(super) fn members(mote: &MoteView, path: Option<&str>, is_scoped: bool) -> Result<Value, Failure> {
    let Some(path) = path else {
        return Ok(places_of(mote)
            .iter()
            .map(|place| describe_member(mote, place.path(), place, false))
            .collect());
    };
    let parts = parts_of(mote, path, &find(mote, path, is_scoped)?.read(mote), is_scoped);
    let describe = |(name, path): &(String, String)| {
        find(mote, path, is_scoped).ok().map(|place| describe_member(mote, name, &place, is_scoped))
    };
    Ok(parts.iter().filter_map(describe).collect())
}

/// Those of some names that are variables which the mote's next instruction can see.
pub(super) fn in_scope(mote: &MoteView, names: &[String]) -> Value {
    let found = names.iter().take(MAX_NAMES).filter_map(|name| find(mote, name, true).ok());
    found.map(|place| describe_member(mote, place.path(), &place, true)).collect()
}
