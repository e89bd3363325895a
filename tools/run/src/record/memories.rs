//! `--save-memories`: each mote's EEPROM and external flash as raw bytes, which `--eeprom` and `--flash` take.

use std::io::Write;
use std::path::Path;

use bitmote_emulator::{MoteId, Network};
use bitmote_formats::Failure;
use bitmote_formats::files::Outputs;

/// The files may replace those that the run began with, so that one run goes on from another's memories.
pub(super) fn save(folder: &Path, network: &Network, motes: &[MoteId]) -> Result<(), Failure> {
    for mote in motes.iter().filter_map(|&id| network.mote(id)) {
        let flash = mote.external_flash();
        let memories = [("eeprom", mote.eeprom()), ("flash", &flash)];
        for (extension, bytes) in memories.into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
            let path = folder.join(format!("{}.{extension}", mote.id()));
            Outputs::new(&[]).write(&path, |out| out.write_all(bytes))?;
        }
    }
    Ok(())
}
