//! Who hears whom, and how well.

use std::sync::OnceLock;

use bitmote_snapshot::{OutOfRange, Store, channel as stored, store_enum, store_struct};
use serde::{Deserialize, Serialize};

use crate::Noise;

/// A mote's number.
pub type MoteId = u32;

/// The gain of a link that states none, and of grid neighbours at distance 1.
pub(crate) const DEFAULT_GAIN_DB: f32 = -55.0;

const MAX_INDEXED_SENDER: MoteId = 1 << 20;

/// One direction between two motes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    pub from: MoteId,
    pub to: MoteId,
    /// The chance that each bit cell arrives inverted.
    pub bit_error_rate: f64,
    /// The received power less the transmitted power. It sets the signal strength, and decides which of
    /// several senders a CC1000 or CC2420 hears. Otherwise it affects errors only through a
    /// [`crate::Reception`].
    pub gain_db: f32,
}

impl Link {
    pub fn new(from: MoteId, to: MoteId, bit_error_rate: f64) -> Self {
        Self { from, to, bit_error_rate, gain_db: DEFAULT_GAIN_DB }
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GraphError {
    #[error("a bit error rate runs from 0 to 1, but {0} was given")]
    BitErrorRate(f64),
    #[error("a range is a distance of 0 or more, but {0} was given")]
    Range(f64),
    #[error("more than {} links; use a shorter range or fewer motes", Graph::MAX_LINKS)]
    TooManyLinks,
    #[error("links change more than {} times; use a longer period or a shorter run", crate::LinkChange::MAX)]
    TooManyChanges,
}

/// The directed graph of links. The default is one error-free cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Graph {
    shape: Shape,
    /// Where each sender's links begin, up to the last sender or a bound on its number.
    #[serde(skip)]
    starts: OnceLock<Vec<u32>>,
    /// A channel takes this over, and stores it.
    #[serde(skip)]
    pub(crate) noise: Noise,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Shape {
    /// Everyone hears everyone, so no link is stored.
    Cell { bit_error_rate: f64 },
    /// Sorted by sender, then receiver.
    Sparse(Vec<Link>),
}

impl Shape {
    fn is_valid(&self) -> bool {
        match self {
            Self::Cell { bit_error_rate } => checked_rate(*bit_error_rate).is_ok(),
            Self::Sparse(links) => {
                links.is_sorted_by_key(|link| (link.from, link.to))
                    && links.iter().all(|link| checked_rate(link.bit_error_rate).is_ok())
            }
        }
    }
}

impl Default for Graph {
    fn default() -> Self {
        Self::of(Shape::Cell { bit_error_rate: 0.0 })
    }
}

impl Graph {
    pub const MAX_LINKS: usize = 50_000_000;

    fn of(shape: Shape) -> Self {
        Self { shape, starts: OnceLock::new(), noise: Noise::default() }
    }

    /// Has each link's errors follow its gain and this noise, in place of its own rate.
    #[doc(hidden)]
    #[must_use]
    pub fn with_noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// Every mote hears every other.
    pub fn cell(bit_error_rate: f64) -> Result<Self, GraphError> {
        Ok(Self::of(Shape::Cell { bit_error_rate: checked_rate(bit_error_rate)? }))
    }

    /// Exactly these links. Links of a mote to itself are dropped; repeated links all act.
    pub fn from_links(links: impl IntoIterator<Item = Link>) -> Result<Self, GraphError> {
        let mut kept = Vec::new();
        for link in links.into_iter().filter(|link| link.from != link.to) {
            checked_rate(link.bit_error_rate)?;
            if kept.len() == Self::MAX_LINKS {
                return Err(GraphError::TooManyLinks);
            }
            kept.push(link);
        }
        kept.sort_by_key(|link| (link.from, link.to));
        Ok(Self::of(Shape::Sparse(kept)))
    }

    /// A grid of spacing 1, numbered row by row, linked both ways within `range`.
    /// Gain falls with the square of the distance.
    pub fn grid(rows: u32, columns: u32, range: f64, bit_error_rate: f64) -> Result<Self, GraphError> {
        checked_rate(bit_error_rate)?;
        if range.is_nan() || range < 0.0 {
            return Err(GraphError::Range(range));
        }
        let (rows, columns) = (i64::from(rows), i64::from(columns));
        let reach = |side: i64| (range as i64).min(side - 1);
        let mut offsets = Vec::new();
        let mut link_count = 0;
        for down in -reach(rows)..=reach(rows) {
            for across in -reach(columns)..=reach(columns) {
                let distance = ((down * down + across * across) as f64).sqrt();
                if distance > 0.0 && distance <= range {
                    offsets.push((down, across, DEFAULT_GAIN_DB - 20.0 * libm::log10(distance) as f32));
                    link_count += (rows - down.abs()) * (columns - across.abs());
                    if link_count > Self::MAX_LINKS as i64 {
                        return Err(GraphError::TooManyLinks);
                    }
                }
            }
        }
        let offsets = &offsets;
        Self::from_links((0..rows * columns).flat_map(|from| {
            offsets.iter().filter_map(move |&(down, across, gain_db)| {
                let (row, column) = (from / columns + down, from % columns + across);
                let inside = (0..rows).contains(&row) && (0..columns).contains(&column);
                let to = (row * columns + column) as MoteId;
                inside.then_some(Link { from: from as MoteId, to, bit_error_rate, gain_db })
            })
        }))
    }

    /// The rate of every link, if this is a cell.
    pub(crate) fn cell_rate(&self) -> Option<f64> {
        if let Shape::Cell { bit_error_rate } = self.shape { Some(bit_error_rate) } else { None }
    }

    /// Adds links. A cell has them all already.
    pub(crate) fn add(&mut self, more: Vec<Link>) {
        if let (Shape::Sparse(links), false) = (&mut self.shape, more.is_empty()) {
            self.starts.take();
            links.extend(more);
            links.sort_by_key(|link| (link.from, link.to));
        }
    }

    /// The links from `sender` to the motes numbered in `receivers`, in the receivers' order.
    pub fn links_from(
        &self,
        sender: MoteId,
        receivers: std::ops::Range<MoteId>,
    ) -> impl Iterator<Item = Link> + '_ {
        let (stored, cell, bit_error_rate) = match &self.shape {
            Shape::Cell { bit_error_rate } => (&[][..], receivers, *bit_error_rate),
            Shape::Sparse(links) => {
                let start_of = |from| links.partition_point(|link| link.from < from) as u32;
                let senders = || links.last().map_or(0, |last| last.from.min(MAX_INDEXED_SENDER) + 1);
                let starts = self.starts.get_or_init(|| (0..=senders()).map(start_of).collect());
                let links = match starts.get(sender as usize..).unwrap_or_default() {
                    &[start, end, ..] => &links[start as usize..end as usize],
                    _ => links,
                };
                let index_of = |to| links.partition_point(|link| (link.from, link.to) < (sender, to));
                (&links[index_of(receivers.start)..index_of(receivers.end.max(receivers.start))], 0..0, 0.0)
            }
        };
        let implied =
            cell.filter(move |&to| to != sender).map(move |to| Link::new(sender, to, bit_error_rate));
        stored.iter().copied().chain(implied)
    }
}

pub(crate) fn checked_rate(rate: f64) -> Result<f64, GraphError> {
    if (0.0..=1.0).contains(&rate) { Ok(rate) } else { Err(GraphError::BitErrorRate(rate)) }
}

store_enum!(Shape as stored::Graph { Cell { bit_error_rate }, Sparse(links) } check Shape::is_valid);

store_struct!(Link as stored::Link { from, to, bit_error_rate, gain_db });

impl Store<stored::Graph> for Graph {
    fn store(&self) -> stored::Graph {
        let Self { shape, starts: _, noise: _ } = self;
        shape.store()
    }

