//! Changes made to a mote from outside, between runs.

use avr_emulator_core::Intervention;
use radio_channel::MoteId;

use super::Network;
use crate::config::Firmware;
use crate::engine::Outcome;
use crate::image::Memory;

/// A change to a mote. Addresses are in bytes, and bytes beyond a memory's end are dropped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    /// Registers, I/O registers and SRAM.
    Data {
        address: u16,
        bytes: Vec<u8>,
    },
    Eeprom {
        address: u16,
        bytes: Vec<u8>,
    },
    Flash {
        address: u32,
        bytes: Vec<u8>,
    },
    Jump(u32),
    Reset,
    /// Runs this many cycles of the present tick, which changes no result.
    Nudge(u8),
    Intervene(Vec<Intervention>),
}

impl Network {
    #[doc(hidden)]
    pub fn edit(&mut self, id: MoteId, edit: &Edit) {
        let (index, now) = (self.index_of(id), self.state.now);
        let (mote, program) = (&mut self.state.motes[index], self.firmware[index].program());
        match edit {
            Edit::Data { address, bytes } | Edit::Eeprom { address, bytes } => {
                let memory = if matches!(edit, Edit::Data { .. }) { Memory::Ram } else { Memory::Eeprom };
                let firmware = self.firmware[index].clone();
                self.between_runs(index as u32, |mote, _, context| {
                    mote.write(firmware.program(), context, memory, *address, bytes)
                });
            }
            Edit::Flash { address, bytes } => self.program_flash(index, *address as usize, bytes),
            &Edit::Jump(address) => mote.mcu.jump(address),
            &Edit::Nudge(cycles) => self.between_runs(index as u32, |mote, program, context| {
                let until = mote.clock().cycle_at(now) + u64::from(cycles);
                mote.board.with_wiring(context, false, |board| mote.mcu.run_plain(program, board, until));
            }),
            Edit::Intervene(interventions) => mote.mcu.intervene(interventions.clone()),
            Edit::Reset => {
                mote.reset(program, now);
                let has_fault = self.state.motes.iter().any(|mote| mote.faulted_at().is_some());
                self.state.ending = has_fault.then_some(Outcome::Fault);
            }
        }
    }

    /// Writes to flash, which gives the mote firmware of its own. The end of its variables is then no
    /// longer known. Writing the image's own bytes again keeps the mote's id and the values that were set.
    fn program_flash(&mut self, index: usize, start: usize, bytes: &[u8]) {
        let firmware = &mut self.firmware[index];
        let capacity = firmware.design().description().flash_bytes;
        let written = start.min(capacity)..(start + bytes.len()).min(capacity);
        let bytes = &bytes[..written.len()];
        if firmware.image().flash.get(written.clone()) == Some(bytes) {
            if self.state.motes[index].mcu.rewritten_flash().is_none() {
                return;
            }
        } else {
            let mut image = firmware.image().clone();
            image.flash.resize(image.flash.len().max(written.end), 0xFF);
            image.flash[written.clone()].copy_from_slice(bytes);
            image.data_end = None;
            *firmware =
                Firmware::with_design(image, firmware.design()).expect("the image still fits its board");
        }
        self.state.motes[index].mcu.reprogram(firmware.program(), written.start as u32..written.end as u32);
        self.renew_probe(index);
    }
}
