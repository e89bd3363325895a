//! What the ATmega328P, ATmega1281 and ATmega1284P share. Pages are those of Atmel's datasheet 2545E, for the
//! ATmega48, 88 and 168, whose design they follow. Each chip's own addresses, bits and vectors are avr-libc's.

use super::Register::*;
use super::TimerRegister::*;
use super::*;
use crate::peripherals::timer_flag::*;
use crate::{Pin as P, Ratio};

/// Page 49.
const WATCHDOG_HZ: u64 = 128_000;
/// Page 48.
pub(super) const BANDGAP_MICROVOLTS: u32 = 1_100_000;

/// The places of Timer 0 and Timer 2 in [`Chip::timers`]. Each other timer's place is its number.
const TIMER0: u8 = 2;
const TIMER2: u8 = 0;

/// Pages 334 to 337.
pub(super) const REGISTERS: &[Row] = &[
    (0x35, "TIFR0", TimerFlags(TIMER0), 0x07),
    (0x36, "TIFR1", TimerFlags(1), 0x27),
    (0x37, "TIFR2", TimerFlags(TIMER2), 0x07),
    (0x3B, "PCIFR", PinChange(PinChangeRegister::Flags), 0x07),
    (0x3C, "EIFR", External(ExternalRegister::Flags), 0x03),
    (0x3D, "EIMSK", External(ExternalRegister::Mask), 0x03),
    (0x3E, "GPIOR0", Storage(6), 0xFF),
    (0x3F, "EECR", Eeprom(EepromRegister::Control), 0x3F),
    (0x40, "EEDR", Eeprom(EepromRegister::Data), 0xFF),
    (0x41, "EEARL", Eeprom(EepromRegister::AddressLow), 0xFF),
    (0x42, "EEARH", Eeprom(EepromRegister::AddressHigh), 0x0F),
    (0x43, "GTCCR", TimerSynchronisation, 0x83),
    (0x44, "TCCR0A", Timer(TIMER0, ControlA), 0xF3),
    (0x45, "TCCR0B", Timer(TIMER0, ControlB), 0xCF),
    (0x46, "TCNT0", Timer(TIMER0, CountLow), 0xFF),
    (0x47, "OCR0A", Timer(TIMER0, CompareLow(0)), 0xFF),
    (0x48, "OCR0B", Timer(TIMER0, CompareLow(1)), 0xFF),
    (0x4A, "GPIOR1", Storage(7), 0xFF),
    (0x4B, "GPIOR2", Storage(8), 0xFF),
    (0x4C, "SPCR", Spi(SpiRegister::Control), 0xFF),
    (0x4D, "SPSR", Spi(SpiRegister::Status), 0x01),
    (0x4E, "SPDR", Spi(SpiRegister::Data), 0xFF),
    (0x50, "ACSR", Comparator, 0xDF),
    (0x53, "SMCR", SleepControl, 0x0F),
    (0x54, "MCUSR", ResetStatus, 0x0F),
    (0x57, "SPMCSR", SelfProgramming, 0xBF),
    (SPL, "SPL", Cpu, 0xFF),
    (SPH, "SPH", Cpu, 0xFF),
    (SREG, "SREG", Cpu, 0xFF),
    (0x60, "WDTCSR", Watchdog, 0xFF),
    (0x61, "CLKPR", ClockPrescaler, 0x8F),
    (0x66, "OSCCAL", Unmodelled(5), 0xFF),
    (0x68, "PCICR", PinChange(PinChangeRegister::Control), 0x07),
    (0x69, "EICRA", External(ExternalRegister::Sense(0)), 0x0F),
    (0x6B, "PCMSK0", PinChange(PinChangeRegister::Mask(0)), 0xFF),
    (0x6E, "TIMSK0", TimerMask(TIMER0), 0x07),
    (0x6F, "TIMSK1", TimerMask(1), 0x27),
    (0x70, "TIMSK2", TimerMask(TIMER2), 0x07),
    (0x78, "ADCL", Adc(AdcRegister::ResultLow), 0x00),
    (0x79, "ADCH", Adc(AdcRegister::ResultHigh), 0x00),
    (0x7A, "ADCSRA", Adc(AdcRegister::Control), 0xFF),
    (0x7B, "ADCSRB", AdcTrigger, 0x47),
    (0x7C, "ADMUX", Adc(AdcRegister::Multiplexer), 0xFF),
    (0xB0, "TCCR2A", Timer(TIMER2, ControlA), 0xF3),
    (0xB1, "TCCR2B", Timer(TIMER2, ControlB), 0xCF),
    (0xB2, "TCNT2", Timer(TIMER2, CountLow), 0xFF),
    (0xB3, "OCR2A", Timer(TIMER2, CompareLow(0)), 0xFF),
    (0xB4, "OCR2B", Timer(TIMER2, CompareLow(1)), 0xFF),
    (0xB6, "ASSR", CrystalStatus, 0x60),
    (0xB8, "TWBR", Twi(TwiRegister::BitRate), 0xFF),
    (0xB9, "TWSR", Twi(TwiRegister::Status), 0x03),
    (0xBA, "TWAR", Twi(TwiRegister::Address), 0xFF),
    (0xBB, "TWDR", Twi(TwiRegister::Data), 0xFF),
    (0xBC, "TWCR", Twi(TwiRegister::Control), 0xF5),
    // It masks the slave's address, and no board has a second master.
    (0xBD, "TWAMR", Storage(9), 0xFE),
];

