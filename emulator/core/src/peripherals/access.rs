//! The CPU's way to the I/O registers. Each kind of register that firmware uses in a tight loop has a
//! copy of the general code, from which the compiler drops what cannot apply. Translated code calls
//! these directly.

use super::Bus;
use crate::Cycle;
use crate::chip::Register::{self, *};
use crate::chip::{SpiRegister, TimerRegister};
use crate::cpu::Registers;

/// A read or write of a register. Its last arguments are the cycle, `pc << 16 | address`, and the byte to
/// write.
pub(crate) type Access = extern "C-unwind" fn(&mut Registers, &mut Bus<'_>, Cycle, u32, u32) -> u32;

macro_rules! specialised {
    ($role:expr, $method:ident, $($kind:pat),*) => {
        match $role {$(
            $kind => {
                extern "C-unwind" fn access(registers: &mut Registers, bus: &mut Bus<'_>, at: Cycle, place: u32, byte: u32) -> u32 {
                    let (address, pc) = (place as u16, (place >> 16) as u16);
                    let role = bus.context.chip.register(address).role;
                    if matches!(role, $kind) { bus.$method(registers, role, address, byte as u8, at, pc).into() } else { 0 }
                }
                access
            }
        )*}
    };
}

/// The function that reads a register with this role. It returns the byte.
#[inline]
pub(crate) fn reader(role: Register) -> Access {
    specialised!(
        role,
        read_for_cpu,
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
    specialised!(role, write_for_cpu, Port(_), Spi(SpiRegister::Data), McuControl, _)
}

pub(crate) extern "C-unwind" fn kick_watchdog(
    _: &mut Registers,
    bus: &mut Bus<'_>,
    at: Cycle,
    _: u32,
    _: u32,
) -> u32 {
    bus.kick_watchdog(at);
    0
}

pub(crate) extern "C-unwind" fn sleep(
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
