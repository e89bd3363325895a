//! Executes instructions one at a time.

use std::time::Duration;

use super::{Cpu, Flag, Instruction, Machine, Op, Value, execute};
use crate::chip::{IO_START, RAMPZ, Register, SPH, SPL, SREG};
use crate::peripherals::{Access, Bus, FlashCommand, Warning, access};
use crate::{FaultKind, Program};

/// Cycles from accepting an interrupt to the first instruction at its vector.
pub(crate) const INTERRUPT_ENTRY_CYCLES: u8 = 4;
/// How many words before a write of the stack pointer compilers begin to make a frame.
const FRAME_SETUP_WORDS: u16 = 10;

pub(crate) struct Interpreter<'a> {
    pub cpu: &'a mut Cpu,
    pub bus: Bus<'a>,
    pub program: &'a Program,
    /// Bytes of flash that differ from the shared program's.
    patches: &'a [(u32, u8)],
    /// What an SPM has asked for, at which byte address. The run must end to carry it out.
    pub flash_request: Option<(FlashCommand, u32)>,
    /// Set whenever an I/O register may have changed in a way that translated code has not seen.
    pub may_have_changed_settings: bool,
    pub translated_cycles: u64,
    pub time_translating: Duration,
    /// The next address and the cycles of the instruction under way, and whether it has jumped.
    next_pc: u16,
    pub cost: u8,
    jumped: bool,
}

impl<'a> Interpreter<'a> {
    pub fn new(cpu: &'a mut Cpu, bus: Bus<'a>, program: &'a Program, patches: &'a [(u32, u8)]) -> Self {
        // Translated code relies on this.
        assert!(cpu.data.len() > program.chip.ram_end.into(), "the CPU has all of its chip's SRAM");
        Self {
            cpu,
            bus,
            program,
            patches,
            flash_request: None,
            may_have_changed_settings: true,
            translated_cycles: 0,
            time_translating: Duration::ZERO,
            next_pc: 0,
            cost: 0,
            jumped: false,
        }
    }

    /// Runs at least one instruction, and on to the limit, or until a jump leads to an address at
    /// which `stops_at` holds.
    #[inline]
    pub fn interpret(&mut self, stops_at: impl Fn(u16) -> bool) {
        loop {
            match self.bus.context.probe_of_cpu() {
                None => self.interpret_plainly::<true>(),
                Some(probe) => self.observe_to_jump(probe),
            }
            let registers = &self.cpu.registers;
            if registers.cycles >= registers.limit || stops_at(registers.pc) {
                return;
            }
        }
    }

    /// The same as [`Self::interpret`] with no address to stop at.
    pub fn interpret_to_limit(&mut self) {
        match self.bus.context.probe_of_cpu() {
            None => self.interpret_plainly::<false>(),
            Some(_) => self.interpret(|_| false),
        }
    }

    /// The program counter and the instruction table are kept in locals. Otherwise the compiler would
    /// reload them after every store.
    #[inline(never)]
    fn interpret_plainly<const STOPS_AT_JUMP: bool>(&mut self) {
        let (instructions, mut pc) = (self.program.instructions(), self.cpu.registers.pc);
        loop {
            let jumped =
                self.execute_at(instructions.get(usize::from(pc)).unwrap_or(&Instruction::ERASED), pc);
            if STOPS_AT_JUMP && jumped || self.cpu.registers.cycles >= self.cpu.registers.limit {
                return;
            }
            pc = self.next_pc;
        }
    }

    /// Returns whether the instruction jumped.
    #[inline(always)]
    pub(super) fn interpret_one(&mut self) -> bool {
        let pc = self.cpu.registers.pc;
        self.execute_at(&self.program.instruction(pc), pc)
    }

