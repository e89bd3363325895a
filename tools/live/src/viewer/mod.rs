//! The page that watches and drives a live run. It is in `assets`, and speaks only the control protocol.

use std::borrow::Cow;
use std::path::PathBuf;

use bitmote_formats::Failure;
use bitmote_formats::files::{decode_text, read_file};

use crate::control::{Asset, Site};

const MAX_PLUGIN_MEGABYTES: u64 = 16;
const SCRIPT: &str = "text/javascript";
const EXAMPLE_PLUGIN: &str = "plugins/airtime.js";

macro_rules! assets {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("assets/", $name)))),*] };
}

/// The page, with these JavaScript modules for it to load. All files are read now, so that no request names one.
pub fn site(plugin_files: &[PathBuf]) -> Result<Site, Failure> {
    let mut site = Site::new();
    let mut add = |name: &str, media_type, bytes| site.insert(name.into(), Asset { media_type, bytes });
    add("", "text/html", Cow::from(include_str!("assets/index.html").as_bytes()));
    for (name, text) in assets!["style.css", "legend.css", "panes.css", "narrow.css"] {
        add(name, "text/css", text.as_bytes().into());
    }
    let scripts = assets![
        "breakpoints.js",
        "client.js",
        "controls.js",
        "dom.js",
        "format.js",
        "frame-card.js",
        "frames.js",
        "lanes.js",
        "listing.js",
        "log.js",
        "main.js",
        "map-drawing.js",
        "map.js",
        "marks.js",
        "model.js",
        "mote-panel.js",
        "packet-list.js",
        "pane.js",
        "plots.js",
        "plugins.js",
        "source.js",
        "stops.js",
        "timeline.js",
        "variable-tree.js",
        "variables.js",
        "plugins/airtime.js"
    ];
    for (name, text) in scripts {
        add(name, SCRIPT, text.as_bytes().into());
    }
    let mut plugins = vec![EXAMPLE_PLUGIN.to_string()];
    for (index, path) in plugin_files.iter().enumerate() {
        let text = decode_text(&read_file(path, MAX_PLUGIN_MEGABYTES)?).into_owned();
        plugins.push(format!("plugins/{index}.js"));
        add(&plugins[index + 1], SCRIPT, text.into_bytes().into());
    }
    add("plugins.json", "application/json", serde_json::json!(plugins).to_string().into_bytes().into());
    Ok(site)
}
