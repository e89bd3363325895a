//! The ATmega1284P. Its flash and EEPROM are as large as the ATmega128's.

use super::Register::*;
use super::atmega88_family::{self as family, *};
use super::*;
use crate::Pin as P;

const REGISTERS: &[Row] = &[
    (0x38, "TIFR3", TimerFlags(3), 0x27),
    (0x3B, "PCIFR", PinChange(PinChangeRegister::Flags), 0x0F),
    (0x3C, "EIFR", External(ExternalRegister::Flags), 0x07),
    (0x3D, "EIMSK", External(ExternalRegister::Mask), 0x07),
    (0x51, "OCDR", Unmodelled(1), 0xFF),
    (0x54, "MCUSR", ResetStatus, 0x1F),
    (0x55, "MCUCR", SystemControl, 0xF3),
    (RAMPZ, "RAMPZ", Cpu, 0x01),
    (0x64, "PRR0", PowerReduction(0), 0xFF),
    (0x65, "PRR1", PowerReduction(1), 0x01),
    (0x68, "PCICR", PinChange(PinChangeRegister::Control), 0x0F),
    (0x69, "EICRA", External(ExternalRegister::Sense(0)), 0x3F),
    (0x6C, "PCMSK1", PinChange(PinChangeRegister::Mask(1)), 0xFF),
    (0x6D, "PCMSK2", PinChange(PinChangeRegister::Mask(2)), 0xFF),
    (0x71, "TIMSK3", TimerMask(3), 0x27),
    (0x73, "PCMSK3", PinChange(PinChangeRegister::Mask(3)), 0xFF),
    (0x7E, "DIDR0", input_disable(P::new('A', 0), 8), 0xFF),
    (0x7F, "DIDR1", input_disable(P::new('B', 2), 2), 0x03),
];

#[rustfmt::skip]
const VECTORS: &[&str] = &[
    "RESET", "INT0", "INT1", "INT2", "PCINT0", "PCINT1", "PCINT2", "PCINT3", "WDT", "TIMER2_COMPA", "TIMER2_COMPB",
    "TIMER2_OVF", "TIMER1_CAPT", "TIMER1_COMPA", "TIMER1_COMPB", "TIMER1_OVF", "TIMER0_COMPA", "TIMER0_COMPB",
    "TIMER0_OVF", "SPI_STC", "USART0_RX", "USART0_UDRE", "USART0_TX", "ANALOG_COMP", "ADC", "EE_READY", "TWI",
    "SPM_READY", "USART1_RX", "USART1_UDRE", "USART1_TX", "TIMER3_CAPT", "TIMER3_COMPA", "TIMER3_COMPB", "TIMER3_OVF",
];

pub static ATMEGA1284P: Chip = Chip {
    name: "ATmega1284P",
    ram_start: 0x0100,
    ram_end: 0x40FF,
    pin_set: P::new('E', 0).mask() - 1,
    watch_crystal_pins: Some([P::new('C', 6), P::new('C', 7)]),
    adc_pins: adc_pins('A', 8),
    vectors: VECTORS,
    registers: register_map(&[
        family::REGISTERS,
        REGISTERS,
        &port!("A", 0xFF),
        &port!("B", 0xFF),
        &port!("C", 0xFF),
        &port!("D", 0xFF),
        &wide_timer!(1, 0x80),
        &wide_timer!(3, 0x90),
        &usart!(0, 0xC0),
        &usart!(1, 0xC8),
    ]),
    timers: &[
        crystal_timer(&[P::new('D', 7), P::new('D', 6)], 9),
        wide_timer_spec(Some([P::new('B', 1), P::new('D', 6)]), &[P::new('D', 5), P::new('D', 4)], 12),
        narrow_timer(Some(P::new('B', 0)), &[P::new('B', 3), P::new('B', 4)], 16),
        wide_timer_spec(Some([P::new('D', 0), P::new('B', 5)]), &[P::new('B', 6), P::new('B', 7)], 31),
    ],
    uarts: &[usart_spec(P::new('D', 0), P::new('D', 1), 20), usart_spec(P::new('D', 2), P::new('D', 3), 28)],
    spi: SpiSpec {
        select: P::new('B', 4),
        clock: P::new('B', 7),
        mosi: P::new('B', 5),
        miso: P::new('B', 6),
        vector: 19,
    },
    twi: TwiSpec { clock: P::new('C', 0), data: P::new('C', 1), vector: 26 },
    adc: differential_adc(24),
    external: ExternalSpec::new(&[P::new('D', 2), P::new('D', 3), P::new('B', 2)], 0x07, 0),
    pin_change: PinChangeSpec { ports: &[0, 1, 2, 3], first_vector: 4 },
    comparator: ComparatorSpec { positive: P::new('B', 2), negative: P::new('B', 3), vector: 23 },
    eeprom: eeprom(25),
    spm: SpmSpec { signature: [0x1E, 0x97, 0x05], vector: 27, ..atmega128::CHIP.spm },
    watchdog: watchdog(8),
    power_reduction: &{
        let mut registers = [POWER_REDUCTION, [None; 8]];
        (registers[0][4], registers[1][0]) = (Some(PeripheralId::Uart1), Some(PeripheralId::Timer3));
        registers
    },
    ..family::CHIP
};