    #[inline(always)]
    fn execute_at(&mut self, &instruction: &Instruction, pc: u16) -> bool {
        self.next_pc = pc.wrapping_add(instruction.words.into());
        self.cost = instruction.cycles;
        self.jumped = false;
        execute(self, instruction, pc);
        let registers = &mut self.cpu.registers;
        registers.previous_pc = pc;
        registers.pc = self.next_pc;
        registers.cycles.0 += u64::from(self.cost);
        registers.instructions = registers.instructions.wrapping_add(1);
        self.jumped
    }

    /// Pushes the return address, clears I, and goes to the pending vector of highest priority.
    #[inline]
    pub fn enter_interrupt(&mut self) {
        self.enter_vector(self.bus.io.schedule.requests.trailing_zeros() as u8);
    }

    #[inline]
    pub fn enter_vector(&mut self, vector: u8) {
        let (vector, address) = self.bus.acknowledge_vector(vector);
        let (pc, start) = (self.cpu.registers.pc, self.cpu.registers.cycles);
        self.push_address(pc);
        let registers = &mut self.cpu.registers;
        registers.raw_flags[Flag::I as usize] = 0;
        registers.previous_pc = pc;
        registers.pc = address;
        registers.cycles += INTERRUPT_ENTRY_CYCLES.into();
        if let Some(probe) = self.bus.context.probe {
            self.observe_interrupt(probe, vector, pc, start);
        }
    }

    fn store_program(&mut self, at: crate::Cycle, pc: u16) {
        let address = (self.pair(30) | self.rampz() << 16).0 % self.program.chip.flash_bytes as u32;
        let request = self.bus.store_program(address, self.cpu.registers.general[0], at, pc);
        self.stop();
        if let Some((command, resumes)) = request {
            self.cpu.registers.cycles += resumes - at;
            self.flash_request = Some((command, address));
        }
    }

    fn fault(&mut self, kind: FaultKind, pc: u16) {
        self.bus.fault(kind, self.cpu.registers.cycles, pc);
        self.stop();
    }

    fn stop(&mut self) {
        self.cpu.registers.limit = self.cpu.registers.cycles;
    }

    fn ends_at(&self) -> crate::Cycle {
        self.cpu.registers.cycles + self.cost.into()
    }

    #[inline]
    fn access(&mut self, kind: impl Fn(Register) -> Access, address: u16, byte: u8, at: crate::Cycle) -> u8 {
        let place = u32::from(self.cpu.registers.pc) << 16 | u32::from(address);
        kind(self.program.chip.register(address).role)(
            &mut self.cpu.registers,
            &mut self.bus,
            at,
            place,
            byte.into(),
        ) as u8
    }

    #[inline(never)]
    fn load_outside_ram(&mut self, address: u16, cycle: u8) -> u8 {
        if self.bus.context.probes_hazards() {
            self.observe_pointer(address, false);
        }
        let registers = &self.cpu.registers;
        let (at, pc) = (registers.cycles + cycle.into(), registers.pc);
        if let Some(byte) = registers.read_own(address) {
            byte
        } else if self.program.chip.is_io(address) {
            self.access(access::reader, address, 0, at)
        } else {
            self.bus.warn(at, pc, Warning::BeyondRam(address));
            0
        }
    }

    #[inline(never)]
    fn store_outside_ram(&mut self, address: u16, byte: u8) {
        if self.bus.context.probes_hazards() {
            self.observe_pointer(address, true);
        }
        let (at, pc, sp) = (self.ends_at(), self.cpu.registers.pc, self.cpu.registers.sp);
        match address {
            ..IO_START => self.cpu.registers.general[usize::from(address)] = byte,
            SREG => self.set_sreg(Value(byte.into())),
            SPL => self.set_stack_pointer(sp & 0xFF00 | u16::from(byte), true),
            SPH => self.set_stack_pointer(sp & 0x00FF | u16::from(byte) << 8, false),
            RAMPZ if self.program.chip.has_rampz() => self.cpu.registers.rampz = byte & 1,
            _ if self.program.chip.is_io(address) => {
                self.may_have_changed_settings = true;
                self.cost += self.access(access::writer, address, byte, at);
            }
            _ => self.bus.warn(at, pc, Warning::BeyondRam(address)),
        }
    }

