//! The interface of radio models, and the links that one gives to motes that stand or move.

use crate::neighbours::{Neighbours, distance_within};
use crate::{Graph, GraphError, Key, Link, LinkChange, MoteId, MoteIds, Reception, Tick};

/// x, y and z, in the model's unit.
pub type Point = [f64; 3];

/// Says what link there is between two motes.
pub trait RadioModel {
    /// The length of the longest link. The model is never asked about pairs that are further apart.
    fn reach(&self) -> f64;

    /// The link of a pair, if any. It is called for each direction, and again at each later time at which
    /// positions are given.
    fn link(&mut self, pair: &Pair) -> Option<Link>;

    fn reception(&self) -> Reception {
        Reception::default()
    }

    /// Whether [`Self::link`] ignores the time, so that only pairs that have moved need be asked again.
    fn is_steady(&self) -> bool {
        false
    }
}

/// One direction between two motes at one time, with random draws of its own.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pair {
    pub from: MoteId,
    pub to: MoteId,
    pub distance: f64,
    pub at: Tick,
    key: Key,
}

impl Pair {
    /// [`Self::gaussian`] is cut off at this many standard deviations, so that a model can have a finite
    /// reach.
    pub const MOST_DEVIATIONS: f64 = crate::random::MOST_DEVIATIONS;

    /// A uniform draw between 0 and 1. It depends on the seed, the two motes and `draw`, and not on the
    /// time.
    pub fn uniform(&self, draw: u64) -> f64 {
        self.key_of(draw).uniform()
    }

    /// A normal draw with mean 0 and standard deviation 1. It depends on the same things as
    /// [`Self::uniform`].
    pub fn gaussian(&self, draw: u64) -> f64 {
        self.key_of(draw).gaussian()
    }

    /// A pair whose draws are the same in both directions.
    pub fn mutual(&self) -> Self {
        Self { from: self.from.min(self.to), to: self.from.max(self.to), ..*self }
    }

    fn key_of(&self, draw: u64) -> Key {
        self.key.with(self.from.into()).with(self.to.into()).with(draw)
    }
}

/// If more motes than this move at once, it is quicker to work out all links afresh.
const MAX_MOVERS: usize = 8;
/// The most pairs of motes that may be within a few times the reach of each other.
const MAX_CANDIDATES: usize = 100 * Graph::MAX_LINKS;

/// The links of the first frame, and how each later frame changes them.
pub fn follow(
    model: &mut dyn RadioModel,
    frames: impl IntoIterator<Item = (Tick, Vec<Point>)>,
    seed: u64,
) -> Result<(Graph, Vec<LinkChange>), GraphError> {
    let mut frames = frames.into_iter();
    let (at, points) = frames.next().unwrap_or_default();
    let (mut tracker, graph) = LinkTracker::start(model, MoteIds::default(), seed, at, points)?;
    let mut changes = Vec::new();
    frames.try_for_each(|(at, points)| tracker.step(model, at, points, &mut changes))?;
    Ok((graph, changes))
}

/// Follows a model's links from one frame of places to the next. A clone can go on from the same frame.
#[derive(Clone)]
pub struct LinkTracker {
    key: Key,
    ids: MoteIds,
    points: Vec<Point>,
    /// The links of the latest frame, if all were worked out.
    known: Option<Vec<Link>>,
}

impl LinkTracker {
    /// Also returns the links of this first frame.
    pub fn start(
        model: &mut dyn RadioModel,
        ids: MoteIds,
        seed: u64,
        at: Tick,
        points: Vec<Point>,
    ) -> Result<(Self, Graph), GraphError> {
        let key = Key::new(seed, "radio model");
        let links = LinkQuery { model, key, ids: &ids }.all_links(at, &points)?;
        let graph = Graph::from_links(links.iter().copied())?;
        Ok((Self { key, ids, points, known: Some(links) }, graph))
    }

    /// Adds to `changes` how the links differ in the next frame.
    pub fn step(
        &mut self,
        model: &mut dyn RadioModel,
        at: Tick,
        next: Vec<Point>,
        changes: &mut Vec<LinkChange>,
    ) -> Result<(), GraphError> {
        let (mut query, points) = (LinkQuery { model, key: self.key, ids: &self.ids }, &self.points);
        let movers: Vec<_> = (0..)
            .zip(points.iter().zip(&next))
            .filter(|(_, (a, b))| a != b)
            .map(|(index, _)| index)
            .collect();
        if query.model.is_steady() && movers.len() <= MAX_MOVERS && next.len() == points.len() {
            let [before, after] = [points, &next].map(|points| query.links_of(&movers, at, points));
            note_changes(&before, &after, at, changes);
            self.known = None;
        } else {
            let before = self.known.take().map_or_else(|| query.all_links(at, points), Ok)?;
            note_changes(&before, self.known.insert(query.all_links(at, &next)?), at, changes);
        }
        self.points = next;
        if changes.len() > LinkChange::MAX { Err(GraphError::TooManyChanges) } else { Ok(()) }
    }
}

