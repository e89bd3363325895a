//! Chooses the runs of instructions to translate.

use std::collections::{BTreeSet, VecDeque};

use super::super::erased::borders_erased_flash;
use super::liveness::dead_flags;
use crate::Program;
use crate::cpu::Instruction;

/// This keeps a budget within a byte: an instruction takes at most three cycles, and the search for dead
/// flags adds a few more instructions.
const MAX_TRACE_INSTRUCTIONS: usize = 60;
const MAX_REGION_INSTRUCTIONS: usize = 6000;

/// Instructions that follow each other when no branch is taken, with their addresses. Never empty.
pub(super) struct Trace {
    pub steps: Vec<(u16, Instruction)>,
    /// The cycles from the trace's start to the start of the last instruction that must run once it is
    /// entered. That is its own last instruction, or a later one that writes a flag which the trace does
    /// not store.
    pub budget: u32,
}

impl Trace {
    pub fn start(&self) -> u16 {
        self.steps[0].0
    }

    fn find_budget(&self, program: &Program) -> u32 {
        let (mut cycles, mut budget) = (0, 0);
        let healing =
            |target: Option<u16>| target.map(|pc| dead_flags(program, pc)).filter(|&(flags, _)| flags != 0);
        for (_, step) in &self.steps {
            budget =
                budget.max(cycles + healing(step.target()).map_or(0, |(_, more)| step.most_cycles() + more));
            cycles += u32::from(step.cycles);
        }
        healing(self.continuation()).map_or(budget, |(_, more)| budget.max(cycles + more))
    }

    /// The address after the last instruction, if that falls through to it.
    pub fn continuation(&self) -> Option<u16> {
        let &(pc, last) = self.steps.last()?;
        last.falls_through().then_some(pc.wrapping_add(last.words.into()))
    }

    /// Bytes that the stack moves one way from step `index` on, before it turns or a branch may leave.
    pub fn stack_run(&self, index: usize) -> u32 {
        let direction = self.steps[index].1.stack_growth().signum();
        let instructions = self.steps[index..].iter().map(|(_, instruction)| instruction);
        instructions
            .take_while(|next| !next.is_conditional() && next.stack_growth().signum() != -direction)
            .map(|next| next.stack_growth().unsigned_abs())
            .sum()
    }
}

/// Chooses traces for `hot`, and for every warm address that has none yet and that code jumps or returns
/// to. The return addresses of interrupts are left out, since they would split traces at arbitrary places.
pub(super) fn plan(
    program: &Program,
    hot: u16,
    is_warm: impl Fn(u16) -> bool,
    is_translated: impl Fn(u16) -> bool,
) -> Vec<Trace> {
    let mut heads = BTreeSet::from([hot]);
    for (pc, instruction) in (0..=u16::MAX).zip(program.instructions.iter()) {
        let after = (!instruction.falls_through()).then_some(pc.wrapping_add(instruction.words.into()));
        heads.extend(instruction.target().into_iter().chain(after).filter(|&head| is_warm(head)));
    }
    let mut waiting: VecDeque<u16> =
        [hot].into_iter().chain(heads.iter().copied().filter(|&pc| pc != hot)).collect();
    let (mut traces, mut size) = (Vec::new(), 0);
    while let Some(start) = waiting.pop_front().filter(|_| size < MAX_REGION_INSTRUCTIONS) {
        let Some(trace) = follow(program, start, &heads).filter(|_| !is_translated(start)) else { continue };
        if let Some(next) = trace.continuation().filter(|&next| heads.insert(next)) {
            waiting.push_back(next);
        }
        size += trace.steps.len();
        traces.push(trace);
    }
    traces
}

fn follow(program: &Program, start: u16, heads: &BTreeSet<u16>) -> Option<Trace> {
    let mut trace = Trace { steps: Vec::new(), budget: 0 };
    let mut next = Some(start);
    while let Some(pc) = next.filter(|&pc| can_translate(program, pc)) {
        trace.steps.push((pc, program.instruction(pc)));
        next = trace
            .continuation()
            .filter(|next| trace.steps.len() < MAX_TRACE_INSTRUCTIONS && !heads.contains(next));
    }
    trace.budget = trace.find_budget(program);
    (!trace.steps.is_empty()).then_some(trace)
}

pub(super) fn can_translate(program: &Program, pc: u16) -> bool {
    !program.translator.probe.wants_event_of(pc, program.instruction(pc))
        && !borders_erased_flash(program, pc)
}
