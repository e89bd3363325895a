//! From opcodes to instructions, after the AVR Instruction Set Manual. Cycle counts are those of
//! a 16-bit program counter and internal SRAM.

use super::{Instruction, Op, Op::*};
use crate::chip::{Chip, Generation, IO_START};

const X: u8 = 26;
const Y: u8 = 28;
const Z: u8 = 30;

/// Decodes `word`, which is at word address `pc` and is followed by `next`.
pub(crate) fn decode(chip: &Chip, pc: u16, word: u16, next: u16) -> Instruction {
    let bad = |op| Instruction { op, k: word, ..Instruction::ERASED };
    if word == 0xFFFF {
        return Instruction::ERASED;
    }
    match (optional_instruction_name(word), decode_enhanced(pc, word, next)) {
        (None, None) => bad(Illegal),
        (Some(_), None) => bad(Missing),
        (Some(_), Some(_)) if !chip.has_enhanced_core() => bad(Missing),
        (_, Some(Instruction { op: Elpm | ElpmIncrement, .. })) if !chip.has_rampz() => bad(Missing),
        (_, Some(instruction)) => Instruction { k: fitted_constant(chip, instruction), ..instruction },
    }
}

/// A jump wraps around the chip's flash. SBI and CBI get the mask of the bits that they write back as read: the
/// ATmega88's family leaves flags and PINx's other bits alone (page 24).
fn fitted_constant(chip: &Chip, Instruction { op, d, k, .. }: Instruction) -> u16 {
    match op {
        Jump | Call | Brbs | Brbc => k & (chip.flash_bytes / 2 - 1) as u16,
        Sbi | Cbi
            if chip.generation == Generation::Atmega88 && chip.register(d.into()).role.acts_on_ones() =>
        {
            0
        }
        Sbi | Cbi => 0xFF,
        _ => k,
    }
}

/// Names an instruction that some chip lacks.
pub(crate) fn missing_instruction_name(word: u16) -> Option<&'static str> {
    if word == 0x95D8 { Some("ELPM") } else { optional_instruction_name(word) }
}

/// Names the instructions that the ATmega103 lacks.
fn optional_instruction_name(word: u16) -> Option<&'static str> {
    const PATTERNS: &[(u16, u16, &str)] = &[
        (0xFF00, 0x0100, "MOVW"),
        (0xFF00, 0x0200, "MULS"),
        (0xFF88, 0x0300, "MULSU"),
        (0xFF88, 0x0308, "FMUL"),
        (0xFF88, 0x0380, "FMULS"),
        (0xFF88, 0x0388, "FMULSU"),
        (0xFC00, 0x9C00, "MUL"),
        (0xFE0E, 0x9004, "LPM Rd,Z"),
        (0xFE0E, 0x9006, "ELPM Rd,Z"),
        (0xFFEF, 0x95E8, "SPM"),
        (0xFFFF, 0x9598, "BREAK"),
        (0xFFFF, 0x9419, "EIJMP"),
        (0xFFFF, 0x9519, "EICALL"),
        (0xFF0F, 0x940B, "DES"),
        (0xFE0C, 0x9204, "XCH, LAS, LAC or LAT"),
    ];
    PATTERNS.iter().find(|&&(mask, bits, _)| word & mask == bits).map(|&(_, _, name)| name)
}

fn has_second_word(word: u16) -> bool {
    word & 0xFC0F == 0x9000 || word & 0xFE0C == 0x940C
}

