//! One sender's output over a span, prepared once for all its receivers. Its times are times of arrival.

use std::ops::Range;
use std::sync::OnceLock;

use super::Channel;
use crate::bitmap::Bitmap;
use crate::{Carrier, Cells, Levels, Tick, Ticks, Waveform};

#[derive(Debug, Default)]
pub struct PreparedSignal {
    /// The stretches in which a transmission changes in nothing but its level.
    pub(super) bursts: Vec<(Range<Tick>, Carrier)>,
    pub(super) levels: Levels,
    /// The stretches in which the cells are cut alike. Each lasts until the next.
    cuts: Vec<Cut>,
    /// The levels as a bitmap, which is made only if a receiver hears several senders at once.
    bitmap: OnceLock<Bitmap>,
}

#[derive(Clone, Copy, Debug)]
struct Cut {
    arrives: Tick,
    /// The tick at which its first cell was begun, which identifies that cell.
    name: Tick,
    /// When its second cell arrives, and the length of each from then on.
    second: Tick,
    bit_time: Ticks,
}

impl PreparedSignal {
    /// The cells that arrive during part of a burst, cut to that part, each with the tick at which it was begun.
    pub(super) fn cells(&self, span: Range<Tick>) -> impl Iterator<Item = (Range<Tick>, Tick)> {
        let (mut cuts, mut at) =
            (&self.cuts[self.cuts.partition_point(|cut| cut.arrives <= span.start) - 1..], span.start);
        std::iter::from_fn(move || {
            let (cut, next) = (
                cuts.first().filter(|_| at < span.end)?,
                cuts.get(1).map_or(Tick::NEVER, |next| next.arrives),
            );
            let later = Ticks(if at < cut.second {
                0
            } else {
                ((at - cut.second).0 / cut.bit_time.0 + 1) * cut.bit_time.0
            });
            let end = (cut.second + later).min(next).min(span.end);
            cuts = &cuts[usize::from(end == next)..];
            Some((std::mem::replace(&mut at, end)..end, cut.name + later))
        })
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
        let PreparedSignal { bursts, levels, cuts, bitmap } = signal;
        bursts.clear();
        cuts.clear();
        levels.reset(false);
        bitmap.take();
        let (delay, mut earlier) = (self.delay, None::<&Carrier>);
        for (start, end, output) in sent.stretches(span.start - delay, span.end - delay) {
            let arrives = Tick(start.0 + delay.0)..Tick(end.0 + delay.0);
            let Some(carrier) = output else {
                earlier = None;
                levels.set(arrives.start, false);
                continue;
            };
            let cells_before = match (earlier.replace(carrier), bursts.last_mut()) {
                (Some(before), Some((burst, _))) if before.is_same_burst(carrier) => {
                    burst.end = arrives.end;
                    Some(before.cells)
                }
                _ => {
                    bursts.push((arrives.clone(), *carrier));
                    None
                }
            };
            // This is by far the commonest entry.
            if let Cells::Clocked(name) = carrier.cells {
                levels.set(arrives.start, carrier.level);
                cuts.push(Cut { arrives: arrives.start, name, second: Tick::NEVER, bit_time: Ticks(1) });
                continue;
            }
            levels.set(arrives.start, carrier.level_at(start));
            if start < carrier.second_chip() && carrier.second_chip() < end {
                levels.set(carrier.second_chip() + delay, !carrier.level);
            }
            if cells_before != Some(carrier.cells) {
                let cell = self.cell_at(carrier, start);
                let (second, bit_time) = (cell.end + delay, cell.end - cell.start);
                cuts.push(Cut { arrives: arrives.start, name: cell.start, second, bit_time });
            }
        }
    }
}
