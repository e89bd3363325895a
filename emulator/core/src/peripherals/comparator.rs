//! The analogue comparator.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::Misuse;
use super::context::Context;
use crate::{Analog, Cycle, Drive, Pin};

const ACD: u8 = 0x80;
const ACBG: u8 = 0x40;
const ACO: u8 = 0x20;
const ACI: u8 = 0x10;
const ACIE: u8 = 0x08;
const ACIC: u8 = 0x04;
/// A sensor's voltage can change at any time, so a multiplexed input is compared this often.
const SAMPLE_CYCLES: u64 = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Comparator {
    /// All of ACSR.
    status: u8,
    /// The ADC's pin that replaces the negative input (ATmega128, page 228).
    pub channel: Option<u8>,
}

impl Comparator {
    pub fn requests_interrupt(self) -> bool {
        self.status & (ACI | ACIE) == ACI | ACIE
    }

    pub fn has_flag(self) -> bool {
        self.status & ACI != 0
    }

    pub fn acknowledge(&mut self) {
        self.status &= !ACI;
    }

    /// The comparator's output, if it replaces Timer 1's capture pin.
    #[inline]
    pub fn capture_input(self) -> Option<bool> {
        (self.status & ACIC != 0).then_some(self.status & ACO != 0)
    }

    pub fn is_multiplexed(self) -> bool {
        self.channel.is_some() && self.status & ACD == 0
    }

    pub fn next_sample(self, now: Cycle) -> Cycle {
        if self.is_multiplexed() { now + (SAMPLE_CYCLES - now.0 % SAMPLE_CYCLES) } else { Cycle::NEVER }
    }

    /// ATmega128, table 93 on page 227.
    pub fn misuse(byte: u8) -> Option<Misuse> {
        (byte & (ACIE | 3) == ACIE | 1).then_some(Misuse::ReservedComparatorMode)
    }

    pub fn read(self) -> u8 {
        self.status
    }

    pub fn write(&mut self, byte: u8) {
        self.status = byte & !(ACO | ACI) | self.status & (ACO | ACI & !byte);
    }

    /// Compares the two inputs. A pin that the chip drives is at ground or at the supply voltage.
    pub fn sense(&mut self, context: &mut Context, drive: &Drive, at: Cycle) {
        let spec = &context.chip.comparator;
        let mut microvolts = |pin: Pin, input: Analog| match pin.is_in(drive.output) {
            true => context.wiring.supply_microvolts * u32::from(pin.is_in(drive.high)),
            false => context.board.microvolts(at, input),
        };
        let positive = match self.status & ACBG != 0 {
            true => context.chip.adc.bandgap_microvolts,
            false => microvolts(spec.positive, Analog::ComparatorPositive),
        };
        let negative = match self.channel {
            Some(channel) => context.board.microvolts(at, Analog::Channel(channel)),
            None => microvolts(spec.negative, Analog::ComparatorNegative),
        };
        self.compare(positive, negative);
    }

    fn compare(&mut self, positive: u32, negative: u32) {
        let output = self.status & ACD == 0 && positive > negative;
        if output == (self.status & ACO != 0) {
            return;
        }
        self.status ^= ACO;
        // ACIS1:0 are toggle, reserved, falling and rising.
        if [true, false, !output, output][usize::from(self.status & 3)] {
            self.status |= ACI;
        }
    }
}

store_struct!(Comparator as stored::Comparator { status, channel }
    check |comparator| comparator.channel.is_none_or(|channel| channel < 8));
