//! Writes a program's host code: its traces, its single steps, and the ways between them.
//!
//! Every instruction is written twice. A trace runs while the limit is further off than its budget. Nearer
//! to the limit, and from the middle of a trace, steps run: each checks the limit, and works out every flag.

use super::action::Action;
use super::assembler::{Alu, Assembler, Condition, Label, Operand, R8, R9, RAX, RCX, RDI, RDX, RSI, Section};
use super::calls::Call;
use super::code_map::{ARITHMETIC, CodeMap};
use super::flags::Pending;
use super::layout::{CLOCK, CPU, CYCLE_SHIFT, FRAME, STACK, STATUS, TABLES, cpu, frame, table};
use super::register_file::RegisterFile;
use super::trace::{Edge, Planner, Progress, Step, Trace};
use crate::cpu::{Flag, Instruction, Op};
use crate::probe_log::LogKind;

/// The labels that each word of the program has.
#[derive(Clone, Copy)]
enum Point {
    /// The way into a trace for those who know nothing of it.
    Entry,
    /// The clock has been moved on by the trace's budget, and is below the limit.
    Body,
    /// The same, but it is not below the limit.
    NearLimit,
    Step,
}

const POINTS: usize = 4;
const NO_TRACE: u16 = u16::MAX;

fn label(pc: u16, point: Point) -> Label {
    Label(u32::from(pc) * POINTS as u32 + point as u32)
}

/// What has been put off on the path that is being written.
#[derive(Clone, Copy)]
pub(super) struct State {
    pub registers: RegisterFile,
    pub pending: Option<Pending>,
    /// To be added to the stack pointer.
    pub stack_offset: i32,
    /// Bytes that may be pushed, or popped if negative, without another check.
    pub stack_allowance: i32,
}

impl State {
    const EMPTY: Self =
        Self { registers: RegisterFile::EMPTY, pending: None, stack_offset: 0, stack_allowance: 0 };
}

pub(super) struct Emitter<'a> {
    pub asm: Assembler,
    pub map: &'a CodeMap<'a>,
    pub state: State,
    /// The budget of the trace that begins at each word.
    budgets: Vec<u16>,
    /// Leaves for the address in EAX.
    exit: Label,
    /// The trace that is being written, or `None` for a step.
    pub trace: Option<Trace>,
    /// The label that comes straight after the code that is being written.
    follower: Option<Label>,
}

/// Returns the code, whose start is the function that enters it, and each word's label.
pub(super) fn emit_program(map: &CodeMap) -> (Assembler, Vec<Label>) {
    let (words, mut planner) = (map.program.instructions.len(), Planner::new(map));
    let (traces, mut asm, mut budgets) =
        (planner.all_traces(), Assembler::new(POINTS * words), vec![NO_TRACE; words]);
    traces.iter().for_each(|trace| budgets[usize::from(trace.start)] = trace.budget as u16);
    let exit = asm.label();
    let mut emitter = Emitter { asm, map, state: State::EMPTY, budgets, exit, trace: None, follower: None };
    emitter.emit_entry_and_exit();
    let mut is_run_into = false;
    for (index, trace) in traces.iter().enumerate() {
        let next = traces.get(index + 1).map(|next| next.start);
        emitter.emit_trace(trace, &planner.steps[trace.steps.clone()], is_run_into, next);
        is_run_into = next.is_some() && trace.end.map(|edge| edge.target) == next;
    }
    emitter.asm.switch(Section::Steps);
    let mut addresses = map.translated().peekable();
    while let Some(pc) = addresses.next() {
        let single = planner.single(pc);
        emitter.emit_step(&single, &planner.steps, addresses.peek().copied());
    }
    let entries = (0..=u16::MAX).take(words).map(|pc| emitter.entry(pc).unwrap_or(exit)).collect();
    (emitter.asm, entries)
}

