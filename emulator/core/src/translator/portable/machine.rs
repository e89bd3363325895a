//! The [`Machine`] that emits host code instead of executing.
//!
//! Registers, flags and the stack pointer are stored only where control may leave the trace. Every computed
//! address is checked first, so translated code cannot reach outside its chip's memory.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::expression::{Expression, Expressions};
use super::fuel::Progress;
use super::liveness::dead_flags;
use super::region::{Frame, MEMORY, members};
use super::trace::Trace;
use crate::Cycle;
use crate::Program;
use crate::chip::{FLASH_BYTES, RAMPZ, SPH, SPL, SREG};
use crate::cpu::{CpuHead, DATA_BYTES, Flag, Machine, Op, Operator, Registers, Value, execute};
use crate::peripherals::{Access, Bus, access};

type Val<'e> = Value<Expression<'e>>;

const DATA: usize = offset_of!(CpuHead, data);

/// A value that is known without a load, and whether it has yet to be stored to memory.
#[derive(Clone, Copy)]
struct Deferred<'e> {
    value: Val<'e>,
    is_dirty: bool,
}

pub(super) struct TraceMachine<'f, 'b, 'e> {
    frame: &'f mut Frame<'b>,
    expressions: &'e Expressions,
    program: &'f Program,
    trace: &'f Trace,
    /// The step being translated, and the progress before it.
    index: usize,
    progress: Progress,
    registers: [Option<Deferred<'e>>; 32],
    flags: [Option<Deferred<'e>>; 8],
    sp: Option<Deferred<'e>>,
    /// Bytes that may be pushed, or popped if negative, without another check.
    stack_allowance: i32,
    may_have_lowered_limit: bool,
}

impl<'f, 'b, 'e> TraceMachine<'f, 'b, 'e> {
    pub fn translate(
        frame: &'f mut Frame<'b>,
        expressions: &'e Expressions,
        program: &'f Program,
        trace: &'f Trace,
    ) {
        let mut machine = Self {
            frame,
            expressions,
            program,
            trace,
            index: 0,
            progress: Progress::default(),
            registers: [None; 32],
            flags: [None; 8],
            sp: None,
            stack_allowance: 0,
            may_have_lowered_limit: true,
        };
        let head = machine.frame.builder.current_block().expect("the builder stands at the trace's block");
        for (index, &value) in members(machine.carried()).zip(machine.frame.builder.block_params(head)) {
            machine.registers[usize::from(index)] =
                Some(Deferred { value: expressions.input(value, 0xFF), is_dirty: true });
        }
        for (index, &(pc, instruction)) in trace.steps.iter().enumerate() {
            machine.index = index;
            if std::mem::take(&mut machine.may_have_lowered_limit) {
                if index > 0 {
                    machine.frame.follow_limit();
                }
                let fits = machine.frame.is_within_limit(trace.budget);
                machine.exit_unless(fits, false);
            }
            execute(&mut machine, instruction, pc);
            machine.progress = machine.progress_after(0);
        }
        if let Some(next) = trace.continuation() {
            machine.go_to(next, machine.progress);
        }
    }

    fn pc(&self) -> u16 {
        self.trace.steps[self.index].0
    }

    fn progress_after(&self, extra_cycles: u8) -> Progress {
        let cycles = u32::from(self.trace.steps[self.index].1.cycles + extra_cycles);
        Progress { cycles: self.progress.cycles + cycles, instructions: self.progress.instructions + 1 }
    }

    fn emit(&mut self, value: Val<'e>) -> ir::Value {
        value.0.emit(&mut self.frame.builder)
    }

    /// The host address `index` bytes into `base`.
    fn indexed(&mut self, base: ir::Value, index: Val<'e>, offset: usize) -> (ir::Value, i32) {
        if let Some(index) = index.0.as_constant() {
            return (base, (offset + index as usize) as i32);
        }
        let index = self.emit(index);
        let index = self.frame.builder.ins().uextend(I64, index);
        (self.frame.builder.ins().iadd(base, index), offset as i32)
    }

    fn load_byte(&mut self, offset: usize, index: Val<'e>) -> Val<'e> {
        let (base, offset) = self.indexed(self.frame.cpu, index, offset);
        self.expressions.input(self.frame.builder.ins().uload8(I32, MEMORY, base, offset), 0xFF)
    }

    fn store_byte(&mut self, offset: usize, index: Val<'e>, value: Val<'e>) {
        let (base, offset) = self.indexed(self.frame.cpu, index, offset);
        let value = self.emit(value);
        self.frame.builder.ins().istore8(MEMORY, value, base, offset);
    }

    fn load_short(&mut self, offset: usize) -> Val<'e> {
        self.expressions
            .input(self.frame.builder.ins().uload16(I32, MEMORY, self.frame.cpu, offset as i32), 0xFFFF)
    }

    fn store_short(&mut self, offset: usize, value: Val<'e>) {
        let value = self.emit(value);
        self.frame.builder.ins().istore16(MEMORY, value, self.frame.cpu, offset as i32);
    }

    fn load_host(&mut self, kind: ir::Type, offset: usize) -> ir::Value {
        self.frame.builder.ins().load(kind, MEMORY, self.frame.cpu, offset as i32)
    }

    /// Stores `new` if `condition` is not zero.
    fn store_cycle_if(&mut self, condition: Val<'e>, offset: usize, mut new: ir::Value) {
        if condition.0.as_constant().is_none() {
            let (condition, old) = (self.emit(condition), self.load_host(I64, offset));
            new = self.frame.builder.ins().select(condition, new, old);
        }
        self.frame.builder.ins().store(MEMORY, new, self.frame.cpu, offset as i32);
    }

    fn carried(&self) -> u32 {
        self.frame.carried_into(self.trace.start())
    }

    /// Stores all deferred values. This must be done wherever control may leave translated code.
    fn flush(&mut self) {
        self.flush_except(0, 0);
    }

    fn flush_except(&mut self, registers: u32, flags: u8) {
        for index in members(!registers) {
            if let Some(value) = take_if_dirty(&mut self.registers[usize::from(index)]) {
                self.store_byte(offset_of!(Registers, general), self.constant(index.into()), value);
            }
        }
        for flag in members((!flags).into()) {
            if let Some(value) = take_if_dirty(&mut self.flags[usize::from(flag)]) {
                self.store_byte(offset_of!(Registers, raw_flags), self.constant(flag.into()), value);
            }
        }
        if let Some(sp) = take_if_dirty(&mut self.sp) {
            self.store_short(offset_of!(Registers, sp), sp);
        }
    }

    /// Fills a block that leaves the trace. Translation then continues in `on`, with the state as it was
    /// before.
    fn on_side_path(&mut self, block: ir::Block, on: ir::Block, leave: impl FnOnce(&mut Self)) {
        let before = (self.registers, self.flags, self.sp);
        self.frame.builder.switch_to_block(block);
        self.expressions.on_side_path(|| leave(self));
        (self.registers, self.flags, self.sp) = before;
        self.frame.builder.switch_to_block(on);
    }

    /// Leaves the trace unless `condition` holds. In a short loop, deferred values are stored on the exit
    /// path. Elsewhere that would only make more code.
    fn exit_unless(&mut self, condition: ir::Value, must_interpret: bool) {
        if self.carried() == 0 {
            self.flush();
        }
        let (on, out) = (self.frame.builder.create_block(), self.frame.builder.create_block());
        self.frame.builder.ins().brif(condition, on, &[], out, &[]);
        self.frame.builder.set_cold_block(out);
        self.on_side_path(out, on, |machine| {
            machine.flush();
            machine.frame.exit(machine.pc(), machine.progress, must_interpret);
        });
    }

    /// Reloads the CPU's limit, which the last instruction of a trace may have lowered.
    fn follow_limit(&mut self) {
        if self.may_have_lowered_limit {
            self.frame.follow_limit();
        }
    }

    /// Jumps to `target` without storing dead flags. The trace's budget ensures that they are written again
    /// before the CPU stops.
    fn go_to(&mut self, target: u16, progress: Progress) {
        self.follow_limit();
        let carried = self.frame.carried_into(target);
        let dead = if self.may_have_lowered_limit { 0 } else { dead_flags(self.program, target).0 };
        self.flush_except(carried, dead);
        let mut emit = |index| {
            let value = self.register(index);
            self.emit(value).into()
        };
        let values: Vec<_> = members(carried).map(&mut emit).collect();
        self.frame.go_to(target, progress, &values);
    }

    /// Hands this instruction to the interpreter unless `condition` is non-zero.
    fn require(&mut self, condition: Val<'e>) {
        if condition.0.as_constant().is_none_or(|value| value == 0) {
            let condition = condition.0.emit_condition(&mut self.frame.builder);
            self.exit_unless(condition, true);
        }
    }

    /// Requires `bytes` bytes of SRAM from `address` up. The bounds are the chip's, never a stored value.
    fn require_ram(&mut self, address: Val<'e>, bytes: u32) {
        let (start, end) = (u32::from(self.program.chip.ram_start), u32::from(self.program.chip.ram_end));
        assert!((end as usize) < DATA_BYTES && (1..=end + 1 - start).contains(&bytes));
        self.require((address - start).compare(Operator::Below, end + 2 - start - bytes));
    }

    /// Requires that `bytes` bytes from `address` up have been claimed.
    fn require_claimed(&mut self, address: Val<'e>, bytes: u32) {
        let start = self.load_short(offset_of!(Registers, unclaimed_start));
        let length = self.load_short(offset_of!(Registers, unclaimed_length));
        self.require((address + (bytes - 1) - start).is_below(length + (bytes - 1)) ^ 1);
    }

    fn sp(&mut self) -> Val<'e> {
        if self.sp.is_none() {
            self.sp = Some(Deferred { value: self.load_short(offset_of!(Registers, sp)), is_dirty: false });
        }
        self.sp.map_or(self.constant(0), |sp| sp.value)
    }

    fn move_sp(&mut self, value: Val<'e>) {
        self.sp = Some(Deferred { value, is_dirty: true });
    }

    /// Leaves the write to the interpreter if the stack would lie among the variables.
    fn set_stack_pointer(&mut self, sp: Val<'e>) {
        let data_end = u32::from(self.program.data_end);
        self.require((sp - data_end).compare(Operator::Below, 0x10000 - data_end));
        self.store_short(offset_of!(Registers, stack_floor), self.constant(data_end));
        self.move_sp(sp);
        self.stack_allowance = 0;
    }

    /// Calls a peripheral and forgets the known values, which are cheaper to load again than to keep across
    /// a call.
    fn call(&mut self, callback: Access, address: u16, byte: Val<'e>, cycles: u32) -> Val<'e> {
        let byte = self.emit(byte);
        self.flush();
        self.registers =
            self.registers.map(|known| known.filter(|known| known.value.0.as_constant().is_some()));
        (self.flags, self.sp) = ([None; 8], None);
        self.expressions.input(self.frame.call(callback, self.pc(), address, byte, cycles), 0xFF)
    }

    fn as_io_address(&self, address: Val<'e>) -> Option<u16> {
        address
            .0
            .as_constant()
            .map(|address| address as u16)
            .filter(|&address| self.program.chip.is_io(address))
    }
}

fn take_if_dirty<'e>(deferred: &mut Option<Deferred<'e>>) -> Option<Val<'e>> {
    deferred.as_mut().and_then(|deferred| std::mem::take(&mut deferred.is_dirty).then_some(deferred.value))
}

