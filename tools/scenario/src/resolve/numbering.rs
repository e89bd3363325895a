//! Counts the motes of each image, gives them ids, and hands each group's values to its motes.

use std::ops::Range;

use bitmote_formats::{Failure, Supervisor};

use super::limits::MAX_SETTINGS;
use crate::topology::Topology;
use crate::{KEYS, Options};

/// A value counts as one setting more for each so many bytes of its text.
const BYTES_PER_SETTING: usize = 64;

/// Also returns how many motes each image has.
pub(crate) fn number_motes(
    options: &mut Options,
    supervisor: &Supervisor,
) -> Result<(Topology, Vec<usize>), Failure> {
    let mut counts = Vec::new();
    let topology = Topology::new(options, supervisor, |places| {
        counts = count_motes(options, places)?;
        Ok(counts.iter().copied().fold(0, usize::saturating_add))
    })?;
    let range_of = |end: &mut usize, count: &usize| Some(std::mem::replace(end, *end + count)..*end);
    let groups: Vec<_> = counts.iter().scan(0, range_of).collect();
    check_groups(options, &groups, supervisor)?;
    for key in KEYS.iter().filter(|key| key.is_in_group) {
        (key.field_mut)(options).spread_over_groups(&groups, &topology.ids);
    }
    Ok((topology, counts))
}

/// A single image fills all places.
fn count_motes(
    Options { images, motes, .. }: &Options,
    places: Option<usize>,
) -> Result<Vec<usize>, Failure> {
    match (&motes[..], places) {
        ([], _) if images.is_empty() => Err(Failure::new("a scenario needs at least one image")),
        ([], Some(places)) if images.len() == 1 => Ok(vec![places]),
        ([], _) => Ok(vec![1; images.len()]),
        (counts, _) if counts.len() == images.len() => Ok(counts.iter().map(|count| count.value).collect()),
        ([first, ..], _) => {
            let (images, counts) = (images.len(), motes.len());
            Err(first
                .fail(format_args!("needs one count for each of the {images} image(s), but has {counts}")))
        }
    }
}

fn check_groups(
    options: &mut Options,
    groups: &[Range<usize>],
    supervisor: &Supervisor,
) -> Result<(), Failure> {
    let (mut settings, mut excess) = (0usize, None);
    for key in KEYS.iter().filter(|key| key.is_in_group) {
        (key.field_mut)(options).visit_group_values(&mut |group, origin, bytes| {
            let Some(motes) = groups.get(group) else {
                return supervisor
                    .warn(origin.fail("it is not used, since other images have replaced its group"));
            };
            settings = settings.saturating_add(motes.len() * (1 + bytes / BYTES_PER_SETTING));
            if settings > MAX_SETTINGS {
                excess.get_or_insert_with(|| origin.clone());
            }
        });
    }
    let cause = format!(
        "groups have at most {MAX_SETTINGS} settings over all their motes; a plain key sets all at once"
    );
    excess.map_or(Ok(()), |origin| Err(origin.fail(cause)))
}
