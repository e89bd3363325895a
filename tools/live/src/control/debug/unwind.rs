//! Finding a function's caller without call frame information, which few AVR images have.
//!
//! The code is followed forwards, counting what it does to the stack, until it comes to a RET or a RETI.
//! That holds at any instruction, in a prologue and in a handler too.

use std::collections::BTreeSet;

use bitmote_emulator::MoteView;

const SPL: u16 = 0x3D;
/// An I/O register's address in the data space is this much higher.
const IO_OFFSET: usize = 0x20;
const FRAME_POINTER: usize = 28;
const MAX_INSTRUCTIONS: usize = 8000;
const RET: u16 = 0x9508;
const RETI: u16 = 0x9518;
const RCALL_NEXT: u16 = 0xD000;
const IJMP: u16 = 0x9409;
const ICALL: u16 = 0x9509;
const ERASED: u16 = 0xFFFF;

/// How a function was left for the one within it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Link {
    Call,
    Interrupt,
    /// The inner function has no way out that could be followed. The stack holds what looks like this call.
    Guess,
}

/// A place in the code, with the stack as it is there.
#[derive(Clone, Copy)]
pub(super) struct Context {
    pub pc: u32,
    sp: u16,
    /// Each register pair's value, as far as it may be a copy of the stack pointer.
    pairs: [u16; 16],
    /// The frame pointer's bytes, as the caller is to get them back.
    restored: [u8; 2],
}

pub(super) struct Unwinder<'a> {
    mote: &'a MoteView<'a>,
    data: Vec<u8>,
}

impl<'a> Unwinder<'a> {
    pub fn new(mote: &'a MoteView<'a>) -> Self {
        Self { mote, data: mote.data_space() }
    }

    pub fn innermost(&self) -> Context {
        let pair = |at: usize| u16::from_le_bytes([self.data[at], self.data[at + 1]]);
        Context {
            pc: self.mote.pc(),
            sp: pair(usize::from(SPL) + IO_OFFSET),
            pairs: std::array::from_fn(|index| pair(2 * index)),
            restored: pair(FRAME_POINTER).to_le_bytes(),
        }
    }

    /// The context to which a function returns.
    pub fn caller(&self, start: Context) -> Option<(Context, Link)> {
        let (mut waiting, mut seen) = (vec![start], BTreeSet::new());
        while let Some(at) = waiting.pop().filter(|_| seen.len() < MAX_INSTRUCTIONS) {
            if !seen.insert(at.pc) {
                continue;
            }
            let outer = self.returned(at).filter(|_| at.sp >= start.sp);
            match (self.word(at.pc), outer) {
                (RETI, Some(outer)) => return Some((outer, Link::Interrupt)),
                (RET, Some(outer)) if self.follows_call(outer.pc) => return Some((outer, Link::Call)),
                (RET | RETI | IJMP | ERASED, _) => {}
                (word, _) => self.follow(at, word, start.sp, &mut waiting),
            }
        }
        let mut above = (start.sp..u16::MAX).map_while(|sp| self.returned(Context { sp, ..start }));
        above.find(|outer| self.follows_call(outer.pc)).map(|outer| (outer, Link::Guess))
    }

    fn word(&self, pc: u32) -> u16 {
        let is_programmed = (pc as usize) < self.mote.firmware().image().flash.len();
        let bytes = || [pc, pc + 1].map(|address| self.mote.flash_byte(address));
        if is_programmed { u16::from_le_bytes(bytes()) } else { ERASED }
    }

    /// The context after a return from here.
    fn returned(&self, at: Context) -> Option<Context> {
        let &[high, low] = self.data.get(usize::from(at.sp) + 1..)?.first_chunk()?;
        let mut outer = Context { pc: 2 * u32::from(u16::from_be_bytes([high, low])), sp: at.sp + 2, ..at };
        outer.pairs[FRAME_POINTER / 2] = u16::from_le_bytes(at.restored);
        Some(outer)
    }

