//! Runs one round on a copy of what it touches, to learn what it depends on and what it changes.
//!
//! A byte that is only moved, as a saved register is, stays a *copy* of the place that it came from. Only a byte
//! that is computed with, tested or sent makes the round depend on that place.

use super::tagged::{LaneStore, Tagged};
use crate::chip::{IO_START, RAMPZ, Register, SPH, SPL, SREG, SpiRegister};
use crate::cpu::{Flag, INTERRUPT_ENTRY_CYCLES, Interpreter, Machine, Op, Registers, Value, execute};
use crate::peripherals::{ByteStream, is_steady_between_events, writes_plainly};

/// Longer rounds are not worth learning.
const MAX_CYCLES: u64 = 1000;
/// This stands for the watchdog among the addresses that are written.
const WATCHDOG: u16 = SREG;

/// What a round writes to SPDR.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Loaded {
    Nothing,
    Known(u8),
    /// What is at this address, which the round does not change.
    Copy(u16),
}

/// What a round does, if it ends as it began and uses no peripheral but for its byte and for settings.
pub(super) struct Summary {
    /// From the interrupt's being accepted to the end of the SLEEP.
    pub cycles: u64,
    pub instructions: u64,
    pub loaded: Loaded,
    /// The data addresses on which it depends, and what they hold.
    pub used: Vec<(u16, u8)>,
    /// The addresses that it changes, in order, and what they then hold if that follows from `used` and the byte.
    pub written: Vec<(u16, Option<u8>)>,
    /// All that a probe's log would tell of it, if there is a log.
    pub path: Vec<u16>,
}

type Val<'s> = Value<Tagged<'s>>;

struct Place<'s> {
    address: u16,
    initial: u8,
    now: Tagged<'s>,
}

struct DryRun<'m, 'a, 's> {
    real: &'m mut Interpreter<'a>,
    stream: &'m ByteStream,
    byte: Tagged<'s>,
    /// For each byte, whether the round has so far gone as it would with that one.
    is_alike: &'m mut [bool; 256],
    raw_flags: [Tagged<'s>; 8],
    /// Its general registers and flags are not used, and its cycles count from the start of the round.
    registers: Registers,
    /// The general registers come first.
    places: Vec<Place<'s>>,
    /// For each address, one more than the index of its place, or 0.
    numbers: Vec<u8>,
    /// One bit for each place on which the round depends.
    used: u128,
    loaded: Option<Tagged<'s>>,
    path: Vec<u16>,
    cost: u64,
    is_asleep: bool,
    has_failed: bool,
}

/// What a data address holds. It must be one on which a round has depended.
#[inline(always)]
pub(super) fn value_at(machine: &mut Interpreter, address: u16) -> u8 {
    let chip = machine.program.chip;
    match address {
        ..IO_START => machine.cpu.registers.general[usize::from(address)],
        _ if chip.is_ram(address) => machine.cpu.data[usize::from(address)],
        _ => setting_at(machine, address),
    }
}

#[inline(never)]
fn setting_at(machine: &mut Interpreter, address: u16) -> u8 {
    machine.bus.read(machine.program.chip.register(address).role, machine.cpu.registers.cycles)
}

/// The round of a chip that is about to take SPI's interrupt, if `byte` had been received. `is_alike` is left
/// true for the bytes that give the same answer.
pub(super) fn summarise(
    machine: &mut Interpreter,
    stream: &ByteStream,
    byte: u8,
    is_alike: &mut [bool; 256],
) -> Option<Summary> {
    let lanes = LaneStore::new(Vec::with_capacity(64));
    let (before, program) = (machine.cpu.registers, machine.program);
    let numbers = vec![0; machine.cpu.data.len()];
    let mut run = DryRun {
        real: machine,
        stream,
        byte: Tagged::received(byte, &lanes),
        is_alike,
        raw_flags: before.raw_flags.map(|raw| Tagged::known(raw.into())),
        registers: Registers {
            cycles: crate::Cycle(INTERRUPT_ENTRY_CYCLES.into()),
            instructions: 0,
            ..before
        },
        places: Vec::with_capacity(u128::BITS as usize),
        numbers,
        used: 0,
        loaded: None,
        path: Vec::new(),
        cost: 0,
        is_asleep: false,
        has_failed: false,
    };
    (0..IO_START).for_each(|address| run.add_place(address));
    run.push_address(before.pc);
    (run.registers.pc, run.raw_flags[Flag::I as usize]) = (stream.vector_address, Tagged::known(0));
    let probe = Some(&program.translator.probe).filter(|probe| probe.sees_instructions());
    while !run.is_asleep {
        let (pc, instruction) = (run.registers.pc, program.instruction(run.registers.pc));
        if let Some(probe) = probe {
            run.path.extend(probe.has_log().then_some(pc));
            run.has_failed |= probe.wants_event_of(pc, instruction);
        }
        (run.registers.pc, run.cost) = (instruction.after(pc), instruction.cycles.into());
        execute(&mut run, instruction, pc);
        run.registers.cycles += run.cost;
        run.registers.instructions += 1;
        if run.has_failed || run.registers.cycles.0 >= stream.longest_round.min(MAX_CYCLES) {
            return None;
        }
    }
    run.gather_flags();
    let control = |registers: &Registers| (registers.pc, registers.sp, registers.rampz, registers.sreg());
    (control(&run.registers) == control(&before)).then(|| run.finish())
}

