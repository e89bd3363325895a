//! "3-wire Serial Configuration Interface": seven address bits and a direction while PALE is low, then
//! a byte. Both ends act on PCLK's falling edge.

use bitmote_snapshot::{cc1000 as stored, store_struct};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Port {
    latch: bool,
    clock: bool,
    bits: u8,
    shift: u16,
    /// The level that the chip puts on PDATA during a read.
    pub output: Option<bool>,
}

impl Port {
    /// Whether the clock's next fall may complete an access.
    #[inline]
    pub fn is_at_last_bit(&self) -> bool {
        self.bits == 15
    }

    /// All of its state, in 25 bits.
    pub fn packed(&self) -> u32 {
        let flags = [self.latch, self.clock, self.output.is_some(), self.output == Some(true)];
        flags
            .into_iter()
            .fold(u32::from(self.shift) << 5 | u32::from(self.bits), |bits, flag| bits << 1 | u32::from(flag))
    }

    /// Returns the address and value of a write that has just been completed.
    #[inline(always)]
    pub fn drive(
        &mut self,
        [latch, clock, data]: [bool; 3],
        read: impl FnOnce(u8) -> u8,
    ) -> Option<(u8, u8)> {
        if std::mem::replace(&mut self.latch, latch) && !latch {
            (self.bits, self.output) = (0, None);
        }
        let has_fallen = std::mem::replace(&mut self.clock, clock) && !clock;
        if !has_fallen || self.bits == 16 || latch != (self.bits >= 8) {
            return None;
        }
        self.shift = self.shift << 1 | u16::from(data);
        self.bits += 1;
        let header = (self.shift >> self.bits.checked_sub(8).filter(|&data_bits| data_bits > 0)?) as u8;
        if header & 1 == 0 {
            self.output = Some(read(header >> 1) >> (16 - self.bits) & 1 != 0);
        }
        (header & 1 != 0 && self.bits == 16).then_some((header >> 1, self.shift as u8))
    }
}

store_struct!(Port as stored::Port { latch, clock, bits, shift, output } check |port| port.bits <= 16);
