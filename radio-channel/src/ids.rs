//! The ids of a network's motes, and each one's index among them.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::MoteId;

/// Ascending ids, which need not start at 0 and may have gaps. Clones share the list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MoteIds {
    /// From the least id to just past the greatest.
    span: Range<MoteId>,
    /// `None` if there are no gaps.
    listed: Option<Arc<[MoteId]>>,
}

/// Every id, so that each is its own index.
impl Default for MoteIds {
    fn default() -> Self {
        Self { span: 0..MoteId::MAX, listed: None }
    }
}

impl MoteIds {
    pub const MAX: MoteId = MoteId::MAX - 1;

    /// `None` if the last would be above [`Self::MAX`].
    pub fn counting_from(first: MoteId, count: usize) -> Option<Self> {
        Some(Self { span: first..first.checked_add(count.try_into().ok()?)?, listed: None })
    }

    /// `None` unless each id is above the one before, and none is above [`Self::MAX`].
    pub fn listed(ids: Vec<MoteId>) -> Option<Self> {
        let span =
            ids.first().map_or(0, |&first| first)..ids.last().map_or(Some(0), |last| last.checked_add(1))?;
        let has_gaps = span.len() != ids.len();
        ids.is_sorted_by(|a, b| a < b).then(|| Self { span, listed: has_gaps.then(|| ids.into()) })
    }

    pub fn len(&self) -> usize {
        self.listed.as_ref().map_or(self.span.len(), |ids| ids.len())
    }

    pub fn is_empty(&self) -> bool {
        self.span.is_empty()
    }

    /// From the least id to just past the greatest.
    pub fn span(&self) -> Range<MoteId> {
        self.span.clone()
    }

    /// Whether the ids are 0, 1, 2 and so on.
    pub fn are_indices(&self) -> bool {
        self.span.start == 0 && self.listed.is_none()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = MoteId> + DoubleEndedIterator + Clone + use<> {
        let ids = self.clone();
        (0..self.len()).map(move |index| ids.id_at(index))
    }

    /// `index` must be below [`Self::len`].
    #[inline]
    pub fn id_at(&self, index: usize) -> MoteId {
        self.listed.as_ref().map_or_else(|| self.span.start + index as MoteId, |ids| ids[index])
    }

    #[inline]
    pub fn index_of(&self, id: MoteId) -> Option<usize> {
        match &self.listed {
            None => self.span.contains(&id).then(|| (id - self.span.start) as usize),
            Some(ids) => ids.binary_search(&id).ok(),
        }
    }

    pub fn contains(&self, id: MoteId) -> bool {
        self.index_of(id).is_some()
    }

    /// The least range of ids that holds the motes at these indices.
    #[inline]
    pub(crate) fn span_at(&self, indices: &Range<u32>) -> Range<MoteId> {
        match indices.is_empty() {
            true => 0..0,
            false => self.id_at(indices.start as usize)..self.id_at(indices.end as usize - 1) + 1,
        }
    }
}

/// As `0 to 24`, or `1 to 4, 7, 9 to 12`. A long list is cut short.
impl fmt::Display for MoteIds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_RUNS: usize = 6;
        let last = self.span.end.saturating_sub(1);
        let Some(ids) = &self.listed else { return write!(f, "{} to {last}", self.span.start) };
        for (count, run) in ids.chunk_by(|a, b| a + 1 == *b).enumerate() {
            let comma = if count == 0 { "" } else { ", " };
            match run {
                _ if count == MAX_RUNS => return write!(f, ", and others up to {last}"),
                [first, .., last] => write!(f, "{comma}{first} to {last}")?,
                _ => write!(f, "{comma}{}", run[0])?,
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_and_indices_map_both_ways() {
        let sparse = MoteIds::listed(vec![1, 2, 3, 7, 40]).unwrap();
        assert_eq!([0, 1, 4, 7, 40].map(|id| sparse.index_of(id)), [None, Some(0), None, Some(3), Some(4)]);
        assert_eq!((sparse.span_at(&(1..4)), sparse.to_string()), (2..8, "1 to 3, 7, 40".into()));
        assert_eq!(MoteIds::listed(vec![5, 6, 7]), MoteIds::counting_from(5, 3));
        assert_eq!(Vec::from_iter(MoteIds::counting_from(5, 3).unwrap().iter()), [5, 6, 7]);
    }

    #[test]
    fn ids_ascend_and_leave_room_for_the_end_of_a_range() {
        for ids in [vec![2, 1], vec![1, 1], vec![MoteId::MAX]] {
            assert_eq!(MoteIds::listed(ids), None);
        }
        assert!(MoteIds::counting_from(MoteIds::MAX, 1).is_some());
        assert_eq!(MoteIds::counting_from(MoteIds::MAX, 2), None);
    }
}
