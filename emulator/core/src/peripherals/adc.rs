//! The 10-bit analogue-to-digital converter.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::Misuse;
use super::prescaler::MAX_DIVISION;
use crate::chip::{AdcInput, AdcReference, AdcRegister, AdcSpec, ConversionTiming};
use crate::{Analog, Cycle, PinEnvironment};

const ADEN: u8 = 0x80;
const ADSC: u8 = 0x40;
/// The later chips call it ADATE. With trigger source 0 it means the same.
const ADFR: u8 = 0x20;
const ADIF: u8 = 0x10;
const ADIE: u8 = 0x08;
const ADLAR: u8 = 0x20;
const CHANNEL: u8 = 0x1F;
/// ATmega88, pages 242 and 244: a conversion that a trigger starts, and the CPU's cycles before it does.
const TRIGGERED: ConversionTiming = ConversionTiming { sample: 4, result: 27, total: 27 };
const TRIGGER_DELAY: u64 = 3;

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
    /// The system clock's division.
    pub(super) division: u8,
    /// ADTS2:0, and the flag that they select as it was last seen.
    pub(super) trigger_source: u8,
    trigger_level: bool,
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
        division: 0,
        trigger_source: 0,
        trigger_level: false,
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
    pub fn misuse(
        &self,
        spec: &AdcSpec,
        register: AdcRegister,
        byte: u8,
        is_classic: bool,
    ) -> Option<Misuse> {
        let starts = byte & (ADEN | ADSC) == ADEN | ADSC;
        let is_reserved = match register {
            AdcRegister::Control if is_classic => byte & ADFR != 0 || starts && byte & 7 == 0,
            AdcRegister::Control => {
                starts
                    && (reference_of(spec, self.multiplexer) == AdcReference::Reserved
                        || (spec.input)(self.multiplexer & CHANNEL) == AdcInput::Reserved)
            }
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
                    let Self {
                        control,
                        multiplexer,
                        result,
                        is_locked,
                        division,
                        trigger_source,
                        trigger_level,
                        ..
                    } = *self;
                    *self = Self {
                        control,
                        multiplexer,
                        result,
                        is_locked,
                        division,
                        trigger_source,
                        trigger_level,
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
        self.schedule(spec, &spec.later, first_edge + (earliest - first_edge).next_multiple_of(2 * half));
    }

    /// Switching to a source whose flag is set counts as a rising edge, but switching to free running does not.
    pub fn select_trigger(&mut self, source: u8) {
        (self.trigger_source, self.trigger_level) = (source, self.trigger_level && source != 0);
    }

    /// Takes the level of the triggering flag. Returns whether it has started a conversion, which resets the
    /// ADC's prescaler.
    pub fn sense_trigger(&mut self, spec: &AdcSpec, level: bool, is_stopped: bool, at: Cycle) -> bool {
        let has_risen = !std::mem::replace(&mut self.trigger_level, level) && level;
        let starts =
            has_risen && self.control & (ADEN | ADFR) == ADEN | ADFR && !is_stopped && !self.is_converting();
        if starts {
            let start = at + (TRIGGER_DELAY << self.division);
            (self.earlier_cycles_enabled, self.enabled_at) = (self.cycles_enabled(start), start);
            self.schedule(spec, &TRIGGERED, start);
        }
        starts
    }

    fn schedule(&mut self, spec: &AdcSpec, usual: &ConversionTiming, start: Cycle) {
        let timing = if self.has_warmed_up { usual } else { &spec.first };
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
            if self.control & ADFR != 0 && self.trigger_source == 0 {
                self.schedule(spec, &spec.later, self.ready_again);
            }
        }
        if self.starts <= at {
            self.latch_channel(spec);
        }
        if self.samples <= at {
            self.held_value = self.measure(spec, board, at);
            self.samples = Cycle::NEVER;
        }
    }

    /// "Differential Gain Channels": such a conversion waits a clock if the halved ADC clock is high.
    fn latch_channel(&mut self, spec: &AdcSpec) {
        let (start, clock) = (std::mem::replace(&mut self.starts, Cycle::NEVER), 2 * self.half_period());
        self.held_multiplexer = self.multiplexer;
        if matches!((spec.input)(self.multiplexer & CHANNEL), AdcInput::Difference { .. })
            && ((start - self.enabled_at) / clock).is_multiple_of(2)
        {
            for at in [&mut self.samples, &mut self.completes, &mut self.ready_again] {
                *at += clock;
            }
        }
    }

    fn measure(&self, spec: &AdcSpec, board: &mut dyn PinEnvironment, at: Cycle) -> u16 {
        let reference = i64::from(match reference_of(spec, self.held_multiplexer) {
            AdcReference::Microvolts(internal) => internal,
            AdcReference::Supply | AdcReference::Reserved => board.wiring().supply_microvolts,
        });
        let mut microvolts = |channel| i64::from(board.microvolts(at, Analog::Channel(channel)));
        let input = match (spec.input)(self.held_multiplexer & CHANNEL) {
            AdcInput::Channel(channel) => microvolts(channel),
            // "ADC Conversion Result": a difference is in two's complement.
            AdcInput::Difference { positive, negative, gain } => {
                let difference = (microvolts(positive) - microvolts(negative)) * i64::from(gain);
                return (difference * 512).div_euclid(reference).clamp(-512, 511) as u16 & 0x3FF;
            }
            AdcInput::Bandgap => spec.bandgap_microvolts.into(),
            AdcInput::Microvolts(fixed) => fixed.into(),
            AdcInput::Reserved => 0,
        };
        (input * 1024 / reference).min(1023) as u16
    }

    fn half_period(&self) -> u64 {
        1 << ((self.control & 7).saturating_sub(1) + self.division)
    }
}

fn reference_of(spec: &AdcSpec, multiplexer: u8) -> AdcReference {
    spec.references[usize::from(multiplexer >> 6)]
}

store_struct!(Adc as stored::Adc {
    control, multiplexer, result, is_locked, has_warmed_up, enabled_at, starts, samples, completes,
    ready_again, held_multiplexer, held_value, earlier_cycles_enabled, division, trigger_source, trigger_level,
} check |adc| adc.division <= MAX_DIVISION);
