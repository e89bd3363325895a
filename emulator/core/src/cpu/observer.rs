//! Interprets under a probe. The addresses that an instruction accesses are worked out separately, from its
//! operands, so that the interpreter needs no hooks.

use std::ops::Range;

use super::{Instruction, Interpreter, Op, Registers};
use crate::chip::{IO_START, SPL};
use crate::{Cycle, Flow, LogEntry, LogKind, Probe, ProbeEvent, Sample};

struct Accesses {
    /// The data addresses read and written.
    touched: [Range<u16>; 2],
    is_of_stack: bool,
}

fn pointer_in(registers: &Registers, low: u8) -> u16 {
    u16::from_le_bytes([0, 1].map(|half| registers.general[usize::from(low + half)]))
}

impl Accesses {
    fn of(instruction: Instruction, registers: &Registers) -> Self {
        let Instruction { op, d, r, k, .. } = instruction;
        let pointer = || pointer_in(registers, r);
        let address = match op {
            Op::Lds | Op::Sts | Op::In | Op::Out => k,
            Op::Ldd | Op::Std => pointer().wrapping_add(k),
            Op::LdIncrement | Op::StIncrement => pointer(),
            Op::LdDecrement | Op::StDecrement => pointer().wrapping_sub(1),
            Op::Sbi | Op::Cbi | Op::Sbic | Op::Sbis => d.into(),
            _ => return Self::of_stack(registers.sp, instruction.stack_growth()),
        };
        let byte = address..address.saturating_add(1);
        let touched = match op {
            Op::Sbi | Op::Cbi => [byte.clone(), byte],
            Op::Sts | Op::Out | Op::Std | Op::StIncrement | Op::StDecrement => [0..0, byte],
            _ => [byte, 0..0],
        };
        Self { touched, is_of_stack: false }
    }

    fn of_stack(sp: u16, growth: i32) -> Self {
        let (top, bytes) = (sp.saturating_add(1), growth.unsigned_abs() as u16);
        let touched = if growth < 0 {
            [top..top.saturating_add(bytes), 0..0]
        } else {
            [0..0, top.saturating_sub(bytes)..top]
        };
        Self { touched, is_of_stack: true }
    }
}

