//! The frame of a region: its entry, the jumps between its traces, and its exits.
//!
//! Between traces all state is in memory but the registers that a short loop carries, and dead flags.
//! Any trace can be the entry. No host value lives from one end of a region to the other, because the
//! register allocator would spill it everywhere.

use std::collections::HashMap;
use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    self, Block, InstBuilder, JumpTableData, MemFlagsData, StackSlotData, StackSlotKind,
};
use cranelift_frontend::FunctionBuilder;

use super::Entry;
use super::expression::Expressions;
use super::fuel::{self, Progress};
use super::liveness::carried_registers;
use super::machine::TraceMachine;
use super::trace::Trace;
use crate::Program;
use crate::cpu::{CpuHead, Registers};
use crate::peripherals::Access;

/// Offsets in [`Registers`] are offsets in [`CpuHead`].
const _: () = assert!(offset_of!(CpuHead, registers) == 0);
const FUEL: i32 = offset_of!(Registers, fuel) as i32;
const FUEL_ENDS: i32 = offset_of!(Registers, fuel_ends) as i32;

pub(super) const MEMORY: MemFlagsData = MemFlagsData::new().with_notrap();

/// What a region returns: the address, then the last trace's cycles and instructions, and a flag.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Exit(u32);

impl Exit {
    fn new(pc: u16, progress: Progress, must_interpret: bool) -> Self {
        Self(
            u32::from(pc)
                | progress.cycles << 16
                | progress.instructions << 24
                | u32::from(must_interpret) << 31,
        )
    }

    /// Returns whether the next instruction must be interpreted.
    #[inline]
    pub fn apply(self, registers: &mut Registers) -> bool {
        fuel::settle(registers, Progress { cycles: self.0 >> 16 & 0xFF, instructions: self.0 >> 24 & 0x7F });
        registers.pc = self.0 as u16;
        self.0 >> 31 != 0
    }
}

pub(super) struct Frame<'a> {
    pub builder: FunctionBuilder<'a>,
    /// The pointer to the CPU, which is loaded anew in each trace and after each call.
    pub cpu: ir::Value,
    /// The stack slot that holds both of the region's arguments.
    arguments: ir::StackSlot,
    callback_signature: ir::SigRef,
    /// Each trace's block, and the registers that are its parameters.
    heads: HashMap<u16, (Block, u32)>,
    dispatch: Block,
    exit: Block,
}

/// Builds `fn(cpu, bus) -> Exit`.
pub(super) fn build<'a>(
    mut builder: FunctionBuilder<'a>,
    callback_signature: ir::SigRef,
    program: &Program,
    traces: &[Trace],
    number: usize,
) -> FunctionBuilder<'a> {
    let [entry, dispatch, exit] = [(); 3].map(|()| builder.create_block());
    builder.append_block_params_for_function_params(entry);
    builder.append_block_param(dispatch, I32);
    let exit_word = builder.append_block_param(exit, I32);
    builder.switch_to_block(entry);
    let (cpu, bus) = (builder.block_params(entry)[0], builder.block_params(entry)[1]);
    let arguments = builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 16, 3));
    builder.ins().stack_store(I64, cpu, arguments, 0);
    builder.ins().stack_store(I64, bus, arguments, 8);
    let pc = builder.ins().uload16(I32, MEMORY, cpu, offset_of!(Registers, pc) as i32);
    builder.ins().jump(dispatch, &[pc.into()]);

    let carried = carried_registers(program, traces);
    let mut head = |pc: u16| {
        let (block, registers) = (builder.create_block(), carried.get(&pc).copied().unwrap_or(0));
        members(registers).for_each(|_| _ = builder.append_block_param(block, I32));
        (pc, (block, registers))
    };
    let heads = traces.iter().map(|trace| head(trace.start())).collect();
    let mut frame = Frame { builder, cpu, arguments, callback_signature, heads, dispatch, exit };
    frame.build_dispatch(program, traces, number);
    for trace in traces {
        frame.builder.switch_to_block(frame.heads[&trace.start()].0);
        frame.load_cpu();
        TraceMachine::translate(&mut frame, &Expressions::default(), program, trace);
    }
    frame.builder.switch_to_block(exit);
    frame.builder.ins().return_(&[exit_word]);
    frame.builder.seal_all_blocks();
    frame.builder
}

pub(super) fn members(registers: u32) -> impl Iterator<Item = u8> {
    (0..32).filter(move |index| registers >> index & 1 != 0)
}