    /// A stack that *grows* into the variables has overflowed. One that is *moved* among them
    /// belongs to a thread, and is bounded only by SRAM. Compilers write the low byte last.
    fn set_stack_pointer(&mut self, sp: u16, is_complete: bool) {
        self.cpu.registers.sp = sp;
        if sp >= self.program.data_end {
            self.cpu.registers.stack_floor = self.program.data_end;
        } else if !self.is_making_a_frame() {
            self.cpu.registers.stack_floor = self.program.chip.ram_start;
        } else if is_complete && sp + 1 < self.cpu.registers.stack_floor {
            self.fault(FaultKind::StackOverflow(sp), self.cpu.registers.pc);
        }
    }

    /// Whether the register that is being written to the stack pointer was computed by subtracting from the
    /// stack pointer, as a function's prologue does.
    fn is_making_a_frame(&self) -> bool {
        let pc = self.cpu.registers.pc;
        let pair = self.program.instruction(pc).d / 2;
        let is_subtraction = |op| matches!(op, Op::Sbiw | Op::Subi | Op::Sbci | Op::Sub | Op::Sbc);
        let mut writers = (1..=FRAME_SETUP_WORDS)
            .map(|back| self.program.instruction(pc.wrapping_sub(back)))
            .take_while(Instruction::falls_through)
            .filter(|earlier| earlier.d / 2 == pair && earlier.op != Op::Out);
        writers.next().is_some_and(|last| is_subtraction(last.op))
            && writers
                .find(|earlier| !is_subtraction(earlier.op))
                .is_some_and(|source| source.op == Op::In && matches!(source.k, SPL | SPH))
    }

    #[cold]
    fn stack_fault(&mut self, sp: u16) {
        let is_overflow = self.program.chip.is_ram(sp.wrapping_add(1)) && sp < self.cpu.registers.stack_floor;
        let kind = if is_overflow { FaultKind::StackOverflow(sp) } else { FaultKind::StackOutsideRam(sp) };
        self.fault(kind, self.cpu.registers.pc);
    }
}

