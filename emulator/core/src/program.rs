//! Program flash, decoded once and shared by every chip that runs it.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use crate::Probe;
use crate::chip::{Chip, FLASH_BYTES};
use crate::cpu::{Instruction, decode, disassemble};
use crate::translator::{Translation, Translator};

/// Code is also translated around this many removed breakpoints, so that setting one again needs no new
/// translation.
const MAX_REMEMBERED_BREAKPOINTS: usize = 64;

#[derive(Clone)]
pub struct Program {
    pub(crate) chip: &'static Chip,
    pub(crate) flash: Arc<[u8]>,
    /// One instruction for each word of flash, up to the last word that is programmed.
    pub(crate) instructions: Arc<[Instruction]>,
    /// The first address above the variables, below which the stack may not grow.
    pub(crate) data_end: u16,
    pub(crate) translator: Arc<Translator>,
    pub(crate) probe: Option<Probe>,
    /// The latest translator that was made to avoid probed instructions.
    probed_translator: Arc<Mutex<Arc<Translator>>>,
}

impl Program {
    /// Flash beyond `contents` is erased. `data_end` is `None` where the image does not tell.
    pub fn new(
        chip: &'static Chip,
        contents: &[u8],
        data_end: Option<u16>,
        translation: Translation,
    ) -> Self {
        let contents = &contents[..contents.len().min(FLASH_BYTES)];
        let mut flash = vec![0xFF; FLASH_BYTES];
        flash[..contents.len()].copy_from_slice(contents);
        let word = |pc: u16| u16::from_le_bytes([0, 1].map(|byte| flash[usize::from(pc) * 2 + byte]));
        let instructions: Arc<[_]> = (0..=u16::MAX)
            .take(contents.len().div_ceil(2))
            .map(|pc| decode(chip, pc, word(pc), word(pc.wrapping_add(1))))
            .collect();
        let data_end = data_end.filter(|&end| chip.is_ram(end)).unwrap_or(chip.ram_start);
        let translator = Arc::new(Translator::new(translation, instructions.len(), BTreeSet::new()));
        let probed_translator = Arc::new(Mutex::new(Arc::clone(&translator)));
        Self { chip, flash: flash.into(), instructions, data_end, translator, probe: None, probed_translator }
    }

    /// The same program, on which chips report what `probe` asks for.
    pub fn probed(&self, probe: Probe) -> Self {
        let mut translator = Arc::clone(&self.translator);
        if !probe.instructions.is_empty() && !probe.needs_interpreter() {
            let mut latest = self.probed_translator.lock().unwrap_or_else(PoisonError::into_inner);
            if !probe.instructions.is_subset(&latest.avoided) {
                let remembered =
                    latest.avoided.iter().filter(|_| latest.avoided.len() < MAX_REMEMBERED_BREAKPOINTS);
                let avoided = remembered.chain(&probe.instructions).copied().collect();
                *latest = Arc::new(Translator::new(latest.translation, self.instructions.len(), avoided));
            }
            translator = Arc::clone(&latest);
        }
        Self { translator, probe: Some(probe), ..self.clone() }
    }

    /// Flash up to the last word that is programmed.
    pub(crate) fn contents(&self) -> &[u8] {
        &self.flash[..2 * self.instructions.len()]
    }

    pub fn probe(&self) -> Option<&Probe> {
        self.probe.as_ref()
    }

    /// The instruction at a byte address, as text.
    pub fn disassemble(&self, address: u32) -> String {
        disassemble(self.chip, self.instruction((address / 2) as u16))
    }

    #[inline]
    pub(crate) fn flash_byte(&self, patches: &[(u32, u8)], address: u32) -> u8 {
        let patch = patches.iter().rev().find(|&&(patched, _)| patched == address);
        patch.map_or(self.flash[address as usize % FLASH_BYTES], |&(_, byte)| byte)
    }

    #[inline]
    pub(crate) fn instructions(&self) -> &[Instruction] {
        &self.instructions
    }

    #[inline]
    pub(crate) fn instruction(&self, pc: u16) -> Instruction {
        *self.instructions.get(usize::from(pc)).unwrap_or(&Instruction::ERASED)
    }
}