impl Emitter<'_> {
    /// `fn(cpu, bus, frame, tables, clock, sreg) -> (clock, sreg)`. The bus is kept on top of the host's stack.
    fn emit_entry_and_exit(&mut self) {
        let kept = [CPU, FRAME, STATUS, STACK, CLOCK, TABLES];
        kept.into_iter().chain([RSI]).for_each(|reg| self.asm.push(reg));
        for (to, from) in [(CPU, RDI), (FRAME, RDX), (TABLES, RCX), (CLOCK, R8), (STATUS, R9)] {
            self.asm.mov(8, to, from);
        }
        self.resume();
        // Between the two limits there may be no more to do than to run a peripheral or to enter an interrupt.
        let returns = self.asm.label();
        self.asm.bind(self.exit);
        self.asm.mov(2, cpu!(pc), RAX);
        self.asm.mov(2, cpu!(sp), STACK);
        self.asm.alu(Alu::Cmp, 8, CLOCK, frame!(limit));
        self.asm.jump_if(Condition::BELOW, returns);
        self.asm.alu(Alu::Cmp, 8, CLOCK, frame!(disabled_limit));
        self.asm.jump_if(Condition::NOT_BELOW, returns);
        self.await_interrupt(Call::ReachLimit, 0, Progress::default());
        self.asm.bind(returns);
        self.asm.mov(8, RAX, CLOCK);
        self.asm.mov(4, RDX, STATUS);
        kept.into_iter().chain([RSI]).rev().for_each(|reg| self.asm.pop(reg));
        self.asm.ret();
    }

    fn emit_trace(&mut self, trace: &Trace, steps: &[Step], is_run_into: bool, next: Option<u16>) {
        let [entry, body, near_limit, step] =
            [Point::Entry, Point::Body, Point::NearLimit, Point::Step].map(|point| label(trace.start, point));
        let budget = (trace.budget << CYCLE_SHIFT) as i32;
        self.asm.switch(Section::Cold);
        self.asm.bind(near_limit);
        self.asm.alu(Alu::Sub, 8, CLOCK, budget);
        self.asm.jump(step);
        self.asm.switch(if is_run_into { Section::Branches } else { Section::Traces });
        self.asm.bind(entry);
        self.asm.alu(Alu::Add, 8, CLOCK, budget);
        self.follower = (!is_run_into).then_some(body);
        self.enter_trace(trace.start);
        self.asm.switch(Section::Traces);
        self.asm.bind(body);
        self.trace = Some(trace.clone());
        self.emit_path(steps, trace.end, next.map(|next| label(next, Point::Body)));
    }

    fn emit_step(&mut self, single: &Trace, steps: &[Step], next: Option<u16>) {
        (self.trace, self.state) = (None, State::EMPTY);
        self.asm.bind(label(single.start, Point::Step));
        self.asm.mov(4, RAX, i32::from(single.start));
        self.asm.alu(Alu::Cmp, 8, CLOCK, frame!(limit));
        self.asm.jump_if(Condition::NOT_BELOW, self.exit);
        self.emit_path(steps, single.end, next.map(|next| label(next, Point::Step)));
    }

    fn emit_path(&mut self, steps: &[Step], end: Option<Edge>, follower: Option<Label>) {
        (self.state, self.follower) = (State::EMPTY, None);
        for (index, step) in steps.iter().enumerate() {
            let later = &steps[index..];
            if !self.can_use_host_flags(step) {
                self.settle_flags(self.live_flags(step.pc));
            }
            match step.action {
                Action::Single(instruction) => self.single(instruction, steps, index),
                Action::Copy { to, from } => self.copy(step, to, from),
                Action::Binary(binary) => self.binary(step, &binary),
                Action::ShiftRight(op, group) => self.shift_right(step, op, group),
                Action::ShiftBy(op, group, places) => self.shift_by(step, op, group, places),
                Action::Load(group, address) => self.load(step, group, address),
                Action::Store(group, address) => self.store(step, group, address),
                Action::Push(group) => self.push(later, group),
                Action::Pop(group) => self.pop(later, group),
            }
        }
        self.follower = follower;
        end.into_iter().for_each(|edge| self.go_to(edge, steps));
    }

    fn single(&mut self, instruction: Instruction, steps: &[Step], index: usize) {
        use Op::*;
        let (step, later) = (&steps[index], &steps[index..]);
        match instruction.op {
            Nop => {}
            // With interrupts off, a jump to itself may be a halt.
            Jump if instruction.k == step.pc => {
                self.asm.test(1, STATUS, Flag::I.mask().into());
                self.interpret_if(Condition::ZERO, step);
            }
            Jump => {}
            _ if instruction.is_conditional() => self.branch(instruction, &steps[..=index]),
            Op::Call | Icall | Ijmp | Ret | Reti => self.transfer(later, instruction),
            In | Lds | Out | Sts | Sbi | Cbi | Wdr | Sleep => self.use_peripherals(step, instruction),
            Lpm | LpmIncrement | Elpm | ElpmIncrement => self.load_flash(step, instruction),
            Bset if instruction.r == Flag::I as u8 => self.enable_interrupts(step),
            _ => self.compute(step, instruction),
        }
    }

    /// The flags that must be right before the instruction at `pc`.
    pub fn live_flags(&self, pc: u16) -> u8 {
        if self.trace.is_some() { self.map.at(pc).live_flags } else { ARITHMETIC }
    }

    /// What must be added to the clock's register to give the time after some progress.
    pub fn clock_offset(&self, progress: Progress) -> i32 {
        let reserved = self.trace.as_ref().map_or(0, |trace| trace.budget);
        ((progress.cycles as i32 - reserved as i32) << CYCLE_SHIFT) + progress.instructions as i32
    }

    pub fn add_to_clock(&mut self, amount: i32) {
        if amount != 0 {
            self.asm.alu(Alu::Add, 8, CLOCK, amount);
        }
    }

    /// Writes a side path elsewhere, and returns its start. The present path then goes on as it was.
    pub fn aside(&mut self, section: Section, write: impl FnOnce(&mut Self)) -> Label {
        let (start, state, own) = (self.asm.label(), self.state, self.asm.switch(section));
        assert!(own != section, "a side path does not interrupt its own section");
        self.asm.bind(start);
        write(self);
        self.asm.switch(own);
        self.state = state;
        start
    }

    /// Stores all that has been put off, but for the flags.
    pub fn flush(&mut self) {
        self.state.registers.store(&mut self.asm, u32::MAX);
        let offset = std::mem::take(&mut self.state.stack_offset);
        if offset != 0 {
            self.asm.lea(4, STACK, STACK.at(offset));
        }
    }

    /// Leaves translated code before `step` if the condition holds. The interpreter then carries it out.
    pub fn interpret_if(&mut self, condition: Condition, step: &Step) {
        let out = self.aside(Section::Cold, |out| {
            out.flush();
            out.add_to_clock(out.clock_offset(step.before));
            out.leave(step.pc);
        });
        self.asm.jump_if(condition, out);
    }

    fn leave(&mut self, pc: u16) {
        self.asm.mov(4, RAX, i32::from(pc));
        self.asm.jump(self.exit);
    }

    fn entry(&self, pc: u16) -> Option<Label> {
        let point = if self.budget_at(pc).is_some() { Point::Entry } else { Point::Step };
        self.map.at(pc).is_translated.then(|| label(pc, point))
    }

    fn budget_at(&self, pc: u16) -> Option<i32> {
        self.budgets.get(usize::from(pc)).filter(|&&budget| budget != NO_TRACE).map(|&budget| budget.into())
    }

    /// Goes on at `pc` when the clock is right and nothing is put off.
    pub fn continue_at(&mut self, pc: u16) {
        match self.entry(pc) {
            Some(entry) if Some(entry) == self.follower => {}
            Some(entry) => self.asm.jump(entry),
            None => self.leave(pc),
        }
    }

    fn enter_trace(&mut self, pc: u16) {
        self.asm.alu(Alu::Cmp, 8, CLOCK, frame!(limit));
        if self.follower == Some(label(pc, Point::Body)) {
            self.asm.jump_if(Condition::NOT_BELOW, label(pc, Point::NearLimit));
        } else {
            self.asm.jump_if(Condition::BELOW, label(pc, Point::Body));
            self.asm.jump(label(pc, Point::NearLimit));
        }
    }

    /// Leaves by an edge, which comes after the steps in `path`.
    pub fn go_to(&mut self, edge: Edge, path: &[Step]) {
        self.settle_flags(self.live_flags(edge.target));
        self.flush();
        if edge.is_logged {
            self.log_step(LogKind::Jump, 0, edge.progress, i32::from(edge.target).into());
        }
        let Some(budget) = self.budget_at(edge.target) else {
            self.add_to_clock(self.clock_offset(edge.progress));
            return self.continue_at(edge.target);
        };
        self.add_to_clock(self.clock_offset(edge.progress) + (budget << CYCLE_SHIFT));
        if self.trace.as_ref().is_some_and(|trace| trace.start == edge.target) && !edge.is_logged {
            self.skip_iterations(path, edge);
        }
        self.enter_trace(edge.target);
    }

    /// Goes on at the address in EAX.
    pub fn dispatch(&mut self) {
        self.asm.alu(Alu::Cmp, 4, RAX, self.budgets.len() as i32);
        self.asm.jump_if(Condition::NOT_BELOW, self.exit);
        self.asm.jump_through(Operand::Memory { base: TABLES, index: RAX, scale: 3, offset: table::ENTRIES });
    }

    /// Goes on with the address and the stack pointer that are in memory.
    pub fn resume(&mut self) {
        self.asm.load(2, STACK, cpu!(sp));
        self.asm.load(2, RAX, cpu!(pc));
        self.dispatch();
    }
}
