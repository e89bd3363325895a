//! What is known of each word of a program before any of it runs.

use super::super::erased::borders_erased_flash;
use crate::chip::{RAMPZ, SREG};
use crate::cpu::Effects;
use crate::cpu::{Flag, Instruction, Op};
use crate::{Probe, Program};

/// The six arithmetic flags.
pub(super) const ARITHMETIC: u8 = 0x3F;
/// A flag counts as dead only if it is sure to be written again within this many cycles.
const LOOK_AHEAD_CYCLES: u8 = 24;
const NEVER: u8 = u8::MAX;
/// A jump back over no more than this many words makes a short loop.
const SHORT_LOOP_WORDS: u16 = 24;

#[derive(Clone, Copy, Default)]
pub(super) struct Word {
    /// Whether host code carries out an instruction that begins here.
    pub is_translated: bool,
    /// The number of ways in, up to 2. A call or a return counts twice.
    pub ways_in: u8,
    pub is_in_short_loop: bool,
    /// The flags that may be seen from here on. The others need not be worked out, provided that the CPU
    /// is sure to run for `healing_cycles` more, by when they have been written again.
    pub live_flags: u8,
    pub healing_cycles: u8,
    pub effects: Effects,
}

pub(super) struct CodeMap<'a> {
    pub program: &'a Program,
    pub probe: &'a Probe,
    words: Vec<Word>,
    /// One more than the highest address in SRAM that an instruction names and stores to.
    pub stores_end: u16,
}

impl<'a> CodeMap<'a> {
    pub fn new(program: &'a Program, probe: &'a Probe) -> Self {
        let words = vec![Word { live_flags: ARITHMETIC, ..Word::default() }; program.instructions.len()];
        let mut map = Self { program, probe, words, stores_end: 0 };
        map.find_instructions();
        map.find_dead_flags();
        map
    }

    #[inline]
    pub fn at(&self, pc: u16) -> Word {
        self.words.get(usize::from(pc)).copied().unwrap_or(Word { live_flags: ARITHMETIC, ..Word::default() })
    }