impl Frame<'_> {
    fn load_cpu(&mut self) {
        self.cpu = self.builder.ins().stack_load(I64, I64, self.arguments, 0);
    }

    fn load(&mut self, offset: i32) -> ir::Value {
        self.builder.ins().load(I64, MEMORY, self.cpu, offset)
    }

    /// Goes to the trace at a computed address, or leaves if this region has none.
    fn build_dispatch(&mut self, program: &Program, traces: &[Trace], number: usize) {
        let (builder, entries) = (&mut self.builder, &program.translator.entries);
        builder.switch_to_block(self.dispatch);
        let pc = builder.block_params(self.dispatch)[0];
        let (lookup, foreign) = (builder.create_block(), builder.create_block());
        let is_in_table = builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, pc, entries.len() as i64);
        builder.ins().brif(is_in_table, lookup, &[], foreign, &[]);

        builder.switch_to_block(lookup);
        let table = builder.ins().iconst(I64, entries.as_ptr() as i64);
        let index = builder.ins().uextend(I64, pc);
        let offset = builder.ins().ishl_imm_u(index, 2);
        let address = builder.ins().iadd(table, offset);
        let entry = builder.ins().atomic_load(I32, MemFlagsData::trusted(), address);
        let own = builder.ins().bxor_imm_u(entry, i64::from(Entry::new(number, 0, 0).0));
        let index = builder.ins().ushr_imm_u(own, i64::from(Entry::INDEX_SHIFT));
        let heads: Vec<_> = traces.iter().map(|trace| self.heads[&trace.start()]).collect();
        let doors: Vec<_> = heads
            .iter()
            .map(|&(head, carried)| if carried == 0 { head } else { builder.create_block() })
            .collect();
        let mut call = |block| builder.func.dfg.block_call(block, &[]);
        let targets: Vec<_> = doors.iter().copied().map(&mut call).collect();
        let table = JumpTableData::new(call(foreign), &targets);
        let table = builder.create_jump_table(table);
        builder.ins().br_table(index, table);

        builder.switch_to_block(foreign);
        builder.ins().jump(self.exit, &[pc.into()]);

        for (door, (head, carried)) in doors.into_iter().zip(heads).filter(|(door, (head, _))| door != head) {
            self.builder.switch_to_block(door);
            self.load_cpu();
            let offset = |index: u8| offset_of!(Registers, general) as i32 + i32::from(index);
            let load = |index| self.builder.ins().uload8(I32, MEMORY, self.cpu, offset(index)).into();
            let values: Vec<_> = members(carried).map(load).collect();
            self.builder.ins().jump(head, &values);
        }
    }

    /// The cycle that comes `cycles` after the start of the trace.
    pub fn cycle(&mut self, cycles: u32) -> ir::Value {
        let (ends, fuel) = (self.load(FUEL_ENDS), self.load(FUEL));
        let left = self.builder.ins().sshr_imm_u(fuel, i64::from(fuel::CYCLES_SHIFT));
        let start = self.builder.ins().isub(ends, left);
        if cycles == 0 { start } else { self.builder.ins().iadd_imm_u(start, i64::from(cycles)) }
    }

    /// Whether an instruction may start `cycles` after the start of the trace.
    pub fn is_within_limit(&mut self, cycles: u32) -> ir::Value {
        let (fuel, needed) = (self.load(FUEL), i64::from(cycles) << fuel::CYCLES_SHIFT | fuel::INSTRUCTIONS);
        let needed = self.builder.ins().iconst(I64, needed);
        self.builder.ins().icmp(IntCC::SignedGreaterThan, fuel, needed)
    }

    /// Reduces the fuel to the CPU's limit, which may have been lowered.
    pub fn follow_limit(&mut self) {
        let (limit, ends) = (self.load(offset_of!(Registers, limit) as i32), self.load(FUEL_ENDS));
        let (start, builder) = (self.cycle(0), &mut self.builder);
        let lowered = builder.ins().umin(limit, ends);
        let lowered = builder.ins().umax(lowered, start);
        builder.ins().store(MEMORY, lowered, self.cpu, FUEL_ENDS);
        let change = builder.ins().isub(lowered, ends);
        let change = builder.ins().ishl_imm_u(change, i64::from(fuel::CYCLES_SHIFT));
        self.add_fuel(change);
    }

    fn add_fuel(&mut self, change: ir::Value) {
        let before = self.load(FUEL);
        let after = self.builder.ins().iadd(before, change);
        self.builder.ins().store(MEMORY, after, self.cpu, FUEL);
    }

    fn count(&mut self, progress: Progress) {
        let cost = self.builder.ins().iconst(I64, progress.cost());
        self.add_fuel(cost);
    }

    pub fn exit(&mut self, pc: u16, progress: Progress, must_interpret: bool) {
        let word = self.builder.ins().iconst(I32, i64::from(Exit::new(pc, progress, must_interpret).0));
        self.builder.ins().jump(self.exit, &[word.into()]);
    }

    /// The registers that the trace at `pc` takes in host registers.
    pub fn carried_into(&self, pc: u16) -> u32 {
        self.heads.get(&pc).map_or(0, |&(_, carried)| carried)
    }

    pub fn go_to(&mut self, pc: u16, progress: Progress, carried: &[ir::BlockArg]) {
        let Some(&(head, _)) = self.heads.get(&pc) else { return self.exit(pc, progress, false) };
        self.count(progress);
        self.builder.ins().jump(head, carried);
    }

    pub fn go_to_computed(&mut self, pc: ir::Value, progress: Progress) {
        self.count(progress);
        self.builder.ins().jump(self.dispatch, &[pc.into()]);
    }

    /// Calls into the peripherals for the instruction at `pc`, `cycles` after the start of the trace.
    pub fn call(
        &mut self,
        callback: Access,
        pc: u16,
        address: u16,
        byte: ir::Value,
        cycles: u32,
    ) -> ir::Value {
        let at = self.cycle(cycles);
        let place = self.builder.ins().iconst(I32, i64::from(pc) << 16 | i64::from(address));
        let function = self.builder.ins().iconst(I64, callback as usize as i64);
        let bus = self.builder.ins().stack_load(I64, I64, self.arguments, 8);
        let arguments = [self.cpu, bus, at, place, byte];
        let call = self.builder.ins().call_indirect(self.callback_signature, function, &arguments);
        self.load_cpu();
        self.builder.inst_results(call)[0]
    }
}