    fn follows_call(&self, pc: u32) -> bool {
        let before = |bytes| pc.checked_sub(bytes).map_or(ERASED, |address| self.word(address));
        is_long_call(before(4)) || is_short_call(before(2))
    }

    /// Adds the places to which one instruction can lead, the likeliest last.
    fn follow(&self, from: Context, word: u16, first_sp: u16, waiting: &mut Vec<Context>) {
        let mut at = Context { pc: from.pc + length_of(word), ..from };
        let (register, port) = (usize::from(word >> 4 & 31), word >> 5 & 0x30 | word & 15);
        let jump =
            |at: Context, words: i16| Context { pc: at.pc.wrapping_add_signed(2 * i32::from(words)), ..at };
        let mut add = |register: usize, amount: u16| {
            at.pairs[register / 2] = at.pairs[register / 2].wrapping_add(amount);
        };
        match word {
            // ADIW and SBIW.
            _ if word & 0xFE00 == 0x9600 => {
                let amount = word >> 2 & 0x30 | word & 15;
                add(
                    24 + usize::from(word >> 3 & 6),
                    if word & 0x100 == 0 { amount } else { amount.wrapping_neg() },
                );
            }
            // SUBI and SBCI.
            _ if word & 0xE000 == 0x4000 => {
                add(16 | register, ((word >> 4 & 0xF0 | word & 15) << (8 * (register & 1))).wrapping_neg());
            }
            // PUSH.
            _ if word & 0xFE0F == 0x920F => at.sp = at.sp.wrapping_sub(1),
            // POP. What has yet to be pushed is still in its register.
            _ if word & 0xFE0F == 0x900F => {
                let saved = self.data.get(usize::from(at.sp) + 1).filter(|_| at.sp >= first_sp);
                if let Some(&byte) = saved.filter(|_| register & !1 == FRAME_POINTER) {
                    at.restored[register & 1] = byte;
                }
                at.sp = at.sp.wrapping_add(1);
            }
            RCALL_NEXT => at.sp = at.sp.wrapping_sub(2),
            // IN and OUT.
            _ if word & 0xF800 == 0xB000 && port == SPL => at.pairs[register / 2] = at.sp,
            _ if word & 0xF800 == 0xB800 && port == SPL => at.sp = at.pairs[register / 2],
            // RJMP and JMP.
            _ if word & 0xF000 == 0xC000 => at = jump(at, (word as i16) << 4 >> 4),
            _ if word & 0xFE0E == 0x940C => at.pc = 2 * u32::from(self.word(from.pc + 2)),
            // Branches and skips.
            _ if word & 0xF800 == 0xF000 => waiting.push(jump(at, (word as i16) << 6 >> 9)),
            _ if matches!(word & 0xFC00, 0x1000 | 0xFC00) || word & 0xFD00 == 0x9900 => {
                waiting.push(Context { pc: at.pc + length_of(self.word(at.pc)), ..at });
            }
            // A call that ends a function does not return.
            _ if (is_long_call(word) || is_short_call(word)) && self.ends_function(at.pc) => return,
            _ => {}
        }
        waiting.push(at);
    }

    fn ends_function(&self, pc: u32) -> bool {
        let mut symbols = self.mote.firmware().image().symbols.iter();
        symbols.any(|code| code.is_code && code.size > 0 && code.address.checked_add(code.size) == Some(pc))
    }
}

fn is_long_call(word: u16) -> bool {
    word & 0xFE0E == 0x940E
}

fn is_short_call(word: u16) -> bool {
    word == ICALL || word & 0xF000 == 0xD000 && word != RCALL_NEXT
}

/// LDS, STS, JMP and CALL take two words.
fn length_of(word: u16) -> u32 {
    if word & 0xFC0F == 0x9000 || word & 0xFE0C == 0x940C { 4 } else { 2 }
}
