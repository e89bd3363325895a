//! Writes options as a scenario file.

use toml::Value;

use super::VERSION;
use crate::{KEYS, Options};

/// The groups' values must have been spread over their motes, as those of a resolved scenario are.
pub fn write(options: &Options) -> String {
    let mut text = format!("version = {VERSION}\n");
    for key in KEYS.iter().filter(|key| key.is_written && key.is_given(options)) {
        let field = (key.field)(options);
        let value =
            if field.is_list() { Value::from(field.texts()) } else { Value::from(field.texts().concat()) };
        text += &format!("{} = {value}\n", key.name);
    }
    text
}