/// The registers of a port, which has the pins that are set in `$bits`.
macro_rules! port {
    ($letter:literal, $bits:expr) => {{
        let port = concat!($letter).as_bytes()[0] - b'A';
        let address = 0x20 + 3 * port as u16;
        [
            (address, concat!("PIN", $letter), Register::Pin(port), $bits),
            (address + 1, concat!("DDR", $letter), Register::Direction(port), $bits),
            (address + 2, concat!("PORT", $letter), Register::Port(port), $bits),
        ]
    }};
}

/// The registers of a 16-bit timer with two compare units, and then those that a third unit adds or changes.
macro_rules! wide_timer {
    ($n:literal, $at:expr) => {{
        use {Register::Timer, TimerRegister::*};
        [
            ($at, concat!("TCCR", $n, "A"), Timer($n, ControlA), 0xF3),
            ($at + 1, concat!("TCCR", $n, "B"), Timer($n, ControlB), 0xDF),
            ($at + 2, concat!("TCCR", $n, "C"), Timer($n, Force), 0xC0),
            ($at + 4, concat!("TCNT", $n, "L"), Timer($n, CountLow), 0xFF),
            ($at + 5, concat!("TCNT", $n, "H"), Timer($n, CountHigh), 0xFF),
            ($at + 6, concat!("ICR", $n, "L"), Timer($n, CaptureLow), 0xFF),
            ($at + 7, concat!("ICR", $n, "H"), Timer($n, CaptureHigh), 0xFF),
            ($at + 8, concat!("OCR", $n, "AL"), Timer($n, CompareLow(0)), 0xFF),
            ($at + 9, concat!("OCR", $n, "AH"), Timer($n, CompareHigh(0)), 0xFF),
            ($at + 10, concat!("OCR", $n, "BL"), Timer($n, CompareLow(1)), 0xFF),
            ($at + 11, concat!("OCR", $n, "BH"), Timer($n, CompareHigh(1)), 0xFF),
        ]
    }};
    ($n:literal, $at:expr, third unit) => {{
        use {Register::Timer, TimerRegister::*};
        [
            ($at, concat!("TCCR", $n, "A"), Timer($n, ControlA), 0xFF),
            ($at + 2, concat!("TCCR", $n, "C"), Timer($n, Force), 0xE0),
            ($at + 12, concat!("OCR", $n, "CL"), Timer($n, CompareLow(2)), 0xFF),
            ($at + 13, concat!("OCR", $n, "CH"), Timer($n, CompareHigh(2)), 0xFF),
        ]
    }};
}

macro_rules! usart {
    ($n:literal, $at:expr) => {{
        use {Register::Uart, UartRegister::*};
        [
            ($at, concat!("UCSR", $n, "A"), Uart($n, Status), 0x43),
            ($at + 1, concat!("UCSR", $n, "B"), Uart($n, Control), 0xFD),
            ($at + 2, concat!("UCSR", $n, "C"), Uart($n, Format), 0xFF),
            ($at + 4, concat!("UBRR", $n, "L"), Uart($n, BaudLow), 0xFF),
            ($at + 5, concat!("UBRR", $n, "H"), Uart($n, BaudHigh), 0x0F),
            ($at + 6, concat!("UDR", $n), Uart($n, Data), 0xFF),
        ]
    }};
}

pub(super) use {port, usart, wide_timer};

/// The role of a DIDR register whose bits are those of `count` pins in a row.
pub(super) const fn input_disable(first: P, count: u8) -> Register {
    InputDisable { first: first.mask().trailing_zeros() as u8, count }
}

/// Timer 2. Its vectors are those for compare A, compare B and overflow, from `vector` on.
pub(super) const fn crystal_timer(compare_pins: &'static [P; 2], vector: u8) -> TimerSpec {
    TimerSpec { clocks: CRYSTAL_TIMER_CLOCKS, ..narrow_timer(None, compare_pins, vector) }
}

/// Timer 0, with its vectors in the same order.
pub(super) const fn narrow_timer(
    clock_pin: Option<P>,
    compare_pins: &'static [P; 2],
    vector: u8,
) -> TimerSpec {
    TimerSpec {
        is_wide: false,
        design: TimerDesign::Uniform,
        clocks: ORDINARY_TIMER_CLOCKS,
        input_delay: atmega128::INPUT_DELAY,
        clock_pin,
        capture_pin: None,
        compare_pins,
        vectors: [vector + 2, vector, vector + 1, 0, 0],
    }
}

