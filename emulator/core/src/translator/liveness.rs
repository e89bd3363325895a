//! Finds the flags and registers that code needs, by executing its instructions on dummy values.

use std::collections::HashMap;

use super::trace::{Trace, can_translate};
use crate::Program;
use crate::cpu::{Flag, Machine, Op, Operator, Value, Word, execute};

/// How far ahead a flag's next write is looked for.
const LOOK_AHEAD_INSTRUCTIONS: u32 = 8;
const ARITHMETIC_FLAGS: u32 = 6;
const MAX_LOOP_WORDS: u16 = 64;
/// The most AVR registers kept in host registers, which is about as many as the host can spare.
const MAX_CARRIED: u32 = 9;

#[derive(Clone, Copy)]
struct Nothing;

impl Word for Nothing {
    fn apply(self, _: Operator, _: Self) -> Self {
        self
    }

    fn constant(self, _: u32) -> Self {
        self
    }
}

type Val = Value<Nothing>;
const ANY: Val = Value(Nothing);

/// One bit for each flag or register.
#[derive(Default)]
struct Effects {
    flags_read: u8,
    flags_written: u8,
    registers_read: u32,
    registers_written: u32,
    /// Whether the instruction may read SREG, allow an interrupt or end the run.
    may_expose_flags: bool,
    calls_peripherals: bool,
}

impl Effects {
    fn of(program: &Program, pc: u16) -> Self {
        let (mut effects, instruction) = (Self::default(), program.instruction(pc));
        execute(&mut effects, instruction, pc);
        if matches!(instruction.op, Op::Lds | Op::Sts) {
            effects.calls_peripherals = !program.chip.is_ram(instruction.k);
            effects.may_expose_flags = effects.calls_peripherals;
        }
        effects.may_expose_flags |= instruction.target() == Some(pc) || instruction.op == Op::Ijmp;
        effects
    }

    fn expose(&mut self, calls_peripherals: bool) -> Val {
        self.may_expose_flags = true;
        self.calls_peripherals |= calls_peripherals;
        ANY
    }
}

#[rustfmt::skip]
impl Machine for Effects {
    type Word = Nothing;

    fn constant(&self, _: u32) -> Val { ANY }
    fn register(&mut self, index: u8) -> Val { self.registers_read |= 1 << index; ANY }
    fn set_register(&mut self, index: u8, _: Val) { self.registers_written |= 1 << index; }
    fn raw_flag(&mut self, flag: Flag) -> Val { self.flags_read |= 1 << flag as u8; ANY }
    fn set_raw_flag(&mut self, flag: Flag, _: Val) { self.flags_written |= 1 << flag as u8; }
    fn set_interrupt_flag(&mut self, _: Val) { self.expose(false); }
    fn rampz(&mut self) -> Val { ANY }
    fn set_rampz(&mut self, _: Val) {}
    fn load(&mut self, _: Val, _: u8) -> Val { self.expose(false) }
    fn store(&mut self, _: Val, _: Val) { self.expose(false); }
    fn read_io(&mut self, _: u16, _: u8) -> Val { self.expose(true) }
    fn write_io(&mut self, _: u16, _: Val) { self.expose(true); }
    fn kick_watchdog(&mut self) { self.expose(true); }
    fn load_flash(&mut self, _: Val) -> Val { ANY }
    fn push(&mut self, _: Val) { self.expose(false); }
    fn pop(&mut self) -> Val { self.expose(false) }
    fn branch(&mut self, _: Val, _: u16, _: u8) {}
    fn jump(&mut self, _: Val) {}
    fn spin_if(&mut self, _: Val) {}
    fn exceptional(&mut self, _: Op) { self.expose(true); }
}

/// The flags that are sure to be written, from `pc` on, before anything can see them; and the cycles
/// until the last such write begins. They need not be stored if the CPU is sure to get that far.
pub(super) fn dead_flags(program: &Program, pc: u16) -> (u8, u32) {
    let writes = (0..ARITHMETIC_FLAGS).filter_map(|flag| {
        Some((1 << flag, cycles_to_write(program, pc, 1 << flag, LOOK_AHEAD_INSTRUCTIONS)?))
    });
    writes.fold((0, 0), |(flags, most), (flag, cycles)| (flags | flag, cycles.max(most)))
}

fn cycles_to_write(program: &Program, pc: u16, flag: u8, depth: u32) -> Option<u32> {
    let (instruction, effects) = (program.instruction(pc), Effects::of(program, pc));
    if depth == 0 || !can_translate(program, pc) || effects.may_expose_flags || effects.flags_read & flag != 0
    {
        return None;
    } else if effects.flags_written & flag != 0 {
        return Some(0);
    }
    let next = instruction.falls_through().then_some(pc.wrapping_add(instruction.words.into()));
    let mut ways = next.into_iter().chain(instruction.target());
    let rest =
        ways.try_fold(0, |most, next| Some(cycles_to_write(program, next, flag, depth - 1)?.max(most)))?;
    Some(rest + instruction.most_cycles())
}

/// For each trace in a short loop without calls, the registers that stay in host registers around it.
pub(super) fn carried_registers(program: &Program, traces: &[Trace]) -> HashMap<u16, u32> {
    let steps = traces.iter().flat_map(|trace| &trace.steps).filter(|(_, step)| step.op != Op::Call);
    let loops = steps.filter_map(|&(pc, step)| Some(step.target().filter(|&start| start <= pc)?..=pc));
    let mut loops: Vec<_> = loops.filter(|body| body.end() - body.start() <= MAX_LOOP_WORDS).collect();
    // Inner loops come last, so that their choice of registers replaces that of the outer ones.
    loops.sort_by_key(|body| (std::cmp::Reverse(body.end() - body.start()), *body.start()));
    let mut carried = HashMap::new();
    for body in loops {
        let next = |&pc: &u16| {
            pc.checked_add(program.instruction(pc).words.into()).filter(|next| body.contains(next))
        };
        let (mut written, mut read_first, mut is_tight) = (0, 0, true);
        for pc in std::iter::successors(Some(*body.start()), next) {
            let effects = Effects::of(program, pc);
            read_first |= effects.registers_read & !written;
            written |= effects.registers_written;
            is_tight &= !effects.calls_peripherals && program.instruction(pc).stack_growth().abs() < 2;
        }
        let registers =
            Some(read_first & written).filter(|set: &u32| is_tight && set.count_ones() <= MAX_CARRIED);
        let heads = traces.iter().map(Trace::start).filter(|start| body.contains(start));
        carried.extend(heads.map(|head| (head, registers.unwrap_or(0))));
    }
    carried
}