impl Interpreter<'_> {
    /// Interprets to the next jump or to the limit, and reports what the probe asks for.
    #[inline(never)]
    pub(super) fn observe_to_jump(&mut self, probe: &Probe) {
        loop {
            let registers = &self.cpu.registers;
            let (pc, start) = (registers.pc, registers.cycles);
            let instruction = self.program.instruction(pc);
            let accesses = Accesses::of(instruction, registers);
            for sample in probe.samples.get(&(u32::from(pc) * 2)).into_iter().flatten() {
                self.report_sample(sample);
            }
            let has_jumped = self.interpret_one();

            let flow = match instruction.op {
                Op::Call | Op::Icall => Flow::Call,
                Op::Ret => Flow::Return,
                Op::Reti => Flow::InterruptReturn,
                Op::Sleep => Flow::Sleep,
                _ => Flow::Plain,
            };
            let (address, registers) = (u32::from(pc) * 2, &self.cpu.registers);
            if probe.wants_execution_of(pc, instruction.op) {
                let probe_event = ProbeEvent::Executed {
                    address,
                    next: u32::from(registers.pc) * 2,
                    sp: registers.sp,
                    flow,
                    interrupts_enabled: registers.interrupts_enabled(),
                };
                self.bus.context.emit_probe_event(start..registers.cycles, probe_event);
            }
            let kind =
                if accesses.touched[1].contains(&SPL) { LogKind::Push } else { LogKind::of(instruction.op) };
            self.report_accesses(probe, accesses, pc, start);
            let Registers { cycles, pc: next, sp, .. } = self.cpu.registers;
            if probe.logs(kind) && (kind != LogKind::Jump || probe.logs_passage(pc, next)) {
                let value = u8::from(kind == LogKind::Sleep && self.cpu.registers.interrupts_enabled());
                self.bus.context.log(LogEntry { value, ..LogEntry::of_step(kind, cycles, pc, next, sp) });
            }
            if has_jumped || self.cpu.registers.cycles >= self.cpu.registers.limit {
                return;
            }
        }
    }

    /// Reports an interrupt that has just been entered from `pc`.
    pub(super) fn observe_interrupt(&mut self, probe: &Probe, vector: u8, pc: u16, start: Cycle) {
        let Registers { sp, cycles, .. } = self.cpu.registers;
        if probe.has_log() {
            self.bus.context.log(LogEntry::of_interrupt(start, vector, pc, self.cpu.registers.pc, sp));
        }
        if probe.flow || probe.handlers || probe.interrupts >> vector & 1 != 0 {
            self.bus.context.emit_probe_event(
                start..cycles,
                ProbeEvent::Interrupt { vector, from: u32::from(pc) * 2, sp },
            );
        }
        self.report_accesses(probe, Accesses::of_stack(sp.wrapping_add(2), 2), pc, start);
    }

    /// Reports the access under way, which is not to SRAM, if it is through a bad pointer. A sound one may lead to an
    /// I/O register. Translated code leaves all such accesses to the interpreter.
    pub(super) fn observe_pointer(&mut self, address: u16, is_write: bool) {
        let Registers { pc, cycles, .. } = self.cpu.registers;
        if self.program.accesses_through_pointer(u32::from(pc) * 2) {
            let pointer = pointer_in(&self.cpu.registers, self.program.instruction(pc).r);
            if pointer == 0 || address < IO_START || address > self.program.chip.ram_end {
                let probe_event =
                    ProbeEvent::BadPointer { pointer, address, is_write, instruction: u32::from(pc) * 2 };
                self.bus.context.emit_probe_event(cycles..cycles, probe_event);
            }
        }
    }

    /// A sample ends at the first byte that is neither a general register, the stack pointer nor SRAM.
    fn report_sample(&mut self, sample: &Sample) -> Option<()> {
        let mut report = |address: u16| {
            let registers = &self.cpu.registers;
            let value = match address {
                ..IO_START => registers.general[usize::from(address)],
                _ if address.wrapping_sub(SPL) < 2 => registers.sp.to_le_bytes()[usize::from(address - SPL)],
                _ if self.program.is_sram(address) => self.cpu.data[usize::from(address)],
                _ => return None,
            };
            let now = registers.cycles;
            self.bus.context.emit_probe_event(now..now, ProbeEvent::Sampled { address, value });
            Some(value)
        };
        let mut address = sample.address;
        for &offset in &sample.through {
            address =
                u16::from_le_bytes([report(address)?, report(address.wrapping_add(1))?]).wrapping_add(offset);
        }
        (0..sample.size).try_for_each(|index| report(address.wrapping_add(index)).map(drop))
    }

    fn report_accesses(&mut self, probe: &Probe, accesses: Accesses, pc: u16, start: Cycle) {
        let (end, interrupts_enabled) = (self.cpu.registers.cycles, self.cpu.registers.interrupts_enabled());
        let ([read, written], is_spared) = (accesses.touched, accesses.is_of_stack && probe.spares_stack);
        for (touched, watched, is_write) in [(read, &probe.reads, false), (written, &probe.writes, true)] {
            for address in touched.clone().filter(|address| probe.logged_accesses.contains(address)) {
                let kind = if is_write { LogKind::Write } else { LogKind::Read };
                let value = self.cpu.data.get(usize::from(address)).copied().unwrap_or(0);
                self.bus.context.log(LogEntry {
                    cycle: start.0,
                    instruction: pc,
                    address,
                    sp: 0,
                    value,
                    kind,
                });
            }
            for address in
                touched.filter(|address| !is_spared && watched.iter().any(|range| range.contains(address)))
            {
                let value = self.cpu.data.get(usize::from(address)).copied().unwrap_or(0);
                self.bus.context.emit_probe_event(
                    start..end,
                    ProbeEvent::Access {
                        address,
                        is_write,
                        value,
                        instruction: u32::from(pc) * 2,
                        interrupts_enabled,
                    },
                );
            }
        }
        self.bus.context.report_requests(&self.bus.io.schedule);
    }
}
