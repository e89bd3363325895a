//! [`Channel::level_heard`] and [`Channel::source_heard`] for a whole span at once.

use std::ops::Range;

use super::capture::captor;
use super::{Channel, Delivery, Path, PreparedSignal, SinrResult};
use crate::bitmap::Bitmap;
use crate::{Heard, Levels, Passband, ReceptionRule, Tick};

/// Up to this many pieces that overlap are ORed edge by edge, and more in a bitmap.
const MAX_MERGED: usize = 4;

/// A part of a burst during which its link does not change.
#[derive(Clone)]
struct Piece {
    span: Range<Tick>,
    /// An index into the arrivals.
    arrival: usize,
    delivery: Delivery,
}

/// Working space, which saves allocations.
#[derive(Default)]
pub struct Receiver {
    pieces: Vec<Piece>,
    uncut: Vec<Piece>,
    borders: Vec<Tick>,
    single: Levels,
    merged: [Levels; 2],
    bitmap: Bitmap,
}

/// The paths into one receiver, and what is on each.
pub trait Arrivals {
    fn paths(&self) -> &[Path];
    fn signal(&self, path: &Path) -> &PreparedSignal;
}

impl Receiver {
    pub fn receive(
        &mut self,
        channel: &Channel,
        arrivals: &impl Arrivals,
        band: &Passband,
        span: &Range<Tick>,
        heard: &mut Levels,
    ) {
        self.gather(channel, arrivals, band, span);
        heard.reset(false);
        if let ReceptionRule::Sinr { .. } = channel.reception.rule {
            self.hear_strongest(channel, arrivals, span, heard);
        } else {
            if let Some(ratio) = channel.capture_ratio(band) {
                self.drop_drowned(ratio, span);
            }
            self.hear_all(channel, arrivals, span, heard);
        }
        heard.forget_before(span.start);
    }

    pub fn tune(
        &mut self,
        channel: &Channel,
        arrivals: &impl Arrivals,
        band: &Passband,
        span: &Range<Tick>,
    ) -> Heard {
        let mut heard = Heard::default();
        self.receive(channel, arrivals, band, span, &mut heard.levels);
        self.find_borders(span);
        for &at in &self.borders[..self.borders.len() - 1] {
            let present = self.pieces.iter().filter(|piece| piece.span.contains(&at));
            heard.set_source(at, channel.strongest(present.map(|piece| &piece.delivery)));
        }
        heard.forget_sources_before(span.start);
        heard
    }

    fn gather(&mut self, channel: &Channel, arrivals: &impl Arrivals, band: &Passband, span: &Range<Tick>) {
        self.pieces.clear();
        for (arrival, path) in arrivals.paths().iter().enumerate() {
            for (burst, carrier) in &arrivals.signal(path).bursts {
                let (mut at, end) = (burst.start, burst.end.min(span.end));
                while at < end {
                    let (delivery, changes) = channel.delivery(path, carrier, band, at - channel.delay);
                    let span = at..end.min(changes + channel.delay);
                    at = span.end;
                    self.pieces.extend(delivery.map(|delivery| Piece { span, arrival, delivery }));
                }
            }
        }
    }

    /// The span's ends, and every tick at which a piece begins or ends.
    fn find_borders(&mut self, span: &Range<Tick>) {
        self.borders.clear();
        let spans = self.pieces.iter().map(|piece| &piece.span).chain([span]);
        self.borders.extend(spans.flat_map(|span| [span.start, span.end]));
        self.borders.sort_unstable();
        self.borders.dedup();
    }

    /// Cuts the pieces at the borders, and leaves out those that are drowned by a stronger one.
    fn drop_drowned(&mut self, ratio: f64, span: &Range<Tick>) {
        if self.pieces.len() < 2 || !self.pieces.iter().any(|piece| piece.delivery.has_gain()) {
            return;
        }
        self.find_borders(span);
        std::mem::swap(&mut self.pieces, &mut self.uncut);
        self.pieces.clear();
        for part in self.borders.windows(2).map(|pair| pair[0]..pair[1]) {
            let present = self.uncut.iter().filter(|piece| piece.span.contains(&part.start));
            let captor = captor(ratio, present.clone().map(|piece| &piece.delivery));
            let heard = present.enumerate().filter(|&(index, _)| captor.is_none_or(|captor| captor == index));
            self.pieces.extend(heard.map(|(_, piece)| Piece { span: part.clone(), ..piece.clone() }));
        }
    }

