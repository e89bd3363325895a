//! Warnings about firmware that uses what is not modelled, or does what is usually a mistake.

use super::Misuse;
use super::context::Context;
use super::crystal::LostWakeUp;
use crate::chip::{Generation, IO_START};
use crate::{Chip, Cycle, Notice};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Warning {
    UnmodelledRegister(u16),
    /// A register's address, and the feature that a write to it selected.
    UnmodelledFeature(u16, &'static str),
    ReservedAddress(u16),
    BeyondRam(u16),
    SpmOutsideBootSection,
    ReservedSleepMode,
    CompatibilityFuse,
    MissingClock,
    LostWakeUp(LostWakeUp),
    ReadLock,
    Misuse(Misuse),
}

/// The warnings already given: one bit for each I/O address. The others take the bits below I/O space, and
/// then those above the last address.
pub(super) type Warned = [u64; 5];
const FIRST_MISUSE: usize = 8;
/// All the addresses from here up share one bit.
const EXTENDED: usize = 0x100;
/// The names that the ATmega88's family has for what the messages mention.
const LATER_NAMES: [(&str, &str); 4] =
    [("WDTCR", "WDTCSR"), ("MCUCR", "SMCR"), ("EEMWE", "EEMPE"), ("EEWE", "EEPE")];

impl Warning {
    /// This warning's bit in [`Warned`].
    fn key(self) -> usize {
        match self {
            Warning::UnmodelledRegister(address)
            | Warning::UnmodelledFeature(address, _)
            | Warning::ReservedAddress(address) => usize::from(address).min(EXTENDED),
            Warning::BeyondRam(_) => 0,
            Warning::SpmOutsideBootSection => 1,
            Warning::ReservedSleepMode => 2,
            Warning::CompatibilityFuse => 3,
            Warning::LostWakeUp(cause) => 4 + usize::from(cause == LostWakeUp::SleptAgainTooSoon),
            Warning::MissingClock => 6,
            Warning::ReadLock => 7,
            Warning::Misuse(misuse) => match FIRST_MISUSE + misuse as usize {
                key if key < IO_START.into() => key,
                key => key - usize::from(IO_START) + EXTENDED + 1,
            },
        }
    }

    pub(super) fn is_in(self, warned: &Warned) -> bool {
        warned[self.key() / 64] >> (self.key() % 64) & 1 != 0
    }

    /// Gives this warning about the instruction at `pc`, unless it has been given before.
    pub(super) fn give_once(self, warned: &mut Warned, context: &mut Context, at: Cycle, pc: u16) {
        if !self.is_in(warned) {
            warned[self.key() / 64] |= 1 << (self.key() % 64);
            let mut message = self.describe(context.chip);
            if context.chip.generation == Generation::Atmega88 {
                message = LATER_NAMES.iter().fold(message, |text, (older, later)| text.replace(older, later));
            }
            context.notify(at, Notice::Warning { message, address: u32::from(pc) * 2 });
        }
    }

    fn describe(self, chip: &Chip) -> String {
        let (spec, chip, name) = (chip, chip.name, |address| chip.register(address).name);
        let (timer, has_two_units) = (spec.crystal.timer_number, spec.generation == Generation::Atmega88);
        match self {
            Warning::Misuse(misuse) => misuse.describe(spec).into(),
            Warning::ReadLock => "the lock bits' restrictions on LPM and interrupts are not modelled".into(),
            Warning::UnmodelledRegister(address) => {
                format!("{} is not modelled and has no effect", name(address))
            }
            Warning::UnmodelledFeature(address, feature) => {
                format!("{}: {feature} is not modelled", name(address))
            }
            Warning::ReservedAddress(address) => format!("the {chip} has no register at {address:#04x}"),
            Warning::BeyondRam(address) => {
                format!("address {address:#06x} is beyond SRAM, and external memory is not modelled")
            }
            Warning::SpmOutsideBootSection => "SPM outside the boot section has no effect".into(),
            Warning::ReservedSleepMode => {
                format!("MCUCR selects a sleep mode that the {chip} lacks; using idle")
            }
            Warning::CompatibilityFuse => "the M103C fuse is not modelled, beyond its watchdog rules".into(),
            Warning::MissingClock => {
                "the CKSEL fuses select a clock source that the board lacks; using its crystal".into()
            }
            Warning::LostWakeUp(LostWakeUp::SleptAgainTooSoon) => {
                format!(
                    "ASSR: asleep again within one crystal period, so Timer {timer} will not wake the chip"
                )
            }
            Warning::LostWakeUp(cause) => {
                let unit = if cause == LostWakeUp::CompareBStillBusy {
                    "B"
                } else if has_two_units {
                    "A"
                } else {
                    ""
                };
                format!(
                    "ASSR: asleep while OCR{timer}{unit}UB is set, so Timer {timer}'s compare match will not wake the chip"
                )
            }
        }
    }
}