fn ends(link: &Link) -> (MoteId, MoteId) {
    (link.from, link.to)
}

fn note_changes(before: &[Link], after: &[Link], at: Tick, changes: &mut Vec<LinkChange>) {
    let same_link_in = |others: &[Link], link: &Link| {
        others.binary_search_by_key(&ends(link), ends).ok().map(|index| others[index])
    };
    let gone = before.iter().filter(|link| same_link_in(after, link).is_none());
    changes.extend(gone.map(|link| LinkChange::remove(at, link.from, link.to)));
    let new = after.iter().filter(|&link| same_link_in(before, link) != Some(*link));
    changes.extend(new.map(|&link| LinkChange::set(at, link)));
}

/// Asks a model for links, which come in order of their ends.
struct LinkQuery<'a> {
    model: &'a mut dyn RadioModel,
    key: Key,
    /// The id of the mote at each point.
    ids: &'a MoteIds,
}

impl LinkQuery<'_> {
    /// The links between all points. If there may be too many, they are counted before any is stored.
    fn all_links(&mut self, at: Tick, points: &[Point]) -> Result<Vec<Link>, GraphError> {
        let near = Neighbours::new(points, self.model.reach());
        let candidates = near.candidates();
        let is_too_many = candidates > MAX_CANDIDATES
            || candidates > Graph::MAX_LINKS && self.links(at, near.pairs()).nth(Graph::MAX_LINKS).is_some();
        if is_too_many { Err(GraphError::TooManyLinks) } else { Ok(self.ask(at, near.pairs())) }
    }

    /// The links to and from the motes at some indices.
    fn links_of(&mut self, motes: &[MoteId], at: Tick, points: &[Point]) -> Vec<Link> {
        let (reach, mut pairs) = (self.model.reach(), Vec::new());
        for (&own, (other, point)) in
            motes.iter().flat_map(|own| (0..).zip(points).map(move |other| (own, other)))
        {
            // A pair of two such motes comes up twice.
            let is_wanted = own < other || !motes.contains(&other);
            let distance = distance_within(reach, &points[own as usize], point).filter(|_| is_wanted);
            pairs.extend(
                distance.into_iter().flat_map(|distance| [(own, other, distance), (other, own, distance)]),
            );
        }
        self.ask(at, pairs.into_iter())
    }

    fn links(
        &mut self,
        at: Tick,
        pairs: impl Iterator<Item = (MoteId, MoteId, f64)>,
    ) -> impl Iterator<Item = Link> {
        pairs.filter_map(move |(from, to, distance)| {
            let [from, to] = [from, to].map(|index| self.ids.id_at(index as usize));
            Some(Link { from, to, ..self.model.link(&Pair { from, to, distance, at, key: self.key })? })
        })
    }

    fn ask(&mut self, at: Tick, pairs: impl Iterator<Item = (MoteId, MoteId, f64)>) -> Vec<Link> {
        let mut links: Vec<_> = self.links(at, pairs).collect();
        links.sort_by_key(ends);
        links
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Fading(bool);

    impl RadioModel for Fading {
        fn reach(&self) -> f64 {
            3.0
        }

        fn link(&mut self, pair: &Pair) -> Option<Link> {
            (pair.uniform(0) < 0.8).then(|| Link::new(pair.from, pair.to, pair.distance / 10.0))
        }

        fn is_steady(&self) -> bool {
            self.0
        }
    }

    #[test]
    fn asking_only_for_those_that_moved_gives_the_same_changes() {
        let place = |id: u64, step: u64| {
            [0, 1, 2].map(|axis| 6.0 * Key::new(id, "test").with(step).with(axis).uniform())
        };
        let mut points: Vec<_> = (0..20).map(|id| place(id, 0)).collect();
        let frames: Vec<_> = (0..40)
            .map(|step| {
                (0..step % 12).for_each(|index| points[((step + index) % 20) as usize] = place(index, step));
                (Tick(step), points.clone())
            })
            .collect();
        let [plain, steady] =
            [false, true].map(|is_steady| follow(&mut Fading(is_steady), frames.clone(), 1).unwrap().1);
        assert!(plain.len() > 1000 && plain == steady);
    }
}
