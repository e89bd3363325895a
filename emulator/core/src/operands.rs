//! What tools can learn of an instruction without running it.

use crate::Program;
use crate::cpu::{Effects, Instruction, Op};

/// How many words before an access compilers add an array's address to the index.
const INDEXING_WORDS: u16 = 8;

/// Each set has a bit for each register, and above them one for each flag.
#[derive(Clone, Copy, Debug)]
pub struct Operands {
    pub reads: u64,
    pub writes: u64,
    /// The registers among `reads` that give a data address, or the target of a jump.
    pub pointer: u64,
    /// The register that a load fills, or that a store or a push takes.
    pub data: u8,
    pub is_conditional: bool,
    pub is_push: bool,
    pub is_pop: bool,
}

/// The constant that code adds to an index, just before an access.
#[derive(Clone, Copy, Debug)]
pub struct ArrayBase {
    pub address: u16,
    /// The byte address of the first instruction that adds it.
    pub added_at: u32,
}

fn has_pointer(op: Op) -> bool {
    matches!(op, Op::Ldd | Op::Std | Op::LdIncrement | Op::StIncrement | Op::LdDecrement | Op::StDecrement)
}

/// Code addresses are in bytes.
impl Program {
    pub fn operands(&self, address: u32) -> Operands {
        let instruction @ Instruction { op, d, r, .. } = self.instruction_at(address);
        let effects = Effects::of(instruction);
        let set = |registers: u32, flags: u8| u64::from(registers) | u64::from(flags) << 32;
        let is_clearing = matches!(op, Op::Eor | Op::Sub) && d == r;
        Operands {
            reads: if is_clearing { 0 } else { set(effects.registers_read, effects.flags_read) },
            writes: set(effects.registers_written, effects.flags_written),
            pointer: if has_pointer(op) || matches!(op, Op::Icall | Op::Ijmp) { 3 << r } else { 0 },
            data: d,
            is_conditional: instruction.is_conditional(),
            is_push: op == Op::Push,
            is_pop: op == Op::Pop,
        }
    }

    #[inline]
    pub fn accesses_through_pointer(&self, address: u32) -> bool {
        has_pointer(self.instruction_at(address).op)
    }

    #[inline]
    pub fn calls_through_pointer(&self, address: u32) -> bool {
        self.instruction_at(address).op == Op::Icall
    }

    /// The address of the instruction that follows in flash.
    #[inline]
    pub fn address_after(&self, address: u32) -> u32 {
        address + 2 * u32::from(self.instruction_at(address).words)
    }

    /// Each call, jump and branch that names its target, with that target.
    pub fn jumps(&self) -> impl Iterator<Item = (u32, u32)> {
        let targets = (0..).step_by(2).zip(self.instructions());
        targets.filter_map(|(address, instruction)| Some((address, 2 * u32::from(instruction.target()?))))
    }

    /// The AVR has no addition of a constant, so compilers subtract the array's negated address.
    pub fn array_base(&self, address: u32) -> Option<ArrayBase> {
        let (access, pc) = (self.instruction_at(address), (address / 2) as u16);
        let mut writers = (1..=INDEXING_WORDS.min(pc))
            .map(|back| (pc - back, self.instruction(pc - back)))
            .take_while(|(_, earlier)| earlier.falls_through())
            .filter(|&(_, earlier)| Effects::of(earlier).registers_written >> access.r & 3 != 0);
        let ((_, high), (added_at, low)) = (writers.next()?, writers.next()?);
        let is_indexed = matches!(access.op, Op::Ldd | Op::Std)
            && [(low.op, low.d), (high.op, high.d)] == [(Op::Subi, access.r), (Op::Sbci, access.r + 1)];
        let address = access.k.wrapping_sub(high.k << 8 | low.k & 0xFF);
        is_indexed.then_some(ArrayBase { address, added_at: 2 * u32::from(added_at) })
    }

    #[inline]
    fn instruction_at(&self, address: u32) -> Instruction {
        self.instruction((address / 2) as u16)
    }
}
