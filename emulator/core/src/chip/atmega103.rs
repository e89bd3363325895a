//! The ATmega103, after Atmel's datasheet 0945G.

use super::Register::*;
use super::TimerRegister::*;
use super::*;
use crate::peripherals::timer_flag::*;
use crate::{Pin as P, Ratio};

/// Page 52.
const WATCHDOG_HZ: u64 = 350_000;

pub(super) const REGISTERS: &[Row] = &[
    (0x20, "PINF", Pin(5), 0x00),
    (0x21, "PINE", Pin(4), 0x00),
    (0x22, "DDRE", Direction(4), 0xFF),
    (0x23, "PORTE", Port(4), 0xFF),
    (0x24, "ADCL", Adc(AdcRegister::ResultLow), 0x00),
    (0x25, "ADCH", Adc(AdcRegister::ResultHigh), 0x00),
    (0x26, "ADCSR", Adc(AdcRegister::Control), 0xDF),
    (0x27, "ADMUX", Adc(AdcRegister::Multiplexer), 0x07),
    (0x28, "ACSR", Comparator, 0x9F),
    (0x29, "UBRR", Uart(0, UartRegister::BaudLow), 0xFF),
    (0x2A, "UCR", Uart(0, UartRegister::Control), 0xFD),
    (0x2B, "USR", Uart(0, UartRegister::Status), 0x40),
    (0x2C, "UDR", Uart(0, UartRegister::Data), 0xFF),
    (0x2D, "SPCR", Spi(SpiRegister::Control), 0xFF),
    (0x2E, "SPSR", Spi(SpiRegister::Status), 0x00),
    (0x2F, "SPDR", Spi(SpiRegister::Data), 0xFF),
    (0x30, "PIND", Pin(3), 0x00),
    (0x31, "DDRD", Direction(3), 0xFF),
    (0x32, "PORTD", Port(3), 0xFF),
    (0x35, "PORTC", Port(2), 0xFF),
    (0x36, "PINB", Pin(1), 0x00),
    (0x37, "DDRB", Direction(1), 0xFF),
    (0x38, "PORTB", Port(1), 0xFF),
    (0x39, "PINA", Pin(0), 0x00),
    (0x3A, "DDRA", Direction(0), 0xFF),
    (0x3B, "PORTA", Port(0), 0xFF),
    (0x3C, "EECR", Eeprom(EepromRegister::Control), 0x0F),
    (0x3D, "EEDR", Eeprom(EepromRegister::Data), 0xFF),
    (0x3E, "EEARL", Eeprom(EepromRegister::AddressLow), 0xFF),
    (0x3F, "EEARH", Eeprom(EepromRegister::AddressHigh), 0x0F),
    (0x41, "WDTCR", Watchdog, 0x1F),
    (0x43, "OCR2", Timer(2, CompareLow(0)), 0xFF),
    (0x44, "TCNT2", Timer(2, CountLow), 0xFF),
    (0x45, "TCCR2", Timer(2, ControlA), 0x7F),
    (0x46, "ICR1L", Timer(1, CaptureLow), 0xFF),
    (0x47, "ICR1H", Timer(1, CaptureHigh), 0xFF),
    (0x48, "OCR1BL", Timer(1, CompareLow(1)), 0xFF),
    (0x49, "OCR1BH", Timer(1, CompareHigh(1)), 0xFF),
    (0x4A, "OCR1AL", Timer(1, CompareLow(0)), 0xFF),
    (0x4B, "OCR1AH", Timer(1, CompareHigh(0)), 0xFF),
    (0x4C, "TCNT1L", Timer(1, CountLow), 0xFF),
    (0x4D, "TCNT1H", Timer(1, CountHigh), 0xFF),
    (0x4E, "TCCR1B", Timer(1, ControlB), 0xCF),
    (0x4F, "TCCR1A", Timer(1, ControlA), 0xF3),
    (0x50, "ASSR", CrystalStatus, 0x08),
    (0x51, "OCR0", Timer(0, CompareLow(0)), 0xFF),
    (0x52, "TCNT0", Timer(0, CountLow), 0xFF),
    (0x53, "TCCR0", Timer(0, ControlA), 0x7F),
    (0x54, "MCUSR", ResetStatus, 0x03),
    (0x55, "MCUCR", McuControl, 0xF8),
    (0x56, "TIFR", TimerFlags(0), 0xFF),
    (0x57, "TIMSK", TimerMask(0), 0xFF),
    (0x58, "EIFR", External(ExternalRegister::Flags), 0xF0),
    (0x59, "EIMSK", External(ExternalRegister::Mask), 0xFF),
    (0x5A, "EICR", External(ExternalRegister::Sense(1)), 0xFF),
    (RAMPZ, "RAMPZ", Cpu, 0x01),
    (0x5C, "XDIV", Unmodelled(0), 0xFF),
    (SPL, "SPL", Cpu, 0xFF),
    (SPH, "SPH", Cpu, 0xFF),
    (SREG, "SREG", Cpu, 0xFF),
];

pub(super) const TIMER0: TimerSpec = TimerSpec {
    is_wide: false,
    design: TimerDesign::Classic,
    clocks: CRYSTAL_TIMER_CLOCKS,
    input_delay: 0,
    clock_pin: None,
    capture_pin: None,
    compare_pins: &[P::new('B', 4)],
    vectors: [16, 15, 0, 0, 0],
};

