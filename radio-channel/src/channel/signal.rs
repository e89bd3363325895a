//! One sender's output over a span, prepared once for all its receivers. Its times are times of arrival.

use std::ops::Range;
use std::sync::OnceLock;

use super::Channel;
use crate::bitmap::Bitmap;
use crate::{Carrier, Levels, Tick, Waveform};

#[derive(Debug, Default)]
pub struct PreparedSignal {
    /// The stretches in which a transmission changes in nothing but its level.
    pub(super) bursts: Vec<(Range<Tick>, Carrier)>,
    pub(super) levels: Levels,
    /// When each cell arrives, and the tick at which it was begun, which identifies it.
    cells: Vec<(Tick, Tick)>,
    /// The levels as a bitmap, which is made only if a receiver hears several senders at once.
    bitmap: OnceLock<Bitmap>,
}

impl PreparedSignal {
    /// The cells that arrive during part of a burst, cut to that part.
    pub(super) fn cells(&self, span: Range<Tick>) -> impl Iterator<Item = (Range<Tick>, Tick)> {
        let cells = &self.cells[self.cells.partition_point(|&(start, _)| start <= span.start) - 1..];
        let ends = cells[1..].iter().map(|&(start, _)| start).chain([Tick::NEVER]);
        (cells.iter().zip(ends))
            .take_while(move |&(&(start, _), _)| start < span.end)
            .map(move |(&(start, name), end)| (start.max(span.start)..end.min(span.end), name))
    }

    pub(super) fn bitmap(&self) -> &Bitmap {
        self.bitmap.get_or_init(|| {
            let mut bitmap = Bitmap::default();
            if let Some(((first, _), (last, _))) = self.bursts.first().zip(self.bursts.last()) {
                bitmap.clear(&(first.start..last.end));
                bitmap.add_levels(&self.levels, &(first.start..last.end));
            }
            bitmap
        })
    }
}

impl Channel {
    /// Fills `signal` with what arrives of `sent` during `span`.
    pub fn prepare(&self, sent: &Waveform, span: &Range<Tick>, signal: &mut PreparedSignal) {
        let PreparedSignal { bursts, levels, cells, bitmap } = signal;
        bursts.clear();
        cells.clear();
        levels.reset(false);
        bitmap.take();
        let identity = |carrier: &Carrier| (carrier.since, carrier.modulation, carrier.power_dbm);
        for (start, end, output) in sent.stretches(span.start - self.delay, span.end - self.delay) {
            let Some(carrier) = output else {
                levels.set(start + self.delay, false);
                continue;
            };
            let arrives = start + self.delay..end + self.delay;
            match bursts.last_mut() {
                Some((burst, known))
                    if burst.end == arrives.start && identity(known) == identity(carrier) =>
                {
                    burst.end = arrives.end;
                }
                _ => bursts.push((arrives.clone(), *carrier)),
            }
            levels.set(arrives.start, carrier.level_at(start));
            if start < carrier.second_chip() && carrier.second_chip() < end {
                levels.set(carrier.second_chip() + self.delay, !carrier.level);
            }
            let mut at = start;
            while at < end {
                let cell = self.cell_at(carrier, at);
                cells.push((at + self.delay, cell.start));
                at = cell.end;
            }
        }
    }
}
