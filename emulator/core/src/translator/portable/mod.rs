//! Translation through Cranelift, for any 64-bit host that it supports.
//!
//! The interpreter counts the jumps to each address. When one grows hot, all warm addresses become
//! *traces* (straight runs with side exits) in one host function, a *region*. A trace is entered
//! only if all of it starts before the CPU's limit, so the interpreter takes over when a deadline
//! falls inside one. It also takes anything unusual: a fault, SPM, a pointer outside SRAM.

mod expression;
mod fuel;
mod host;
mod liveness;
mod machine;
mod region;
#[cfg(test)]
mod tests;
mod trace;

use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32, Ordering};
use std::sync::{Mutex, OnceLock};

use super::{Pauses, Translation, report_refusal};
use crate::cpu::Interpreter;
use crate::{Probe, Program};

#[derive(Default)]
pub(crate) struct Workspace {}

const MAX_REGIONS: usize = 255;

/// Where a trace is: its region from 1 (0 for none), its index there, and its [`trace::Trace::budget`].
#[derive(Clone, Copy)]
struct Entry(u32);

impl Entry {
    const INDEX_SHIFT: u32 = 8;
    const REGION_SHIFT: u32 = 24;

    fn new(region: usize, index: usize, budget: u32) -> Self {
        Self((region as u32) << Self::REGION_SHIFT | (index as u32) << Self::INDEX_SHIFT | budget)
    }

    fn region(self) -> usize {
        (self.0 >> Self::REGION_SHIFT) as usize
    }

    fn budget(self) -> u64 {
        u64::from(self.0 as u8)
    }
}

pub(crate) struct Translator {
    pub translation: Translation,
    /// Code is translated around the probe's breakpoints. Any other probe of instructions is interpreted.
    pub probe: Probe,
    /// How many jumps to an address start a translation, and how many get the address included in one.
    hot: u16,
    warm: u16,
    /// These tables have one entry for each word of the program, or none if nothing is to be translated.
    heat: Box<[AtomicU16]>,
    entries: Box<[AtomicU32]>,
    regions: Box<[OnceLock<host::Region>]>,
    compiler: Mutex<Compiler>,
    /// Set if the probe needs the interpreter, or the host has refused the very first region.
    is_refused: AtomicBool,
}

#[derive(Default)]
struct Compiler {
    host: Option<host::Host>,
    regions: usize,
    has_given_up: bool,
}

impl Translator {
    pub fn new(translation: Translation, words: usize, probe: Probe) -> Self {
        let is_refused =
            Probe { instructions: Default::default(), ..probe.clone() }.sees_instructions().into();
        let (words, hot, warm) = match translation {
            Translation::Never => (0, 0, 0),
            Translation::WhenHot => (words, 6_000, 60),
            Translation::Eagerly => (words, 8, 1),
        };
        Self {
            translation,
            probe,
            hot,
            warm,
            heat: (0..words).map(|_| AtomicU16::new(0)).collect(),
            entries: (0..words).map(|_| AtomicU32::new(0)).collect(),
            regions: (0..=MAX_REGIONS).map(|_| OnceLock::new()).collect(),
            compiler: Mutex::default(),
            is_refused,
        }
    }

    /// Runs at least one instruction, and on to the CPU's limit.
    #[inline]
    pub fn run(&self, machine: &mut Interpreter, _: &mut Workspace, _: &mut Pauses) {
        if self.is_refused.load(Ordering::Relaxed) {
            return machine.interpret_to_limit();
        }
        loop {
            let registers = &machine.cpu.registers;
            let (pc, entry) = (registers.pc, self.entry(registers.pc));
            let needs_interpreter = match self.regions[entry.region()].get() {
                Some(region) => registers.cycles + entry.budget() >= registers.limit || region.run(machine),
                None => {
                    self.warm_up(machine, pc);
                    true
                }
            };
            if needs_interpreter {
                machine.interpret(|_| true);
            }
            if machine.cpu.registers.cycles >= machine.cpu.registers.limit {
                return;
            }
        }
    }

    #[inline]
    fn entry(&self, pc: u16) -> Entry {
        Entry(self.entries.get(usize::from(pc)).map_or(0, |entry| entry.load(Ordering::Acquire)))
    }

    /// Threads may lose each other's counts, which only delays a translation.
    #[inline]
    fn warm_up(&self, machine: &mut Interpreter, pc: u16) {
        let Some(heat) = self.heat.get(usize::from(pc)) else { return };
        let count = heat.load(Ordering::Relaxed);
        if count < self.hot {
            heat.store(count + 1, Ordering::Relaxed);
        } else if count != u16::MAX {
            let started = std::time::Instant::now();
            self.translate(machine.program, pc);
            machine.time_translating += started.elapsed();
        }
    }

    /// Other threads go on interpreting while one translates.
    #[cold]
    fn translate(&self, program: &Program, hot_pc: u16) {
        let Ok(mut compiler) = self.compiler.try_lock() else { return };
        self.heat[usize::from(hot_pc)].store(u16::MAX, Ordering::Relaxed);
        if compiler.has_given_up || compiler.regions == MAX_REGIONS || self.entry(hot_pc).region() != 0 {
            return;
        }
        let is_warm = |pc: u16| {
            self.heat.get(usize::from(pc)).is_some_and(|heat| heat.load(Ordering::Relaxed) >= self.warm)
        };
        let traces = trace::plan(program, hot_pc, is_warm, |pc| self.entry(pc).region() != 0);
        if traces.is_empty() {
            return;
        }
        let number = compiler.regions + 1;
        let started = std::time::Instant::now();
        let region = match &mut compiler.host {
            Some(host) => host.compile(program, &traces, number),
            none => host::Host::new().and_then(|host| none.insert(host).compile(program, &traces, number)),
        };
        match region {
            Ok(region) => {
                compiler.regions = number;
                self.regions[number].get_or_init(|| region);
                for (index, trace) in traces.iter().enumerate() {
                    let entry = Entry::new(number, index, trace.budget);
                    self.entries[usize::from(trace.start())].store(entry.0, Ordering::Release);
                }
                let instructions: usize = traces.iter().map(|trace| trace.steps.len()).sum();
                tracing::debug!(number, traces = traces.len(), instructions, took = ?started.elapsed(), "translated");
            }
            Err(cause) => {
                compiler.has_given_up = true;
                self.is_refused.store(number == 1, Ordering::Relaxed);
                report_refusal(&cause);
            }
        }
    }
}
