//! Warnings about firmware that uses what is not modelled, or does what is usually a mistake.

use super::Misuse;
use super::context::Context;
use super::crystal::LostWakeUp;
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

/// The warnings already given: one bit for each I/O address. The others take the bits below I/O space.
pub(super) type Warned = [u64; 4];

impl Warning {
    /// This warning's bit in [`Warned`].
    fn key(self) -> usize {
        match self {
            Warning::UnmodelledRegister(address)
            | Warning::UnmodelledFeature(address, _)
            | Warning::ReservedAddress(address) => usize::from(address),
            Warning::BeyondRam(_) => 0,
            Warning::SpmOutsideBootSection => 1,
            Warning::ReservedSleepMode => 2,
            Warning::CompatibilityFuse => 3,
            Warning::LostWakeUp(cause) => 4 + cause as usize,
            Warning::MissingClock => 6,
            Warning::ReadLock => 7,
            Warning::Misuse(misuse) => 8 + misuse as usize,
        }
    }

    pub(super) fn is_in(self, warned: &Warned) -> bool {
        warned[self.key() / 64] >> (self.key() % 64) & 1 != 0
    }

    /// Gives this warning about the instruction at `pc`, unless it has been given before.
    pub(super) fn give_once(self, warned: &mut Warned, context: &mut Context, at: Cycle, pc: u16) {
        if !self.is_in(warned) {
            warned[self.key() / 64] |= 1 << (self.key() % 64);
            let message = self.describe(context.chip);
            context.notify(at, Notice::Warning { message, address: u32::from(pc) * 2 });
        }
    }

    fn describe(self, chip: &Chip) -> String {
        let (spec, chip, name) = (chip, chip.name, |address| chip.register(address).name);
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
            Warning::LostWakeUp(LostWakeUp::CompareStillBusy) => {
                "ASSR: asleep while OCR0UB is set, so Timer 0's compare match will not wake the chip".into()
            }
            Warning::LostWakeUp(LostWakeUp::SleptAgainTooSoon) => {
                "ASSR: asleep again within one crystal period, so Timer 0 will not wake the chip".into()
            }
        }
    }
}
