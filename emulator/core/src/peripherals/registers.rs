//! Reads and writes of I/O registers, each handed to its peripheral.

use super::control_bits::{ACME, JTD, TRIGGER_SOURCE, TSM};
use super::eeprom::Eeprom;
use super::pin_logic::PULL_UP_DISABLE;
use super::pins::byte_of;
use super::power_reduction::owner_of;
use super::timer_bank::{PSR0, PSR321};
use super::{Bus, COMPARATOR_TIMER, CRYSTAL_TIMER, Misuse, PeripheralId, Warning};
use crate::chip::{
    EepromRegister, FLASH_BYTES, PinChangeRegister, Register, SpiRegister, TimerRegister, UartRegister,
};
use crate::cpu::Registers;
use crate::{Cycle, PinAccess, PinSet, ProbeEvent};

impl Bus<'_> {
    /// Reads a register. No read makes a peripheral due sooner, so the CPU's limit need not be lowered.
    #[inline(always)]
    pub fn read_for_cpu(&mut self, role: Register, address: u16, at: Cycle, pc: u16) -> u8 {
        self.advance(at);
        match role {
            Register::Pin(port) => {
                self.lazy_spi().catch_up(at);
                self.context.activity.pins_read |= 0xFF << (8 * port);
                self.context.board.note_access(at, PinAccess::Read(0xFF << (8 * port)), u32::from(pc) * 2);
            }
            Register::Spi(SpiRegister::Data) => self.lazy_spi().catch_up(at),
            Register::Unmodelled(_) => self.warn(at, pc, Warning::UnmodelledRegister(address)),
            Register::Reserved => self.warn(at, pc, Warning::ReservedAddress(address)),
            _ => {}
        }
        self.read(role, at)
    }

    /// Returns the cycles for which the write halts the CPU. An interrupt may be due sooner afterwards.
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
        let reduced = self.io.schedule.reduced;
        if reduced != 0 && owner_of(role).is_some_and(|owner| reduced & owner.bit() != 0) {
            self.warn(at, pc, Warning::Misuse(Misuse::PeripheralStopped));
            return 0;
        }
        // Firmware polls the ADC, which matters to the pins only if it has the comparator's multiplexer.
        if !matches!(role, Register::Adc(_)) {
            self.lazy_spi().catch_up(at);
        }
        self.context.activity.used_spi |= matches!(role, Register::Spi(_));
        let is_load = matches!(role, Register::Spi(SpiRegister::Data));
        if is_load && self.context.probes_hazards() {
            let (instruction, collides) = (u32::from(pc) * 2, self.io.spi.is_busy());
            self.context.emit_probe_event(at..at, ProbeEvent::SpiLoad { instruction, byte, collides });
        }
        if is_load && self.io.spi.is_master() && !self.io.spi.is_busy() {
            self.context.board.note_access(at, PinAccess::LoadSpi, u32::from(pc) * 2);
        } else if matches!(role, Register::Port(_) | Register::Direction(_) | Register::Pin(_)) {
            self.context.board.note_access(at, PinAccess::Write, u32::from(pc) * 2);
        }
        let mut stall = 0;
        if is_load && self.io.schedule.lazy.clocks_slave() {
            self.lazy_spi().load_clocked_slave(byte, at);
        } else if is_load && self.io.spi.is_master() {
            self.load_master(byte, at);
        } else if matches!(role, Register::Spi(SpiRegister::Control)) && self.io.spi.enable_interrupt(byte) {
            self.io.schedule.update_spi_request(self.context.chip, &self.io.spi);
        } else if let Register::Port(port) = role {
            self.write_port(port, byte & self.context.chip.register(address).writable, at);
        } else if let Register::Timer(index, register) = role
            && register.is_value()
        {
            self.write_timer(index.into(), register, byte, at);
        } else {
            stall = self.write_any(registers, address, byte, at, pc);
        }
        stall
    }

    /// Writes the SPDR of a lazy slave between its bytes, if that moves no pin and clears no flag. Returns
    /// whether it has.
    #[inline(always)]
    pub fn load_quietly(&mut self, byte: u8, at: Cycle) -> bool {
        let super::Peripherals { schedule, spi, pins, .. } = &mut *self.io;
        let is_quiet = schedule.lazy.shift_clock.is_some_and(|clock| at < clock.next_edge)
            && at < schedule.next_event
            && !self.context.probes_hazards()
            && spi.load_between_bytes(byte, pins.drive.shifted != 0);
        self.context.activity.used_spi = true;
        is_quiet
    }

    #[inline(never)]
    fn write_any(&mut self, registers: &mut Registers, address: u16, byte: u8, at: Cycle, pc: u16) -> u8 {
        let spec = self.context.chip.register(address);
        self.timer_bank().catch_up_captures(at);
        if let Some(warning) = self.io.warning_about_write(self.context.chip, address, byte) {
            self.warn(at, pc, warning);
        }
        // The run loop must see the new clock before the next instruction.
        if matches!(spec.role, Register::ClockPrescaler) {
            registers.limit = Cycle(0);
        }
        // From now on translated code leaves every LPM to the interpreter, which knows of SPMCSR.
        if matches!(spec.role, Register::SelfProgramming) {
            (registers.patched_start, registers.patched_length) = (0, FLASH_BYTES as u32);
        }
        let was_moving_vectors = self.io.vector_move_unlock.is_set();
        let stall = self.write(spec.role, byte & spec.writable, at);
        self.sense_adc_trigger(at);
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
            Register::Unmodelled(slot) | Register::Storage(slot) => io.unmodelled[usize::from(slot)],
            Register::Pin(port) => io.pins.read_port(&mut self.context, port, at),
            Register::Direction(port) => byte_of(io.pins.direction, port),
            Register::Port(port) => byte_of(io.pins.port, port),
            Register::InputDisable { first, count } => {
                (io.pins.disabled_inputs >> first & ((1 << count) - 1)) as u8
            }
            Register::Timer(index, register) => self.read_timer(index.into(), register, at),
            Register::TimerFlags(bank) => self.timer_bank().read_flags(bank, at),
            Register::TimerMask(bank) => self.timer_bank().read_mask(bank),
            Register::CrystalStatus => {
                io.crystal.status(&self.context.chip.crystal, &io.timers[CRYSTAL_TIMER])
            }
            Register::Spi(register) => {
                self.context.activity.used_spi = true;
                let byte = io.spi.read(register);
                io.schedule.update_spi_request(self.context.chip, &io.spi);
                byte
            }
            Register::Uart(index, register) => {
                let byte = io.uarts[usize::from(index)].read(register);
                if register == UartRegister::Data {
                    self.reschedule_any(PeripheralId::uart(index.into()));
                }
                byte
            }
            Register::Adc(register) => io.adc.read(register),
            Register::Eeprom(register) => io.eeprom.read(register),
            Register::External(register) => io.external.read(register),
            Register::Twi(register) => io.twi.read(register),
            Register::SelfProgramming => io.spm.read(),
            Register::Comparator => io.comparator.read(),
            Register::Watchdog => io.watchdog.read(),
            Register::McuControl => io.read_mcu_control(),
            Register::ResetStatus => io.reset_status,
            Register::SpecialFunction => io.special_function,
            Register::SleepControl
            | Register::SystemControl
            | Register::TimerSynchronisation
            | Register::AdcTrigger => io.read_control_bits(role),
            Register::PinChange(register) => io.pin_change.read(&self.context.chip.pin_change, register),
            Register::PowerReduction(index) => io.power_reduction.registers[usize::from(index)],
            Register::ClockPrescaler => io.prescaler.read(),
        }
    }

    fn write(&mut self, register: Register, byte: u8, at: Cycle) -> u8 {
        let (chip, io) = (self.context.chip, &mut *self.io);
        let division = io.prescaler.division;
        match register {
            Register::Reserved | Register::Cpu => {}
            // ATmega88, page 66. On the older chips no bit of PINx is writable.
            Register::Pin(port) => {
                let toggled = byte_of(io.pins.port, port) ^ byte;
                self.write_port(port, toggled, at);
            }
            Register::InputDisable { first, count } => {
                let others = io.pins.disabled_inputs & !(((1 << count) - 1) << first);
                io.pins.disabled_inputs = others | PinSet::from(byte) << first;
            }
            Register::Unmodelled(slot) | Register::Storage(slot) => io.unmodelled[usize::from(slot)] = byte,
            Register::Port(port) => self.write_port(port, byte, at),
            Register::Direction(port) if byte_of(io.pins.direction, port) == byte => {}
            Register::Direction(port) => {
                let changed = PinSet::from(byte_of(io.pins.direction, port) ^ byte) << (8 * port);
                let pulls_up = io.special_function & PULL_UP_DISABLE == 0;
                if io.pins.write_direction(&mut self.context, &mut io.schedule, changed, pulls_up, at) {
                    self.propagate(at);
                }
            }
            Register::Timer(index, register) => self.write_timer(index.into(), register, byte, at),
            Register::TimerFlags(bank) | Register::TimerMask(bank) => {
                // Whether a capture can be lazy depends on its interrupt mask.
                if self.timer_bank().write_bits(bank, matches!(register, Register::TimerMask(_)), byte, at) {
                    self.propagate(at);
                }
            }
            Register::CrystalStatus => {
                self.timer_bank().sync_and_mark(CRYSTAL_TIMER, at);
                self.io.crystal.write_status(chip, &mut self.io.timers[CRYSTAL_TIMER], byte, at);
                self.io.divide_clocks(chip);
                self.reduce_power(at);
                self.propagate_and_reschedule(PeripheralId::timer(CRYSTAL_TIMER), at);
            }
            Register::Spi(register @ SpiRegister::Status) if !io.spi.is_busy() => {
                _ = io.spi.write(register, byte, at)
            }
            Register::Spi(register) => {
                let notice = io.spi.write(register, byte, at);
                self.context.notify_spi(at, notice, &io.schedule);
                self.propagate_and_reschedule(PeripheralId::Spi, at);
            }
            Register::Uart(index, register) => {
                let (index, uart) = (index.into(), &mut io.uarts[usize::from(index)]);
                let before = (uart.drives_pin(), uart.is_listening());
                uart.write(&chip.uarts[index], register, byte, at);
                io.schedule.update_uart(chip, index, uart);
                if before != (uart.drives_pin(), uart.is_listening()) {
                    self.propagate(at);
                }
            }
            Register::Adc(register) => {
                io.adc.write(&chip.adc, register, byte, at);
                self.route_comparator(at);
            }
            Register::Eeprom(register) => {
                // Page 21: the EEPROM cannot be programmed while the flash is.
                let is_blocked = register == EepromRegister::Control && io.spm.is_programming();
                let byte = if is_blocked && io.eeprom.starts_write(byte) {
                    Eeprom::without_write(byte)
                } else {
                    byte
                };
                let stall = io.eeprom.write(self.eeprom_cells, register, byte, division, at);
                io.spm.has_lost_buffer |= io.eeprom.is_writing();
                self.reschedule(PeripheralId::Eeprom);
                return stall;
            }
            Register::External(register) => {
                io.external.write(register, byte);
                self.reschedule(PeripheralId::Pins);
            }
            Register::Twi(register) => {
                io.twi.write(register, byte, at);
                self.propagate_and_reschedule(PeripheralId::Twi, at);
            }
            // Page 281.
            Register::SelfProgramming if io.eeprom.is_writing() => {}
            Register::SelfProgramming => {
                io.spm.write(byte, division, at);
                self.reschedule(PeripheralId::Spm);
            }
            Register::Comparator => {
                io.comparator.write(byte);
                self.pin_logic().compare_analog_inputs(at);
                self.timer_bank().sync_and_mark(COMPARATOR_TIMER, at);
                self.timer_bank().sense_capture_input(COMPARATOR_TIMER, at);
                self.propagate_and_reschedule(PeripheralId::timer(COMPARATOR_TIMER), at);
                self.reschedule(PeripheralId::Adc);
            }
            Register::Watchdog => {
                io.watchdog.write(byte, io.has_watchdog_flag(chip), division, at);
                self.context.activity.is_disturbed = true;
                self.reschedule(PeripheralId::Watchdog);
                self.reschedule(PeripheralId::TimedBits);
            }
            Register::McuControl => {
                io.write_mcu_control(byte, at);
                self.reschedule(PeripheralId::TimedBits);
            }
            // A reset flag is cleared by writing zero to it.
            Register::ResetStatus => io.reset_status = io.reset_status & byte & !JTD | byte & JTD,
            Register::SpecialFunction | Register::TimerSynchronisation => {
                self.write_special_function(register, byte, at)
            }
            Register::SleepControl => io.mcu_control = io.as_mcu_control(register, byte),
            Register::SystemControl => {
                io.write_mcu_control(io.as_mcu_control(register, byte), at);
                io.brown_out.write(byte, division, at);
                self.reschedule(PeripheralId::TimedBits);
                self.write_special_function(register, byte, at);
            }
            Register::AdcTrigger => {
                self.select_adc_trigger(byte & TRIGGER_SOURCE, at);
                self.write_special_function(register, byte, at);
            }
            // The levels must be up to date before a pin counts, and its edges can no longer be lazy after.
            Register::PinChange(register @ PinChangeRegister::Mask(_)) => {
                self.propagate(at);
                self.io.pin_change.write(&chip.pin_change, register, byte);
                self.propagate(at);
            }
            Register::PinChange(register) => {
                io.pin_change.write(&chip.pin_change, register, byte);
                self.reschedule(PeripheralId::PinChange);
            }
            Register::PowerReduction(index) => {
                io.power_reduction.registers[usize::from(index)] = byte;
                self.reduce_power(at);
            }
            Register::ClockPrescaler => self.write_clock_prescaler(byte, at),
        }
        0
    }

    /// Writes SFIOR, or those of its bits that a later chip has in this register.
    fn write_special_function(&mut self, register: Register, byte: u8, at: Cycle) {
        let byte = self.io.as_special_function(register, byte);
        // Page 142: the reset bits stay set in synchronisation mode.
        let held = if byte & TSM != 0 { byte } else { byte & !(PSR0 | PSR321) };
        let before = std::mem::replace(&mut self.io.special_function, held);
        self.timer_bank().reset_prescalers(byte | before, held, at);
        self.route_comparator(at);
        self.propagate(at);
    }

    /// Gives the comparator the ADC's multiplexer, or takes it away, and reschedules the ADC.
    fn route_comparator(&mut self, at: Cycle) {
        let channel = self.io.adc.spare_channel().filter(|_| self.io.special_function & ACME != 0);
        if std::mem::replace(&mut self.io.comparator.channel, channel) != channel {
            self.lazy_spi().catch_up(at);
            self.pin_logic().compare_analog_inputs(at);
            self.propagate(at);
        }
        self.reschedule(PeripheralId::Adc);
    }

    #[inline(always)]
    fn write_port(&mut self, port: u8, byte: u8, at: Cycle) {
        self.timer_bank().catch_up_captures(at);
        if self.io.pins.write_port(&mut self.context, &mut self.io.schedule, port, byte, at) {
            self.propagate(at);
        }
    }

    /// Writes the SPDR of a master.
    #[inline(always)]
    fn load_master(&mut self, byte: u8, at: Cycle) {
        self.timer_bank().catch_up_captures(at);
        if self.lazy_spi().load_master(byte, at) {
            self.propagate(at);
        }
        self.reschedule(PeripheralId::Spi);
    }

    fn propagate_and_reschedule(&mut self, id: PeripheralId, at: Cycle) {
        self.propagate(at);
        self.reschedule(id);
    }

    #[inline(always)]
    fn read_timer(&mut self, index: usize, register: TimerRegister, at: Cycle) -> u8 {
        if matches!(register, TimerRegister::CountLow | TimerRegister::CaptureLow) {
            self.timer_bank().sync_and_mark(index, at);
            if self.io.schedule.timer_boundaries[index] <= at {
                self.timer_bank().reschedule(index);
            }
        }
        let timer = &mut self.io.timers[index];
        if index == CRYSTAL_TIMER { self.io.crystal.read(timer, register) } else { timer.read(register) }
    }

    #[inline(always)]
    fn write_timer(&mut self, index: usize, register: TimerRegister, byte: u8, at: Cycle) {
        let spec = &self.context.chip.timers[index];
        self.timer_bank().sync_and_mark(index, at);
        let timer = &mut self.io.timers[index];
        if timer.is_on_crystal() {
            self.io.crystal.write(timer, register, byte, at);
            self.reschedule(PeripheralId::Crystal);
        } else {
            timer.write(spec, register, byte);
            let is_control =
                matches!(register, TimerRegister::ControlA | TimerRegister::ControlB | TimerRegister::Force);
            if is_control {
                self.timer_bank().sync_and_mark(index, at);
            }
            // A count or a compare value moves no pin by itself, but it may move a shift clock.
            if is_control || self.io.spi.is_selected() {
                self.propagate(at);
            }
            self.timer_bank().reschedule(index);
        }
    }
}