fn decode_enhanced(pc: u16, word: u16, next: u16) -> Option<Instruction> {
    let words = 1 + u8::from(has_second_word(word));
    let make = |op: Op, d: u8, r: u8, k: u16, cycles: u8| Some(Instruction { op, d, r, words, cycles, k });
    let field = |shift: u32, bits: u32| (word >> shift & ((1 << bits) - 1)) as u8;
    let relative = |shift: u32, bits: u32| {
        let offset = ((word >> shift << (16 - bits)) as i16) >> (16 - bits);
        pc.wrapping_add(1).wrapping_add_signed(offset)
    };
    let skip_target = pc.wrapping_add(2 + u16::from(has_second_word(next)));
    let (d, r, bit) = (field(4, 5), field(9, 1) << 4 | field(0, 4), field(0, 3));
    let registers = |op| make(op, d, r, 0, 1);
    let immediate = |op| make(op, 16 + field(4, 4), 0, (field(8, 4) << 4 | field(0, 4)).into(), 1);
    let low_io = field(3, 5) + IO_START as u8;

    match word >> 12 {
        0x0..=0x2 => match word >> 10 {
            0 => match field(8, 2) {
                0 if word == 0 => make(Nop, 0, 0, 0, 1),
                0 => None,
                1 => make(Movw, field(4, 4) * 2, field(0, 4) * 2, 0, 1),
                2 => make(Muls, 16 + field(4, 4), 16 + field(0, 4), 0, 2),
                _ => {
                    let op = [Mulsu, Fmul, Fmuls, Fmulsu][usize::from(field(7, 1) << 1 | field(3, 1))];
                    make(op, 16 + field(4, 3), 16 + bit, 0, 2)
                }
            },
            4 => make(Cpse, d, r, skip_target, 1),
            index => {
                registers([Nop, Cpc, Sbc, Add, Nop, Cp, Sub, Adc, And, Eor, Or, Mov][usize::from(index)])
            }
        },
        0x3 => immediate(Cpi),
        0x4 => immediate(Sbci),
        0x5 => immediate(Subi),
        0x6 => immediate(Ori),
        0x7 => immediate(Andi),
        0x8 | 0xA => {
            let displacement = field(13, 1) << 5 | field(10, 2) << 3 | bit;
            let op = if field(9, 1) == 0 { Ldd } else { Std };
            make(op, d, if field(3, 1) == 0 { Z } else { Y }, displacement.into(), 2)
        }
        0x9 => match field(8, 4) {
            0..=3 => {
                let is_load = field(9, 1) == 0;
                let access =
                    |load, store, pointer, k| make(if is_load { load } else { store }, d, pointer, k, 2);
                let pointer = [Z, Z, Y, X][usize::from(field(2, 2))];
                match field(0, 4) {
                    0x0 => access(Lds, Sts, 0, next),
                    0x1 | 0x9 | 0xD => access(LdIncrement, StIncrement, pointer, 0),
                    0x2 | 0xA | 0xE => access(LdDecrement, StDecrement, pointer, 0),
                    0x4..=0x7 if is_load => {
                        make([Lpm, LpmIncrement, Elpm, ElpmIncrement][usize::from(field(0, 2))], d, Z, 0, 3)
                    }
                    0xC => access(Ldd, Std, X, 0),
                    0xF => access(Pop, Push, 0, 0),
                    _ => None,
                }
            }
            4 | 5 => match field(0, 4) {
                0x0..=0x3 => registers([Com, Neg, Swap, Inc][usize::from(field(0, 2))]),
                0x5 => registers(Asr),
                0x6 => registers(Lsr),
                0x7 => registers(Ror),
                0xA => registers(Dec),
                0xC | 0xD => make(Jump, 0, 0, next, 3),
                0xE | 0xF => make(Call, 0, 0, next, 4),
                0x8 if field(8, 1) == 0 => {
                    make(if field(7, 1) == 0 { Bset } else { Bclr }, 0, field(4, 3), 0, 1)
                }
                _ => match word {
                    0x9409 => make(Ijmp, 0, Z, 0, 2),
                    0x9509 => make(Icall, 0, Z, 0, 3),
                    0x9508 => make(Ret, 0, 0, 0, 4),
                    0x9518 => make(Reti, 0, 0, 0, 4),
                    0x9588 => make(Sleep, 0, 0, 0, 1),
                    // BREAK is a NOP while on-chip debugging is off.
                    0x9598 => make(Nop, 0, 0, 0, 1),
                    0x95A8 => make(Wdr, 0, 0, 0, 1),
                    0x95C8 => make(Lpm, 0, Z, 0, 3),
                    0x95D8 => make(Elpm, 0, Z, 0, 3),
                    0x95E8 => make(Spm, 0, 0, 0, 1),
                    _ => None,
                },
            },
            6 | 7 => {
                let op = if field(8, 1) == 0 { Adiw } else { Sbiw };
                make(op, 24 + field(4, 2) * 2, 0, (field(6, 2) << 4 | field(0, 4)).into(), 2)
            }
            0x8 => make(Cbi, low_io, bit, 0, 2),
            0x9 => make(Sbic, low_io, bit, skip_target, 1),
            0xA => make(Sbi, low_io, bit, 0, 2),
            0xB => make(Sbis, low_io, bit, skip_target, 1),
            _ => make(Mul, d, r, 0, 2),
        },
        0xB => {
            let address = IO_START + u16::from(field(9, 2) << 4 | field(0, 4));
            make(if field(11, 1) == 0 { In } else { Out }, d, 0, address, 1)
        }
        0xC => make(Jump, 0, 0, relative(0, 12), 2),
        0xD => make(Call, 0, 0, relative(0, 12), 3),
        0xE => immediate(Ldi),
        _ => match field(9, 3) {
            0 | 1 => make(Brbs, 0, bit, relative(3, 7), 1),
            2 | 3 => make(Brbc, 0, bit, relative(3, 7), 1),
            _ if field(3, 1) == 1 => None,
            4 => make(Bld, d, bit, 0, 1),
            5 => make(Bst, d, bit, 0, 1),
            6 => make(Sbrc, d, bit, skip_target, 1),
            _ => make(Sbrs, d, bit, skip_target, 1),
        },
    }
}
