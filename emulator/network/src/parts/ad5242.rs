//! The sensor board's two AD5242 dual potentiometers, on one I2C bus at addresses 0x2C and 0x2D.

use bitmote_snapshot::{board as stored, store_enum, store_struct};

use super::Misuse;

const FIRST_ADDRESS: u8 = 0x2C;
const MIDSCALE: u8 = 0x80;
/// In the instruction byte.
const RESET_TO_MIDSCALE: u8 = 0x40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expected {
    Nothing,
    Address,
    Instruction,
    Data,
    Reading,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ad5242Pair {
    /// SCL and SDA, as the master leaves them.
    lines: [bool; 2],
    expected: Expected,
    /// The rising edges of SCL so far in this byte, which has nine.
    bits: u8,
    shift: u8,
    pulls_low: bool,
    chip: u8,
    /// For each chip, its chosen half and its two wipers.
    halves: [u8; 2],
    wipers: [[u8; 2]; 2],
}

impl Default for Ad5242Pair {
    fn default() -> Self {
        let (expected, wipers) = (Expected::Nothing, [[MIDSCALE; 2]; 2]);
        Self {
            lines: [true; 2],
            expected,
            bits: 0,
            shift: 0,
            pulls_low: false,
            chip: 0,
            halves: [0; 2],
            wipers,
        }
    }
}

impl Ad5242Pair {
    #[inline]
    pub fn pulls_low(&self) -> bool {
        self.pulls_low
    }

    /// SDA falling while SCL is high is a START, and rising a STOP.
    pub fn drive(&mut self, clock: bool, data: bool) -> Option<Misuse> {
        let [clock_before, data_before] = std::mem::replace(&mut self.lines, [clock, data]);
        match (clock_before, clock) {
            (true, true) if data != data_before && !self.pulls_low => {
                // The rising clock that leads up to a START or STOP has been counted as a bit.
                let is_cut_short = matches!(self.expected, Expected::Instruction | Expected::Data)
                    && (2..=8).contains(&self.bits);
                (self.expected, self.bits) = (if data { Expected::Nothing } else { Expected::Address }, 0);
                return is_cut_short.then_some(Misuse::Ad5242CutShort);
            }
            _ if self.expected == Expected::Nothing => {}
            (false, true) => {
                self.shift = self.shift << 1 | u8::from(data && !self.pulls_low);
                self.bits += 1;
            }
            (true, false) => self.end_bit(),
            _ => {}
        }
        None
    }

    fn end_bit(&mut self) {
        if self.bits == 8 {
            self.pulls_low = self.take_byte();
            return;
        }
        if self.bits == 9 {
            self.bits = 0;
            if self.shift & 1 != 0 {
                self.expected = Expected::Nothing;
            }
        }
        self.pulls_low = self.expected == Expected::Reading && *self.wiper() & 0x80 >> self.bits == 0;
    }

    /// Acts on the byte that has been shifted in. Returns whether it is acknowledged.
    fn take_byte(&mut self) -> bool {
        let byte = self.shift;
        match self.expected {
            Expected::Address if byte >> 1 & !1 == FIRST_ADDRESS => {
                self.chip = byte >> 1 & 1;
                self.expected = if byte & 1 == 0 { Expected::Instruction } else { Expected::Reading };
            }
            Expected::Instruction => {
                (self.halves[usize::from(self.chip)], self.expected) = (byte >> 7, Expected::Data);
                if byte & RESET_TO_MIDSCALE != 0 {
                    *self.wiper() = MIDSCALE;
                }
            }
            Expected::Data => *self.wiper() = byte,
            _ => return false,
        }
        true
    }

    fn wiper(&mut self) -> &mut u8 {
        let chip = usize::from(self.chip);
        &mut self.wipers[chip][usize::from(self.halves[chip])]
    }
}

store_struct!(Ad5242Pair as stored::Ad5242Pair {
    lines, expected, bits, shift, pulls_low, chip, halves, wipers,
} check |pair| pair.bits <= 9 && pair.chip < 2 && pair.halves.iter().all(|&half| half < 2));

store_enum!(Expected as stored::Ad5242Expected { Nothing, Address, Instruction, Data, Reading });
