//! Host code for the I/O registers, WDR and SLEEP.

use std::mem::offset_of;

use super::action::Group;
use super::assembler::{Alu, Condition, Operand, R8, R9, RAX, RCX, RDI, RDX, RSI, RSP, Section, Shift};
use super::calls::{Call, Site};
use super::emitter::Emitter;
use super::interrupts::ENTERED;
use super::layout::{CLOCK, CPU, FRAME, Frame, STACK, STATUS, TABLES, cpu, frame, table};
use super::read_cache::Count;
use super::trace::{Progress, Step};
use crate::chip::{RAMPZ, Register, SPH, SPL, SREG, TimerRegister};
use crate::cpu::{Flag, Instruction, Op};
use crate::peripherals::{Steadiness, ignores_same_value, steadiness};

/// The read cache's entry for an address.
pub(super) fn cached_byte(address: u16) -> Operand {
    FRAME.at(offset_of!(Frame, cache.bytes) as i32 + 8 * i32::from(address as u8))
}

fn cached_count(timer: u8, field: usize) -> Operand {
    FRAME.at((offset_of!(Frame, cache.counts) + size_of::<Count>() * usize::from(timer) + field) as i32)
}

impl Emitter<'_> {
    pub fn use_peripherals(&mut self, step: &Step, Instruction { op, d, r, k, .. }: Instruction) {
        match op {
            Op::In | Op::Lds => {
                let value = self.read_io(step, k, u32::from(op == Op::Lds));
                self.assign(step, Group::byte(d), value);
            }
            Op::Out | Op::Sts => {
                let value = self.read(Group::byte(d));
                self.write_io(step, k, value);
            }
            Op::Sbi | Op::Cbi => {
                let value = self.read_io(step, d.into(), 0);
                if value != RAX.into() {
                    self.asm.load(1, RAX, value);
                }
                if k != 0xFF {
                    self.asm.alu(Alu::And, 1, RAX, i32::from(k));
                }
                let (operation, mask) = if op == Op::Sbi { (Alu::Or, 1 << r) } else { (Alu::And, !(1 << r)) };
                self.asm.alu(operation, 1, RAX, mask);
                self.write_io(step, d.into(), RAX.into());
            }
            Op::Wdr => {
                self.state.registers.free_slots(&mut self.asm);
                self.call((Call::KickWatchdog, 0), step.pc, 0, step.after);
            }
            _ => {
                self.flush();
                self.asm.mov(2, cpu!(pc), i32::from(step.pc.wrapping_add(1)));
                self.asm.mov(2, cpu!(sp), STACK);
                self.await_interrupt(Call::Sleep, step.pc, step.after);
            }
        }
    }

    /// Calls one of the functions that may enter an interrupt, and goes on from where it leaves the CPU.
    pub fn await_interrupt(&mut self, call: Call, pc: u16, at: Progress) {
        self.asm.mov(4, R9, STATUS);
        self.call((call, 0), pc, 0, at);
        self.asm.mov(8, CLOCK, RAX);
        self.asm.mov(4, RAX, STATUS);
        self.asm.alu(Alu::And, 4, RAX, i32::from(!Flag::I.mask()));
        self.asm.take_bit(CLOCK, ENTERED);
        self.asm.mov_if(Condition::BELOW, 4, STATUS, RAX);
        self.resume();
    }

    fn call(&mut self, (call, unit): (Call, u8), pc: u16, address: u16, at: Progress) {
        const _: () = assert!(offset_of!(Site, unit) == 1 && offset_of!(Site, pc) == 2);
        self.asm.mov(8, RDI, CPU);
        self.asm.mov(8, RSI, RSP.at(0));
        self.asm.mov(8, RDX, FRAME);
        self.asm.lea(8, RCX, CLOCK.at(self.clock_offset(at)));
        self.asm.mov(4, R8, i32::from(pc) << 16 | i32::from(unit) << 8 | i32::from(address as u8));
        self.asm.call_through(TABLES.at(table::CALLS + 8 * call as i32));
    }

    /// How a register is read from an instruction, and whether its byte may then be in the cache.
    pub fn way_to_read(&self, pc: u16, address: u16) -> ((Call, u8), bool) {
        let role = self.map.program.chip.register(address).role;
        let (call, unit) = Call::to_read(role, self.map.at(pc).is_in_short_loop);
        let is_cached = match steadiness(role) {
            Steadiness::Status => !matches!(call, Call::Read | Call::ReadPins),
            steadiness => steadiness == Steadiness::Setting,
        };
        (
            if self.map.probe.follows_requests() && call != Call::ReadCount {
                (Call::ReadProbed, 0)
            } else {
                (call, unit)
            },
            is_cached,
        )
    }

    /// Reads a register in the instruction's first cycle (0) or its second (1).
    pub fn read_io(&mut self, step: &Step, address: u16, cycle: u32) -> Operand {
        match address {
            SREG => return STATUS.into(),
            RAMPZ => return cpu!(rampz),
            SPL | SPH => {
                self.asm.lea(4, RAX, STACK.at(self.state.stack_offset));
                self.asm.shift(Shift::Shr, 4, RAX, 8 * u8::from(address == SPH));
                return RAX.into();
            }
            _ => self.state.registers.free_slots(&mut self.asm),
        }
        let at = Progress { cycles: step.before.cycles + cycle, ..step.before };
        let (role, (call, is_cached)) =
            (self.map.program.chip.register(address).role, self.way_to_read(step.pc, address));
        let (expires, value) = match role {
            Register::Timer(timer, TimerRegister::CountLow) if call.0 == Call::ReadCount => {
                (cached_count(timer, offset_of!(Count, expires)), None)
            }
            Register::Timer(timer, TimerRegister::CountHigh) => (
                cached_count(timer, offset_of!(Count, expires)),
                Some(cached_count(timer, offset_of!(Count, latched))),
            ),
            _ if is_cached => (cached_byte(address), Some(cached_byte(address))),
            _ => {
                self.call(call, step.pc, address, at);
                return RAX.into();
            }
        };
        // A setting never expires, and a latched byte lasts as long as its entry, so any clock will do.
        let now = if value.is_some() && steadiness(role) != Steadiness::Status { CLOCK } else { RAX };
        if now == RAX {
            self.asm.lea(8, RAX, CLOCK.at(self.clock_offset(at)));
        }
        let on = self.asm.label();
        let missed = self.aside(Section::Cold, |out| {
            out.call(call, step.pc, address, at);
            out.asm.jump(on);
        });
        self.asm.alu(Alu::Cmp, 8, now, expires);
        self.asm.jump_if(Condition::NOT_BELOW, missed);
        if let Some(value) = value {
            self.asm.load(1, RAX, value);
        } else {
            let field = |offset| cached_count(call.1, offset);
            self.asm.alu(Alu::Add, 8, RAX, field(offset_of!(Count, bias)));
            self.asm.mov(4, RCX, field(offset_of!(Count, shift)));
            self.asm.shift_by_cl(Shift::Shr, 8, RAX);
            self.asm.store_second_byte(field(offset_of!(Count, latched)));
        }
        self.asm.bind(on);
        RAX.into()
    }

    fn write_io(&mut self, step: &Step, address: u16, value: Operand) {
        match address {
            SREG => self.write_status(step, value),
            SPL | SPH => self.write_stack_pointer(step, address == SPH, value),
            RAMPZ => {
                self.asm.load(1, RAX, value);
                self.asm.alu(Alu::And, 4, RAX, 1);
                self.asm.mov(1, cpu!(rampz), RAX);
            }
            _ => self.write_peripheral(step, address, value),
        }
    }

    fn write_peripheral(&mut self, step: &Step, address: u16, value: Operand) {
        let (role, on) = (self.map.program.chip.register(address).role, self.asm.label());
        self.state.registers.free_slots(&mut self.asm);
        self.asm.load(1, R9, value);
        // A single step may end after the run does, and must then bring the peripherals that far.
        let may_cut_short = self.trace.is_some();
        if may_cut_short && ignores_same_value(role) {
            let differs = self.asm.label();
            self.asm.alu(Alu::Cmp, 1, R9, cached_byte(address));
            self.asm.jump_if(Condition::NOT_ZERO, differs);
            self.asm.alu(Alu::Cmp, 8, CLOCK, cached_byte(address));
            self.asm.jump_if(Condition::BELOW, on);
            self.asm.bind(differs);
        }
        self.asm.shift(Shift::Shl, 4, R9, 8);
        self.asm.alu(Alu::Or, 4, R9, STATUS);
        let call = match Call::to_write(role) {
            _ if self.map.probe.follows_requests() => (Call::WriteProbed, 0),
            (Call::WriteSpiData | Call::WriteMcuControl, _) if !may_cut_short => (Call::Write, 0),
            call => call,
        };
        self.call(call, step.pc, address, step.after);
        self.check_limit(step, frame!(limit), |_| {});
        self.asm.bind(on);
    }

    /// The interpreter takes a write that leaves the stack, or has found it, anywhere but above the variables.
    fn write_stack_pointer(&mut self, step: &Step, is_high: bool, value: Operand) {
        let (floor, end) = (i32::from(self.map.program.data_end), i32::from(self.map.program.chip.ram_end));
        self.asm.lea(4, RDX, STACK.at(self.state.stack_offset));
        let rotation = 8 * u8::from(is_high);
        self.asm.shift(Shift::Rol, 2, RDX, rotation);
        self.asm.mov(1, RDX, value);
        self.asm.shift(Shift::Rol, 2, RDX, rotation);
        self.asm.lea(4, RAX, RDX.at(-floor));
        self.asm.alu(Alu::Cmp, 4, RAX, end - floor);
        self.interpret_if(Condition::ABOVE, step);
        self.asm.alu(Alu::Cmp, 2, cpu!(stack_floor), floor);
        self.interpret_if(Condition::NOT_ZERO, step);
        self.asm.mov(4, STACK, RDX);
        (self.state.stack_offset, self.state.stack_allowance) = (0, 0);
        if !is_high {
            self.log_step(crate::probe_log::LogKind::Push, step.pc, step.after, i32::from(step.pc).into());
        }
    }
}
