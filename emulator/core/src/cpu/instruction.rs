//! A decoded instruction.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub(crate) enum Op {
    Nop, Mov, Movw, Ldi,
    Add, Adc, Sub, Sbc, Cp, Cpc, Subi, Sbci, Cpi, Adiw, Sbiw,
    And, Or, Eor, Andi, Ori, Com, Neg, Inc, Dec, Asr, Lsr, Ror, Swap,
    Mul, Muls, Mulsu, Fmul, Fmuls, Fmulsu,
    Bset, Bclr, Bst, Bld,
    Ldd, LdIncrement, LdDecrement, Lds, Std, StIncrement, StDecrement, Sts, Push, Pop,
    Lpm, LpmIncrement, Elpm, ElpmIncrement,
    In, Out, Sbi, Cbi,
    Cpse, Sbrc, Sbrs, Sbic, Sbis, Brbs, Brbc,
    Jump, Call, Ijmp, Icall, Ret, Reti,
    Wdr, Sleep, Spm,
    Illegal, Missing, Erased,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(8))]
pub(crate) struct Instruction {
    pub op: Op,
    /// The register that is written, stored or tested; or the data address of a bit test.
    pub d: u8,
    /// The second register, the pointer's low register, or a bit number.
    pub r: u8,
    pub words: u8,
    /// Cycles taken when no branch or skip is.
    pub cycles: u8,
    /// A constant, a displacement, a data address, the word address jumped to, the bits that SBI and CBI keep, or a
    /// bad opcode.
    pub k: u16,
}

impl Instruction {
    pub const ERASED: Self = Self { op: Op::Erased, d: 0, r: 0, words: 1, cycles: 0, k: 0xFFFF };

    pub fn is_conditional(&self) -> bool {
        matches!(self.op, Op::Cpse | Op::Sbrc | Op::Sbrs | Op::Sbic | Op::Sbis | Op::Brbs | Op::Brbc)
    }

    /// The cycles that the instruction takes at most, which is with the longest skip.
    pub fn most_cycles(&self) -> u32 {
        u32::from(self.cycles) + if self.is_conditional() { 2 } else { 0 }
    }

    /// The address that the instruction may jump to, if that is known without running it.
    pub fn target(&self) -> Option<u16> {
        (self.is_conditional() || matches!(self.op, Op::Jump | Op::Call)).then_some(self.k)
    }

    /// The address after this instruction, which is at `pc`.
    #[inline]
    pub fn after(&self, pc: u16) -> u16 {
        pc.wrapping_add(self.words.into())
    }

    /// The data address that the instruction itself names, if it does.
    pub fn direct_address(&self) -> Option<u16> {
        match self.op {
            Op::Lds | Op::Sts | Op::In | Op::Out => Some(self.k),
            Op::Sbi | Op::Cbi | Op::Sbic | Op::Sbis => Some(self.d.into()),
            _ => None,
        }
    }

    /// Whether the next instruction can follow at once.
    pub fn falls_through(&self) -> bool {
        use Op::*;
        !matches!(self.op, Jump | Call | Ijmp | Icall | Ret | Reti | Sleep | Spm | Illegal | Missing | Erased)
    }

    /// Bytes pushed, or popped if negative.
    pub fn stack_growth(&self) -> i32 {
        match self.op {
            Op::Push => 1,
            Op::Pop => -1,
            Op::Call | Op::Icall => 2,
            Op::Ret | Op::Reti => -2,
            _ => 0,
        }
    }
}