impl<'s> DryRun<'_, '_, 's> {
    fn finish(mut self) -> Summary {
        let is_changed = |index: usize, now: Tagged| !now.is_copy || now.sources != 1 << index;
        let changed =
            || self.places.iter().enumerate().filter(|(index, place)| is_changed(*index, place.now));
        // A copy of a place that changes would differ from one round to the next.
        let (sources, all) = changed()
            .fold((0, 0), |(sources, all), (index, place)| (sources | place.now.sources, all | 1 << index));
        let used = self.used | (sources | self.loaded.map_or(0, |loaded| loaded.sources)) & all;
        let known = |now: Tagged| (now.sources & !used == 0 && !now.varies()).then_some(now.value as u8);
        let mut written: Vec<_> = changed().map(|(_, place)| (place.address, known(place.now))).collect();
        written.sort_unstable();
        let loaded = self.loaded.map_or(Loaded::Nothing, |loaded| {
            let copy = || Loaded::Copy(self.places[loaded.sources.trailing_zeros() as usize].address);
            known(loaded).map_or_else(copy, Loaded::Known)
        });
        let used = self.places.iter().enumerate().filter(|(index, _)| used >> index & 1 != 0);
        Summary {
            cycles: self.registers.cycles.0,
            instructions: self.registers.instructions,
            loaded,
            used: used.map(|(_, place)| (place.address, place.initial)).collect(),
            written,
            path: std::mem::take(&mut self.path),
        }
    }

    fn add_place(&mut self, address: u16) {
        let initial = if address == WATCHDOG { 0 } else { value_at(self.real, address) };
        let now = Tagged::copy_of(self.places.len(), initial);
        self.places.push(Place { address, initial, now });
        self.numbers[usize::from(address)] = self.places.len() as u8;
    }

    fn place(&mut self, address: u16) -> &mut Place<'s> {
        let known = usize::from(self.numbers[usize::from(address)]).checked_sub(1);
        if known.is_none() && self.places.len() == u128::BITS as usize {
            self.has_failed = true;
        } else if known.is_none() {
            self.add_place(address);
        }
        let index = known.unwrap_or(self.places.len() - 1);
        &mut self.places[index]
    }

    fn depend_on(&mut self, Value(tagged): Val<'s>) -> u32 {
        self.used |= tagged.sources;
        tagged.narrow(self.is_alike);
        tagged.value
    }

    /// Puts the flags in the registers.
    fn gather_flags(&mut self) {
        for flag in Flag::ALL {
            let bit = self.flag(flag);
            self.registers.raw_flags[flag as usize] = flag.raw(Value(self.depend_on(bit))).0 as u8;
        }
    }

    /// The byte that a place holds once `value` is stored in it.
    fn stored(&mut self, value: Val<'s>) -> Tagged<'s> {
        if value.0.is_copy {
            return value.0;
        }
        self.used |= value.0.sources;
        (value & 0xFF).0.without_sources()
    }

    /// Allows for the probe, after an access to SRAM.
    fn note_access(&mut self, address: u16, value: Val<'s>, is_write: bool) {
        let probe = &self.real.program.translator.probe;
        let watched = if is_write { &probe.writes } else { &probe.reads };
        self.has_failed |= watched.iter().any(|range| range.contains(&address));
        if probe.logged_accesses.contains(&address) {
            let value = self.depend_on(value) as u16;
            self.path.extend([address, value & 0xFF]);
        }
    }

    /// The role of an I/O register that is accessed so many cycles into the instruction.
    fn role(&mut self, address: u16, cycle: u64) -> Register {
        let (chip, probe) = (self.real.program.chip, &self.real.program.translator.probe);
        let role = if chip.is_io(address) { chip.register(address).role } else { Register::Reserved };
        let is_late = self.registers.cycles.0 + cycle >= self.stream.until_first_edge;
        self.has_failed |= role == Register::Spi(SpiRegister::Data) && is_late
            || probe.reads.iter().chain(&probe.writes).any(|range| range.contains(&address));
        role
    }

    fn fail(&mut self) -> Val<'s> {
        self.has_failed = true;
        self.constant(0)
    }

    /// A stack that stays above the variables changes nothing but its pointer.
    fn set_stack_pointer(&mut self, sp: u16) {
        let program = self.real.program;
        self.has_failed |= sp < program.data_end || self.registers.stack_floor != program.data_end;
        self.path.extend(program.translator.probe.has_log().then_some(sp));
        self.registers.sp = sp;
    }
}

