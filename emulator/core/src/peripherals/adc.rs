//! The 10-bit analogue-to-digital converter.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::Misuse;
use crate::chip::{AdcRegister, AdcSpec};
use crate::{Analog, Cycle, PinEnvironment};

const ADEN: u8 = 0x80;
const ADSC: u8 = 0x40;
const ADFR: u8 = 0x20;
const ADIF: u8 = 0x10;
const ADIE: u8 = 0x08;
const ADLAR: u8 = 0x20;
const CHANNEL: u8 = 0x1F;
const FIRST_DIFFERENTIAL_CHANNEL: u8 = 0x08;
const BANDGAP_CHANNEL: u8 = 0x1E;
const INTERNAL_REFERENCE: u8 = 0xC0;
const RESERVED_REFERENCE: u8 = 0x80;

pub(super) const BANDGAP_MICROVOLTS: u32 = 1_230_000;
const INTERNAL_REFERENCE_MICROVOLTS: u32 = 2_560_000;

/// "Input Channel and Gain Selections": the positive and negative channels, and the gain.
fn differential_input(channel: u8) -> (u8, u8, i64) {
    match channel {
        ..16 => (channel >> 1 & 2 | channel & 1, channel >> 1 & 2, if channel & 2 == 0 { 10 } else { 200 }),
        16..24 => (channel & 7, 1, 1),
        _ => (channel & 7, 2, 1),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Adc {
    /// All of ADCSR but ADSC.
    control: u8,
    multiplexer: u8,
    result: u16,
    /// Set between reading ADCL and reading ADCH.
    is_locked: bool,
    has_warmed_up: bool,
    /// The prescaler starts when the ADC is enabled.
    enabled_at: Cycle,
    /// The stages of the conversion under way.
    starts: Cycle,
    samples: Cycle,
    completes: Cycle,
    ready_again: Cycle,
    held_multiplexer: u8,
    held_value: u16,
    /// The cycles for which the ADC has been enabled, apart from those since `enabled_at`.
    earlier_cycles_enabled: u64,
}

impl Adc {
    pub const RESET: Self = Self {
        control: 0,
        multiplexer: 0,
        result: 0,
        is_locked: false,
        has_warmed_up: false,
        enabled_at: Cycle(0),
        starts: Cycle::NEVER,
        samples: Cycle::NEVER,
        completes: Cycle::NEVER,
        ready_again: Cycle(0),
        held_multiplexer: 0,
        held_value: 0,
        earlier_cycles_enabled: 0,
    };

    pub fn after_reset(&self, at: Cycle) -> Self {
        Self { earlier_cycles_enabled: self.cycles_enabled(at), ..Self::RESET }
    }

    pub fn cycles_enabled(&self, now: Cycle) -> u64 {
        self.earlier_cycles_enabled.saturating_add(if self.control & ADEN != 0 {
            now - self.enabled_at
        } else {
            0
        })
    }

    pub fn requests_interrupt(&self) -> bool {
        self.control & (ADIF | ADIE) == ADIF | ADIE
    }

    /// "Idle Mode" and "ADC Noise Canceler".
    #[inline]
    pub fn starts_in_idle(&self, spec: &AdcSpec) -> bool {
        self.control & ADEN != 0 && spec.starts_in_idle
    }

    /// The pin that the multiplexer selects, if the ADC is off and leaves it to the comparator.
    pub fn spare_channel(&self) -> Option<u8> {
        (self.control & ADEN == 0).then_some(self.multiplexer & 7)
    }

    /// ATmega128, page 242. The ATmega103 cannot run free (page 75) and has no prescaler setting 0 (page 76).
    pub fn misuse(&self, register: AdcRegister, byte: u8, is_classic: bool) -> Option<Misuse> {
        let starts = byte & (ADEN | ADSC) == ADEN | ADSC;
        let is_reserved = match register {
            AdcRegister::Control if is_classic => byte & ADFR != 0 || starts && byte & 7 == 0,
            AdcRegister::Control => starts && self.multiplexer & INTERNAL_REFERENCE == RESERVED_REFERENCE,
            _ => false,
        };
        is_reserved.then_some(Misuse::ReservedAdcSetting)
    }

    pub fn acknowledge(&mut self) {
        self.control &= !ADIF;
    }

    pub fn next_event(&self) -> Cycle {
        self.starts.min(self.samples).min(self.completes)
    }

    pub fn delay(&mut self, cycles: u64) {
        if self.control & ADEN != 0 {
            self.earlier_cycles_enabled = self.earlier_cycles_enabled.saturating_add(cycles);
        }
        for at in [
            &mut self.enabled_at,
            &mut self.starts,
            &mut self.samples,
            &mut self.completes,
            &mut self.ready_again,
        ] {
            *at += cycles;
        }
    }

    fn is_converting(&self) -> bool {
        self.completes != Cycle::NEVER
    }

    pub fn read(&mut self, register: AdcRegister) -> u8 {
        let aligned = if self.multiplexer & ADLAR != 0 { self.result << 6 } else { self.result };
        match register {
            AdcRegister::Control => self.control | if self.is_converting() { ADSC } else { 0 },
            AdcRegister::Multiplexer => self.multiplexer,
            AdcRegister::ResultLow | AdcRegister::ResultHigh => {
                self.is_locked = register == AdcRegister::ResultLow;
                aligned.to_be_bytes()[usize::from(self.is_locked)]
            }
        }
    }

    pub fn write(&mut self, spec: &AdcSpec, register: AdcRegister, byte: u8, at: Cycle) {
        match register {
            AdcRegister::Multiplexer => self.multiplexer = byte,
            AdcRegister::Control => {
                if (byte ^ self.control) & ADEN != 0 {
                    let Self { control, multiplexer, result, is_locked, .. } = *self;
                    *self = Self {
                        control,
                        multiplexer,
                        result,
                        is_locked,
                        enabled_at: at,
                        ..self.after_reset(at)
                    };
                }
                self.control = byte & !(ADSC | ADIF) | self.control & ADIF & !byte;
                if byte & ADSC != 0 {
                    self.request_conversion(spec, at);
                }
            }
            AdcRegister::ResultLow | AdcRegister::ResultHigh => {}
        }
    }

    /// A conversion starts at the ADC clock's next rising edge, or on the ATmega103 its falling edge.
    pub fn request_conversion(&mut self, spec: &AdcSpec, at: Cycle) {
        if self.control & ADEN == 0 || self.is_converting() {
            return;
        }
        let half = self.half_period();
        let first_edge = self.enabled_at + if spec.starts_on_falling_edge { half } else { 0 };
        let earliest = (at + 1).max(self.ready_again);
        self.schedule(spec, first_edge + (earliest - first_edge).next_multiple_of(2 * half));
    }

    fn schedule(&mut self, spec: &AdcSpec, start: Cycle) {
        let timing = if self.has_warmed_up { &spec.later } else { &spec.first };
        let half = self.half_period();
        self.has_warmed_up = true;
        self.starts = start;
        self.samples = start + timing.sample * half;
        self.completes = start + timing.result * half;
        self.ready_again = start + timing.total * half;
    }

    pub fn run(&mut self, spec: &AdcSpec, board: &mut dyn PinEnvironment, at: Cycle) {
        if self.completes <= at {
            // While the registers are locked the result is lost, but the flag still rises.
            if !self.is_locked {
                self.result = self.held_value;
            }
            self.control |= ADIF;
            self.completes = Cycle::NEVER;
            if self.control & ADFR != 0 {
                self.schedule(spec, self.ready_again);
            }
        }
        if self.starts <= at {
            self.latch_channel();
        }
        if self.samples <= at {
            self.held_value = self.measure(board, at);
            self.samples = Cycle::NEVER;
        }
    }

    /// "Differential Gain Channels": such a conversion waits a clock if the halved ADC clock is high.
    fn latch_channel(&mut self) {
        let (start, clock) = (std::mem::replace(&mut self.starts, Cycle::NEVER), 2 * self.half_period());
        self.held_multiplexer = self.multiplexer;
        if (FIRST_DIFFERENTIAL_CHANNEL..BANDGAP_CHANNEL).contains(&(self.multiplexer & CHANNEL))
            && ((start - self.enabled_at) / clock).is_multiple_of(2)
        {
            for at in [&mut self.samples, &mut self.completes, &mut self.ready_again] {
                *at += clock;
            }
        }
    }

    fn measure(&self, board: &mut dyn PinEnvironment, at: Cycle) -> u16 {
        let is_internal = self.held_multiplexer & INTERNAL_REFERENCE == INTERNAL_REFERENCE;
        let reference = i64::from(if is_internal {
            INTERNAL_REFERENCE_MICROVOLTS
        } else {
            board.wiring().supply_microvolts
        });
        let mut microvolts = |channel| i64::from(board.microvolts(at, Analog::Channel(channel)));
        let input = match self.held_multiplexer & CHANNEL {
            channel @ 0..FIRST_DIFFERENTIAL_CHANNEL => microvolts(channel),
            // "ADC Conversion Result": a difference is in two's complement.
            channel @ FIRST_DIFFERENTIAL_CHANNEL..BANDGAP_CHANNEL => {
                let (positive, negative, gain) = differential_input(channel);
                let difference = (microvolts(positive) - microvolts(negative)) * gain;
                return (difference * 512).div_euclid(reference).clamp(-512, 511) as u16 & 0x3FF;
            }
            BANDGAP_CHANNEL => BANDGAP_MICROVOLTS.into(),
            _ => 0,
        };
        (input * 1024 / reference).min(1023) as u16
    }

    fn half_period(&self) -> u64 {
        1 << (self.control & 7).saturating_sub(1)
    }
}

store_struct!(Adc as stored::Adc {
    control, multiplexer, result, is_locked, has_warmed_up, enabled_at, starts, samples, completes,
    ready_again, held_multiplexer, held_value, earlier_cycles_enabled,
});
