//! Registers and SRAM, laid out for translated code to reach by offset.

use bitmote_snapshot::{Order, OutOfRange, Store, mcu as stored, stored_order};

use super::{Operator, Value, Word};
use crate::chip::{Generation, IO_START, RAMPZ, SPH, SPL, SREG, SleepMode};
use crate::{Cycle, Program};

/// The size of the data space of the largest chip.
pub(crate) const DATA_BYTES: usize = 0x4100;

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

    /// Its bit in SREG.
    #[inline(always)]
    pub const fn mask(self) -> u8 {
        1 << self as u8
    }

    #[inline(always)]
    const fn position(self) -> u32 {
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

/// The raw flags for each value of SREG.
static RAW_FLAGS: [[u8; 8]; 256] = {
    let (mut table, mut index) = ([[0; 8]; 256], 0);
    while index < 256 * 8 {
        let (sreg, flag) = ((index / 8) as u8 ^ Flag::Z.mask(), Flag::ALL[index % 8]);
        table[index / 8][index % 8] = (sreg >> flag as u8 & 1) << flag.position();
        index += 1;
    }
    table
};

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
    /// The cycle budget of the portable translator's code. It is valid only while that code runs.
    pub fuel: i64,
    pub fuel_ends: u64,
    /// The flash bytes that may differ from the shared program's.
    pub patched_start: u32,
    pub patched_length: u32,
    /// The part of SRAM that has never been written. `sram.rs` keeps it.
    pub unclaimed_start: u16,
    pub unclaimed_length: u16,
}

/// It ends with the data space, so that a mote with a small chip does not pay for the SRAM of a large one.
#[repr(C)]
pub(crate) struct Cpu<Data: ?Sized = [u8]> {
    pub registers: Registers,
    /// Cycles spent in each sleep mode.
    pub slept: [u64; crate::SLEEP_MODES],
    pub data: Data,
}

/// All of a CPU but its data space.
pub(crate) type CpuHead = Cpu<[u8; 0]>;

impl Clone for Box<Cpu> {
    fn clone(&self) -> Self {
        let mut copy = Cpu::new(self.data.len());
        Cpu::copy(&mut copy, self);
        copy
    }
}

impl Cpu {
    /// A CPU whose data space has at least `bytes` bytes, or else as many as the largest chip's.
    pub fn new(bytes: usize) -> Box<Self> {
        match bytes {
            ..=0x900 => Self::with_data::<0x900>(),
            0x901..=0x1100 => Self::with_data::<0x1100>(),
            0x1101..=0x2200 => Self::with_data::<0x2200>(),
            _ => Self::with_data::<DATA_BYTES>(),
        }
    }

    fn with_data<const BYTES: usize>() -> Box<Self> {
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
            unclaimed_start: 0,
            unclaimed_length: BYTES as u16,
        };
        Box::new(Cpu { registers, slept: [0; _], data: [0; BYTES] })
    }

    /// Whether both CPUs would behave the same from here on, given the same inputs.
    pub fn repeats(&self, other: &Cpu) -> bool {
        self.registers.repeats(&other.registers) && self.has_same_ram(other)
    }
}

impl Registers {
    /// A reset leaves the general registers and SRAM alone. The stack pointer starts at 0, or in the ATmega88's
    /// family at the end of SRAM (page 11).
    pub fn reset(&mut self, pc: u16, Program { chip, data_end, .. }: &Program) {
        let sp = if chip.generation == Generation::Atmega88 { chip.ram_end } else { 0 };
        *self = Registers { pc, previous_pc: pc, sp, stack_floor: *data_end, rampz: 0, ..*self };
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

    #[inline]
    pub fn sreg(&self) -> u8 {
        const LOW_BITS: u64 = 0x0101_0101_0101_0101;
        // With no flag set, only Z's byte is not zero. With all set, each other byte has its flag's bit.
        let raw = u64::from_le_bytes(self.raw_flags) & (u64::from_le_bytes(RAW_FLAGS[0xFF]) | 0xFF00);
        let is_nonzero = (((raw & (0x7F * LOW_BITS)) + 0x7F * LOW_BITS) | raw) >> 7 & LOW_BITS;
        // The product gathers the lowest bit of each byte in its highest byte.
        (is_nonzero.wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8 ^ Flag::Z.mask()
    }

    #[inline]
    pub fn set_sreg(&mut self, sreg: u8) {
        self.raw_flags = RAW_FLAGS[usize::from(sreg)];
    }

    /// Whether all but the time is the same in both.
    #[inline]
    pub fn repeats(&self, other: &Self) -> bool {
        let control = |r: &Self| (r.pc, r.sp, r.stack_floor, r.rampz, r.sreg(), r.is_holding_interrupts());
        self.general == other.general && control(self) == control(other)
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

const STORED_SLEEP_MODES: Order<{ crate::SLEEP_MODES }> =
    stored_order!(SleepMode { Idle, NoiseReduction, PowerDown, PowerSave, Standby, ExtendedStandby });

impl Store<stored::Cpu> for Box<Cpu> {
    fn store(&self) -> stored::Cpu {
        let Cpu { registers, data, slept } = &**self;
        let Registers { general, raw_flags, pc, sp, stack_floor, previous_pc, rampz, .. } = *registers;
        let Registers { cycles, instructions, interrupts_enabled_at, patched_start, patched_length, .. } =
            *registers;
        let registers = stored::Registers {
            general: general.store(),
            raw_flags: raw_flags.store(),
            pc,
            sp,
            stack_floor,
            previous_pc,
            rampz,
            cycles: cycles.store(),
            instructions,
            interrupts_enabled_at: interrupts_enabled_at.store(),
            limit: registers.limit.store(),
            interrupt_limit: registers.interrupt_limit.store(),
            patched_start,
            patched_length,
            written_pages: self.pages_in_use().collect(),
        };
        stored::Cpu { registers, data: data.to_vec().into(), slept: STORED_SLEEP_MODES.store(slept) }
    }

    fn restore(stored::Cpu { registers: stored, data, slept }: stored::Cpu) -> Result<Self, OutOfRange> {
        let stored::Registers { pc, sp, stack_floor, previous_pc, rampz, instructions, .. } = stored;
        let mut cpu =
            Some(Cpu::new(data.len())).filter(|cpu| cpu.data.len() == data.len()).ok_or(OutOfRange)?;
        cpu.registers = Registers {
            general: Store::restore(stored.general)?,
            raw_flags: Store::restore(stored.raw_flags)?,
            pc,
            sp,
            stack_floor,
            previous_pc,
            rampz,
            cycles: Store::restore(stored.cycles)?,
            instructions,
            interrupts_enabled_at: Store::restore(stored.interrupts_enabled_at)?,
            limit: Store::restore(stored.limit)?,
            interrupt_limit: Store::restore(stored.interrupt_limit)?,
            patched_start: stored.patched_start,
            patched_length: stored.patched_length,
            ..cpu.registers
        };
        cpu.data.copy_from_slice(&data);
        cpu.slept = STORED_SLEEP_MODES.restore(slept, 0)?;
        cpu.claim_pages(&stored.written_pages).then_some(cpu).ok_or(OutOfRange)
    }
}