    /// The addresses of the instructions that are translated.
    pub fn translated(&self) -> impl DoubleEndedIterator<Item = u16> + use<'_> {
        self.words.iter().enumerate().filter(|(_, word)| word.is_translated).map(|(pc, _)| pc as u16)
    }

    /// Takes every word as an instruction but those that follow one of two words and that nothing jumps to.
    fn find_instructions(&mut self) {
        let (program, mut is_second_word) = (self.program, false);
        let mut starts = vec![false; self.words.len()];
        for (start, instruction) in starts.iter_mut().zip(program.instructions()) {
            *start = !is_second_word;
            is_second_word = *start && instruction.words == 2;
        }
        for pc in 0..self.words.len() {
            let target = program.instructions[pc].target().filter(|_| starts[pc]);
            target
                .and_then(|target| starts.get_mut(usize::from(target)))
                .into_iter()
                .for_each(|start| *start = true);
        }
        for (pc, &instruction) in
            (0..=u16::MAX).zip(program.instructions()).filter(|&(pc, _)| starts[usize::from(pc)])
        {
            let is_translated = self.can_translate(pc, instruction);
            let word = &mut self.words[usize::from(pc)];
            (word.is_translated, word.effects) = (is_translated, Effects::of(instruction));
            let is_return_site = matches!(instruction.op, Op::Call | Op::Icall | Op::Sleep) || !is_translated;
            self.count_way(
                instruction.after(pc),
                if is_return_site { 2 } else { instruction.falls_through().into() },
            );
            if let Some(target) = instruction.target() {
                self.count_way(target, 1 + u8::from(is_return_site));
                if instruction.op != Op::Call && target <= pc && pc - target <= SHORT_LOOP_WORDS {
                    self.words[target.into()..=pc.into()]
                        .iter_mut()
                        .for_each(|word| word.is_in_short_loop = true);
                }
            }
            if instruction.op == Op::Sts && program.chip.is_ram(instruction.k) {
                self.stores_end = self.stores_end.max(instruction.k + 1);
            }
        }
    }

    fn count_way(&mut self, pc: u16, ways: u8) {
        if let Some(word) = self.words.get_mut(usize::from(pc)) {
            word.ways_in = (word.ways_in + ways).min(2);
        }
    }

    /// The interpreter takes what is rare, and what the probe wants an event for.
    fn can_translate(&self, pc: u16, instruction: Instruction) -> bool {
        let chip = self.program.chip;
        let is_usual = match (instruction.op, instruction.direct_address()) {
            (Op::Spm | Op::Illegal | Op::Missing, _) => false,
            (Op::Brbs | Op::Brbc, _) => instruction.k != pc,
            (_, None) => true,
            // Translated code names a register by one byte.
            (_, Some(address @ 0x100..)) if chip.is_io(address) => false,
            (Op::Sts | Op::Out | Op::Sbi | Op::Cbi, Some(address)) if chip.is_io(address) => {
                !chip.needs_interpreter_to_write(address)
            }
            (_, Some(address)) => chip.is_io(address) || chip.is_ram(address),
        };
        is_usual && !borders_erased_flash(self.program, pc) && !self.probe.wants_event_of(pc, instruction)
    }

    /// Whether the flags must be right before an instruction: it reads them all, or the CPU may stop at it or
    /// just after it.
    fn exposes_flags(&self, pc: u16, instruction: Instruction) -> bool {
        use Op::*;
        match instruction.op {
            In | Lds => instruction.k == SREG,
            Out | Sts => !self.program.chip.is_ram(instruction.k) && !matches!(instruction.k, RAMPZ | SREG),
            Bset => instruction.r == Flag::I as u8,
            Jump => instruction.k == pc,
            Ldd | LdIncrement | LdDecrement | Std | StIncrement | StDecrement | Push | Pop => true,
            Lpm | LpmIncrement | Elpm | ElpmIncrement | Sbi | Cbi => true,
            _ => !instruction.falls_through(),
        }
    }

    /// Works backwards, twice so that loops are seen. Until a word is reached, its flags count as live.
    fn find_dead_flags(&mut self) {
        let mut waits = vec![[NEVER; 8]; self.words.len()];
        let hidden: Vec<_> = self
            .translated()
            .rev()
            .filter(|&pc| !self.exposes_flags(pc, self.program.instruction(pc)))
            .collect();
        for &pc in hidden.iter().chain(&hidden) {
            let (instruction, effects) = (self.program.instruction(pc), self.at(pc).effects);
            let [mut read, mut written] = [effects.flags_read, effects.flags_written];
            match instruction.op {
                // These only pass Z on, so it matters before them only if it does afterwards.
                Op::Sbc | Op::Sbci | Op::Cpc => {
                    [read, written] = [read, written].map(|flags| flags & !Flag::Z.mask())
                }
                Op::Out | Op::Sts if instruction.k == SREG => written = ARITHMETIC,
                _ => {}
            }
            let target = instruction.target().unwrap_or(instruction.after(pc));
            let next = if instruction.falls_through() { instruction.after(pc) } else { target };
            let [one, other] =
                [next, target].map(|pc| waits.get(usize::from(pc)).copied().unwrap_or([NEVER; 8]));
            let cycles = instruction.most_cycles() as u8;
            waits[usize::from(pc)] = std::array::from_fn(|flag| {
                let later = one[flag].max(other[flag]).saturating_add(cycles);
                let wait = if written >> flag & 1 != 0 { 0 } else { later };
                if read >> flag & 1 != 0 || wait > LOOK_AHEAD_CYCLES { NEVER } else { wait }
            });
        }
        for pc in hidden.into_iter().map(usize::from) {
            let (waits, word) = (&waits[pc][..6], &mut self.words[pc]);
            word.live_flags = waits.iter().rev().fold(0, |live, &wait| live << 1 | u8::from(wait == NEVER));
            word.healing_cycles =
                waits.iter().map(|&wait| wait.wrapping_add(1)).max().unwrap_or(0).saturating_sub(1);
        }
    }
}
