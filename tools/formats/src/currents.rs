//! Tables of currents: lines of `NAME value`, with bitmote's names or PowerTOSSIM's.

use std::path::Path;

use bitmote_emulator::{Currents, Load};

use crate::Failure;
use crate::files::{decode_text, meaningful_lines, read_file};
use crate::text::excerpt;
use crate::values;

const MAX_FILE_MEGABYTES: u64 = 1;
const POWERTOSSIM_NAMES: [(&str, Load); 5] = [
    ("cpu_adc_noise_reduction", Load::CpuNoiseReduction),
    ("radio_rx", Load::RadioReceive),
    ("radio_off", Load::RadioSleep),
    ("eeprom_write", Load::FlashBusy),
    ("sensor_board", Load::Board),
];
/// How PowerTOSSIM's names begin that have no counterpart here.
const UNUSED: [&str; 8] =
    ["cpu_init", "cpu_freq", "led_init", "eeprom_read", "adc", "sensor_", "radio_tx_", "radio_default_power"];

/// What the file leaves out keeps its default.
pub fn load(path: &Path) -> Result<Currents, Failure> {
    let bytes = read_file(path, MAX_FILE_MEGABYTES)?;
    let (text, mut currents, mut others) = (decode_text(&bytes), Currents::default(), Vec::new());
    for (number, line) in meaningful_lines(&text) {
        let fail = |cause: String| Failure::at_line(path.display(), number, cause);
        let (name, value) = line
            .split_once(char::is_whitespace)
            .ok_or_else(|| fail(format!("expected a name and a number, but found {}", excerpt(line))))?;
        let (name, value) = (name.to_lowercase(), values::number(value).map_err(fail)?);
        let names = || Load::ALL.iter().map(|&load| (load.name(), load)).chain(POWERTOSSIM_NAMES);
        match names().find(|&(known, _)| known == name) {
            _ if value < 0.0 => return Err(fail("a current is 0 or more".into())),
            Some((_, load)) => currents.set_milliamps(load, value),
            None if name == "voltage" => currents.volts = value,
            None if UNUSED.iter().any(|start| name.starts_with(start)) => others.push((name, value)),
            None => {
                let closest = crate::text::closest(&name, names().map(|(known, _)| known).chain(["voltage"]));
                return Err(fail(format!("unknown name {}; did you mean `{closest}`?", excerpt(&name))));
            }
        }
    }
    if meaningful_lines(&text).next().is_none() {
        return Err(Failure::at(path.display(), "it holds no currents"));
    }
    // PowerTOSSIM has a current for each setting of the transmit power, and names the usual one.
    let other = |wanted: &str| others.iter().rfind(|(name, _)| name == wanted).map(|&(_, value)| value);
    let setting = other("radio_default_power").map_or(0x0F, |setting| setting as u8);
    if let Some(milliamps) = other(&format!("radio_tx_{setting:02x}")) {
        currents.set_milliamps(Load::RadioTransmit, milliamps);
    }
    Ok(currents)
}
