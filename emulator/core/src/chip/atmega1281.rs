//! The ATmega1281. It has the ATmega128's package, and takes its sizes and most of its pins from that chip.

use super::Register::*;
use super::atmega88_family::{self as family, *};
use super::*;
use crate::Pin as P;

const REGISTERS: &[Row] = &[
    (0x36, "TIFR1", TimerFlags(1), 0x2F),
    (0x38, "TIFR3", TimerFlags(3), 0x2F),
    (0x39, "TIFR4", TimerFlags(4), 0x2F),
    (0x3A, "TIFR5", TimerFlags(5), 0x2F),
    (0x3B, "PCIFR", PinChange(PinChangeRegister::Flags), 0x03),
    (0x3C, "EIFR", External(ExternalRegister::Flags), 0xFF),
    (0x3D, "EIMSK", External(ExternalRegister::Mask), 0xFF),
    (0x51, "OCDR", Unmodelled(1), 0xFF),
    (0x54, "MCUSR", ResetStatus, 0x1F),
    (0x55, "MCUCR", SystemControl, 0x93),
    (RAMPZ, "RAMPZ", Cpu, 0x01),
    (0x64, "PRR0", PowerReduction(0), 0xEF),
    (0x65, "PRR1", PowerReduction(1), 0x3F),
    (0x68, "PCICR", PinChange(PinChangeRegister::Control), 0x03),
    (0x69, "EICRA", External(ExternalRegister::Sense(0)), 0xFF),
    (0x6A, "EICRB", External(ExternalRegister::Sense(1)), 0xFF),
    (0x6C, "PCMSK1", PinChange(PinChangeRegister::Mask(1)), 0x01),
    (0x6F, "TIMSK1", TimerMask(1), 0x2F),
    (0x71, "TIMSK3", TimerMask(3), 0x2F),
    (0x72, "TIMSK4", TimerMask(4), 0x2F),
    (0x73, "TIMSK5", TimerMask(5), 0x2F),
    (0x74, "XMCRA", Unmodelled(4), 0xFF),
    (0x75, "XMCRB", Unmodelled(3), 0x87),
    // Its pins are not in this package.
    (0x7D, "DIDR2", Storage(10), 0xFF),
    (0x7E, "DIDR0", input_disable(P::new('F', 0), 8), 0xFF),
    (0x7F, "DIDR1", input_disable(P::new('E', 2), 2), 0x03),
];

#[rustfmt::skip]
const VECTORS: &[&str] = &[
    "RESET", "INT0", "INT1", "INT2", "INT3", "INT4", "INT5", "INT6", "INT7", "PCINT0", "PCINT1", "PCINT2", "WDT",
    "TIMER2_COMPA", "TIMER2_COMPB", "TIMER2_OVF", "TIMER1_CAPT", "TIMER1_COMPA", "TIMER1_COMPB", "TIMER1_COMPC",
    "TIMER1_OVF", "TIMER0_COMPA", "TIMER0_COMPB", "TIMER0_OVF", "SPI_STC", "USART0_RX", "USART0_UDRE", "USART0_TX",
    "ANALOG_COMP", "ADC", "EE_READY", "TIMER3_CAPT", "TIMER3_COMPA", "TIMER3_COMPB", "TIMER3_COMPC", "TIMER3_OVF",
    "USART1_RX", "USART1_UDRE", "USART1_TX", "TWI", "SPM_READY", "TIMER4_CAPT", "TIMER4_COMPA", "TIMER4_COMPB",
    "TIMER4_COMPC", "TIMER4_OVF", "TIMER5_CAPT", "TIMER5_COMPA", "TIMER5_COMPB", "TIMER5_COMPC", "TIMER5_OVF",
];

pub static ATMEGA1281: Chip = Chip {
    name: "ATmega1281",
    ram_start: 0x0200,
    ram_end: 0x21FF,
    pin_set: P::new('G', 6).mask() - 1,
    vectors: VECTORS,
    registers: register_map(&[
        family::REGISTERS,
        REGISTERS,
        &port!("A", 0xFF),
        &port!("B", 0xFF),
        &port!("C", 0xFF),
        &port!("D", 0xFF),
        &port!("E", 0xFF),
        &port!("F", 0xFF),
        &port!("G", 0x3F),
        &wide_timer!(1, 0x80),
        &wide_timer!(1, 0x80, third unit),
        &wide_timer!(3, 0x90),
        &wide_timer!(3, 0x90, third unit),
        &wide_timer!(4, 0xA0),
        &wide_timer!(4, 0xA0, third unit),
        &wide_timer!(5, 0x120),
        &wide_timer!(5, 0x120, third unit),
        &usart!(0, 0xC0),
        &usart!(1, 0xC8),
    ]),
    timers: &[
        crystal_timer(&[P::new('B', 4), P::UNBONDED], 13),
        wide_timer_spec(Some([P::new('D', 6), P::new('D', 4)]), atmega128::CHIP.timers[1].compare_pins, 16),
        narrow_timer(Some(P::new('D', 7)), &[P::new('B', 7), P::new('G', 5)], 21),
        wide_timer_spec(Some([P::new('E', 6), P::new('E', 7)]), atmega128::CHIP.timers[3].compare_pins, 31),
        wide_timer_spec(None, &[P::UNBONDED; 3], 41),
        wide_timer_spec(None, &[P::UNBONDED; 3], 46),
    ],
    uarts: &[usart_spec(P::new('E', 0), P::new('E', 1), 25), usart_spec(P::new('D', 2), P::new('D', 3), 36)],
    spi: SpiSpec { vector: 24, ..atmega128::CHIP.spi },
    twi: TwiSpec { vector: 39, ..atmega128::CHIP.twi },
    adc: differential_adc(29),
    external: ExternalSpec::new(atmega103::EXTERNAL_PINS, 0x0F, 0),
    pin_change: PinChangeSpec { ports: &[1, 4], first_vector: 9 },
    comparator: ComparatorSpec { vector: 28, ..atmega128::CHIP.comparator },
    eeprom: eeprom(30),
    spm: SpmSpec { signature: [0x1E, 0x97, 0x04], vector: 40, ..atmega128::CHIP.spm },
    watchdog: watchdog(12),
    power_reduction: {
        use PeripheralId::*;
        &[POWER_REDUCTION, [Some(Uart1), None, None, Some(Timer3), Some(Timer4), Some(Timer5), None, None]]
    },
    ..family::CHIP
};
