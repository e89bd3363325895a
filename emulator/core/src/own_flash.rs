//! The flash of a chip that has programmed itself. From then on it has a program, and a translation, of
//! its own, which clones share until the next write.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use bitmote_snapshot::{mcu as stored, store_struct};

use crate::peripherals::FlashCommand;
use crate::{FLASH_BYTES, Mcu, Program, Shared};

#[derive(Clone, Default)]
pub(crate) struct OwnFlash {
    /// The words loaded into the page buffer, each with its byte offset.
    buffer: Vec<(u8, [u8; 2])>,
    rewritten: Option<Shared<Rewritten>>,
}

#[derive(Clone)]
struct Rewritten {
    bytes: Vec<u8>,
    program: Arc<OnceLock<Program>>,
}

impl OwnFlash {
    /// The program that runs in place of `shared`. The end of its variables is not known.
    pub fn program<'a>(&'a self, shared: &'a Program) -> Cow<'a, Program> {
        let Some(rewritten) = &self.rewritten else { return Cow::Borrowed(shared) };
        let own = rewritten
            .program
            .get_or_init(|| Program::new(shared.chip, &rewritten.bytes, None, shared.translator.translation));
        shared.probe().map_or(Cow::Borrowed(own), |probe| Cow::Owned(own.probed(probe.clone())))
    }
}

impl Mcu {
    /// All of flash up to the last byte programmed, if SPM has changed it.
    pub fn rewritten_flash(&self) -> Option<&[u8]> {
        Some(&self.own_flash.as_ref()?.rewritten.as_ref()?.bytes)
    }

    /// "Self-Programming the Flash". Writing can only clear bits, and empties the buffer.
    pub(crate) fn program_self(&mut self, shared: &Program, command: FlashCommand, address: u32) {
        let own = self.own_flash.get_or_insert_default().make_mut();
        if std::mem::take(&mut self.io.spm.has_lost_buffer) {
            own.buffer.clear();
        }
        let page_bytes = shared.chip.spm.page_bytes;
        let (start, offset) =
            (address as usize & !(page_bytes - 1), (address as usize % page_bytes) as u8 & !1);
        match command {
            FlashCommand::FillBuffer if own.buffer.iter().any(|&(filled, _)| filled == offset) => {}
            FlashCommand::FillBuffer => {
                own.buffer.push((offset, [0, 1].map(|r| self.cpu.registers.general[r])))
            }
            FlashCommand::ClearBuffer => own.buffer.clear(),
            FlashCommand::ErasePage => self.overwrite_flash(shared, start, &vec![0xFF; page_bytes]),
            FlashCommand::WritePage => {
                let buffer = std::mem::take(&mut own.buffer);
                let mut page: Vec<u8> = (start..start + page_bytes)
                    .map(|address| self.flash_byte(shared, address as u32))
                    .collect();
                for (offset, word) in buffer {
                    page.iter_mut().skip(offset.into()).zip(word).for_each(|(cell, byte)| *cell &= byte);
                }
                self.overwrite_flash(shared, start, &page);
            }
        }
    }

    pub(crate) fn overwrite_flash(&mut self, shared: &Program, start: usize, bytes: &[u8]) {
        let (written, before) = (start..start + bytes.len(), shared.contents());
        let mut flash = self.rewritten_flash().unwrap_or(before).to_vec();
        flash.resize(flash.len().max(written.end), 0xFF);
        flash[written.clone()].copy_from_slice(bytes);
        self.patches.make_mut().retain(|&(address, _)| !written.contains(&(address as usize)));
        self.own_flash.get_or_insert_default().make_mut().rewritten =
            Some(Shared::new(Rewritten { bytes: flash, program: Arc::default() }));
        self.free_stack_if_rewritten(shared);
    }

    pub(crate) fn free_stack_if_rewritten(&mut self, shared: &Program) {
        if self.rewritten_flash().is_some() {
            self.cpu.registers.stack_floor = shared.chip.ram_start;
        }
    }
}

store_struct!(OwnFlash as stored::OwnFlash { buffer, rewritten });

store_struct!(Rewritten as stored::Rewritten { bytes } skip { program: Arc::default() }
    check |flash| flash.bytes.len() <= FLASH_BYTES);
