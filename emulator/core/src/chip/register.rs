//! The register at each I/O address.

pub(crate) const IO_START: u16 = 0x20;
/// No chip has an I/O register from here up.
pub(crate) const IO_END: usize = 0x200;
pub(crate) const RAMPZ: u16 = 0x5B;
pub(crate) const SPL: u16 = 0x5D;
pub(crate) const SPH: u16 = 0x5E;
pub(crate) const SREG: u16 = 0x5F;

#[derive(Clone, Copy, Debug)]
pub(crate) struct RegisterSpec {
    pub name: &'static str,
    pub role: Register,
    /// Bits that a write can set. The others are reserved.
    pub writable: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Register {
    Reserved,
    /// Keeps what is written, in this slot, and does nothing else.
    Unmodelled(u8),
    /// The same for a register that is meant to do nothing else.
    Storage(u8),
    /// SREG, the stack pointer and RAMPZ, which never reach the bus.
    Cpu,
    Pin(u8),
    Direction(u8),
    Port(u8),
    /// Turns off the digital inputs of `count` pins in a row.
    InputDisable {
        first: u8,
        count: u8,
    },
    Timer(u8, TimerRegister),
    TimerFlags(u8),
    TimerMask(u8),
    CrystalStatus,
    Spi(SpiRegister),
    Uart(u8, UartRegister),
    Adc(AdcRegister),
    Eeprom(EepromRegister),
    External(ExternalRegister),
    Twi(TwiRegister),
    SelfProgramming,
    Comparator,
    Watchdog,
    ResetStatus,
    /// The ATmega128's MCUCR and SFIOR.
    McuControl,
    SpecialFunction,
    /// SMCR, MCUCR, GTCCR and ADCSRB, among which the later chips share out the bits of those two.
    SleepControl,
    SystemControl,
    TimerSynchronisation,
    AdcTrigger,
    PinChange(PinChangeRegister),
    PowerReduction(u8),
    ClockPrescaler,
}

impl Register {
    /// Whether a one written to a bit acts on it, and a zero leaves it alone.
    pub fn acts_on_ones(self) -> bool {
        matches!(
            self,
            Self::Pin(_)
                | Self::TimerFlags(_)
                | Self::External(ExternalRegister::Flags)
                | Self::PinChange(PinChangeRegister::Flags)
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PinChangeRegister {
    Control,
    Flags,
    Mask(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimerRegister {
    ControlA,
    ControlB,
    Force,
    CountLow,
    CountHigh,
    CompareLow(u8),
    CompareHigh(u8),
    CaptureLow,
    CaptureHigh,
}

impl TimerRegister {
    /// Whether it holds a byte of the count or of a compare value. Any value may be written there.
    #[inline]
    pub fn is_value(self) -> bool {
        matches!(self, Self::CountLow | Self::CountHigh | Self::CompareLow(_) | Self::CompareHigh(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SpiRegister {
    Control,
    Status,
    Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UartRegister {
    Data,
    Status,
    Control,
    Format,
    BaudLow,
    BaudHigh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AdcRegister {
    ResultLow,
    ResultHigh,
    Control,
    Multiplexer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EepromRegister {
    Control,
    Data,
    AddressLow,
    AddressHigh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExternalRegister {
    /// The sense bits of INT3:0, or of INT7:4.
    Sense(u8),
    Mask,
    Flags,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TwiRegister {
    BitRate,
    Status,
    Address,
    Data,
    Control,
}

/// A row of a chip's table: data address, name, role, writable bits.
pub(crate) type Row = (u16, &'static str, Register, u8);

/// Lays rows out by address. Later groups replace earlier ones.
pub(crate) const fn register_map(groups: &[&[Row]]) -> [RegisterSpec; IO_END] {
    let mut map = [RegisterSpec { name: "", role: Register::Reserved, writable: 0xFF }; IO_END];
    let mut group = 0;
    while group < groups.len() {
        let mut row = 0;
        while row < groups[group].len() {
            let (address, name, role, writable) = groups[group][row];
            map[address as usize] = RegisterSpec { name, role, writable };
            row += 1;
        }
        group += 1;
    }
    map
}
