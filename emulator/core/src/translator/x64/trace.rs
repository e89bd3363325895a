//! Cuts a program into traces: paths with one way in, and any number of ways out.

use std::ops::{Add, Range};

use super::action::{Action, as_shift, first_action};
use super::code_map::CodeMap;
use crate::cpu::{Flag, Instruction, Op};

/// Near the limit a trace is run one instruction at a time, so a long one costs more than it saves.
const MAX_INSTRUCTIONS: u32 = 48;
/// A loop is unrolled only if it ends within this many cycles of its trace's start, so that the budget fits the clock.
const MAX_UNROLLED_CYCLES: u32 = 200;
const MAX_JUMPS_FOLLOWED: usize = 3;

/// What has been done since the start of a trace.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub cycles: u32,
    pub instructions: u32,
}

impl Add<Instruction> for Progress {
    type Output = Self;

    fn add(self, instruction: Instruction) -> Self {
        Self { cycles: self.cycles + u32::from(instruction.cycles), instructions: self.instructions + 1 }
    }
}

/// A way out of a trace to a known address.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub target: u16,
    pub progress: Progress,
    /// Whether it leads to another function, and a profile is being logged.
    pub is_logged: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub pc: u16,
    pub before: Progress,
    pub after: Progress,
    pub action: Action,
    /// For a branch or a skip, the way out, and whether that is the way that it takes when it jumps.
    pub exit: Option<(Edge, bool)>,
    /// The registers that this step reads and writes, and those that later steps of the trace use.
    pub read: u32,
    pub written: u32,
    pub used_later: u32,
}

#[derive(Clone)]
pub(super) struct Trace {
    pub start: u16,
    pub steps: Range<usize>,
    /// Where it goes after its last step, unless that step computes an address.
    pub end: Option<Edge>,
    /// It is entered only if an instruction could start this many cycles later. By then it has ended on any
    /// path, and every flag that it did not work out has been written again.
    pub budget: u32,
}

pub(super) struct Planner<'a> {
    map: &'a CodeMap<'a>,
    pub steps: Vec<Step>,
    /// The instructions that are not yet in `steps`.
    run: Vec<(u16, Instruction)>,
    progress: Progress,
}

impl<'a> Planner<'a> {
    pub fn new(map: &'a CodeMap<'a>) -> Self {
        Self { map, steps: Vec::new(), run: Vec::new(), progress: Progress::default() }
    }

    /// A trace from each place where paths join or that only a computed jump can reach, and from each place
    /// that those lead to. They are in order of address.
    pub fn all_traces(&mut self) -> Vec<Trace> {
        let map = self.map;
        let mut waiting: Vec<_> = map.translated().filter(|&pc| map.at(pc).ways_in != 1).collect();
        let (mut traces, mut is_planned) = (Vec::new(), vec![false; map.program.instructions.len()]);
        while let Some(start) = waiting.pop() {
            if map.at(start).is_translated && !std::mem::replace(&mut is_planned[usize::from(start)], true) {
                let trace = self.follow(start, MAX_INSTRUCTIONS);
                let exits = self.steps[trace.steps.clone()].iter().filter_map(|step| Some(step.exit?.0));
                waiting.extend(exits.chain(trace.end).map(|edge| edge.target));
                traces.push(trace);
            }
        }
        traces.sort_unstable_by_key(|trace| trace.start);
        traces
    }

    /// The trace of the one instruction at `pc`. It replaces all earlier steps.
    pub fn single(&mut self, pc: u16) -> Trace {
        self.steps.clear();
        self.follow(pc, 1)
    }

    fn follow(&mut self, start: u16, most: u32) -> Trace {
        let (map, first, mut pc) = (self.map, self.steps.len(), start);
        self.progress = Progress::default();
        let mut left = most;
        let end = loop {
            let instruction = map.program.instruction(pc);
            let (mut from, mut next) = (pc, instruction.after(pc));
            if instruction.falls_through() && !instruction.is_conditional() {
                self.run.push((pc, instruction));
            } else {
                self.end_run(pc);
                self.add(Action::Single(instruction), &[(pc, instruction)]);
                match instruction.op {
                    Op::Jump => next = instruction.k,
                    Op::Call => {
                        break Some(Edge {
                            target: instruction.k,
                            progress: self.progress,
                            is_logged: false,
                        });
                    }
                    _ if instruction.is_conditional() => next = self.add_exit(pc, instruction, most > 1),
                    _ => break None,
                }
            }
            if let Some(branch) = (most > 1).then(|| self.unroll_shift(next)).flatten() {
                (from, next) = (branch, branch.wrapping_add(1));
            }
            (pc, left) = (next, left - 1);
            if left == 0 || !self.goes_on(from, pc) {
                self.end_run(pc);
                break Some(self.edge(from, pc, self.progress, most > 1));
            }
        };
        let healed = |pc: u16, progress: Progress| progress.cycles + u32::from(map.at(pc).healing_cycles);
        let of_edge = |edge: Edge| healed(edge.target, edge.progress);
        let (mut budget, mut used) = (end.map_or(self.progress.cycles, of_edge), 0);
        for step in self.steps[first..].iter_mut().rev() {
            budget =
                budget.max(healed(step.pc, step.before)).max(step.exit.map_or(0, |(edge, _)| of_edge(edge)));
            step.used_later = used;
            used |= step.read | step.written;
        }
        Trace { start, steps: first..self.steps.len(), end, budget }
    }

