//! Follows what a radio puts on the air, and reports each transmission as a frame, whatever its format.

use bitmote_snapshot::{frames as stored, store_struct};
use radio_channel::{Carrier, Cells, Family, Tick, Ticks};

use crate::event::{EventKind, RadioChange};
use crate::packet::NOMINAL_BIT_TIME;

/// A longer transmission is reported with its first bits only.
const MAX_MARKS: usize = 1 << 16;
const USUAL_MARKS: usize = 100;
const MAX_BITS: usize = 1 << 16;

#[derive(Clone, Default)]
pub(crate) struct FrameRecorder {
    /// When the last byte that SPI finished had gone on the air. Bytes on the air are cut by it.
    pub byte_ended: Tick,
    /// A list of at most one, so that a mote that does not send stays small.
    open: Vec<Transmission>,
}

#[derive(Clone)]
struct Transmission {
    start: Tick,
    first: Carrier,
    /// The start of each bit cell that a shift clock began, in ticks after `start`, and its level.
    cells: Vec<(u32, bool)>,
    /// The same for each change of level that no shift clock made.
    edges: Vec<(u32, bool)>,
}

impl FrameRecorder {
    /// The same as `clone_from`, but it keeps what memory it has.
    pub fn copy_from(&mut self, source: &Self) {
        self.byte_ended = source.byte_ended;
        match (&mut self.open[..], &source.open[..]) {
            ([own], [other]) => {
                (own.start, own.first) = (other.start, other.first);
                own.cells.clone_from(&other.cells);
                own.edges.clone_from(&other.edges);
            }
            _ => self.open.clone_from(&source.open),
        }
    }

    /// Takes the next entry of the radio's output.
    #[inline]
    pub fn take(&mut self, at: Tick, output: Option<&Carrier>, mut emit: impl FnMut(EventKind)) {
        match (self.open.last_mut(), output) {
            (Some(transmission), Some(carrier)) => transmission.add(at, carrier),
            // An on-off keyed zero is no carrier, so a transmission begins with its first one.
            (None, Some(&first)) if first.level || first.modulation.family != Family::OnOffKeyed => {
                let cells =
                    Vec::with_capacity(if matches!(first.cells, Cells::Timed(_)) { 0 } else { USUAL_MARKS });
                let mut transmission = Transmission { start: at, first, cells, edges: Vec::new() };
                transmission.add(at, &first);
                self.open = vec![transmission];
                emit(EventKind::Radio(RadioChange::Began {
                    since: first.since,
                    kilohertz: first.modulation.kilohertz,
                    power_dbm_bits: first.power_dbm.to_bits(),
                }));
            }
            (Some(transmission), None) => {
                let length = transmission.offset(at);
                emit(EventKind::Radio(RadioChange::Ended { cells: transmission.cell_starts(length) }));
                let bytes = transmission.bytes(length, self.byte_ended);
                emit(EventKind::Frame { start: transmission.start, bytes });
                self.open = Vec::new();
            }
            (None, _) => {}
        }
    }
}

impl Transmission {
    fn offset(&self, at: Tick) -> u32 {
        (at - self.start).0.try_into().unwrap_or(u32::MAX)
    }

    #[inline]
    fn add(&mut self, at: Tick, carrier: &Carrier) {
        if self.cells.len() + self.edges.len() >= MAX_MARKS {
            return;
        }
        match carrier.cells {
            Cells::Clocked(began) | Cells::Manchester(began) => {
                let offset = self.offset(began);
                self.cells.pop_if(|(last, _)| *last == offset);
                self.cells.push((offset, carrier.level));
            }
            Cells::Timed(_) if self.edges.last().is_some_and(|&(_, level)| level == carrier.level) => {}
            Cells::Timed(_) => self.edges.push((self.offset(at), carrier.level)),
        }
    }

    /// Each stretch of one level: its start, its end and the level.
    fn runs(&self, length: u32) -> impl Iterator<Item = (u32, u32, bool)> + Clone {
        let ends = self.edges.iter().skip(1).map(|&(start, _)| start).chain([length]);
        self.edges.iter().zip(ends).map(|(&(start, level), end)| (start, end.max(start), level))
    }

    fn own_bit_time(&self) -> Option<Ticks> {
        Some(self.first.modulation.bit_time.times(1)).filter(|ticks| ticks.0 > 0)
    }

    /// Where the channel's bit cells begin.
    fn cell_starts(&self, length: u32) -> Vec<u32> {
        if !self.cells.is_empty() {
            return self.cells.iter().map(|&(start, _)| start).collect();
        }
        let step = self.own_bit_time().unwrap_or(NOMINAL_BIT_TIME).0 as usize;
        let mut starts = Vec::with_capacity((length as usize / step + 1).min(MAX_MARKS));
        for (start, end, _) in self.runs(length) {
            starts.extend((start..end).step_by(step).take(MAX_MARKS - starts.len()));
        }
        starts
    }

    /// Firmware that times its own bits tells their length only by its shortest pulses.
    fn measured_bit_time(&self, length: u32) -> f64 {
        let inner = self.runs(length).skip(1).take(self.edges.len().saturating_sub(2));
        let widths = inner.map(|(start, end, _)| f64::from(end - start)).filter(|&width| width > 0.0);
        let shortest = widths.clone().reduce(f64::min).unwrap_or(NOMINAL_BIT_TIME.0 as f64);
        let single = widths.filter(|&width| width < 1.5 * shortest);
        let (sum, count) = single.fold((0.0, 0.0), |(sum, count), width| (sum + width, count + 1.0));
        if count > 0.0 { sum / count } else { shortest }
    }

    fn bytes(&self, length: u32, byte_ended: Tick) -> Vec<u8> {
        let family = self.first.modulation.family;
        let mut bits: Vec<bool> = if self.cells.is_empty() {
            let bit_time =
                self.own_bit_time().map_or_else(|| self.measured_bit_time(length), |own| own.0 as f64);
            let count = |ticks: u32| (f64::from(ticks) / bit_time).round() as usize;
            let mut bits = Vec::with_capacity(count(length).min(MAX_BITS) + self.edges.len());
            for (start, end, level) in self.runs(length) {
                bits.resize(bits.len().saturating_add(count(end - start)).min(MAX_BITS), level);
            }
            bits
        } else {
            self.cells.iter().map(|&(_, level)| level).collect()
        };
        let last_of_byte = self.offset(byte_ended);
        let partial =
            self.cells.partition_point(|&(start, _)| start <= last_of_byte && byte_ended > self.start) % 8;
        if family == Family::OnOffKeyed {
            bits.splice(..0, std::iter::repeat_n(false, (8 - partial) % 8));
            bits.truncate(bits.iter().rposition(|&bit| bit).map_or(0, |last| last + 1));
        } else if bits.len() >= partial + 8 {
            bits.drain(..partial);
            bits.truncate(bits.len() / 8 * 8);
        }
        let pack = |bits: &[bool]| {
            (0..8).fold(0, |byte, index| byte << 1 | u8::from(bits.get(index) == Some(&true)))
        };
        // IEEE 802.15.4 sends a byte's lowest bit first.
        let order = if family == Family::SpreadSpectrum { u8::reverse_bits } else { std::convert::identity };
        bits.chunks(8).map(pack).map(order).collect()
    }
}

store_struct!(FrameRecorder as stored::FrameRecorder { byte_ended, open });

store_struct!(Transmission as stored::Transmission { start, first, cells, edges });
