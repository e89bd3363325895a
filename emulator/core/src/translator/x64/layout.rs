//! Where translated code finds things: its host registers, its frame and its tables.

use std::mem::offset_of;

use super::assembler::{Operand, RBP, RBX, Reg};
use super::code::Sram;
use super::read_cache::ReadCache;
use crate::Cycle;
use crate::cpu::{CpuHead, DATA_BYTES};
use crate::peripherals::{Cadence, PortForecast};
use crate::probe_log::LogEntry;
use crate::translator::Pauses;

/// These six outlast a call. RAX, RCX and RDX are for any use, and the rest belong to the register file.
pub(super) const CPU: Reg = RBX;
pub(super) const FRAME: Reg = RBP;
/// SREG. Its dead flags may be wrong.
pub(super) const STATUS: Reg = Reg(12);
pub(super) const STACK: Reg = Reg(13);
/// The time, in one word so that one addition counts it: the cycles since [`Frame::epoch`] above
/// [`CYCLE_SHIFT`], and below that the instructions since translated code was entered.
pub(super) const CLOCK: Reg = Reg(14);
pub(super) const TABLES: Reg = Reg(15);

pub(super) const CYCLE_SHIFT: u32 = 22;
/// No instruction takes less than a cycle, so in this many the count of instructions cannot overflow.
pub(super) const MAX_CYCLES: u64 = 1 << (CYCLE_SHIFT - 1);
/// The clock stays below two to this power.
pub(super) const CLOCK_BITS: u32 = 48;
/// No instruction is logged more often than it has cycles.
pub(super) const LOG_ENTRIES: usize = 2048;

/// Offsets in the registers are offsets in [`CpuHead`].
const _: () = assert!(offset_of!(CpuHead, registers) == 0);
pub(super) const DATA: i32 = offset_of!(CpuHead, data) as i32;

/// Offsets from [`TABLES`]. Most tables give the flags for a result.
pub(super) mod table {
    use super::DATA_BYTES;

    pub const LOGIC: i32 = 0;
    pub const COMPLEMENT: i32 = LOGIC + 0x100;
    pub const INCREMENT: i32 = COMPLEMENT + 0x100;
    pub const DECREMENT: i32 = INCREMENT + 0x100;
    /// By twice the result, plus the carry.
    pub const SHIFT: i32 = DECREMENT + 0x100;
    /// The addresses of the functions that translated code calls.
    pub const CALLS: i32 = SHIFT + 0x200;
    /// For each data address, whether the probe wants an event when it is read, and when it is written.
    pub const WATCHED: [i32; 2] = [CALLS + 0x100, CALLS + 0x100 + DATA_BYTES as i32];
    /// By the host's flags, with overflow in the low byte.
    pub const SUM: i32 = WATCHED[1] + DATA_BYTES as i32;
    /// For each word of the program, the address of the host code that begins there.
    pub const ENTRIES: i32 = SUM + 0x1_0000;
}

/// What translated code and the functions that it calls share while it runs.
#[repr(C)]
pub(super) struct Frame {
    /// No instruction may start at this clock or later.
    pub limit: u64,
    /// The limit while interrupts are enabled, and while they are not.
    pub enabled_limit: u64,
    pub disabled_limit: u64,
    pub epoch: Cycle,
    /// The lowest address that a push may write without the interpreter.
    pub push_floor: i32,
    /// The bytes of `log` that are in use.
    pub logged_bytes: u32,
    pub pauses: Pauses,
    /// When translated code must be left so that the clock does not overflow.
    pub end: Cycle,
    /// Sleeps and interrupts are left to the run loop from here on, or from when it checks for repeats.
    pub horizon: Cycle,
    /// The cycles slept since translated code was entered.
    pub slept: u64,
    pub sram: Sram,
    pub cache: ReadCache,
    /// The cadence holds for sleeps that end before `cadence_ends`, and the forecast is of the port `forecast_port`.
    pub cadence: Cadence,
    pub cadence_ends: Cycle,
    /// The word address of the cadence's vector.
    pub cadence_vector: u16,
    pub forecast_port: u8,
    pub forecast: PortForecast,
    /// Each entry has the clock in place of its cycle.
    pub log: [LogEntry; LOG_ENTRIES],
}

/// The operand for a field of the frame.
macro_rules! frame {
    ($($field:tt)+) => {
        super::layout::FRAME.at(std::mem::offset_of!(super::layout::Frame, $($field)+) as i32)
    };
}

/// The operand for a field of the CPU's registers.
macro_rules! cpu {
    ($field:ident) => {
        super::layout::CPU.at(std::mem::offset_of!(crate::cpu::Registers, $field) as i32)
    };
}

pub(super) use {cpu, frame};

/// The operand for a data address in a host register, plus an offset.
pub(super) fn data(address: Reg, offset: i32) -> Operand {
    CPU.indexed(address, DATA + offset)
}

impl Frame {
    pub fn new() -> Self {
        Self {
            limit: 0,
            enabled_limit: 0,
            disabled_limit: 0,
            epoch: Cycle(0),
            push_floor: 0,
            logged_bytes: 0,
            pauses: Pauses::default(),
            end: Cycle(0),
            horizon: Cycle(0),
            slept: 0,
            sram: Sram::default(),
            cache: ReadCache::new(),
            cadence: Cadence::default(),
            cadence_ends: Cycle(0),
            cadence_vector: 0,
            forecast_port: 0,
            forecast: PortForecast::NONE,
            log: [LogEntry::default(); LOG_ENTRIES],
        }
    }

    #[inline(always)]
    pub fn end_cadence(&mut self) {
        (self.cadence_ends, self.forecast.until) = (Cycle(0), Cycle(0));
    }

    #[inline(always)]
    pub fn cycle_at(&self, clock: u64) -> Cycle {
        Cycle(self.epoch.0 + (clock >> CYCLE_SHIFT))
    }

    /// A cycle that is too late for the clock gives the latest that it can hold.
    #[inline(always)]
    pub fn clock_at(&self, cycle: Cycle) -> u64 {
        (cycle - self.epoch).min((1 << (CLOCK_BITS - CYCLE_SHIFT)) - 1) << CYCLE_SHIFT
    }
}
