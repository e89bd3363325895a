//! The CPU's way to the I/O registers. Each kind of register that firmware uses in a tight loop has a
//! copy of the general code, from which the compiler drops what cannot apply. The portable translator's
//! code calls these directly.

use super::Bus;
use crate::Cycle;
use crate::chip::Register::{self, *};
use crate::chip::{SpiRegister, TimerRegister};
use crate::cpu::Registers;

/// A read or write of a register. Its last arguments are the cycle, `pc << 16 | address`, and the byte to
/// write.
pub(crate) type Access = extern "C-unwind" fn(&mut Registers, &mut Bus<'_>, Cycle, u32, u32) -> u32;

macro_rules! specialised {
    ($role:expr, $access:ident, $($kind:pat),*) => {
        match $role {$(
            $kind => {
                extern "C-unwind" fn access(registers: &mut Registers, bus: &mut Bus<'_>, at: Cycle, place: u32, byte: u32) -> u32 {
                    let (address, pc) = (place as u16, (place >> 16) as u16);
                    let role = bus.context.chip.register(address).role;
                    if matches!(role, $kind) { $access(registers, bus, role, address, byte as u8, at, pc).into() } else { 0 }
                }
                access
            }
        )*}
    };
}

#[inline(always)]
fn read(_: &mut Registers, bus: &mut Bus, role: Register, address: u16, _: u8, at: Cycle, pc: u16) -> u8 {
    bus.read_for_cpu(role, address, at, pc)
}

#[inline(always)]
fn write(
    registers: &mut Registers,
    bus: &mut Bus,
    role: Register,
    address: u16,
    byte: u8,
    at: Cycle,
    pc: u16,
) -> u8 {
    let stall = bus.write_for_cpu(registers, role, address, byte, at, pc);
    bus.io.update_cpu_deadline(registers);
    stall
}

/// The function that reads a register with this role. It returns the byte.
#[inline]
pub(crate) fn reader(role: Register) -> Access {
    specialised!(
        role,
        read,
        Pin(_),
        Port(_),
        Spi(SpiRegister::Data),
        Spi(SpiRegister::Status),
        Timer(_, TimerRegister::CountLow),
        Timer(_, TimerRegister::CountHigh),
        McuControl,
        _
    )
}

/// The function that writes a register with this role. It returns the cycles for which the CPU is halted.
#[inline]
pub(crate) fn writer(role: Register) -> Access {
    specialised!(role, write, Port(_), Spi(SpiRegister::Data), McuControl, _)
}