impl<'e> Machine for TraceMachine<'_, '_, 'e> {
    type Word = Expression<'e>;

    fn constant(&self, value: u32) -> Val<'e> {
        self.expressions.constant(value)
    }

    fn register(&mut self, index: u8) -> Val<'e> {
        if let Some(known) = &mut self.registers[usize::from(index)] {
            known.value = known.value & 0xFF;
            return known.value;
        }
        let value = self.load_byte(offset_of!(Registers, general), self.constant(index.into()));
        self.registers[usize::from(index)] = Some(Deferred { value, is_dirty: false });
        value
    }

    fn set_register(&mut self, index: u8, value: Val<'e>) {
        self.registers[usize::from(index)] = Some(Deferred { value, is_dirty: true });
    }

    fn raw_flag(&mut self, flag: Flag) -> Val<'e> {
        if let Some(known) = self.flags[flag as usize] {
            return known.value;
        }
        let value = self.load_byte(offset_of!(Registers, raw_flags), self.constant(flag as u32));
        self.flags[flag as usize] = Some(Deferred { value, is_dirty: false });
        value
    }

    fn set_raw_flag(&mut self, flag: Flag, raw: Val<'e>) {
        self.flags[flag as usize] = Some(Deferred { value: raw, is_dirty: true });
    }

    fn set_interrupt_flag(&mut self, enabled: Val<'e>) {
        if enabled.0.as_constant() != Some(0) {
            let rises = enabled & (self.flag(Flag::I) ^ 1);
            if rises.0.as_constant() != Some(0) {
                let end = self.frame.cycle(self.progress_after(0).cycles);
                self.store_cycle_if(rises, offset_of!(Registers, interrupts_enabled_at), end);
                let limit = self.load_host(I64, offset_of!(Registers, limit));
                let interrupt_limit = self.load_host(I64, offset_of!(Registers, interrupt_limit));
                let lower = self.frame.builder.ins().umin(limit, interrupt_limit);
                self.store_cycle_if(rises, offset_of!(Registers, limit), lower);
                self.may_have_lowered_limit = true;
            }
        }
        self.set_raw_flag(Flag::I, enabled);
    }

    fn rampz(&mut self) -> Val<'e> {
        self.load_byte(offset_of!(Registers, rampz), self.constant(0))
    }

    fn set_rampz(&mut self, value: Val<'e>) {
        self.store_byte(offset_of!(Registers, rampz), self.constant(0), value);
    }

    fn load(&mut self, address: Val<'e>, cycle: u8) -> Val<'e> {
        if let Some(address) = self.as_io_address(address) {
            return self.read_io(address, cycle);
        }
        self.require_ram(address, 1);
        self.load_byte(DATA, address)
    }

    fn store(&mut self, address: Val<'e>, value: Val<'e>) {
        if let Some(address) = self.as_io_address(address) {
            return self.write_io(address, value);
        }
        self.require_ram(address, 1);
        self.require_claimed(address, 1);
        self.store_byte(DATA, address, value);
    }

    fn read_io(&mut self, address: u16, cycle: u8) -> Val<'e> {
        match address {
            SREG => Flag::ALL
                .into_iter()
                .fold(self.constant(0), |sreg, flag| sreg | self.flag(flag) << flag as u32),
            SPL => self.sp() & 0xFF,
            SPH => self.sp() >> 8 & 0xFF,
            RAMPZ => self.rampz(),
            _ => self.call(
                access::reader(self.program.chip.register(address).role),
                address,
                self.constant(0),
                self.progress.cycles + u32::from(cycle),
            ),
        }
    }

    fn write_io(&mut self, address: u16, value: Val<'e>) {
        match address {
            SREG => self.set_sreg(value),
            SPL | SPH => {
                let sp =
                    if address == SPL { self.sp() & 0xFF00 | value } else { self.sp() & 0xFF | value << 8 };
                self.set_stack_pointer(sp);
            }
            _ if self.program.chip.needs_interpreter_to_write(address) => self.require(self.constant(0)),
            RAMPZ => self.set_rampz(value & 1),
            _ => {
                self.call(
                    access::writer(self.program.chip.register(address).role),
                    address,
                    value,
                    self.progress_after(0).cycles,
                );
                self.may_have_lowered_limit = true;
            }
        }
    }

    fn kick_watchdog(&mut self) {
        self.call(kick_watchdog, 0, self.constant(0), self.progress_after(0).cycles);
    }

    fn load_flash(&mut self, address: Val<'e>) -> Val<'e> {
        let address = address & (FLASH_BYTES as u32 - 1);
        let [start, length] = [offset_of!(Registers, patched_start), offset_of!(Registers, patched_length)]
            .map(|offset| self.expressions.input(self.load_host(I32, offset), u32::MAX));
        self.require((address - start).is_below(length) ^ 1);
        let flash = self.frame.builder.ins().iconst(I64, self.program.flash.as_ptr() as i64);
        let (base, offset) = self.indexed(flash, address, 0);
        self.expressions.input(self.frame.builder.ins().uload8(I32, MEMORY, base, offset), 0xFF)
    }

    fn push(&mut self, value: Val<'e>) {
        let sp = self.sp();
        if self.stack_allowance <= 0 {
            let bytes = self.trace.stack_run(self.index);
            let (lowest, floor) = (sp - (bytes - 1), self.load_short(offset_of!(Registers, stack_floor)));
            self.require_ram(lowest, bytes);
            self.require(floor.is_below(lowest + 1));
            self.require_claimed(lowest, bytes);
            self.stack_allowance = bytes as i32;
        }
        self.stack_allowance -= 1;
        self.store_byte(DATA, sp, value);
        self.move_sp(sp - 1);
    }

    fn pop(&mut self) -> Val<'e> {
        let sp = self.sp() + 1;
        if self.stack_allowance >= 0 {
            let bytes = self.trace.stack_run(self.index);
            self.require_ram(sp, bytes);
            self.stack_allowance = -(bytes as i32);
        }
        self.stack_allowance += 1;
        self.move_sp(sp);
        self.load_byte(DATA, sp)
    }

    fn branch(&mut self, condition: Val<'e>, target: u16, extra_cycles: u8) {
        if self.carried() == 0 {
            self.flush_except(0, dead_flags(self.program, target).0);
        }
        let condition = condition.0.emit_condition(&mut self.frame.builder);
        let (taken, not_taken) = (self.frame.builder.create_block(), self.frame.builder.create_block());
        self.frame.builder.ins().brif(condition, taken, &[], not_taken, &[]);
        self.on_side_path(taken, not_taken, |machine| {
            machine.go_to(target, machine.progress_after(extra_cycles))
        });
    }

    fn jump(&mut self, target: Val<'e>) {
        if let Some(target) = self.trace.steps[self.index].1.target() {
            return self.go_to(target, self.progress_after(0));
        }
        self.flush();
        self.store_short(offset_of!(Registers, previous_pc), self.constant(self.pc().into()));
        let target = self.emit(target & 0xFFFF);
        self.follow_limit();
        self.frame.go_to_computed(target, self.progress_after(0));
    }

    /// With interrupts off, the loop may be a halt.
    fn spin_if(&mut self, condition: Val<'e>) {
        if condition.0.as_constant() != Some(0) {
            let goes_on = condition.compare(Operator::Equal, 0) | self.flag(Flag::I);
            self.require(goes_on);
        }
    }

    fn exceptional(&mut self, op: Op) {
        if op == Op::Sleep {
            self.call(sleep, 0, self.constant(0), self.progress_after(0).cycles);
            return self.frame.exit(self.pc().wrapping_add(1), self.progress_after(0), false);
        }
        self.flush();
        self.frame.exit(self.pc(), self.progress, true);
    }
}

extern "C-unwind" fn kick_watchdog(_: &mut Registers, bus: &mut Bus<'_>, at: Cycle, _: u32, _: u32) -> u32 {
    bus.kick_watchdog(at);
    0
}

extern "C-unwind" fn sleep(
    registers: &mut Registers,
    bus: &mut Bus<'_>,
    at: Cycle,
    place: u32,
    _: u32,
) -> u32 {
    bus.sleep(at, (place >> 16) as u16, registers.interrupts_enabled());
    registers.limit = Cycle(0);
    0
}
