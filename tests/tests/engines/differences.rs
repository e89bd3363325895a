//! Says where two stored states differ.

use serde::Serialize;
use serde_json::Value;

/// Each difference, as the path of its field and both values.
pub fn differences<T: PartialEq + Serialize>(one: &T, other: &T) -> Vec<String> {
    if one == other {
        return Vec::new();
    }
    let [one, other] = [one, other].map(|state| serde_json::to_value(state).expect("plain data"));
    let found = differences_under("", &one, &other);
    assert!(!found.is_empty(), "the states differ in a way that JSON does not show");
    found
}

fn differences_under(path: &str, one: &Value, other: &Value) -> Vec<String> {
    match (one, other) {
        _ if one == other => Vec::new(),
        (Value::Object(ones), Value::Object(others)) if ones.keys().eq(others.keys()) => ones
            .iter()
            .flat_map(|(name, one)| differences_under(&format!("{path}.{name}"), one, &others[name]))
            .collect(),
        (Value::Array(ones), Value::Array(others)) if ones.len() == others.len() => (0..ones.len())
            .flat_map(|index| differences_under(&format!("{path}[{index}]"), &ones[index], &others[index]))
            .collect(),
        _ => vec![format!("{path}: {one} against {other}")],
    }
}
