//! The JSON schema of scenario files, for editors.

use serde_json::{Map, Value, json};

use super::tables::GROUP_KEYS;
use super::{LATEST_VERSION, VERSION};
use crate::{KEYS, Key, Options, Section};

fn plain() -> Value {
    json!({"type": ["string", "number"]})
}

fn properties(is_wanted: impl Fn(&Key<Options>) -> bool) -> Map<String, Value> {
    let property = |key: &Key<Options>| {
        let kind = if key.value_name == "BOOL" {
            json!("boolean")
        } else {
            json!(["string", "number", "array", "object"])
        };
        let schema = json!({"description": key.help(), "type": kind, "items": plain(), "additionalProperties": plain()});
        (key.name.into(), schema)
    };
    KEYS.iter().filter(|key| is_wanted(key)).map(property).collect()
}

/// A list of tables. Each has the first of the `own` keys, and may have the rest and those that `is_wanted`.
fn tables(own: &[&str], is_wanted: impl Fn(&Key<Options>) -> bool) -> Value {
    let mut keys: Map<_, _> = own.iter().map(|&name| (name.into(), plain())).collect();
    keys.extend(properties(|key| is_wanted(key) || own.contains(&key.name)));
    json!({"type": "array", "items": {"type": "object", "properties": keys, "required": [own[0]], "additionalProperties": false}})
}

pub fn schema() -> Value {
    let sweep = properties(|key| key.section == Section::Sweep);
    let others = [
        ("version", json!({"enum": [VERSION, LATEST_VERSION]})),
        ("group", tables(&GROUP_KEYS, |key| key.is_in_group)),
        ("timeline", tables(&["at"], |key| key.in_timeline.is_some())),
        ("base", json!({"type": "string", "description": "A scenario that this one adds to, or demo:NAME"})),
        ("parameters", json!({"type": "object", "additionalProperties": plain()})),
        ("sweep", json!({"type": "object", "properties": sweep, "additionalProperties": false})),
        ("metrics", json!({"type": "object", "additionalProperties": plain()})),
    ];
    let mut keys = properties(|key| key.section != Section::Sweep);
    keys.extend(others.map(|(key, schema)| (key.into(), schema)));
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A bitmote scenario",
        "type": "object",
        "required": ["version"],
        "properties": keys,
        "additionalProperties": false,
    })
}