pub(super) const TIMER1: TimerSpec = TimerSpec {
    is_wide: true,
    design: TimerDesign::Classic,
    clocks: ORDINARY_TIMER_CLOCKS,
    input_delay: 0,
    clock_pin: Some(P::new('D', 6)),
    capture_pin: Some(P::new('D', 4)),
    compare_pins: &[P::new('B', 5), P::new('B', 6)],
    vectors: [14, 12, 13, 0, 11],
};

pub(super) const TIMER2: TimerSpec = TimerSpec {
    is_wide: false,
    design: TimerDesign::Classic,
    clocks: ORDINARY_TIMER_CLOCKS,
    input_delay: 0,
    clock_pin: Some(P::new('D', 7)),
    capture_pin: None,
    compare_pins: &[P::new('B', 7)],
    vectors: [10, 9, 0, 0, 0],
};

/// TIFR and TIMSK, from bit 0.
pub(super) const TIMER_FLAGS: TimerFlagBank = [
    Some((0, OVERFLOW)),
    Some((0, COMPARE_A)),
    Some((1, OVERFLOW)),
    Some((1, COMPARE_B)),
    Some((1, COMPARE_A)),
    Some((1, CAPTURE)),
    Some((2, OVERFLOW)),
    Some((2, COMPARE_A)),
];

pub(super) const UART: UartSpec =
    UartSpec { is_usart: false, receive_pin: P::new('E', 0), transmit_pin: P::new('E', 1), first_vector: 18 };

pub(super) const EXTERNAL_PINS: &[P] = &[
    P::new('D', 0),
    P::new('D', 1),
    P::new('D', 2),
    P::new('D', 3),
    P::new('E', 4),
    P::new('E', 5),
    P::new('E', 6),
    P::new('E', 7),
];

pub(super) const CHIP: Chip = Chip {
    name: "ATmega103",
    flash_bytes: 128 * 1024,
    eeprom_bytes: 4096,
    ram_start: 0x0060,
    ram_end: 0x0FFF,
    pin_set: P::new('G', 0).mask() - 1,
    watch_crystal_pins: None,
    adc_pins: adc_pins('F', 8),
    generation: Generation::Atmega103,
    vectors: super::names::ATMEGA128_VECTORS.split_at(24).0,
    registers: register_map(&[REGISTERS]),
    output_only: 0xFF * P::new('C', 0).mask(),
    timers: &[TIMER0, TIMER1, TIMER2],
    crystal: CrystalSpec { timer_number: 0, select: 0x08, busy: &[ControlA, CompareLow(0), CountLow] },
    timer_flag_banks: &[TIMER_FLAGS],
    uarts: &[UART],
    spi: SpiSpec {
        select: P::new('B', 0),
        clock: P::new('B', 1),
        mosi: P::new('B', 2),
        miso: P::new('B', 3),
        vector: 17,
    },
    // No register leads to TWI, the pin changes or SPM on this chip.
    twi: TwiSpec { clock: P::new('D', 0), data: P::new('D', 1), vector: 33 },
    pin_change: PinChangeSpec { ports: &[], first_vector: 0 },
    spm: SpmSpec { page_bytes: 256, largest_boot_bytes: 8192, signature: [0x1E, 0x97, 0x01], vector: 34 },
    // "ADC Conversion Time": sample, result and total are 1, 13 and 15 clocks; 14, 26 and 28 at first.
    adc: AdcSpec {
        first: ConversionTiming { sample: 28, result: 52, total: 56 },
        later: ConversionTiming { sample: 2, result: 26, total: 30 },
        starts_on_falling_edge: true,
        // Page 73: firmware starts each conversion.
        starts_in_idle: false,
        bandgap_microvolts: 0,
        references: [AdcReference::Supply; 4],
        input: AdcInput::Channel,
        vector: 21,
    },
    external: ExternalSpec::new(EXTERNAL_PINS, 0x0F, 0xFF),
    comparator: ComparatorSpec { positive: P::new('E', 2), negative: P::new('E', 3), vector: 23 },
    eeprom: EepromSpec { write_micros: 4000, vector: 22 },
    watchdog: WatchdogSpec { oscillator_hz: WATCHDOG_HZ, reset_flag: 0, vector: None },
    power_reduction: &[],
    sleep_modes: {
        use SleepMode::*;
        [Some(Idle), None, Some(PowerDown), Some(PowerSave), None, None, None, None]
    },
    wake_cycles: 0,
    // Page 34.
    power_save_holds: Some([2, 3]),
    fuses,
    internal_clock_hz: |_| None,
};

pub static ATMEGA103: Chip = CHIP;

/// SUT1:0 are bits 1:0 (page 106), though avr-libc names others. They choose a number of the watchdog's
/// periods (table 6 on page 26), for a reset and for waking alike (page 34).
fn fuses(_: &Chip, bytes: FuseBytes, clock_hz: u64) -> Fuses {
    let start_up_cycles = match usize::from(bytes[0] & 3) {
        0 => 5,
        setting => Ratio::new(WATCHDOG_HZ, clock_hz).ceil([512, 4096, 16_384][setting - 1]),
    };
    Fuses {
        bytes,
        programmed_locks: 0,
        clock_division: 0,
        has_brown_out_detector: false,
        reset_cycles: start_up_cycles,
        start_up_cycles,
        boot_start: 0,
        resets_to_boot: false,
        watchdog_always_on: false,
        has_compatibility_mode: false,
        selects_missing_clock: false,
    }
}
