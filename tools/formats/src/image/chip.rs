//! Tells which chip an image is for by its first instructions, where the file does not say.

use bitmote_emulator::{ChipKind, Image};

/// The ATmega103 has the fewest vectors, and the ATmega128 has 35.
const FEWEST_VECTORS: usize = 24;

/// avr-libc's start-up code sets the stack pointer to the end of SRAM, which differs on each chip. The number
/// of vectors tells the two oldest chips apart even in a program with a start of its own.
pub fn guess_chip(image: &Image) -> Option<ChipKind> {
    let words: Vec<_> = image.flash.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect();
    // A vector is a `jmp`, or an `rjmp` and a `nop`.
    let is_jump =
        |&&[first, second]: &&[u16; 2]| first & 0xFE0E == 0x940C || (first >> 12 == 0xC && second == 0);
    let vectors = words.as_chunks().0.iter().take_while(is_jump).count();
    let top = first_stack_top(&words).filter(|_| vectors > FEWEST_VECTORS);
    let is_newer = |chip: &ChipKind| ![ChipKind::Atmega103, ChipKind::Atmega128].contains(chip);
    let by_stack = ChipKind::ALL.iter().copied().filter(is_newer).find(|chip| Some(*chip.ram().end()) == top);
    by_stack.or(match vectors {
        FEWEST_VECTORS => Some(ChipKind::Atmega103),
        35.. => Some(ChipKind::Atmega128),
        _ => None,
    })
}

/// Finds `ldi r28, LOW`, `ldi r29, HIGH`, `out SPH, r29` and `out SPL, r28`.
fn first_stack_top(words: &[u16]) -> Option<u16> {
    let constant = |ldi: u16| ldi >> 4 & 0xF0 | ldi & 0x0F;
    words.windows(4).find_map(|window| match *window {
        [low, high, 0xBFDE, 0xBFCD] if low & 0xF0F0 == 0xE0C0 && high & 0xF0F0 == 0xE0D0 => {
            Some(constant(high) << 8 | constant(low))
        }
        _ => None,
    })
}
