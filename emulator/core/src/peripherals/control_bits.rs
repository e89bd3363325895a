//! SMCR, MCUCR, GTCCR and ADCSRB of the ATmega88's family. Their bits are kept where the ATmega128 has them, in its
//! MCUCR and SFIOR, so that the rest of the chip reads them in one way.

use super::Peripherals;
use super::interrupts::{IVCE, IVSEL};
use super::pin_logic::PULL_UP_DISABLE;
use super::timer_bank::{PSR0, PSR321};
use crate::chip::Register;

pub(super) const TSM: u8 = 0x80;
pub(super) const ACME: u8 = 0x08;
/// It is bit 7 of MCUCSR in the ATmega128, and of MCUCR in the later chips.
pub(super) const JTD: u8 = 0x80;
const LATER_ACME: u8 = 0x40;
const LATER_PULL_UP_DISABLE: u8 = 0x10;
pub(super) const TRIGGER_SOURCE: u8 = 0x07;
const SYNCHRONISATION: u8 = TSM | PSR0 | PSR321;
/// Where SE, SM0, SM1 and SM2 are in the ATmega128's MCUCR. In SMCR they are bits 0 to 3.
const SLEEP_BITS: [u8; 4] = [0x20, 0x08, 0x10, 0x04];

fn moved(byte: u8, from: u8, to: u8) -> u8 {
    if byte & from != 0 { to } else { 0 }
}

impl Peripherals {
    pub(super) fn read_control_bits(&self, role: Register) -> u8 {
        match role {
            Register::SleepControl => {
                (0..4).map(|bit| moved(self.mcu_control, SLEEP_BITS[bit], 1 << bit)).sum()
            }
            Register::SystemControl => {
                self.read_mcu_control() & (IVSEL | IVCE | JTD)
                    | moved(self.special_function, PULL_UP_DISABLE, LATER_PULL_UP_DISABLE)
                    | self.brown_out.read()
            }
            Register::AdcTrigger => moved(self.special_function, ACME, LATER_ACME) | self.adc.trigger_source,
            _ => self.special_function & SYNCHRONISATION,
        }
    }

    /// What the ATmega128's MCUCR would be given for this write to SMCR or MCUCR.
    #[inline]
    pub(super) fn as_mcu_control(&self, role: Register, byte: u8) -> u8 {
        let others = IVSEL | IVCE | JTD;
        match role {
            Register::SleepControl => {
                self.mcu_control & others
                    | (0..4).map(|bit| moved(byte, 1 << bit, SLEEP_BITS[bit])).sum::<u8>()
            }
            Register::SystemControl => self.mcu_control & !others | byte & others,
            _ => byte,
        }
    }

    /// What SFIOR would be given for this write to MCUCR, GTCCR or ADCSRB.
    pub(super) fn as_special_function(&self, role: Register, byte: u8) -> u8 {
        let (bits, set) = match role {
            Register::SystemControl => (PULL_UP_DISABLE, moved(byte, LATER_PULL_UP_DISABLE, PULL_UP_DISABLE)),
            Register::AdcTrigger => (ACME, moved(byte, LATER_ACME, ACME)),
            Register::TimerSynchronisation => (SYNCHRONISATION, byte),
            _ => (0xFF, byte),
        };
        self.special_function & !bits | set
    }
}
