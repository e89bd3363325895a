//! Registers and SRAM, laid out for translated code to reach by offset.

use bitmote_snapshot::{Order, OutOfRange, Store, mcu as stored, store_struct, stored_order};

use super::{Operator, Value, Word};
use crate::Cycle;
use crate::chip::{IO_START, RAMPZ, SPH, SPL, SREG, SleepMode};

/// The size of the data space of the largest chip.
pub(crate) const DATA_BYTES: usize = 0x1100;
pub(crate) const PAGE_SHIFT: u32 = 8;
const PAGE_BYTES: usize = 1 << PAGE_SHIFT;
const PAGES: usize = DATA_BYTES >> PAGE_SHIFT;

/// The flags, in the order of SREG's bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flag {
    C,
    Z,
    N,
    V,
    S,
    H,
    T,
    I,
}

/// Each flag is kept as a *raw* byte, in the form that arithmetic leaves it in: Z is set when its
/// byte is zero, and any other flag is one bit of its byte.
impl Flag {
    pub const ALL: [Flag; 8] = [Flag::C, Flag::Z, Flag::N, Flag::V, Flag::S, Flag::H, Flag::T, Flag::I];

    #[inline(always)]
    fn position(self) -> u32 {
        [0, 0, 7, 7, 7, 4, 0, 0][self as usize]
    }

    #[inline(always)]
    pub fn bit_of<W: Word>(self, raw: Value<W>) -> Value<W> {
        if self == Flag::Z { (raw & 0xFF).compare(Operator::Equal, 0) } else { raw.bit(self.position()) }
    }

