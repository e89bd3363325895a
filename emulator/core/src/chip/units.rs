//! What a chip's table says of each peripheral.

use super::{ClockSource, TimerRegister};
use crate::{Pin, PinSet};

/// The timer and the flag behind each bit of a flag register and its mask, from bit 0.
pub(crate) type TimerFlagBank = [Option<(u8, u8)>; 8];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimerDesign {
    /// The ATmega103's. It has no fast PWM, and a compare match acts as the count arrives.
    Classic,
    /// The ATmega128's. An 8-bit timer has one control register and one compare unit.
    Enhanced,
    /// The ATmega88's. An 8-bit timer has two of each, and output A can toggle whichever register sets TOP.
    Uniform,
}

#[derive(Debug)]
pub(crate) struct TimerSpec {
    pub is_wide: bool,
    pub design: TimerDesign,
    pub clocks: [ClockSource; 8],
    /// Cycles from an edge at the clock or capture pin to its effect.
    pub input_delay: u8,
    pub clock_pin: Option<Pin>,
    pub capture_pin: Option<Pin>,
    /// One for each compare unit.
    pub compare_pins: &'static [Pin],
    /// The vectors for overflow, compare A, B and C, and capture. One that the timer lacks is 0.
    pub vectors: [u8; 5],
}

impl TimerSpec {
    #[inline]
    pub fn has_one_control_register(&self) -> bool {
        !self.is_wide && self.design != TimerDesign::Uniform
    }
}

#[derive(Debug)]
pub(crate) struct UartSpec {
    /// A USART has a receive FIFO and a choice of frame formats.
    pub is_usart: bool,
    pub receive_pin: Pin,
    pub transmit_pin: Pin,
    /// The vector for receive complete. Those for data register empty and transmit complete follow it.
    pub first_vector: u8,
}

#[derive(Debug)]
pub(crate) struct SpiSpec {
    pub select: Pin,
    pub clock: Pin,
    pub mosi: Pin,
    pub miso: Pin,
    pub vector: u8,
}

/// Times from the start of a conversion, in half periods of the ADC clock.
#[derive(Debug)]
pub(crate) struct ConversionTiming {
    pub sample: u64,
    pub result: u64,
    pub total: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AdcReference {
    /// AVCC, or the AREF pin, which every board is taken to tie to its supply.
    Supply,
    Microvolts(u32),
    Reserved,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AdcInput {
    Channel(u8),
    Difference { positive: u8, negative: u8, gain: u8 },
    Microvolts(u32),
    Bandgap,
    Reserved,
}

#[derive(Debug)]
pub(crate) struct AdcSpec {
    pub first: ConversionTiming,
    pub later: ConversionTiming,
    pub starts_on_falling_edge: bool,
    /// Whether idle sleep starts a conversion.
    pub starts_in_idle: bool,
    pub bandgap_microvolts: u32,
    /// The reference for each value of REFS1:0.
    pub references: [AdcReference; 4],
    /// The input for each value of the MUX bits.
    pub input: fn(u8) -> AdcInput,
    pub vector: u8,
}

#[derive(Debug)]
pub(crate) struct ComparatorSpec {
    pub positive: Pin,
    pub negative: Pin,
    pub vector: u8,
}

#[derive(Debug)]
pub(crate) struct EepromSpec {
    pub write_micros: u64,
    pub vector: u8,
}

#[derive(Debug)]
pub(crate) struct CrystalSpec {
    /// The number by which the datasheet knows the timer.
    pub timer_number: u8,
    /// The bit of ASSR that selects the crystal.
    pub select: u8,
    /// The register behind each of ASSR's busy bits, from bit 0.
    pub busy: &'static [TimerRegister],
}

#[derive(Debug)]
pub(crate) struct TwiSpec {
    pub clock: Pin,
    pub data: Pin,
    pub vector: u8,
}

/// INT0 and the lines after it, whose vectors are 1 and those after it.
#[derive(Debug)]
pub(crate) struct ExternalSpec {
    pub pins: &'static [Pin],
    pub pin_set: PinSet,
    /// One bit for each line whose edges are seen without the I/O clock.
    pub asynchronous: u8,
    /// One bit for each line on which sense setting 01 is reserved. On the others it means any change.
    pub lacks_any_change: u8,
}

impl ExternalSpec {
    pub const fn new(pins: &'static [Pin], asynchronous: u8, lacks_any_change: u8) -> Self {
        Self { pins, pin_set: Pin::set_of(pins), asynchronous, lacks_any_change }
    }
}

#[derive(Debug)]
pub(crate) struct PinChangeSpec {
    /// The port of each group, with A as 0. The bits of a group's mask are those of its port.
    pub ports: &'static [u8],
    pub first_vector: u8,
}

impl PinChangeSpec {
    /// One bit for each of its vectors.
    pub fn vectors(&self) -> u64 {
        ((1 << self.ports.len()) - 1) << self.first_vector
    }
}

#[derive(Debug)]
pub(crate) struct SpmSpec {
    pub page_bytes: usize,
    pub largest_boot_bytes: usize,
    pub signature: [u8; 3],
    pub vector: u8,
}

#[derive(Debug)]
pub(crate) struct WatchdogSpec {
    pub oscillator_hz: u64,
    /// Its bit in the reset status register, if it has one.
    pub reset_flag: u8,
    /// Only the enhanced watchdog has a vector.
    pub vector: Option<u8>,
}

/// The ADC's pins, where the first `count` are those of one port.
pub(super) const fn adc_pins(port: char, count: u8) -> [Option<Pin>; 8] {
    let (mut pins, mut bit) = ([None; 8], 0);
    while bit < count {
        pins[bit as usize] = Some(Pin::new(port, bit));
        bit += 1;
    }
    pins
}
