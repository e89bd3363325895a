//! Encodes the few x86-64 instructions that translation needs, after volume 2 of Intel's manual.
//!
//! An operand's kind and width are chosen while translating, which the assembler crates do either
//! not at all or several times more slowly. A width is in bytes: 1, 2, 4 or 8.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reg(pub u8);

pub(super) const RAX: Reg = Reg(0);
pub(super) const RCX: Reg = Reg(1);
pub(super) const RDX: Reg = Reg(2);
pub(super) const RBX: Reg = Reg(3);
pub(super) const RSP: Reg = Reg(4);
pub(super) const RBP: Reg = Reg(5);
pub(super) const RSI: Reg = Reg(6);
pub(super) const RDI: Reg = Reg(7);
pub(super) const R8: Reg = Reg(8);
pub(super) const R9: Reg = Reg(9);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Reg(Reg),
    /// `index` is shifted left by `scale`. RSP cannot be an index, and so stands for none.
    Memory {
        base: Reg,
        index: Reg,
        scale: u8,
        offset: i32,
    },
    Constant(i32),
}

impl From<Reg> for Operand {
    fn from(reg: Reg) -> Self {
        Self::Reg(reg)
    }
}

impl From<i32> for Operand {
    fn from(value: i32) -> Self {
        Self::Constant(value)
    }
}

impl Reg {
    pub const fn at(self, offset: i32) -> Operand {
        self.indexed(RSP, offset)
    }