    fn restore(stored: stored::Graph) -> Result<Self, OutOfRange> {
        Shape::restore(stored).map(Self::of)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn receivers(graph: &Graph, sender: MoteId, motes: MoteId) -> Vec<MoteId> {
        graph.links_from(sender, 0..motes).map(|link| link.to).collect()
    }

    #[test]
    fn a_grid_links_motes_within_range_and_does_not_wrap() {
        let diagonal = Graph::grid(3, 4, 1.5, 0.0).unwrap();
        assert_eq!(receivers(&diagonal, 5, 12), [0, 1, 2, 4, 6, 8, 9, 10]);
        assert_eq!(receivers(&diagonal, 3, 12), [2, 6, 7]);
        assert_eq!(receivers(&Graph::grid(3, 4, 1.0, 0.0).unwrap(), 4, 12), [0, 5, 8]);
        assert_eq!(receivers(&Graph::grid(3, 4, 0.9, 0.0).unwrap(), 4, 12), []);
        assert_eq!(receivers(&Graph::grid(1, 3, f64::INFINITY, 0.0).unwrap(), 0, 3), [1, 2]);
    }

    #[test]
    fn a_cell_links_everyone_else() {
        assert_eq!(receivers(&Graph::default(), 1, 4), [0, 2, 3]);
    }

    #[test]
    fn listed_links_are_directed_and_never_loop() {
        let graph = Graph::from_links([(1, 0), (1, 1), (1, 7)].map(|(a, b)| Link::new(a, b, 0.0))).unwrap();
        assert_eq!(receivers(&graph, 1, 4), [0]);
        assert_eq!(receivers(&graph, 0, 4), []);
    }

    #[test]
    fn impossible_figures_are_refused() {
        assert_eq!(Graph::cell(1.5).unwrap_err(), GraphError::BitErrorRate(1.5));
        assert!(Graph::cell(f64::NAN).is_err());
        assert_eq!(Graph::grid(2, 2, -1.0, 0.0).unwrap_err(), GraphError::Range(-1.0));
        assert_eq!(Graph::grid(1000, 1000, 1e9, 0.0).unwrap_err(), GraphError::TooManyLinks);
    }
}
