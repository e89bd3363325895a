//! Program flash, decoded once and shared by every chip that runs it.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use crate::PinSet;
use crate::Probe;
use crate::chip::{Chip, FLASH_BYTES};
use crate::cpu::{Instruction, decode, disassemble};
use crate::translator::{Translation, Translator};

/// Code is also translated around this many removed breakpoints, so that setting one again needs no new
/// translation.
const MAX_REMEMBERED_BREAKPOINTS: usize = 64;
const MAX_TRANSLATORS: usize = 16;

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
    pub(crate) peripheral_pins: PinSet,
    /// The translator for no probe, and then those for the latest probes.
    translators: Arc<Mutex<Vec<Arc<Translator>>>>,
}

impl Program {
    /// Flash beyond `contents` is erased. `data_end` is `None` where the image does not tell.
    pub fn new(
        chip: &'static Chip,
        contents: &[u8],
        data_end: Option<u16>,
        translation: Translation,
    ) -> Self {
        let contents = &contents[..contents.len().min(chip.flash_bytes)];
        // A smaller flash ignores the high bits of an address, so it appears several times over.
        let mut flash = vec![0xFF; FLASH_BYTES];
        flash.chunks_mut(chip.flash_bytes).for_each(|copy| copy[..contents.len()].copy_from_slice(contents));
        let word = |pc: u16| u16::from_le_bytes([0, 1].map(|byte| flash[usize::from(pc) * 2 + byte]));
        let instructions: Arc<[_]> = (0..=u16::MAX)
            .take(contents.len().div_ceil(2))
            .map(|pc| decode(chip, pc, word(pc), word(pc.wrapping_add(1))))
            .collect();
        let data_end = data_end.filter(|&end| chip.is_ram(end)).unwrap_or(chip.ram_start);
        let translator = Arc::new(Translator::new(translation, instructions.len(), Probe::default()));
        let translators = Arc::new(Mutex::new(vec![Arc::clone(&translator)]));
        Self {
            chip,
            flash: flash.into(),
            instructions,
            data_end,
            translator,
            probe: None,
            peripheral_pins: chip.peripheral_pins(),
            translators,
        }
    }

    /// The same program, on which chips report what `probe` asks for.
    pub fn probed(&self, probe: Probe) -> Self {
        let translator = self.translator_for(probe.of_instructions());
        Self { translator, probe: Some(probe), ..self.clone() }
    }

    fn translator_for(&self, mut probe: Probe) -> Arc<Translator> {
        let mut known = self.translators.lock().unwrap_or_else(PoisonError::into_inner);
        let breakpoints = std::mem::take(&mut probe.instructions);
        let is_alike = |other: &Probe| {
            other.instructions.is_empty() == breakpoints.is_empty()
                && Probe { instructions: BTreeSet::new(), ..other.clone() } == probe
        };
        let mut alike = known.iter().rev().filter(|translator| is_alike(&translator.probe)).peekable();
        let remembered = alike.peek().map(|latest| &latest.probe.instructions);
        if let Some(translator) =
            alike.find(|translator| breakpoints.is_subset(&translator.probe.instructions))
        {
            return Arc::clone(translator);
        }
        let remembered = remembered.filter(|remembered| remembered.len() < MAX_REMEMBERED_BREAKPOINTS);
        probe.instructions = remembered.into_iter().flatten().chain(&breakpoints).copied().collect();
        let translator =
            Arc::new(Translator::new(self.translator.translation, self.instructions.len(), probe));
        if known.len() == MAX_TRANSLATORS {
            known.remove(1);
        }
        known.push(Arc::clone(&translator));
        translator
    }

    /// Flash up to the last word that is programmed.
    pub(crate) fn contents(&self) -> &[u8] {
        &self.flash[..2 * self.instructions.len()]
    }

    pub fn probe(&self) -> Option<&Probe> {
        self.probe.as_ref()
    }

    pub fn is_sram(&self, address: u16) -> bool {
        self.chip.is_ram(address)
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
