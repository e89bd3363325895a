//! Edges that can raise no interrupt and so need not stop the CPU: a square wave that only
//! clocks the SPI slave, and input captures that nobody is waiting for. They are worked through in
//! a batch when their results are wanted. [`crate::Mcu::run_plain`] treats each as an event instead.

use serde::{Deserialize, Serialize};

use super::spi::Spi;
use super::{Bus, PeripheralId};
use crate::chip::SpiRegister;
use crate::{BitTimes, Cycle, PinSet};

/// Only the last capture counts, so older edges are passed over if this many cycles hold two.
const RECENT_CYCLES: u64 = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct ShiftClock {
    /// `None` if the board makes it.
    timer: Option<usize>,
    /// The SPI clock input, and any compare output that is wired to it.
    net: PinSet,
    next_edge: Cycle,
    half_period: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LazyEdges {
    /// `None` until the chip is first connected to its board.
    pub is_allowed: Option<bool>,
    shift_clock: Option<ShiftClock>,
    #[serde(default)]
    pub(super) master_byte_ends: Option<Cycle>,
    capture_pins: PinSet,
    next_capture: Cycle,
}

impl LazyEdges {
    pub(super) const NONE: Self = Self {
        is_allowed: None,
        shift_clock: None,
        master_byte_ends: None,
        capture_pins: 0,
        next_capture: Cycle::NEVER,
    };

    #[inline]
    pub fn clocking_timer(&self) -> Option<usize> {
        self.shift_clock.and_then(|clock| clock.timer)
    }

    #[inline]
    pub(super) fn clocks_slave(&self) -> bool {
        self.shift_clock.is_some()
    }

    #[inline]
    pub fn clocks_spi(&self) -> bool {
        self.clocks_slave() || self.master_byte_ends.is_some()
    }

    /// The inputs whose edges are no events.
    #[inline]
    pub(super) fn pins(&self) -> PinSet {
        self.capture_pins | self.shift_clock.map_or(0, |clock| clock.net)
    }

    /// When SPI next needs an event: at the end of a lazy byte, or else at a master's next edge.
    #[inline]
    pub(super) fn completion(&self, spi: &Spi) -> Cycle {
        self.shift_clock.map_or(self.master_byte_ends.unwrap_or(spi.next_edge), |clock| {
            clock.next_edge + (spi.edges_to_completion() - 1) * clock.half_period
        })
    }
}

impl Bus<'_> {
    /// Begins a run, in which the board may know more of its inputs than it did in the last.
    pub fn attach(&mut self, allows_lazy_edges: bool) {
        let now = self.io.schedule.now;
        match self.io.schedule.lazy.is_allowed.replace(allows_lazy_edges) {
            None => self.connect(now),
            Some(allowed) if allowed != allows_lazy_edges => self.propagate(now),
            Some(_) => {
                self.plan_captures(now);
                self.refresh(PeripheralId::Pins);
            }
        }
        self.refresh(PeripheralId::Board);
    }

    pub(super) fn plan_lazy_edges(&mut self, at: Cycle) {
        let is_allowed = self.io.schedule.lazy.is_allowed == Some(true) && self.has_io_clock();
        let clock = if is_allowed { self.find_shift_clock(at) } else { None };
        let before = std::mem::replace(&mut self.io.schedule.lazy.shift_clock, clock);
        if before != clock {
            for timer in [before, clock].into_iter().flatten().filter_map(|clock| clock.timer) {
                self.sync_timer(timer, at);
                self.refresh_timer(timer);
            }
            self.refresh(PeripheralId::Spi);
        }
        let ends = if is_allowed { self.find_master_byte() } else { None };
        if std::mem::replace(&mut self.io.schedule.lazy.master_byte_ends, ends) != ends {
            self.refresh(PeripheralId::Spi);
        }
        let timers = self.io.timers.iter().zip(self.chip.timers);
        let quiet = timers.filter(|(timer, _)| is_allowed && timer.captures_quietly());
        let pins = quiet.filter_map(|(_, spec)| spec.capture_pin).fold(0, |pins, pin| pins | pin.mask());
        self.io.schedule.lazy.capture_pins =
            pins & !self.chip.external_interrupt_mask & !self.io.pins.drive.output;
        self.plan_captures(at);
    }

    fn plan_captures(&mut self, after: Cycle) {
        let lazy = &mut self.io.schedule.lazy;
        lazy.next_capture = match lazy.capture_pins {
            0 => Cycle::NEVER,
            pins => self.board.next_change(after, pins),
        };
    }

    fn find_shift_clock(&mut self, at: Cycle) -> Option<ShiftClock> {
        let (chip, io, spi) = (self.chip, &*self.io, &self.chip.spi);
        if !io.spi.is_selected() {
            return None;
        }
        let mut nets = self.wiring.wires.iter().map(|(a, b)| a.mask() | b.mask());
        let Some(net) = nets.clone().find(|&net| spi.clock.is_in(net)) else {
            let is_private = nets.all(|net| !spi.miso.is_in(net));
            let (next_edge, half_period) = self.board.square_wave(spi.clock, at).filter(|_| is_private)?;
            return Some(ShiftClock { timer: None, net: spi.clock.mask(), next_edge, half_period });
        };
        let source = net & !spi.clock.mask();
        let mut drivers = (0..chip.timers.len())
            .filter(|&index| io.timers[index].has_outputs())
            .filter(|&index| io.timers[index].outputs(&chip.timers[index]).0 & source != 0);
        let timer = drivers.next()?;
        let is_private = drivers.next().is_none()
            && source & io.pins.direction != 0
            && net & self.sensed == 0
            && source & (io.pins.watched | chip.comparator.positive.mask() | chip.comparator.negative.mask())
                == 0
            && nets.all(|other| other == net || other & (net | spi.miso.mask()) == 0);
        let (next_edge, half_period) = io.timers[timer].square_wave().filter(|_| is_private)?;
        Some(ShiftClock { timer: Some(timer), net, next_edge, half_period })
    }

    /// Works through the captures up to and including `to`.
    #[inline]
    pub(super) fn catch_up_captures(&mut self, to: Cycle) {
        if self.io.schedule.lazy.next_capture <= to {
            self.run_captures(to);
        }
    }

    #[inline(never)]
    fn run_captures(&mut self, to: Cycle) {
        let pins = self.io.schedule.lazy.capture_pins;
        let mut at = self.io.schedule.lazy.next_capture;
        let recent = Cycle(to.0.saturating_sub(RECENT_CYCLES));
        if at + RECENT_CYCLES < recent && self.pulses_between(pins, recent, to) {
            at = recent;
        }
        while at <= to {
            let edges = (self.levels_at(at) ^ self.io.pins.levels) & pins;
            self.io.pins.levels ^= edges;
            for (index, spec) in self.chip.timers.iter().enumerate() {
                if spec.capture_pin.is_some_and(|pin| pin.is_in(edges)) {
                    self.sense_capture_input(index, at);
                }
            }
            at = self.board.next_change(at, pins);
        }
        self.io.schedule.lazy.next_capture = at;
    }

    /// Whether all of `pins` are sure to both rise and fall after `after` and by `to`.
    fn pulses_between(&mut self, pins: PinSet, mut after: Cycle, to: Cycle) -> bool {
        (0..2).all(|_| {
            let before = self.levels_at(after);
            after = self.board.next_change(after, pins);
            after <= to && (self.levels_at(after) ^ before) & pins == pins
        })
    }

    /// Works through the shift clock's edges up to and including `to`, which is not past the end of the byte.
    #[inline]
    pub(super) fn catch_up_shift_clock(&mut self, to: Cycle) {
        if let Some(clock) = self.io.schedule.lazy.shift_clock.filter(|clock| clock.next_edge <= to) {
            self.run_shift_clock(clock, to);
        } else if let Some(last) = self.io.schedule.lazy.master_byte_ends {
            self.run_master_clock(last, to);
        }
    }

    #[inline(never)]
    fn run_shift_clock(&mut self, clock: ShiftClock, to: Cycle) {
        let (first, half) = (clock.next_edge, clock.half_period);
        let edges = if to - first < half { 1 } else { (to - first) / half + 1 };
        assert!(edges <= u8::MAX.into(), "a byte has 16 edges");
        let last = first + (edges - 1) * half;
        let every_other = |offset: u64| BitTimes {
            first: first + offset * half,
            period: 2 * half,
            count: (edges - offset).div_ceil(2) as u32,
        };
        let samples_first = self.io.spi.samples_next();
        let (samples, setups) = (every_other((!samples_first).into()), every_other(samples_first.into()));

        let (pins, spi) = (&mut self.io.pins, &mut self.io.spi);
        let input = self.board.sample(self.chip.spi.mosi, samples, &pins.drive);
        let (output, notice) = spi.slave_edges(input, samples.count, setups);
        let is_sensed = pins.drive.shifted & self.sensed != 0;
        if is_sensed && setups.count > 0 {
            self.board.shift_out(output, setups, &pins.drive);
        }

        // The synchroniser may yet be asked for the drive as it was before the last edge.
        let driven = if clock.timer.is_some() { clock.net } else { 0 };
        let ends_with_setup = samples_first == edges.is_multiple_of(2);
        let mut drive = pins.drive;
        if edges > 1 {
            let earlier_setups = setups.count - u32::from(ends_with_setup);
            drive.high ^= driven * ((edges - 1) & 1);
            if earlier_setups > 0 {
                drive.shift(output >> u32::from(ends_with_setup) & 1 != 0, setups.at(earlier_setups - 1));
            }
        }
        pins.begin_change_from(drive, last);
        drive.high ^= driven;
        drive.shift(spi.output, spi.bit_began);
        pins.drive = drive;
        pins.levels ^= clock.net * (edges & 1);
        self.io.schedule.lazy.shift_clock = Some(ShiftClock { next_edge: last + half, ..clock });
        self.notify(last, notice);
    }

    /// A write to SPDR under the shift clock can move no pin but the data output.
    pub(super) fn load_clocked_slave(&mut self, byte: u8, at: Cycle) {
        let (pins, spi) = (&mut self.io.pins, &mut self.io.spi);
        let before = spi.output;
        spi.write(SpiRegister::Data, byte, at);
        self.io.schedule.request(self.chip.spi.vector, 1, spi.requests_interrupt().into());
        if spi.output != before && pins.drive.shifted != 0 {
            pins.begin_change(at);
            pins.drive.shift(spi.output, spi.bit_began);
            if pins.drive.shifted & self.sensed != 0 {
                self.board.drive(at, &pins.drive);
            }
        }
    }
}