    pub const fn indexed(self, index: Reg, offset: i32) -> Operand {
        Operand::Memory { base: self, index, scale: 0, offset }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Alu {
    Add,
    Or,
    Adc,
    Sbb,
    And,
    Sub,
    Xor,
    Cmp,
}

#[derive(Clone, Copy)]
pub(super) enum Shift {
    Rol = 0,
    Rcr = 3,
    Shl = 4,
    Shr = 5,
    Sar = 7,
}

/// An opcode for bytes, and the number that goes in the place of a register.
#[derive(Clone, Copy)]
pub(super) struct Unary(u8, u8);

impl Unary {
    pub const INC: Self = Self(0xFE, 0);
    pub const DEC: Self = Self(0xFE, 1);
    pub const NOT: Self = Self(0xF6, 2);
    pub const NEG: Self = Self(0xF6, 3);
    pub const DIV: Self = Self(0xF6, 6);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Condition(u8);

impl Condition {
    pub const OVERFLOW: Self = Self(0);
    pub const BELOW: Self = Self(2);
    pub const NOT_BELOW: Self = Self(3);
    pub const ZERO: Self = Self(4);
    pub const NOT_ZERO: Self = Self(5);
    pub const NOT_ABOVE: Self = Self(6);
    pub const ABOVE: Self = Self(7);
    pub const SIGN: Self = Self(8);
    pub const LESS: Self = Self(12);

    /// The opposite condition, unless `is_kept`.
    pub fn or_opposite(self, is_kept: bool) -> Self {
        Self(self.0 ^ u8::from(!is_kept))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Label(pub u32);

/// Code is kept apart by how often it runs, so that what runs most is dense.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Traces,
    Branches,
    Steps,
    Cold,
}

/// An offset in a section, with the section in its top bits.
type Position = u32;
const SECTION_SHIFT: u32 = 30;
const UNBOUND: Position = u32::MAX;

pub(super) struct Assembler {
    /// The section that is being written. Its place in `sections` is empty meanwhile.
    code: Vec<u8>,
    section: Section,
    sections: [Vec<u8>; 4],
    labels: Vec<Position>,
    /// The end of each jump, and where it goes.
    jumps: Vec<(Position, Label)>,
}

/// The bytes of one instruction, the first lowest.
#[derive(Default)]
struct Encoding {
    bytes: u128,
    length: usize,
}

impl Encoding {
    #[inline(always)]
    fn add(&mut self, value: u32, length: usize) {
        self.bytes |= u128::from(value & (u32::MAX >> (32 - 8 * length))) << (8 * self.length);
        self.length += length;
    }
}

impl Assembler {
    /// The labels from 0 to `labels` exist from the start.
    pub fn new(labels: usize) -> Self {
        let (code, sections) = Default::default();
        Self { code, section: Section::Traces, sections, labels: vec![UNBOUND; labels], jumps: Vec::new() }
    }

    /// Goes on in another section, and returns the one that was left.
    pub fn switch(&mut self, section: Section) -> Section {
        std::mem::swap(&mut self.code, &mut self.sections[self.section as usize]);
        std::mem::swap(&mut self.code, &mut self.sections[section as usize]);
        std::mem::replace(&mut self.section, section)
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(UNBOUND);
        Label(self.labels.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Label) {
        self.labels[label.0 as usize] = self.position();
    }

    fn position(&self) -> Position {
        (self.section as u32) << SECTION_SHIFT | self.code.len() as u32
    }

    pub fn len(&self) -> usize {
        self.code.len() + self.sections.iter().map(Vec::len).sum::<usize>()
    }

    /// Joins the sections in `code`, which is [`Self::len`] long. Returns a way to find a label's offset there.
    pub fn finish(mut self, code: &mut [u8]) -> impl Fn(Label) -> usize + use<> {
        self.sections[self.section as usize] = self.code;
        let mut end = 0;
        let starts = self.sections.map(|section| {
            code[end..][..section.len()].copy_from_slice(&section);
            end += section.len();
            end - section.len()
        });
        let offset = move |position: Position| {
            assert!(position != UNBOUND, "every label that is used is bound");
            starts[(position >> SECTION_SHIFT) as usize] + (position & ((1 << SECTION_SHIFT) - 1)) as usize
        };
        for (end, label) in self.jumps {
            let (end, target) = (offset(end), offset(self.labels[label.0 as usize]));
            code[end - 4..end].copy_from_slice(&(target.wrapping_sub(end) as u32).to_le_bytes());
        }
        move |label| offset(self.labels[label.0 as usize])
    }

    #[inline(always)]
    fn put(&mut self, bytes: u128, length: usize) {
        let end = self.code.len() + length;
        self.code.extend_from_slice(&bytes.to_le_bytes());
        self.code.truncate(end);
    }

    /// Encodes an instruction with a ModRM byte. An opcode above 0xFF follows the escape 0x0F. A REX prefix
    /// is put on every instruction that `has_bytes`, so that each register's lowest byte can be named.
    fn encode(&mut self, width: u8, has_bytes: bool, opcode: u16, reg: u8, other: Operand, last: (i32, u8)) {
        let (mut out, field) = (Encoding::default(), u32::from(reg & 7) << 3);
        let (base, index) = match other {
            Operand::Reg(Reg(base)) => (base, 0),
            Operand::Memory { base: Reg(base), index: Reg(index), .. } => (base, index),
            Operand::Constant(_) => unreachable!("a constant is not a place"),
        };
        if width == 2 {
            out.add(0x66, 1);
        }
        let rex = u8::from(width == 8) << 3 | reg >> 3 << 2 | index >> 3 << 1 | base >> 3;
        if rex != 0 || has_bytes && (reg >= 4 || base >= 4) {
            out.add((0x40 | rex).into(), 1);
        }
        if opcode > 0xFF {
            out.add(opcode.swap_bytes().into(), 2)
        } else {
            out.add(opcode.into(), 1)
        }
        let base = u32::from(base & 7);
        if let Operand::Memory { index, scale, offset, .. } = other {
            let is_short = i8::try_from(offset).is_ok();
            let mode = field | if is_short { 0x40 } else { 0x80 };
            if index == RSP && base != 4 {
                out.add(mode | base, 1);
            } else {
                out.add(mode | 4 | (u32::from(scale << 6 | (index.0 & 7) << 3) | base) << 8, 2);
            }
            if is_short { out.add(offset as u32, 1) } else { out.add(offset as u32, 4) }
        } else {
            out.add(0xC0 | field | base, 1);
        }
        if last.1 > 0 {
            out.add(last.0 as u32, last.1.into());
        }
        self.put(out.bytes, out.length);
    }

    /// `opcode` is that for bytes. The next one is for all other widths.
    #[inline]
    fn sized(&mut self, width: u8, opcode: u8, reg: u8, other: Operand, last: (i32, u8)) {
        self.encode(width, width == 1, (opcode + u8::from(width > 1)).into(), reg, other, last);
    }

    /// No move changes the host's flags.
    pub fn mov(&mut self, width: u8, to: impl Into<Operand>, from: impl Into<Operand>) {
        match (to.into(), from.into()) {
            (to, Operand::Constant(value)) => self.sized(width, 0xC6, 0, to, (value, width.min(4))),
            (to, Operand::Reg(from)) => self.sized(width, 0x88, from.0, to, (0, 0)),
            (Operand::Reg(to), from) => self.sized(width, 0x8A, to.0, from, (0, 0)),
            _ => unreachable!("one operand is a register"),
        }
    }

    /// Moves and fills the rest of the register with zeros.
    pub fn load(&mut self, width: u8, to: Reg, from: impl Into<Operand>) {
        match from.into() {
            Operand::Constant(value) => self.mov(width.max(4), to, value),
            from if width >= 4 => self.mov(width, to, from),
            from => self.encode(4, width == 1, 0x0FB5 + u16::from(width), to.0, from, (0, 0)),
        }
    }

    pub fn extend_sign_of_byte(&mut self, reg: Reg) {
        self.encode(4, true, 0x0FBE, reg.0, reg.into(), (0, 0));
    }

    pub fn load_long_constant(&mut self, to: Reg, value: u64) {
        let opcode = u128::from(0x48 | to.0 >> 3) | u128::from(0xB8 | to.0 & 7) << 8;
        self.put(opcode | u128::from(value) << 16, 10);
    }

    /// Stores AH. The address must not need a REX prefix.
    pub fn store_second_byte(&mut self, to: Operand) {
        self.encode(1, false, 0x88, 4, to, (0, 0));
    }

    pub fn lea(&mut self, width: u8, to: Reg, address: Operand) {
        self.encode(width, false, 0x8D, to.0, address, (0, 0));
    }

    pub fn alu(&mut self, operation: Alu, width: u8, to: impl Into<Operand>, from: impl Into<Operand>) {
        let number = operation as u8;
        match (to.into(), from.into()) {
            (to, Operand::Constant(value)) if width > 1 && i8::try_from(value).is_ok() => {
                self.encode(width, false, 0x83, number, to, (value, 1));
            }
            (to, Operand::Constant(value)) => self.sized(width, 0x80, number, to, (value, width.min(4))),
            (to, Operand::Reg(from)) => self.sized(width, number << 3, from.0, to, (0, 0)),
            (Operand::Reg(to), from) => self.sized(width, number << 3 | 2, to.0, from, (0, 0)),
            _ => unreachable!("one operand is a register"),
        }
    }

    pub fn test(&mut self, width: u8, value: impl Into<Operand>, mask: i32) {
        self.sized(width, 0xF6, 0, value.into(), (mask, width.min(4)));
    }

    pub fn shift(&mut self, shift: Shift, width: u8, place: impl Into<Operand>, count: u8) {
        match count {
            0 => {}
            1 => self.sized(width, 0xD0, shift as u8, place.into(), (0, 0)),
            _ => self.sized(width, 0xC0, shift as u8, place.into(), (count.into(), 1)),
        }
    }

    pub fn shift_by_cl(&mut self, shift: Shift, width: u8, reg: Reg) {
        self.sized(width, 0xD2, shift as u8, reg.into(), (0, 0));
    }

    pub fn unary(&mut self, Unary(opcode, number): Unary, width: u8, place: impl Into<Operand>) {
        self.sized(width, opcode, number, place.into(), (0, 0));
    }

    pub fn multiply(&mut self, width: u8, to: Reg, by: impl Into<Operand>) {
        match by.into() {
            Operand::Constant(value) => self.encode(width, false, 0x69, to.0, to.into(), (value, 4)),
            by => self.encode(width, false, 0x0FAF, to.0, by, (0, 0)),
        }
    }

    /// It may change the host's flags.
    pub fn reverse_bytes(&mut self, width: u8, reg: Reg) {
        let rex = 0x40 | u8::from(width == 8) << 3 | reg.0 >> 3;
        match width {
            1 => {}
            2 => self.shift(Shift::Rol, 2, reg, 8),
            _ => self.put(u32::from_le_bytes([rex, 0x0F, 0xC8 | reg.0 & 7, 0]).into(), 3),
        }
    }

    /// Copies a bit to the carry flag.
    pub fn test_bit(&mut self, reg: Reg, bit: u8) {
        self.encode(4, false, 0x0FBA, 4, reg.into(), (bit.into(), 1));
    }

    /// Moves a bit of a whole register to the carry flag.
    pub fn take_bit(&mut self, reg: Reg, bit: u8) {
        self.encode(8, false, 0x0FBA, 6, reg.into(), (bit.into(), 1));
    }

    pub fn set_if(&mut self, condition: Condition, to: Reg) {
        self.encode(1, true, 0x0F90 | u16::from(condition.0), 0, to.into(), (0, 0));
    }

    pub fn mov_if(&mut self, condition: Condition, width: u8, to: Reg, from: impl Into<Operand>) {
        self.encode(width, false, 0x0F40 | u16::from(condition.0), to.0, from.into(), (0, 0));
    }

    /// LAHF: copies the flags other than overflow to AH.
    pub fn load_flags(&mut self) {
        self.put(0x9F, 1);
    }

    pub fn jump(&mut self, label: Label) {
        self.put(0xE9, 5);
        self.jumps.push((self.position(), label));
    }

    pub fn jump_if(&mut self, condition: Condition, label: Label) {
        self.put(0x800F | u128::from(condition.0) << 8, 6);
        self.jumps.push((self.position(), label));
    }

    pub fn jump_through(&mut self, pointer: Operand) {
        self.encode(4, false, 0xFF, 4, pointer, (0, 0));
    }

    pub fn call_through(&mut self, pointer: Operand) {
        self.encode(4, false, 0xFF, 2, pointer, (0, 0));
    }

    pub fn push(&mut self, reg: Reg) {
        self.put(u16::from_le_bytes([0x40 | reg.0 >> 3, 0x50 | reg.0 & 7]).into(), 2);
    }

    pub fn pop(&mut self, reg: Reg) {
        self.put(u16::from_le_bytes([0x40 | reg.0 >> 3, 0x58 | reg.0 & 7]).into(), 2);
    }

    pub fn ret(&mut self) {
        self.put(0xC3, 1);
    }
}
