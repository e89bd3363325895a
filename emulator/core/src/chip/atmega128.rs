//! The ATmega128, after Atmel's datasheet 2467H, as its differences from the ATmega103.

use super::Register::*;
use super::TimerRegister::*;
use super::atmega103 as older;
use super::*;
use crate::peripherals::timer_flag::*;
use crate::{Pin as P, Ratio};

/// Table 22 on page 54: 16K periods take 17.1 ms, and 64K take 68.5 ms.
const WATCHDOG_HZ: u64 = 956_500;
/// Pages 116 and 141 give 2.5 to 3.5 cycles.
pub(super) const INPUT_DELAY: u8 = 3;

const REGISTERS: &[Row] = &[
    (0x26, "ADCSRA", Adc(AdcRegister::Control), 0xFF),
    (0x27, "ADMUX", Adc(AdcRegister::Multiplexer), 0xFF),
    (0x28, "ACSR", Comparator, 0xDF),
    (0x29, "UBRR0L", Uart(0, UartRegister::BaudLow), 0xFF),
    (0x2A, "UCSR0B", Uart(0, UartRegister::Control), 0xFD),
    (0x2B, "UCSR0A", Uart(0, UartRegister::Status), 0x43),
    (0x2C, "UDR0", Uart(0, UartRegister::Data), 0xFF),
    (0x2E, "SPSR", Spi(SpiRegister::Status), 0x01),
    (0x33, "PINC", Pin(2), 0x00),
    (0x34, "DDRC", Direction(2), 0xFF),
    (0x40, "SFIOR", SpecialFunction, 0x8F),
    (0x42, "OCDR", Unmodelled(1), 0xFF),
    (0x45, "TCCR2", Timer(2, ControlA), 0xFF),
    (0x4E, "TCCR1B", Timer(1, ControlB), 0xDF),
    (0x4F, "TCCR1A", Timer(1, ControlA), 0xFF),
    (0x53, "TCCR0", Timer(0, ControlA), 0xFF),
    (0x54, "MCUCSR", ResetStatus, 0x9F),
    (0x55, "MCUCR", McuControl, 0xFF),
    (0x58, "EIFR", External(ExternalRegister::Flags), 0xFF),
    (0x5A, "EICRB", External(ExternalRegister::Sense(1)), 0xFF),
    (0x61, "DDRF", Direction(5), 0xFF),
    (0x62, "PORTF", Port(5), 0xFF),
    (0x63, "PING", Pin(6), 0x00),
    (0x64, "DDRG", Direction(6), 0x1F),
    (0x65, "PORTG", Port(6), 0x1F),
    (0x68, "SPMCSR", SelfProgramming, 0x9F),
    (0x6A, "EICRA", External(ExternalRegister::Sense(0)), 0xFF),
    (0x6C, "XMCRB", Unmodelled(3), 0x87),
    (0x6D, "XMCRA", Unmodelled(4), 0x7E),
    (0x6F, "OSCCAL", Unmodelled(5), 0xFF),
    (0x70, "TWBR", Twi(TwiRegister::BitRate), 0xFF),
    (0x71, "TWSR", Twi(TwiRegister::Status), 0x03),
    (0x72, "TWAR", Twi(TwiRegister::Address), 0xFF),
    (0x73, "TWDR", Twi(TwiRegister::Data), 0xFF),
    (0x74, "TWCR", Twi(TwiRegister::Control), 0xF5),
    (0x78, "OCR1CL", Timer(1, CompareLow(2)), 0xFF),
    (0x79, "OCR1CH", Timer(1, CompareHigh(2)), 0xFF),
    (0x7A, "TCCR1C", Timer(1, Force), 0xE0),
    (0x7C, "ETIFR", TimerFlags(1), 0x3F),
    (0x7D, "ETIMSK", TimerMask(1), 0x3F),
    (0x80, "ICR3L", Timer(3, CaptureLow), 0xFF),
    (0x81, "ICR3H", Timer(3, CaptureHigh), 0xFF),
    (0x82, "OCR3CL", Timer(3, CompareLow(2)), 0xFF),
    (0x83, "OCR3CH", Timer(3, CompareHigh(2)), 0xFF),
    (0x84, "OCR3BL", Timer(3, CompareLow(1)), 0xFF),
    (0x85, "OCR3BH", Timer(3, CompareHigh(1)), 0xFF),
    (0x86, "OCR3AL", Timer(3, CompareLow(0)), 0xFF),
    (0x87, "OCR3AH", Timer(3, CompareHigh(0)), 0xFF),
    (0x88, "TCNT3L", Timer(3, CountLow), 0xFF),
    (0x89, "TCNT3H", Timer(3, CountHigh), 0xFF),
    (0x8A, "TCCR3B", Timer(3, ControlB), 0xDF),
    (0x8B, "TCCR3A", Timer(3, ControlA), 0xFF),
    (0x8C, "TCCR3C", Timer(3, Force), 0xE0),
    (0x90, "UBRR0H", Uart(0, UartRegister::BaudHigh), 0x0F),
    (0x95, "UCSR0C", Uart(0, UartRegister::Format), 0x7F),
    (0x98, "UBRR1H", Uart(1, UartRegister::BaudHigh), 0x0F),
    (0x99, "UBRR1L", Uart(1, UartRegister::BaudLow), 0xFF),
    (0x9A, "UCSR1B", Uart(1, UartRegister::Control), 0xFD),
    (0x9B, "UCSR1A", Uart(1, UartRegister::Status), 0x43),
    (0x9C, "UDR1", Uart(1, UartRegister::Data), 0xFF),
    (0x9D, "UCSR1C", Uart(1, UartRegister::Format), 0x7F),
];

