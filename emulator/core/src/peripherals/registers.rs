//! Reads and writes of I/O registers, each handed to its unit.

use super::interrupts::IVCE;
use super::spi::SPIE;
use super::timer::flag::CAPTURE;
use super::{Bus, COMPARATOR_TIMER, CRYSTAL_TIMER, PeripheralId, Warning, spm, uart};
use crate::chip::{Register, SpiRegister, TimerRegister, UartRegister};
use crate::cpu::Registers;
use crate::{Cycle, PinSet};

const SRE: u8 = 0x80;
const JTD: u8 = 0x80;
const TSM: u8 = 0x80;
const ACME: u8 = 0x08;
const PSR0: u8 = 0x02;
const PSR321: u8 = 0x01;

impl Bus<'_> {
    /// No read makes anything due sooner, so the CPU's limit can stay.
    #[inline(always)]
    pub fn read_for_cpu(
        &mut self,
        _: &mut Registers,
        role: Register,
        address: u16,
        _: u8,
        at: Cycle,
        pc: u16,
    ) -> u8 {
        self.advance(at);
        match role {
            Register::Pin(_) | Register::Spi(SpiRegister::Data) => self.catch_up_shift_clock(at),
            Register::Unmodelled(_) => self.warn_at(at, pc, Warning::UnmodelledRegister(address)),
            Register::Reserved => self.warn_at(at, pc, Warning::ReservedAddress(address)),
            _ => {}
        }
        self.read(role, at)
    }

    /// Returns the cycles for which the write halts the CPU.
    #[inline(always)]
    pub fn write_for_cpu(
        &mut self,
        registers: &mut Registers,
        role: Register,
        address: u16,
        byte: u8,
        at: Cycle,
        pc: u16,
    ) -> u8 {
        self.advance(at);
        if matches!(role, Register::McuControl)
            && byte == self.io.mcu_control
            && !self.io.vector_move_unlock.is_set()
        {
            return 0;
        }
        self.catch_up_shift_clock(at);
        let is_load = matches!(role, Register::Spi(SpiRegister::Data));
        if is_load && self.probes_hazards() {
            self.report_spi_load(at, pc);
        }
        let mut stall = 0;
        if is_load && self.io.schedule.lazy.clocks_slave() {
            self.load_clocked_slave(byte, at);
        } else if is_load && self.io.spi.is_master() {
            self.load_master(byte, at);
        } else if let Register::Port(port) = role {
            self.write_port(port, byte & self.chip.register(address).writable, at);
        } else {
            stall = self.write_any(registers, address, byte, at, pc);
        }
        self.update_cpu_deadline(registers);
        stall
    }

    fn write_any(&mut self, registers: &mut Registers, address: u16, byte: u8, at: Cycle, pc: u16) -> u8 {
        let spec = self.chip.register(address);
        self.catch_up_captures(at);
        if let Some(warning) = warning_about_write(spec.role, address, byte, spec.writable) {
            self.warn_at(at, pc, warning);
        }
        let was_moving_vectors = self.io.vector_move_unlock.is_set();
        let stall = self.write(spec.role, byte & spec.writable, at);
        // One more instruction runs after the vectors have moved.
        if was_moving_vectors && !self.io.vector_move_unlock.is_set() {
            registers.interrupts_enabled_at = at;
        }
        stall
    }

    #[inline(always)]
    pub fn read(&mut self, role: Register, at: Cycle) -> u8 {
        let io = &mut *self.io;
        match role {
            Register::Reserved | Register::Cpu => 0,
            Register::Unmodelled(slot) => io.unmodelled[usize::from(slot)],
            Register::Pin(port) => byte_of(self.synchronised_levels(at), port),
            Register::Direction(port) => byte_of(io.pins.direction, port),
            Register::Port(port) => byte_of(io.pins.port, port),
            Register::Timer(index, register) => self.read_timer(index.into(), register, at),
            Register::TimerFlags(bank) => {
                self.sync_and_mark_timer_flags(at);
                self.gather_timer_bits(bank, |timer| timer.flags())
            }
            Register::TimerMask(bank) => self.gather_timer_bits(bank, |timer| timer.enabled_interrupts),
            Register::CrystalStatus => io.crystal.status(&io.timers[CRYSTAL_TIMER]),
            Register::Spi(register) => {
                let byte = io.spi.read(register);
                io.schedule.request(self.chip.spi.vector, 1, io.spi.requests_interrupt().into());
                byte
            }
            Register::Uart(index, register) => {
                let byte = io.uarts[usize::from(index)].read(register);
                self.refresh(PeripheralId::uart(index.into()));
                byte
            }
            Register::Adc(register) => io.adc.read(register),
            Register::Eeprom(register) => io.eeprom.read(register),
            Register::External(register) => io.external.read(register),
            Register::Twi(register) => io.twi.read(register),
            Register::SelfProgramming => io.spm.read(),
            Register::Comparator => io.comparator.read(),
            Register::Watchdog => io.watchdog.read(),
            Register::McuControl => io.mcu_control | if io.vector_move_unlock.is_set() { IVCE } else { 0 },
            Register::ResetStatus => io.reset_status,
            Register::SpecialFunction => io.special_function,
        }
    }

    fn write(&mut self, register: Register, byte: u8, at: Cycle) -> u8 {
        let (chip, io) = (self.chip, &mut *self.io);
        match register {
            Register::Reserved | Register::Cpu | Register::Pin(_) => {}
            Register::Unmodelled(slot) => io.unmodelled[usize::from(slot)] = byte,
            Register::Port(port) => self.write_port(port, byte, at),
            Register::Direction(port) if byte_of(io.pins.direction, port) == byte => {}
            Register::Direction(port) => {
                io.pins.direction ^= PinSet::from(byte_of(io.pins.direction, port) ^ byte) << (8 * port);
                self.propagate(at);
            }
            Register::Timer(index, register) => self.write_timer(index.into(), register, byte, at),
            Register::TimerFlags(bank) | Register::TimerMask(bank) => {
                self.write_timer_bits(bank, matches!(register, Register::TimerMask(_)), byte, at);
            }
            Register::CrystalStatus => {
                self.sync_and_mark_timer(CRYSTAL_TIMER, at);
                self.io.crystal.write_status(&mut self.io.timers[CRYSTAL_TIMER], byte, at);
                self.propagate_and_reschedule(PeripheralId::timer(CRYSTAL_TIMER), at);
            }
            // SPIE moves no pin.
            Register::Spi(register @ SpiRegister::Control) if (io.spi.read(register) ^ byte) & !SPIE == 0 => {
                io.spi.write(register, byte, at);
                self.refresh(PeripheralId::Spi);
            }
            Register::Spi(register) => {
                let notice = io.spi.write(register, byte, at);
                self.notify(at, notice);
                self.propagate_and_reschedule(PeripheralId::Spi, at);
            }
            Register::Uart(index, register) => {
                io.uarts[usize::from(index)].write(&chip.uarts[usize::from(index)], register, byte, at);
                self.propagate_and_reschedule(PeripheralId::uart(index.into()), at);
            }
            Register::Adc(register) => {
                io.adc.write(&chip.adc, register, byte, at);
                self.refresh(PeripheralId::Adc);
            }
            Register::Eeprom(register) => {
                let stall = io.eeprom.write(self.eeprom_cells, register, byte, at);
                io.spm.has_lost_buffer |= io.eeprom.is_writing();
                self.refresh(PeripheralId::Eeprom);
                return stall;
            }
            Register::External(register) => {
                io.external.write(register, byte);
                self.refresh(PeripheralId::Pins);
            }
            Register::Twi(register) => {
                io.twi.write(register, byte, at);
                self.propagate_and_reschedule(PeripheralId::Twi, at);
            }
            Register::SelfProgramming => {
                io.spm.write(byte, at);
                self.refresh(PeripheralId::Spm);
            }
            Register::Comparator => {
                io.comparator.write(byte);
                self.compare_analog_inputs(at);
                self.sync_and_mark_timer(COMPARATOR_TIMER, at);
                self.sense_capture_input(COMPARATOR_TIMER, at);
                self.propagate_and_reschedule(PeripheralId::timer(COMPARATOR_TIMER), at);
            }
            Register::Watchdog => {
                io.watchdog.write(byte, at);
                self.activity.is_disturbed = true;
                self.refresh(PeripheralId::TimedBits);
            }
            Register::McuControl => self.write_mcu_control(byte, at),
            // A reset flag is cleared by writing zero to it.
            Register::ResetStatus => io.reset_status = io.reset_status & byte & !JTD | byte & JTD,
            Register::SpecialFunction => self.write_special_function(byte, at),
        }
        0
    }

    pub(super) fn propagate_and_reschedule(&mut self, unit: PeripheralId, at: Cycle) {
        self.propagate(at);
        self.refresh(unit);
    }

    #[inline(always)]
    fn read_timer(&mut self, index: usize, register: TimerRegister, at: Cycle) -> u8 {
        if matches!(register, TimerRegister::CountLow | TimerRegister::CaptureLow) {
            self.sync_and_mark_timer(index, at);
            if self.io.schedule.timer_boundaries[index] <= at {
                self.refresh_timer(index);
            }
        }
        let timer = &mut self.io.timers[index];
        if index == CRYSTAL_TIMER { self.io.crystal.read(timer, register) } else { timer.read(register) }
    }

    fn write_timer(&mut self, index: usize, register: TimerRegister, byte: u8, at: Cycle) {
        let spec = &self.chip.timers[index];
        let timer = self.sync_and_mark_timer(index, at);
        if timer.is_on_crystal() {
            self.io.crystal.write(&mut self.io.timers[index], register, byte, at);
            self.refresh(PeripheralId::Crystal);
        } else {
            timer.write(spec, register, byte);
            self.sync_and_mark_timer(index, at);
            let is_control =
                matches!(register, TimerRegister::ControlA | TimerRegister::ControlB | TimerRegister::Force);
            // A count or a compare value moves no pin by itself, but it may move a shift clock.
            if is_control || self.io.spi.is_selected() {
                self.propagate(at);
            }
            self.refresh_timer(index);
        }
    }

    fn sync_and_mark_timer_flags(&mut self, at: Cycle) {
        self.activity.used_timer_flags = true;
        self.catch_up_captures(at);
        for index in 0..self.chip.timers.len() {
            if self.io.schedule.timer_boundaries[index] <= at {
                self.sync_timer(index, at);
                self.refresh_timer(index);
            }
        }
    }

    fn gather_timer_bits(&self, bank: u8, bits_of: impl Fn(&super::timer::Timer) -> u8) -> u8 {
        let bits = self.io.timers.each_ref().map(bits_of);
        let sources = self.chip.timer_flag_banks[usize::from(bank)].iter().enumerate();
        sources.fold(0, |byte, (bit, source)| {
            let (index, flag) = source.unwrap_or_default();
            byte | u8::from(bits[usize::from(index) % bits.len()] & flag != 0) << bit
        })
    }

    /// A mask bit takes the value written. A flag is cleared by a one.
    fn write_timer_bits(&mut self, bank: u8, is_mask: bool, byte: u8, at: Cycle) {
        self.sync_and_mark_timer_flags(at);
        let mut changed_masks = 0;
        for (bit, source) in self.chip.timer_flag_banks[usize::from(bank)].into_iter().enumerate() {
            let Some((index, flag)) = source else { continue };
            let (timer, written) = (&mut self.io.timers[usize::from(index)], flag * (byte >> bit & 1));
            if is_mask {
                changed_masks |= timer.enabled_interrupts & flag ^ written;
                timer.enabled_interrupts = timer.enabled_interrupts & !flag | written;
            } else {
                timer.clear_flags(written);
            }
        }
        (0..self.chip.timers.len()).for_each(|index| self.refresh_timer(index));
        if changed_masks & CAPTURE != 0 {
            self.propagate(at);
        }
    }

    fn write_special_function(&mut self, byte: u8, at: Cycle) {
        self.io.special_function = byte & !(PSR0 | PSR321);
        for index in 0..self.chip.timers.len() {
            if byte & if index == CRYSTAL_TIMER { PSR0 } else { PSR321 } != 0 {
                self.activity.is_disturbed = true;
                self.sync_and_mark_timer(index, at).reset_prescaler();
                self.refresh_timer(index);
            }
        }
        self.propagate(at);
    }
}

#[inline]
pub(super) fn byte_of(pins: PinSet, port: u8) -> u8 {
    (pins >> (8 * port)) as u8
}

#[inline]
fn warning_about_write(register: Register, address: u16, byte: u8, writable: u8) -> Option<Warning> {
    let kept = byte & writable;
    let feature = match register {
        Register::Reserved => return Some(Warning::ReservedAddress(address)),
        Register::Unmodelled(_) => return (byte != 0).then_some(Warning::UnmodelledRegister(address)),
        Register::McuControl if kept & SRE != 0 => "external memory",
        Register::SpecialFunction if kept & TSM != 0 => "timer synchronisation mode",
        Register::SpecialFunction if kept & ACME != 0 => "the comparator's multiplexer",
        Register::Uart(_, UartRegister::Format) if kept & uart::UMSEL != 0 => "synchronous mode",
        Register::SelfProgramming if spm::touches_lock_bits(kept) => "access to lock bits and fuses",
        _ => return None,
    };
    Some(Warning::UnmodelledFeature(address, feature))
}
