//! Translation to x86-64. It is cheap enough that a whole program is translated at once, so any address can be
//! entered and every known jump is direct.
//!
//! `code_map` and `trace` plan the work, and `action` joins instructions. `emitter` writes the code, with a module
//! for each kind of action. The code goes on through sleeps and `interrupts`, reads most I/O registers
//! from `read_cache`, and leaves to the interpreter only what is rare.

mod action;
mod arithmetic;
mod assembler;
mod calls;
mod code;
mod code_map;
mod control;
mod emitter;
mod flags;
mod interrupts;
mod io;
mod layout;
mod logging;
mod memory;
mod read_cache;
mod register_file;
mod trace;
mod waiting;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use code::{Code, Exit};
use layout::{CYCLE_SHIFT, Frame, MAX_CYCLES};

use super::{Pauses, Translation, report_refusal};
use crate::cpu::Interpreter;
use crate::{Cycle, Probe};

/// Translating a word costs about as much as interpreting for this many cycles.
const CYCLES_FOR_A_WORD: u64 = 16;
/// The interpreter's work is counted in stretches of no more than this.
const COUNTED_CYCLES: u64 = 4096;
/// The epoch is renewed once it is this old.
const EPOCH_CYCLES: u64 = 8 * MAX_CYCLES;

/// What a thread needs to run translated code.
#[derive(Default)]
pub(crate) struct Workspace(Option<Box<Frame>>);

pub(crate) struct Translator {
    pub translation: Translation,
    /// What the code must let a probe see.
    pub probe: Probe,
    /// The cycles still to be interpreted first. Threads may lose each other's counts, which only delays that.
    patience: AtomicU64,
    has_begun: AtomicBool,
    code: OnceLock<Code>,
}

impl Translator {
    pub fn new(translation: Translation, words: usize, probe: Probe) -> Self {
        let patience = if translation == Translation::Eagerly { 0 } else { CYCLES_FOR_A_WORD * words as u64 };
        let has_begun = AtomicBool::new(translation == Translation::Never || probe.every_instruction);
        Self { translation, probe, patience: patience.into(), has_begun, code: OnceLock::new() }
    }

    /// Runs at least one instruction, and none from the CPU's limit on. It may also sleep and take interrupts.
    #[inline(always)]
    pub fn run(&self, machine: &mut Interpreter, workspace: &mut Workspace, pauses: &mut Pauses) {
        let Some(code) = self.code.get() else { return self.warm_up(machine) };
        let (registers, chip) = (&mut machine.cpu.registers, machine.program.chip);
        let now = registers.cycles;
        if now >= registers.limit {
            return machine.interpret_to_limit();
        }
        let frame = &mut **workspace.0.get_or_insert_with(|| Box::new(Frame::new()));
        if std::mem::take(&mut machine.may_have_changed_settings)
            || now.0.wrapping_sub(frame.epoch.0) > EPOCH_CYCLES
        {
            frame.cache.drop_settings();
            // The clock must be above the entries that stand for nothing.
            frame.epoch = now.previous();
            registers.claim_below(code.stores_end);
        }
        let floor =
            registers.claim_stack().max(registers.stack_floor).max(code.watched_end).max(chip.ram_start);
        frame.push_floor = if registers.sp <= chip.ram_end { floor.into() } else { i32::MAX };
        (frame.pauses, frame.end, frame.slept) = (*pauses, pauses.until.min(Cycle(now.0 + MAX_CYCLES)), 0);
        frame.end_cadence();
        frame.set_horizon(&machine.bus);
        frame.set_limits(&machine.bus, now, registers.interrupts_enabled());

        let (clock, sreg) = ((now.0 - frame.epoch.0) << CYCLE_SHIFT, registers.sreg());
        let Exit { clock, sreg } = code.run(machine.cpu, &mut machine.bus, frame, clock, sreg);

        let registers = &mut machine.cpu.registers;
        registers.set_sreg(sreg as u8);
        registers.cycles = frame.cycle_at(clock);
        registers.instructions += clock & ((1 << CYCLE_SHIFT) - 1);
        machine.translated_cycles += registers.cycles.0 - now.0 - frame.slept;
        pauses.loop_search = frame.pauses.loop_search;
        frame.cache.drop_expiring(&mut machine.bus);
        if frame.logged_bytes != 0 {
            frame.hand_over_log(&mut machine.bus);
        }
        if clock < frame.limit {
            machine.cpu.registers.limit = Cycle(0);
            machine.interpret_to_limit();
        }
    }

    /// Other threads go on interpreting while one translates.
    #[inline(never)]
    fn warm_up(&self, machine: &mut Interpreter) {
        let (registers, patience) = (&mut machine.cpu.registers, self.patience.load(Ordering::Relaxed));
        if patience == 0 && !self.has_begun.swap(true, Ordering::Relaxed) {
            let started = Instant::now();
            match Code::new(machine.program, &self.probe) {
                Ok(code) => drop(self.code.set(code)),
                Err(cause) => report_refusal(&cause),
            }
            machine.time_translating += started.elapsed();
            tracing::debug!(words = machine.program.instructions.len(), took = ?started.elapsed(), "translated");
        }
        let began = registers.cycles;
        registers.limit =
            registers.limit.min(began + if self.code.get().is_some() { 0 } else { COUNTED_CYCLES });
        machine.interpret_to_limit();
        if patience != 0 {
            self.patience
                .store(patience.saturating_sub(machine.cpu.registers.cycles - began), Ordering::Relaxed);
        }
    }
}