impl<'s> Machine for DryRun<'_, '_, 's> {
    type Word = Tagged<'s>;

    fn constant(&self, value: u32) -> Val<'s> {
        Value(Tagged::known(value))
    }

    fn register(&mut self, index: u8) -> Val<'s> {
        Value(self.places[usize::from(index & 31)].now)
    }

    fn set_register(&mut self, index: u8, value: Val<'s>) {
        self.places[usize::from(index & 31)].now = self.stored(value);
    }

    fn raw_flag(&mut self, flag: Flag) -> Val<'s> {
        Value(self.raw_flags[flag as usize])
    }

    fn set_raw_flag(&mut self, flag: Flag, raw: Val<'s>) {
        self.used |= raw.0.sources;
        self.raw_flags[flag as usize] = raw.0.without_sources();
    }

    fn set_interrupt_flag(&mut self, enabled: Val<'s>) {
        self.set_raw_flag(Flag::I, enabled);
    }

    fn rampz(&mut self) -> Val<'s> {
        self.constant(self.registers.rampz.into())
    }

    fn set_rampz(&mut self, value: Val<'s>) {
        self.registers.rampz = self.depend_on(value) as u8 & 1;
    }

    fn load(&mut self, address: Val<'s>, cycle: u8) -> Val<'s> {
        let address = self.depend_on(address) as u16;
        if !self.real.program.chip.is_ram(address) {
            return self.read_io(address, cycle);
        }
        let value = Value(self.place(address).now);
        self.note_access(address, value, false);
        value
    }

    fn store(&mut self, address: Val<'s>, value: Val<'s>) {
        let address = self.depend_on(address) as u16;
        if !self.real.program.chip.is_ram(address) {
            return self.write_io(address, value);
        }
        self.place(address).now = self.stored(value);
        self.note_access(address, value, true);
    }

    fn read_io(&mut self, address: u16, cycle: u8) -> Val<'s> {
        if address == SREG {
            self.gather_flags();
        }
        match (self.role(address, cycle.into()), self.registers.read_own(address)) {
            _ if address < IO_START => self.fail(),
            (_, Some(own)) => self.constant(own.into()),
            (Register::Spi(SpiRegister::Data), _) => Value(self.byte),
            (role, _) if is_steady_between_events(role) => Value(self.place(address).now),
            _ => self.fail(),
        }
    }

    fn write_io(&mut self, address: u16, value: Val<'s>) {
        let role = self.role(address, self.cost);
        if role == Register::Spi(SpiRegister::Data) {
            self.loaded = Some(if value.0.varies() {
                Tagged::known(self.depend_on(value))
            } else {
                self.stored(value)
            });
            return;
        }
        let (byte, sp) = (self.depend_on(value) as u8, self.registers.sp);
        match address {
            SREG => self.set_sreg(self.constant(byte.into())),
            SPL => self.set_stack_pointer(sp & 0xFF00 | u16::from(byte)),
            SPH => self.set_stack_pointer(sp & 0x00FF | u16::from(byte) << 8),
            RAMPZ if self.real.program.chip.has_rampz() => self.set_rampz(value),
            _ if !is_steady_between_events(role) => self.has_failed = true,
            _ => {
                // A setting that the round depends on must end as it began, like any other place.
                let byte = byte & self.real.program.chip.register(address).writable;
                let before = std::mem::replace(&mut self.place(address).now, Tagged::known(byte.into()));
                let before = self.depend_on(Value(before)) as u8;
                self.has_failed |= !writes_plainly(role, before, byte);
            }
        }
    }

    fn kick_watchdog(&mut self) {
        self.place(WATCHDOG).now = Tagged::known(0);
    }

    /// The chips that share a memo may differ in their flash.
    fn load_flash(&mut self, _: Val<'s>) -> Val<'s> {
        self.fail()
    }

    fn push(&mut self, value: Val<'s>) {
        let sp = self.registers.sp;
        self.has_failed |= !(self.registers.stack_floor..=self.real.program.chip.ram_end).contains(&sp);
        self.store(self.constant(sp.into()), value);
        self.registers.sp = sp.wrapping_sub(1);
    }

    fn pop(&mut self) -> Val<'s> {
        self.registers.sp = self.registers.sp.wrapping_add(1);
        self.load(self.constant(self.registers.sp.into()), 0)
    }

    fn branch(&mut self, condition: Val<'s>, target: u16, extra_cycles: u8) {
        if self.depend_on(condition) != 0 {
            (self.registers.pc, self.cost) = (target, self.cost + u64::from(extra_cycles));
        }
    }

    fn jump(&mut self, target: Val<'s>) {
        self.registers.pc = self.depend_on(target) as u16;
    }

    fn spin_if(&mut self, condition: Val<'s>) {
        self.has_failed |= self.depend_on(condition) != 0;
    }

    fn exceptional(&mut self, op: Op) {
        self.is_asleep = true;
        self.has_failed |= op != Op::Sleep;
    }
}
