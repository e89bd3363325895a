//! The ATmega328P.

use super::Register::*;
use super::atmega88_family::{self as family, *};
use super::*;
use crate::Pin as P;

/// "Temperature Measurement" in Atmel's datasheet 8271: what the sensor gives at 25 °C.
const TEMPERATURE_MICROVOLTS: u32 = 314_000;

const REGISTERS: &[Row] = &[
    (0x42, "EEARH", Eeprom(EepromRegister::AddressHigh), 0x03),
    (0x55, "MCUCR", SystemControl, 0x73),
    (0x64, "PRR", PowerReduction(0), 0xEF),
    (0x6C, "PCMSK1", PinChange(PinChangeRegister::Mask(1)), 0x7F),
    (0x6D, "PCMSK2", PinChange(PinChangeRegister::Mask(2)), 0xFF),
    (0x7C, "ADMUX", Adc(AdcRegister::Multiplexer), 0xEF),
    (0x7E, "DIDR0", input_disable(P::new('C', 0), 6), 0x3F),
    (0x7F, "DIDR1", input_disable(P::new('D', 6), 2), 0x03),
];

#[rustfmt::skip]
const VECTORS: &[&str] = &[
    "RESET", "INT0", "INT1", "PCINT0", "PCINT1", "PCINT2", "WDT", "TIMER2_COMPA", "TIMER2_COMPB", "TIMER2_OVF",
    "TIMER1_CAPT", "TIMER1_COMPA", "TIMER1_COMPB", "TIMER1_OVF", "TIMER0_COMPA", "TIMER0_COMPB", "TIMER0_OVF",
    "SPI_STC", "USART_RX", "USART_UDRE", "USART_TX", "ADC", "EE_READY", "ANALOG_COMP", "TWI", "SPM_READY",
];

pub static ATMEGA328P: Chip = Chip {
    name: "ATmega328P",
    flash_bytes: 32 * 1024,
    eeprom_bytes: 1024,
    ram_start: 0x0100,
    ram_end: 0x08FF,
    pin_set: P::of_port('B', 0xFF) | P::of_port('C', 0x7F) | P::of_port('D', 0xFF),
    watch_crystal_pins: Some([P::new('B', 6), P::new('B', 7)]),
    adc_pins: adc_pins('C', 6),
    vectors: VECTORS,
    registers: register_map(&[
        family::REGISTERS,
        REGISTERS,
        &port!("B", 0xFF),
        &port!("C", 0x7F),
        &port!("D", 0xFF),
        &wide_timer!(1, 0x80),
        &usart!(0, 0xC0),
    ]),
    timers: &[
        crystal_timer(&[P::new('B', 3), P::new('D', 3)], 7),
        wide_timer_spec(Some([P::new('D', 5), P::new('B', 0)]), &[P::new('B', 1), P::new('B', 2)], 10),
        narrow_timer(Some(P::new('D', 4)), &[P::new('D', 6), P::new('D', 5)], 14),
    ],
    uarts: &[usart_spec(P::new('D', 0), P::new('D', 1), 18)],
    spi: SpiSpec {
        select: P::new('B', 2),
        clock: P::new('B', 5),
        mosi: P::new('B', 3),
        miso: P::new('B', 4),
        vector: 17,
    },
    twi: TwiSpec { clock: P::new('C', 5), data: P::new('C', 4), vector: 24 },
    // Table 21-2 on page 250.
    adc: AdcSpec {
        references: {
            use AdcReference::*;
            [Supply, Supply, Reserved, Microvolts(BANDGAP_MICROVOLTS)]
        },
        input: adc_input,
        ..differential_adc(21)
    },
    // Page 83 says that an edge needs the I/O clock. Real chips wake on one, and firmware relies on that.
    external: ExternalSpec::new(&[P::new('D', 2), P::new('D', 3)], 0x03, 0),
    pin_change: PinChangeSpec { ports: &[1, 2, 3], first_vector: 3 },
    comparator: ComparatorSpec { positive: P::new('D', 6), negative: P::new('D', 7), vector: 23 },
    eeprom: eeprom(22),
    spm: SpmSpec { page_bytes: 128, largest_boot_bytes: 4096, signature: [0x1E, 0x95, 0x0F], vector: 25 },
    watchdog: watchdog(6),
    power_reduction: &[POWER_REDUCTION],
    ..family::CHIP
};

/// Table 21-3 on page 251, and the temperature sensor.
fn adc_input(mux: u8) -> AdcInput {
    match mux {
        ..8 => AdcInput::Channel(mux),
        8 => AdcInput::Microvolts(TEMPERATURE_MICROVOLTS),
        14 => AdcInput::Bandgap,
        15 => AdcInput::Microvolts(0),
        _ => AdcInput::Reserved,
    }
}
