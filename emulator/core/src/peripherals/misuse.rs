//! Uses that a datasheet forbids, or says that the chip ignores.

use super::comparator::Comparator;
use super::{Peripherals, Warning, uart};
use crate::Chip;
use crate::chip::{EepromRegister, Generation, Register, UartRegister};

pub(super) const SRE: u8 = 0x80;

/// A snapshot records by its place here that one has been warned of, so new ones go at the end.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Misuse {
    PinReadOnly,
    CaptureReadOnly,
    ReservedTimerMode,
    UsartBufferFull,
    ReservedUsartFormat,
    UartChangedWhileSending,
    ReservedAdcSetting,
    ReservedComparatorMode,
    ReservedInterruptSense,
    TwiTooFast,
    WatchdogStaysOn,
    WatchdogKeepsTimeOut,
    EepromNotEnabled,
    EepromBusy,
    EepromDuringSpm,
    SpmDuringEepromWrite,
    SpmNotEnabled,
    SpmToLockedSection,
    RwwSectionBlocked,
    StandbyWithoutCrystal,
    WatchdogHeldByFlag,
    ReservedWatchdogTimeOut,
    ClockKeepsDivision,
    ReservedClockDivision,
    PeripheralStopped,
    ReservedEepromMode,
    NoWatchCrystal,
}

impl Misuse {
    pub(super) fn describe(self, chip: &Chip) -> &'static str {
        match self {
            Self::PinReadOnly => "PINx is read-only on this chip, so writing it toggles no pin",
            Self::CaptureReadOnly => {
                "ICRn can be written only in a mode in which it sets TOP; the write is ignored"
            }
            Self::ReservedTimerMode => "TCCRn: this waveform mode is reserved; using normal mode",
            Self::UsartBufferFull => "UDRn is written while UDRE is clear, so the byte is lost",
            Self::ReservedUsartFormat => "UCSRnC: a frame is sent with a reserved size or parity mode",
            Self::UartChangedWhileSending => {
                "the UART's rate or format changes before TXC, which corrupts the frame"
            }
            Self::ReservedAdcSetting if chip.generation == Generation::Atmega88 => {
                "ADMUX: the reference or the input is reserved; using the supply and ground"
            }
            Self::ReservedAdcSetting if chip.has_enhanced_core() => {
                "ADMUX: reference 2 is reserved; using the supply"
            }
            Self::ReservedAdcSetting => "ADCSR: bit 5 must be zero, and prescaler setting 0 is invalid",
            Self::ReservedComparatorMode => "ACSR: interrupt mode 1 is reserved, and requests nothing",
            Self::ReservedInterruptSense => {
                "EIMSK: an external interrupt is enabled with sense setting 1, which is reserved for it"
            }
            Self::TwiTooFast => "TWBR must be at least 10 for a master, or SDA and SCL may be wrong",
            Self::WatchdogStaysOn => {
                "WDTCR: WDE is cleared outside the timed sequence, so the watchdog stays on"
            }
            Self::WatchdogKeepsTimeOut => {
                "WDTCR: the prescaler is written outside the timed sequence, so the time-out stays"
            }
            Self::EepromNotEnabled => "EECR: EEWE must follow EEMWE within four cycles; nothing is written",
            Self::EepromBusy => "EECR: the EEPROM is used while EEWE is set, and the access fails",
            Self::EepromDuringSpm => {
                "EECR: the EEPROM cannot be written while SPMEN is set; nothing is written"
            }
            Self::SpmDuringEepromWrite => {
                "SPMCSR: an EEPROM write under way blocks SPM and the reading of fuses"
            }
            Self::SpmNotEnabled => {
                "SPM has no effect unless it follows a command in SPMCSR within four cycles"
            }
            Self::SpmToLockedSection => "SPM has no effect on a section whose boot lock bit is programmed",
            Self::RwwSectionBlocked => {
                "SPMCSR: the RWW section is read while RWWSB is set; re-enable it with RWWSRE first"
            }
            Self::StandbyWithoutCrystal => {
                "MCUCR: the standby modes need a crystal, and the fuses select the internal oscillator"
            }
            Self::WatchdogHeldByFlag => {
                "WDTCSR: WDE cannot be cleared until WDRF in MCUSR is, so the watchdog stays on"
            }
            Self::ReservedWatchdogTimeOut => "WDTCSR: prescaler settings above 9 are reserved; using 9",
            Self::ClockKeepsDivision => {
                "CLKPR: the division must follow CLKPCE within four cycles, so the clock stays"
            }
            Self::ReservedClockDivision => "CLKPR: divisions above 256 are reserved, so the clock stays",
            Self::PeripheralStopped => {
                "PRR has stopped this peripheral, so the write to its register is lost"
            }
            Self::ReservedEepromMode => "EECR: programming mode 3 is reserved; erasing and writing",
            Self::NoWatchCrystal => "ASSR: the board has no watch crystal, so the timer stands still",
        }
    }
}

impl Peripherals {
    /// What is to be said about a write that is about to be made.
    #[inline]
    pub(super) fn warning_about_write(&self, chip: &Chip, address: u16, written: u8) -> Option<Warning> {
        let spec = chip.register(address);
        let (byte, unmodelled) =
            (written & spec.writable, |name| Some(Warning::UnmodelledFeature(address, name)));
        let misuse = match spec.role {
            Register::Reserved => return Some(Warning::ReservedAddress(address)),
            Register::Unmodelled(_) => return (written != 0).then_some(Warning::UnmodelledRegister(address)),
            Register::McuControl if byte & SRE != 0 => return unmodelled("external memory"),
            Register::Uart(_, UartRegister::Format) if byte & uart::UMSEL != 0 => {
                return unmodelled("synchronous mode");
            }
            Register::Pin(_) => (written != 0 && spec.writable == 0).then_some(Misuse::PinReadOnly),
            Register::Timer(index, register) => {
                self.timers[usize::from(index)].misuse(&chip.timers[usize::from(index)], register, byte)
            }
            Register::Uart(index, register) => {
                self.uarts[usize::from(index)].misuse(&chip.uarts[usize::from(index)], register, byte)
            }
            Register::Adc(register) => {
                self.adc.misuse(&chip.adc, register, written, !chip.has_enhanced_core())
            }
            Register::Eeprom(EepromRegister::Control)
                if self.spm.is_programming() && self.eeprom.starts_write(byte) =>
            {
                Some(Misuse::EepromDuringSpm)
            }
            Register::Eeprom(register) => self.eeprom.misuse(register, byte, chip.has_enhanced_core()),
            Register::SelfProgramming => self.eeprom.is_writing().then_some(Misuse::SpmDuringEepromWrite),
            Register::External(register) => self.external.misuse(chip, register, byte),
            // The ATmega328P's own datasheet sets no least bit rate.
            Register::Twi(register) if chip.generation == Generation::Atmega128 => {
                self.twi.misuse(register, byte)
            }
            Register::Comparator => Comparator::misuse(byte),
            Register::Watchdog => self.watchdog.misuse(byte, self.has_watchdog_flag(chip)),
            Register::ClockPrescaler => self.prescaler.misuse(byte),
            Register::CrystalStatus => (byte & chip.crystal.select != 0 && self.crystal.is_missing())
                .then_some(Misuse::NoWatchCrystal),
            _ => None,
        };
        misuse.map(Warning::Misuse)
    }
}