    #[inline(always)]
    pub fn raw<W: Word>(self, bit: Value<W>) -> Value<W> {
        if self == Flag::Z { bit ^ 1 } else { bit << self.position() }
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Registers {
    pub general: [u8; 32],
    pub raw_flags: [u8; 8],
    /// A word address.
    pub pc: u16,
    pub sp: u16,
    /// The lowest address that the stack in use may reach.
    pub stack_floor: u16,
    /// The instruction that led here. Translated code keeps it only where flash may be erased.
    pub previous_pc: u16,
    pub rampz: u8,
    pub cycles: Cycle,
    pub instructions: u64,
    /// When interrupts were last enabled. One instruction runs before any is taken.
    pub interrupts_enabled_at: Cycle,
    /// The peripherals must be checked before any instruction starts at or after this cycle.
    pub limit: Cycle,
    /// The value to which `limit` is lowered while interrupts are enabled.
    pub interrupt_limit: Cycle,
    /// The cycle budget of translated code. It is valid only while that code runs.
    pub fuel: i64,
    pub fuel_ends: u64,
    /// The flash bytes that may differ from the shared program's.
    pub patched_start: u32,
    pub patched_length: u32,
    /// Non-zero for each page of `data` that may not be all zeros. The others are never copied or
    /// compared, which makes a snapshot cost what the firmware uses, not what the chip has.
    pub written_pages: [u8; PAGES],
}

#[derive(Clone)]
#[repr(C)]
pub(crate) struct Cpu {
    pub registers: Registers,
    pub data: [u8; DATA_BYTES],
    /// Cycles spent in each sleep mode.
    pub slept: [u64; crate::SLEEP_MODES],
}

impl Cpu {
    pub fn new() -> Self {
        let registers = Registers {
            general: [0; 32],
            raw_flags: [0; 8],
            pc: 0,
            sp: 0,
            stack_floor: 0,
            previous_pc: 0,
            rampz: 0,
            cycles: Cycle(0),
            instructions: 0,
            interrupts_enabled_at: Cycle::NEVER,
            limit: Cycle(0),
            interrupt_limit: Cycle(0),
            fuel: 0,
            fuel_ends: 0,
            patched_start: 0,
            patched_length: 0,
            written_pages: [0; PAGES],
        };
        Self { registers, data: [0; DATA_BYTES], slept: [0; _] }
    }

    #[inline]
    pub fn write_ram(&mut self, address: u16, byte: u8) {
        self.data[usize::from(address)] = byte;
        self.registers.written_pages[usize::from(address >> PAGE_SHIFT)] = 1;
    }

    pub fn copy_from(&mut self, source: &Cpu) {
        for page in written_in_either(self.registers.written_pages, source.registers.written_pages) {
            self.data.as_chunks_mut::<PAGE_BYTES>().0[page] = source.data.as_chunks().0[page];
        }
        self.registers = source.registers;
        self.slept = source.slept;
    }

    /// Whether both CPUs would behave the same from here on, given the same inputs.
    pub fn repeats(&self, other: &Cpu) -> bool {
        let control =
            |r: &Registers| (r.pc, r.sp, r.stack_floor, r.rampz, r.sreg(), r.is_holding_interrupts());
        let (mine, theirs) = (&self.registers, &other.registers);
        mine.general == theirs.general
            && control(mine) == control(theirs)
            && written_in_either(mine.written_pages, theirs.written_pages)
                .all(|page| self.data.as_chunks::<PAGE_BYTES>().0[page] == other.data.as_chunks().0[page])
    }
}

#[inline]
fn written_in_either(a: [u8; PAGES], b: [u8; PAGES]) -> impl Iterator<Item = usize> {
    let mut pages = (0..PAGES).fold(0u32, |pages, page| pages | u32::from(a[page] | b[page] != 0) << page);
    std::iter::from_fn(move || {
        let lowest = (pages != 0).then(|| pages.trailing_zeros() as usize);
        pages &= pages.wrapping_sub(1);
        lowest
    })
}

impl Registers {
    /// A reset leaves the general registers and SRAM alone, and the stack pointer at 0.
    pub fn reset(&mut self, pc: u16, stack_floor: u16) {
        *self = Registers { pc, previous_pc: pc, sp: 0, stack_floor, rampz: 0, ..*self };
        self.set_sreg(0);
    }

    /// Reads a data address that belongs to the CPU itself.
    #[inline]
    pub fn read_own(&self, address: u16) -> Option<u8> {
        match address {
            ..IO_START => Some(self.general[usize::from(address)]),
            SREG => Some(self.sreg()),
            SPL => Some(self.sp as u8),
            SPH => Some((self.sp >> 8) as u8),
            RAMPZ => Some(self.rampz),
            _ => None,
        }
    }

    pub fn sreg(&self) -> u8 {
        let bit = |flag: Flag| flag.bit_of(Value(u32::from(self.raw_flags[flag as usize]))).0 << flag as u32;
        Flag::ALL.into_iter().fold(0, |sreg, flag| sreg | bit(flag) as u8)
    }

    pub fn set_sreg(&mut self, sreg: u8) {
        self.raw_flags = Flag::ALL.map(|flag| flag.raw(Value(u32::from(sreg)).bit(flag as u32)).0 as u8);
    }

    #[inline]
    pub fn interrupts_enabled(&self) -> bool {
        self.raw_flags[Flag::I as usize] & 1 != 0
    }

    #[inline]
    pub fn is_holding_interrupts(&self) -> bool {
        self.cycles == self.interrupts_enabled_at
    }
}

store_struct!(Registers as stored::Registers {
    general, raw_flags, pc, sp, stack_floor, previous_pc, rampz, cycles, instructions, interrupts_enabled_at,
    limit, interrupt_limit, patched_start, patched_length, written_pages,
} skip { fuel: 0, fuel_ends: 0 });

const STORED_SLEEP_MODES: Order<{ crate::SLEEP_MODES }> =
    stored_order!(SleepMode { Idle, NoiseReduction, PowerDown, PowerSave, Standby, ExtendedStandby });

impl Store<stored::Cpu> for Cpu {
    fn store(&self) -> stored::Cpu {
        let Self { registers, data, slept } = self;
        stored::Cpu {
            registers: registers.store(),
            data: data.store(),
            slept: STORED_SLEEP_MODES.store(slept),
        }
    }

    fn restore(stored::Cpu { registers, data, slept }: stored::Cpu) -> Result<Self, OutOfRange> {
        let cpu = Self {
            registers: Store::restore(registers)?,
            data: Store::restore(data)?,
            slept: STORED_SLEEP_MODES.restore(slept, 0)?,
        };
        let mut pages = cpu.data.chunks(PAGE_BYTES).zip(cpu.registers.written_pages);
        if pages.all(|(page, written)| written != 0 || page == [0; PAGE_BYTES]) {
            Ok(cpu)
        } else {
            Err(OutOfRange)
        }
    }
}
