//! Works through SPI's clock edges in a batch: those of a slave under a square wave, and a master's
//! byte as one event in place of sixteen.

use super::context::Context;
use super::lazy_edges::{EDGES_IN_A_BYTE, ShiftClock, find_master_byte};
use super::pins::Pins;
use super::schedule::{PeripheralId, Schedule};
use super::spi::Spi;
use crate::chip::SpiRegister;
use crate::{BitTimes, Cycle, SquareWave};

pub(super) struct LazySpi<'b, 'a> {
    pub context: &'b mut Context<'a>,
    pub schedule: &'b mut Schedule,
    pub pins: &'b mut Pins,
    pub spi: &'b mut Spi,
}

impl<'a> LazySpi<'_, 'a> {
    /// A second view, for a call that is not inlined. The first can then stay in host registers.
    #[inline(always)]
    fn reborrow(&mut self) -> LazySpi<'_, 'a> {
        LazySpi { context: self.context, schedule: self.schedule, pins: self.pins, spi: self.spi }
    }

    /// Works through the edges up to and including `to`, which is not past the end of the byte.
    #[inline(always)]
    pub fn catch_up(&mut self, to: Cycle) {
        if self.schedule.lazy.shift_clock.as_ref().is_some_and(|clock| clock.next_edge <= to) {
            self.reborrow().run_slave_clock(to);
        } else if let Some(last) = self.schedule.lazy.master_byte_ends.filter(|_| self.spi.next_edge <= to) {
            self.reborrow().run_master_clock(last, to);
        }
    }

    /// Does what [`Self::catch_up`] does at the end of a byte. A whole byte has a copy of the code to itself.
    #[inline(always)]
    pub fn end_byte(mut self, at: Cycle) {
        match self.schedule.lazy.shift_clock {
            Some(clock) if self.spi.edges_to_completion() == EDGES_IN_A_BYTE && clock.uneven.is_none() => {
                self.run_slave_edges(clock, EDGES_IN_A_BYTE, false);
            }
            Some(_) => self.catch_up(at),
            None => self.run_master_clock(at, at),
        }
    }

    #[inline(never)]
    fn run_slave_clock(self, to: Cycle) {
        let Some(clock) = self.schedule.lazy.shift_clock.filter(|clock| clock.uneven.is_none()) else {
            return self.run_uneven_clock(to);
        };
        let (first, half, samples_first) = (clock.next_edge, clock.half_period, self.spi.samples_next());
        let edges = if to - first < half { 1 } else { (to - first) / half + 1 };
        assert!(edges <= u8::MAX.into(), "a byte has 16 edges");
        self.run_slave_edges(clock, edges, samples_first);
    }

    #[inline(never)]
    fn run_uneven_clock(mut self, to: Cycle) {
        while let Some(clock @ ShiftClock { uneven: Some(wave), .. }) = self.schedule.lazy.shift_clock
            && clock.next_edge <= to
        {
            let samples_first = self.spi.samples_next();
            self.reborrow().run_slave_edges(clock, 1, samples_first);
            let wave = SquareWave { next_edge: wave.next_edge + wave.half_period, ..wave };
            self.schedule.lazy.shift_clock =
                Some(ShiftClock { next_edge: wave.edge(0), uneven: Some(wave), ..clock });
        }
    }

    #[inline(always)]
    fn run_slave_edges(self, clock: ShiftClock, edges: u64, samples_first: bool) {
        let Self { context, schedule, pins, spi } = self;
        let (first, half) = (clock.next_edge, clock.half_period);
        let last = Cycle(first.0 + (edges - 1) * half);
        let every_other = |offset: u64| BitTimes {
            first: Cycle(first.0 + offset * half),
            period: 2 * half,
            count: (edges - offset).div_ceil(2) as u32,
        };
        let (samples, setups) = (every_other((!samples_first).into()), every_other(samples_first.into()));

        let input = if samples.count == 0 {
            0
        } else {
            context.board.sample(context.chip.spi.mosi, samples, &pins.drive)
        };
        let (output, notice) = spi.slave_edges(input, samples.count, setups, samples_first);
        let is_sensed = pins.drive.shifted & context.sensed != 0;
        if is_sensed && setups.count > 0 {
            context.board.shift_out(output, setups, &pins.drive);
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
        if let Some(clock) = &mut schedule.lazy.shift_clock {
            clock.next_edge = last + half;
        }
        context.notify_spi(last, notice, schedule);
    }

    /// A write to SPDR under the shift clock can move no pin but the data output.
    #[inline(always)]
    pub fn load_clocked_slave(self, byte: u8, at: Cycle) {
        let Self { context, schedule, pins, spi } = self;
        let before = spi.output;
        spi.write(SpiRegister::Data, byte, at);
        schedule.update_spi_request(context.chip, spi);
        if spi.output != before && pins.drive.shifted != 0 {
            pins.begin_change(at);
            pins.drive.shift(spi.output, spi.bit_began);
            if pins.drive.shifted & context.sensed != 0 {
                context.board.drive(at, &pins.drive);
            }
        }
    }

    /// Writes a master's SPDR, which moves no pin but the data output. Returns whether the change must
    /// be propagated, as it must unless the byte can be lazy.
    #[inline(always)]
    pub fn load_master(self, byte: u8, at: Cycle) -> bool {
        let Self { context, schedule, pins, spi } = self;
        spi.write(SpiRegister::Data, byte, at);
        let mut drive = pins.drive;
        drive.shift(spi.output, spi.bit_began);
        let is_allowed = schedule.lazy.is_allowed == Some(true);
        let Some(last) = is_allowed.then(|| find_master_byte(context, pins, spi)).flatten() else {
            return true;
        };
        // Between bytes the board ignores the data output, and will be told of it with the clock's edges.
        schedule.lazy.master_byte_ends = Some(last);
        context.activity.is_disturbed = true;
        pins.begin_change(at);
        pins.drive = drive;
        false
    }

    /// Works through a master's edges up to and including `to`. Its byte ends at `last`.
    #[inline(never)]
    fn run_master_clock(self, last: Cycle, to: Cycle) {
        let Self { context, schedule, pins, spi } = self;
        let clock = context.chip.spi.clock;
        if last <= to {
            schedule.lazy.master_byte_ends = None;
            if spi.fresh_master_byte().is_some()
                && let Some((received, answered)) = context.board.exchange(spi.held(), spi.next_edge..last)
            {
                // The synchroniser may yet be asked for the drive as it was before the last edge.
                clock.put(&mut pins.drive.high, true);
                pins.drive.shift(spi.held() & 1 != 0, last);
                pins.begin_change(last);
                let notice = spi.finish_master_byte(received, last);
                clock.put(&mut pins.drive.high, false);
                pins.drive.shift(spi.output, last);
                schedule.set_due(PeripheralId::Board, context.board.next_event());
                context.inputs_dirty = pins.notices_change_in(context, answered);
                return context.notify_spi(last, Some(notice), schedule);
            }
        }
        while spi.next_edge <= to {
            let at = spi.next_edge;
            let input = context.chip.spi.miso.is_in(pins.levels_at(context, at));
            let notice = spi.edge(input, at);
            context.notify_spi(at, notice, schedule);
            let mut drive = pins.drive;
            clock.put(&mut drive.high, spi.clock_level());
            drive.shift(spi.output, spi.bit_began);
            context.inputs_dirty |= pins.set_drive(context, schedule, drive, at);
        }
    }
}
