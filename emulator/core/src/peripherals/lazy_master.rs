//! An SPI master's byte as one event in place of sixteen, where nothing on the chip sees its edges.

use super::{Bus, PeripheralId};
use crate::Cycle;
use crate::chip::SpiRegister;

const EDGES: u64 = 16;

impl Bus<'_> {
    /// The last edge of a byte that has had none yet, if the board can take them late.
    pub(super) fn find_master_byte(&mut self) -> Option<Cycle> {
        let (spi, pins) = (&self.io.spi, &self.chip.spi);
        let half_period = spi.fresh_master_byte()?;
        let outputs = pins.clock.mask() | pins.mosi.mask();
        let is_private = self.io.pins.direction & outputs == outputs
            && self
                .wiring
                .wires
                .iter()
                .all(|(a, b)| (a.mask() | b.mask()) & (outputs | pins.miso.mask()) == 0);
        (is_private && self.board.is_between_spi_bytes()).then(|| spi.next_edge + (EDGES - 1) * half_period)
    }

    /// A write to a master's SPDR moves no pin but the data output.
    pub(super) fn load_master(&mut self, byte: u8, at: Cycle) {
        self.catch_up_captures(at);
        self.io.spi.write(SpiRegister::Data, byte, at);
        let mut drive = self.io.pins.drive;
        drive.shift(self.io.spi.output, self.io.spi.bit_began);
        if drive != self.io.pins.drive && self.set_drive(drive, at)
            || self.io.schedule.lazy.is_allowed != Some(true)
        {
            return self.propagate_and_reschedule(PeripheralId::Spi, at);
        }
        self.io.schedule.lazy.master_byte_ends = self.find_master_byte();
        if self.io.schedule.lazy.master_byte_ends.is_none() {
            self.propagate(at);
        }
        self.refresh(PeripheralId::Spi);
    }

    /// Works through the edges up to and including `to`.
    #[inline(never)]
    pub(super) fn run_master_clock(&mut self, last: Cycle, to: Cycle) {
        let (spi, pins, clock) = (&mut self.io.spi, &mut self.io.pins, self.chip.spi.clock);
        if last <= to {
            self.io.schedule.lazy.master_byte_ends = None;
            if spi.fresh_master_byte().is_some()
                && let Some((received, answered)) = self.board.exchange(spi.held(), spi.next_edge..last)
            {
                // The synchroniser may yet be asked for the drive as it was before the last edge.
                clock.put(&mut pins.drive.high, true);
                pins.drive.shift(spi.held() & 1 != 0, last);
                pins.begin_change(last);
                let notice = spi.finish_master_byte(received, last);
                clock.put(&mut pins.drive.high, false);
                pins.drive.shift(spi.output, last);
                self.refresh(PeripheralId::Board);
                self.inputs_dirty = self.notices_change_in(answered);
                return self.notify(last, Some(notice));
            }
        }
        while self.io.spi.next_edge <= to {
            let at = self.io.spi.next_edge;
            let input = self.chip.spi.miso.is_in(self.levels_at(at));
            let notice = self.io.spi.edge(input, at);
            self.notify(at, notice);
            let mut drive = self.io.pins.drive;
            clock.put(&mut drive.high, self.io.spi.clock_level());
            drive.shift(self.io.spi.output, self.io.spi.bit_began);
            self.inputs_dirty |= self.set_drive(drive, at);
        }
    }
}
