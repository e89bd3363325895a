//! Links that change during a run.

use std::collections::BTreeMap;

use bitmote_snapshot::{OutOfRange, Store, channel as stored, store_struct};
use serde::{Deserialize, Serialize};

use crate::graph::checked_rate;
use crate::{Graph, GraphError, Link, MoteId, Tick};

/// A change of one link, which holds for the bits that are sent from a tick on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkChange {
    from: MoteId,
    to: MoteId,
    at: Tick,
    link: Option<Link>,
}

impl LinkChange {
    /// The most changes that one run can have.
    pub const MAX: usize = 10_000_000;

    /// Sets a link from a tick on. The link need not have existed before.
    pub fn set(at: Tick, link: Link) -> Self {
        Self { from: link.from, to: link.to, at, link: Some(link) }
    }

    pub fn remove(at: Tick, from: MoteId, to: MoteId) -> Self {
        Self { from, to, at, link: None }
    }

    pub fn at(&self) -> Tick {
        self.at
    }

    /// The sender and the receiver.
    #[doc(hidden)]
    pub fn ends(&self) -> (MoteId, MoteId) {
        (self.from, self.to)
    }
}

/// Every link's changes. Adding one costs the same however many earlier ones there are.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes {
    /// By sender and receiver, the index of a link's list.
    index: BTreeMap<(MoteId, MoteId), u32>,
    /// Each link's changes, in order of time. Of two changes at one tick, the later in the list holds.
    lists: Vec<Vec<LinkChange>>,
    count: usize,
}

/// The index of one link's list of changes, which saves a search.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ListIndex(u32);

impl From<Vec<LinkChange>> for Changes {
    fn from(mut changes: Vec<LinkChange>) -> Self {
        changes.sort_by_key(|change| (change.ends(), change.at));
        let lists: Vec<_> = changes.chunk_by(|a, b| a.ends() == b.ends()).map(Vec::from).collect();
        Self {
            index: lists.iter().map(|list| list[0].ends()).zip(0..).collect(),
            lists,
            count: changes.len(),
        }
    }
}

impl Changes {
    /// Also adds to `graph` the links that only appear later. They are removed at tick 0.
    pub fn new(mut changes: Vec<LinkChange>, graph: &mut Graph) -> Result<Self, GraphError> {
        if changes.len() > LinkChange::MAX {
            return Err(GraphError::TooManyChanges);
        }
        changes.splice(0..0, add_missing_links(&changes, graph)?);
        Ok(changes.into())
    }

    /// Takes back all changes at the links and ticks of `withdrawn`, and then makes `added`.
    pub fn amend(
        &mut self,
        withdrawn: &[LinkChange],
        added: &[LinkChange],
        graph: &mut Graph,
    ) -> Result<(), GraphError> {
        if (self.count + added.len()).saturating_sub(withdrawn.len()) > LinkChange::MAX {
            return Err(GraphError::TooManyChanges);
        }
        let absences = add_missing_links(added, graph)?;
        withdrawn.iter().for_each(|change| self.replace(change, None));
        absences.iter().chain(added).for_each(|change| self.replace(change, Some(*change)));
        Ok(())
    }

    /// Puts `new` in the place of all changes at the link and tick of `old`.
    fn replace(&mut self, old: &LinkChange, new: Option<LinkChange>) {
        let index = *self.index.entry(old.ends()).or_insert(self.lists.len() as u32) as usize;
        self.lists.resize_with(self.lists.len().max(index + 1), Vec::new);
        let list = &mut self.lists[index];
        let same =
            list.partition_point(|known| known.at < old.at)..list.partition_point(|known| known.at <= old.at);
        self.count = self.count - same.len() + usize::from(new.is_some());
        list.splice(same, new);
    }

    #[inline]
    pub fn of(&self, from: MoteId, to: MoteId) -> ListIndex {
        ListIndex(self.index.get(&(from, to)).copied().unwrap_or(u32::MAX))
    }

    /// What the link has last been changed to, if it has been, and when it changes next.
    pub fn at(&self, ListIndex(index): ListIndex, tick: Tick) -> (Option<Option<Link>>, Tick) {
        let Some(own) = self.lists.get(index as usize) else { return (None, Tick::NEVER) };
        let (past, future) = own.split_at(own.partition_point(|change| change.at <= tick));
        (past.last().map(|change| change.link), future.first().map_or(Tick::NEVER, |change| change.at))
    }
}

/// Adds to `graph` the links that `changes` set and it lacks. Returns changes that remove them at the start.
fn add_missing_links(changes: &[LinkChange], graph: &mut Graph) -> Result<Vec<LinkChange>, GraphError> {
    let mut missing = Vec::new();
    for link in changes.iter().filter_map(|change| change.link).filter(|link| link.from != link.to) {
        checked_rate(link.bit_error_rate)?;
        if graph.links_from(link.from, link.to..link.to.saturating_add(1)).next().is_none() {
            missing.push(link);
        }
    }
    missing.sort_by_key(|link| (link.from, link.to));
    missing.dedup_by_key(|link| (link.from, link.to));
    let absences = missing.iter().map(|link| LinkChange::remove(Tick(0), link.from, link.to)).collect();
    graph.add(missing);
    Ok(absences)
}

store_struct!(LinkChange as stored::LinkChange { from, to, at, link });

/// All lists are stored as one, in order of link.
impl Store<Vec<stored::LinkChange>> for Changes {
    fn store(&self) -> Vec<stored::LinkChange> {
        let Self { index, lists, count: _ } = self;
        index.values().flat_map(|&list| &lists[list as usize]).map(Store::store).collect()
    }

    fn restore(stored: Vec<stored::LinkChange>) -> Result<Self, OutOfRange> {
        Vec::<LinkChange>::restore(stored).map(Self::from)
    }
}
