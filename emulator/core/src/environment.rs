//! The interface between a chip and whatever is on its pins.

use std::ops::Range;

use bitmote_snapshot::{peripherals as stored, store_struct};

use crate::{Cycle, ProbeEvent, ProbeLog, Ratio};

/// One bit for each pin: port A is the lowest byte, port G the seventh.
pub type PinSet = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pin(u8);

impl Pin {
    /// `Pin::new('B', 7)` is PB7.
    pub const fn new(port: char, bit: u8) -> Self {
        Self((port as u8 - b'A') * 8 + bit)
    }

    /// A peripheral's output that no pin of the package carries.
    pub(crate) const UNBONDED: Self = Self::new('H', 0);

    pub const fn set_of(pins: &[Self]) -> PinSet {
        match pins {
            [] => 0,
            [first, rest @ ..] => first.mask() | Self::set_of(rest),
        }
    }

    /// The pins of a port that are set in `bits`.
    pub(crate) const fn of_port(port: char, bits: u8) -> PinSet {
        bits as PinSet * Self::new(port, 0).mask()
    }

    #[inline]
    pub const fn mask(self) -> PinSet {
        1 << self.0
    }

    #[inline]
    pub const fn is_in(self, pins: PinSet) -> bool {
        pins & self.mask() != 0
    }

    #[inline]
    pub const fn mask_if(self, included: bool) -> PinSet {
        (included as PinSet) << self.0
    }

    #[inline]
    pub(crate) fn put(self, pins: &mut PinSet, included: bool) {
        *pins = *pins & !self.mask() | self.mask_if(included);
    }
}

impl std::fmt::Display for Pin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "P{}{}", char::from(b'A' + self.0 / 8), self.0 % 8)
    }
}

/// What the chip does to its pins, after the board's wires have joined them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Drive {
    pub output: PinSet,
    /// For an output, its level. For an input, whether it is pulled up.
    pub high: PinSet,
    /// The output that the SPI shift register drives, if any.
    pub shifted: PinSet,
    /// When the shift clock began the bit that is on that output.
    pub bit_began: Cycle,
}

impl Drive {
    #[inline]
    pub fn is_low(&self, pin: Pin) -> bool {
        pin.is_in(self.output & !self.high)
    }

    /// Puts a bit on the shift register's output, if it has one.
    #[inline]
    pub fn shift(&mut self, level: bool, began: Cycle) {
        if self.shifted != 0 {
            self.high = self.high & !self.shifted | if level { self.shifted } else { 0 };
            self.bit_began = began;
        }
    }

    /// The level of each pin. The chip's outputs override the board, and the board overrides the chip's
    /// pull-ups. A floating pin reads 0.
    #[inline]
    pub fn levels(&self, inputs: Inputs) -> PinSet {
        self.output & self.high | !self.output & !inputs.low & (inputs.high | self.high)
    }
}

/// The evenly spaced instants of up to eight bits. Where the bits share a byte, the last is the lowest.
#[derive(Clone, Copy, Debug)]
pub struct BitTimes {
    pub first: Cycle,
    pub period: u64,
    pub count: u32,
}

impl BitTimes {
    #[inline]
    pub fn at(self, index: u32) -> Cycle {
        Cycle(self.first.0 + u64::from(index) * self.period)
    }

    /// These instants, then as many after them, and so on.
    #[inline]
    pub fn and_following(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |times| Some(Self { first: times.at(times.count), ..*times }))
    }

    /// Packs the levels at these instants into a byte.
    #[inline]
    pub fn gather(self, mut level_at: impl FnMut(Cycle) -> bool) -> u8 {
        (0..self.count).fold(0, |bits, index| bits << 1 | u8::from(level_at(self.at(index))))
    }
}

/// Its times count the periods of its own source. An edge is seen in the first cycle that begins at it or later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SquareWave {
    pub next_edge: u64,
    pub half_period: u64,
    pub to_cycles: Ratio,
}

impl SquareWave {
    /// The cycle of the edge that follows the next by `count` edges.
    #[inline]
    pub(crate) fn edge(&self, count: u64) -> Cycle {
        Cycle(self.to_cycles.ceil(self.next_edge + count * self.half_period))
    }
}

/// The pins that the board pulls high, and those that it pulls low. A pin in both reads low.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inputs {
    pub high: PinSet,
    pub low: PinSet,
}

impl Inputs {
    #[inline]
    pub fn pull(&mut self, pins: PinSet, level: bool) {
        self.high |= pins * PinSet::from(level);
        self.low |= pins * PinSet::from(!level);
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Wiring {
    /// Pairs of the chip's pins that the board joins.
    pub wires: Vec<(Pin, Pin)>,
    /// The pins that parts listen to. A part on SPI's data output must not answer on any input.
    pub sensed: PinSet,
    pub supply_microvolts: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analog {
    Channel(u8),
    /// The comparator's inputs. Their voltages must not change during a run.
    ComparatorPositive,
    ComparatorNegative,
}

/// Something that happened on the chip, for observers. What the board does with it must not affect the
/// chip.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// A frame has left a UART, stop bit and all.
    UartSent {
        port: u8,
        byte: u8,
    },
    /// Eight bits have been exchanged. The first on the wire is the highest here.
    SpiExchanged {
        sent: u8,
        received: u8,
    },
    /// SPI was turned off or deselected.
    SpiStopped,
    WatchdogReset,
    /// An event that the probe asked for. It lasts until the cycle `until`.
    Probe {
        probe_event: ProbeEvent,
        until: Cycle,
    },
    /// What the probe has logged in a run that began at the notice's cycle.
    Log(ProbeLog),
    /// A warning, given once for each cause. `address` is the byte address of the instruction.
    Warning {
        message: String,
        address: u32,
    },
}

/// What an instruction does that a part may object to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PinAccess {
    /// It reads the port that has these pins.
    Read(PinSet),
    /// It writes a PORT or DDR register.
    Write,
    /// It writes SPDR.
    LoadSpi,
}

/// The board, as the chip sees it.
///
/// Calls that change the board come in order of time. The chip may ask for inputs as far back as the cycle
/// before the last change of drive. Changes of the shift register's output do not count for this.
pub trait PinEnvironment {
    fn wiring(&self) -> &'static Wiring;

