//! How long a register goes on reading what it has just read, so that translated code need not ask again.

use super::interrupts::{IVCE, IVSEL};
use super::misuse::SRE;
use super::{Bus, CRYSTAL_TIMER, PeripheralId, Peripherals};
use crate::Cycle;
use crate::chip::{
    AdcRegister, EepromRegister, ExternalRegister, PinChangeRegister, Register, SpiRegister, TimerRegister,
    TwiRegister, UartRegister,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Steadiness {
    /// Only a write to it or a reset changes it, while [`Peripherals::has_steady_settings`].
    Setting,
    /// Reading it again changes nothing, and it changes no sooner than [`Bus::steady_until`] by itself.
    Status,
    None,
}

#[inline(always)]
pub(crate) fn steadiness(role: Register) -> Steadiness {
    use Register::*;
    match role {
        Port(_) | Direction(_) | TimerMask(_) | McuControl | SleepControl | Storage(_) => Steadiness::Setting,
        PinChange(PinChangeRegister::Control | PinChangeRegister::Mask(_)) => Steadiness::Setting,
        PinChange(PinChangeRegister::Flags) => Steadiness::Status,
        External(ExternalRegister::Mask | ExternalRegister::Sense(_)) => Steadiness::Setting,
        Timer(index, TimerRegister::ControlA | TimerRegister::ControlB)
            if usize::from(index) != CRYSTAL_TIMER =>
        {
            Steadiness::Setting
        }
        Pin(_) | TimerFlags(_) | CrystalStatus | External(ExternalRegister::Flags) | SelfProgramming => {
            Steadiness::Status
        }
        Spi(SpiRegister::Status) | Uart(_, UartRegister::Status) | Adc(AdcRegister::Control) => {
            Steadiness::Status
        }
        Eeprom(EepromRegister::Control) | Twi(TwiRegister::Control) => Steadiness::Status,
        _ => Steadiness::None,
    }
}

/// Whether this is a setting that firmware often writes unchanged, which does nothing.
pub(crate) fn ignores_same_value(role: Register) -> bool {
    matches!(role, Register::McuControl | Register::SleepControl | Register::Direction(_))
}

/// Whether a read changes nothing, and only an event or a write changes what is read.
pub(crate) fn is_steady_between_events(role: Register) -> bool {
    use Register::*;
    steadiness(role) == Steadiness::Setting
        || matches!(
            role,
            Spi(SpiRegister::Control) | Uart(_, UartRegister::Control) | Adc(AdcRegister::Control)
        )
}

/// Whether writing `byte` does nothing but replace `before`.
#[inline]
pub(crate) fn writes_plainly(role: Register, before: u8, byte: u8) -> bool {
    match role {
        Register::McuControl => (before ^ byte) & (IVSEL | SRE) == 0 && byte & IVCE == 0,
        Register::SleepControl => true,
        Register::Port(_) | Register::Direction(_) => before == byte,
        _ => false,
    }
}

/// A timer's count from some cycle on, until something is done to the timer.
pub(crate) struct Counting {
    pub count: u16,
    /// It rises by one each time that two to this power of cycles have passed, if it does.
    pub shift: Option<u8>,
    /// How many of those cycles have passed already.
    pub into_count: u64,
    pub until: Cycle,
}

impl Peripherals {
    /// Writes MCUCR or SMCR, if that does no more than replace it. Returns whether it has.
    #[inline]
    pub fn choose_sleep_mode(&mut self, role: Register, byte: u8) -> bool {
        let byte =
            if matches!(role, Register::SleepControl) { self.as_mcu_control(role, byte) } else { byte };
        let is_plain =
            self.has_steady_settings() && writes_plainly(Register::McuControl, self.mcu_control, byte);
        if is_plain {
            self.mcu_control = byte;
        }
        is_plain
    }

    /// IVCE, which is in a setting, clears itself.
    #[inline]
    pub fn has_steady_settings(&self) -> bool {
        !self.vector_move_unlock.is_set()
    }
}

impl Bus<'_> {
    /// The first cycle at which a status register that was read at `at` may read otherwise.
    #[inline(always)]
    pub fn steady_until(&mut self, role: Register, at: Cycle) -> Cycle {
        let Peripherals { schedule, pins, spi, .. } = &*self.io;
        let own = match role {
            Register::Pin(_) if !pins.has_settled(at) => at,
            Register::Pin(port) => {
                let input =
                    self.context.board.next_change(at.previous(), 0xFF << (8 * port) & !pins.drive.output);
                input.min(schedule.lazy.shift_clock.map_or(spi.next_edge, |clock| clock.next_edge))
            }
            Register::TimerFlags(_) => {
                schedule.timer_boundaries.into_iter().fold(schedule.lazy.next_capture, Cycle::min)
            }
            _ => Cycle::NEVER,
        };
        own.min(schedule.next_event)
    }

    /// How a timer counts on from `at`, when the low byte of its count has been read as `low`.
    #[inline]
    pub fn counting(&self, index: usize, low: u8, at: Cycle) -> Counting {
        let (schedule, counting) = (&self.io.schedule, self.io.timers[index].counting(at));
        // A write to the crystal's timer lands at an event, and after a sleep it reads an older count until one.
        let changes = if index == CRYSTAL_TIMER { schedule.next_event } else { Cycle::NEVER };
        let until = counting.until.min(schedule.timer_boundaries[index]).min(changes);
        Counting {
            until: if counting.count as u8 == low && !schedule.is_frozen(PeripheralId::timer(index)) {
                until
            } else {
                at
            },
            ..counting
        }
    }
}