impl Machine for Interpreter<'_> {
    type Word = u32;

    #[inline(always)]
    fn constant(&self, value: u32) -> Value<u32> {
        Value(value)
    }

    #[inline(always)]
    fn register(&mut self, index: u8) -> Value<u32> {
        Value(self.cpu.registers.general[usize::from(index & 31)].into())
    }

    #[inline(always)]
    fn set_register(&mut self, index: u8, value: Value<u32>) {
        self.cpu.registers.general[usize::from(index & 31)] = value.0 as u8;
    }

    #[inline(always)]
    fn raw_flag(&mut self, flag: Flag) -> Value<u32> {
        Value(self.cpu.registers.raw_flags[flag as usize].into())
    }

    #[inline(always)]
    fn set_raw_flag(&mut self, flag: Flag, raw: Value<u32>) {
        self.cpu.registers.raw_flags[flag as usize] = raw.0 as u8;
    }

    #[inline(always)]
    fn set_interrupt_flag(&mut self, enabled: Value<u32>) {
        if enabled.0 != 0 && !self.cpu.registers.interrupts_enabled() {
            self.cpu.registers.interrupts_enabled_at = self.ends_at();
            let registers = &mut self.cpu.registers;
            registers.limit = registers.limit.min(registers.interrupt_limit);
        }
        self.set_raw_flag(Flag::I, enabled);
    }

    #[inline(always)]
    fn rampz(&mut self) -> Value<u32> {
        Value(self.cpu.registers.rampz.into())
    }

    #[inline(always)]
    fn set_rampz(&mut self, value: Value<u32>) {
        self.cpu.registers.rampz = value.0 as u8;
    }

    #[inline(always)]
    fn load(&mut self, address: Value<u32>, cycle: u8) -> Value<u32> {
        let address = address.0 as u16;
        if self.program.chip.is_ram(address) {
            Value(self.cpu.data[usize::from(address)].into())
        } else {
            self.read_io(address, cycle)
        }
    }

    #[inline(always)]
    fn store(&mut self, address: Value<u32>, value: Value<u32>) {
        let address = address.0 as u16;
        if self.program.chip.is_ram(address) {
            self.cpu.write_ram(address, value.0 as u8);
        } else {
            self.write_io(address, value);
        }
    }

    #[inline(always)]
    fn read_io(&mut self, address: u16, cycle: u8) -> Value<u32> {
        Value(self.load_outside_ram(address, cycle).into())
    }

    #[inline(always)]
    fn write_io(&mut self, address: u16, value: Value<u32>) {
        self.store_outside_ram(address, value.0 as u8);
    }

    fn kick_watchdog(&mut self) {
        let at = self.ends_at();
        self.bus.kick_watchdog(at);
    }

    #[inline(always)]
    fn load_flash(&mut self, Value(address): Value<u32>) -> Value<u32> {
        let (registers, bus) = (&self.cpu.registers, &mut self.bus);
        let intercepted = match bus.io.spm.may_intercept_reads() {
            true => bus.intercept_flash_read(address, registers.cycles, registers.pc),
            false => None,
        };
        Value(intercepted.unwrap_or_else(|| self.program.flash_byte(self.patches, address)).into())
    }

    #[inline(always)]
    fn push(&mut self, value: Value<u32>) {
        let sp = self.cpu.registers.sp;
        if (self.cpu.registers.stack_floor..=self.program.chip.ram_end).contains(&sp) {
            self.cpu.write_ram(sp, value.0 as u8);
            self.cpu.registers.sp = sp.wrapping_sub(1);
        } else {
            self.stack_fault(sp);
        }
    }

    #[inline(always)]
    fn pop(&mut self) -> Value<u32> {
        self.cpu.registers.sp = self.cpu.registers.sp.wrapping_add(1);
        self.load(Value(self.cpu.registers.sp.into()), 0)
    }

    #[inline(always)]
    fn branch(&mut self, condition: Value<u32>, target: u16, extra_cycles: u8) {
        if condition.0 != 0 {
            self.cost += extra_cycles;
            self.jump(Value(target.into()));
        }
    }

    #[inline(always)]
    fn jump(&mut self, target: Value<u32>) {
        self.next_pc = target.0 as u16;
        self.jumped = true;
    }

    #[inline(always)]
    fn spin_if(&mut self, condition: Value<u32>) {
        if condition.0 != 0 && !self.cpu.registers.interrupts_enabled() && self.bus.io.halt_unless_watched() {
            self.stop();
        }
    }

    #[cold]
    fn exceptional(&mut self, op: Op) {
        let (pc, at) = (self.cpu.registers.pc, self.ends_at());
        self.jumped = true;
        let instruction = self.program.instruction(pc);
        let (kind, blamed) = match op {
            Op::Sleep => {
                self.bus.sleep(at, pc, self.cpu.registers.interrupts_enabled());
                return self.stop();
            }
            Op::Spm => return self.store_program(at, pc),
            Op::Erased => (FaultKind::ErasedFlash(u32::from(pc) * 2), self.cpu.registers.previous_pc),
            Op::Missing => (FaultKind::MissingInstruction(instruction.k), pc),
            _ => (FaultKind::IllegalOpcode(instruction.k), pc),
        };
        // A bad opcode does not count as an instruction.
        self.cpu.registers.instructions = self.cpu.registers.instructions.wrapping_sub(1);
        self.next_pc = pc;
        self.fault(kind, blamed);
    }
}
