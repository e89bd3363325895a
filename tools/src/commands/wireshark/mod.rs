//! `bitmote wireshark`: a dissector in Lua for the captures, printed or installed.

mod structs;

use std::io::Write;
use std::path::PathBuf;

use bitmote_formats::Failure;
use bitmote_formats::files::{Outputs, make_folder};
use bitmote_scenario::ResolvedScenario;

use crate::terminal::print_line;

const DISSECTOR: &str = include_str!("dissector.lua");
/// The dissector's line that the structs go in.
const NO_STRUCTS: &str = "local STRUCTS = {}";
const FILE_NAME: &str = "bitmote.lua";

pub(crate) fn dissector(scenario: Option<&ResolvedScenario>, installs: bool) -> Result<(), Failure> {
    let structs = scenario.map_or(Ok("{}".into()), structs::table)?;
    let script = DISSECTOR.replacen(NO_STRUCTS, &format!("local STRUCTS = {structs}"), 1);
    if !installs {
        return print_line(script.trim_end());
    }
    let folder = plugin_folder().ok_or_else(|| {
        Failure::at(
            "--install",
            "there is no home folder; print the dissector and save it among Wireshark's plugins",
        )
    })?;
    let path = folder.join(FILE_NAME);
    make_folder(&folder)?;
    Outputs::new(&[]).write(&path, |out| out.write_all(script.as_bytes()))?;
    print_line(format_args!("Wrote {}. Wireshark loads it when it next starts.", path.display()))
}

/// Wireshark's personal folder for Lua plugins.
fn plugin_folder() -> Option<PathBuf> {
    if cfg!(windows) {
        Some(PathBuf::from(std::env::var_os("APPDATA")?).join("Wireshark/plugins"))
    } else {
        Some(std::env::home_dir().filter(|home| home.is_absolute())?.join(".local/lib/wireshark/plugins"))
    }
}
