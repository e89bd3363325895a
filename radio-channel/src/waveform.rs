//! What one radio puts on the air.

use bitmote_snapshot::{channel as stored, store_enum, store_newtype, store_struct};

use crate::{Modulation, Tick, Ticks};

/// How a stretch of output is cut into bit cells. A cell is known by the tick at which it began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cells {
    /// One cell, begun by a shift clock at this tick.
    Clocked(Tick),
    /// Cells of the carrier's bit time, or else the nominal one, counted from the edge at this tick.
    Timed(Tick),
    /// One cell of two chips, begun at this tick. The second chip is the inverse of the first.
    Manchester(Tick),
}

/// The output of a radio that is transmitting.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Carrier {
    pub level: bool,
    pub cells: Cells,
    pub power_dbm: f32,
    /// When this transmission began.
    pub since: Tick,
    pub modulation: Modulation,
}

impl Carrier {
    /// The tick at which a Manchester cell's second chip inverts the level. Other cells give
    /// [`Tick::NEVER`].
    #[inline]
    pub fn second_chip(&self) -> Tick {
        match self.cells {
            Cells::Manchester(start) => start + Ticks(self.modulation.bit_time.times(1).0 / 2),
            _ => Tick::NEVER,
        }
    }

    /// Whether they differ in nothing but their level and cell.
    #[inline]
    pub(crate) fn is_same_burst(&self, other: &Self) -> bool {
        self.since == other.since && self.power_dbm == other.power_dbm && self.modulation == other.modulation
    }

    #[inline]
    pub fn level_at(&self, tick: Tick) -> bool {
        self.level ^ (tick >= self.second_chip())
    }
}

/// A radio's output over time: each entry holds until the next. `None` is off the air, as is
/// the time before the first entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Waveform(Vec<(Tick, Option<Carrier>)>);

impl Waveform {
    #[inline]
    pub fn push(&mut self, at: Tick, output: Option<Carrier>) {
        debug_assert!(self.0.last().is_none_or(|&(last, _)| last <= at), "time never retreats");
        self.0.push((at, output));
    }

    /// True if the radio is off the air for all the time remembered.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The entries after the first `len`.
    pub fn since(&self, len: usize) -> &[(Tick, Option<Carrier>)] {
        &self.0[len..]
    }

    /// Takes back all but the first `len` entries.
    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    /// Drops what matters only before `tick`.
    pub fn forget_before(&mut self, tick: Tick) {
        self.0.drain(..self.0.len() - self.remembered_from(tick).len());
        // Most radios are silent most of the time, so they should not each keep room for a packet.
        if self.0.is_empty() {
            self.0 = Vec::new();
        }
    }

    /// The entries that [`Self::forget_before`] would keep.
    pub fn remembered_from(&self, tick: Tick) -> &[(Tick, Option<Carrier>)] {
        let entries = &self.0[self.current_at(tick)..];
        &entries[entries.iter().take_while(|(_, output)| output.is_none()).count()..]
    }

    /// Replaces the entries, without giving up the allocation.
    pub fn set(&mut self, entries: &[(Tick, Option<Carrier>)]) {
        self.0.clear();
        self.0.extend_from_slice(entries);
    }

    pub fn at(&self, tick: Tick) -> Option<Carrier> {
        self.0.get(self.current_at(tick)).filter(|&&(since, _)| since <= tick)?.1
    }

    /// Makes this a copy of `other` without giving up its allocation.
    pub fn copy_from(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    /// The stretches `(start, end, output)` that cover `from..to`, none of them empty.
    pub(crate) fn stretches(
        &self,
        from: Tick,
        to: Tick,
    ) -> impl Iterator<Item = (Tick, Tick, Option<&Carrier>)> {
        let entries = &self.0[self.current_at(from)..];
        entries
            .iter()
            .enumerate()
            .map(move |(index, (start, output))| {
                let end = entries.get(index + 1).map_or(to, |&(next, _)| next.min(to));
                (from.max(*start), end, output.as_ref())
            })
            .filter(|(start, end, _)| start < end)
    }

    /// The index of the entry in force at `tick`, or 0 if none is yet.
    fn current_at(&self, tick: Tick) -> usize {
        self.0.partition_point(|&(since, _)| since <= tick).saturating_sub(1)
    }
}

store_struct!(Carrier as stored::Carrier { level, cells, power_dbm, since, modulation });

store_enum!(Cells as stored::Cells { Clocked(start), Timed(edge), Manchester(start) });

store_newtype!(Waveform as stored::Waveform);
