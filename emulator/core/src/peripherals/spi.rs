//! The SPI shift register, edge by edge, as master or slave.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::prescaler::MAX_DIVISION;
use crate::chip::SpiRegister;
use crate::{BitTimes, Cycle, Notice};

const SPIE: u8 = 0x80;
const SPE: u8 = 0x40;
const DORD: u8 = 0x20;
const MSTR: u8 = 0x10;
const CPOL: u8 = 0x08;
const CPHA: u8 = 0x04;
const SPIF: u8 = 0x80;
const WCOL: u8 = 0x40;
const SPI2X: u8 = 0x01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spi {
    control: u8,
    status: u8,
    /// The flags that a read of SPSR has seen, which the next access to SPDR clears.
    seen: u8,
    shift: u8,
    received: u8,
    /// The bits of this byte as they were on the wires, and their number.
    wire_out: u8,
    wire_in: u8,
    bits: u8,
    is_busy: bool,
    is_selected: bool,
    /// Whether the clock is between a leading and a trailing edge.
    is_clock_active: bool,
    pub output: bool,
    pub bit_began: Cycle,
    /// The master's next clock edge.
    pub next_edge: Cycle,
    /// The system clock's division.
    pub(super) division: u8,
}

impl Spi {
    pub const RESET: Self = Self {
        control: 0,
        status: 0,
        seen: 0,
        shift: 0,
        received: 0,
        wire_out: 0,
        wire_in: 0,
        bits: 0,
        is_busy: false,
        is_selected: false,
        is_clock_active: false,
        output: false,
        bit_began: Cycle(0),
        next_edge: Cycle::NEVER,
        division: 0,
    };

    #[inline]
    pub fn is_master(&self) -> bool {
        self.control & (SPE | MSTR) == SPE | MSTR
    }