    /// Pieces that overlap or touch are ORed. A piece that overlaps no other is copied.
    fn hear_all(
        &mut self,
        channel: &Channel,
        arrivals: &impl Arrivals,
        span: &Range<Tick>,
        heard: &mut Levels,
    ) {
        self.pieces.retain(|piece| channel.reception.is_audible(piece.delivery.dbm));
        self.pieces.sort_unstable_by_key(|piece| piece.span.start);
        let mut rest = &self.pieces[..];
        while let Some(first) = rest.first() {
            let mut whole = first.span.clone();
            let overlaps = |piece: &&Piece| {
                let overlaps = piece.span.start <= whole.end;
                whole.end = if overlaps { whole.end.max(piece.span.end) } else { whole.end };
                overlaps
            };
            let group;
            (group, rest) = rest.split_at(rest.iter().take_while(overlaps).count());
            if let [alone] = group {
                alone.append(channel, arrivals, whole.clone(), heard);
            } else if group.len() <= MAX_MERGED {
                let [merged, earlier] = &mut self.merged;
                for (index, piece) in group.iter().enumerate() {
                    let levels = if index == 0 { &mut *merged } else { &mut self.single };
                    levels.reset(false);
                    piece.append(channel, arrivals, piece.span.clone(), levels);
                    levels.set(piece.span.end, false);
                    if index > 0 {
                        std::mem::swap(merged, earlier);
                        merged.set_to_either(earlier, &self.single);
                    }
                }
                merged.reader().copy(whole.clone(), false, heard);
            } else {
                self.bitmap.clear(&whole);
                for piece in group {
                    if piece.delivery.is_perfect() {
                        self.bitmap.add(piece.signal(arrivals).bitmap(), &piece.span);
                    } else {
                        self.single.reset(false);
                        piece.append(channel, arrivals, piece.span.clone(), &mut self.single);
                        self.bitmap.add_levels(&self.single, &piece.span);
                    }
                }
                self.bitmap.append_to(heard, whole.end);
            }
            if whole.end < span.end {
                heard.set(whole.end, false);
            }
        }
    }

    /// Powers do not change between borders, so the SINR rule is applied once for each interval.
    fn hear_strongest(
        &mut self,
        channel: &Channel,
        arrivals: &impl Arrivals,
        span: &Range<Tick>,
        heard: &mut Levels,
    ) {
        self.find_borders(span);
        for part in self.borders.windows(2).map(|pair| pair[0]..pair[1]) {
            let present = self.pieces.iter().filter(|piece| piece.span.contains(&part.start));
            match channel.apply_sinr_rule(present.map(|piece| (piece, &piece.delivery))) {
                SinrResult::Silence => heard.set(part.start, false),
                SinrResult::Clear(piece) => piece.append(channel, arrivals, part, heard),
                SinrResult::Garbled(piece) => {
                    for (cell, name) in piece.signal(arrivals).cells(part) {
                        heard.set(cell.start, piece.delivery.path.garbled_level(name));
                    }
                }
            }
        }
    }
}

impl Piece {
    fn signal<'a>(&self, arrivals: &'a impl Arrivals) -> &'a PreparedSignal {
        arrivals.signal(&arrivals.paths()[self.arrival])
    }

    /// Appends a part of this piece to `heard`, with its bit errors.
    fn append(&self, channel: &Channel, arrivals: &impl Arrivals, mut part: Range<Tick>, heard: &mut Levels) {
        let signal = self.signal(arrivals);
        let mut sent = signal.levels.reader_at(part.start);
        if !self.delivery.is_perfect() {
            let flipped =
                signal.cells(part.clone()).filter(|&(_, name)| channel.is_flipped(&self.delivery.path, name));
            for (cell, _) in flipped {
                sent.copy(part.start..cell.start, false, heard);
                part.start = cell.end;
                sent.copy(cell, true, heard);
            }
        }
        sent.copy(part, false, heard);
    }
}
