//! Fills each mote's memories before it boots: from files, and with its id.

use bitmote_emulator::{ExternalFlash, Firmware, Memory, MoteConfig};
use bitmote_formats::image::load_contents;
use bitmote_formats::{Failure, Supervisor};

use super::equipment::{for_all_first, for_each};
use super::firmware::locate;
use crate::motes::find_variable;
use crate::value::IdPlace;
use crate::{Motes, Options, PerMote};

/// Variables that hold a node's id in systems that do not take it from TinyOS's.
const OTHER_ID_SYMBOLS: [&str; 4] = ["node_id", "rimeaddr_node_addr", "linkaddr_node_addr", "node_address"];

pub(super) fn fill(motes: &mut PerMote<MoteConfig>, options: &Options) -> Result<(), Failure> {
    for file in for_all_first(&options.eeprom, |file| file.motes) {
        let contents = load_contents(&file.path).map_err(|failure| locate(file, failure))?;
        let mut stretches = Vec::new();
        contents.chunk_by(|a, b| a.is_some() == b.is_some()).fold(0, |address, stretch| {
            stretches
                .extend(stretch.iter().copied().collect::<Option<Vec<_>>>().map(|bytes| (address, bytes)));
            address + stretch.len() as u32
        });
        for id in file.motes.ids(motes.ids()).map_err(|cause| file.fail(cause))? {
            let filled =
                stretches.iter().try_for_each(|(address, bytes)| motes[id].set_eeprom(*address, bytes));
            filled.map_err(|error| locate(file, Failure::at(file.path.display(), error)))?;
        }
    }
    for file in for_all_first(&options.flash, |file| file.motes) {
        let contents = load_contents(&file.path).map_err(|failure| locate(file, failure))?;
        let flash = ExternalFlash::new(&Vec::from_iter(contents.iter().map(|byte| byte.unwrap_or(0xFF))));
        let flash = flash.map_err(|error| locate(file, Failure::at(file.path.display(), error)))?;
        for_each(motes, file.motes, &file.origin, |_, mote| {
            mote.set_external_flash(&flash);
            mote.firmware().design().require_external_flash()
        })?;
    }
    options.id_at.iter().try_for_each(|place| place_ids(motes, place).map_err(|cause| place.fail(cause)))
}

fn place_ids(motes: &mut PerMote<MoteConfig>, place: &IdPlace) -> Result<(), String> {
    match *place {
        IdPlace::Symbol(ref name) => {
            let places = find_variable(motes.iter().map(|(id, mote)| (id, mote.firmware())), name)?;
            places.iter().try_for_each(|(id, place)| {
                let (variable, raw) = place.initialiser(&i128::from(*id).into())?;
                motes[*id].set(&variable, raw).map_err(|error| error.to_string())
            })
        }
        IdPlace::Address(memory, address, layout) => motes.iter_mut().try_for_each(|(id, mote)| {
            let bytes =
                layout.bytes_of(id).ok_or_else(|| format!("the id {id} does not fit a {}", layout.name()))?;
            let set = if memory == Memory::Flash {
                mote.set_flash(address, &bytes)
            } else {
                mote.set_eeprom(address, &bytes)
            };
            set.map_err(|_| format!("the address {address:#x} lies outside the chip's memory"))
        }),
    }
}

/// Whether the image may well have a node id, which its symbols do not let us set.
fn hides_its_id(firmware: &Firmware) -> bool {
    let (image, own) = (firmware.image(), firmware.image().node_ids());
    let has_other = || image.symbols.iter().any(|symbol| OTHER_ID_SYMBOLS.contains(&symbol.name.as_str()));
    own.iter().all(|variable| variable.symbol().load_address.is_none())
        && (image.symbols.is_empty() || !own.is_empty() || has_other())
}

/// `counts` are the numbers of motes that run each of `firmware`.
pub(super) fn warn_of_shared_ids(
    options: &Options,
    firmware: &[Firmware],
    counts: &[usize],
    supervisor: &Supervisor,
) {
    let mut own = options.set.iter().map(|set| set.motes).chain(options.eeprom.iter().map(|file| file.motes));
    if !options.id_at.is_empty() || own.any(|motes| motes != Motes::All) {
        return;
    }
    let groups = options.images.iter().zip(firmware).zip(counts);
    for ((path, _), count) in groups.filter(|&((_, firmware), &count)| count > 1 && hides_its_id(firmware)) {
        let key = path.origin.name("id_at");
        let remark = format!(
            "its {count} motes all have the same node id, if it has one; {key} says where an id goes"
        );
        supervisor.warn(locate(path, Failure::at(path.display(), remark)));
    }
}