    #[inline]
    pub fn is_slave(&self) -> bool {
        self.control & (SPE | MSTR) == SPE
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Only a slave is ever selected.
    #[inline]
    pub fn is_selected(&self) -> bool {
        self.is_selected
    }

    #[inline]
    pub fn clock_level(&self) -> bool {
        self.is_clock_active != (self.control & CPOL != 0)
    }

    #[inline]
    pub fn requests_interrupt(&self) -> bool {
        self.control & SPIE != 0 && self.status & SPIF != 0
    }

    /// Whether the next byte would raise a request that is not there yet.
    pub fn may_raise_interrupt(&self) -> bool {
        self.control & SPIE != 0 && self.status & SPIF == 0
    }

    pub fn acknowledge(&mut self) {
        self.status &= !SPIF;
        self.seen &= !SPIF;
    }

    #[inline]
    pub fn read(&mut self, register: SpiRegister) -> u8 {
        match register {
            SpiRegister::Control => self.control,
            SpiRegister::Status => {
                // Having seen WCOL clears SPIF too (ATmega128, page 167; ATmega103, page 60).
                self.seen = self.status & (SPIF | WCOL) | (self.status & WCOL) << 1;
                self.status
            }
            SpiRegister::Data => {
                self.status &= !std::mem::take(&mut self.seen);
                self.received
            }
        }
    }

    #[inline]
    pub fn write(&mut self, register: SpiRegister, byte: u8, at: Cycle) -> Option<Notice> {
        match register {
            SpiRegister::Control => return self.set_control(byte, at),
            SpiRegister::Status => self.status = self.status & !SPI2X | byte & SPI2X,
            SpiRegister::Data => {
                self.status &= !std::mem::take(&mut self.seen);
                self.load(byte, at);
            }
        }
        None
    }

    /// Writes SPCR if at most SPIE changes, which moves no pin. Returns whether it has.
    #[inline]
    pub fn enable_interrupt(&mut self, control: u8) -> bool {
        let is_alike = (self.control ^ control) & !SPIE == 0;
        self.control = if is_alike { control } else { self.control };
        is_alike
    }

    fn set_control(&mut self, control: u8, at: Cycle) -> Option<Notice> {
        let (was_enabled, changed) = (self.control & SPE != 0, self.control ^ control);
        self.control = control;
        if changed & (SPE | MSTR) == 0 {
            return None;
        }
        self.abandon_byte(at);
        self.is_selected = false;
        self.is_clock_active = false;
        was_enabled.then_some(Notice::SpiStopped)
    }

    /// The transmit side has no buffer: a write during a transfer is a collision, and is lost.
    #[inline]
    fn load(&mut self, byte: u8, at: Cycle) {
        if self.is_busy {
            self.status |= WCOL;
            return;
        }
        self.shift = byte;
        if self.control & CPHA == 0 && !self.is_clock_active {
            self.output = self.first_bit();
        }
        if self.is_master() {
            self.is_busy = true;
            self.bit_began = at;
            self.next_edge = at + self.half_period();
        }
    }

    /// Does what a write to a slave's SPDR does, unless that would change a flag, or an output that `is_driven`.
    #[inline(always)]
    pub fn load_between_bytes(&mut self, byte: u8, is_driven: bool) -> bool {
        let shows_at_once = self.control & CPHA == 0 && !self.is_clock_active;
        let is_plain = !self.is_busy && self.seen == 0 && !(shows_at_once && is_driven);
        if is_plain {
            self.shift = byte;
            self.output = if shows_at_once { self.first_bit() } else { self.output };
        }
        is_plain
    }

    fn abandon_byte(&mut self, at: Cycle) {
        self.bits = 0;
        self.is_busy = false;
        self.next_edge = Cycle::NEVER;
        self.output = self.first_bit();
        self.bit_began = at;
    }

    /// "SS Pin Functionality": a master whose select input is pulled low becomes a slave.
    pub fn yield_to_other_master(&mut self, at: Cycle) -> Option<Notice> {
        self.status |= SPIF;
        self.set_control(self.control & !MSTR, at)
    }

    /// Raising a slave's select drops a partial byte.
    pub fn select(&mut self, is_selected: bool, at: Cycle) -> Option<Notice> {
        self.is_selected = is_selected;
        self.abandon_byte(at);
        (!is_selected).then_some(Notice::SpiStopped)
    }

    /// Sets the level of a slave's clock, without treating a change as an edge.
    pub fn assume_clock_level(&mut self, level: bool) {
        self.is_clock_active = level != (self.control & CPOL != 0);
    }

    #[inline]
    pub fn samples_next(&self) -> bool {
        self.is_clock_active == (self.control & CPHA != 0)
    }

    /// The half period of a master's byte in mode 0, high bit first, that has had no edge yet.
    #[inline]
    pub fn fresh_master_byte(&self) -> Option<u64> {
        let is_plain = self.control & (SPE | MSTR | DORD | CPOL | CPHA) == SPE | MSTR;
        (is_plain && self.is_busy && self.bits == 0 && !self.is_clock_active).then(|| self.half_period())
    }

    /// The byte that a slave has received, high bit first, if no edge and no read of SPSR has followed.
    pub fn fresh_slave_byte(&self) -> Option<u8> {
        let is_fresh = self.bits == 0 && !self.samples_next() && !self.is_busy && self.seen == 0;
        (is_fresh && self.control & DORD == 0).then_some(self.received)
    }

    pub fn held(&self) -> u8 {
        self.shift
    }

    pub fn hold(&mut self, byte: u8) {
        self.shift = byte;
    }

    /// Does what all 16 edges of a fresh master's byte would do. The last of them is at `at`.
    #[inline]
    pub fn finish_master_byte(&mut self, received: u8, at: Cycle) -> Notice {
        (self.wire_out, self.wire_in, self.shift) = (self.shift, received, received);
        (self.output, self.bit_began) = (self.first_bit(), at);
        self.complete()
    }

    /// How many more clock edges complete a slave's byte.
    #[inline]
    pub fn edges_to_completion(&self) -> u64 {
        u64::from(8 - self.bits) * 2 - u64::from(self.samples_next())
    }

    /// One clock edge: it samples `input` or sets up the next bit. A slave's byte is complete once
    /// its last bit is sampled, a master's once its clock is idle again.
    #[inline]
    pub fn edge(&mut self, input: bool, at: Cycle) -> Option<Notice> {
        if self.samples_next() {
            let bit = u8::from(input);
            self.shift =
                if self.control & DORD == 0 { self.shift << 1 | bit } else { self.shift >> 1 | bit << 7 };
            self.wire_in = self.wire_in << 1 | bit;
            self.wire_out = self.wire_out << 1 | u8::from(self.output);
            self.bits += 1;
            self.is_busy = true;
        } else {
            self.output = self.first_bit();
            self.bit_began = at;
        }
        self.is_clock_active = !self.is_clock_active;
        self.is_busy |= self.is_clock_active;
        let is_master = self.is_master();
        if self.bits < 8 || is_master && self.is_clock_active {
            if is_master {
                self.next_edge = at + self.half_period();
            }
            return None;
        }
        Some(self.complete())
    }

    /// The same as [`Self::edge`] for a slave's next `samples` sampling edges and the `setups` between
    /// them, within one byte. Takes the bits sampled, and returns the bits set up.
    #[inline(always)]
    pub fn slave_edges(
        &mut self,
        input: u8,
        samples: u32,
        setups: BitTimes,
        samples_first: bool,
    ) -> (u8, Option<Notice>) {
        let in_wire_order = |byte: u8| if self.control & DORD == 0 { byte } else { reversed(byte) };
        let held = u32::from(in_wire_order(self.shift));
        let stream = held << samples | u32::from(input);
        // A sampling edge that comes first finds the output as it already is.
        let seen = if samples_first { held & 0x7F | u32::from(self.output) << 7 } else { held };
        let set_up = (stream << u32::from(samples_first) >> (8 + samples - setups.count)) as u8;
        self.shift = in_wire_order(stream as u8);
        self.wire_in = (u32::from(self.wire_in) << samples) as u8 | input;
        self.wire_out = ((u32::from(self.wire_out) << 8 | seen) >> (8 - samples)) as u8;
        self.bits += samples as u8;
        if setups.count > 0 {
            (self.output, self.bit_began) = (set_up & 1 != 0, setups.at(setups.count - 1));
        }
        self.is_clock_active ^= (samples + setups.count) % 2 == 1;
        self.is_busy |= samples > 0 || self.is_clock_active;
        (set_up, (self.bits == 8).then(|| self.complete()))
    }

    #[inline]
    fn complete(&mut self) -> Notice {
        self.bits = 0;
        self.is_busy = false;
        self.next_edge = Cycle::NEVER;
        self.received = self.shift;
        self.status |= SPIF;
        Notice::SpiExchanged { sent: self.wire_out, received: self.wire_in }
    }

    #[inline]
    fn first_bit(&self) -> bool {
        self.shift & if self.control & DORD == 0 { 0x80 } else { 0x01 } != 0
    }

    #[inline]
    fn half_period(&self) -> u64 {
        [2, 8, 32, 64][usize::from(self.control & 3)] >> (self.status & SPI2X) << self.division
    }
}

/// Few programs send the lowest bit first.
#[cold]
#[inline(never)]
fn reversed(byte: u8) -> u8 {
    byte.reverse_bits()
}

store_struct!(Spi as stored::Spi {
    control, status, seen, shift, received, wire_out, wire_in, bits, is_busy, is_selected, is_clock_active,
    output, bit_began, next_edge, division,
} check |spi| spi.division <= MAX_DIVISION && spi.bits <= 8);
