//! Choosing motes by id, and keeping a value for each.

use std::ops::{Index, IndexMut, Range};
use std::sync::Arc;

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{Firmware, MoteId, MoteView, Network};
use bitmote_formats::typed::{Place, PlaceError};

/// The motes that a value is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motes {
    All,
    One(MoteId),
    /// The motes of the image with this index. Resolving a scenario replaces it with their ids.
    Group(usize),
}

impl From<Option<MoteId>> for Motes {
    fn from(id: Option<MoteId>) -> Self {
        id.map_or(Self::All, Self::One)
    }
}

impl Motes {
    /// Their indices among `ids`.
    pub fn indices(self, ids: &MoteIds) -> Result<Range<usize>, String> {
        match self {
            Self::All => Ok(0..ids.len()),
            Self::One(id) => index_of(ids, id).map(|index| index..index + 1),
            Self::Group(_) => Err("this group's motes have no ids yet".into()),
        }
    }

    pub fn ids(self, ids: &MoteIds) -> Result<impl Iterator<Item = MoteId> + Clone + use<>, String> {
        let ids = ids.clone();
        Ok(self.indices(&ids)?.map(move |index| ids.id_at(index)))
    }

    /// How many of so many motes it stands for, at most.
    pub fn count_among(self, motes: usize) -> usize {
        if matches!(self, Self::One(_)) { 1 } else { motes }
    }
}

pub fn index_of(ids: &MoteIds, id: MoteId) -> Result<usize, String> {
    ids.index_of(id).ok_or_else(|| no_such_mote(ids, id))
}

pub fn no_such_mote(ids: &MoteIds, id: MoteId) -> String {
    format!("there is no mote {id}; they are numbered {ids}")
}

/// The variable on each of `motes` whose image has it. At least one image must.
pub fn find_variable<'a>(
    motes: impl IntoIterator<Item = (MoteId, &'a Firmware)>,
    path: &str,
) -> Result<Vec<(MoteId, Arc<Place>)>, String> {
    let (motes, mut found, mut absence) = (Vec::from_iter(motes), Vec::new(), None);
    for group in motes.chunk_by(|a, b| a.1.is(b.1)) {
        match Place::find(group[0].1, path).map(Arc::new) {
            Ok(place) => found.extend(group.iter().map(|&(id, _)| (id, place.clone()))),
            Err(PlaceError::Absent(cause)) => absence = absence.or(Some(cause)),
            Err(error) => return Err(error.to_string()),
        }
    }
    absence.filter(|_| found.is_empty()).map_or(Ok(found), Err)
}

/// One value for each mote. It is indexed by id, and panics at an id that it lacks.
#[derive(Clone, Debug, PartialEq)]
pub struct PerMote<T> {
    ids: MoteIds,
    values: Vec<T>,
}

impl<T> PerMote<T> {
    /// `None` unless there is one value for each id.
    pub fn new(ids: &MoteIds, values: Vec<T>) -> Option<Self> {
        (ids.len() == values.len()).then(|| Self { ids: ids.clone(), values })
    }

    pub fn from_fn(ids: &MoteIds, value: impl FnMut(MoteId) -> T) -> Self {
        Self { ids: ids.clone(), values: ids.iter().map(value).collect() }
    }

    pub fn of<'a>(network: &'a Network, value: impl FnMut(MoteView<'a>) -> T) -> Self {
        Self { ids: network.ids().clone(), values: network.motes().map(value).collect() }
    }

    pub fn ids(&self) -> &MoteIds {
        &self.ids
    }

    /// The values, in order of id.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    pub fn iter(&self) -> impl Iterator<Item = (MoteId, &T)> + Clone {
        self.ids.iter().zip(&self.values)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (MoteId, &mut T)> {
        self.ids.iter().zip(&mut self.values)
    }

    #[inline]
    fn position(&self, id: MoteId) -> usize {
        self.ids.index_of(id).expect("ids are checked as they come in")
    }
}

impl<T> Index<MoteId> for PerMote<T> {
    type Output = T;

    fn index(&self, id: MoteId) -> &T {
        &self.values[self.position(id)]
    }
}

impl<T> IndexMut<MoteId> for PerMote<T> {
    fn index_mut(&mut self, id: MoteId) -> &mut T {
        let position = self.position(id);
        &mut self.values[position]
    }
}