/// ETIFR and ETIMSK, from bit 0.
const EXTENDED_TIMER_FLAGS: TimerFlagBank = [
    Some((1, COMPARE_C)),
    Some((3, COMPARE_C)),
    Some((3, OVERFLOW)),
    Some((3, COMPARE_B)),
    Some((3, COMPARE_A)),
    Some((3, CAPTURE)),
    None,
    None,
];

pub static ATMEGA128: Chip = CHIP;

pub(super) const CHIP: Chip = Chip {
    name: "ATmega128",
    ram_start: 0x0100,
    ram_end: 0x10FF,
    pin_set: P::new('G', 5).mask() - 1,
    watch_crystal_pins: Some([P::new('G', 4), P::new('G', 3)]),
    generation: Generation::Atmega128,
    vectors: &super::names::ATMEGA128_VECTORS,
    registers: register_map(&[older::REGISTERS, REGISTERS]),
    output_only: 0,
    timers: &[
        TimerSpec { design: TimerDesign::Enhanced, input_delay: INPUT_DELAY, ..older::TIMER0 },
        TimerSpec {
            design: TimerDesign::Enhanced,
            input_delay: INPUT_DELAY,
            compare_pins: &[P::new('B', 5), P::new('B', 6), P::new('B', 7)],
            vectors: [14, 12, 13, 24, 11],
            ..older::TIMER1
        },
        TimerSpec { design: TimerDesign::Enhanced, input_delay: INPUT_DELAY, ..older::TIMER2 },
        TimerSpec {
            design: TimerDesign::Enhanced,
            input_delay: INPUT_DELAY,
            clock_pin: Some(P::new('E', 6)),
            capture_pin: Some(P::new('E', 7)),
            compare_pins: &[P::new('E', 3), P::new('E', 4), P::new('E', 5)],
            vectors: [29, 26, 27, 28, 25],
            ..older::TIMER1
        },
    ],
    timer_flag_banks: &[older::TIMER_FLAGS, EXTENDED_TIMER_FLAGS],
    uarts: &[
        UartSpec { is_usart: true, ..older::UART },
        UartSpec {
            is_usart: true,
            receive_pin: P::new('D', 2),
            transmit_pin: P::new('D', 3),
            first_vector: 30,
        },
    ],
    // "ADC Conversion Time": sample and result at 1.5 and 13 clocks; 13.5 and 25 at first.
    adc: AdcSpec {
        first: ConversionTiming { sample: 27, result: 50, total: 50 },
        later: ConversionTiming { sample: 3, result: 26, total: 26 },
        starts_on_falling_edge: false,
        // Page 43.
        starts_in_idle: true,
        bandgap_microvolts: 1_230_000,
        references: {
            use AdcReference::*;
            [Supply, Supply, Reserved, Microvolts(2_560_000)]
        },
        input: adc_input,
        vector: 21,
    },
    spm: SpmSpec { signature: [0x1E, 0x97, 0x02], ..older::CHIP.spm },
    external: ExternalSpec::new(older::EXTERNAL_PINS, 0x0F, 0x0F),
    // "EEPROM Programming Time": 8,448 periods of the 1 MHz oscillator.
    eeprom: EepromSpec { write_micros: 8448, vector: 22 },
    watchdog: WatchdogSpec { oscillator_hz: WATCHDOG_HZ, reset_flag: 0x08, vector: None },
    sleep_modes: {
        use SleepMode::*;
        let (deep, standby) = ([Some(PowerDown), Some(PowerSave)], [Some(Standby), Some(ExtendedStandby)]);
        [Some(Idle), Some(NoiseReduction), deep[0], deep[1], None, None, standby[0], standby[1]]
    },
    wake_cycles: 4,
    power_save_holds: None,
    fuses,
    internal_clock_hz,
    ..older::CHIP
};

