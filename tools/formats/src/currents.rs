//! Tables of currents: lines of `NAME value`, with bitmote's names or PowerTOSSIM's.

use std::collections::HashMap;
use std::path::Path;

use bitmote_emulator::{Currents, Load};

use crate::files::{Source, meaningful_lines};
use crate::table::{DecimalMarks, Separator, cells};
use crate::text::{closest, excerpt};
use crate::{Failure, Supervisor};

const MAX_FILE_MEGABYTES: u64 = 1;
const POWERTOSSIM_NAMES: [(&str, Load); 6] = [
    ("cpu_adc_noise_reduction", Load::CpuNoiseReduction),
    ("radio_rx", Load::RadioReceive),
    ("radio_off", Load::RadioSleep),
    ("eeprom_read", Load::FlashRead),
    ("eeprom_write", Load::FlashBusy),
    ("sensor_board", Load::Board),
];
/// PowerTOSSIM's names that begin like these have no counterpart here.
const UNUSED: &[&str] = &[
    "cpu_init",
    "cpu_freq",
    "led_init",
    "eeprom_sync",
    "eeprom_erase",
    "adc",
    "sensor_",
    "radio_tx_",
    "radio_default_power",
];

/// A load that the file leaves out keeps its default.
pub fn load(path: &Path, supervisor: &Supervisor) -> Result<Currents, Failure> {
    let source = Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
    let (mut currents, mut given, mut marks) = (Currents::default(), HashMap::new(), DecimalMarks::default());
    for (number, line) in meaningful_lines(&source.text) {
        let fail = |cause: String| source.failure_at(number, cause);
        let is_separator = |c: char| c.is_whitespace() || ",;:=\"".contains(c);
        let line = line.trim_matches(is_separator);
        let (name, cell) = match line.split_once(is_separator) {
            Some((name, cell)) => (name.to_lowercase(), cell.trim_start_matches(is_separator)),
            None if line.is_empty() => continue,
            None => return Err(fail(format!("expected a name and a number, but found {}", excerpt(line)))),
        };
        let value = cells::number(cell).map_err(fail)?;
        marks.see(number, cell, true);
        let names = || Load::ALL.iter().map(|&load| (load.name(), load)).chain(POWERTOSSIM_NAMES);
        match names().find(|&(known, _)| known == name) {
            _ if value < 0.0 => return Err(fail("a current is 0 or more".into())),
            Some((_, load)) => currents.set_milliamps(load, value),
            None if name == "voltage" => currents.set_volts(value),
            None if UNUSED.iter().any(|start| name.starts_with(start)) => {}
            None => {
                let closest = closest(
                    cells::present(&name).map_err(fail)?,
                    names().map(|(known, _)| known).chain(["voltage"]),
                );
                return Err(fail(format!("unknown name {}; did you mean `{closest}`?", excerpt(&name))));
            }
        }
        if let Some((earlier, _)) = given.insert(name, (number, value)).filter(|&(_, old)| old != value) {
            source.warn_at(number, format_args!("this replaces the value on line {earlier}"));
        }
    }
    marks.check(&source, Separator::Blanks)?;
    if given.is_empty() {
        return Err(source.failure("it holds no currents"));
    }
    // PowerTOSSIM has a current for each setting of the transmit power, and names the usual one.
    let setting = given.get("radio_default_power").map_or(0x0F, |&(_, setting)| setting as u8);
    let wanted = format!("radio_tx_{setting:02x}");
    if let Some(&(_, milliamps)) = given.get(&wanted) {
        currents.set_milliamps(Load::RadioTransmit, milliamps);
    } else if given.keys().any(|name| name.starts_with("radio_tx_")) {
        source
            .warn(format_args!("its currents for sending are not used, since `{wanted}` is not among them"));
    }
    Ok(currents)
}
