//! Finds the flags and registers that code needs.

use std::collections::HashMap;

use super::trace::{Trace, can_translate};
use crate::Program;
use crate::cpu::Effects;
use crate::cpu::{Flag, Instruction, Op};

/// How far ahead a flag's next write is looked for.
const LOOK_AHEAD_INSTRUCTIONS: u32 = 8;
const ARITHMETIC_FLAGS: u32 = 6;
const MAX_LOOP_WORDS: u16 = 64;
/// The most AVR registers kept in host registers, which is about as many as the host can spare.
const MAX_CARRIED: u32 = 9;

fn calls_peripherals(program: &Program, instruction: Instruction) -> bool {
    let is_exceptional =
        matches!(instruction.op, Op::Wdr | Op::Sleep | Op::Spm | Op::Illegal | Op::Missing | Op::Erased);
    is_exceptional || instruction.direct_address().is_some_and(|address| !program.chip.is_ram(address))
}

/// Whether the instruction at `pc` may read SREG, allow an interrupt or end the run.
fn may_expose_flags(program: &Program, pc: u16) -> bool {
    use Op::*;
    let instruction = program.instruction(pc);
    calls_peripherals(program, instruction)
        || instruction.stack_growth() != 0
        || instruction.target() == Some(pc)
        || matches!(instruction.op, Ldd | LdIncrement | LdDecrement | Std | StIncrement | StDecrement | Ijmp)
        || matches!(instruction.op, Bset | Bclr) && instruction.r == Flag::I as u8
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
    let (instruction, effects) = (program.instruction(pc), Effects::of(program.instruction(pc)));
    if depth == 0
        || !can_translate(program, pc)
        || may_expose_flags(program, pc)
        || effects.flags_read & flag != 0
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
            let effects = Effects::of(program.instruction(pc));
            read_first |= effects.registers_read & !written;
            written |= effects.registers_written;
            is_tight &= !calls_peripherals(program, program.instruction(pc))
                && program.instruction(pc).stack_growth().abs() < 2;
        }
        let registers =
            Some(read_first & written).filter(|set: &u32| is_tight && set.count_ones() <= MAX_CARRIED);
        let heads = traces.iter().map(Trace::start).filter(|start| body.contains(start));
        carried.extend(heads.map(|head| (head, registers.unwrap_or(0))));
    }
    carried
}