/// "Input Channel and Gain Selections".
pub(super) fn adc_input(mux: u8) -> AdcInput {
    let (positive, negative, gain) = match mux {
        ..8 => return AdcInput::Channel(mux),
        8..16 => (mux >> 1 & 2 | mux & 1, mux >> 1 & 2, if mux & 2 == 0 { 10 } else { 200 }),
        16..24 => (mux & 7, 1, 1),
        24..30 => (mux & 7, 2, 1),
        30 => return AdcInput::Bandgap,
        _ => return AdcInput::Microvolts(0),
    };
    AdcInput::Difference { positive, negative, gain }
}

/// Table 13 on page 39.
fn internal_clock_hz([low, ..]: FuseBytes) -> Option<u64> {
    matches!(low & 0x0F, 1..=4).then(|| 500_000 << (low & 0x0F))
}

/// Tables 118 to 120 on pages 287 and 288.
fn fuses(chip: &Chip, bytes @ [low, high, extended]: FuseBytes, clock_hz: u64) -> Fuses {
    // Pages 37 to 40: the start-up times by CKSEL3:0 and SUT1:0.
    let start_up_cycles = match (low & 0x0F, low & 1, low >> 4 & 3) {
        (5..=8, _, 0..=2) => 18,
        (0..=8, _, _) => 6,
        (9, _, 0 | 1) => 1024,
        (9, _, _) => 32 * 1024,
        (_, 0, 0 | 1) => 258,
        (_, 0, _) | (_, _, 0) => 1024,
        _ => 16 * 1024,
    };
    Fuses {
        bytes,
        programmed_locks: 0,
        clock_division: 0,
        has_brown_out_detector: false,
        reset_cycles: start_up_cycles + Ratio::new(WATCHDOG_HZ, clock_hz).ceil(reset_periods(low)),
        start_up_cycles,
        boot_start: chip.boot_start(high >> 1 & 3),
        resets_to_boot: high & 1 == 0,
        watchdog_always_on: extended & 1 == 0,
        has_compatibility_mode: extended & 2 == 0,
        selects_missing_clock: matches!(low & 0x0F, 0 | 5..=9),
    }
}

/// The watchdog's periods that a reset adds to the start-up time: table 7 on page 35, and pages 37 to 40.
fn reset_periods(low: u8) -> u64 {
    let (short, long) = (4096, 65_536);
    let by_start_up_fuses = match low & 0x0F {
        0..=4 => [0, short, long, long],
        5..=8 => [0, short, long, short],
        9 => [short, long, long, long],
        source if source & 1 == 0 => [short, long, 0, short],
        _ => [long, 0, short, long],
    };
    by_start_up_fuses[usize::from(low >> 4 & 3)]
}
