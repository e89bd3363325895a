//! Built-in scenarios. `demo:NAME` may stand wherever a scenario file may.

use std::path::{Path, PathBuf};

use bitmote_formats::Failure;

const PREFIX: &str = "demo:";

macro_rules! demos {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("demos/", $name, ".toml")))),*]
    };
}

/// Each demo's name and scenario, whose first line describes it. The first demo is the default.
pub const DEMOS: &[(&str, &str)] = demos![
    "radio",
    "hidden-terminal",
    "grid",
    "count-to-leds",
    "sense-to-leds",
    "flood",
    "spanning-tree",
    "surge",
    "dissemination",
    "ascent",
    "race"
];

pub(crate) fn name_in(source: &Path) -> Option<&str> {
    source.to_str()?.strip_prefix(PREFIX)
}

pub(crate) fn text_of(name: &str) -> Result<&'static str, Failure> {
    DEMOS.iter().find(|(demo, _)| *demo == name).map(|&(_, text)| text).ok_or_else(|| {
        let names: Vec<_> = DEMOS.iter().map(|&(demo, _)| demo).collect();
        Failure::at(name, format_args!("no such demo; there are {}", names.join(", ")))
    })
}

/// What names a demo in place of a file.
pub fn source(name: Option<&str>) -> PathBuf {
    format!("{PREFIX}{}", name.unwrap_or(DEMOS[0].0)).into()
}
