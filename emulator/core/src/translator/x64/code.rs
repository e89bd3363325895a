//! Puts a program's host code into executable memory, and calls it. No other module of this translator has
//! `unsafe`.
#![allow(unsafe_code)]

use std::io;

use memmap2::{Mmap, MmapMut};

use super::calls::Call;
use super::code_map::CodeMap;
use super::emitter::emit_program;
use super::flags::fill_tables;
use super::layout::{DATA, Frame, table};
use crate::cpu::{Cpu, CpuHead, DATA_BYTES};
use crate::peripherals::Bus;
use crate::{Probe, Program};

/// The clock and SREG as translated code leaves them.
#[repr(C)]
pub(super) struct Exit {
    pub clock: u64,
    pub sreg: u64,
}

type Function =
    unsafe extern "sysv64" fn(*mut CpuHead, *mut Bus<'_>, *mut Frame, *const u8, u64, u64) -> Exit;

/// The data space of the CPU that is running. The functions that translated code calls are lent only its head.
#[derive(Default)]
pub(super) struct Sram {
    start: usize,
    length: usize,
}

impl Sram {
    /// Writes two bytes, if both lie in the data space. Only a function that translated code has called may do so.
    #[inline(always)]
    pub fn write_pair(&mut self, address: u16, bytes: [u8; 2]) {
        if usize::from(address) + 2 <= self.length {
            let place = std::ptr::with_exposed_provenance_mut::<[u8; 2]>(self.start + usize::from(address));
            // SAFETY: `Code::run` has set `start` and `length` from its exclusive borrow of the CPU, and is waiting
            // for the caller to return. No reference to the data space is alive meanwhile.
            unsafe { place.write(bytes) };
        }
    }
}

pub(super) struct Code {
    /// The tables, and then the code.
    memory: Mmap,
    function: Function,
    /// The stores to known addresses all lie below this, and are not checked.
    pub stores_end: u16,
    /// Pushes below this are left to the interpreter, since the probe watches some of them.
    pub watched_end: u16,
}

impl Code {
    pub fn new(program: &Program, probe: &Probe) -> io::Result<Self> {
        let map = CodeMap::new(program, probe);
        let (assembler, entries) = emit_program(&map);
        let start = (table::ENTRIES as usize + 8 * entries.len()).next_multiple_of(64);
        let mut memory = MmapMut::map_anon(start + assembler.len())?;
        let (tables, code) = memory.split_at_mut(start);
        let (address, offset_of) = (code.as_ptr() as usize, assembler.finish(code));
        fill_tables(tables);
        fill_addresses(
            &mut tables[table::CALLS as usize..],
            Call::FUNCTIONS.map(|function| function as usize),
        );
        fill_addresses(
            &mut tables[table::ENTRIES as usize..],
            entries.into_iter().map(|entry| address + offset_of(entry)),
        );
        for (table, ranges) in table::WATCHED.into_iter().zip([&probe.reads, &probe.writes]) {
            let watched =
                ranges.iter().cloned().flatten().map(usize::from).filter(|&address| address < DATA_BYTES);
            watched.for_each(|address| tables[table as usize + address] = 1);
        }
        let memory = memory.make_exec()?;
        // SAFETY: the code begins with a function of this signature, and lives as long as `memory`.
        let function = unsafe { std::mem::transmute::<*const u8, Function>(memory[start..].as_ptr()) };
        Ok(Self { memory, function, stores_end: map.stores_end, watched_end: probe.end_of_writes() })
    }

    /// Runs from the CPU's address until the frame's limit, or to an instruction that needs the interpreter.
    #[inline(always)]
    pub fn run(&self, cpu: &mut Cpu, bus: &mut Bus, frame: &mut Frame, clock: u64, sreg: u8) -> Exit {
        let (length, cpu) = (cpu.data.len(), std::ptr::from_mut(cpu));
        frame.sram = Sram { start: cpu.cast::<u8>().expose_provenance() + DATA as usize, length };
        // SAFETY: code is only reached through a program that shares the flash that it was made from. It reads
        // that and its own tables. It touches `Cpu` at fixed offsets and at addresses that it has checked against
        // the chip's SRAM, all of which an interpreter's CPU has. That is so given a
        // push floor that is in SRAM, and above every address if the stack pointer is not below SRAM's end. It logs
        // valid entries, for which the limit leaves room. It lends the same three pointers to the functions that it
        // calls, and waits for them to return. All come from exclusive borrows.
        unsafe { (self.function)(cpu.cast(), bus, frame, self.memory.as_ptr(), clock, sreg.into()) }
    }
}

fn fill_addresses(table: &mut [u8], addresses: impl IntoIterator<Item = usize>) {
    table
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(addresses)
        .for_each(|(place, address)| *place = address.to_le_bytes());
}