/// A 16-bit timer. `inputs` are its clock and capture pins. Its vectors are those for capture, each compare unit
/// and overflow, from `vector` on.
pub(super) const fn wide_timer_spec(
    inputs: Option<[P; 2]>,
    compare_pins: &'static [P],
    vector: u8,
) -> TimerSpec {
    let (units, (clock_pin, capture_pin)) = (
        compare_pins.len() as u8,
        if let Some([clock, capture]) = inputs { (Some(clock), Some(capture)) } else { (None, None) },
    );
    TimerSpec {
        is_wide: true,
        capture_pin,
        compare_pins,
        vectors: [vector + units + 1, vector + 1, vector + 2, if units > 2 { vector + 3 } else { 0 }, vector],
        ..narrow_timer(clock_pin, &[P::UNBONDED; 2], 0)
    }
}

pub(super) const fn usart_spec(receive_pin: P, transmit_pin: P, first_vector: u8) -> UartSpec {
    UartSpec { is_usart: true, receive_pin, transmit_pin, first_vector }
}

pub(super) const fn watchdog(vector: u8) -> WatchdogSpec {
    WatchdogSpec { oscillator_hz: WATCHDOG_HZ, reset_flag: 0x08, vector: Some(vector) }
}

/// Table 5-1 on page 20.
pub(super) const fn eeprom(vector: u8) -> EepromSpec {
    EepromSpec { write_micros: 3400, vector }
}

/// The ADC of the two larger chips. It is the ATmega128's, with a choice of two internal references.
pub(super) const fn differential_adc(vector: u8) -> AdcSpec {
    use AdcReference::*;
    let references = [Supply, Supply, Microvolts(BANDGAP_MICROVOLTS), Microvolts(2_560_000)];
    AdcSpec { bandgap_microvolts: BANDGAP_MICROVOLTS, references, vector, ..atmega128::CHIP.adc }
}

/// Each timer has a TIFRn and a TIMSKn to itself.
const fn flag_bank(timer: u8) -> TimerFlagBank {
    let [a, b, c] = [Some((timer, COMPARE_A)), Some((timer, COMPARE_B)), Some((timer, COMPARE_C))];
    [Some((timer, OVERFLOW)), a, b, c, None, Some((timer, CAPTURE)), None, None]
}

/// Page 40. Bit 4 is reserved.
pub(super) const POWER_REDUCTION: [Option<PeripheralId>; 8] = {
    use PeripheralId::*;
    let [timer0, timer2] = [PeripheralId::timer(TIMER0 as usize), PeripheralId::timer(TIMER2 as usize)];
    [Some(Adc), Some(Uart0), Some(Spi), Some(Timer1), None, Some(timer0), Some(timer2), Some(Twi)]
};

/// A chip of the family replaces the sizes, pins, registers and vectors of this one.
pub(super) const CHIP: Chip = Chip {
    generation: Generation::Atmega88,
    // Page 156.
    crystal: CrystalSpec {
        timer_number: 2,
        select: 0x20,
        busy: &[ControlB, ControlA, CompareLow(1), CompareLow(0), CountLow],
    },
    timer_flag_banks: &[flag_bank(0), flag_bank(1), flag_bank(2), flag_bank(3), flag_bank(4), flag_bank(5)],
    fuses,
    internal_clock_hz,
    ..atmega128::CHIP
};

/// Table 6-1 on page 26.
fn internal_clock_hz([low, ..]: FuseBytes) -> Option<u64> {
    (low & 0x0F == 2).then_some(8_000_000)
}

/// The low byte is that of table 25-7 on page 283. The boot fuses are in the high byte, and BODLEVEL2:0 in the
/// extended one.
fn fuses(chip: &Chip, bytes @ [low, high, extended]: FuseBytes, clock_hz: u64) -> Fuses {
    let (source, start_up) = (low & 0x0F, usize::from(low >> 4 & 3));
    let (short, long) = (4100, 65_000);
    // Pages 28 to 34: the cycles that the oscillator takes, and the microseconds that a reset adds.
    let (start_up_cycles, micros) = match source {
        0..=3 => (6, [0, short, long, long][start_up]),
        4 | 5 => (if source == 4 { 1024 } else { 32 * 1024 }, [0, short, long, long][start_up]),
        _ if source & 1 == 0 => [(258, short), (258, long), (1024, 0), (1024, short)][start_up],
        _ => [(1024, long), (16 * 1024, 0), (16 * 1024, short), (16 * 1024, long)][start_up],
    };
    Fuses {
        bytes,
        programmed_locks: 0,
        clock_division: if low & 0x80 == 0 { 3 } else { 0 },
        has_brown_out_detector: extended & 7 != 7,
        reset_cycles: start_up_cycles + 14 + Ratio::new(1_000_000, clock_hz).ceil(micros),
        start_up_cycles,
        boot_start: chip.boot_start(high >> 1 & 3),
        resets_to_boot: high & 1 == 0,
        watchdog_always_on: high & 0x10 == 0,
        has_compatibility_mode: false,
        selects_missing_clock: matches!(source, 0 | 1 | 3..=5),
    }
}
