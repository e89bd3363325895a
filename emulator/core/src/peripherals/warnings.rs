//! Tells, once each, of things that firmware uses and the model lacks or that seldom end well.

use super::Bus;
use super::crystal::LostWakeUp;
use crate::{Cycle, Notice};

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
    LostWakeUp(LostWakeUp),
}

/// One bit for each I/O address. Other warnings take the bits below I/O space.
pub(super) type Warned = [u64; 4];

impl Bus<'_> {
    #[cold]
    pub fn warn_at(&mut self, at: Cycle, pc: u16, warning: Warning) {
        let key = match warning {
            Warning::UnmodelledRegister(address)
            | Warning::UnmodelledFeature(address, _)
            | Warning::ReservedAddress(address) => usize::from(address),
            Warning::BeyondRam(_) => 0,
            Warning::SpmOutsideBootSection => 1,
            Warning::ReservedSleepMode => 2,
            Warning::CompatibilityFuse => 3,
            Warning::LostWakeUp(cause) => 4 + cause as usize,
        };
        let (word, bit) = (&mut self.io.warned[key / 64], 1 << (key % 64));
        if *word & bit == 0 {
            *word |= bit;
            let message = self.describe(warning);
            self.notify(at, Some(Notice::Warning { message, address: u32::from(pc) * 2 }));
        }
    }

    fn describe(&self, warning: Warning) -> String {
        let (chip, name) = (self.chip.name, |address| self.chip.register(address).name);
        match warning {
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
            Warning::LostWakeUp(LostWakeUp::CompareStillBusy) => {
                "ASSR: asleep while OCR0UB is set, so Timer 0's compare match will not wake the chip".into()
            }
            Warning::LostWakeUp(LostWakeUp::SleptAgainTooSoon) => {
                "ASSR: asleep again within one crystal period, so Timer 0 will not wake the chip".into()
            }
        }
    }
}
