//! Edges that can raise no interrupt and so need not stop the CPU: a square wave that only
//! clocks the SPI slave, and input captures that nobody is waiting for. They are worked through in
//! a batch when their results are wanted. [`crate::Mcu::run_plain`] treats each as an event instead.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::context::Context;
use super::pins::Pins;
use super::spi::Spi;
use super::timer::Timer;
use crate::{Cycle, PinSet, SquareWave};

pub(super) const EDGES_IN_A_BYTE: u64 = 16;

/// A square wave that clocks the SPI slave and does nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ShiftClock {
    /// The timer that makes the wave, or `None` if the board makes it.
    pub timer: Option<usize>,
    /// The SPI clock input, and any compare output that is wired to it.
    pub net: PinSet,
    pub next_edge: Cycle,
    pub half_period: u64,
    /// A wave whose half period is no whole number of cycles. Its edges are then worked through one by one.
    pub uneven: Option<SquareWave>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LazyEdges {
    /// Whether edges may be lazy. It is `None` until the chip is first connected to its board.
    pub is_allowed: Option<bool>,
    pub(super) shift_clock: Option<ShiftClock>,
    /// The last edge of a master's byte that is taken as one event.
    pub(super) master_byte_ends: Option<Cycle>,
    pub(super) capture_pins: PinSet,
    pub(super) next_capture: Cycle,
}

impl LazyEdges {
    pub(super) const NONE: Self = Self {
        is_allowed: None,
        shift_clock: None,
        master_byte_ends: None,
        capture_pins: 0,
        next_capture: Cycle::NEVER,
    };

    /// An uneven clock is not stored. Its next edge is then an event, at which it is found again.
    pub(super) fn to_be_stored(self) -> Self {
        Self { shift_clock: self.shift_clock.filter(|clock| clock.uneven.is_none()), ..self }
    }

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

    /// The inputs whose edges are lazy, and so are not scheduled as events.
    #[inline]
    pub(super) fn pins(&self) -> PinSet {
        self.capture_pins | self.shift_clock.map_or(0, |clock| clock.net)
    }

    /// When SPI next needs an event: at the end of a lazy byte, or else at a master's next edge.
    #[inline]
    pub(super) fn completion(&self, spi: &Spi) -> Cycle {
        self.shift_clock.map_or(self.master_byte_ends.unwrap_or(spi.next_edge), |clock| {
            let later = spi.edges_to_completion() - 1;
            clock.uneven.as_ref().map_or(clock.next_edge + later * clock.half_period, |wave| wave.edge(later))
        })
    }

    /// Finds the first change at a lazy capture pin that is later than `after`.
    #[inline]
    pub(super) fn plan_captures(&mut self, context: &mut Context, after: Cycle) {
        self.next_capture = match self.capture_pins {
            0 => Cycle::NEVER,
            pins => context.board.next_change(after, pins),
        };
    }
}

impl ShiftClock {
    /// The clock of a selected slave, if it is a square wave whose edges nothing else can see.
    pub fn find(context: &mut Context, pins: &Pins, timers: &[Timer], at: Cycle) -> Option<Self> {
        let (chip, spi) = (context.chip, &context.chip.spi);
        let mut nets = context.wiring.wires.iter().map(|(a, b)| a.mask() | b.mask());
        let Some(net) = nets.clone().find(|&net| spi.clock.is_in(net)) else {
            let is_private = nets.all(|net| !spi.miso.is_in(net));
            let wave = context.board.square_wave(spi.clock, at).filter(|_| is_private)?;
            let half_period = Some(wave.to_cycles.floor(wave.half_period)).filter(|&cycles| cycles > 0)?;
            let uneven = (wave.to_cycles != wave.to_cycles.inverse()).then_some(wave);
            return Some(Self {
                timer: None,
                net: spi.clock.mask(),
                next_edge: wave.edge(0),
                half_period,
                uneven,
            });
        };
        let source = net & !spi.clock.mask();
        let mut drivers = (0..chip.timers.len())
            .filter(|&index| timers[index].has_outputs())
            .filter(|&index| timers[index].outputs(&chip.timers[index]).0 & source != 0);
        let timer = drivers.next()?;
        let is_private = drivers.next().is_none()
            && source & pins.direction != 0
            && net & context.sensed == 0
            && source & (pins.watched | chip.comparator.positive.mask() | chip.comparator.negative.mask())
                == 0
            && nets.all(|other| other == net || other & (net | spi.miso.mask()) == 0);
        let (next_edge, half_period) = timers[timer].square_wave().filter(|_| is_private)?;
        Some(Self { timer: Some(timer), net, next_edge, half_period, uneven: None })
    }
}

/// The last edge of a master's byte that has had no edge yet, if nothing on the chip sees its edges and
/// the board can take them late.
#[inline]
pub(super) fn find_master_byte(context: &Context, pins: &Pins, spi: &Spi) -> Option<Cycle> {
    let (half_period, spec) = (spi.fresh_master_byte()?, &context.chip.spi);
    let outputs = spec.clock.mask() | spec.mosi.mask();
    let is_private = pins.direction & outputs == outputs
        && (context.wired | pins.watched) & (outputs | spec.miso.mask()) == 0;
    (is_private && context.board.is_between_spi_bytes())
        .then(|| spi.next_edge + (EDGES_IN_A_BYTE - 1) * half_period)
}

store_struct!(LazyEdges as stored::LazyEdges {
    is_allowed, shift_clock, master_byte_ends, capture_pins, next_capture,
});

store_struct!(ShiftClock as stored::ShiftClock { timer, net, next_edge, half_period } skip { uneven: None }
    check |clock| clock.half_period > 0 && clock.timer.is_none_or(|index| index < super::MAX_TIMERS));