    /// The pins that the board listens to: those of its wiring, and any that this one board adds.
    fn sensed(&self) -> PinSet {
        self.wiring().sensed
    }

    /// Tells the board that the drive of a sensed pin has changed. The drive of other pins may be out of
    /// date. Returns the inputs that may change as a result, now or later.
    fn drive(&mut self, at: Cycle, drive: &Drive) -> PinSet;

    /// The same as [`Self::drive`] for each of `bits`, which the shift register begins at `times`.
    fn shift_out(&mut self, bits: u8, times: BitTimes, drive: &Drive) {
        let mut drive = *drive;
        for index in 0..times.count {
            drive.shift(bits >> (times.count - 1 - index) & 1 != 0, times.at(index));
            self.drive(times.at(index), &drive);
        }
    }

    /// If this is the same at two times of one run, the drives between them have left no trace on the board, and
    /// it would answer them alike at any time before its next event. That is so when firmware polls a register.
    fn drive_state(&self) -> Option<u64> {
        None
    }

    fn inputs(&mut self, at: Cycle) -> Inputs;

    /// The same as [`Self::inputs`], but only `pins` need be right.
    fn inputs_to(&mut self, at: Cycle, _pins: PinSet) -> Inputs {
        self.inputs(at)
    }

    /// The levels of `pin` at `times`.
    fn sample(&mut self, pin: Pin, times: BitTimes, drive: &Drive) -> u8 {
        times.gather(|at| pin.is_in(drive.levels(self.inputs(at))))
    }

    /// Samples whole bytes in a row, the first of them at `times`.
    fn sample_bytes(&mut self, pin: Pin, times: BitTimes, drive: &Drive, bytes: &mut [u8]) {
        for (byte, times) in bytes.iter_mut().zip(times.and_following()) {
            *byte = self.sample(pin, times, drive);
        }
    }

    /// The first cycle later than `after` at which the input to any of `pins` may change, as far as
    /// is known and if the drive stays as it is.
    fn next_change(&mut self, after: Cycle, pins: PinSet) -> Cycle;

    /// If some of `pins` follow one signal, fills `changes` with its next changes after `after`. Returns those
    /// pins, and the first cycle at which any of the others may change. Both are as for [`Self::next_change`].
    fn toggles(&mut self, _after: Cycle, _pins: PinSet, _changes: &mut [Cycle]) -> Option<(PinSet, Cycle)> {
        None
    }

    /// Returns a cycle after which the inputs to `pins` probably change just twice by `to`. It is a hint.
    fn before_last_pulse(&mut self, _to: Cycle, _pins: PinSet) -> Cycle {
        Cycle(0)
    }

    /// Returns a cycle before which the inputs, from `from` on, never stay unchanged for `gap` cycles. It
    /// is a hint, and affects only speed.
    fn next_quiet_interval(&mut self, from: Cycle, _gap: u64) -> Cycle {
        from
    }

    fn microvolts(&mut self, at: Cycle, input: Analog) -> u32;

    /// The input to `pin` from its first edge later than `after`, if it is a square wave until the next event or
    /// change of drive.
    fn square_wave(&mut self, _pin: Pin, _after: Cycle) -> Option<SquareWave> {
        None
    }

    /// Whether a master's byte in mode 0 could change no input but MISO before its last edge.
    fn is_between_spi_bytes(&self) -> bool {
        false
    }

    /// Exchanges a whole master's byte, whose first and last edges are the ends of `edges`. Returns the
    /// byte on MISO, and the inputs that may change, as [`Self::drive`] does. If it returns `None`, the
    /// chip sends the edges one by one.
    fn exchange(&mut self, _byte: u8, _edges: Range<Cycle>) -> Option<(u8, PinSet)> {
        None
    }

    /// Whether a part is doing work that must finish before a halted chip stops.
    fn is_busy(&self) -> bool {
        false
    }

    /// The next cycle at which the board acts by itself, as far as is known. [`Self::next_change`] need not
    /// report the inputs that change then.
    fn next_event(&mut self) -> Cycle {
        Cycle::NEVER
    }

    /// Does whatever is due by `to`, and returns the inputs as [`Self::drive`] does.
    fn advance(&mut self, _to: Cycle) -> PinSet {
        0
    }

    /// Reports [`Notice::SpiExchanged`]. It has its own method because it is by far the commonest notice.
    fn spi_byte(&mut self, at: Cycle, sent: u8, received: u8) {
        self.notice(at, Notice::SpiExchanged { sent, received });
    }

    /// The same for several bytes, which end `period` cycles apart.
    fn spi_bytes(&mut self, first: Cycle, period: u64, sent: &[u8], received: &[u8]) {
        for (index, (&sent, &received)) in (0..).zip(sent.iter().zip(received)) {
            self.spi_byte(Cycle(first.0 + index * period), sent, received);
        }
    }

    /// Tells the board which instruction is about to act, so that a part's warning can name its byte
    /// address. Calls from loops that are skipped do not come, so a repeated call must change nothing.
    fn note_access(&mut self, _at: Cycle, _access: PinAccess, _address: u32) {}

    fn notice(&mut self, at: Cycle, notice: Notice);
}

store_struct!(Drive as stored::Drive { output, high, shifted, bit_began });