    /// Compilers shift by a constant with an LDI and a loop. If that loop begins at `head`, this adds all its turns
    /// but the last as one step, and the last without its branch. Returns the address of that branch.
    fn unroll_shift(&mut self, head: u16) -> Option<u16> {
        let &(from, load @ Instruction { op: Op::Ldi, d: counter, k: turns @ 2..=32, .. }) =
            self.run.last()?
        else {
            return None;
        };
        let (map, at) = (self.map, |pc: u16| (pc, self.map.program.instruction(pc)));
        let is_count = |&pc: &u16| matches!(at(pc).1, Instruction { op: Op::Dec, d, .. } if d == counter);
        let count = (head.checked_add(1)?..=head.checked_add(4)?).find(is_count)?;
        let (branch, test) = at(count.checked_add(1)?);
        let mut body: Vec<_> = (head..count).map(at).collect();
        let (turn, skipped) = (body.len() as u32 + 2, u32::from(turns) - 1);
        let before =
            self.run.iter().fold(self.progress, |progress, &(_, instruction)| progress + instruction);
        let is_loop = (test.op, test.r, test.k) == (Op::Brbc, Flag::Z as u8, head)
            && (head..=branch).all(|pc| map.at(pc).is_translated && !map.probe.logs_passage(from, pc))
            && before.cycles + u32::from(turns) * (turn + 1) <= MAX_UNROLLED_CYCLES;
        let (op, group) = as_shift(map, &mut body, count)
            .filter(|(_, group)| is_loop && group.mask() >> counter & 1 == 0)?;
        self.end_run(head);
        self.add(Action::ShiftBy(op, group, skipped as u8), &body);
        self.add(Action::Single(Instruction { k: 1, ..load }), &[(head, load)]);
        self.progress = Progress {
            cycles: before.cycles + skipped * (turn + 1),
            instructions: before.instructions + skipped * turn,
        };
        self.run.extend(body.into_iter().chain([at(count), (branch, Instruction { op: Op::Nop, ..test })]));
        Some(branch)
    }

    /// Whether a trace that has come from `from` may take in the instruction at `pc`.
    fn goes_on(&self, from: u16, pc: u16) -> bool {
        let word = self.map.at(pc);
        word.is_translated && word.ways_in == 1 && !self.map.probe.logs_passage(from, pc)
    }

    fn is_plain_jump(&self, pc: u16) -> bool {
        let instruction = self.map.program.instruction(pc);
        instruction.op == Op::Jump && instruction.k != pc && self.map.at(pc).is_translated
    }

    fn edge(&self, from: u16, mut target: u16, mut progress: Progress, follows_jumps: bool) -> Edge {
        let is_logged = self.map.probe.logs_passage(from, target);
        for _ in 0..if follows_jumps && !is_logged { MAX_JUMPS_FOLLOWED } else { 0 } {
            let jump = self.map.program.instruction(target);
            if self.is_plain_jump(target) && !self.map.probe.logs_passage(target, jump.k) {
                (target, progress) = (jump.k, progress + jump);
            }
        }
        Edge { target, progress, is_logged }
    }

    /// Gives the last step, a branch or skip, its way out. Returns the address at which the trace goes on.
    /// A branch over a jump is how a compiler reaches far, so there the jump is the way out.
    fn add_exit(&mut self, pc: u16, instruction: Instruction, follows_jumps: bool) -> u16 {
        let (next, target) = (instruction.after(pc), instruction.k);
        let extra = if matches!(instruction.op, Op::Brbs | Op::Brbc) { 1 } else { target.wrapping_sub(next) };
        let jumped = Progress { cycles: self.progress.cycles + u32::from(extra), ..self.progress };
        let leaves_by_jump =
            !(follows_jumps && target > next && self.is_plain_jump(next) && self.goes_on(pc, target));
        let ways = [(next, self.progress), (target, jumped)];
        let [out, on] = [leaves_by_jump, !leaves_by_jump].map(|jumps| ways[usize::from(jumps)]);
        let exit = Some((self.edge(pc, out.0, out.1, follows_jumps), leaves_by_jump));
        self.steps.last_mut().into_iter().for_each(|step| step.exit = exit);
        self.progress = on.1;
        on.0
    }

    fn end_run(&mut self, end: u16) {
        let mut run = std::mem::take(&mut self.run);
        let mut rest = &mut run[..];
        while !rest.is_empty() {
            let (action, count) = first_action(self.map, rest, end);
            self.add(action, &rest[..count]);
            rest = &mut rest[count..];
        }
        run.clear();
        self.run = run;
    }

    fn add(&mut self, action: Action, instructions: &[(u16, Instruction)]) {
        let (before, mut read, mut written) = (self.progress, 0, 0);
        for &(pc, instruction) in instructions {
            // An LDI may have been moved, and then has another's address.
            let effects = self.map.at(pc).effects;
            let is_ldi = instruction.op == Op::Ldi;
            read |= if is_ldi { 0 } else { effects.registers_read };
            written |= if is_ldi { 1 << instruction.d } else { effects.registers_written };
            self.progress = self.progress + instruction;
        }
        let (pc, after) = (instructions[0].0, self.progress);
        self.steps.push(Step { pc, before, after, action, exit: None, read, written, used_later: 0 });
    }
}
